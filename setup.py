"""Builds the optional C engine. Without a compiler the install goes on, and ONNX Runtime serves."""

import sys

from setuptools import Extension, setup

ENGINE = "eegedge/runtime/engine"
WINDOWS = sys.platform == "win32"

setup(
    ext_modules=[
        Extension(
            "eegedge._native",
            sources=[f"{ENGINE}/python_module.c", f"{ENGINE}/ee_engine.c", f"{ENGINE}/ee_signal.c"],
            depends=[f"{ENGINE}/{name}" for name in ("ee_engine.h", "ee_kernels.h", "ee_vector.h")],
            extra_compile_args=["/O2"] if WINDOWS else ["-O3"],
            libraries=[] if WINDOWS else ["m"],
            optional=True,
        )
    ]
)
