"""EDF, BDF, GDF, BrainVision, EEGLAB and FIF through MNE, and MNE's own objects."""

import bisect
import logging
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.data.brainvision_writer import SPOILED
from eegedge.data.channels import unit_scale
from eegedge.data.history import SignalHistory
from eegedge.data.limits import MAX_UNPACKED_BYTES, check_channel_count, check_file_size, check_value_count
from eegedge.data.readers.events.markers import LevelEvents
from eegedge.data.readers.formats.arrays import subject_of
from eegedge.data.readers.formats.edf_header import EdfHeader, read_edf_header
from eegedge.data.readers.formats.gdf_header import stated_scales
from eegedge.data.readers.groups import tags_in
from eegedge.data.readers.options import ReadOptions, UnitGuard
from eegedge.data.recording import BLOCK_SAMPLES, Block, Event, SignalStream, annotate
from eegedge.data.trials import Trials, time_line_origin
from eegedge.errors import Unusable, require
from eegedge.signal.bands import HIGHEST_EDGE

log = logging.getLogger("eegedge")

GAP_ANNOTATION = re.compile(r"New Segment/.*|(BAD |EDGE )?boundary|BAD_ACQ_SKIP", re.IGNORECASE)
SCALED_BY_MNE = {"uV": 1.0, "µV": 1.0, "\x83\xcaV": 1.0, "mV": 1e3}  # it takes any other EDF unit for volts
EMOTIV_MARKERS = ("MARKER", "MarkerValueInt")  # stored as if they were voltages
QUIET = {"verbose": "error"}


def _eeg_picks(instance: Any, options: ReadOptions, usable: list[bool] | None = None) -> list[int]:
    typed = [kind in ("eeg", "seeg", "ecog", "dbs") for kind in instance.get_channel_types()]
    flags = [is_eeg and ok for is_eeg, ok in zip(typed, usable or typed, strict=True)]
    return options.eeg_columns(instance.ch_names, flags)


def _to_stored(unit: str) -> float:
    return 1e6 / SCALED_BY_MNE[unit] if unit in SCALED_BY_MNE else 1.0


def _trigger_channels(raw: Any, units: list[str]) -> tuple[list[int], np.ndarray]:
    """Their indices, and a column of the factors that turn what MNE returns into their codes."""
    stim = [index for index, kind in enumerate(raw.get_channel_types()) if kind == "stim"]
    # Neuromag files hold each trigger line by itself as well as their sum.
    stim = [index for index in stim if raw.ch_names[index] in ("STI 014", "STI101")] or stim
    as_voltages = [i for i, name in enumerate(raw.ch_names) if name in EMOTIV_MARKERS and i not in stim]
    factors = [1.0] * len(stim) + [_to_stored(units[index]) for index in as_voltages]
    return stim + as_voltages, np.reshape(factors, (-1, 1))


def from_raw(
    raw: Any,
    options: ReadOptions,
    format: str = "MNE",
    edf: EdfHeader | None = None,
    scales: Sequence[float | None] = (),
) -> SignalStream:
    """`options.unit`, if given, is the unit of the numbers that MNE returns or an EDF stores.

    scales: by channel, the microvolts in one of MNE's numbers, where these are not volts.
    """
    sfreq = options.rate(raw.info["sfreq"])
    units = edf.units if edf and len(edf.units) == len(raw.ch_names) else ["V"] * len(raw.ch_names)
    may_be_voltage = [not unit or unit in SCALED_BY_MNE or bool(unit_scale(unit)) for unit in units]
    picks = _eeg_picks(raw, options, may_be_voltage)
    to_stored = np.array([[_to_stored(units[i])] for i in picks])
    scales = scales or [SCALED_BY_MNE.get(unit) or unit_scale(unit) for unit in units]
    guard = UnitGuard(options, [scales[i] for i in picks])
    triggers, to_codes = _trigger_channels(raw, units)
    events, gaps = _annotations(raw, sfreq, edf)
    spoiled = [event for event in events if event.label == "/".join(SPOILED)]
    events = [event for event in events if event not in spoiled]
    if spoiled:
        seconds = sum(event.duration for event in spoiled) / sfreq
        log.warning(
            "Leaving out %.0f s in which the recording was paused, or an electrode had failed.", seconds
        )
    step = max(BLOCK_SAMPLES, round(4 * sfreq))

    def blocks() -> Iterator[Block]:
        chunks = (
            raw.get_data(picks + triggers, at, at + step, **QUIET) for at in range(0, raw.n_times, step)
        )
        finders = [LevelEvents(count_initial=False) for _ in triggers]
        start = 0
        for data, marked, after_gap in annotate(chunks, events, gaps):
            for first, _, length in spoiled:
                data[: len(picks), max(0, first - start) : max(0, first + length - start)] = np.nan
            codes = np.nan_to_num(data[len(picks) :] * to_codes).round().astype(np.int64)
            codes &= 0xFFFF if format == "BDF" else -1  # BioSemi keeps its own status in the upper bits
            triggered = [
                event for find, row in zip(finders, codes, strict=True) for event in find(row, start)
            ]
            yield Block(
                guard(data[: len(picks)] * to_stored), tuple(sorted([*marked, *triggered])), after_gap
            )
            start += data.shape[1]

    others = tuple(name for index, name in enumerate(raw.ch_names) if index not in picks)
    channels = tuple(raw.ch_names[index] for index in picks)
    began = raw.info["meas_date"]
    stamps = (lambda: began.timestamp() + raw.first_time + raw.times) if began else None
    # Other formats' headers state the amplifier's own filter, which a live signal has been through too.
    history = _history(raw.info) if format in ("MNE", "FIF") else SignalHistory()
    return SignalStream(
        sfreq, channels, blocks(), format, others, raw.n_times, stamps, raw.first_samp, history
    )


def _history(info: Any) -> SignalHistory:
    low = float(info["highpass"] or 0)
    high = float(info["lowpass"] or info["sfreq"] / 2)
    is_filtered = low > 0 or high < HIGHEST_EDGE * info["sfreq"]
    has_projector = any(p["active"] and "average" in p["desc"].lower() for p in info["projs"])
    is_rereferenced = bool(info["custom_ref_applied"]) or has_projector
    band = (round(low, 3), round(high, 3)) if is_filtered and low < high else None
    return SignalHistory(band, is_rereferenced, tuple(info["bads"]))


def _annotations(raw: Any, sfreq: float, edf: EdfHeader | None) -> tuple[list[Event], list[int]]:
    events = []
    gaps = []
    onsets = [onset - edf.record_onsets[0] for onset in edf.record_onsets] if edf else []
    record_seconds = edf.record_seconds if edf else 0.0
    for record in range(1, len(onsets)):
        if onsets[record] - onsets[record - 1] - record_seconds > 0.5 / sfreq:
            gaps.append(round(record * record_seconds * sfreq))
    notes = raw.annotations
    if onsets:  # MNE drops the annotations that the breaks push past the joined records' end
        notes = require("mne").read_annotations(raw.filenames[0], encoding="latin1")
    for onset, duration, label in zip(
        notes.onset - raw.first_time, notes.duration, notes.description, strict=True
    ):
        if onsets:
            record = max(0, bisect.bisect_right(onsets, onset + 1e-9) - 1)
            onset = record * record_seconds + min(onset - onsets[record], record_seconds)
        sample = round(onset * sfreq)
        length = round(duration * sfreq)
        if GAP_ANNOTATION.fullmatch(label):
            gaps += [sample, sample + length] if label == "BAD_ACQ_SKIP" else [sample]
        else:
            events.append(Event(sample, str(label).removeprefix("Comment/"), length))
    return events, sorted(gap for gap in gaps if gap > 0)


def from_epochs(epochs: Any, options: ReadOptions, name: str = "1") -> Trials:
    picks = _eeg_picks(epochs, options)
    check_value_count(len(epochs.events) * len(picks) * len(epochs.times))
    data = UnitGuard(options, [1e6] * len(picks))(epochs.get_data(picks, **QUIET))
    codes = sorted(set(epochs.events[:, 2].tolist()))
    names = {code: label for label, code in epochs.event_id.items()}
    trials = (data, np.searchsorted(codes, epochs.events[:, 2]), options.rate(epochs.info["sfreq"]))
    channels = [epochs.ch_names[i] for i in picks]
    classes = [names.get(code, str(code)) for code in codes]
    cut = Trials.of(*trials, channels, classes, subject_of(name), positions=_epoch_positions(epochs, data))
    cut = replace(cut, **tags_in(epochs.metadata, len(cut)))  # type: ignore[arg-type]
    return replace(cut, cue_offset=float(epochs.tmin), history=_history(epochs.info))


def _epoch_positions(epochs: Any, data: np.ndarray) -> np.ndarray | None:
    """Epochs cut close together share samples. An EpochsArray's made-up event samples say nothing."""
    samples = epochs.events[:, 0]
    if len(samples) < 2 or np.median(np.diff(samples)) <= 1:
        return None
    ratio = epochs.info["sfreq"] / float(
        np.ravel(getattr(epochs, "_raw_sfreq", None) or epochs.info["sfreq"])[0]
    )
    return np.asarray((samples * ratio).astype(np.int64) + time_line_origin(data[0]))


def open_edf(path: Path) -> tuple[Any, EdfHeader]:
    header = read_edf_header(path)
    format = path.suffix[1:].upper()
    if header.uneven_rates:  # MNE can bring those to one rate only as a whole
        check_value_count(path.stat().st_size)
    io = require("mne").io
    read = io.read_raw_bdf if format == "BDF" else io.read_raw_edf
    try:
        raw = read(path, preload=header.uneven_rates, **QUIET)
    except Exception as error:
        if "latin1" not in str(error):
            raise
        raw = read(path, preload=header.uneven_rates, encoding="latin1", **QUIET)
    return raw, header


def read_edf(path: Path, options: ReadOptions) -> SignalStream:
    raw, header = open_edf(path)
    return from_raw(raw, options, path.suffix[1:].upper(), header)


def _checked(raw: Any) -> Any:
    """Read the last sample, so that a truncated file fails now rather than midway."""
    check_channel_count(len(raw.ch_names))
    raw.get_data(start=raw.n_times - 1, **QUIET)
    return raw


def _refusing_damage(read: Callable[..., Any], path: Path) -> Any:
    """MNE only warns about a FIF file that ends early."""
    with warnings.catch_warnings(record=True) as caught, require("mne").utils.catch_logging():
        warnings.simplefilter("always")
        instance = read(path, verbose="warning")
    if any("Invalid tag" in str(warning.message) for warning in caught):
        raise Unusable("it is cut short")
    return instance


def read_gdf(path: Path, options: ReadOptions) -> SignalStream:
    raw = _checked(require("mne").io.read_raw_gdf(path, **QUIET))
    stated = stated_scales(path)
    applied = raw._raw_extras[0].get("units", ())  # nothing public tells which channels MNE has scaled
    if not len(stated) == len(applied) == len(raw.ch_names):
        return from_raw(raw, options, "GDF")
    scales = [scale if factor == 1 else 1e6 for scale, factor in zip(stated, applied, strict=True)]
    return from_raw(raw, options, "GDF", scales=scales)


def read_brainvision(path: Path, options: ReadOptions) -> SignalStream:
    header = path if path.suffix.lower() == ".vhdr" else path.with_suffix(".vhdr")
    return from_raw(_checked(require("mne").io.read_raw_brainvision(header, **QUIET)), options, "BrainVision")


def read_eeglab(path: Path, options: ReadOptions) -> SignalStream | Trials:
    check_file_size(path, MAX_UNPACKED_BYTES)
    mne = require("mne")
    try:
        return from_raw(_checked(mne.io.read_raw_eeglab(path, **QUIET)), options, "EEGLAB")
    except TypeError as error:
        if "trials" not in str(error):
            raise
    return from_epochs(mne.read_epochs_eeglab(path, **QUIET), options, path.stem)


def read_fif(path: Path, options: ReadOptions) -> SignalStream | Trials:
    mne = require("mne")
    try:
        return from_raw(_checked(_refusing_damage(mne.io.read_raw_fif, path)), options, "FIF")
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
    return from_epochs(_refusing_damage(mne.read_epochs, path), options, re.sub(r"[-_]epo.*", "", path.name))
