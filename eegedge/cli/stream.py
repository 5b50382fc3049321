import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, ClassVar

from typer import Argument, Option

from eegedge.cli import options as shared
from eegedge.cli.printing import note
from eegedge.errors import UsageError
from eegedge.flags import flag
from eegedge.live.streaming import DEMO, StreamPlan, parse_speed, source_title
from eegedge.presets import PRESETS
from eegedge.runtime.decisions.options import DecisionOptions
from eegedge.text import listing

COMMON = (
    "--source",
    "--model",
    "--speed",
    "--json",
    "--key",
    "--monitor",
    "--sensitivity",
    "--adapt",
    "--channels",
    "--duration",
)


@dataclass(frozen=True)
class OutputOptions:
    GROUP: ClassVar = "Where decisions go"

    lsl_out: str | None = flag("Publish probabilities and commands on LSL.", "NAME")
    osc: Sequence[str] = flag("Send decisions by OSC; may be repeated.", "HOST:PORT", (), repeats=True)
    key: Sequence[str] = flag(
        "Press a key, like go=space. It may be repeated.", "CLASS=KEY", (), repeats=True
    )
    log_commands: bool = flag("Also say each command on stderr, as for a service's journal.", default=False)
    monitor: bool = flag("Serve a live page on 127.0.0.1.", default=False)
    monitor_port: int = flag("The page's port. [default: any free port]", "N", 0)


def command(
    named_source: Annotated[
        str | None,
        Argument(
            metavar="SOURCE",
            help=f"A file, a folder, or a live source. That is {shared.SOURCES}. [default: demo]",
        ),
    ] = None,
    source: Annotated[str | None, Option("--source", metavar="SOURCE", help="The same, as a flag.")] = None,
    model: Annotated[
        Path | None,
        Option(
            "--model",
            metavar="MODEL",
            help=f"A run, a bundle, or a preset. The presets are {listing(PRESETS)}. "
            "Frequencies follow the name: flicker:13,17,21. "
            "[default: the newest bundle in ./exported, or else the packaged model]",
        ),
    ] = None,
    speed: Annotated[
        str | None,
        Option(metavar="X|max", help="How fast a file plays. [default: 1 on a terminal, max when piped]"),
    ] = None,
    as_json: shared.Json = False,
    *,
    plan: StreamPlan,
    sending: OutputOptions,
    deciding: DecisionOptions,
) -> None:
    """Classify a file, a folder, the simulator or a live source.

    eegedge stream --source day2.npz --speed max
    eegedge stream lsl --model long-blink --key blink=space
    """
    from eegedge.cli.stream_notes import introduce, summarise
    from eegedge.live import outputs
    from eegedge.live.decisions import open_stream
    from eegedge.live.running import drain
    from eegedge.presets.streaming import model_or_preset

    if source and named_source:
        raise UsageError(f"give one source, not both {named_source} and --source {source}")
    pace = parse_speed(speed or ("1" if sys.stdout.isatty() or sending.monitor else "max"))
    plan = replace(plan, source=source or named_source or DEMO, speed=pace)
    with open_stream(model_or_preset(model), deciding, plan) as lines:
        card = lines.classifier.card
        name = source_title(plan.source)
        introduce(lines.classifier, name, lines.rules, plan.options.need_markers)
        if sys.stdout.isatty() and not as_json:
            from eegedge.live.outputs.terminal import TerminalView

            lines.send_to(TerminalView(f"{card.network} on {Path(name).name}", lines.statistics))
        else:
            lines.send_to(outputs.StandardOutput(as_json), may_block=True)
        for address in sending.osc:
            lines.send_to(outputs.OscOutput(address), may_block=True)
        if sending.lsl_out:
            lines.send_to(outputs.LslOutput(sending.lsl_out, card.classes), may_block=True)
        if sending.key:
            lines.send_to(outputs.KeyOutput(sending.key, card), may_block=True)
        if sending.log_commands:
            lines.send_to(outputs.CommandLog(), may_block=True)
        if sending.monitor:
            from eegedge.live.outputs.monitor import Monitor

            delay = card.felt_delay(lines.rules)
            page = Monitor(card, Path(name).name, lines.rules.threshold, sending.monitor_port, delay)
            lines.send_to(page)
            note(f"Monitor: {page.url}")
        with suppress(KeyboardInterrupt, BrokenPipeError):  # both are ordinary ways to end
            drain(lines)
    with suppress(OSError):  # the terminal or the pipe may be gone
        summarise(lines.summary(), card, lines.plan.is_demo, plan.options.need_markers)
