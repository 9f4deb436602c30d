"""Writing users' files so that a crash never leaves half of one."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from specc.errors import InputError, Location

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file to write; it takes the place of `path` only if the block succeeds."""
    scratch = _new_scratch(path)
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(Path(path).resolve())
    except OSError as error:
        raise _unwritable(path, error.strerror or str(error)) from error
    finally:
        scratch.unlink(missing_ok=True)


def check_writable(path: PathLike) -> None:
    """Fail now, and not after the work, if `path` cannot be written."""
    _new_scratch(path).unlink()


def _new_scratch(path: PathLike) -> Path:
    target = Path(path).resolve()
    scratch = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        if target.exists() and not target.is_file():
            raise _unwritable(path, "it is a folder" if target.is_dir() else "it is not an ordinary file")
        scratch.touch(exist_ok=False)
    except OSError as error:
        raise _unwritable(path, error.strerror or str(error)) from error
    return scratch


def _unwritable(path: PathLike, reason: str) -> InputError:
    remedy = "Give the path of a file in a folder that exists and that you may write to."
    return InputError(f"cannot write this file: {reason}", remedy, Location(os.fspath(path)))
