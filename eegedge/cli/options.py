"""Turns the library's declared options into flags, and holds the few that only commands have."""

import inspect
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Option

from eegedge import flags
from eegedge.cli.printing import note
from eegedge.errors import UsageError, missing_extra
from eegedge.moved import names_that_left

SOURCES = "lsl[:NAME], brainflow:BOARD, serial:PORT, osc:PORT, - or demo"

Json = Annotated[bool, Option("--json", help="Write JSON on stdout; all else goes to stderr.")]
Plot = Annotated[
    Path | None, Option(metavar="PNG", help="Where the plot goes. [default: a new file here, unless --json]")
]


def as_flag(option: flags.Option) -> inspect.Parameter | None:
    """Its value is None unless it is given, so the default stays the library's."""
    declared = option.flag
    default = option.default
    if declared.python_only:
        return None
    types = set(get_args(option.annotation) or [option.annotation]) - {type(None)}
    kind: Any = types.pop() if len(types) == 1 and types <= {bool, int, float} else str
    name = f"--{option.spelling}"
    text = declared.help
    if kind is bool:
        name += "" if default is False and declared.shows_default else f"/--no-{name[2:]}"
    elif declared.shows_default and default and "[default" not in text:
        text += f" [default: {default:g}]" if kind is not str else f" [default: {default}]"
    described = Option(
        name, metavar=declared.metavar, help=text, min=declared.least, rich_help_panel=option.group
    )
    annotation: Any = (list[str] if declared.repeats else kind) | None
    return inspect.Parameter(
        option.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[annotation, described]
    )


def plot_path(plot: Path | None, as_json: bool, default_name: str) -> Path | None:
    """A plot that nobody asked for is skipped without Matplotlib, and never replaces a file."""
    from importlib.util import find_spec

    from eegedge.storage import unused_path

    if plot is not None and plot.suffix.lower() != ".png":
        raise UsageError(f"plots are PNG files, so name it {plot.with_suffix('.png')}")
    if plot or as_json:
        return plot
    if not find_spec("matplotlib"):
        note(f"No plot: {missing_extra('matplotlib')}")
        return None
    return unused_path(Path(default_name))


__getattr__ = names_that_left(__name__)
