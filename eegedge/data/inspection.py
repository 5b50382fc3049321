"""What is in a recording: a summary, and a plot of traces and spectra."""

from collections import Counter
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.data.datasets import split_sources
from eegedge.data.event_names import marker_groups
from eegedge.data.readers import read_recording
from eegedge.data.readers.options import ReadOptions
from eegedge.data.recording import Recording
from eegedge.data.trials import natural_order
from eegedge.errors import EegEdgeError
from eegedge.flags import build
from eegedge.plotting import figure
from eegedge.signal.quality import survey_channels
from eegedge.text import printable

PLOTTED_SECONDS = 10
PLOTTED_CHANNELS = 32


def summarise(recording: Recording) -> dict[str, Any]:
    counts = Counter(event.label for event in recording.events)
    groups = marker_groups(event.label for event in recording.events)
    verdicts = survey_channels(recording.data, recording.sfreq)
    is_trials = recording.format == "trials"
    return {
        "format": recording.format,
        "channels": list(recording.channels),
        "left_out": list(recording.others),
        "sfreq": recording.sfreq,
        "samples": recording.data.shape[1],
        "seconds": recording.duration,
        "trials": len(recording.segments) if is_trials else None,
        "events": {label: counts[label] for label in sorted(counts, key=natural_order)},
        "event_groups": dict(sorted(groups.items(), key=lambda group: natural_order(group[0]))),
        "gaps": [] if is_trials else list(recording.gaps),
        "missing_values": int(np.isnan(recording.data).sum()) + recording.filled,
        "bad_channels": {
            name: verdict
            for name, verdict in zip(recording.channels, verdicts, strict=True)
            if verdict != "ok"
        },
    }


def summarise_folder(folder: Path, **reading: Any) -> list[dict[str, Any]]:
    """Each file that `train` would take, with its role. One that cannot be read has an `error`."""
    found = []
    options = build(ReadOptions, reading)
    for role, sources in zip(("train", "test"), split_sources(folder, options), strict=True):
        for source in sources:
            entry = {"file": Path(source).name, "role": role}
            try:
                found.append(entry | summarise(read_recording(source, **reading)))
            except EegEdgeError as error:
                found.append(entry | {"error": str(error).removeprefix(f"{source}: ")})
    if all("error" in entry for entry in found):
        raise EegEdgeError(f"{folder / found[0]['file']}: {found[0]['error']}")
    return found


def _spectra(recording: Recording, rows: slice) -> tuple[np.ndarray, np.ndarray]:
    """Welch's method, over up to 200 stretches of two seconds that span no gap."""
    length = min(round(2 * recording.sfreq), max(stop - start for start, stop in recording.segments))
    starts = [at for start, stop in recording.segments for at in range(start, stop - length + 1, length)]
    pieces = np.stack([recording.data[rows, at : at + length] for at in starts[:: len(starts) // 200 + 1]])
    taper = np.hanning(length + 2)[1:-1]
    centred = np.nan_to_num(pieces - pieces.mean(axis=2, keepdims=True), posinf=0, neginf=0)
    power = (
        2 * (np.abs(np.fft.rfft(centred * taper)) ** 2).mean(axis=0) / (recording.sfreq * (taper**2).sum())
    )
    return np.fft.rfftfreq(length, 1 / recording.sfreq), 10 * np.log10(np.where(power > 1e-12, power, np.nan))


def plot_recording(path: Path, recording: Recording, title: str) -> None:
    rows = slice(PLOTTED_CHANNELS)
    names = [printable(name)[:20] for name in recording.channels[rows]]
    shown = np.ma.masked_invalid(recording.data[rows, : round(PLOTTED_SECONDS * recording.sfreq)])
    shown = shown - np.ma.median(shown, axis=1, keepdims=True)
    spreads = np.ma.median(np.abs(shown), axis=1).filled(0)
    spacing = float(f"{10 * np.median(spreads[spreads > 0]) if spreads.any() else 1:.1g}")
    with figure(path, 12, max(3.8, 0.26 * len(names) + 1.5)) as canvas:
        traces, spectra = canvas.subplots(1, 2, width_ratios=(2, 1))
        for row, values in enumerate(shown):
            traces.plot(
                np.arange(len(values)) / recording.sfreq,
                (values / spacing).clip(-1.5, 1.5) - row,
                linewidth=0.6,
            )
        early = [event for event in recording.events if event.sample < shown.shape[1]][:40]
        for sample, together in groupby(early, key=lambda event: event.sample):
            labels = "\n".join(" " + printable(event.label)[-14:] for event in together)
            traces.axvline(sample / recording.sfreq, color="0.3", linewidth=0.7)
            traces.text(sample / recording.sfreq, 1.5, labels, va="top", fontsize=7)
        for gap in (gap for gap in recording.gaps if gap < shown.shape[1]):
            traces.axvline(gap / recording.sfreq, color="red", linestyle="--", linewidth=0.9)
        traces.set_yticks(-np.arange(len(names)), names)
        traces.set(
            xlabel="seconds",
            ylim=(-len(names) - 0.5, 1.6),
            title=f"{spacing:g} µV between traces; dashed lines are gaps",
        )
        hertz, decibels = _spectra(recording, rows)
        spectra.plot(hertz[1:], decibels[:, 1:].T, linewidth=0.7)
        spectra.set(
            xlabel="Hz", ylabel="dB re 1 µV²/Hz", xlim=(0, min(100, recording.sfreq / 2)), title="spectra"
        )
        part = f" (the first {len(names)} of {len(recording.channels)} channels)" * (
            len(names) < len(recording.channels)
        )
        canvas.suptitle(printable(title) + part)
