"""The graph compiler: from an ONNX graph to nodes that slide along time. NumPy only."""
