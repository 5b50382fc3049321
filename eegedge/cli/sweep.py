from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from eegedge.cli.printing import print_table, say
from eegedge.data.readers.options import ReadOptions
from eegedge.errors import EegEdgeError, UsageError, require
from eegedge.flags import Options
from eegedge.progress import progress_bar
from eegedge.text import command_line
from eegedge.training.options.settings import Settings

COMMON = ("--test", "--out", "--epochs", "--seeds", "--set", "--show")
READING = ("sfreq", "channels", "events", "label_column", "encoding")


def command(
    study: Annotated[
        str,
        Argument(
            help="A study's name or TOML file. The names are activations, "
            "elu-alpha, grid, training-time, cnn-depth, lstm-depth, subject-weight, "
            "per-subject and window-length."
        ),
    ],
    data: Annotated[list[Path] | None, Argument(help="Files or folders, as for train.")] = None,
    test: Annotated[list[Path] | None, Option(metavar="DATA", help="Test data; may be repeated.")] = None,
    out: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="The sweep's folder. [default: ./sweeps/ and the study's name]"),
    ] = None,
    epochs: Annotated[int | None, Option(metavar="N", help="In place of the study's.")] = None,
    seeds: Annotated[int | None, Option(metavar="N", min=1, help="Use the seeds 0 to N-1.")] = None,
    change: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Fix a setting, or vary it over [a,b].")
    ] = None,
    jobs: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Local processes. [default: one a core, or one with a GPU]"),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    show: Annotated[bool, Option("--show", help="Print the study's TOML, to copy and change.")] = False,
    *,
    reading: Annotated[dict[str, Any], Options(ReadOptions, Settings, only=READING)],
) -> None:
    """Run a study over several seeds. The same command resumes it.

    eegedge sweep activations FOLDER
    eegedge sweep grid FOLDER --epochs 30 --seeds 2
    """
    from eegedge.studies.study import parse_change, study_file

    if show:
        print(study_file(study).read_text(encoding="utf-8"), end="")
        return
    if not data:
        raise UsageError("name the data after the study, like: eegedge sweep activations DATA")
    require("torch")
    from eegedge.studies.report import WHY_THE_PEAK_IS_HIGHER
    from eegedge.studies.results import ranked_table
    from eegedge.studies.sweep import sweep

    changes = reading | ({} if epochs is None else {"epochs": epochs}) | dict(map(parse_change, change or ()))
    name = Path(study).stem
    with progress_bar("run") as update:
        try:
            result = sweep(
                study,
                data,
                test,
                out=out,
                changes=changes,
                seeds=list(range(seeds or 0)),
                jobs=jobs,
                scheduler=scheduler,
                on_progress=lambda done, total: update(name, done, total, ""),
            )
        except KeyboardInterrupt:
            raise EegEdgeError(
                "interrupted; the finished runs are kept, and the same command goes on"
            ) from None
    print_table(ranked_table(result.study, result.rows))
    if any(row.test_peak() for row in result.rows):
        say(WHY_THE_PEAK_IS_HIGHER)
    if len(result.study.seeds) == 1:
        say("With one seed, the spread of these figures is unknown.")
    say(f"Report, beside its tables as CSV and its figures as PNG: {result.path / 'report.html'}")
    if not any(row.accuracy("validation") for row in result.rows):
        raise EegEdgeError(f"every run failed: {result.rows[0].failure}")
    if result.best:
        say(f"Export the winner: {command_line('export', result.best)}")
