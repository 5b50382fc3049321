"""The `eegedge` command. Every failure ends in one message, never a traceback."""

import logging
import math
import os
import signal
import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import Annotated, Any

import typer

from eegedge import __version__
from eegedge.checking import check_value
from eegedge.cli.help import GroupedHelp
from eegedge.cli.options import as_flag
from eegedge.errors import UsageError, explain
from eegedge.flags import with_options
from eegedge.text import printable

COMMANDS = (
    "train",
    "export",
    "stream",
    "studio",
    "evaluate",
    "predict",
    "report",
    "bench",
    "inspect",
    "import",
    "sweep",
    "fetch",
    "check",
    "preset",
    "record",
    "streams",
    "replay",
)
MAY_BE_ENDLESS = ("duration", "wait", "max_lag", "max_loss")


class _NotesOnStderr(logging.Handler):
    """A note that several files bring up is said once; live events repeat."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message not in self._said:
            print(printable(message), file=sys.stderr, flush=True)
        if record.module != "acquisition" and not hasattr(record, "repeats"):
            self._said.add(message)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"eegedge {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """From labelled EEG to a live classifier on a small device: train, export, stream."""


def _with_finite_numbers(command: Callable[..., None]) -> Callable[..., None]:
    """Typer takes `nan` and `inf` for numbers, and `nan` passes its range checks."""

    @wraps(command)
    def checked(**options: Any) -> None:
        for name, value in options.items():
            if isinstance(value, float) and not (value == math.inf and name in MAY_BE_ENDLESS):
                check_value(f"--{name.replace('_', '-')}", value, float)
        command(**options)

    return checked


def build_app(only: str | None = None) -> typer.Typer:
    """With `only`, the other commands are not even imported, which shortens start-up."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in [only] if only in COMMANDS else COMMANDS:
        module = import_module(f"eegedge.cli.{'import_' if name == 'import' else name}")
        command = with_options(module.command, as_flag)
        with_help = type("Help", (GroupedHelp,), {"common": getattr(module, "COMMON", ())})
        app.command(name, cls=with_help)(_with_finite_numbers(command))
    return app


def main() -> None:
    # PyTorch's threads spin while they wait for each other. On a busy machine that slows training tenfold.
    if "OMP_WAIT_POLICY" not in os.environ:
        os.environ.setdefault("GOMP_SPINCOUNT", "5000")
    logger = logging.getLogger("eegedge")
    logger.handlers = [_NotesOnStderr()]
    logger.propagate = False
    logger.setLevel(logging.INFO)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a name need not fit the terminal's encoding
    for stop in (signal.SIGINT, signal.SIGTERM):  # a service manager's stop is as clean as Ctrl-C
        signal.signal(stop, signal.default_int_handler)
    # So is a closed terminal, unless `nohup` has asked to go on.
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    try:
        build_app(next(iter(sys.argv[1:]), None))(prog_name="eegedge")
    except KeyboardInterrupt:
        sys.exit("Interrupted.")
    except SystemExit as leaving:
        if leaving.code == 130:  # Typer's status for Ctrl-C
            sys.exit("Interrupted.")
        raise
    except Exception as error:
        if os.environ.get("EEGEDGE_DEBUG"):
            raise
        print(f"Error: {printable(explain(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)
