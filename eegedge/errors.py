"""Errors that a user can act on: one line, with the cause and the remedy."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any

EXTRA_OF_PACKAGE = {
    **dict.fromkeys(("torch", "onnx", "onnxscript", "sklearn", "matplotlib"), "train"),
    **dict.fromkeys(
        ("mne", "pooch", "pyxdf", "h5py", "scipy", "pymatreader", "mne_bids", "openpyxl"), "files"
    ),
    **dict.fromkeys(("pylsl", "brainflow", "pythonosc", "serial"), "live"),
    **dict.fromkeys(("dask", "distributed"), "cluster"),
    "moabb": "fetch",
    "pynput": "keys",
    "braindecode": "braindecode",
}


class EegEdgeError(ValueError):
    """Bad input, or a state that the user can mend. Its message names the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     eegedge.StreamClassifier("absent")
    ... except eegedge.EegEdgeError as error:
    ...     print(error)
    there is no model at absent; give a bundle folder or a file from one
    """


class UsageError(EegEdgeError):
    """A wrong call. The command line exits with status 2.

    Examples
    --------
    >>> issubclass(eegedge.UsageError, eegedge.EegEdgeError)
    True
    """


class Unusable(EegEdgeError):
    """A recording that is empty, damaged or without a trial. Among others in a folder, it is skipped."""


class Spoiled(Unusable):
    """A recording in which an electrode has failed throughout. Among others, it is skipped."""


def missing_extra(package: str) -> EegEdgeError:
    extra = EXTRA_OF_PACKAGE[package]
    return EegEdgeError(
        f"{package} is not installed; it comes with eegedge[{extra}]. "
        f'In the eegedge checkout, run: pip install ".[{extra}]"'
    )


def require(module: str) -> Any:
    """Import an optional module, or say which extra brings it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        package = module.partition(".")[0]
        absent = (error.name or module).partition(".")[0]
        if absent in EXTRA_OF_PACKAGE:
            raise missing_extra(absent) from error
        raise EegEdgeError(
            f"{package} is installed, but cannot load without {absent}; install that, or upgrade {package}"
        ) from error


def check_choice(what: str, value: object, choices: Iterable[str]) -> None:
    choices = list(choices)
    if value not in choices:
        raise UsageError(f"unknown {what} {value!r}; choose from {', '.join(choices)}")


def check_version(what: str, found: object, supported: int) -> None:
    if type(found) is not int or found < 1:
        raise EegEdgeError(f"{what} has no valid format version; it is damaged or not from eegedge")
    if found > supported:
        raise EegEdgeError(
            f"{what} has format version {found}, and this eegedge reads up to {supported}; upgrade eegedge"
        )


def first_line(error: BaseException) -> str:
    lines = str(error).strip().splitlines()
    return lines[0][:300] if lines else type(error).__name__


def explain(error: Exception) -> str:
    """Any failure as one line, with its remedy."""
    if isinstance(error, EegEdgeError):
        return str(error)
    if (
        isinstance(error, ModuleNotFoundError)
        and (package := (error.name or "").partition(".")[0]) in EXTRA_OF_PACKAGE
    ):
        return str(missing_extra(package))
    if isinstance(error, OSError):
        where = error.filename or "input or output failed"
        return f"{where}: {error.strerror or error}; check the path, its permissions and the free space"
    if isinstance(error, MemoryError) or "out of memory" in str(error) or "allocate memory" in str(error):
        return "out of memory; use fewer channels, a shorter window or a smaller --batch-size"
    return f"unexpected {type(error).__name__}: {first_line(error)}; EEGEDGE_DEBUG=1 shows more"
