"""A model as the block that ee_unpack.h reads, and its rules as `ee_rules`."""

import struct
import zlib
from collections.abc import Sequence

import numpy as np

from eegedge.runtime.decisions.adaptation import holding_limits
from eegedge.runtime.decisions.commands import CommandRules
from eegedge.runtime.engine.plan import Stage, memory_bytes
from eegedge.runtime.model.card import Card

ALIGNMENT = 64
FILE_VERSION = 1


def limits_table(card: Card) -> np.ndarray:
    limits = np.array([card.quality.low, card.quality.high, card.quality.peak])
    return np.ascontiguousarray(np.minimum(limits, 1e38).T, np.float32)


def step_sizes(card: Card) -> tuple[int, int, int]:
    """The integers of `ee_steps`."""
    block = card.alignment.block if card.alignment else 0
    span = card.filling.span if card.filling else 0
    return int(card.average_reference), block, span


def step_tables(card: Card) -> tuple[np.ndarray, np.ndarray]:
    """Its `covariance` and `filling`."""
    filling = [1 / np.array(card.filling.loud), *card.filling.weights] if card.filling else []
    return np.array(card.alignment.covariance if card.alignment else [], float), np.array(filling, np.float32)


def packed_model(stages: Sequence[Stage], card: Card, tick: int = 0, dropped: int = 0) -> bytes:
    sizes = (len(card.channels), card.window, len(stages), len(card.filter_sos), card.quality.stuck_samples)
    parts = [
        struct.pack("=7i", *sizes, tick, dropped),
        np.array(card.filter_sos, np.float64).tobytes(),
        limits_table(card).tobytes(),
        struct.pack("=2d", *card.running_scaling or (0, 0)),
        struct.pack("=3i", *step_sizes(card)),
        *(table.tobytes() for table in step_tables(card)),
    ]
    for stage in stages:
        parts.append(
            struct.pack("=7if3if8i", *stage.settings(), *stage.wiring(), stage.dropped, stage.borrows)
        )
        parts += [values.tobytes() for values in (stage.weights, stage.bias, stage.firsts)]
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


def model_file(stages: list[Stage], card: Card) -> bytes:
    """model.bin, as ee_load.h reads it: a header, the model and its rules."""
    model = packed_model(stages, card)
    rules = packed_rules(card, card.command_rules)
    memory = memory_bytes(
        stages, len(card.channels), card.window, len(card.filter_sos), steps=card.preprocessing
    )
    sizes = (ALIGNMENT + len(model) + len(rules), len(model), card.default_hop, len(stages), memory)
    checked = struct.pack("<5I", *sizes).ljust(ALIGNMENT - 12, b"\0") + model + rules
    return b"EEGB" + struct.pack("<2I", FILE_VERSION, zlib.crc32(checked)) + checked
