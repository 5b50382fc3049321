"""Arrays under the usual names: .npz, .npy, MATLAB variables and NumPy arrays."""

import logging
import math
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from eegedge.data.channels import distinct_names, numbered_channels
from eegedge.data.limits import check_channel_count, check_unpacked_size, check_value_count
from eegedge.data.readers.by_values import judged_by_values
from eegedge.data.readers.events.labels import Runs
from eegedge.data.readers.names import KEYS, labels_beside, part_of, subjects_beside, without_part
from eegedge.data.readers.options import ReadOptions, UnitGuard
from eegedge.data.recording import BLOCK_SAMPLES, Event, SignalStream, annotate
from eegedge.data.trials import Trials, natural_order, tell_mapping
from eegedge.errors import EegEdgeError
from eegedge.text import label_text, listing

log = logging.getLogger("eegedge")

COURSE_FILE = re.compile(r"(S4b|X11b|O3VR)_", re.IGNORECASE)
COURSE_SFREQ = 125.0


def subject_of(name: str) -> str:
    """`B04_train` and `S001R06` name the subjects B04 and S001."""
    match = re.match(r"[A-Z]\d{2,3}(?=R\d\d)|sub-[^\W_]+", name)
    return match[0] if match else re.sub(r"(?i)[_-](train|test)$", "", name)


def read_npz(path: Path, options: ReadOptions) -> SignalStream | Trials:
    wanted = {key for keys in KEYS.values() for key in keys}
    with zipfile.ZipFile(path) as archive:
        check_unpacked_size(archive)
        members = {name.removesuffix(".npy"): name for name in archive.namelist()}
        has_signal = any(_plain(without_part(key)) in KEYS["signal"] for key in members)
        arrays = {
            key: _read_member(archive, member)
            for key, member in members.items()
            if _plain(without_part(key)) in wanted or not has_signal
        }
    return from_arrays(arrays, options, path.stem, "npz")


def _header(file: IO[bytes], name: str) -> tuple[tuple[int, ...], np.dtype]:
    formats = np.lib.format
    is_first_version = formats.read_magic(file) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0)(
        file
    )
    if dtype.hasobject:
        raise EegEdgeError(
            f"{name} holds pickled Python objects, which are never loaded; save it as a plain array, "
            "with .astype(str) for text"
        )
    return shape, dtype


def _read_member(archive: zipfile.ZipFile, member: str) -> np.ndarray:
    with archive.open(member) as file:
        shape, dtype = _header(file, member)
    check_value_count(math.prod(shape))
    if math.prod(shape) * dtype.itemsize > archive.getinfo(member).file_size:
        raise EegEdgeError(f"{member} is cut short")
    with archive.open(member) as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def _mapped(path: Path) -> np.ndarray:
    with path.open("rb") as file:
        shape, _ = _header(file, path.name)
    try:
        if len(shape) > 2:
            check_value_count(math.prod(shape))
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except (OSError, ValueError):
        check_value_count(math.prod(shape))
        raise


def read_npy(path: Path, options: ReadOptions) -> SignalStream | Trials:
    arrays = {"signal": _mapped(path)}
    if labels := labels_beside(path):
        log.info("Taking the labels of %s from %s.", path.name, labels.name)
        arrays["label"] = np.array(_mapped(labels))
    if arrays["signal"].ndim > 2 and (subjects := subjects_beside(path)):
        log.info("Taking the subjects of %s from %s.", path.name, subjects.name)
        arrays["subject"] = np.array(_mapped(subjects))
    return from_arrays(arrays, options, path.stem, "npy")


def arrays_in(path: Path) -> dict[str, np.ndarray]:
    """All that a .npy or .npz holds."""
    if path.suffix.lower() == ".npy":
        return {path.stem: np.array(_mapped(path))}
    with zipfile.ZipFile(path) as archive:
        check_unpacked_size(archive)
        return {name.removesuffix(".npy"): _read_member(archive, name) for name in archive.namelist()}


def _plain(key: str) -> str:
    return key.rpartition(".")[2].lower().replace("_", "")


def _by_role(arrays: Mapping[str, Any]) -> dict[str, np.ndarray]:
    values = {key: np.asanyarray(value) for key, value in arrays.items()}
    candidates = {key for key, v in values.items() if v.dtype.kind in "fiu" and v.ndim and v.size > 8}
    found = {}
    for role, names in KEYS.items():
        keys = [key for name in names for key in values if _plain(key) == name]
        keys = [key for key in keys if role != "signal" or key in candidates]
        rivals = [key for key in keys if _plain(key) == _plain(keys[0])]
        if role == "signal" and len(rivals) > 1:
            raise EegEdgeError(f"it holds several signals ({listing(rivals)}); save the one to use by itself")
        if keys:
            found[role] = values[keys[0]]
    if "signal" not in found:
        matrices = [key for key in candidates if np.squeeze(values[key]).ndim in (2, 3)]
        matrices = matrices or [
            key for key in candidates if not any(values[key] is own for own in found.values())
        ]
        if len(matrices) != 1:
            raise EegEdgeError(
                f"expected an array of numbers named signal, X or data, but found: {listing(values)}"
            )
        found["signal"] = values[matrices[0]]
        if found.get("label") is found["signal"]:  # g.tec calls its signal y
            del found["label"]
    return found


def _shaped(found: dict[str, np.ndarray], names: list[str] | None, format: str) -> np.ndarray:
    """The signal as `(channels, samples)` or `(trials, channels, samples)`."""
    signal = found["signal"]
    labels = found.get("label")
    if signal.ndim == 2 and labels is not None and labels.shape in ((len(signal),), (len(signal), 1)):
        signal = signal[:, None] if _rows_are_trials(signal, found) else signal
    if signal.ndim == 4 and 1 in signal.shape[1:]:  # as a 2-D network takes it
        signal = signal.squeeze(1 + signal.shape[1:].index(1))
    if signal.ndim > 3:
        raise EegEdgeError(
            f"expected (channels, samples) or (trials, channels, samples), but got {signal.shape}"
        )
    signal = _channels_first(_trials_first(np.atleast_2d(signal), labels, format), names)
    check_channel_count(signal.shape[-2])
    return signal


def from_arrays(
    arrays: Mapping[str, Any], options: ReadOptions, name: str, format: str
) -> SignalStream | Trials:
    found = _by_role(_one_part(arrays, options.part, format))
    stated = [label_text(value) for value in found["channels"].ravel()] if "channels" in found else None
    signal = _shaped(found, stated, format)
    if "label" in found and found["label"].dtype.kind == "f" and np.isnan(found["label"]).all():
        log.info("The labels of %s are all NaN, so it is read as unlabelled.", name)
        del found["label"]
    names = distinct_names(stated) if stated else list(numbered_channels(signal.shape[-2]))
    may_be_eeg = [True] * len(names)
    eeg = options.eeg_columns(
        names, judged_by_values(names, may_be_eeg, signal) if signal.ndim == 2 else None
    )
    channels = tuple(names[row] for row in eeg)
    sfreq = _rate(found, signal.shape, options, name, format)
    guard = UnitGuard(options)
    if signal.ndim == 3:
        check_value_count(signal.size)
        labels, classes = _labels(found, len(signal))
        subjects = _tags(found, "subject", len(signal), subject_of(name))
        sessions = _tags(found, "session", len(signal), "1")
        return Trials.of(guard(signal[:, eeg]), labels, sfreq, channels, classes, subjects, sessions)
    length = signal.shape[1]
    chunks = (guard(_read_columns(signal, eeg, start)) for start in range(0, length, BLOCK_SAMPLES))
    blocks = annotate(chunks, _events(found, length, sfreq), ())
    others = tuple(other for other in names if other not in channels)
    return SignalStream(sfreq, channels, blocks, format, others, length)


def _rows_are_trials(signal: np.ndarray, found: dict[str, np.ndarray]) -> bool:
    """With a label a row: one channel's trials, unless the labels last as they would over samples."""
    labels = found["label"].ravel() if "label" in found and "onsets" not in found else np.empty(0)
    changes_often = np.count_nonzero(labels[1:] != labels[:-1]) > len(labels) / 8
    return len(labels) > 1 and signal.shape[1] >= 32 and bool(changes_often or len(signal) <= signal.shape[1])


def _one_part(arrays: Mapping[str, Any], part: str | None, format: str) -> Mapping[str, Any]:
    """Of `x_train`, `y_train`, `x_test` and `y_test`, one part under the plain names."""
    signals = {part_of(key): key for key in arrays if _plain(without_part(key)) in KEYS["signal"]}
    if None in signals or not signals:
        return arrays
    wanted = part or ("train" if "train" in signals else next(iter(signals)))
    if wanted not in signals:
        raise EegEdgeError(f"it has no {wanted} part, only {listing(signals.values())}")
    picked = {without_part(key): value for key, value in arrays.items() if part_of(key) in (None, wanted)}
    # Unlabelled test trials lie on the same axis as the training trials.
    known = _by_role(_one_part(arrays, "train", format)) if wanted != "train" and "train" in signals else {}
    if known and _trials_first(known["signal"], known.get("label"), format) is not known["signal"]:
        key = without_part(signals[wanted])
        picked[key] = np.moveaxis(picked[key], 2, 0)
    return picked


def _read_columns(signal: np.ndarray, rows: list[int], start: int) -> np.ndarray:
    chunk = np.array(signal[rows, start : start + BLOCK_SAMPLES], np.float64)
    mapping = getattr(signal, "_mmap", None)
    if mapping is not None and getattr(signal, "mode", "") == "r" and hasattr(mapping, "madvise"):
        import mmap

        mapping.madvise(mmap.MADV_DONTNEED)  # pages already replayed would count as our memory
    return chunk


def _trials_first(signal: np.ndarray, labels: np.ndarray | None, format: str) -> np.ndarray:
    """MATLAB users often keep trials on the last axis."""
    if signal.ndim < 3 or labels is None or len(signal) in labels.shape:
        return signal
    return np.moveaxis(signal, 2, 0) if format == "mat" and signal.shape[2] in labels.shape else signal


def _channels_first(signal: np.ndarray, names: list[str] | None) -> np.ndarray:
    rows, columns = signal.shape[-2:]
    if names is not None and len(names) not in (rows, columns):
        raise EegEdgeError(f"it names {len(names)} channels, but its signal has the shape {signal.shape}")
    in_order = rows <= columns if names is None else rows == len(names)
    return signal if in_order else signal.swapaxes(-1, -2)


def _rate(
    found: dict[str, np.ndarray], shape: tuple[int, ...], options: ReadOptions, name: str, format: str
) -> float:
    if "sfreq" in found:
        return options.rate(float(found["sfreq"].ravel()[0]))
    if options.sfreq is None and format in ("npz", "npy"):
        course_shape = len(shape) == 3 and shape[1:] == (2, 750) and "channels" not in found
        if course_shape and (COURSE_FILE.match(name) or options.assumed_sfreq is None):
            log.warning(
                "No rate is stated: assuming 125 Hz, as in BCI Competition IIIb. Set another with --sfreq."
            )
            return COURSE_SFREQ
        if options.assumed_sfreq is not None:
            log.warning(
                "No rate is stated: assuming the model's %g Hz. Set another with --sfreq.",
                options.assumed_sfreq,
            )
            return options.assumed_sfreq
    return options.rate()


def _class_names(found: dict[str, np.ndarray], labels: list[str]) -> dict[str, str]:
    """From each label, as text, to its class name; in class order."""
    present = sorted(set(labels), key=natural_order)
    if "classes" not in found:
        return {label: label for label in present}
    classes = [label_text(name) for name in found["classes"].ravel()]
    if len(set(classes)) != len(classes):
        raise EegEdgeError(f"its class names repeat: {listing(classes)}")
    first = 0 if "0" in present else 1
    for spelling in (classes, [str(first + index) for index in range(len(classes))], present):
        if set(present) <= set(spelling) and len(spelling) == len(classes):
            tell_mapping(names := dict(zip(spelling, classes, strict=True)))
            return names
    raise EegEdgeError(f"its labels ({listing(present, 12)}) do not match its classes ({listing(classes)})")


def from_one_hot(rows: np.ndarray, are_named: bool = False) -> np.ndarray:
    """Each row's class is the number of its highest column, from 1."""
    if not are_named:
        count = rows.shape[1]
        example = ",".join(f"{number}=NAME" for number in range(1, min(count, 4) + 1))
        log.warning(
            "The labels are one-hot. The first column (index 0) becomes the class 1, and the last (index %d) "
            "the class %d. To name them, give --events %s.",
            count - 1,
            count,
            example,
        )
    return np.asarray(rows.argmax(axis=1) + 1)


def _labels(found: dict[str, np.ndarray], count: int) -> tuple[np.ndarray, tuple[str, ...]]:
    if "label" not in found:
        return np.full(count, -1), ()
    values = found["label"]
    if values.ndim == 2 and values.shape[0] == count and values.shape[1] > 1:
        values = from_one_hot(values, are_named="classes" in found)
    if values.size != count:
        raise EegEdgeError(
            f"it has {values.size} labels for {count} trials; trials must be on the first axis"
        )
    if values.dtype.kind == "f" and not (np.isfinite(values) & (values == np.round(values))).all():
        raise EegEdgeError("its labels must be whole numbers or text, but some are NaN or fractions")
    labels = [label_text(value) for value in values.ravel()]
    names = _class_names(found, labels)
    index = {label: position for position, label in enumerate(names)}
    return np.array([index[label] for label in labels]), tuple(names.values())


def _tags(found: dict[str, np.ndarray], role: str, count: int, default: str) -> np.ndarray | str:
    if role not in found:
        return default
    if found[role].size not in (1, count):
        raise EegEdgeError(f"it has {found[role].size} values of {role} for {count} trials")
    return np.array([label_text(value) for value in found[role].ravel()])


def _events(found: dict[str, np.ndarray], length: int, sfreq: float) -> list[Event]:
    if "stims" in found and found["stims"].size:  # OpenViBE: seconds, code
        return [Event(round(row[0] * sfreq), label_text(row[1])) for row in np.atleast_2d(found["stims"])]
    if "events" in found and found["events"].ndim == 2:  # MNE: sample, ..., code
        return [Event(int(float(row[0])), label_text(row[-1])) for row in found["events"]]
    labels = found.get("label", np.empty(0)).ravel()
    if not len(labels) and found.get("triggers", labels).size == length:
        labels = found["triggers"].ravel()
    if "onsets" in found and found["onsets"].size == len(labels):  # BNCI: samples from 1
        texts = [label_text(label) for label in labels]
        names = _class_names(found, texts)
        return [
            Event(int(at) - 1, names[text]) for at, text in zip(found["onsets"].ravel(), texts, strict=True)
        ]
    if len(labels) == length:
        runs = Runs()
        runs.add(labels)
        return runs.events(sfreq)
    if len(labels):
        raise EegEdgeError(
            f"it has {len(labels)} labels for a continuous signal of {length} samples; "
            "trials need the shape (trials, channels, samples)"
        )
    return []
