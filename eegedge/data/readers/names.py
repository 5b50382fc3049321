"""What the names of files and variables say: signal or labels, training or test, and whose."""

import re
from pathlib import Path

KEYS = {
    "signal": ("signal", "x", "data", "signals", "eeg", "samples", "epochs", "trials"),
    "label": ("label", "y", "labels", "target", "targets"),
    "sfreq": ("sfreq", "fs", "srate", "samplingfreq", "samplingrate", "samplerate", "samplingfrequency"),
    "channels": ("channels", "chnames", "channelnames", "channames", "clab"),
    "classes": ("classes", "classnames"),
    "subject": ("subject", "subjects", "person", "persons", "participant", "participants"),
    "session": ("session", "sessions", "day"),
    "events": ("events",),
    "stims": ("stims",),
    "triggers": ("trig", "trigger", "triggers", "marker", "markers", "stim"),
    "onsets": ("trial", "pos"),
}
PART = re.compile(r"(?:^|(?<=[._ -])|(?<=^[xy]))(train|test)(?:ing)?(?=$|[._ -]|[xy]$)", re.I)
SUBJECT = re.compile(r"(?<![a-z])(?:sub(?:j(?:ect)?)?|s|p|participant|user|patient|person)[-_ ]?\d+", re.I)
DATE = re.compile(r"\d{4}-?\d\d-?\d\d([-_T ]*\d\d([-_.:]?\d\d){1,2})?")
ONE_OF_MANY = re.compile(
    r"(?<![a-z])(run|day|ses(sion)?|block|rec(ording)?|take|trial|part|data|raw|eeg|epo|x|r(?=\d))"
    r"[-_ ]?\d*(?![a-z])"
    r"|[-_. (]+\d+\)?$|(?<=[a-z]{3})\d+$",
    re.I,
)


def part_of(name: str) -> str | None:
    """`train` or `test`, for names like `x_train`, `test_labels` and `Xtest`."""
    match = PART.search(name)
    return match[1].lower() if match else None


def without_part(name: str) -> str:
    return re.sub(r"[_ -]*\0[._ -]*", "", PART.sub("\0", name))


def _renamed(path: Path, old: tuple[str, ...], new: tuple[str, ...]) -> Path | None:
    """The file beside `path` whose name has one of the `new` words in place of one of the `old`."""
    pattern = re.compile(rf"(?<![a-z])({'|'.join(old)})(?![a-z])|^({'|'.join(old)})(?=train|test)", re.I)
    if path.suffix.lower() != ".npy" or not pattern.search(path.stem):
        return None
    words = (form for word in new for form in (word, word.upper(), word.capitalize()))
    others = (path.with_stem(pattern.sub(word, path.stem, count=1)) for word in words)
    return next((other for other in others if other.is_file()), None)


def labels_beside(path: Path) -> Path | None:
    """`y.npy` for `X.npy`, or `S1_labels.npy` for `S1_data.npy`."""
    return _renamed(path, KEYS["signal"], KEYS["label"])


def subjects_beside(path: Path) -> Path | None:
    """`person_test.npy` for `X_test.npy`."""
    return _renamed(path, KEYS["signal"], KEYS["subject"])


def holds_labels_of_another(path: Path) -> bool:
    """Or its subjects."""
    return _renamed(path, KEYS["label"] + KEYS["subject"], KEYS["signal"]) is not None


def person_of(name: str) -> str:
    """A file's name without what tells one person's recordings apart: `anna_day2_run1` gives `anna`."""
    if match := re.fullmatch(r"([A-Z]\d\d)(\d\d)?[TE]", name):  # as the BCI competitions name them
        return match[1]
    if re.fullmatch(r"sub-[^\W_]+|[A-Za-z]?\d+[a-z]?", name):
        return name
    if match := SUBJECT.search(name):
        return match[0]
    return re.sub(r"^[-_. ]+|[-_. ]+$", "", ONE_OF_MANY.sub("", DATE.sub("", name))) or "1"


def day_of(session: str) -> str:
    """The runs of one day share it: `sub-01_ses-02_run-1` gives `ses-02`."""
    match = re.search(r"(?<![a-z])(ses-[a-z0-9]+|(day|session)[-_ ]?\d+)", session, re.I)
    return match[0] if match else session
