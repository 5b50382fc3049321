"""Instructions a decision on an emulated Cortex-M4F, beside emx-onnx-cgen with the same compiler and flags.

It needs the program `emx-onnx-cgen` on the path. The generator's network takes the whole window, and has
no filter, quality check or command rules; ours has all three.
"""

import logging
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnxruntime
from common import ROOT, WORK, print_table, trained_bundle
from microcontroller import exported

sys.path.append(str(ROOT / "tests"))
from cross_compile import count_instructions, run_on

BOARD = "Cortex-M4F"
GENERATE = (
    "emx-onnx-cgen compile --input-dim batch=1 --model-name whole "
    "--large-weight-threshold 0 --large-temp-threshold 0"  # no file of weights, and no heap
)


def generators_count(bundle):
    source, program = WORK / "whole.c", Path(__file__).with_name("whole_window.c")
    subprocess.run([*GENERATE.split(), bundle / "model.onnx", source], check=True, capture_output=True)
    count, *logits = run_on(BOARD, bundle / "c", program, source, "-w")[1].split()[:3]
    window = np.arange(750) ** 2 * np.array([[3], [4]]) % 17 - 8  # as in whole_window.c
    session = onnxruntime.InferenceSession(bundle / "model.onnx")
    wanted = session.run(None, {"eeg": window[None].astype(np.float32)})[0][0]
    np.testing.assert_allclose(np.array(logits, float), wanted, atol=1e-3)
    return int(count)


def row(name, run):
    bundle = exported(run)
    ours = count_instructions(BOARD, bundle).hop
    theirs = generators_count(bundle.path)
    return name, f"{ours / 1e6:.2f}", f"{theirs / 1e6:.1f}", f"{theirs / ours:.1f}×"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    rows = [row(name, trained_bundle(name)) for name in ("streamnet", "eegnet", "deepconvnet")]
    print_table(("network", "eegedge, million", "emx-onnx-cgen, million", "lead"), rows)
