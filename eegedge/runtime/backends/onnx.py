"""The `onnx` back end: ONNX Runtime, set up for one small window at a time."""

from typing import Any

import numpy as np

from eegedge.errors import EegEdgeError, first_line
from eegedge.runtime.backends.windowed import Forward
from eegedge.runtime.model.card import Card

CPU = "CPUExecutionProvider"
CUDA = "CUDAExecutionProvider"
FIRST_WITH_TF32_SWITCH = (1, 18)


def _provider_settings(provider: str) -> dict[str, str]:
    """On CUDA, TF32 is on unless asked otherwise, and moves logits by about 3e-4."""
    import onnxruntime

    release = tuple(map(int, onnxruntime.__version__.split(".")[:2]))
    return {"use_tf32": "0"} if provider == CUDA and release >= FIRST_WITH_TF32_SWITCH else {}


def _provider_fault(provider: str, cause: str) -> EegEdgeError:
    needs = "CUDA and cuDNN" if provider in (CUDA, "TensorrtExecutionProvider") else "libraries"
    return EegEdgeError(f"{provider} {cause}; check that the {needs} that it was built for are installed")


def open_session(
    content: bytes, provider: str = CPU, batch: int | None = None, *, alone: bool = False
) -> Any:
    """A `batch` that is fixed here lets ONNX Runtime work out all shapes and fold their arithmetic once.

    alone: fail, unless the provider takes every node.
    """
    import onnxruntime

    options = onnxruntime.SessionOptions()
    # A window is too small to share out, and a second thread would spin between windows.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.log_severity_level = 4
    if batch:
        options.add_free_dimension_override_by_name("batch", batch)
    if alone:
        options.add_session_config_entry("session.disable_cpu_ep_fallback", "1")
    providers = [(provider, _provider_settings(provider))]
    try:
        session = onnxruntime.InferenceSession(content, options, providers=providers, enable_fallback=False)
    except Exception as error:  # ONNX Runtime's errors share no base class
        if provider != CPU:
            raise _provider_fault(provider, f"cannot load the model ({first_line(error)})") from error
        raise EegEdgeError(
            f"ONNX Runtime cannot load the model ({first_line(error)}); export it again"
        ) from error
    if session.get_providers()[0] != provider:  # it falls back on the CPU with only a line in its log
        raise _provider_fault(provider, "did not load")
    return session


def onnx_forward(content: bytes, card: Card, provider: str = CPU, batch: int | None = None) -> Forward:
    run = open_session(content, provider, batch).run

    def forward(windows: np.ndarray) -> np.ndarray:
        return run(["logits"], {"eeg": windows})[0]

    if provider != CPU:  # a missing cuDNN shows only at the first convolution, and is not the model's fault
        onnx_forward(content, card)
        try:
            forward(np.zeros((1, len(card.channels), card.window), np.float32))
        except Exception as error:
            raise _provider_fault(
                provider, f"fails on a model that runs on the CPU ({first_line(error)})"
            ) from error
    return checked_against_card(forward, card)


def checked_against_card(forward: Forward, card: Card) -> Forward:
    """Run once, so that a graph at odds with its card fails now and the first window is not slow."""
    try:
        shape = forward(np.zeros((1, len(card.channels), card.window), np.float32)).shape
    except Exception as error:
        raise EegEdgeError(
            f"the model does not match its card ({first_line(error)}); export it again"
        ) from error
    if shape != (1, len(card.classes)):
        raise EegEdgeError(f"the model gives logits of shape {shape}, but has {len(card.classes)} classes")
    return forward
