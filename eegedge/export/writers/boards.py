"""Which of the usual boards a model fits: by RAM, by flash, and by an estimate of its instructions."""

from typing import NamedTuple

from eegedge.moved import names_that_left
from eegedge.runtime.engine import plan
from eegedge.runtime.engine.plan import Stage
from eegedge.runtime.model.card import Card

# Instructions on a Cortex-M4F, set by the counts of benchmarks/microcontroller.py.
A_PRODUCT = 1.5  # instructions for a multiply-add in a full panel
A_SLOW_PRODUCT = 5.0  # for any other multiply-add
AN_INTEGER_PRODUCT = 1.15  # for a multiply-add with a weight of 8 bits
AN_INTEGER = 13  # for turning one input into an integer
A_VALUE = 32  # for storing one output
A_FUNCTION = 45  # for a logarithm, an exponential or the like
A_SAMPLE = 90  # for taking one sample of one channel
A_WEIGHT = 2.5  # for each weight, at each decision
A_STAGE = 1500  # for each stage, at each decision
WITHOUT_FLOATING_POINT = 27  # times as many
WITHOUT_DUAL_MULTIPLY = 4  # times as many, for the work in integers
CYCLES_AN_INSTRUCTION = 1.6  # allows for flash wait states and branches
MOST_LOAD = 0.8  # of the processor's time; the rest is for sampling and the sketch
# What a board's core and the sketch take besides, in bytes.
CORE_FLASH = 64 << 10
QUEUED_BYTES_AN_ELECTRODE = 256
CHEAP_FUNCTIONS = ("identity", "relu", "leaky-relu", "square", "floor", "ceiling", "abs")


class Board(NamedTuple):
    name: str
    free_ram_kb: float
    """Less what its core and a stack take."""
    flash_kb: int
    megahertz: int
    has_floating_point: bool
    analogue_pins: int = 0


# docs/devices.md gives the linker script that each row is from.
BOARDS = (
    Board("Arduino UNO R4", 17.5, 240, 48, True, 6),  # its core reserves a heap of 8 KB
    Board("Arduino Zero, XIAO SAMD21", 26, 248, 48, False, 6),
    Board("Arduino Nano 33 BLE", 200, 920, 64, True, 8),
    Board("Raspberry Pi Pico", 240, 2040, 133, False, 3),
    Board("Raspberry Pi Pico 2", 490, 4088, 150, True, 3),
    Board("ESP32", 96, 1000, 240, True, 6),  # of each ESP32, the pins that work beside Wi-Fi
    Board("ESP32-C3", 220, 1000, 160, False, 5),
    Board("ESP32-S3", 240, 1000, 240, True, 10),
    Board("Teensy 4.0", 400, 1984, 600, True, 14),
)


class _Reuse(NamedTuple):
    """As `update` in ee_engine.c has it. `shift` is None where nothing is reused."""

    clean_from: int
    clean_to: int
    shift: int | None


def _new_columns(stages: list[Stage], window: int, hop: int) -> list[int]:
    """That each stage works out at a decision."""
    reuse = [_Reuse(0, window, hop)]
    counts = []
    for number, stage in enumerate(stages):
        a = reuse[number - stage.back]
        b = reuse[number - (stage.other_back if stage.kind in plan.PAIRS else stage.back)]
        step = stage.stride * stage.pool
        folds = stage.heads if stage.kind == plan.UNFOLD else 1
        span = (stage.pool - 1) * stage.stride + (stage.kernel - 1) * (stage.gaps + 1) + 1
        clean_from = max(0, -(-(max(a.clean_from, b.clean_from) * folds + stage.padding) // step))
        clean_to = min(stage.length, (min(a.clean_to, b.clean_to) * folds + stage.padding - span) // step + 1)
        follows = (
            a.shift
            and a.shift == b.shift
            and a.shift * folds % step == 0
            and stage.kind not in plan.NOT_SLIDING
            and not stage.borrows
        )
        shift = (a.shift or 0) * folds // step
        kept = max(0, clean_to - shift - clean_from) if follows else 0
        reuse.append(_Reuse(clean_from, clean_to, shift if kept else None))
        counts.append(stage.length - kept)
    return counts


def _integer_work(stage: Stage) -> float:
    """For one column before the pool."""
    return (AN_INTEGER_PRODUCT * stage.outputs + AN_INTEGER) * stage.kernel * (stage.span or stage.inputs)


def _a_column(stage: Stage) -> float:
    size = (2 * stage.inputs / max(stage.heads, 1)) ** 0.5
    products = {
        plan.CONV: A_PRODUCT * stage.kernel * (stage.span or stage.inputs) * -(-stage.outputs // 4) * 4,
        plan.CONV_INT8: _integer_work(stage),
        plan.DENSE: A_SLOW_PRODUCT * stage.kernel * stage.inputs * stage.outputs,
        plan.ATTEND: stage.length * (2 * A_SLOW_PRODUCT * stage.outputs + A_FUNCTION * stage.heads),
        plan.SOLVE: 2 * A_SLOW_PRODUCT * size * stage.inputs,
        plan.LOGARITHM: 35 * A_SLOW_PRODUCT * size * stage.inputs,
        **dict.fromkeys((plan.LSTM, plan.GRU), stage.inputs * (2 * A_PRODUCT * stage.outputs + A_FUNCTION)),
    }.get(stage.kind, A_SLOW_PRODUCT * stage.kernel * stage.outputs)
    before, after = (
        A_FUNCTION * (f.function not in CHEAP_FUNCTIONS) for f in (stage.before_pool, stage.after_pool)
    )
    return float(stage.pool * (products + (A_VALUE + before) * stage.outputs) + after * stage.outputs)


def instructions_a_second(stages: list[Stage], card: Card) -> int:
    hop = card.default_hop
    channels = len(card.channels)
    columns = _new_columns(stages, card.window, hop)
    decision = sum(count * _a_column(stage) for count, stage in zip(columns, stages, strict=True))
    decision += A_STAGE * len(stages)
    decision += A_WEIGHT * sum(stage.weights.size for stage in stages if stage.kind != plan.CONV_INT8)
    samples = (channels + 2) * A_SAMPLE + sum(step.instructions(channels) for step in card.preprocessing)
    return round(card.sfreq * (decision / hop + samples))


def integer_instructions_a_second(stages: list[Stage], card: Card) -> int:
    """The part of `instructions_a_second` that needs no floating point."""
    columns = zip(_new_columns(stages, card.window, card.default_hop), stages, strict=True)
    decision = sum(count * s.pool * _integer_work(s) for count, s in columns if s.kind == plan.CONV_INT8)
    return round(card.sfreq * decision / card.default_hop)


def fitting_boards(
    flash: int, ram: int, instructions: int, electrodes: int = 0, in_integers: int = 0
) -> list[dict[str, object]]:
    """For each board, the shares that the model takes, and those that are too much."""
    on_a_small_core = (
        instructions - in_integers
    ) * WITHOUT_FLOATING_POINT + in_integers * WITHOUT_DUAL_MULTIPLY
    rows: list[dict[str, object]] = []
    for board in BOARDS:
        cycles = CYCLES_AN_INSTRUCTION * (instructions if board.has_floating_point else on_a_small_core)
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
