"""Writes docs/api.md from the docstrings of `eegedge.__all__`. tests/test_api_page.py runs its examples."""

import ast
import inspect
import re
from itertools import groupby, pairwise
from pathlib import Path

import eegedge
from eegedge.flags import options_of
from eegedge.importing.options import ImportOptions
from eegedge.training.options.settings import TRAINING_OPTIONS

PAGE = Path(__file__).resolve().parents[1] / "docs/api.md"
OPEN_OPTIONS = {"train": TRAINING_OPTIONS.by_name, "import_model": options_of(ImportOptions)}
"""What the functions take that end in `**options`."""
INTRODUCTION = """# The Python interface

<!-- Written by scripts/make_api_page.py. Change the docstrings, and run that. -->

eegedge offers the names on this page, the commands' flags and JSON fields, the studio's routes, the
declarations of a C export, and the stored formats. They keep working in every later release. Any other name
that is new since 0.3 is internal, and may change. Every name of 0.1 to 0.3 keeps working too.

Signals are in µV. A recording has the shape `(channels, samples)`, and trials have
`(trials, channels, samples)`. Rates are in Hz. A list of names may also be text with commas, like `"C3,C4"`.

The examples use these files of simulated EEG, and a run and a bundle made from them:

```pycon
>>> import numpy as np
>>> import eegedge
>>> from eegedge.data.simulate import simulated_recording
>>> simulated = simulated_recording(trials=40)
>>> layout = {"sfreq": 250, "channels": ["C3", "C4"]}
>>> cues = [(event.sample, event.label) for event in simulated.events]
>>> np.savez("recording.npz", signal=simulated.data, events=cues, **layout)
>>> cut = [simulated.data[:, start + 125 : start + 875] for start, _ in cues]
>>> np.savez("trials.npz", signal=cut, label=[label for _, label in cues], **layout)
>>> bundle = eegedge.export_bundle(eegedge.train("recording.npz", epochs=5, out="run"), out="bundle")

```
"""


def call_of(name, function):
    """Without annotations. Options stand in their own tables."""
    options = getattr(function, "options", {})
    own = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in (*options, "self")
    ]
    own += [inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)] * bool(options)
    return f"{name}{inspect.Signature(own)}"


def sections_of(docstring):
    """By its heading, the text of each section of a numpydoc docstring. The first has the heading ""."""
    first, *parts = re.split(r"\n\n(\w+)\n-+\n", inspect.cleandoc(docstring))
    return {"": first} | dict(zip(parts[::2], parts[1::2], strict=True))


def entries_of(section):
    """The name, the type and the text of each parameter or result."""
    for head, text in re.findall(r"(?m)^(\S.*)\n((?:    .*\n?)+)", section):
        name, _, kind = head.partition(" : ")
        yield name, kind, " ".join(text.split())


def as_markdown(docstring):
    sections = sections_of(docstring)
    paragraphs = [sections[""]]
    if "Parameters" in sections:
        entries = entries_of(sections["Parameters"])
        paragraphs.append(
            "\n".join(f"- `{name}`{f' ({kind})' * bool(kind)}: {text}" for name, kind, text in entries)
        )
    paragraphs += [f"Returns `{name}`. {text}" for name, _, text in entries_of(sections.get("Returns", ""))]
    paragraphs.append(f"```pycon\n{sections['Examples']}\n\n```")
    return "\n\n".join(paragraphs)


def members_of(kind):
    """By name, the docstring of each field, property and method that has one. The others are internal."""
    body = ast.parse(inspect.getsource(kind)).body[0].body
    found = {
        field.target.id: below.value.value
        for field, below in pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }
    found |= {node.name: ast.get_docstring(node) for node in body if isinstance(node, ast.FunctionDef)}
    return {name: text for name, text in found.items() if text and not name.startswith("_")}


def options_for(name):
    return OPEN_OPTIONS.get(name) or getattr(getattr(eegedge, name), "options", {})


def entry(name):
    value = getattr(eegedge, name)
    is_called = inspect.isfunction(value) or "__init__" in vars(value)
    has_own_call = is_called and not hasattr(value, "__dataclass_fields__") and name != "LiveSource"
    parts = [f"## {name}"] + ([f"```text\n{call_of(name, value)}\n```"] if has_own_call else [])
    parts.append(as_markdown(value.__doc__))
    if options := options_for(name):
        parts.append(f"[Options](#options): {', '.join(f'`{option}`' for option in options)}.")
    if inspect.isclass(value) and (members := members_of(value)):
        rows = []
        for member, text in members.items():
            inner = getattr(value, member, None)
            shown = call_of(member, inner) if inspect.isfunction(inner) or inspect.ismethod(inner) else member
            rows.append(f"- `{shown}`: {' '.join(text.split())}")
        parts.append("\n".join(rows))
    return "\n\n".join(parts)


def option_tables():
    every = {
        (option.group, option.name): option
        for name in eegedge.__all__
        for option in options_for(name).values()
    }
    titles = list(dict.fromkeys(group for group, _ in every))
    ordered = sorted(every.values(), key=lambda option: titles.index(option.group))
    parts = [
        "## Options",
        "Each is also a flag: `label_column` is `--label-column`. `None` leaves the default.",
    ]
    for title, options in groupby(ordered, lambda option: option.group):
        rows = [f"### {title}", "", "| option | value | default | meaning |", "|---|---|---|---|"]
        for option in options:
            default = option.default if option.flag.shows_default and option.default != "" else None
            cells = (
                f"`{option.name}`",
                f"`{option.flag.metavar}`" if option.flag.metavar else "",
                "" if default is None else f"`{default!r}`",
                option.flag.help + " Only in Python." * option.flag.python_only,
            )
            rows.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
        parts.append("\n".join(rows))
    return "\n\n".join(parts)


def page():
    contents = " · ".join(f"[{name}](#{name.lower()})" for name in eegedge.__all__)
    return "\n\n".join([INTRODUCTION.strip(), contents, *map(entry, eegedge.__all__), option_tables()]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
