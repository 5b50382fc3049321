"""The options of the public functions, as an editor and a type checker see them.

Each is declared, with its help, as a `flags.flag` of a dataclass. A test keeps the two alike.
None always leaves the default.
"""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, TypedDict

Names = Sequence[str] | str
"""A list, or text with commas."""
Events = Mapping[str, str] | str
"""Each event's class, or text like `T1=left,T2=right`."""
Band = Sequence[float] | str
Place = str | PathLike[str]


class FileKeywords(TypedDict, total=False):
    """How a file is read."""

    unit: str | None
    stream: str | int | None
    label_column: str | int | None
    counter: bool | None
    events_file: Place | None
    encoding: str | None


class ReadKeywords(FileKeywords, total=False):
    """Those of `predict`."""

    sfreq: float | None
    channels: Names | None


class EvaluateKeywords(ReadKeywords, total=False):
    """Those of `evaluate`."""

    backend: str | None
    adapt: bool | None
    notch: float | None
    events: Events | None
    offset: float | None


class RuleKeywords(TypedDict, total=False):
    """How often a model decides, and when that becomes a command."""

    hop: int | None
    gate: bool | None
    rules: Any
    sensitivity: float | None
    smoothing: float | None
    threshold: float | None
    dwell: float | None
    refractory: float | None
    release: float | None
    repeat: bool | None


class OnlineKeywords(EvaluateKeywords, RuleKeywords, total=False):
    """Those of `evaluate_online`."""


class SourceKeywords(FileKeywords, total=False):
    """Those of `check`: how a file or a live source is opened."""

    sfreq: float | None
    wait: float | None
    markers: str | None
    trigger: bool | None
    board: Mapping[str, Any] | None
    baud: int | None
    protocol: str | None
    osc_address: str | None
    serial_port: str | None
    mac_address: str | None
    serial_number: str | None
    ip_address: str | None
    ip_port: int | None
    board_file: Place | None
    master_board: str | None
    other_info: str | None


class StreamKeywords(SourceKeywords, RuleKeywords, total=False):
    """Those of `stream`."""

    channels: Names | None
    backend: str | None
    adapt: bool | None
    notch: float | None
    events: Events | None
    speed: float | str | None
    duration: float | None
    save: Place | None
    max_lag: float | None


class RecipeKeywords(TypedDict, total=False):
    """How a network is built and trained. The last ones have no flag; `Recipe` explains them."""

    recipe: str | None
    epochs: int | None
    batch_size: int | None
    optimizer: str | None
    lr: float | None
    weight_decay: float | None
    momentum: float | None
    schedule: str | None
    warmup: float | None
    step_epochs: int | None
    init: str | None
    standardise: bool | None
    max_norm: bool | None
    activation: str | None
    elu_alpha: float | None
    dropout: float | None
    lstm_layers: int | None
    same_padding: bool | None
    fewest_steps: int | None
    crop: float | None
    shift: float | None
    mixup: float | None
    spectral_jitter: float | None
    even_batches: bool | None
    sign_flip: bool | None
    latest_day_weight: float | None
    select_by: str | None
    select_after: float | None
    freeze_statistics: bool | None
    calibrate: bool | None


class TrainKeywords(ReadKeywords, RecipeKeywords, total=False):
    """Those of `train` and `resume`."""

    model: str | None
    seed: int | None
    device: str | None
    start_from: Place | None
    resample: float | None
    window: int | str | None
    offset: float | None
    events: Events | None
    rest: str | None
    band: Band | None
    notch: float | None
    reference: str | None
    align: bool | None
    validation: float | None
    select: str | None
    track_test: bool | None
    subject_weight: Mapping[str, float] | Sequence[str] | None
    subject_weights: Mapping[str, float] | None
    cv: str | None
    folds: int | None
    notes: str | None
    auto: bool | None
    false_per_minute: float | None


class ImportKeywords(TypedDict, total=False):
    """Those of `import_model` and `import_checkpoint`."""

    layout: str | None
    output: str | None
    band: Band | None
    notch: float | None
    unit: str | None
    mean: float | Sequence[float] | str | None
    std: float | Sequence[float] | str | None
    scaling: str | None
    factor_new: float | None
    reference: str | None
    offset: float | None
    events: Events | None
    rest: str | None
    data: Any
    data_sfreq: float | None
    data_unit: str | None
    false_per_minute: float | None
