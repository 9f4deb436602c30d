"""From a path to text, however the file was saved."""

import codecs
import re
import stat
from pathlib import Path

from specc.errors import InputError, Location
from specc.files import check_input
from specc.spec.wording import did_you_mean, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
_FENCED = re.compile(r"(\n*)```\w*(\n.*\n)```", re.DOTALL)
_CONTROL = re.compile("[\x00-\x08\x0b\x0e-\x1f\x7f]")
# What text in another code page, or partly in UTF-8, looks like when it is read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{4}|\ufffd|[ÂÃ][^\x00-\x7fÀ-ÿ]|â€|[A-Za-z][‚ƒ„†‡ˆ‰‹›˜¡¢£¤¥¦§¨©¬¯±³¶¸¹¼½¾¿×÷][A-Za-z]"
)


def read_bytes(path: Path, limit: int, named_at: Location | None = None) -> bytes:
    """The contents of an ordinary file. A device or a pipe could block, or never end."""
    check_input(path, named_at)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not an ordinary file"
            raise InputError(f"cannot read {path}: it is {kind}", "Give the path of a file.", named_at)
        if status.st_size <= limit:
            with path.open("rb") as file:
                # Some files that claim a size of 0 are endless.
                if len(data := file.read(status.st_size + 1)) <= status.st_size:
                    return data
            raise InputError(f"cannot read {path}: it is still growing", "Save a copy of it.", named_at)
    except FileNotFoundError:
        raise InputError(f"cannot read {path}: there is no such file", _near_file(path), named_at) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {shown(path)}: {reason}", "Check the path.", named_at) from None
    raise InputError(
        f"{path} is larger than the limit of {limit // 10**6} MB",
        "Keep large data in tables, and only the rows that the model reads.",
        named_at,
    )


def _near_file(path: Path) -> str:
    try:
        near = did_you_mean(path.name, (other.name for other in path.parent.iterdir()))
    except OSError:
        near = ""
    return near or "Check the path. One in a spec is relative to that spec."


def decode(data: bytes, file: str, remedy: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text, with plain line ends, and a warning if its code page had to be assumed."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    declared = marked or encoding or _unmarked_utf16(data)
    warnings = []
    try:
        text = data.decode(declared or "utf-8")
    except LookupError:
        raise InputError(f"`{encoding}` is not an encoding", "Try cp1252.", Location(file)) from None
    except UnicodeError as error:
        if declared:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"the text is not valid {declared}", remedy, Location(file, line)) from None
        text = data.decode("cp1252", "replace")
        warnings = _check_western(text, file, remedy)
    text = _INVISIBLE.sub("", text).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a\x00")
    if fenced := _FENCED.fullmatch(text.rstrip()):  # pasted from a web page with its code fence
        text = fenced[1] + fenced[2]
    if control := _CONTROL.search(text):
        raise InputError(
            f"this is not plain text: it holds the control character {shown(control[0])}",
            remedy,
            _location(text, control.start(), file),
        )
    return text, warnings


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) <= len(data[:400]) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _check_western(text: str, file: str, remedy: str) -> list[str]:
    text = re.sub(r"(?m)(?:^|[ \t])#[^\r\n]*", "", text)  # the spelling of a comment does not matter
    if "\x00" in text:
        raise InputError("this is not a text file", remedy, Location(file))
    if foreign := _NOT_WESTERN.search(text):
        message = "the file's encoding is neither UTF-8 nor Windows-1252, and its code page cannot be told"
        raise InputError(message, remedy, _location(text, foreign.start(), file))
    if word := re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text):
        place = _location(text, word.start(), file)
        return [f"{place}: not UTF-8, so read as Windows-1252. If {shown(word[0])} is misspelt: {remedy}"]
    return []


def _location(text: str, offset: int, file: str) -> Location:
    return Location(file, text.count("\n", 0, offset) + 1)
