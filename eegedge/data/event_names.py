"""`--events`: which markers start trials, and of which class."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

from eegedge.errors import UsageError
from eegedge.flags import flag
from eegedge.text import folded

REST_WORD = re.compile(r"rest.*|relax.*|idle|base(line)?|neutral|none|nothing|other|pause|off|t?0", re.I)
MOST_UNNAMED_CLASSES = 8
NUMBER = re.compile(r"(\d+(?:\.\d+)?)")


def parse_events(text: str) -> dict[str, str]:
    """`T1=left,T2=right` maps markers to classes; a bare name is its own class.

    Where that reading would name a marker twice, the commas belong to the markers: `mi,0=left,mi,1=right`.
    """
    items = text.split(",")
    if len({item.rsplit("=", 1)[0].strip() for item in items}) < len(items) or not all(items):
        *mapped, bare = re.split(r"(?<==)([^,=]*)(?:,|$)", text)
        items = [marker + name for marker, name in zip(mapped[::2], mapped[1::2], strict=True)]
        items += bare.split(",") if bare or not items else []
    pairs = [[side.strip() for side in item.rsplit("=", 1)] for item in items]
    if not all(all(pair) for pair in pairs):
        raise UsageError(f"cannot read the events {text!r}; write them like T1=left,T2=right")
    return {pair[0]: pair[-1] for pair in pairs}


def event_map(value: Any) -> dict[str, str]:
    """From text as `parse_events` reads it, or from a mapping."""
    if isinstance(value, str):
        return parse_events(value)
    try:
        return {str(marker): str(name) for marker, name in dict(value).items()}
    except (TypeError, ValueError):
        raise UsageError(f"events takes names like T1=left,T2=right, not {value!r}") from None


# Training, evaluation, import and streaming all have these options.
events_flag = partial(
    flag,
    "The events that start trials, and their classes. Patterns like *left* work too.",
    "T1=left,T2=right",
    parse=event_map,
)
offset_flag = partial(flag, "Seconds from the cue to the window.", "S")


def with_commas(events: Mapping[str, str], is_one_marker: Callable[[list[str]], bool]) -> dict[str, str]:
    """`a,b=left` was read as two entries. Joins such pieces again where they are one marker."""
    joined: dict[str, str] = {}
    bare: list[str] = []
    for marker, name in events.items():
        if marker == name:
            bare.append(marker)
            continue
        start = next((n for n in range(len(bare)) if is_one_marker([*bare[n:], marker])), len(bare))
        joined |= {piece: piece for piece in bare[:start]} | {",".join([*bare[start:], marker]): name}
        bare = []
    return joined | {piece: piece for piece in bare}


def _loose(label: str) -> str:
    return folded(re.sub(r"\s+", "", label))


def class_of_event(label: str, events: Mapping[str, str], classes: Sequence[str] = ()) -> str | None:
    """The exact marker wins; then one spelt a little differently, or named like a class; then a pattern.

    `S 1` finds BrainVision's `Stimulus/S  1`.
    MNE puts `Comment/` before a marker, which our reader leaves out.
    """
    if label in events:
        return events[label]
    spellings = (_loose(label), _loose(label.rpartition("/")[2]))
    known = [*events.items(), *((name, name) for name in classes)]
    alike = (name for event, name in known if _loose(event.removeprefix("Comment/")) in spellings)
    matching = (name for pattern, name in events.items() if fnmatchcase(spellings[0], _loose(pattern)))
    return next(alike, None) or next(matching, None)


def marker_groups(labels: Iterable[str]) -> dict[str, int]:
    """How often each marker comes. Those that differ only in running numbers are one pattern."""
    alike = defaultdict(list)
    for label in labels:
        parts = NUMBER.split(label)
        alike[tuple(parts[::2])].append(parts)
    groups: Counter[str] = Counter()
    for members in alike.values():
        counts = [len(set(column)) for column in zip(*members, strict=True)]
        runs = [count > MOST_UNNAMED_CLASSES // 2 and 2 * count > len(members) for count in counts]
        for parts in members:
            if any(runs):
                parts = [
                    "*" if run else part.replace("[", "[[]") for part, run in zip(parts, runs, strict=True)
                ]
            groups["".join(parts)] += 1
    return dict(groups)


def events_option(markers: Sequence[str]) -> str:
    """The text of an `--events` that takes these, each named by the words that set it apart."""
    words = [re.findall(r"[\w.-]+", marker) for marker in markers]
    shared = set.intersection(*map(set, words))
    names = ["_".join(word for word in own if word not in shared) for own in words]
    if not all(names) or len(set(names)) < len(names):
        names = [f"class{number}" for number in range(1, len(markers) + 1)]
    names = [
        marker if not re.search(r"[*?\[,=]", marker) else name
        for marker, name in zip(markers, names, strict=True)
    ]

    def text(patterns: Iterable[str]) -> str:
        pairs = zip(patterns, names, strict=True)
        return ",".join(marker if marker == name else f"{marker}={name}" for marker, name in pairs)

    is_read_back = False
    if not any("=" in marker for marker in markers):
        is_read_back = parse_events(text(markers)) == dict(zip(markers, names, strict=True))
    return text(markers if is_read_back else map(_without_separators, markers))


def _without_separators(marker: str) -> str:
    """As a pattern. One with a star is that already; in any other, a bracket stands for itself."""
    return re.sub("[,=]", "?", marker if "*" in marker else marker.replace("[", "[[]"))
