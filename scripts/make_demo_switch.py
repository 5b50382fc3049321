"""Remakes the model of scripts/demo.py with the commands of the README, on a simulated person."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

CALLS = (
    ["record", "--source", "demo", "--classes", "left,right", "--trials", "60", "--seed", "1"],
    [
        "train",
        "--auto",
        "--rest",
        "rest",
        "--false-per-minute",
        "0.1",
        "--notes",
        "Trained on simulated data.",
    ],
    ["export", "--out", "bundle"],
)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for call in CALLS:
            subprocess.run(
                [sys.executable, "-m", "eegedge", *call], cwd=scratch, check=True, stdout=subprocess.PIPE
            )
        shutil.copy(Path(scratch, "bundle", "model.onnx"), Path(__file__).with_name("demo_switch.onnx"))
