"""A model as the block that ee_unpack.h reads, and its rules as `ee_rules`."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eegedge.runtime.decisions.adaptation import holding_limits
from eegedge.runtime.decisions.commands import CommandRules
from eegedge.runtime.engine import stage_layout
from eegedge.runtime.engine.plan import Stage, memory_bytes
from eegedge.runtime.model.card import Card

ALIGNMENT = 64
FILE_VERSION = 2


def limits_table(card: Card) -> np.ndarray:
    limits = np.array([card.quality.low, card.quality.high, card.quality.peak])
    return np.ascontiguousarray(np.minimum(limits, 1e38).T, np.float32)


@dataclass(frozen=True, eq=False)
class EngineSteps:
    """The filter's sections, and then the members of `ee_steps` in their order."""

    sections: Any = ()
    scaling_factor: float = 0
    scaling_floor: float = 0
    average_reference: int = 0
    block: int = 0
    span: int = 0
    covariance: Any = ()
    filling: Any = ()

    @classmethod
    def of(cls, card: Card) -> "EngineSteps":
        return cls(
            **{name: value for step in card.preprocessing for name, value in step.engine_fields().items()}
        )

    @property
    def scaling(self) -> tuple[float, float]:
        return self.scaling_factor, self.scaling_floor

    @property
    def integers(self) -> tuple[int, int, int]:
        return self.average_reference, self.block, self.span

    @property
    def tables(self) -> dict[str, np.ndarray]:
        return {"covariance": np.array(self.covariance, float), "filling": np.array(self.filling, np.float32)}


def packed_model(stages: Sequence[Stage], card: Card, tick: int = 0, dropped: int = 0) -> bytes:
    steps = EngineSteps.of(card)
    sizes = (len(card.channels), card.window, len(stages), len(steps.sections), card.quality.stuck_samples)
    parts = [
        struct.pack("=7i", *sizes, tick, dropped),
        np.array(steps.sections, np.float64).tobytes(),
        limits_table(card).tobytes(),
        struct.pack("=2d", *steps.scaling),
        struct.pack("=3i", *steps.integers),
        *(table.tobytes() for table in steps.tables.values()),
    ]
    for stage in stages:
        parts.append(stage_layout.packed_numbers(stage))
        parts += [getattr(stage, name).tobytes() for name in stage_layout.ARRAYS]
    return b"".join(part + bytes(-len(part) % ALIGNMENT) for part in parts)


def rule_values(card: Card, rules: CommandRules) -> tuple[tuple[float, ...], tuple[int, ...], list[float]]:
    """The doubles and the integers of `ee_rules`; then each class's level and spread."""
    rest = -1 if card.rest_class is None else card.classes.index(card.rest_class)
    levels = card.adaptation_levels
    own = rules.changed(repeat=False)
    times = (card.sfreq, rules.smoothing, rules.threshold, rules.dwell, rules.refractory, rules.release or 0)
    return (
        tuple(map(float, (*times, *holding_limits(rest >= 0, own.threshold, own.release or 0)))),
        (len(card.classes), rest, int(levels.measured), 0),
        [float(value) for pair in zip(levels.level, levels.spread, strict=True) for value in pair],
    )


def packed_rules(card: Card, rules: CommandRules) -> bytes:
    doubles, integers, levels = rule_values(card, rules)
    return struct.pack(f"=8d4i{len(levels)}d", *doubles, *integers, *levels)


def model_file(stages: list[Stage], card: Card, tick: int = 0, dropped: int = 0) -> bytes:
    """model.bin, as ee_load.h reads it: a header, the model, its rules and the names."""
    model = packed_model(stages, card, tick, dropped)
    names = (name.replace("\0", "").encode(errors="replace") for name in (*card.channels, *card.classes))
    body = model + packed_rules(card, card.command_rules) + b"".join(name + b"\0" for name in names)
    shape = len(card.channels), card.window, len(card.filter_sos)
    memories = [memory_bytes(stages, *shape, tick, dropped, real, card.preprocessing) for real in (8, 4)]
    sizes = (ALIGNMENT + len(body), len(model), card.default_hop, len(stages), *memories)
    checked = struct.pack("<6I", *sizes).ljust(ALIGNMENT - 12, b"\0") + body
    return b"EEGB" + struct.pack("<2I", FILE_VERSION, zlib.crc32(checked)) + checked
