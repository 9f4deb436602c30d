"""The container of model and policy files: a zip of one JSON header and `.npy` arrays, with no pickle."""

import io
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from specc.errors import UPGRADE, InputError, Location
from specc.files import PathLike, check_input, check_unpacked_size, replacing
from specc.model.header import decoded, encoded

Kind = Literal["model", "policy"]
VERSION = 3
HEADER = "header.json"
_ZIP_SIGNATURE = b"PK\x03\x04"
_UNZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
_DECODE_ERRORS = (ValueError, TypeError, SyntaxError, TokenError, OverflowError, MemoryError)


@dataclass(frozen=True, eq=False)
class Archive:
    """What a file holds, and where it was read from."""

    kind: Kind
    version: int
    header: dict[str, Any]
    arrays: dict[str, NDArray[Any]]
    path: str = ""

    def damaged(self, reason: str) -> InputError:
        """The error for contents that make no sense."""
        return _damaged(self.path, reason)


def write_archive(
    path: PathLike, kind: Kind, header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]
) -> None:
    """Write atomically. The header is plain data, and may hold infinities and keys that are not text."""
    envelope = {"format": "specc", "version": VERSION, "kind": kind}
    if envelope.keys() & header.keys():
        raise ValueError(f"the header keys {list(envelope)} are the archive's own")
    text = encoded({**envelope, **header})
    # Nothing is compressed: that is quick, and the bytes do not depend on the version of zlib.
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as file:
        file.writestr(_member(HEADER), text)
        for name in sorted(arrays):
            with file.open(_member(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(arrays[name], order="C"), allow_pickle=False)


def is_archive(path: PathLike) -> bool:
    """Whether the file is meant as a model or a policy, whole or not: a zip, or named `.specc` or `.npz`."""
    if Path(path).suffix in (".specc", ".npz"):
        return True
    try:
        # Peeking into a pipe would take its first bytes from the reader that comes next.
        return Path(path).is_file() and _signature(path) == _ZIP_SIGNATURE
    except OSError:
        return False


def read_archive(path: PathLike) -> Archive:
    """Read a whole file, checking every checksum."""
    name = os.fspath(path)
    check_input(name)
    _check_signature(name)
    try:
        with zipfile.ZipFile(name) as file:
            if HEADER not in file.namelist():
                raise _foreign(name)
            packed = sum(
                each.file_size for each in file.infolist() if each.compress_type != zipfile.ZIP_STORED
            )
            check_unpacked_size(packed, name, "give the file as specc wrote it, which is not compressed")
            header = decoded(_contents(file, HEADER))
            kind, version = _open_envelope(header, name)
            arrays = {
                member.removesuffix(".npy"): np.lib.format.read_array(
                    io.BytesIO(_contents(file, member)), allow_pickle=False
                )
                for member in file.namelist()
                if member != HEADER
            }
    except _UNZIP_ERRORS + _DECODE_ERRORS as error:
        reason = str(error) if zipfile.is_zipfile(name) else "its end is missing, so it was truncated"
        raise _damaged(name, reason) from error
    return Archive(kind, version, header, arrays, name)


def _contents(file: zipfile.ZipFile, name: str) -> bytes:
    """No more is unpacked than the stated size, which has been checked."""
    with file.open(name) as member:
        return member.read(file.getinfo(name).file_size)


def _member(name: str) -> zipfile.ZipInfo:
    member = zipfile.ZipInfo(name, date_time=(1980, 1, 1, 0, 0, 0))
    member.create_system = 3  # Unix, wherever the file is written
    member.external_attr = 0o644 << 16
    return member


def _signature(path: PathLike) -> bytes:
    with Path(path).open("rb") as file:
        return file.read(len(_ZIP_SIGNATURE))


def _check_signature(path: str) -> None:
    try:
        signature = _signature(path)
    except OSError as error:
        remedy = "Give the path of a file that `specc compile -o` or `specc solve -o` wrote."
        raise InputError(f"cannot read this file: {error.strerror}", remedy, Location(path)) from error
    if not signature:
        raise _damaged(path, "it is empty")
    if not _ZIP_SIGNATURE.startswith(signature):
        raise _foreign(path)


def _open_envelope(header: Any, path: str) -> tuple[Kind, int]:
    """Take the archive's own keys out of the header."""
    if not isinstance(header, dict) or header.pop("format", None) != "specc":
        raise _foreign(path)
    kind, version = header.pop("kind", None), header.pop("version", None)
    if type(version) is not int or version < 1:
        raise _damaged(path, f"its format version is {version!r}")
    if version > VERSION:
        raise InputError(
            f"this file has format version {version}, which is newer than this specc reads ({VERSION})",
            UPGRADE,
            Location(path),
        )
    if kind not in ("model", "policy"):
        raise _foreign(path)
    return kind, version


def _foreign(path: str) -> InputError:
    remedy = "Give a file that `specc compile -o` or `specc solve -o` wrote."
    return InputError("this file is not a specc model or policy", remedy, Location(path))


def _damaged(path: str, reason: str) -> InputError:
    remedy = "Copy it again from where it came from, or write it anew with `specc compile` or `specc solve`."
    return InputError(f"this file is damaged: {reason}", remedy, Location(path) if path else None)
