"""Stands in for a C compiler, and compiles the engine only once for each set of flags.

Most tests of the C export build the same engine beside another model. The real compiler does all the work.
The call is: cached_compiler.py CACHE COMPILER ARGUMENT...
"""

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

COMPILERS = ("cc", "gcc", "clang-14", "arm-none-eabi-gcc", "riscv64-unknown-elf-gcc", "aarch64-linux-gnu-gcc")
ENGINE = ("ee_engine.c", "ee_signal.c")
NOT_FOR_THE_ENGINE = ("-o", "-I", "-T", "-l", "-Wl", "-nostartfiles", "-shared", "--oslib", "--crt0")


def put_on_path(folder):
    for name in COMPILERS:
        if real := shutil.which(name):
            call = shlex.join([sys.executable, "-IS", __file__, str(folder), real])
            (folder / name).write_text(f'#!/bin/sh\nexec {call} "$@"\n')
            (folder / name).chmod(0o755)
    os.environ["PATH"] = f"{folder}{os.pathsep}{os.environ['PATH']}"


def object_of(source, cache, compiler, flags):
    """The source itself if it does not compile, so that the real call reports why."""
    digest = hashlib.sha256(repr([compiler, flags, source.name]).encode())
    for file in sorted(source.parent.glob("ee_*.[ch]")):
        digest.update(file.read_bytes())
    kept = Path(cache, f"{digest.hexdigest()}.o")
    if not kept.exists():
        partial = kept.with_suffix(f".{os.getpid()}.o")
        done = subprocess.run([compiler, *flags, "-c", source, "-o", partial], capture_output=True)
        if done.returncode or done.stderr:
            return str(source)
        partial.rename(kept)
    return str(kept)


if __name__ == "__main__":
    cache, compiler, *arguments = sys.argv[1:]
    flags = [one for one in arguments if one.startswith("-") and not one.startswith(NOT_FOR_THE_ENGINE)]
    if not {"-c", "-S", "-E", "-x", "-fsyntax-only"} & set(flags):
        arguments = [
            object_of(Path(one), cache, compiler, flags) if one.endswith(ENGINE) else one for one in arguments
        ]
    os.execv(compiler, [compiler, *arguments])
