"""Streams a CSV file of microvolts through model.step.onnx, with nothing of eegedge.

python step.py MODEL.step.onnx SIGNAL.csv
"""

import json
import sys

import numpy as np
import onnxruntime

session = onnxruntime.InferenceSession(sys.argv[1])
card = json.loads(session.get_modelmeta().custom_metadata_map["eegedge.card"])
(_, hop), (state_size,) = (given.shape for given in session.get_inputs())
signal = np.loadtxt(sys.argv[2], np.float32, delimiter=",", ndmin=2).T
# NaN stands for a missing sample. These put each step's end where `eegedge stream` decides.
signal = np.pad(signal, [(0, 0), (-card["window"] % hop, 0)], constant_values=np.nan)

state = np.zeros(state_size, np.float32)
for start in range(0, signal.shape[1] - hop + 1, hop):
    probabilities, ready, state = session.run(None, {"eeg": signal[:, start : start + hop], "state": state})
    if ready:
        print(json.dumps(dict(zip(card["classes"], probabilities.tolist(), strict=True))))
