"""`eegedge.check`: listens to a source for some seconds, and says what is wrong with each channel."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from eegedge.data import simulate
from eegedge.data.channels import match_channels, montage_for
from eegedge.data.conform import Conformer
from eegedge.data.datasets import evaluation_sources
from eegedge.data.readers import open_source, read_recording
from eegedge.data.recording import Block, SignalStream
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError
from eegedge.flags import build, check_keywords
from eegedge.keywords import SourceKeywords
from eegedge.live.acquisition import Acquisition
from eegedge.live.sources import LiveOptions, open_live
from eegedge.live.streaming import DEMO, acquire, is_live_source, source_title
from eegedge.runtime.backends.windowed import SlidingWindow
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.model_files import read_card
from eegedge.signal.faults.history import History
from eegedge.signal.faults.kinds import Fault
from eegedge.signal.faults.states import FEWEST_TO_JUDGE, electrode_states
from eegedge.signal.faults.vitals import middle
from eegedge.signal.faults.watch import FEWEST_TO_COMPARE, Watch
from eegedge.signal.filters import with_notch
from eegedge.signal.quality import QUALITIES

CHECK_SECONDS = 10.0  # long enough for every kind of fault to show
PATIENCE_SECONDS = 10.0  # without a sample, after which the source counts as silent


def _live_blocks(acquisition: Acquisition, on_silence: Callable[[float], object]) -> Iterator[Block]:
    """on_silence: gets the seconds of each stall. Waiting for the first sample is none."""
    heard_at = acquisition.clock()
    while acquisition.clock() - heard_at < PATIENCE_SECONDS:
        was_stalled = acquisition.stalled and acquisition.samples > 0
        try:
            blocks = acquisition.read(max(1, round(acquisition.source.sfreq / 10)))
        except EOFError:
            return
        if blocks and was_stalled:
            on_silence(acquisition.clock() - heard_at)
        heard_at = acquisition.clock() if blocks else heard_at
        yield from blocks
    on_silence(PATIENCE_SECONDS)


@contextmanager
def any_signal(
    source: Any, options: LiveOptions, on_silence: Callable[[float], object] = float
) -> Iterator[SignalStream]:
    """A live source, the simulator, a file, or the first file of a folder."""
    if is_live_source(source):
        with closing(open_live(source, options) if isinstance(source, str) else source) as live:
            blocks = _live_blocks(acquire(live, options), on_silence)
            yield SignalStream(live.sfreq, live.channels, blocks, "live")
    elif isinstance(source, str) and source == DEMO:
        yield simulate.simulated_stream()
    else:
        opened = open_source(evaluation_sources(source, options.reading)[0], options.reading)
        yield read_recording(opened).stream() if isinstance(opened, Trials) else opened


class _Gate:
    """Judges windows as the model would, one a second."""

    def __init__(self, card: Card) -> None:
        self._window = SlidingWindow(card)
        self._prepared = np.empty((len(card.channels), card.window), np.float32)
        self.qualities = Counter[str]()

    def take(self, block: Block, watch: Watch) -> None:
        if block.after_gap:
            self._window.restart(0)
        self._window.skip(block.data)
        is_due = self.qualities.total() <= watch.seconds
        if is_due and (quality := self._window.copy_window(self._prepared)) >= 0:
            self.qualities[QUALITIES[quality]] += 1
            watch.note_quality(QUALITIES[quality])


def channel_rows(watch: Watch, faults: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    states = electrode_states(watch.channels, faults, watch.seconds)
    if not watch.measured:
        unmeasured = dict.fromkeys(("microvolts", "hum_microvolts", "against_training"))
        return [state | unmeasured for state in states]
    recent = watch.recent
    sizes = middle(recent.size)
    hum = middle(recent.hum).max(axis=1)
    compared = watch.comparison
    factors = 10 ** (middle(compared.decibels(recent).T[compared.judged_bands]) / 20) if compared else None
    return [
        state
        | {
            "microvolts": float(sizes[row]),
            "hum_microvolts": float(hum[row]),
            "against_training": None if factors is None else float(factors[row]),
        }
        for row, state in enumerate(states)
    ]


def _listen(blocks: Iterator[Block], watch: Watch, gate: _Gate | None, duration: float) -> History:
    history = History(tells=False)
    for block in blocks:
        wanted = math.ceil(min(duration - watch.seconds, 1e6)) * watch.second
        for start in range(0, max(1, min(wanted, block.data.shape[1])), watch.second):
            piece = Block(block.data[:, start : start + watch.second], (), block.after_gap and not start)
            if gate and piece.data.size:
                gate.take(piece, watch)
            history.follow(watch, piece.data, piece.after_gap)
        if watch.seconds >= duration:
            break
    return history


def _stalled(channels: Sequence[str], seconds: float) -> dict[str, Any]:
    cause = f"The source stopped sending for {seconds:.0f} s"
    fault = Fault("missing", None, cause, {"share": 1.0, "channels": list(channels)})
    return fault.as_json() | {"seconds": round(seconds)}


def check_source(
    source: Any, card: Card | None, options: LiveOptions, picks: Sequence[str] | None, duration: float
) -> dict[str, Any]:
    keep = (*(card.channels if card else ()), *(picks or ()))
    reading = replace(options.reading, keep=keep, assumed_sfreq=card.sfreq if card else None)
    silences: list[float] = []
    with any_signal(source, replace(options, reading=reading), silences.append) as signal:
        if card:
            montage = montage_for(card.channels, signal.channels, picks)
            sfreq = card.sfreq
        else:
            montage = match_channels(picks or signal.channels, signal.channels, True)
            sfreq = signal.sfreq
        conform = Conformer(montage, signal.sfreq, sfreq)
        watch = Watch(montage.names, sfreq, card.expectation if card else None)
        gate = _Gate(card) if card else None
        history = _listen(map(conform, signal.blocks), watch, gate, max(duration, FEWEST_TO_JUDGE))
    if not watch.seconds:
        raise EegEdgeError(f"{source_title(source)} gave no whole second of signal; is the headset on?")
    faults = history.summary()
    if silences:
        faults.insert(0, _stalled(watch.channels, sum(silences)))
    return {
        "source": source_title(source),
        "seconds": watch.seconds,
        "sfreq": signal.sfreq,
        "compared": watch.comparison is not None and watch.measured >= FEWEST_TO_COMPARE,
        "channels": channel_rows(watch, faults),
        "left_out": list(signal.others),
        "faults": faults,
        "windows": dict(gate.qualities) if gate else None,
    }


def card_to_check(model: str | PathLike[str] | None, notch: float | None = None) -> Card | None:
    card = None if model is None else read_card(Path(model))
    if card is None or notch is None:
        return card
    return replace(card, filter_sos=with_notch(card.filter_sos, notch, card.sfreq))


def check(
    source: Any = "lsl",
    model: str | PathLike[str] | None = None,
    *,
    duration: float = CHECK_SECONDS,
    channels: Sequence[str] | str | None = None,
    notch: float | None = None,
    **reading: Unpack[SourceKeywords],
) -> dict[str, Any]:
    """Listen to a source, and return the object of `eegedge check --json`.

    Parameters
    ----------
    source : object
        As for `stream`.
    model : path, optional
        A run or bundle, to compare the signal with what it was trained on.
    duration : float
        How long to listen, in seconds. It listens for 2 at least.
    channels : list of str or str, optional
        Names, positions from 1, or bipolar pairs.
    notch : float, optional
        The mains frequency in Hz, if `stream` will be given it too.
    **reading
        The options of `stream` for reading the signal and for live sources.

    Returns
    -------
    dict
        The object of `eegedge check --json`.

    Examples
    --------
    >>> report = eegedge.check("recording.npz", channels="C3,C4")
    >>> [(channel["name"], channel["state"]) for channel in report["channels"]], report["faults"]
    ([('C3', 'ok'), ('C4', 'ok')], [])
    """
    given: dict[str, Any] = dict(reading)
    unlisted = {name: given.pop(name) for name in ("keep", "assumed_sfreq", "part") if name in given}
    check_keywords(LiveOptions, given)
    options = build(LiveOptions, given | {"channels": channels})
    options = replace(options, reading=replace(options.reading, **unlisted))
    return check_source(source, card_to_check(model, notch), options, options.reading.channels, duration)
