from pathlib import Path
from threading import Timer
from typing import Annotated, Any

from typer import Argument, Option

from eegedge.cli import options as shared
from eegedge.cli.printing import note, print_json
from eegedge.cli.train_report import report
from eegedge.errors import EegEdgeError, require
from eegedge.moved import names_that_left
from eegedge.text import command_line
from eegedge.training.options.settings import TRAINING_OPTIONS

COMMON = (
    "--auto",
    "--model",
    "--test",
    "--epochs",
    "--sfreq",
    "--channels",
    "--events",
    "--rest",
    "--band",
    "--out",
)


def command(
    data: Annotated[
        list[str] | None,
        Argument(help="Files or folders. [default: the *_train files here, ./data, or else the simulator]"),
    ] = None,
    test: Annotated[list[Path] | None, Option(metavar="DATA", help="Test data; may be repeated.")] = None,
    out: Annotated[
        Path | None, Option(metavar="RUN", help="The run folder. [default: a new one under ./runs]")
    ] = None,
    resume: Annotated[
        bool, Option("--resume", help="Go on with the run in --out, or the latest unfinished one.")
    ] = False,
    as_json: shared.Json = False,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Repeat the run that has this settings.json.")
    ] = None,
    *,
    settings: Annotated[dict[str, Any], TRAINING_OPTIONS],
) -> None:
    """Train a network on labelled trials or recordings.

    eegedge train FOLDER --model eegnet --sfreq 125
    eegedge train session.edf --events T1=left,T2=right --auto
    """
    _load_torch()
    from eegedge.training.runs import run as library

    try:
        if resume:
            named = Path(data[0]) if data and (Path(data[0]) / "settings.json").is_file() else None
            run = library.resume(out or named, **settings)
        else:
            run = library.train(data, test, out=out, config=config, **settings)
    except KeyboardInterrupt:
        call = command_line("train", "--resume", *(["--out", out] if out else []))
        raise EegEdgeError(f"interrupted; go on with: {call}") from None
    print_json(run.metrics | {"run": str(run.path)}) if as_json else report(run.path, run.metrics)


def _load_torch() -> None:
    """That takes seconds, so a line comes meanwhile. Where PyTorch is missing, the error stands alone."""
    meanwhile = Timer(0.2, note, ["Starting, and reading the data…"])
    meanwhile.start()
    try:
        require("torch")
    finally:
        meanwhile.cancel()


__getattr__ = names_that_left(__name__)
