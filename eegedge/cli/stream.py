import sys
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from eegedge.cli import options as shared
from eegedge.cli.printing import note
from eegedge.errors import UsageError


def command(
    source: Annotated[str, Option(metavar="FILE|demo|-|lsl[:NAME]|brainflow:BOARD")] = "demo",
    model: Annotated[
        Path | None,
        Option(
            "--model",
            metavar="MODEL",
            help="[default: the newest bundle in ./exported, or else the packaged model]",
        ),
    ] = None,
    hop: shared.Hop = None,
    speed: Annotated[
        str | None, Option(metavar="X|max", help="For files. [default: 1 on a terminal, max when piped]")
    ] = None,
    backend: shared.Backend = "auto",
    duration: shared.Duration = None,
    as_json: shared.Json = False,
    sfreq: shared.Sfreq = None,
    channels: shared.Channels = None,
    unit: shared.Unit = None,
    stream: shared.XdfStream = None,
    events: shared.Events = None,
    trigger: Annotated[
        bool, Option("--trigger", help="One decision a cue, at the offset used in training.")
    ] = False,
    markers: Annotated[str | None, Option(metavar="NAME", help="The LSL stream with the cues.")] = None,
    gate: shared.Gate = True,
    smoothing: shared.Smoothing = 0.25,
    threshold: shared.Threshold = 0.8,
    dwell: shared.Dwell = 0.5,
    refractory: shared.Refractory = 1.0,
    lsl_out: Annotated[
        str | None, Option(metavar="NAME", help="Publish probabilities and commands on LSL.")
    ] = None,
    osc: Annotated[
        list[str] | None, Option(metavar="HOST:PORT", help="Send decisions by OSC; may be repeated.")
    ] = None,
    monitor: Annotated[bool, Option("--monitor", help="Serve a live page on 127.0.0.1.")] = False,
    monitor_port: Annotated[
        int, Option(metavar="N", help="[default: any free port]", show_default=False)
    ] = 0,
    save: Annotated[Path | None, Option(metavar="NAME.vhdr", help="Keep the signal, as BrainVision.")] = None,
    max_lag: Annotated[
        float, Option(metavar="S", min=0, help="Live windows that have waited longer are skipped.")
    ] = 0.5,
    wait: shared.Wait = 30.0,
    serial_port: shared.SerialPort = None,
    mac_address: shared.MacAddress = None,
    serial_number: shared.SerialNumber = None,
    ip_address: shared.IpAddress = None,
    ip_port: shared.IpPort = None,
    board_file: shared.BoardFile = None,
    master_board: shared.MasterBoard = None,
) -> None:
    """Classify a file, the simulator or a live source."""
    from eegedge.cli.stream_notes import introduce, summarise
    from eegedge.data.brainvision_writer import recording_files
    from eegedge.data.readers.options import ReadOptions
    from eegedge.live import outputs
    from eegedge.live.session import Session, Statistics
    from eegedge.live.sources import LiveOptions, is_live
    from eegedge.live.streaming import DEMO, StreamPlan, run_stream
    from eegedge.runtime.classifier import StreamClassifier
    from eegedge.runtime.commands import CommandRules
    from eegedge.runtime.model_files import default_model
    from eegedge.runtime.pipeline import DecisionPipeline

    rules, statistics = CommandRules(smoothing, threshold, dwell, refractory), Statistics()
    board = shared.board_parameters(
        serial_port, mac_address, serial_number, ip_address, ip_port, board_file, master_board
    )
    live = LiveOptions(ReadOptions(sfreq, unit, stream), wait, markers, trigger, board)
    pace = shared.parse_speed(speed or ("1" if sys.stdout.isatty() or monitor else "max"))
    plan = StreamPlan(
        source, live, shared.names(channels), shared.event_map(events), pace, duration, save, max_lag
    )
    if save:
        recording_files(save)
    classifier = StreamClassifier(model or default_model(backend), hop, backend, gate)
    card, name = classifier.card, "simulated EEG" if source == DEMO else source
    if unknown := set((plan.events or {}).values()) - set(card.classes):
        raise UsageError(
            f"--events names the class {min(unknown)}, but the model has {', '.join(card.classes)}"
        )
    introduce(classifier, name)
    with ExitStack() as stack:
        sinks: list[outputs.Output] = []

        def add(output: outputs.Output, may_block: bool = False) -> None:
            # A file can wait for its reader; a headset cannot.
            sinks.append(
                stack.enter_context(
                    closing(outputs.Decoupled(output) if may_block and is_live(source) else output)
                )
            )

        if sys.stdout.isatty() and not as_json:
            from eegedge.live.outputs.terminal import TerminalView

            add(TerminalView(f"{card.network} on {Path(name).name}", statistics))
        else:
            add(outputs.StandardOutput(as_json), may_block=True)
        for output in [
            *map(outputs.OscOutput, osc or ()),
            *([outputs.LslOutput(lsl_out, card.classes)] if lsl_out else []),
        ]:
            add(output, may_block=True)
        if monitor:
            from eegedge.live.outputs.monitor import Monitor

            add(page := Monitor(card, Path(name).name, threshold, monitor_port))
            note(f"Monitor: {page.url}")
        session = Session(DecisionPipeline(classifier, rules, trigger, plan.events), sinks, statistics)
        with suppress(KeyboardInterrupt, BrokenPipeError):  # both are ordinary ways to end
            run_stream(session, card, plan)
    with suppress(BrokenPipeError):
        summarise(session.summary(), card, source == DEMO)
