"""What `record` shows first: what to do, how long it takes, and each channel's signal."""

import os
import sys
import threading
from collections.abc import Iterator

import numpy as np
from rich.console import Console
from rich.control import Control
from rich.live import Live
from rich.table import Table
from rich.text import Text

from eegedge.live.recorder import Glance, Protocol
from eegedge.text import listing, printable

LEVELS = "▁▂▃▄▅▆▇█"
TRACE_WIDTH = 40
ROWS = 12


def instructions(protocol: Protocol) -> list[str]:
    count = len(protocol.classes) * protocol.trials
    minutes = protocol.seconds / 60
    length = f"{minutes:.0f} minutes" if minutes >= 1.5 else f"{protocol.seconds:.0f} seconds"
    lines = [
        f"This takes about {length}: {count} cues of {protocol.cue_seconds:g} s, "
        f"for {listing(protocol.classes)}.",
        "Choose one action a cue: imagine or make a movement, blink, or clench your jaw.",
        "Start as soon as the cue shows, and keep it up until it goes.",
        "In between, relax, sit still, and look at the cross.",
    ]
    return lines + [f"Halfway there is a rest of {protocol.rest_seconds:.0f} s."] * bool(
        protocol.rest_seconds
    )


def _trace(values: np.ndarray) -> str:
    points = np.nan_to_num(values[:: max(1, len(values) // TRACE_WIDTH)][-TRACE_WIDTH:])
    return "".join(LEVELS[int(level)] for level in 7.99 * (points - points.min()) / max(np.ptp(points), 1e-9))


def _table(glance: Glance) -> Table:
    table = Table.grid(padding=(0, 2))
    rows = list(zip(glance.verdicts.items(), glance.data, strict=True))
    if len(rows) > ROWS:  # the bad ones must be in sight
        rows.sort(key=lambda row: row[0][1] == "ok")
    for (name, verdict), values in rows[:ROWS]:
        colour = "green" if verdict == "ok" else "bold yellow"
        table.add_row(
            Text(printable(name)[:16]), _trace(values), f"{values.std():6.1f} µV", Text(verdict, colour)
        )
    table.add_row("", f"and {len(rows) - ROWS} more channels" if len(rows) > ROWS else "")
    for fault in glance.faults[:3]:
        table.add_row("", Text(printable(fault), "yellow"))
    table.add_row("", Text("Press Enter to start.", "bold"))
    return table


def wait_for_enter(glances: Iterator[Glance]) -> dict[str, str]:
    """Shows the live signal meanwhile. Returns the last verdicts."""
    waiting = threading.Thread(target=os.read, args=(sys.stdin.fileno(), 1024), daemon=True)
    waiting.start()
    with Live(console=Console(), auto_refresh=False) as live:
        while True:
            glance = next(glances)
            if not waiting.is_alive():
                live.console.control(Control.move(0, -1))  # back over the echo of Enter
                return glance.verdicts
            live.update(_table(glance), refresh=True)
