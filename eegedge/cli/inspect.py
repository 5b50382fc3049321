import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from eegedge.cli import options as shared
from eegedge.cli.printing import accuracy_with_interval, note, print_json, print_table, say
from eegedge.data.readers.options import ReadOptions
from eegedge.flags import Options
from eegedge.text import counted, listing, quoted


def command(
    file: Annotated[Path, Argument(help="A recording, a trial file, a folder of them, or a model.")],
    as_json: shared.Json = False,
    plot: shared.Plot = None,
    *,
    reading: Annotated[dict[str, Any], Options(ReadOptions)],
) -> None:
    """Show what is in a recording, or a model's card.

    eegedge inspect session.edf
    eegedge inspect exported/streamnet
    """
    from eegedge.data.inspection import plot_recording, summarise, summarise_folder
    from eegedge.data.readers import read_recording
    from eegedge.presets.by_name import model_for
    from eegedge.runtime.model.model_files import is_model, read_card

    with model_for(file) as model:
        if is_model(model):
            card = read_card(model)
            runs = _where_it_runs(model)
            print_json(json.loads(card.to_json()) | {"runs": runs}) if as_json else _print_card(card, runs)
            return
    if file.is_dir():
        found = summarise_folder(file, **reading)
        print_json({"files": found}) if as_json else _print_folder(found)
        return
    image = shared.plot_path(plot, as_json, f"{file.stem}-inspect.png")
    recording = read_recording(file, **reading)
    print_json(summarise(recording)) if as_json else _print_recording(summarise(recording))
    if image:
        plot_recording(image, recording, file.name)
        note(f"Plot: {image}")


def _where_it_runs(model: Path) -> str | None:
    from eegedge.runtime.backends.placement import placement_of
    from eegedge.runtime.model.model_files import ONNX
    from eegedge.runtime.model.onnx_file import OnnxFile

    file = model / ONNX if model.is_dir() else model
    return str(placement_of(OnnxFile(file))) if file.suffix == ".onnx" and file.is_file() else None


def _print_folder(files: list[dict[str, Any]]) -> None:
    def line(found: dict[str, Any]) -> tuple[object, ...]:
        if "error" in found:
            return found["file"], found["role"], found["error"]
        length = f"{found['trials']} trials" if found["trials"] else f"{found['seconds']:.1f} s"
        shape = (len(found["channels"]), f"{found['sfreq']:g}", length)
        return (
            found["file"],
            found["role"],
            *shape,
            found["missing_values"],
            counted(found["event_groups"], 8),
        )

    print_table([("file", "role", "channels", "Hz", "length", "missing", "events"), *map(line, files)])


def _print_recording(found: dict[str, Any]) -> None:
    from eegedge.data.event_names import events_option

    groups = found["event_groups"]
    trials = (
        f", as {found['trials']} trials of {found['samples'] // found['trials']}" if found["trials"] else ""
    )
    print_table(
        [
            ("Format", found["format"]),
            ("Channels", f"{len(found['channels'])}: {listing(found['channels'])}"),
            ("Left out", listing(found["left_out"], 12)),
            ("Rate", f"{found['sfreq']:g} Hz"),
            ("Length", f"{found['seconds']:.1f} s, {found['samples']} samples{trials}"),
            ("Events", listing((f"{label[:60]} ({count})" for label, count in groups.items()), 20)),
            ("Gaps", listing((f"at {gap / found['sfreq']:.2f} s" for gap in found["gaps"]), 12)),
            ("Missing values", found["missing_values"]),
            (
                "Bad channels",
                listing(f"{name} ({verdict})" for name, verdict in found["bad_channels"].items()),
            ),
        ]
    )
    repeated = [marker for marker, count in groups.items() if count > 1]
    if 0 < len(repeated) <= 20 and not found["trials"]:
        say(f"To train, keep those that start a trial: --events {quoted(events_option(repeated))}")


def _print_card(card: Any, runs: str | None) -> None:
    from eegedge.evaluation.wording import card_rows
    from eegedge.runtime.model.card import OPTIMISTIC

    caveat = {"test": f"  [{OPTIMISTIC}]"} if card.optimistic else {}
    scores = [
        (
            f"{part.replace('_', '-').capitalize()} accuracy",
            accuracy_with_interval(figures) + caveat.get(part, ""),
        )
        for part, figures in card.accuracy.items()
    ]
    print_table(
        [
            *card_rows(card),
            ("Runs", runs or "in PyTorch, until it is exported to ONNX"),
            *scores,
            ("Chosen by", card.selection),
            ("Card version", card.format_version),
            ("Notes", card.notes or "none"),
        ]
    )
