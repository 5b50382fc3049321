"""The processor time and memory of one default training, on simulated trials of 750 samples.

python benchmarks/training_size.py TRIALS CHANNELS
"""

import logging
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import eegedge

RATE, SAMPLES = 250, 750


def simulated(count, channels):
    """One class has a tenth more of an 11 Hz rhythm on the first channel."""
    rng = np.random.default_rng(0)
    labels = np.arange(count) % 2
    data = 5 * rng.standard_normal((count, channels, SAMPLES), dtype=np.float32)
    phases = 2 * np.pi * 11 * np.arange(SAMPLES) / RATE + rng.uniform(0, 7, (count, 1))
    data[:, 0] += 5 * (1 + 0.1 * labels[:, None]) * np.sin(phases)
    return eegedge.Trials.of(data, labels, RATE, [f"E{row}" for row in range(channels)], ("a", "b"))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    logging.disable(logging.WARNING)
    trials = simulated(*map(int, sys.argv[1:]))
    began = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        eegedge.train(trials, out=Path(folder, "run"), progress=False)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    print(f"{time.process_time() - began:.1f} s, {megabytes} MB")
