"""Checks a dataclass's values against its annotations, so that a wrong one is named with what it takes."""

import math
from collections.abc import Mapping
from dataclasses import fields
from numbers import Integral, Real
from typing import Any, get_args, get_origin

from eegedge.errors import UsageError

TAKES = {
    bool: "true or false",
    int: "a whole number",
    float: "a finite number",
    str: "text",
    dict: "a table",
    tuple: "a list",
}


def _is_a(value: Any, kind: type) -> bool:
    if kind is int or kind is float:
        is_number = isinstance(value, Integral if kind is int else Real) and not isinstance(value, bool)
        return is_number and abs(value) < math.inf
    return value in (True, False) if kind is bool else isinstance(value, kind)


def check_value(name: str, value: Any, annotation: Any) -> None:
    choices = [annotation] if get_origin(annotation) in TAKES else get_args(annotation) or [annotation]
    kinds = [get_origin(choice) or choice for choice in choices]
    if not any(_is_a(value, kind) for kind in kinds):
        takes = " or ".join(TAKES[kind] for kind in kinds if kind in TAKES)
        raise UsageError(f"{name} takes {takes}, not {value!r}")


def check_fields(kind: Any, values: Mapping[str, Any]) -> None:
    for entry in fields(kind):
        if entry.name in values:
            check_value(entry.name, values[entry.name], entry.type)
