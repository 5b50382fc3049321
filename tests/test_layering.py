import ast
import subprocess
import sys

from helpers import ROOT

LEVELS = {"cli": 3, "live": 2, "export": 2, "training": 2, "runtime": 1, "models": 1, "data": 0, "signal": 0}
HEAVY = {"torch", "scipy", "mne", "matplotlib", "sklearn", "onnx", "pylsl", "brainflow"}


def test_imports_run_one_way():
    checked, upward = 0, []
    for path in (ROOT / "eegedge").glob("*/**/*.py"):
        own = LEVELS[path.relative_to(ROOT / "eegedge").parts[0]]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("eegedge."):
                checked += 1
                if LEVELS.get(node.module.split(".")[1], 0) > own:
                    upward.append((path.name, node.module))
    assert checked > 100
    assert not upward


def test_streaming_imports_nothing_heavy(bundle):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "eegedge",
        "stream",
        "--model",
        bundle,
        "--duration",
        "4",
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & HEAVY
