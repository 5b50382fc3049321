"""Cues that do not tell their class, with the true classes in order in a second file."""

import logging
from collections import Counter
from collections.abc import Sequence

from eegedge.data.readers.events.tables import NoEvents
from eegedge.data.recording import Event
from eegedge.text import counted, listing

log = logging.getLogger("eegedge")

UNKNOWN_CUE = "783"  # GDF's code for a cue whose class is withheld
KNOWN_CUES = ("769", "770", "771", "772")


def _cue_codes(counts: Counter[str], wanted: int) -> list[str]:
    """In GDF, each trial also has a start (768), which is as frequent as the cues and is not one."""
    if counts[UNKNOWN_CUE] == wanted:
        return [UNKNOWN_CUE]
    if standard := [code for code in (*KNOWN_CUES, UNKNOWN_CUE) if counts[code]]:
        return standard
    as_frequent = [code for code, count in counts.items() if count == wanted]
    return as_frequent if len(as_frequent) == 1 else list(counts)


def labelled_in_order(events: Sequence[Event], labels: Sequence[str], name: str) -> list[Event]:
    """The nth cue gets the nth label."""
    counts = Counter(event.label for event in events)
    codes = _cue_codes(counts, len(labels))
    cues = sorted(event for event in events if event.label in codes)
    if len(cues) != len(labels):
        raise NoEvents(
            f"{name}, which has {len(labels)} labels and no times, for {len(cues)} cues: "
            f"{counted({code: counts[code] for code in codes}, 12)}"
        )
    pairs = {(cue.label, label) for cue, label in zip(cues, labels, strict=True) if cue.label in KNOWN_CUES}
    if len(pairs) > len({code for code, _ in pairs}):
        raise NoEvents(f"{name}, whose labels contradict the classes that the recording's own cues have")
    log.info("Giving the %d labels of %s, in order, to the cues %s.", len(labels), name, listing(codes))
    if unlabelled := labels.count(""):
        log.warning("Leaving out %d cues that have no label.", unlabelled)
    return [cue._replace(label=label) for cue, label in zip(cues, labels, strict=True) if label]
