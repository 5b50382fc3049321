"""Builds a C export for microcontrollers, and runs it in QEMU, where a nanosecond is an instruction."""

import subprocess
from pathlib import Path
from typing import NamedTuple

from eegedge.runtime.model.probes import noise_for

SUPPORT = Path(__file__).parent / "export" / "boards"
STRICT = ["-std=c99", "-O2", "-Wall", "-Wextra", "-Werror"]
ARM = ["-mthumb", "-nostartfiles", "-T", SUPPORT / "memory.ld"]
ARM_HOSTED = [SUPPORT / "startup.c", "--specs=rdimon.specs"]
RISCV_MEMORY = "flash=0x80000000 flash_size=0x400000 ram=0x80400000 ram_size=0x400000 stack_size=0x8000"


class Board(NamedTuple):
    tools: str
    flags: list
    hosted: list
    bare: list
    qemu: list

    @property
    def programs(self):
        return f"{self.tools}gcc", self.qemu[0]


def _arm(machine, *flags):
    return Board(
        "arm-none-eabi-",
        [*flags, *ARM],
        ARM_HOSTED,
        ["--specs=nano.specs"],
        ["qemu-system-arm", "-M", machine],
    )


BOARDS = {
    "Cortex-M4F": _arm("mps2-an386", "-mcpu=cortex-m4", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"),
    # QEMU's only Cortex-M0 has too little RAM, so its code runs on a Cortex-M3, which has no FPU either.
    "ARMv6-M": _arm("mps2-an385", "-mcpu=cortex-m0plus"),
    "RV32IMC": Board(
        "riscv64-unknown-elf-",
        [
            "-march=rv32imc",
            "-mabi=ilp32",
            "--specs=picolibc.specs",
            *(f"-Wl,--defsym=__{s}" for s in RISCV_MEMORY.split()),
        ],
        ["--oslib=semihost", "--crt0=hosted"],
        ["-nostartfiles", "-Wl,--entry=reset"],
        ["qemu-system-riscv32", "-M", "virt", "-bios", "none"],
    ),
}

# What Arduino's cores add to or change in our own flags, from their platform.txt.
CORE_FLAGS = {
    "UNO R4": ("Cortex-M4F", ["-Os", "-std=gnu11", "-fno-builtin", "-fsigned-char"]),
    "Nano 33 BLE": ("Cortex-M4F", ["-Os", "-std=gnu11", "-mfloat-abi=softfp", "-fomit-frame-pointer"]),
    "SAMD21, Pico": ("ARMv6-M", ["-Os", "-std=gnu11"]),
    "ESP32-C3": ("RV32IMC", ["-Os", "-std=gnu11", "-fno-jump-tables", "-fno-tree-switch-conversion"]),
}


class Count(NamedTuple):
    hop: int
    """The instructions of a usual hop, with its decision."""
    worst_push: int
    stack_bytes: int


def _build(board, folder, *extra):
    sources = [folder / name for name in ("ee_engine.c", "ee_signal.c", "eegedge_model.c")]
    program, linking = folder.parent / "board.elf", ["-ffunction-sections", "-Wl,--gc-sections", "-lm"]
    # Given two ways to pass floats, GCC would link the libraries of neither.
    flags = [flag for flag in board.flags if flag != "-mfloat-abi=hard" or "-mfloat-abi=softfp" not in extra]
    compiler = [f"{board.tools}gcc", *STRICT, *flags, "-I", folder, "-I", SUPPORT, "-o", program]
    subprocess.run([*compiler, *sources, *extra, *linking], check=True)
    return program


def run_on(name, folder, *sources_and_flags):
    """Returns the exit status, and all that it printed."""
    board = BOARDS[name]
    program = _build(board, folder, *sources_and_flags, *board.hosted)
    quiet = ["-display", "none", "-serial", "none", "-monitor", "none", "-nic", "none"]
    command = [*board.qemu, *quiet, "-semihosting", "-icount", "shift=0", "-kernel", program]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=200)
    return done.returncode, done.stdout + done.stderr


def count_instructions(name, bundle, *flags):
    card = bundle.card
    spreads = ",".join(map(str, noise_for(card, (len(card.channels), 1000)).std(axis=1)))
    Path(bundle, "c/spreads.h").write_text(f"#define MICROVOLTS {spreads}\n")
    output = run_on(name, Path(bundle, "c"), SUPPORT / "count_instructions.c", *flags)[1]
    *figures, quality = map(int, output.split()[:4])
    assert quality == 0, "a withheld decision skips the command rules"
    return Count(*figures)


def footprint(name, folder):
    """Flash and static RAM, in bytes."""
    board = BOARDS[name]
    program = _build(board, folder, SUPPORT / "bare.c", *board.bare)
    lines = subprocess.check_output([f"{board.tools}size", "-A", program], text=True).splitlines()[2:]
    sizes = {line.split()[0]: int(line.split()[1]) for line in lines if line.startswith(".")}
    return sum(sizes.get(s, 0) for s in (".text", ".rodata", ".data")), sizes.get(".data", 0) + sizes[".bss"]
