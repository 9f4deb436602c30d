"""Reading a file that may be packed by gzip, bzip2 or xz."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path

from specc.errors import InputError, Location
from specc.files import PathLike, check_input, check_unpacked_size

_OPENERS: Mapping[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def read_unpacked(path: PathLike) -> bytes:
    check_input(path)
    place = Location(str(path))
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read this file: {error.strerror}", "Check its path.", place) from error
    opener = next((opener for mark, opener in _OPENERS.items() if content.startswith(mark)), None)
    if opener is None:
        return content
    try:
        with opener(io.BytesIO(content)) as file:
            # The first pass keeps nothing, so that a file which is too large takes no memory.
            while file.read(2**20):
                check_unpacked_size(file.tell(), path)
            file.seek(0)
            return file.read()
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"this packed file is damaged: {error}", "Copy or pack it again.", place) from error
