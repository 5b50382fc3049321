"""Builds the optional C engine. Without a compiler the install goes on, and ONNX Runtime serves."""

import sys
import sysconfig
from pathlib import Path

from setuptools import Extension, setup

ENGINE = Path("eegedge/runtime/engine")
WINDOWS = sys.platform == "win32"
# One wheel serves Python 3.11 and later. A free-threaded Python has no stable ABI.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")

setup(
    ext_modules=[
        Extension(
            "eegedge._native",
            sources=sorted(path.as_posix() for path in ENGINE.glob("*.c")),
            depends=sorted(path.as_posix() for path in ENGINE.glob("*.h")),
            define_macros=[("EE_SINGLE_PRECISION", "0"), *[("Py_LIMITED_API", "0x030B0000")] * STABLE_ABI],
            # Hidden, the engine's functions call each other directly.
            extra_compile_args=["/O2"] if WINDOWS else ["-O3", "-g0", "-fvisibility=hidden"],
            libraries=[] if WINDOWS else ["m"],
            py_limited_api=STABLE_ABI,
            optional=True,
        )
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
