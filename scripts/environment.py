"""A virtual environment in the checkout, for the other scripts."""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / ".venv"
PYTHON = FOLDER / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
TESTED_TORCH = "torch==2.13.0"


def install(*arguments):
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("eegedge needs Python 3.11 or later.")
    if not PYTHON.exists():
        venv.create(FOLDER, with_pip=True)
    print("Installing", *arguments, file=sys.stderr, flush=True)
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.run([*pip, *arguments], cwd=ROOT, stdout=sys.stderr).returncode:
        sys.exit("The install failed; pip's message is above.")


def hand_over(*command):
    """Run a command and exit with its status. Ctrl-C is the command's to answer."""
    process = subprocess.Popen(command, cwd=ROOT)
    while True:
        try:
            sys.exit(process.wait())
        except KeyboardInterrupt:
            continue
