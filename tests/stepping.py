"""Feeds a step graph, and compares it with the stream."""

import numpy as np
import onnxruntime
import torch

import eegedge


def one_thread(bundle):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(bundle / "model.step.onnx", options)


def steps(bundle, signal, in_torch=False):
    """By the samples consumed: the probabilities, where it was ready."""
    session, answers = one_thread(bundle), {}
    module = torch.jit.load(bundle / "model.step.pt") if in_torch else None
    (_, hop), state = session.get_inputs()[0].shape, np.zeros(session.get_inputs()[1].shape, np.float32)
    for end in range(hop, signal.shape[1] + 1, hop):
        eeg = signal[:, end - hop : end].astype(np.float32)
        results = (
            module(torch.tensor(eeg), torch.tensor(state))
            if in_torch
            else session.run(None, {"eeg": eeg, "state": state})
        )
        shares, ready, state = map(np.asarray, results)
        assert np.isfinite(shares).all()
        answers |= {end: shares} if ready else {}
    return answers


def assert_as_stream(model, signal, answers, hop):
    classifier = eegedge.StreamClassifier(model, 1, "onnx" if hop > 8 else "auto")
    expected = {}
    for end in range(hop, signal.shape[1] + 1, hop):
        classifier.skip(signal[:, end - hop : end].astype(np.float32))
        if (decision := classifier.decide()) and decision.quality != "missing":
            expected[end] = decision.probabilities
    assert list(answers) == list(expected) != []
    np.testing.assert_allclose(list(answers.values()), list(expected.values()), atol=1e-4)
