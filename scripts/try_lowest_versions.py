"""Installs the lowest version of each dependency that pyproject.toml allows, and runs the main job with them.

    python3 scripts/try_lowest_versions.py [NAME==VERSION ...]

It needs Python 3.11, and works in a scratch folder. An argument takes the place of that package's lowest
version.
"""

import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

from environment import PYTHON, ROOT

EXTRAS = ("train", "files", "live", "keys", "cluster")
OWN_NETWORK = """
from torch import nn

class Net(nn.Sequential):
    def __init__(self, n_chans, n_outputs):
        super().__init__(nn.Conv1d(n_chans, 4, 9), nn.ELU(), nn.AdaptiveAvgPool1d(1), nn.Flatten(),
        nn.Linear(4, n_outputs))
"""
MAIN_JOB = (
    "train demo --epochs 2 --out run",
    "export run --format all --out bundle",
    "stream --model bundle --source demo --duration 5 --speed max",
    "bench bundle --seconds 0.05 --paced-seconds 0 --batch 1,4",
    "report run",
    "train demo --model net.py:Net --epochs 1 --out own",  # this needs onnxscript
    "export own --format onnx,pt2 --out own-bundle",
)
IMPORTS = "import brainflow.board_shim, dask.distributed, h5py, mne, openpyxl, pythonosc, serial"
NEED_NUMPY_2 = ("pyxdf", "pylsl")  # so they cannot stand beside the lowest NumPy


def lowest_versions(instead):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = [
        *project["dependencies"],
        *(one for extra in EXTRAS for one in project["optional-dependencies"][extra]),
    ]
    pins = [one.replace(">=", "==") for one in wanted if ">=" in one]
    return list({re.match(r"[\w-]+", pin)[0]: pin for pin in (*pins, *instead)}.values())


def environment_with(pins, folder):
    """Returns its Python."""
    venv.create(folder / ".venv", with_pip=True)
    python = folder / PYTHON.relative_to(ROOT)
    print("Installing", *pins, flush=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", ROOT, *pins], check=True)
    return python


if __name__ == "__main__":
    pins = lowest_versions(sys.argv[1:])
    apart = [pin for pin in pins if pin.startswith(NEED_NUMPY_2)]
    with tempfile.TemporaryDirectory() as scratch:
        python = environment_with([pin for pin in pins if pin not in apart], Path(scratch))
        Path(scratch, "net.py").write_text(OWN_NETWORK)
        subprocess.run([python, "-c", IMPORTS], cwd=scratch, check=True)
        for command in MAIN_JOB:
            print("$ eegedge", command, flush=True)
            call = [python, "-m", "eegedge", *command.split()]
            subprocess.run(call, cwd=scratch, check=True, stdout=subprocess.DEVNULL)
        python = environment_with(apart, Path(scratch, "apart"))
        subprocess.run([python, "-c", f"import {', '.join(NEED_NUMPY_2)}"], cwd=scratch, check=True)
    print("The main job runs with the lowest versions.")
