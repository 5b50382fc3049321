"""Which of the usual boards a model fits: by RAM, by flash, and by an estimate of its instructions."""

from collections.abc import Mapping
from typing import NamedTuple

from eegedge.export.writers.workload import Workload, workload_of
from eegedge.moved import names_that_left
from eegedge.runtime.engine.lean import Lean
from eegedge.runtime.engine.plan import Stage
from eegedge.runtime.model.card import Card

WITH_FLOATING_POINT = "Cortex-M4F"
INSTRUCTION_SETS = (WITH_FLOATING_POINT, "ARMv6-M", "RV32IMC")
# The instructions for each kind of work, in each of those sets, under the flags of Arduino's cores.
# benchmarks/board_costs.py fits them to counts in QEMU, so some stand in for work that goes with them.
PRICES = {
    "additions": (9.74, 133, 126),
    "checked samples": (36.7, 330, 238),
    "classes": (0, 25100, 21700),
    "comparisons": (16.4, 61.9, 44.9),
    "integer products": (0.914, 5.88, 4.12),
    "integer sums": (28.9, 336, 311),
    "integers": (15.3, 111, 47),
    "library calls": (67.4, 2730, 2280),
    "matrix steps": (11.1, 177, 110),
    "moved values": (0, 6.38, 7.56),
    "nonzero products": (0.0196, 69.9, 43.8),
    "other products": (6.23, 42, 38.8),
    "preparation": (1.35, 33.7, 32.1),
    "reductions": (4.54, 0, 0),
    "runs": (2.25, 67, 49.5),
    "samples": (14.8, 79.9, 92.4),
    "series": (9.92, 1370, 1020),
    "signs": (9.54, 0, 0),
    "single integer products": (0.731, 0, 0),
    "single products": (2.37, 24.1, 21.8),
    "stages": (1070, 0, 0),
    "tiled products": (1.18, 34, 30.6),
    "tiled products in runs": (1.65, 31.1, 28.8),
    "tiles": (214, 420, 277),
    "values": (6.12, 4.94, 0),
    "visits": (96.2, 1240, 0),
}
WITHOUT_FLOATING_POINT = 27  # times as many, roughly, for a caller that has only the Cortex-M4F's count
CYCLES_AN_INSTRUCTION = 1.6  # allows for flash wait states and branches
MOST_LOAD = 0.8  # of the processor's time; the rest is for sampling and the sketch
# What a board's core and the sketch take besides, in bytes.
CORE_FLASH = 64 << 10
QUEUED_BYTES_AN_ELECTRODE = 256


class Board(NamedTuple):
    name: str
    free_ram_kb: float
    """Less what its core and a stack take."""
    flash_kb: int
    megahertz: int
    has_floating_point: bool
    analogue_pins: int = 0
    instruction_set: str = WITH_FLOATING_POINT
    """Or the nearest that QEMU has."""


# docs/devices.md gives the linker script that each row is from.
BOARDS = (
    Board("Arduino UNO R4", 17.5, 240, 48, True, 6),  # its core reserves a heap of 8 KB
    Board("Arduino Zero, XIAO SAMD21", 26, 248, 48, False, 6, "ARMv6-M"),
    Board("Arduino Nano 33 BLE", 200, 920, 64, True, 8),
    Board("Raspberry Pi Pico", 240, 2040, 133, False, 3, "ARMv6-M"),
    Board("Raspberry Pi Pico 2", 490, 4088, 150, True, 3),
    Board("ESP32", 96, 1000, 240, True, 6),  # of each ESP32, the pins that work beside Wi-Fi
    Board("ESP32-C3", 220, 1000, 160, False, 5, "RV32IMC"),
    Board("ESP32-S3", 240, 1000, 240, True, 10),
    Board("Teensy 4.0", 400, 1984, 600, True, 14),
)


def instructions_of(workload: Workload) -> dict[str, int]:
    """By instruction set."""
    return {
        name: round(sum(count * PRICES[kind][column] for kind, count in workload.items()))
        for column, name in enumerate(INSTRUCTION_SETS)
    }


def instructions_a_second(stages: list[Stage], card: Card) -> int:
    return instructions_of(workload_of(Lean(stages), card))[WITH_FLOATING_POINT]


def fitting_boards(
    flash: int, ram: int, instructions: int | Mapping[str, int], electrodes: int = 0
) -> list[dict[str, object]]:
    """For each board, the shares that the model takes, and those that are too much.

    instructions: in a second, by instruction set.
    """
    if not isinstance(instructions, Mapping):
        rough = dict.fromkeys(INSTRUCTION_SETS, instructions * WITHOUT_FLOATING_POINT)
        instructions = rough | {WITH_FLOATING_POINT: instructions}
    rows: list[dict[str, object]] = []
    for board in BOARDS:
        cycles = CYCLES_AN_INSTRUCTION * instructions[board.instruction_set]
        shares = {
            "ram": (ram + QUEUED_BYTES_AN_ELECTRODE * electrodes) / (1024 * board.free_ram_kb),
            "flash": (flash + CORE_FLASH) / (1024 * board.flash_kb),
            "time": cycles / (1e6 * board.megahertz),
        }
        lacks = [name for name, share in shares.items() if share > (MOST_LOAD if name == "time" else 1)]
        lacks += ["pins"] * (electrodes > board.analogue_pins)
        rows.append({"board": board.name, **shares, "lacks": lacks})
    return rows


__getattr__ = names_that_left(__name__)
