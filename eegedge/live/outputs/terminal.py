"""The terminal view of a stream. Rich draws it from its own thread, so a slow terminal delays nothing."""

from collections.abc import Sequence

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from eegedge.live.outputs.base import Line, Output
from eegedge.live.statistics import Statistics
from eegedge.signal.faults.kinds import Fault
from eegedge.text import printable

COLOURS = ("cyan", "magenta", "green", "yellow", "blue", "red")


class TerminalView(Output):
    def __init__(self, title: str, statistics: Statistics) -> None:
        self._title = printable(title)
        self._statistics = statistics
        self._line: Line | None = None
        self._command = ""
        self._state = "running"
        self._faults: Sequence[Fault] = ()
        self._live = Live(console=Console(soft_wrap=True), get_renderable=self._render, refresh_per_second=8)

    def decision(self, line: Line) -> None:
        self._line = line
        if line["command"] is not None:
            self._command = f"{printable(line['command'])} at {line['time']:.1f} s"
        if not self._live.is_started:
            self._live.start()

    def faults(self, present: Sequence[Fault]) -> None:
        self._faults = present

    def status(self, state: str) -> None:
        self._state = state
        self._line = None

    def close(self) -> None:
        self._live.stop()

    def _render(self) -> RenderableType:
        body: RenderableType
        if (line := self._line) is None:
            stalled = self._state == "stalled"
            body = Text(
                "Stalled: waiting for the source." if stalled else "Filling the first window.", "yellow"
            )
        else:
            body = Group(self._headline(line), "", self._bars(line), "", self._footer(line))
        body = Group(
            body,
            *(
                Text(printable(fault), "bold yellow", overflow="fold", no_wrap=False)
                for fault in self._faults[:4]
            ),
        )
        return Panel(body, title=Text(self._title), subtitle="Ctrl-C stops", width=78, padding=(1, 2))

    def _headline(self, line: Line) -> Text:
        if line["label"] is None:
            reason = f". {printable(line['reason'])}." if "reason" in line else ""
            headline = Text(f"no label: {line['quality']}{reason}", "bold yellow")
        else:
            colour = COLOURS[list(line["probabilities"]).index(line["label"]) % len(COLOURS)]
            headline = Text.assemble((f" {printable(line['label'])} ", f"bold reverse {colour}"))
        truth = f"   truth: {printable(line['truth'])}" if "truth" in line else ""
        return Text.assemble(headline, (truth, "dim"))

    def _bars(self, line: Line) -> Table:
        table = Table.grid(padding=(0, 2))
        for index, (name, share) in enumerate(line["probabilities"].items()):
            colour = COLOURS[index % len(COLOURS)]
            bar = ProgressBar(1, share, width=44, complete_style=colour, finished_style=colour)
            table.add_row(Text(printable(name)[:18]), bar, f"{share:4.0%}")
        return table

    def _footer(self, line: Line) -> Text:
        tally = self._statistics
        accuracy = (
            f"{tally.labelled_correct / tally.labelled:.1%} of {tally.labelled}" if tally.labelled else "none"
        )
        return Text(
            f"time {line['time']:.1f} s   latency {line['latency_ms']:.3f} ms   accuracy {accuracy}\n"
            f"quality {line['quality']}   last command {self._command or 'none'}"
        )
