"""Finds what was done to the training data, so that the model does the same to a live signal."""

import logging
from collections.abc import Sequence

import numpy as np

from eegedge.data.channels import canonical, electrodes_of, match_channels
from eegedge.data.readers.folders import quietly
from eegedge.data.recording import Recording
from eegedge.data.trials import Trials
from eegedge.errors import UsageError
from eegedge.signal import bands
from eegedge.signal.filters import Sections, without_mains

log = logging.getLogger("eegedge")

AVERAGE = "average"
AS_IT_IS = "none"
FEWEST_FOR_AVERAGE = 3  # channels; the average of two leaves only their difference
CANCELLED = 0.02  # of a channel's size: what a file's rounding leaves of the mean of averaged channels
LEAST_LIMIT = 0.1  # of the power in the band; less outside it does not change an answer
LIMIT_ROOM = 3  # times what the training trials have outside the band, for those of another day


def band_of(source: Recording | Trials, sfreq: float) -> bands.Band | None:
    """The one that it states; or else, for trials, the one that their spectrum shows."""
    band = source.history.band
    if isinstance(source, Trials):
        shown = bands.band_of_trials(source.data, source.sfreq)
        band = bands.common_band(band, shown) if band and not _agree(band, shown) else band or shown
    return band and (min(max(band[0], bands.LOWEST_EDGE), sfreq / 3), min(band[1], sfreq / 2))


def _agree(stated: bands.Band, shown: bands.Band) -> bool:
    """Trials may have been filtered again outside MNE. A spectrum's edges are only good to about a half."""
    return shown[0] < 1.5 * max(stated[0], 1) and 1.5 * shown[1] > stated[1]


def live_filter(trials: np.ndarray, sfreq: float, band: bands.Band) -> tuple[Sections, float | None]:
    """What brings a live signal to the trials' band, and the card's `out_of_band_limit`."""
    passing = bands.band_filter(sfreq, band)
    sections = without_mains(passing, sfreq)
    some = trials[:: len(trials) // bands.MOST_TRIALS + 1]
    outside, outside_but_hum = (
        np.array([bands.out_of_band(trial, stopping)[0] for trial in some])
        for stopping in (sections, passing)
    )
    if np.median(outside - outside_but_hum) > LEAST_LIMIT:
        log.info("The trials have mains hum, so they are filtered as a live signal will be.")
        return sections, None
    if band == (bands.LOWEST_EDGE, sfreq / 2):
        log.info("A live signal will lose its offset, drift and hum, as these trials have none to speak of.")
    else:
        log.info("The trials lie between %g and %g Hz. A wider live signal will be filtered to that.", *band)
    return sections, float(f"{max(LEAST_LIMIT, LIMIT_ROOM * np.quantile(outside, 0.99)):.3g}")


def is_averaged(source: Recording | Trials) -> bool:
    """Whether its good channels add up to zero."""
    good = [row for row, name in enumerate(source.channels) if name not in source.history.bad_channels]
    data = source.data[:20] if isinstance(source, Trials) else source.data[None, :, :20_000]
    changes = np.nan_to_num(np.diff(data[:, good].astype(float)))
    size = np.median(changes.std(axis=(0, 2))) if len(good) >= FEWEST_FOR_AVERAGE and changes.size else 0
    return bool(size and changes.mean(axis=1).std() < CANCELLED * size)


def reference_of(source: Recording | Trials, channels: Sequence[str]) -> str:
    """`average`, an electrode's name, or `none`: what a live signal needs to be like the source."""
    if electrodes_of(channels)[0] != list(channels):  # a pair is the same under any reference
        return AS_IT_IS
    silent = [name for row, name in enumerate(source.channels) if not source.data[..., row, :].any()]
    if source.history.is_rereferenced and len(silent) == 1:
        log.info("The data is referenced to %s, so a live signal will be too.", silent[0])
        return silent[0]
    if not (source.history.is_rereferenced or is_averaged(source)):
        return AS_IT_IS
    if len(channels) < FEWEST_FOR_AVERAGE:
        log.warning(
            "Warning: the data was re-referenced, and %d channels are too few to repeat that live. Send "
            "the live signal with the same reference, or train on more channels.",
            len(channels),
        )
        return AS_IT_IS
    log.info(
        "The data was re-referenced. So it, and a live signal, are referenced to the average of the "
        "model's %d channels. To keep it as it is, add --reference none.",
        len(channels),
    )
    return AVERAGE


def common_reference(sources: Sequence[Recording | Trials], channels: Sequence[str]) -> str:
    """The one that all can be brought to, whatever their order. An average can be taken of any."""
    with quietly():
        references = [reference_of(source, channels) for source in sources]
    chosen = min(references, key=lambda name: (name != AVERAGE, name == AS_IT_IS, name))
    return reference_of(sources[references.index(chosen)], channels)


def referenced(channels: Sequence[str], reference: str, available: Sequence[str] = ()) -> tuple[str, ...]:
    """The model's channels under this reference. Against an electrode, each becomes a bipolar pair."""
    if reference == AVERAGE and len(channels) < 2:
        raise UsageError("--reference average needs several channels; name an electrode, or drop it")
    if reference in (AVERAGE, AS_IT_IS):
        return tuple(channels)
    name = match_channels([reference], available, by_position=True).names[0] if available else reference
    others = [channel for channel in channels if canonical(channel) != canonical(name)]
    if not others:
        raise UsageError(f"{name} is the only channel, so it cannot be the reference too")
    return tuple(other if len(electrodes_of([other])[0]) > 1 else f"{other}-{name}" for other in others)
