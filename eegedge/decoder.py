"""`Decoder`: the training code behind scikit-learn's interface. Nothing touches the disk until `save`."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Never

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import column_or_1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from eegedge.data.channels import electrodes_of, montage_for, numbered_channels
from eegedge.data.conform import conform_trials
from eegedge.data.datasets import load_trials
from eegedge.data.readers import open_source
from eegedge.data.readers.groups import tags_in
from eegedge.data.readers.options import ReadOptions, UnitGuard
from eegedge.data.trials import Trials, join_trials
from eegedge.errors import UsageError
from eegedge.evaluation.metrics import log_softmax
from eegedge.export.building.in_torch import RebuiltNetwork
from eegedge.flags import Function
from eegedge.keywords import Band, Names, Place
from eegedge.runtime.backends.torch import network_of
from eegedge.runtime.model import model_files, runs
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.onnx_file import OnnxFile
from eegedge.text import label_text, names_in
from eegedge.training.runs.epoch_history import History
from eegedge.training.runs.going_live import forward_of
from eegedge.training.runs.run import train_in_memory
from eegedge.training.runs.run_folder import HISTORY, Finished, StoredModel, write_finished

BATCH = 256  # windows that go through the network at a time


class WrongInput(UsageError, ValueError):
    """scikit-learn expects a ValueError."""


def _without_unknown(init: Function) -> Function:
    """`**unknown` is only there to name a misspelt option. scikit-learn must not take it for a parameter."""
    signature = inspect.signature(init)
    vars(init)["__signature__"] = signature.replace(parameters=list(signature.parameters.values())[:-1])
    return init


class Decoder(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A scikit-learn classifier of `(trials, channels, samples)` arrays or MNE Epochs, in volts or µV.

    Its other parameters are the options of `train`, with `auto` and `align` among them.

    Parameters
    ----------
    sfreq : float, optional
        The sampling rate of an array, in Hz. Epochs state their own.
    channels : list of str or str, optional
        Names for the rows of an array. Of Epochs, it picks some.

    Examples
    --------
    >>> trials = eegedge.read_trials("trials.npz")
    >>> decoder = eegedge.Decoder(sfreq=250, epochs=2).fit(trials.data, trials.labels)
    >>> decoder.predict_proba(trials.data).shape
    (40, 2)
    >>> eegedge.Decoder.load(decoder.save("decoded")).classes_.tolist()
    [0, 1]
    """

    classes_: np.ndarray
    """The labels, in the order of the probabilities."""
    card_: Card
    """The fitted model's card."""

    @_without_unknown
    def __init__(
        self,
        sfreq: float | None = None,
        *,
        channels: Names | None = None,
        model: str | None = None,
        auto: bool | None = None,
        align: bool | None = None,
        band: Band | None = None,
        notch: float | None = None,
        reference: str | None = None,
        unit: str | None = None,
        window: int | str | None = None,
        offset: float | None = None,
        resample: float | None = None,
        start_from: Place | None = None,
        validation: float | None = None,
        select: str | None = None,
        seed: int | None = None,
        device: str | None = None,
        subject_weights: Mapping[str, float] | None = None,
        notes: str | None = None,
        recipe: str | None = None,
        epochs: int | None = None,
        batch_size: int | None = None,
        optimizer: str | None = None,
        lr: float | None = None,
        weight_decay: float | None = None,
        momentum: float | None = None,
        schedule: str | None = None,
        warmup: float | None = None,
        step_epochs: int | None = None,
        init: str | None = None,
        standardise: bool | None = None,
        max_norm: bool | None = None,
        activation: str | None = None,
        elu_alpha: float | None = None,
        dropout: float | None = None,
        lstm_layers: int | None = None,
        same_padding: bool | None = None,
        fewest_steps: int | None = None,
        crop: float | None = None,
        shift: float | None = None,
        mixup: float | None = None,
        spectral_jitter: float | None = None,
        even_batches: bool | None = None,
        sign_flip: bool | None = None,
        latest_day_weight: float | None = None,
        select_by: str | None = None,
        select_after: float | None = None,
        freeze_statistics: bool | None = None,
        calibrate: bool | None = None,
        **unknown: Never,
    ) -> None:
        if unknown:
            raise UsageError(f"unknown option {', '.join(sorted(unknown))}; see docs/api.md")
        self.sfreq = sfreq
        self.channels = channels
        self.model = model
        self.auto = auto
        self.align = align
        self.band = band
        self.notch = notch
        self.reference = reference
        self.unit = unit
        self.window = window
        self.offset = offset
        self.resample = resample
        self.start_from = start_from
        self.validation = validation
        self.select = select
        self.seed = seed
        self.device = device
        self.subject_weights = subject_weights
        self.notes = notes
        self.recipe = recipe
        self.epochs = epochs
        self.batch_size = batch_size
        self.optimizer = optimizer
        self.lr = lr
        self.weight_decay = weight_decay
        self.momentum = momentum
        self.schedule = schedule
        self.warmup = warmup
        self.step_epochs = step_epochs
        self.init = init
        self.standardise = standardise
        self.max_norm = max_norm
        self.activation = activation
        self.elu_alpha = elu_alpha
        self.dropout = dropout
        self.lstm_layers = lstm_layers
        self.same_padding = same_padding
        self.fewest_steps = fewest_steps
        self.crop = crop
        self.shift = shift
        self.mixup = mixup
        self.spectral_jitter = spectral_jitter
        self.even_batches = even_batches
        self.sign_flip = sign_flip
        self.latest_day_weight = latest_day_weight
        self.select_by = select_by
        self.select_after = select_after
        self.freeze_statistics = freeze_statistics
        self.calibrate = calibrate

    @classmethod
    def _get_param_names(cls) -> list[str]:
        """A subclass that hands `**options` on to this class has all of its parameters too."""
        names: set[str] = set()
        for kind in cls.__mro__[: cls.__mro__.index(Decoder) + 1]:
            parameters = list(inspect.signature(kind.__init__).parameters.values())[1:]  # type: ignore[misc]
            names |= {one.name for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)}
            if all(one.kind is not one.VAR_KEYWORD for one in parameters):
                break
        return sorted(names)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> "Decoder":
        """Epochs bring their own labels. `groups` says whose each trial is, as for `train`."""
        options = {name: getattr(self, name) for name in Decoder._get_param_names()}
        picks = names_in(options["channels"] or ())
        names_rows = not _are_epochs(X) and not any(name.lower().startswith("best:") for name in picks)
        trials = _trials_of(X, groups, options["sfreq"], picks if names_rows else (), options["unit"])
        if y is not None:
            labels = column_or_1d(y, warn=True)
            check_classification_targets(labels)
        elif _are_epochs(X):
            labels = np.array(trials.classes)[trials.labels]
        else:
            raise WrongInput("Decoder requires y to be passed, but the target y is None")
        classes, indices = np.unique(labels, return_inverse=True)
        if len(labels) != len(trials) or len(classes) < 2:
            raise WrongInput(
                f"it needs a label for each of the {len(trials)} trials, and more than one class; "
                f"got {len(labels)} labels of {len(classes)}"
            )
        trials = replace(trials, labels=indices, classes=_class_names(classes))
        options |= {"sfreq": None, "unit": "uV", "channels": None if names_rows else picks or None}
        self._finished, settings = train_in_memory([trials], options)
        self._settings = settings.as_dict()
        self._layout = trials.take(np.arange(0))
        self.classes_, self.card_ = classes, self._finished.model.card
        return self

    @property
    def module_(self) -> Any:
        """The fitted network as a `torch.nn.Module`, as `load_network` gives it. It is a copy."""
        check_is_fitted(self)
        card, graph, weights = self._finished.model
        return RebuiltNetwork(graph).eval() if graph else network_of(card, weights or {})[0]

    @property
    def history_(self) -> History:
        """A row for each epoch, as in skorch: `history_[-1]`, `history_[:, "valid_loss"]`."""
        check_is_fitted(self)
        return History.of(self._finished.history)

    def predict_proba(self, X: Any, groups: Any = None) -> np.ndarray:
        """An aligned model takes the trials in their order, and starts afresh with each of the `groups`."""
        check_is_fitted(self)
        card = self.card_
        layout = self._layout
        trials = _trials_of(X, groups, layout.sfreq, layout.channels, self.unit)
        trials = replace(
            trials,
            labels=np.zeros(len(trials), int),
            classes=card.classes,
            cue_offset=trials.cue_offset if _are_epochs(X) else layout.cue_offset,
        )
        spec = replace(card.input_spec(), events={}, trained_on=())
        windows = load_trials([trials], spec, ReadOptions(unit="uV"))[0].data
        forward = forward_of(self._finished.model)
        logits = np.concatenate([forward(windows[at : at + BATCH]) for at in range(0, len(windows), BATCH)])
        return np.exp(log_softmax(logits.astype(float)))

    def predict(self, X: Any, groups: Any = None) -> np.ndarray:
        """The most probable label of each trial. No quality gate withholds any."""
        best = self.predict_proba(X, groups).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def save(self, out: str | PathLike[str] | None = None) -> runs.Run:
        """Write an ordinary run: `out`, or a new one under ./runs/."""
        check_is_fitted(self)
        folder = runs.new_run_folder(None if out is None else Path(out), self.card_.network)
        as_fitted = {
            "unit": self.unit,
            "labels": self.classes_.tolist(),
            "starts_at": self._layout.cue_offset,
        }
        stored = {"settings": self._settings, "data": None, "test": None, "decoder": as_fitted}
        runs.write_settings(folder, stored, self._finished.summary.get("device", "cpu"))
        return write_finished(folder, self._finished)

    @classmethod
    def load(cls, model: str | PathLike[str]) -> "Decoder":
        """Any run or bundle, as a fitted decoder. One that was saved by `save` has its unit and its
        labels again. The labels of any other are the names of its classes."""
        file = model_files.model_file(Path(model), "auto")
        if file.suffix == ".npz":
            card, weights = model_files.read_weights(file)
            stored = StoredModel(card, None, weights)
        else:
            stored = StoredModel((onnx := OnnxFile(file)).card, onnx.content, None)
        card = stored.card
        electrodes = electrodes_of(stored.card.channels)[0]
        settings = file.with_name(runs.SETTINGS)
        as_fitted = runs.read_versioned(settings).get("decoder", {}) if settings.is_file() else {}
        decoder = cls(sfreq=card.sfreq, channels=electrodes)
        decoder.unit = as_fitted.get("unit")
        history = file.with_name(HISTORY)
        decoder._finished = Finished(
            stored, history=runs.read_versioned(history)["epochs"] if history.is_file() else []
        )
        decoder._settings = {}
        decoder._layout = Trials.of(
            np.empty((0, len(electrodes), 0)), np.empty(0), card.sfreq, electrodes, ()
        )
        decoder._layout = replace(decoder._layout, cue_offset=as_fitted.get("starts_at"))
        decoder.classes_ = np.array(as_fitted.get("labels", card.classes))
        decoder.card_ = card
        return decoder


def _are_epochs(X: Any) -> bool:
    """scikit-learn's splits make a list of single Epochs."""
    return hasattr(X[0] if isinstance(X, list) and X else X, "event_id")


def _class_names(labels: np.ndarray) -> tuple[str, ...]:
    names = [str(label) if isinstance(label, bool) else label_text(label) for label in labels.tolist()]
    return tuple(names if len(set(names)) == len(names) else map(repr, labels.tolist()))


def _trials_of(
    X: Any, groups: Any, sfreq: float | None, channels: tuple[str, ...], unit: str | None
) -> Trials:
    """`sfreq` and `channels` describe an array; Epochs have their own."""
    if _are_epochs(X):
        parts: list[Any] = [open_source(epochs) for epochs in (X if isinstance(X, list) else [X])]
        first = parts[0]
        alike = [
            conform_trials(part, montage_for(first.channels, part.channels, None), first.sfreq)
            for part in parts
        ]
        if len({(part.data.shape[2], part.cue_offset) for part in alike}) > 1:
            raise WrongInput("the Epochs differ in their tmin or tmax; crop them alike")
        trials = join_trials(alike)
    else:
        data = np.asarray(X)
        if data.ndim != 3 or not data.size or data.dtype.kind not in "fiu":
            raise WrongInput(f"expected real numbers of shape (trials, channels, samples), not {data.shape}")
        if sfreq is None:
            raise WrongInput("an array does not state its sampling rate; give sfreq")
        if channels and len(channels) != data.shape[1]:
            raise WrongInput(f"expected {len(channels)} channels, but the trials have {data.shape[1]}")
        microvolts = UnitGuard(ReadOptions(unit=unit))(data.astype(float))
        names = channels or numbered_channels(data.shape[1])
        trials = Trials.of(microvolts, np.zeros(len(data)), float(sfreq), names, ["?"])
    return replace(trials, **tags_in(groups, len(trials)))  # type: ignore[arg-type]
