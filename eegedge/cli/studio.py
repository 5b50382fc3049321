import time
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from eegedge.cli import options as shared
from eegedge.cli.printing import note
from eegedge.data.channels import match_channels
from eegedge.flags import Options
from eegedge.live.sources.base import LiveOptions


def command(
    source: Annotated[
        str | None,
        Option(metavar="SOURCE", help=f"Connect to this at once. It is a file, or {shared.SOURCES}."),
    ] = None,
    port: Annotated[
        int, Option(metavar="N", help="The page's port. [default: any free port]", show_default=False)
    ] = 0,
    browser: Annotated[bool, Option("--browser/--no-browser", help="Open the page.")] = True,
    speed: Annotated[
        float, Option(metavar="X", min=0.1, help="Of the simulated person, and of files.")
    ] = 1.0,
    model: Annotated[Path | None, Option("--model", metavar="RUN", help="Open this switch.")] = None,
    *,
    live: Annotated[LiveOptions, Options(LiveOptions, only=["sfreq", "serial_port", "channels"])],
) -> None:
    """From a headset to a working switch, in one page.

    eegedge studio
    eegedge studio --source lsl
    """
    from eegedge.studio import open_studio
    from eegedge.studio.sources import SourceChoice

    with suppress(KeyboardInterrupt), open_studio(port, speed) as (url, bench):
        if model:
            bench.open_switch(model)
        if source:
            picks = live.reading.channels or ()
            pins = ",".join(pick for pick in picks if "=" in pick)
            bench.connect(SourceChoice(source, live.reading.sfreq, live.serial_port, pins=pins or None))
            if picks:
                names = [pick.rpartition("=")[2].strip() for pick in picks]
                available = bench.reader.source.channels
                bench.pick([available[row] for row, _ in match_channels(names, available, True).sources])
        print(f"The studio is at {url}", flush=True)
        note("Keep this window open. Ctrl-C ends it, and keeps what was recorded.")
        if browser:
            webbrowser.open(url)
        while True:
            time.sleep(3600)
