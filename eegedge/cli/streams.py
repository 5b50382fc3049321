from typing import Annotated

from typer import Option

from eegedge.cli import options as shared
from eegedge.cli.printing import print_json, print_table, say


def command(
    wait: Annotated[float, Option(metavar="S", min=0.1, help="How long to look.")] = 1.5,
    as_json: shared.Json = False,
) -> None:
    """List the LSL streams in sight."""
    from eegedge.live.lsl import describe, streams_in_sight

    found = [describe(info) for info in streams_in_sight(wait)]
    if as_json:
        print_json(found)
    elif found:
        print_table([list(found[0]), *(list(stream.values()) for stream in found)])
    else:
        say(
            "No LSL stream is in sight. Start the headset's program, and check that the firewall lets LSL "
            "through."
        )
