"""Installs eegedge into .venv, and does the main job: train, export, stream and bench.

    python3 scripts/quickstart.py [FOLDER] [OPTIONS OF TRAIN]

FOLDER holds trial files, of which those named *_test.* are held out. Without it, the EEG is simulated.
"""

import os
import shlex
import subprocess
import sys
from pathlib import Path

from environment import PYTHON, TESTED_TORCH, install

SHOWN_DECISIONS = 5
SIMULATE = """
import sys, numpy as np, eegedge
from eegedge.data.simulate import simulated_recording
for part, count, seed in (("train", 200, 1), ("test", 100, 2)):
    recording = simulated_recording(count, seed)
    signal = [recording.data[:, cue.sample + 125 : cue.sample + 875].T for cue in recording.events]
    labels = [cue.label for cue in recording.events]
    np.savez(f"{sys.argv[1]}/simulated_{part}.npz", signal=signal, label=labels, sfreq=250,
    channels=recording.channels)
"""
FIND_TEST_FILE = """
import sys
from eegedge.data.datasets import split_sources
from eegedge.data.readers.options import ReadOptions
training, test = split_sources([sys.argv[1]], ReadOptions())
print((test or training)[0])
"""
FOR_READING = ("--sfreq", "--channels", "--unit", "--label-column", "--encoding")


def eegedge(*arguments, most_lines=None):
    words = list(map(str, arguments))
    print(f"\n$ eegedge {shlex.join(words)}", flush=True)
    done = subprocess.run(
        [PYTHON, "-m", "eegedge", *words], stdout=subprocess.PIPE if most_lines else None, text=True
    )
    if most_lines:
        lines = done.stdout.splitlines()
        print(f"The first of its {len(lines)} decisions:", *lines[:most_lines], sep="\n", flush=True)
    if done.returncode:
        sys.exit(done.returncode)


def unused_name(name):
    """Under both runs/ and exported/, so that nothing of an earlier call is replaced."""
    names = (name, *(f"{name}-{number}" for number in range(2, 10_000)))
    return next(
        one for one in names if not any(Path(parent, one).exists() for parent in ("runs", "exported"))
    )


def simulated_folder():
    folder = Path("runs", "simulated-data")
    folder.mkdir(parents=True, exist_ok=True)
    print(
        f"No folder was given, so this uses simulated EEG, in {folder}. Real EEG is much harder.", flush=True
    )
    subprocess.run([PYTHON, "-c", SIMULATE, folder], check=True)
    return folder


def main_job(arguments):
    has_folder = bool(arguments) and not arguments[0].startswith("-")
    folder = Path(arguments[0]) if has_folder else simulated_folder()
    options = arguments[1:] if has_folder else ["--notes", "Trained on simulated data.", *arguments]
    reading = [
        word for at, flag in enumerate(options) if flag in FOR_READING for word in options[at : at + 2]
    ]
    name = unused_name("quickstart")
    run = Path("runs", name)
    bundle = Path("exported", name)
    eegedge("train", folder, *options, "--out", run)
    eegedge("export", run, "--format", "onnx,torchscript", "--out", bundle)
    source = subprocess.run(
        [PYTHON, "-c", FIND_TEST_FILE, folder], capture_output=True, text=True, check=True
    )
    eegedge(
        "stream",
        "--model",
        bundle,
        "--source",
        source.stdout.strip(),
        *reading,
        "--speed",
        "max",
        most_lines=SHOWN_DECISIONS,
    )
    eegedge("bench", bundle, "--paced-seconds", 1, "--plot", run / "bench.png")
    activate = PYTHON.with_name("activate")
    print(
        "\nTo type such commands yourself, first run: "
        f"{activate if os.name == 'nt' else f'. {shlex.quote(str(activate))}'}"
    )


if __name__ == "__main__":
    given = sys.argv[1:]
    if given[:1] in (["-h"], ["--help"]):
        print(__doc__)
        sys.exit()
    if given and not given[0].startswith("-") and not Path(given[0]).exists():
        sys.exit(f"There is no {given[0]}; name the folder with your trial files, or none for simulated EEG.")
    try:
        install(TESTED_TORCH)
        install("--editable", ".[train,files]")
        main_job(given)
    except KeyboardInterrupt:
        sys.exit(1)
