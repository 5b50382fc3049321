from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from eegedge.cli import options as shared
from eegedge.cli.printing import note, print_json, print_table, say, size
from eegedge.errors import EegEdgeError, UsageError
from eegedge.evaluation.bench import PLAIN_EXPORT
from eegedge.flags import Options
from eegedge.presets.by_name import model_for
from eegedge.runtime.decisions.options import DecisionOptions

LARGEST_BATCH = 4096


def command(
    model: Annotated[
        Path | None, Argument(help="A run, a bundle or a file from one. [default: as for stream]")
    ] = None,
    seconds: Annotated[float, Option(metavar="S", min=0.01, help="Back to back, for each row.")] = 1.0,
    paced_seconds: Annotated[
        float, Option(metavar="S", min=0, help="At the real window rate, for each row; 0 skips it.")
    ] = 3.0,
    max_p99: Annotated[
        float | None, Option(metavar="MS", min=0, help="Fail if the fastest push's p99 is above this.")
    ] = None,
    plot: shared.Plot = None,
    as_json: shared.Json = False,
    batch: Annotated[
        str | None, Option(metavar="N,N", help="Also time these numbers of windows at once.")
    ] = None,
    *,
    deciding: Annotated[DecisionOptions, Options(DecisionOptions, only=["hop"])],
) -> None:
    """Time a model on every back end, back to back and at the real window rate.

    eegedge bench
    eegedge bench runs/eegnet --hop 8 --batch 1,64
    """
    from eegedge.evaluation.plots import plot_bench
    from eegedge.export.every_format import bench
    from eegedge.runtime.model.model_files import default_model

    batches = _batch_sizes(batch) if batch else []
    image = shared.plot_path(plot, as_json, "bench.png")
    model = model or default_model()
    note(f"Timing {model}, on one thread.")
    with model_for(model) as path:
        report = bench(path, deciding.hop, seconds, paced_seconds, batches)
    if as_json:
        print_json(report)
    else:
        header = (
            "µs a window",
            "p50",
            "p99",
            "max",
            "paced p50",
            "p99",
            "max",
            "CPU",
            "trial end",
            "size",
            "parity",
        )
        lines = [header, *(_line(row) for row in report["rows"] if row["available"])]
        print_table([line[:4] + line[8:] for line in lines])
        if paced_seconds:
            say()
            print_table([("paced, µs a window", *header[1:4], "CPU"), *(n[:1] + n[4:8] for n in lines[1:])])
        if batches:
            say()
            _print_batches(report)
        say()
        if absent := [(row["name"], row["reason"]) for row in report["rows"] if not row["available"]]:
            print_table([(name, f"not available: {reason}") for name, reason in absent])
        if report["runs"]:
            say(f"With native, it runs {report['runs']}.")
        _explain(report)
    if image:
        plot_bench(image, report)
        note(f"Plot: {image}")
    if max_p99 is not None:
        _require_speed(report, max_p99)


def _batch_sizes(text: str) -> list[int]:
    sizes = [part.strip() for part in text.split(",")]
    if not all(size.isdecimal() and 1 <= int(size) <= LARGEST_BATCH for size in sizes):
        raise UsageError(f"--batch takes numbers from 1 to {LARGEST_BATCH}, like 1,64; not {text!r}")
    return list(dict.fromkeys(map(int, sizes)))


def _print_batches(report: dict[str, Any]) -> None:
    lines = [("back end", "batch", "p50, µs", "p99, µs", "windows a second")]
    for row in report["rows"]:
        for timed in row.get("batches", ()):
            for name, own in ((row["name"], timed), ("  without the copies", timed["without_copies"])):
                if own:
                    figures = (f"{own[key]:,.0f}" for key in ("p50_us", "p99_us", "windows_a_second"))
                    lines.append((name, str(timed["batch"]), *figures))  # type: ignore[arg-type]
    print_table(lines)


def _print_environment(report: dict[str, Any]) -> None:
    versions = report["environment"]["versions"]
    used = (
        name for name in versions if name in ("eegedge", "python", "torch") or name.startswith("onnxruntime")
    )
    say(f"One thread of {report['machine']}.")
    say(", ".join(f"{name} {versions[name]}" for name in used))


def _require_speed(report: dict[str, Any], most: float) -> None:
    """As `stream` would run it: at the real window rate, where that was timed."""
    pushes = [row for row in report["rows"] if row["available"] and row["name"].startswith("push")]
    p99 = min(((row["paced"] or row)["p99_us"] / 1000 for row in pushes), default=float("inf"))
    if p99 > most:
        raise EegEdgeError(f"--max-p99 is not met: a push takes {p99:.3g} ms, which is above {most:g}")


def _explain(report: dict[str, Any]) -> None:
    rows = {row["name"]: row for row in report["rows"] if row["available"]}
    say("p50 is the median time, and p99 the time that 99 of 100 windows stay under.")
    say("Paced means at the real window rate, so the processor has slept in between.")
    say(f"A push is all that `stream` does for a decision: {report['hop']} new samples go through")
    say("the filter, the quality check and the network. Other rows run only the network.")
    say("Trial end is the median time from a trial's last sample to its decision, when trials")
    say(f"do not overlap and come {report['chunk']} samples at a time.")
    for name in (name for name, row in rows.items() if row.get("uses_the_cpu_too")):
        say(f"In {name}, some nodes fell back to the CPU.")
    if PLAIN_EXPORT in rows:
        say("The plain export is what torch.onnx.export writes, as without eegedge.")
    say(f"Parity is the largest difference from {report['reference']}.")
    _print_environment(report)
    (name, best), *others = sorted(rows.items(), key=lambda item: item[1]["p50_us"])
    lead = "".join(
        f", {row['p50_us'] / best['p50_us']:.1f} times as fast as {other}" for other, row in others[:1]
    )
    say()
    say(f"Fastest: {name}, at {best['p50_us']:,.1f} µs{lead}.")


def _line(row: dict[str, Any]) -> tuple[str, ...]:
    times = [
        f"{part[key]:,.1f}" if part else ""
        for part in (row, row["paced"])
        for key in ("p50_us", "p99_us", "max_us")
    ]
    cpu = f"{row['paced']['cpu_percent']:.2f}%" if row["paced"] else ""
    return (
        row["name"],
        *times,
        cpu,
        f"{row['trial_end']['p50_us']:,.1f}",
        size(row["bytes"]),
        f"{row['difference']:.0e}" if row["difference"] else "0",
    )
