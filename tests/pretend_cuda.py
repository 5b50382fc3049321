"""Runs CUDA code on the CPU, with real values and under CUDA's rules of placement. It checks no real kernel.

A tensor that is sent to "cuda" stays in ordinary memory, and its storage gets a mark. What is computed from a
marked tensor is marked too. Mixing the two kinds raises, and so does handing a marked tensor to NumPy.
"""

from collections import Counter
from contextlib import contextmanager
from unittest.mock import patch

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

CUDA = torch.device("cuda", 0)
MAY_MIX = (
    "aten.copy_",
    "aten.index.",
    "aten.index_put_",
)  # CUDA takes these sources and indices from the host


def is_on_cuda(tensor):
    return getattr(tensor.untyped_storage(), "is_pretend_cuda", False)


def _placed(tensor, on_cuda):
    if is_on_cuda(tensor) != on_cuda:
        tensor = tensor.clone()
        tensor.untyped_storage().is_pretend_cuda = on_cuda
    return tensor


def _tensors(*values):
    return [leaf for leaf in tree_leaves(values) if isinstance(leaf, torch.Tensor)]


class _Transfers(TorchFunctionMode):
    """What Python code asks about devices, and of them."""

    def __torch_function__(self, function, types, arguments=(), options=None):
        options = dict(options or {})
        if function == torch.Tensor.device.__get__ and is_on_cuda(arguments[0]):
            return CUDA
        if function in (torch.Tensor.numpy, torch.Tensor.__array__) and is_on_cuda(arguments[0]):
            raise TypeError("a CUDA tensor cannot become a NumPy array")
        if function in (torch.Tensor.cuda, torch.Tensor.cpu):
            return _placed(arguments[0], function is torch.Tensor.cuda)
        if function is torch.Tensor.to and len(arguments) > 1:
            target = arguments[1]
            if isinstance(target, torch.Tensor):
                return _placed(arguments[0].to(target.dtype), is_on_cuda(target))
            if isinstance(target, str | torch.device):
                moved = function(arguments[0], "cpu", *arguments[2:], **options)
                return _placed(moved, torch.device(target).type == "cuda")
        if options.get("device") is not None:
            on_cuda = torch.device(options["device"]).type == "cuda"
            made = function(*arguments, **options | ({"device": "cpu"} if on_cuda else {}))
            return _placed(made, on_cuda)
        return function(*arguments, **options)


class _Kernels(TorchDispatchMode):
    """Sees every operation, also those of the backward pass."""

    def __init__(self):
        super().__init__()
        self.on_cuda = Counter()

    def __torch_dispatch__(self, function, types, arguments=(), options=None):
        name, inputs = str(function), _tensors(arguments, options)
        result = function(*arguments, **options or {})
        if not any(map(is_on_cuda, inputs)):
            return result
        from_host = [
            tensor for tensor in inputs if tensor.dim() and tensor.numel() and not is_on_cuda(tensor)
        ]
        if from_host and not name.startswith(MAY_MIX):
            raise RuntimeError(f"{name} got tensors of two devices")
        self.on_cuda[name] += 1
        for output in _tensors(result):
            if not any(output is tensor for tensor in inputs):
                output.untyped_storage().is_pretend_cuda = True
        return result


@contextmanager
def pretend_cuda():
    """Yields how often each operation ran on it."""
    driver = {
        "is_available": lambda: True,
        "device_count": lambda: 2,
        "get_device_name": lambda device=None: "a simulated card",
        "synchronize": lambda device=None: None,
        "is_current_stream_capturing": lambda: False,
        "get_rng_state": lambda device: None,
        "set_rng_state": lambda state, device: None,
    }
    with patch.multiple(torch.cuda, **driver), _Transfers(), _Kernels() as kernels:
        yield kernels.on_cuda
