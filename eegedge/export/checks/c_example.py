"""Compiles and runs a C export's own self-test."""

import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from eegedge.errors import EegEdgeError


def working_compiler() -> str | None:
    """On a Mac without its developer tools, or a system without headers, `cc` exists and cannot compile."""
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "probe.c")
        program = Path(scratch, "probe")
        source.write_text("#include <math.h>\n#include <stdio.h>\nint main(void) { return 0; }\n")
        for compiler in filter(None, map(shutil.which, ("cc", "gcc", "clang"))):
            with suppress(OSError, subprocess.SubprocessError):
                for command in (
                    [compiler, "-std=c99", "-o", str(program), str(source), "-lm"],
                    [str(program)],
                ):
                    subprocess.run(command, capture_output=True, check=True, timeout=60)
                return compiler
    return None


def run_self_test(folder: Path) -> bool:
    """Compile and run the example. False if there is no compiler to do it with."""
    compiler = working_compiler()
    if compiler is None:
        return False
    with tempfile.TemporaryDirectory() as scratch:
        program = Path(scratch, "example")
        for command in ([compiler, "-std=c99", "-O1", "-o", program, *folder.glob("*.c"), "-lm"], [program]):
            result = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)  # type: ignore[arg-type]
            if result.returncode:
                last_words = (result.stderr or result.stdout).strip().splitlines()[-1:]
                raise EegEdgeError(
                    f"the C export failed its self-test, so nothing was written: {''.join(last_words)}"
                )
    return True
