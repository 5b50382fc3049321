"""Formats that people bring and eegedge does not read, so that each is called by its name."""

from pathlib import Path

from eegedge.errors import EegEdgeError

AS_CSV = "save it as CSV"
THROUGH_MNE = "open it with MNE, and save it as FIF or EDF"
AS_ARRAYS = "load it yourself, and save its arrays with numpy.savez as signal, label and sfreq"
BY_SUFFIX = {
    **dict.fromkeys((".xls", ".ods", ".numbers"), ("a spreadsheet", "save it as CSV or .xlsx")),
    **dict.fromkeys((".pkl", ".pickle", ".joblib"), ("a Python pickle, which can run code", AS_ARRAYS)),
    **dict.fromkeys((".h5", ".hdf5", ".nwb"), ("an HDF5 file", AS_ARRAYS)),
    **dict.fromkeys((".parquet", ".feather", ".arrow"), ("a Parquet or Arrow table", AS_CSV)),
    **dict.fromkeys((".rds", ".rdata", ".rda"), ("an R data file", AS_CSV)),
    **dict.fromkeys((".7z", ".rar", ".tar", ".tgz"), ("an archive", "unpack it")),
    ".cnt": ("a Neuroscan or ANT recording", THROUGH_MNE),
    ".cdt": ("a Curry recording", THROUGH_MNE),
    ".mff": ("an EGI recording", THROUGH_MNE),
    ".nedf": ("a Neuroelectrics recording", THROUGH_MNE),
    ".trc": ("a Micromed recording", "export it as EDF"),
    ".acq": ("a BIOPAC recording", "export it as EDF"),
    ".muse": ("MusePlayer's binary format", "convert it with muse-player -C"),
    ".ov": ("OpenViBE's own format", "write it as CSV or GDF from a scenario"),
    ".fdt": ("the data half of an EEGLAB set", "name the .set file beside it"),
    ".wav": ("a sound file", AS_ARRAYS),
    ".pdf": ("a PDF document", "export the samples as CSV or EDF"),
}
BY_START = {
    b"\x89HDF": ".h5",
    b"PAR1": ".parquet",
    b"%PDF": ".pdf",
    b"\xd0\xcf\x11\xe0": ".xls",
    b"Rar!": ".rar",
    **{bytes([0x80, protocol]): ".pkl" for protocol in range(2, 6)},
}


def name_if_unread(path: Path) -> None:
    """For a file that failed to open: raises a better error if its format is a known one."""
    with path.open("rb") as file:
        head = file.read(4096)
    suffix = next(
        (suffix for start, suffix in BY_START.items() if head.startswith(start)), path.suffix.lower()
    )
    if suffix in BY_SUFFIX and (path.suffix.lower(), suffix) != (".mat", ".h5"):
        kind, remedy = BY_SUFFIX[suffix]
        raise EegEdgeError(f"it is {kind}, a format that eegedge does not read; {remedy}")
