"""A preset by its name in place of a model: it is made for the source's own electrodes and rate."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from eegedge.data import simulate
from eegedge.data.channels import match_channels
from eegedge.data.readers.folders import quietly
from eegedge.flags import checks_keywords
from eegedge.keywords import StreamKeywords
from eegedge.live import decisions
from eegedge.live.checkup import any_signal
from eegedge.live.sources import LiveOptions
from eegedge.live.streaming import DEMO, is_live_source
from eegedge.presets import PRESETS, electrodes_for, preset_named, write_preset
from eegedge.presets.base import Preset
from eegedge.text import listing

log = logging.getLogger("eegedge")


def layout_for(
    chosen: Preset, source: Any, options: LiveOptions, picks: Sequence[str] | None
) -> tuple[list[str], float]:
    """The electrodes that it takes of a source, and the rate. A live source that is open stays so."""
    if isinstance(source, str) and source == DEMO:
        return electrodes_for(chosen, picks or chosen.demo_channels, True), simulate.SFREQ
    if is_live_source(source) and not isinstance(source, str):
        channels = source.channels
        sfreq = source.sfreq
    else:
        with quietly(), any_signal(source, options) as signal:
            channels = signal.channels
            sfreq = signal.sfreq
            bad = signal.history.bad_channels
        if bad and not picks:
            log.info("Leaving out %s, marked as bad.", listing(bad))
            channels = [name for name in channels if name not in bad]
    if picks:
        channels = match_channels(picks, channels, by_position=True).names
    return electrodes_for(chosen, channels, bool(picks)), sfreq


@dataclass(frozen=True)
class MadeToFit:
    chosen: Preset

    @contextmanager
    def __call__(self, source: Any, options: LiveOptions, picks: Sequence[str] | None) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as folder:
            channels, sfreq = layout_for(self.chosen, source, options, picks)
            yield write_preset(self.chosen, channels, sfreq, Path(folder, self.chosen.name)).path


def model_or_preset(model: Any) -> Any:
    """A file or folder of that name comes first."""
    is_preset = str(model).lower().partition(":")[0] in PRESETS and not Path(str(model)).exists()
    return MadeToFit(preset_named(str(model))) if is_preset else model


@checks_keywords(decisions.STREAM_OPTIONS)
def stream(
    source: Any = DEMO, model: str | PathLike[str] | None = None, **options: Unpack[StreamKeywords]
) -> decisions.DecisionStream:
    """Classify a source, and give the objects of `eegedge stream --json` as dicts.

    Parameters
    ----------
    source : object
        A name such as "lsl" or "brainflow:cyton", a folder, anything that `read_recording` takes, or a
        `LiveSource` of your own.
    model : path, optional
        A run, a bundle, or a preset's name such as "long-blink" or "flicker:13,17,21". By default it is the
        newest bundle under ./exported, or else the packaged model.
    **options
        The flags of the matching command, with underscores.

    Returns
    -------
    DecisionStream
        An iterator over the decisions.

    Examples
    --------
    >>> lines = list(eegedge.stream("recording.npz", "bundle", duration=4, sensitivity=2))
    >>> lines[0]["time"], sorted(lines[0]["probabilities"])
    (3.0, ['left', 'right'])
    """
    return decisions.stream(source, model_or_preset(model), **options)
