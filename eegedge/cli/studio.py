import time
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from eegedge.cli import options as shared
from eegedge.cli.printing import note
from eegedge.data.channels import match_channels
from eegedge.flags import Options
from eegedge.live.sources.base import CUE_OPTIONS, LiveOptions
from eegedge.text import names_in

COMMON = ("--source", "--model", "--channels", "--sfreq", "--port", "--browser")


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
    live: Annotated[dict[str, Any], Options(LiveOptions, without=CUE_OPTIONS)],
) -> None:
    """From a headset to a working switch, in one page.

    eegedge studio
    eegedge studio --source lsl
    """
    from eegedge.studio import open_studio
    from eegedge.studio.sources import SourceChoice

    if live and not source:
        note("Without --source, the options for a source are not used. Choose it on the page.")
    with suppress(KeyboardInterrupt), open_studio(port, speed) as (url, bench):
        if model:
            bench.open_switch(model)
        if source:
            picks = names_in(live.pop("channels", ()))
            pins = ",".join(pick for pick in picks if "=" in pick)
            bench.connect(SourceChoice.of(source, live, pins or None))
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
