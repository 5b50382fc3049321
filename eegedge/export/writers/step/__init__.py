"""model.step.onnx: the whole preparation and the network, one hop at a time."""
