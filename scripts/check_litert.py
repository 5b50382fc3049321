"""Converts a step graph to LiteRT with onnx2tf, and compares its answers with ONNX Runtime's.

    python scripts/check_litert.py BUNDLE/model.step.onnx [FOLDER]

It needs `pip install "onnx2tf>=2.6"` on Python 3.12 or later, in an environment of its own, and no eegedge.
It exits with 1 if the answers differ.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnxruntime
from ai_edge_litert.interpreter import Interpreter, OpResolverType

TOLERANCE = 1e-4
WINDOWS = 12  # the probe's length


def convert(step: Path, folder: Path) -> Path:
    # Without -kat, the converter may take an input for an image, and swap its axes.
    call = ["-m", "onnx2tf", "-i", step, "-o", folder, "-kat", "eeg", "state"]
    done = subprocess.run([sys.executable, *call], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"onnx2tf could not convert {step}:\n{(done.stdout + done.stderr)[-2000:]}")
    return folder / f"{step.stem}_float32.tflite"


def probe(card: dict, hop: int) -> np.ndarray:
    """Noise on an electrode's offset. Later a sample is lost, and at the end one electrode is dead."""
    window = card["window"]
    signal = np.random.default_rng(0).normal(0, 8, (len(card["channels"]), WINDOWS * window // hop * hop))
    signal += 5000 * bool(card["filter_sos"])
    signal[:, 4 * window] = np.nan
    signal[0, -3 * window :] = 0
    return signal.astype(np.float32)


def opened(converted: Path) -> Interpreter:
    interpreter = Interpreter(str(converted))
    try:
        interpreter.allocate_tensors()
    except RuntimeError:
        print("This LiteRT's XNNPACK refuses the graph, so its plain kernels run it. LiteRT 2.4 takes it.")
        plain = OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES
        return Interpreter(str(converted), experimental_op_resolver_type=plain)
    return interpreter


def largest_difference(step: Path, converted: Path) -> tuple[float, int]:
    session = onnxruntime.InferenceSession(step)
    card = json.loads(session.get_modelmeta().custom_metadata_map["eegedge.card"])
    (_, hop), (state_size,) = (given.shape for given in session.get_inputs())
    run = opened(converted).get_signature_runner()
    signal = probe(card, hop)
    expected_state = state = np.zeros(state_size, np.float32)
    differences = []
    for samples in np.split(signal, signal.shape[1] // hop, axis=1):
        expected, is_ready, expected_state = session.run(None, {"eeg": samples, "state": expected_state})
        answer = run(eeg=samples, state=state)
        state = answer["next_state"]
        if bool(answer["ready"].item()) != bool(is_ready):
            sys.exit("LiteRT and ONNX Runtime differ in when a window is ready.")
        if is_ready:
            differences.append(np.abs(answer["probabilities"] - expected).max())
    return float(np.max(differences)), len(differences)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3) or not Path(sys.argv[1]).is_file():
        sys.exit(__doc__)
    step = Path(sys.argv[1])
    converted = convert(step, Path(sys.argv[2]) if sys.argv[2:] else step.with_name("litert"))
    difference, steps = largest_difference(step, converted)
    print(f"{converted}: probabilities within {difference:.1g} over {steps} steps")
    sys.exit(not difference <= TOLERANCE)
