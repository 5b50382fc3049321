from pathlib import Path

import torch
from helpers import HAS_ENGINE


def test_every_row_is_measured_or_explained(cli, bundle):
    report = cli(
        "bench", bundle, "--seconds", 0.02, "--paced-seconds", 0.01, "--json", "--plot", "bench.png"
    ).json
    rows = {row["name"]: row for row in report["rows"]}
    assert rows["PyTorch CUDA"]["available"] == torch.cuda.is_available()
    for name in (
        "PyTorch CPU",
        "TorchScript",
        "ONNX Runtime CPU",
        "push, onnx",
        *["push, native"] * HAS_ENGINE,
    ):
        assert 0 < rows[name]["p50_us"] <= rows[name]["p99_us"] <= rows[name]["max_us"]
        assert rows[name]["difference"] < 1e-4
        assert "cpu_percent" in rows[name]["paced"]
    assert all(row["reason"] for row in rows.values() if not row["available"])
    assert Path("bench.png").stat().st_size > 5000
