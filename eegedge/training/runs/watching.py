"""Who is told of the progress of training."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from eegedge.progress import progress_bar
from eegedge.training.network.loop import Progress
from eegedge.training.options.settings import Settings
from eegedge.training.search.choosing import OnStep

Watcher = Callable[[str, Progress], None]
"""Called after each epoch, with the name of what is being trained."""


@contextmanager
def watchers(
    settings: Settings, watcher: Watcher | None, on_step: OnStep | None, shows_bar: bool
) -> Iterator[tuple[Watcher | None, OnStep | None]]:
    """The caller's, or else those of a progress bar."""
    if watcher or on_step or not shows_bar:
        yield watcher, on_step
        return
    with progress_bar("step" if settings.auto else "epoch") as update:

        def after_epoch(name: str, progress: Progress) -> None:
            row = progress.history[-1]
            if name.startswith("fold ") and row["epoch"] < progress.epochs and not sys.stderr.isatty():
                return  # in a log, one line for each fold is enough
            held_out = (
                f"  validation {row['validation_accuracy']:.1%}" if "validation_accuracy" in row else ""
            )
            update(name, int(row["epoch"]), progress.epochs, f"loss {row['train_loss']:.3f}{held_out}")

        yield after_epoch, partial(update, "auto")
