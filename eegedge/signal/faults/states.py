"""The one judgement of each electrode. `check`, `record`, the monitor and the studio only show it."""

from collections.abc import Mapping, Sequence
from typing import Any

OK = "ok"
WAITING = "waiting"
FEWEST_TO_JUDGE = 2  # seconds; noise must last so long before it counts


def electrode_states(
    channels: Sequence[str], faults: Sequence[Mapping[str, Any]], seconds: float
) -> list[dict[str, Any]]:
    """Each one's name, state, cause and remedy. It is `ok` only once enough `seconds` have been watched.

    faults: as `Fault.as_json` gives them, the gravest first.
    """
    states = []
    for name in channels:
        own = [fault for fault in faults if name in (fault["channel"], *fault.get("channels", ()))]
        if own:
            state = {"state": own[0]["kind"], "cause": own[0]["cause"], "remedy": own[0]["remedy"]}
        else:
            state = {"state": OK if seconds >= FEWEST_TO_JUDGE else WAITING, "cause": None, "remedy": None}
        states.append({"name": name, **state})
    return states
