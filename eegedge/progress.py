"""Progress on stderr, for the commands and for `eegedge.train` alike."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from eegedge.text import printable


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[str, int, int, str], None]]:
    """Yields `update(name, done, total, detail)`. Off a terminal, it writes each step, or four epochs."""
    if not sys.stderr.isatty():

        def print_sometimes(name: str, done: int, total: int, detail: str) -> None:
            if unit != "epoch" or done in (1, total) or done % math.ceil(total / 3) == 0:
                print(
                    printable(f"{name}: {unit} {done}/{total}  {detail}".rstrip()),
                    file=sys.stderr,
                    flush=True,
                )

        yield print_sometimes
        return
    from rich import progress
    from rich.console import Console

    def text(template: str) -> progress.TextColumn:
        return progress.TextColumn(template, markup=False)

    columns = (
        text("{task.description}"),
        progress.BarColumn(20),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns,
        text("left  {task.fields[detail]}"),
        console=Console(stderr=True, soft_wrap=True),
        speed_estimate_period=600,
    ) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def update(name: str, done: int, total: int, detail: str) -> None:
            if name not in tasks:
                tasks[name] = bars.add_task(printable(name), total=total, completed=done, detail=detail)
            bars.update(tasks[name], total=total, completed=done, detail=detail)

        yield update
