"""Installs eegedge into .venv and classifies simulated EEG live. Arguments go to `eegedge stream`."""

import sys

from environment import PYTHON, ROOT, hand_over, install

if __name__ == "__main__":
    install("--editable", ".")
    hand_over(
        PYTHON, "-m", "eegedge", "stream", "--model", ROOT / "scripts" / "demo_switch.onnx", *sys.argv[1:]
    )
