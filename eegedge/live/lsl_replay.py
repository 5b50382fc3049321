"""Plays a recording as an LSL stream, with its events on a marker stream."""

import time

import numpy as np

from eegedge.data.recording import SignalStream
from eegedge.live.lsl import load_pylsl, make_outlet

CHUNK_SECONDS = 0.02
GAP_SECONDS = 6.0  # longer than any loss that a receiver fills in, so that it starts afresh as a file does


def replay_as_lsl(
    stream: SignalStream, name: str, speed: float = 1.0, wait: bool = False, duration: float | None = None
) -> int:
    """Returns the number of samples sent. With `wait`, starts when a receiver has connected."""
    pylsl = load_pylsl()
    markers = make_outlet(f"{name}-markers", "Markers", ["event"], 0, "string")
    signal = make_outlet(name, "EEG", stream.channels, stream.sfreq, "double64", "microvolts")
    while wait and not signal.wait_for_consumers(0.2):
        pass
    step = max(1, round(CHUNK_SECONDS * stream.sfreq))
    began = origin = pylsl.local_clock()
    sent = 0
    limit = np.inf if duration is None else round(duration * stream.sfreq)
    for block in stream.blocks:
        origin += GAP_SECONDS * block.after_gap
        waiting = list(block.events)
        for start in range(0, block.data.shape[1], step):
            frames = block.data[:, start : start + int(min(step, limit - sent))].T
            stamps = origin + (sent + np.arange(len(frames))) / stream.sfreq
            sent += len(frames)
            time.sleep(max(0.0, began + sent / stream.sfreq / speed - pylsl.local_clock()))
            while waiting and waiting[0].sample < sent:
                event = waiting.pop(0)
                markers.push_sample([event.label], origin + event.sample / stream.sfreq)
            signal.push_chunk(np.ascontiguousarray(frames, np.float64), stamps.tolist())
            if sent >= limit:
                break
        if sent >= limit:
            break
    time.sleep(0.5)  # closing an outlet discards what its receivers have not pulled yet
    return sent
