"""`eegedge.check`: listens to a source for some seconds, and says what is wrong with each channel."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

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
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.model_files import read_card
from eegedge.signal.faults.history import History
from eegedge.signal.faults.vitals import middle
from eegedge.signal.faults.watch import FEWEST_TO_COMPARE, Watch
from eegedge.signal.filters import with_notch

CHECK_SECONDS = 10.0  # long enough for every kind of fault to show
PATIENCE_SECONDS = 10.0  # without a sample, after which the source counts as silent


def _live_blocks(acquisition: Acquisition) -> Iterator[Block]:
    heard_at = acquisition.clock()
    while acquisition.clock() - heard_at < PATIENCE_SECONDS:
        try:
            blocks = acquisition.read(max(1, round(acquisition.source.sfreq / 10)))
        except EOFError:
            return
        heard_at = acquisition.clock() if blocks else heard_at
        yield from blocks


@contextmanager
def any_signal(source: Any, options: LiveOptions) -> Iterator[SignalStream]:
    """A live source, the simulator, a file, or the first file of a folder."""
    if is_live_source(source):
        with closing(open_live(source, options) if isinstance(source, str) else source) as live:
            blocks = _live_blocks(acquire(live, options))
            yield SignalStream(live.sfreq, live.channels, blocks, "live")
    elif isinstance(source, str) and source == DEMO:
        yield simulate.simulated_stream()
    else:
        opened = open_source(evaluation_sources(source, options.reading)[0], options.reading)
        yield read_recording(opened).stream() if isinstance(opened, Trials) else opened


def channel_rows(watch: Watch, faults: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    recent = watch.recent
    sizes = middle(recent.size)
    hum = middle(recent.hum).max(axis=1)
    compared = watch.comparison
    factors = 10 ** (middle(compared.decibels(recent).T[compared.judged_bands]) / 20) if compared else None
    return [
        {
            "name": name,
            "state": next(
                (fault["kind"] for fault in faults if name in (fault["channel"], *fault.get("channels", ()))),
                "ok",
            ),
            "microvolts": float(sizes[row]),
            "hum_microvolts": float(hum[row]),
            "against_training": None if factors is None else float(factors[row]),
        }
        for row, name in enumerate(watch.channels)
    ]


def check_source(
    source: Any, card: Card | None, options: LiveOptions, picks: Sequence[str] | None, duration: float
) -> dict[str, Any]:
    keep = (*(card.channels if card else ()), *(picks or ()))
    reading = replace(options.reading, keep=keep, assumed_sfreq=card.sfreq if card else None)
    with any_signal(source, replace(options, reading=reading)) as signal:
        if card:
            montage = montage_for(card.channels, signal.channels, picks)
            sfreq = card.sfreq
        else:
            montage = match_channels(picks or signal.channels, signal.channels, True)
            sfreq = signal.sfreq
        conform = Conformer(montage, signal.sfreq, sfreq)
        history = History(tells=False)
        watch = Watch(montage.names, sfreq, card.expectation if card else None)
        for block in map(conform, signal.blocks):
            wanted = math.ceil(min(duration - watch.seconds, 1e6)) * watch.second
            history.follow(watch, block.data[:, :wanted], block.after_gap)
            if watch.seconds >= duration:
                break
    if not watch.seconds:
        raise EegEdgeError(f"{source_title(source)} gave no whole second of signal; is the headset on?")
    faults = history.summary()
    return {
        "source": source_title(source),
        "seconds": watch.seconds,
        "sfreq": signal.sfreq,
        "compared": watch.comparison is not None and watch.seconds >= FEWEST_TO_COMPARE,
        "channels": channel_rows(watch, faults),
        "left_out": list(signal.others),
        "faults": faults,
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
        How long to listen, in seconds.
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
