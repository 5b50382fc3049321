"""Builds a C export for a Cortex-M4F, and runs it in QEMU."""

import subprocess
from pathlib import Path

BOARD = Path(__file__).parent / "export" / "cortex_m4"
STRICT = ["-std=c99", "-O2", "-Wall", "-Wextra", "-Werror"]
CORTEX_M4F = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]


def _build(folder, *extra):
    sources = [folder / name for name in ("ee_engine.c", "ee_signal.c", "eegedge_model.c")]
    linking = ["-nostartfiles", "-T", BOARD / "memory.ld", "-ffunction-sections", "-Wl,--gc-sections", "-lm"]
    program = folder.parent / "m4.elf"
    compiler = ["arm-none-eabi-gcc", *STRICT, *CORTEX_M4F, "-I", folder, "-o", program]
    subprocess.run([*compiler, *sources, *extra, *linking], check=True)
    return program


def run_on_m4(folder, main):
    """With -icount, one nanosecond of the board's time is one instruction."""
    program = _build(folder, main, BOARD / "startup.c", "--specs=rdimon.specs")
    qemu = ["qemu-system-arm", "-M", "mps2-an386", "-display", "none", "-serial", "none", "-monitor", "none"]
    command = [*qemu, "-nic", "none", "-semihosting", "-icount", "shift=0", "-kernel", program]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def m4_footprint(folder):
    """Flash and static RAM, in bytes."""
    sizes = subprocess.check_output(
        ["arm-none-eabi-size", _build(folder, BOARD / "bare.c", "--specs=nano.specs")]
    )
    text, data, bss = map(int, sizes.splitlines()[1].split()[:3])
    return text + data, data + bss
