"""Where models are: runs, bundles and the packaged model, and the card inside each kind of file."""

import logging
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from eegedge.data.limits import check_unpacked_size
from eegedge.errors import EegEdgeError, first_line
from eegedge.runtime.model.card import CARD_KEY, Card
from eegedge.runtime.model.onnx_file import MAX_MODEL_BYTES, OnnxFile
from eegedge.storage import write_arrays

log = logging.getLogger("eegedge")

ONNX = "model.onnx"
INT8 = "model.int8.onnx"
TORCHSCRIPT = "model.pt"
PT2 = "model.pt2"
PROGRAM_SUFFIXES = (".pt", ".pt2")
WEIGHTS = "weights.npz"
STEP = "model.step.onnx"
STEP_TORCHSCRIPT = "model.step.pt"
RUN_METRICS = "metrics.json"
RUN_WINDOWS = "windows.npz"
RUNS = Path("runs")
EXPORTED = Path("exported")
PACKAGED_MODEL = Path(__file__).parents[1] / "default"
TORCHSCRIPT_CARD = "card.json"

FILE_OF_BACKEND = {"native": ONNX, "onnx": ONNX, "torch": WEIGHTS, "torchscript": TORCHSCRIPT}
BACKENDS = ("auto", *FILE_OF_BACKEND)


def _newest(files: list[Path]) -> Path | None:
    return max(files, key=lambda file: file.stat().st_mtime_ns).parent if files else None


def latest_run() -> Path:
    finished = _newest(list(RUNS.glob(f"*/{RUN_METRICS}")))
    run = finished or _newest(list(RUNS.glob(f"*/{WEIGHTS}")))
    if run is None:
        raise EegEdgeError("there is no run under ./runs; run `eegedge train` first, or name a run folder")
    if (newest := _newest([*RUNS.glob(f"*/{WEIGHTS}"), *RUNS.glob(f"*/{RUN_METRICS}")])) != run:
        log.warning("%s is newer than %s, but unfinished.", newest, run)
    return run


def default_model(backend: str = "auto") -> Path:
    """The newest bundle under ./exported, or else the packaged model."""
    names = (ONNX, WEIGHTS) if backend == "auto" else (FILE_OF_BACKEND.get(backend, ONNX),)
    bundle = _newest([file for name in names for file in EXPORTED.glob(f"[!.]*/{name}")])
    if run := _newest(list(RUNS.glob(f"*/{RUN_METRICS}"))):
        with suppress(EegEdgeError):  # a damaged file is for whoever opens it to report
            if bundle is None or _is_newer_model(run, bundle):
                taken = bundle or "the packaged model"
                log.warning(
                    "Warning: %s is newer, and not exported, so this takes %s. For the newer one, run "
                    "`eegedge export`, or give --model %s.",
                    run,
                    taken,
                    run,
                )
    return bundle or PACKAGED_MODEL


def _is_newer_model(run: Path, bundle: Path) -> bool:
    exported_at = max(file.stat().st_mtime_ns for file in bundle.iterdir())
    is_later = (run / RUN_METRICS).stat().st_mtime_ns > exported_at
    return is_later and read_card(run).model_id != read_card(bundle).model_id


def model_file(model: Path, backend: str) -> Path:
    """The file that a back end runs. `auto` takes TorchScript, a program, only by its file name."""
    if not model.exists():
        raise EegEdgeError(f"there is no model at {model}; give a bundle folder or a file from one")
    if model.is_file():
        if backend == "auto" or model.suffix == Path(FILE_OF_BACKEND[backend]).suffix:
            return model
        needed = FILE_OF_BACKEND[backend]
        raise EegEdgeError(
            f"the {backend} back end runs a bundle's {needed}, not {model}; give the bundle folder"
        )
    names = (ONNX, WEIGHTS) if backend == "auto" else (FILE_OF_BACKEND[backend],)
    for name in names:
        if (model / name).is_file():
            return model / name
    if backend == "auto" and (model / TORCHSCRIPT).is_file():
        raise EegEdgeError(
            f"{model} holds only TorchScript, a program; if you trust it, use --backend torchscript"
        )
    if backend == "torch" and (model / ONNX).is_file():
        raise EegEdgeError(
            f"{model} holds a graph and no {WEIGHTS}, so PyTorch can neither run nor fine-tune it"
        )
    wanted = "torchscript" if backend == "torchscript" else "onnx"
    raise EegEdgeError(f"{model} holds no {names[0]}; make a bundle with `eegedge export --format {wanted}`")


def is_model(path: Path) -> bool:
    if path.is_dir():
        return any((path / name).is_file() for name in (ONNX, WEIGHTS, TORCHSCRIPT))
    if path.suffix == ".npz" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return f"{CARD_KEY}.npy" in archive.namelist()
    return path.suffix in (".onnx", *PROGRAM_SUFFIXES)


def read_card(model: Path) -> Card:
    """The card of a run, a bundle or a model file. No code is run, and torch is not needed."""
    if model.is_dir() and not (model / ONNX).exists() and (model / TORCHSCRIPT).exists():
        model = model / TORCHSCRIPT
    file = model_file(model, "auto")
    if file.suffix == ".npz":
        return read_weights(file)[0]
    if file.suffix not in PROGRAM_SUFFIXES:
        return OnnxFile(file).card
    try:
        with zipfile.ZipFile(file) as archive:
            (name,) = (name for name in archive.namelist() if name.endswith(f"/extra/{TORCHSCRIPT_CARD}"))
            text = archive.open(name).read(1 << 24)
            check_unpacked_size(archive)
            if archive.testzip():  # PyTorch does not look at the checksums
                raise EegEdgeError(
                    f"{file} is damaged: its weights do not match their checksum; export it again"
                )
    except EegEdgeError:
        raise
    except (zipfile.BadZipFile, ValueError) as error:
        raise EegEdgeError(
            f"{file} is no PyTorch program from eegedge; for a checkpoint, use `eegedge import`"
        ) from error
    return Card.from_json(text, file)


def write_weights(path: Path, card: Card, weights: dict[str, np.ndarray]) -> None:
    write_arrays(path, {CARD_KEY: np.frombuffer(card.to_json().encode(), np.uint8), **weights})


def read_weights(path: Path) -> tuple[Card, dict[str, np.ndarray]]:
    try:
        with np.load(path, allow_pickle=False) as archive:
            if sum(entry.file_size for entry in archive.zip.infolist()) > MAX_MODEL_BYTES:
                raise ValueError("it unpacks to more than 1 GB")
            weights = dict(archive)
        text = weights.pop(CARD_KEY).tobytes()
        if not all(np.isfinite(values).all() for values in weights.values()):
            raise ValueError("some weights are not finite")
    except Exception as error:  # NumPy and zipfile raise many kinds on damaged bytes
        raise EegEdgeError(f"{path} is damaged, or no eegedge checkpoint ({first_line(error)})") from error
    return Card.from_json(text, path), weights
