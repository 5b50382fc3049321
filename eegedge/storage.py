"""Writing files so that a crash, or a second run, loses nothing."""

import io
import json
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from eegedge.errors import EegEdgeError, first_line

SECONDS_BETWEEN_TRIES = 0.1


def _is_running(process: int) -> bool:
    if sys.platform == "win32":  # where a signal would end it
        import ctypes

        access_denied = 5
        still_active = 259
        kernel = ctypes.windll.kernel32
        status = ctypes.c_ulong()
        handle = kernel.OpenProcess(0x1000, False, process)  # to query, no more
        if not handle:
            return ctypes.GetLastError() == access_denied  # it is another user's
        # An ended process can still be opened while its parent holds it.
        kernel.GetExitCodeProcess(handle, ctypes.byref(status))
        kernel.CloseHandle(handle)
        return status.value == still_active
    try:
        os.kill(process, 0)
    except (ProcessLookupError, OverflowError):
        return False
    except PermissionError:
        pass
    return True


def _sibling(path: Path, purpose: str) -> Path:
    """A hidden name beside `path`. What killed processes have left under such names is cleared."""
    for left in path.parent.glob(f".*.*.{purpose}"):
        process = left.name.split(".")[-2]
        if process.isdecimal() and not _is_running(int(process)):
            with suppress(OSError):
                shutil.rmtree(left) if left.is_dir() and not left.is_symlink() else left.unlink()
    return path.with_name(f".{path.name}.{os.getpid()}.{purpose}")


def write_atomic(path: Path, content: bytes | str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = _sibling(path, "partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_json(path: Path, value: Any) -> None:
    write_atomic(path, json.dumps(value, indent=2, allow_nan=False) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    try:
        value = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise EegEdgeError(f"cannot read {path}: {first_line(error)}") from error
    if not isinstance(value, dict):
        raise EegEdgeError(f"{path} does not hold a JSON object")
    return value


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    import numpy as np

    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    write_atomic(path, buffer.getvalue())


def is_occupied(path: Path) -> bool:
    return path.exists() and (not path.is_dir() or any(path.iterdir()))


def unused_path(path: Path) -> Path:
    """`path`, or the first of name-2, name-3, ... that is free."""
    candidate = path
    number = 1
    while candidate.exists():
        number += 1
        candidate = path.with_name(f"{path.stem}-{number}{path.suffix}")
    return candidate


def claim_folder(path: Path) -> Path:
    """Make a new folder named like `path`. Two processes never get the same one."""
    while True:
        candidate = unused_path(path)
        try:
            candidate.mkdir(parents=True)
        except FileExistsError:
            continue
        return candidate


@contextmanager
def staged_entries(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose entries move into `folder` only if the block succeeds."""
    folder = folder.resolve()
    stage = _sibling(folder, "staged")
    shutil.rmtree(stage, ignore_errors=True)  # in a container, each run may have the same process id
    stage.mkdir(parents=True)
    try:
        yield stage
        folder.mkdir(exist_ok=True)
        for source in sorted(path for path in stage.rglob("*") if path.is_file()):
            target = folder / source.relative_to(stage)
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def exclusive_use(path: Path, refusal: str) -> Iterator[None]:
    """Hold an existing file against other users of this function. The system frees it if we are killed."""
    with path.open("rb") as file:
        try:
            if sys.platform == "win32":
                import msvcrt

                file.seek(1 << 30)  # a lock far past the end keeps nobody from reading
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise EegEdgeError(refusal) from None
        except OSError:
            pass  # some network file systems have no locks
        yield


@contextmanager
def taking_turns(folder: Path) -> Iterator[None]:
    """Waits until no other thread or process is inside this block for the same folder."""
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    lock = folder.with_name(f".{folder.name}.lock")
    while True:
        with ExitStack() as held:
            try:
                file = held.enter_context(lock.open("ab"))
                held.enter_context(exclusive_use(lock, "in use"))
                is_ours = os.path.samestat(os.fstat(file.fileno()), lock.stat())  # its last holder removes it
            except (EegEdgeError, FileNotFoundError):
                is_ours = False
            if is_ours:
                try:
                    yield
                finally:
                    with suppress(OSError):  # Windows does not remove an open file
                        lock.unlink()
                return
        time.sleep(SECONDS_BETWEEN_TRIES)
