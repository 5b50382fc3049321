import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from eegedge.cli import options as shared
from eegedge.cli.printing import note, print_json, print_table, say, size
from eegedge.errors import require
from eegedge.flags import Options
from eegedge.runtime.decisions.options import DecisionOptions
from eegedge.text import command_line, quoted

PYTHON = "python" if sys.platform == "win32" else "python3"
COMMON = ("--format", "--out", "--int8", "--name", "--sensitivity", "--force", "--json")


def command(
    run: Annotated[
        Path | None, Argument(help="A run, or a preset. [default: the latest under ./runs]")
    ] = None,
    format: Annotated[
        list[str] | None,
        Option(
            metavar="NAMES",
            help="One or more of onnx, torchscript, pt2, c, step, web, arduino; or all. [default: onnx]",
        ),
    ] = None,
    int8: Annotated[bool, Option("--int8", help="Weights of 8 bits, for c, arduino, web or onnx.")] = False,
    max_loss: Annotated[
        float, Option(metavar="POINTS", help="The validation accuracy that int8 may lose.")
    ] = 1.0,
    out: Annotated[
        Path | None,
        Option(metavar="BUNDLE", help="The bundle folder. [default: ./exported/ and the run's name]"),
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace another model in the bundle.")] = False,
    hop: Annotated[int | None, Option(metavar="N", min=1, help="The samples that a step takes.")] = None,
    name: Annotated[
        str | None, Option("--name", metavar="NAME", help="The prefix of the model's C files and symbols.")
    ] = None,
    as_json: shared.Json = False,
    *,
    rules: Annotated[DecisionOptions, Options(DecisionOptions, only=["sensitivity"])],
) -> None:
    """Write a run's best checkpoint for another runtime or device, and check it against the original.

    eegedge export --format onnx,torchscript
    eegedge export runs/auto --format arduino
    """
    require("torch")
    from eegedge.export.bundle import export_bundle
    from eegedge.presets.by_name import model_for
    from eegedge.runtime.model.card import OPTIMISTIC

    with model_for(run) as folder:
        bundle = export_bundle(
            folder,
            format or "onnx",
            out,
            int8=int8,
            max_loss=max_loss,
            force=force,
            hop=hop,
            sensitivity=rules.sensitivity,
            name=name,
        )
    if bundle.card.optimistic:
        note(f"The test accuracy in this model's card is {OPTIMISTIC}.")
    if as_json:
        print_json({"bundle": str(bundle.path), "files": bundle.reports})
        return
    for file, report in bundle.reports.items():
        _describe(bundle.path / file, report)
        if own := report.get("int8"):
            what = "validation accuracy" if own["is_labelled"] else "share of unchanged answers"
            say(
                f"  {own['layers']} layers have 8 bits, and {own['layers_in_float']} small ones "
                "keep their floats."
            )
            say(
                f"  With int8, the {what} is {own['accuracy']:.1%}, against {own['float32_accuracy']:.1%}, "
                f"on {own['windows']} windows."
            )
    if "model.onnx" in bundle.reports:
        trigger = ["--trigger"] * bundle.card.needs_cues
        say(f"Next: {command_line('stream', '--model', bundle.path, '--source', 'FILE', *trigger)}")


def _describe(path: Path, report: dict[str, Any]) -> None:
    if "flash_bytes" in report:
        tested = (
            "its self-test passed here"
            if report["self_tested"]
            else "not compiled, as there is no working C compiler here"
        )
        say(
            f"{path}: needs about {size(report['flash_bytes'])} of flash and {size(report['ram_bytes'])} "
            f"of RAM; {tested}"
        )
        if "boards" in report:
            _print_boards(report)
    elif "state" in report:
        reused = f"{report['work_share']:.0%} of a whole window's arithmetic"
        say(
            f"{path}: {size(report['bytes'])}; {report['hop']} samples a step, a state of {report['state']}, "
            f"{reused}"
        )
    elif "checked_in" in report:
        checked = (
            "not checked, as that needs Node"
            if report["difference"] is None
            else f"checked in {report['checked_in']}"
        )
        say(f"{path}: {size(report['bytes'])}; {checked}")
        say(f"  To see its page: {PYTHON} -m http.server --bind 127.0.0.1 --directory {quoted(path)}")
    elif "float32" in report:
        say(f"{path}: run it with --model {path}")
        rows = [
            (name, size(r["bytes"]), f"{r['latency_us']:.0f} µs", f"{r['validation_accuracy']:.1%}")
            for name, r in (("float32", report["float32"]), ("int8", report))
        ]
        print_table([("", "size", "latency", "validation accuracy"), *rows], "  ")
        if (ratio := report["latency_us"] / report["float32"]["latency_us"]) > 1:
            say(
                f"  int8 is slower than float32 on this machine ({ratio:.1f} times the latency); it saves "
                "only size."
            )
    else:
        checked = f"; logits within {report['difference']:.1g} at batch 1, 2 and 37" * (
            report["difference"] > 0
        )
        say(f"{path}: {size(report['bytes'])}{checked}")
        if "runs" in report:
            say(f"  It runs {report['runs']}.")


def _print_boards(report: dict[str, Any]) -> None:
    rows = [("board", "RAM", "flash", "time", "fits")]
    for board in report["boards"]:
        verdict = f"no: {', '.join(board['lacks']).replace('ram', 'RAM')}" if board["lacks"] else "yes"
        rows.append(
            (board["board"], f"{board['ram']:.0%}", f"{board['flash']:.0%}", f"{board['time']:.0%}", verdict)
        )
    print_table(rows, "  ")
    counts = ", ".join(
        f"{count / 1e6:.1f} on {name}" for name, count in report["instructions_by_set"].items()
    )
    say(
        "  `pins` means too few analogue pins for the example sketches; an amplifier with its own "
        "converter needs none."
    )
    say(f"  Time is estimated, from millions of instructions a second: {counts}.")
    say("  The example SelfTest measures it on your board.")
