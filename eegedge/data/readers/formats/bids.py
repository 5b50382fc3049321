"""A recording inside a BIDS data set, with the channel types of its sidecar file."""

from pathlib import Path

from eegedge.data.readers.formats.mne_formats import QUIET, from_raw, open_edf
from eegedge.data.readers.options import ReadOptions
from eegedge.data.readers.text.small_tables import read_table
from eegedge.data.recording import SignalStream
from eegedge.errors import require

MNE_TYPES = {"EEG": "eeg", "SEEG": "seeg", "ECOG": "ecog", "DBS": "dbs", "TRIG": "stim"}


def sidecar(recording: Path, kind: str) -> Path | None:
    """The nearest `events` or `channels` table whose name has only entities of the recording's."""
    entities = set(recording.name.split("_")[:-1])
    for folder in recording.absolute().parents[:4]:
        fitting = [path for path in folder.glob(f"*{kind}.tsv") if set(path.name.split("_")[:-1]) <= entities]
        if fitting or (folder / "dataset_description.json").is_file():
            return max(fitting, key=lambda path: len(path.name), default=None)
    return None


def _stated_types(recording: Path, encoding: str | None) -> dict[str, str]:
    if (path := sidecar(recording, "channels")) is None:
        return {}
    table = read_table(path, encoding)
    name = table.column("name")
    kind = table.column("type")
    if name is None or kind is None:
        return {}
    return {row[name]: MNE_TYPES.get(row[kind].upper(), "misc") for row in table.rows if row[kind]}


def read_bids(path: Path, options: ReadOptions) -> SignalStream:
    suffix = path.suffix.lower()
    if suffix in (".edf", ".bdf"):
        raw, header = open_edf(path)
    else:
        whole = path.with_suffix(".vhdr") if suffix in (".vmrk", ".eeg") else path
        raw = require("mne").io.read_raw(whole, **QUIET)
        header = None
    types = {
        name: kind for name, kind in _stated_types(path, options.encoding).items() if name in raw.ch_names
    }
    raw.set_channel_types(types, on_unit_change="ignore", **QUIET)
    return from_raw(raw, options, "BDF" if suffix == ".bdf" else "BIDS", header)
