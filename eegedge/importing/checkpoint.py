"""Finds out what kind of model a file holds, and turns it into a run."""

import logging
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from eegedge.errors import EegEdgeError, UsageError, check_choice
from eegedge.importing.built_in import built_in_run
from eegedge.importing.modules import defined_run, module_run
from eegedge.importing.onnx_import import import_onnx
from eegedge.importing.options import ImportOptions
from eegedge.importing.torch_files import (
    UnknownStructure,
    is_of_torch_layers,
    load_checkpoint,
    load_program,
    program_kind,
)
from eegedge.keywords import ImportKeywords
from eegedge.models.base import ACTIVATIONS
from eegedge.text import quoted
from eegedge.training.runs import run_folder

log = logging.getLogger("eegedge")

SAVED_MODEL = "saved_model.pb"
KERAS = (".h5", ".hdf5", ".keras")
HDF5 = b"\x89HDF"


def import_checkpoint(
    checkpoint: str | PathLike[str],
    *,
    activation: str | None = None,
    elu_alpha: float | None = None,
    sfreq: float | None = None,
    channels: Sequence[str] | None = None,
    classes: Sequence[str] | None = None,
    window: int | None = None,
    out: str | PathLike[str] | None = None,
    definition: str | None = None,
    arguments: Mapping[str, Any] | None = None,
    padding: str | None = None,
    pools: Sequence[int] | None = None,
    **options: Unpack[ImportKeywords],
) -> run_folder.Run:
    """Import an ONNX, TorchScript or torch.export file, or what `torch.save` wrote.

    Parameters
    ----------
    checkpoint : path
        The file. Nothing in a checkpoint is unpickled, other than tensors and PyTorch's own layers.
    definition : str, optional
        "FILE.py:CLASS" or "braindecode:NAME", the code for a state dict. This code is run.
    arguments : dict, optional
        More for that class's constructor.
    activation, elu_alpha, padding, pools
        For a built-in network's state dict, which does not record them.
    sfreq, channels, classes, window, out
        As for `import_model`.
    **options
        As for `import_model`.

    Returns
    -------
    Run
        The run folder.

    Examples
    --------
    >>> import torch
    >>> torch.save(torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(500, 2)), "linear.pth")
    >>> eegedge.import_checkpoint("linear.pth", sfreq=250, channels="C3,C4", window=250).metrics["parameters"]
    1002
    """
    path = Path(checkpoint)
    statement = ImportOptions.of(
        sfreq=sfreq, channels=channels, classes=classes, window=window, out=out, **options
    )
    check_choice("activation", activation or ACTIVATIONS[0], ACTIVATIONS)
    _refuse_tensorflow(path)
    if not path.is_file():
        raise EegEdgeError(f"there is no file {path}")
    run_folder.check_free(None if out is None else Path(out))
    with path.open("rb") as file:
        if path.suffix.lower() in KERAS or file.read(4) == HDF5:
            raise EegEdgeError(
                f'{path} is a Keras model; save it as ONNX with model.export("model.onnx", format="onnx"), '
                "or with tf2onnx for Keras 2, and import that"
            )
    kind = "ONNX" if path.suffix.lower() == ".onnx" else program_kind(path)
    if kind and (definition or activation):
        raise UsageError(
            f"{path} is {kind}, and holds its whole network; drop "
            f"--{'definition' if definition else 'activation'}"
        )
    if kind == "ONNX":
        return import_onnx(path, statement)
    if kind:
        log.info("%s is %s, a program, and is run to convert it.", path, kind)
        return module_run(load_program(path, kind), path.stem, str(path.resolve()), statement)
    if definition:
        return defined_run(path, definition, arguments, statement)
    loaded = load_checkpoint(path)
    # With its sizes given, a stack of PyTorch's own layers needs no recognising, and nothing is assumed.
    can_run = is_of_torch_layers(loaded) and bool(sfreq and channels and window)
    try:
        if not can_run:
            return built_in_run(loaded, path, statement, activation, elu_alpha, padding, pools)
    except UnknownStructure as error:
        remedy = (
            "--sfreq, --channels and --window"
            if is_of_torch_layers(loaded)
            else "its class with --definition FILE.py:CLASS"
        )
        raise EegEdgeError(f"unknown structure: {error}; give {remedy}") from error
    return module_run(loaded, path.stem, str(path.resolve()), statement)


def _refuse_tensorflow(path: Path) -> None:
    folder = path.parent if path.name == SAVED_MODEL else path
    if (folder / SAVED_MODEL).is_file():
        what = "a TensorFlow SavedModel"
        source = ("--saved-model", folder)
    elif path.suffix.lower() == ".tflite":
        what = "a TensorFlow Lite model"
        source = ("--tflite", path)
    else:
        return
    raise EegEdgeError(
        f"{path} is {what}; where TensorFlow and tf2onnx are installed, run: python -m tf2onnx.convert "
        f"{quoted(*source)} --output model.onnx. Then import model.onnx"
    )
