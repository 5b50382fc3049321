import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import EEGEDGE, wait_until

from eegedge.studies.study import load_study, packaged_studies

STUDY = """
title = "<script>mine</script>"
seeds = [0, 1]
show = ["line"]
[settings]
epochs = 10
recipe = "reference"
[vary]
window = [10, 250, 750]
"""


def finished():
    return {path: path.stat().st_mtime_ns for path in Path("out").glob("runs/*/metrics.json")}


def test_all_nine_studies_make_distinct_runs():
    assert len(packaged_studies()) == 9
    for name in packaged_studies():
        tasks = load_study(name).tasks(["P1", "P2"])
        assert len({task.name for task in tasks}) == len(tasks) > 3


def test_a_killed_sweep_resumes_and_a_failed_run_does_not_end_it(cli, split, start):
    Path("mine.toml").write_text(STUDY)
    call = ("sweep", "mine.toml", split, "--out", "out", "--jobs", 1)
    process = start(*EEGEDGE, *call, stderr=subprocess.DEVNULL)
    wait_until(finished, 240)  # under Wine, two processes need a minute to import PyTorch
    process.kill()
    process.wait()
    before, ended = finished(), cli(*call)
    assert (ended.status, len(before) < len(finished()) == 4) == (0, True)
    assert before.items() <= finished().items()
    assert "too short" in ended.out
    with open("out/summary.csv", newline="") as file:
        ranked = list(csv.DictReader(file))
    assert float(ranked[0]["validation_mean"]) >= float(ranked[1]["validation_mean"])
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert ("<script" in page, "http" in page.replace("base64", "\0").partition("\0")[0]) == (False, False)
    assert "data:image/png" in page
    assert cli("export", "out/best").status == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("vary = 3", "wrong type"),
        ("[vary]\nlearning = [1]", "learning"),
        ("[vary", "TOML"),
        ("format_version = 2", "upgrade"),
    ],
)
def test_a_wrong_study_is_refused_before_training(cli, split, text, message):
    Path("mine.toml").write_text(text)
    ended = cli("sweep", "mine.toml", split)
    assert (ended.status > 0, message in ended.err, Path("sweeps").exists()) == (True, True, False)


@pytest.mark.sockets
@pytest.mark.skipif(
    "WINEPREFIX" in os.environ, reason="Dask waits for a clock as coarse as Windows', and Wine's is finer"
)
def test_dask_survives_a_killed_worker(split, start, tmp_path):
    from distributed import Client

    dask, quiet = (sys.executable, "-m", "dask"), {"stderr": subprocess.DEVNULL}
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    start(*dask, "scheduler", *local, "--port", 0, "--scheduler-file", "scheduler.json", **quiet)
    wait_until(lambda: Path("scheduler.json").exists() and Path("scheduler.json").read_text().endswith("}"))
    address, workers = json.loads(Path("scheduler.json").read_text())["address"], []
    for name in ("one", "two"):
        (tmp_path / name).mkdir()
        workers.append(
            start(*dask, "worker", address, *local, "--no-nanny", "--nthreads", 1, cwd=name, **quiet)
        )
    Path("mine.toml").write_text(STUDY.replace("10, 250", "250, 500"))
    with Client(address) as client:
        client.wait_for_workers(2)
        sweep = start(*EEGEDGE, "sweep", "mine.toml", split, "--out", "out", "--scheduler", address, **quiet)
        wait_until(lambda: finished() and all(client.processing().values()), 120)
        workers[0].kill()
    assert (sweep.wait(120), len(finished())) == (0, 6)
    assert not list(Path("two").iterdir())
