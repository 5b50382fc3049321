"""The frequency at which each class flickers: from its name, or else from its spectrum."""

import numpy as np
from scipy.ndimage import median_filter

from eegedge.runtime.detectors.flicker import hertz_in, is_usable
from eegedge.training.search.dataset.timeline import Timeline

RANGE = (5.0, 45.0)  # Hz; above the eyes' movements, and below the mains
STEP = 0.05  # Hz; fine enough that a line keeps its phase over a window
SURROUNDINGS = 4.0  # Hz; wider than a line, and about as wide as a rhythm
AGREEMENT = 0.3  # Hz, between the peaks of the two halves of the cues
SECONDS = (0.9, 4.0)  # the shortest cue that shows a line, and the most that is taken of one
MOST_WINDOWS = 400  # enough for a smooth spectrum
HARMONIC_WEIGHT = 0.6  # the second harmonic is usually the weaker line


def _prominences(windows: np.ndarray, sfreq: float) -> np.ndarray:
    """`(windows, frequencies)`: the power of the whitened channels, over that of nearby frequencies."""
    changes = np.diff(windows.astype(float))
    changes /= changes.std(axis=(1, 2), keepdims=True) + 1e-12
    values, vectors = np.linalg.eigh(np.mean(changes @ changes.swapaxes(1, 2), axis=0))
    white = (vectors / np.sqrt(values.clip(0) + 1e-3 * values.mean() + 1e-12)).T @ changes
    kept = round(2 * RANGE[1] / STEP) + 1
    power = np.array([(np.abs(np.fft.rfft(one, round(sfreq / STEP))[:, :kept]) ** 2).sum(0) for one in white])
    usual = median_filter(power.mean(axis=0), round(SURROUNDINGS / STEP), mode="nearest") + 1e-12
    return np.pad(np.log1p(power / usual), [(0, 0), (0, kept - power.shape[1])])


def _peak(prominences: np.ndarray, is_own: np.ndarray, sfreq: float) -> float:
    lead = prominences[is_own].mean(axis=0) - prominences[~is_own].mean(axis=0)
    lead -= median_filter(lead, round(SURROUNDINGS / STEP), mode="nearest")  # a rhythm is broad
    bins = np.array([n for n in range(*(round(hz / STEP) for hz in RANGE)) if is_usable(n * STEP, sfreq)])
    return round(float(STEP * bins[np.argmax(lead[bins] + HARMONIC_WEIGHT * lead[2 * bins].clip(0))]), 2)


def _are_alike(a: float, b: float) -> bool:
    return min(abs(a - b), abs(2 * a - b), abs(a - 2 * b)) <= AGREEMENT


def _from_spectra(dataset: Timeline, labels: list[int]) -> dict[int, float]:
    """Empty, unless for most classes each half of the cues shows the same peak."""
    cues = dataset.cues
    sfreq = dataset.spec.sfreq
    tasks = dataset.tasks
    length = dataset.spec.window if dataset.are_trials else np.median(tasks.stops - tasks.starts) - sfreq / 4
    length = int(min(length, SECONDS[1] * sfreq))
    ends = cues.stops
    classes = cues.labels
    if dataset.pauses_are_rest:
        before = tasks.starts[tasks.starts - length >= np.append(0, tasks.stops[:-1])]
        ends = np.append(ends, before)
        classes = np.append(classes, np.full(len(before), -1))
    used = np.flatnonzero(dataset.contains(ends, length))[:MOST_WINDOWS]
    ends = ends[used]
    classes = classes[used]
    counts = [int((classes == label).sum()) for label in labels]
    if length < SECONDS[0] * sfreq or sfreq < 30 or min(counts) < 2 or max(counts) == len(classes):
        return {}
    prominences = _prominences(dataset.windows((), ends, length), sfreq)
    found = {}
    agreed = 0
    for label in labels:
        is_own = classes == label
        halves = [~is_own | (np.cumsum(is_own) % 2 == half) for half in (0, 1)]
        agreed += _are_alike(*(_peak(prominences[half], is_own[half], sfreq) for half in halves))
        found[label] = _peak(prominences, is_own, sfreq)
    return found if 2 * agreed > len(labels) or agreed > 1 else {}


def frequencies_of(dataset: Timeline) -> dict[int, float]:
    """By label, of the classes that flicker."""
    spec = dataset.spec
    names = {label: name for label, name in enumerate(spec.classes) if label != dataset.rest}
    named = {label: hertz_in(name) or 0 for label, name in names.items()}
    usable = {label: hertz for label, hertz in named.items() if hertz > 1 and is_usable(hertz, spec.sfreq)}
    return usable or _from_spectra(dataset, list(names))
