import json
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from eegedge.cli.printing import note, print_table
from eegedge.data.readers.options import ReadOptions
from eegedge.errors import EegEdgeError
from eegedge.flags import Options
from eegedge.presets.by_name import predict
from eegedge.runtime.decisions.options import DecisionOptions
from eegedge.storage import write_atomic
from eegedge.text import as_csv, counted

COMMON = ("--out", "--json", "--cues", "--adapt", "--channels", "--sfreq")


def _cells(row: dict[str, Any], more: list[str]) -> list[Any]:
    shares = [
        round(share, 6) if row["label"] is not None else None for share in row["probabilities"].values()
    ]
    cells = [
        row["source"],
        row["trial"],
        row["label"],
        *shares,
        row["quality"],
        *(row[name] for name in more),
    ]
    return ["" if cell is None else cell for cell in cells]


def command(
    model: Annotated[Path, Argument(help="A run, a bundle, a file from one, or a preset's name.")],
    data: Annotated[list[Path], Argument(help="Files or folders; a split folder means its test files.")],
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the labels as CSV.")] = None,
    as_json: Annotated[bool, Option("--json", help="One object a trial, a line each.")] = False,
    cues: Annotated[
        str | None, Option(metavar="NAMES", help="The events that start trials, in a recording.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace the file of --out.")] = False,
    *,
    deciding: Annotated[DecisionOptions, Options(DecisionOptions, only=["adapt"])],
    reading: Annotated[dict[str, Any], Options(ReadOptions)],
) -> None:
    """Label trials that have no labels.

    eegedge predict runs/streamnet unlabelled.npz --out labels.csv
    eegedge predict runs/auto A01E.gdf --cues 783 --json
    """
    if out and out.exists() and not force:
        raise EegEdgeError(f"{out} exists; choose another --out, or replace it with --force")
    rows = predict(model, data, cues=cues, adapt=deciding.adapt, **reading)
    header = ["source", "trial", "label", *rows[0]["probabilities"], "quality"]
    more = ["time", "event", "reason"] if any(row["event"] is not None for row in rows) else []
    table = [_cells(row, more) for row in rows]
    header += more
    if out:
        write_atomic(out, as_csv([header, *table]))
    if as_json:
        print("\n".join(map(json.dumps, rows)))
    elif not out:
        print_table(
            [header, *([f"{cell:.2f}" if isinstance(cell, float) else cell for cell in row] for row in table)]
        )
    answered = [row for row in rows if row["label"] is not None]
    if unanswered := Counter(row["reason"] for row in rows if row["label"] is None):
        note(f"No answer: {counted(unanswered)}.")
    note(f"Labels: {counted(Counter(row['label'] for row in answered))}." + f" Saved in {out}." * bool(out))
    if doubtful := Counter(row["quality"] for row in answered if row["quality"] != "ok"):
        note(f"Live, these would be withheld for their quality: {counted(doubtful)}.")
