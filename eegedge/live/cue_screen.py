"""Shows a recording session's cues in the terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.align import Align
from rich.console import Console
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from eegedge.live.recorder import Prompt
from eegedge.text import printable

ARROWS = {
    "left": "◀◀◀  {}     ",
    "right": "     {}  ▶▶▶",
    "up": "▲  {}  ▲",
    "feet": "▼  {}  ▼",
    "down": "▼  {}  ▼",
}


def _panel(prompt: Prompt, height: int) -> Panel:
    if prompt.stalled:
        text = Text("No signal. The session is paused until it returns.", "bold yellow")
    elif prompt.cue is None:
        text = Text("+\n\nrelax", "dim", justify="center")
    else:
        words = ARROWS.get(prompt.cue.lower(), "{}").format(printable(prompt.cue).upper())
        blank = " " * (len(words) + 12)
        text = Text(f"{blank}\n      {words}      \n{blank}", "bold reverse cyan")
    title = f"trial {min(prompt.done + 1, prompt.total)} of {prompt.total}"
    return Panel(
        Align.center(text, vertical="middle"),
        title=title,
        subtitle="Ctrl-C stops and keeps the recording",
        height=height,
    )


def _print_line(prompt: Prompt) -> None:
    if prompt.cue is not None and not prompt.stalled:
        print(f"{prompt.done + 1}/{prompt.total} {printable(prompt.cue)}", flush=True)


@contextmanager
def cue_screen() -> Iterator[Callable[[Prompt], None]]:
    if not sys.stdout.isatty():
        yield _print_line
        return
    console = Console()
    with Live(console=console, screen=True, auto_refresh=False) as live:
        yield lambda prompt: live.update(_panel(prompt, console.height), refresh=True)
