"""Users' files: an output never replaces an input, and a crash never leaves half of a file."""

import os
import secrets
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from specc.errors import InputError, Location

PathLike = str | os.PathLike[str]

MOST_UNPACKED_BYTES = 250_000_000
"""A small compressed file can unpack to more than any memory holds."""

_outputs: ContextVar[tuple[PathLike, ...]] = ContextVar("outputs", default=())
_scratch_files: set[Path] = set()
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def about_to_write(outputs: Iterable[PathLike]) -> Iterator[None]:
    """Within the block, reading one of these files is an error.

    Which files a spec reads is known only as it is compiled. So every reader calls `check_input`.
    """
    token = _outputs.set((*_outputs.get(), *outputs))
    try:
        yield
    finally:
        _outputs.reset(token)


def check_input(path: PathLike, named_at: Location | None = None) -> None:
    """Fail if this file, which is about to be read, is also to be written."""
    if any(is_same_file(path, output) for output in _outputs.get()):
        raise InputError(
            f"the output would replace the input {os.fspath(path)}",
            "Give the output another name.",
            named_at,
        )


def check_unpacked_size(
    size: int, path: PathLike, remedy: str = "unpack it, and give the plain file"
) -> None:
    if size > MOST_UNPACKED_BYTES:
        message = f"this compressed file unpacks to more than the limit of {MOST_UNPACKED_BYTES // 10**6} MB"
        raise InputError(message, f"If it is meant to be so large, {remedy}.", Location(os.fspath(path)))


def is_same_file(path: PathLike, other: PathLike) -> bool:
    """Whether both exist and are one file, under any spelling or link."""
    try:
        return Path(path).samefile(other)
    except (OSError, ValueError):
        return False


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file to write; it takes the place of `path` only if the block succeeds."""
    with _scratch_beside(path) as scratch:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(Path(path).resolve())


def check_writable(path: PathLike) -> None:
    """Fail now, and not after the work, if `path` cannot be written."""
    with _scratch_beside(path):
        pass


@contextmanager
def _scratch_beside(path: PathLike) -> Iterator[Path]:
    """A new file that is gone after the block, even if a signal ends the process."""
    target = Path(path).resolve()
    scratch = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    may_handle_signals = threading.current_thread() is threading.main_thread()
    unhandled = [n for n in _ENDING_SIGNALS if may_handle_signals and signal.getsignal(n) == signal.SIG_DFL]
    try:
        _scratch_files.add(scratch)
        for number in unhandled:
            signal.signal(number, _clean_up_and_end)
        if target.exists() and not target.is_file():
            raise _unwritable(path, "it is a folder" if target.is_dir() else "it is not an ordinary file")
        scratch.touch(exist_ok=False)
        yield scratch
    except OSError as error:
        raise _unwritable(path, error.strerror or str(error)) from error
    finally:
        _remove(scratch)
        for number in unhandled:
            signal.signal(number, signal.SIG_DFL)


def _clean_up_and_end(number: int, frame: object) -> None:
    for scratch in list(_scratch_files):
        _remove(scratch)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


def _remove(scratch: Path) -> None:
    with suppress(OSError):  # it was renamed, or could not be made
        scratch.unlink()
    _scratch_files.discard(scratch)


def _unwritable(path: PathLike, reason: str) -> InputError:
    remedy = "Give the path of a file in a folder that exists and that you may write to."
    return InputError(f"cannot write this file: {reason}", remedy, Location(os.fspath(path)))
