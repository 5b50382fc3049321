"""Headsets and other live sources, opened by name."""

from eegedge.live.sources.base import LiveOptions, LiveSource


def is_live(source: str) -> bool:
    return source == "-" or source.partition(":")[0] in ("lsl", "brainflow", "serial")


def open_live(source: str, options: LiveOptions | None = None) -> LiveSource:
    """`lsl`, `lsl:NAME`, `brainflow:BOARD`, `serial:PORT`, or `-` for standard input."""
    kind, _, name = source.partition(":")
    options = options or LiveOptions()
    if kind == "lsl":
        from eegedge.live.sources.lsl import LslSource

        return LslSource(name or None, options)
    if kind == "brainflow":
        from eegedge.live.sources.brainflow import BrainFlowSource

        return BrainFlowSource(name, options)
    if kind == "serial":
        from eegedge.live.sources.serial_port import SerialSource

        return SerialSource(name, options)
    from eegedge.live.sources.stdin import StdinSource

    return StdinSource(options.reading)
