"""The computer and the libraries that a figure came from, so that it can be quoted and repeated."""

import os
import platform
import re
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from eegedge import __version__

LIBRARIES = (
    *("numpy", "scipy", "scikit-learn", "torch", "onnx", "mne", "braindecode"),
    *("onnxruntime", "onnxruntime-gpu", "onnxruntime-directml", "onnxruntime-openvino"),
)


def processor() -> str:
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "darwin":
            return subprocess.check_output(["sysctl", "-n", "machdep.cpu.brand_string"], text=True).strip()
        # A Raspberry Pi names its board there, and not its processor.
        if named := re.search(
            r"^(?:model name|Model)\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE
        ):
            return named[1]
    return platform.processor() or platform.machine()


@cache
def versions() -> dict[str, str]:
    from importlib import metadata  # slow to import, and `stream` loads this module without needing it

    found = {"eegedge": __version__, "python": platform.python_version()}
    for library in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[library] = metadata.version(library)
    return found


def graphics_card(device: str = "cuda") -> str | None:
    """Asked of PyTorch, if that is loaded."""
    torch: Any = sys.modules.get("torch")
    if torch is None or not device.startswith("cuda") or not torch.cuda.is_available():
        return None
    return str(torch.cuda.get_device_name(device))


def environment(threads: int, device: str = "cuda") -> dict[str, Any]:
    return {
        "system": f"{platform.system()} {platform.machine()}",
        "processor": processor(),
        "cores": os.cpu_count(),
        "threads": threads,
        "card": graphics_card(device),
        "versions": dict(versions()),
    }


def training_environment(device: str) -> dict[str, Any]:
    """The order of additions follows the number of threads, and so do the last digits of the weights."""
    torch: Any = sys.modules.get("torch")
    return environment(torch.get_num_threads() if torch else 1, device) | {"device": device}
