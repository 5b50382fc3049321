"""The options as each command once declared and repacked them."""

from collections.abc import Mapping
from typing import Any

from eegedge import flags
from eegedge.cli.options import as_flag
from eegedge.data.event_names import parse_events
from eegedge.data.readers.options import ReadOptions
from eegedge.evaluation.offline import CueOptions
from eegedge.live.sources.base import LiveOptions
from eegedge.live.streaming import StreamPlan
from eegedge.runtime.decisions.options import DecisionOptions

Given = Mapping[str, Any]
BOARD = ("serial_port", "mac_address", "serial_number", "ip_address", "ip_port", "board_file", "master_board")
RULES = ("smoothing", "threshold", "dwell", "refractory", "release", "repeat")


READING = ("sfreq", "unit", "stream", "label_column", "counter", "events_file", "encoding")
Number = float | None
Count = int | None
Text = str | None

# An annotation for each option, such as `LabelColumn`.
for _name, _option in flags.Options(StreamPlan, DecisionOptions, CueOptions).by_name.items():
    if _flag := as_flag(_option):
        globals()["XdfStream" if _name == "stream" else _name.title().replace("_", "")] = _flag.annotation


def names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def event_map(text: str | None) -> dict[str, str] | None:
    return None if text is None else parse_events(text)


def board_parameters(*values: str | int | None) -> dict[str, str | int]:
    """From the BrainFlow options, in the order of `BOARD`."""
    keys = ("serial_port", "mac_address", "serial_number", "ip_address", "ip_port", "file", "master_board")
    return {key: value for key, value in zip(keys, values, strict=True) if value is not None}


def rule_changes(*values: float | bool | None) -> dict[str, float | bool | None]:
    """From the options for the command rules, in the order of `RULES`."""
    return dict(
        zip(("smoothing", "threshold", "dwell", "refractory", "release", "repeat"), values, strict=True)
    )


def read_options(given: Given) -> ReadOptions:
    return flags.build(ReadOptions, given)


def live_options(given: Given) -> LiveOptions:
    return flags.build(LiveOptions, given)


def decision_options(given: Given) -> DecisionOptions:
    return flags.build(DecisionOptions, given)
