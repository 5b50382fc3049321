"""Time and memory to replay simulated 8-channel recordings of 48 minutes and of 8 hours."""

import tempfile
from pathlib import Path

import edfio
import numpy as np
from common import peak_memory, print_table

from eegedge.data.simulate import simulated_recording

NAMES = ["C3", "C4", "Fz", "Cz", "Pz", "F3", "F4", "Oz"]
STRETCH = np.tile(simulated_recording(32).data, (4, 1))  # 256 s, in which the counter comes round


def write_text(path, seconds):
    rows = [f"{n % 256}, " + ", ".join(f"{v:.2f}" for v in frame) + "\n" for n, frame in enumerate(STRETCH.T)]
    with path.open("w") as file:
        file.write(f"%Sample Rate = 250 Hz\n{', '.join(['Sample Index', *NAMES])}\n")
        file.writelines(rows[n % len(rows)] for n in range(250 * seconds))


def write_edf(path, seconds):
    signals = [
        edfio.EdfSignal(np.resize(row, 250 * seconds), 250, label=name, physical_dimension="uV")
        for name, row in zip(NAMES, STRETCH, strict=True)
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(2, 4, "start")]).write(path)


def row(name, write, seconds):
    with tempfile.TemporaryDirectory() as scratch:
        write(path := Path(scratch, name), seconds)
        spent, memory = peak_memory("stream", "--source", path, "--json")
        return (
            name,
            f"{seconds / 3600:g}",
            f"{path.stat().st_size / 2**20:.0f}",
            f"{spent:.1f}",
            f"{memory:.0f}",
        )


if __name__ == "__main__":
    writers = {"eeg.txt": write_text, "eeg.edf": write_edf}
    rows = [row(name, write, seconds) for name, write in writers.items() for seconds in (2880, 28_800)]
    print_table(("file", "hours", "size, MB", "replay, s", "memory, MB"), rows)
