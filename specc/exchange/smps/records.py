"""The sections and records that all three files consist of, in the free layout or the fixed one."""

import io
import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TypeVar

from specc.errors import InputError, Location, Problem
from specc.exchange.document import MOST_PROBLEMS
from specc.exchange.graph.subproblem import INFINITE
from specc.exchange.unpacking import read_unpacked

T = TypeVar("T")
_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) *")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.IGNORECASE | re.ASCII)
_UNSUPPORTED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "HESSIAN"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
    **dict.fromkeys(("SIMPLE", "ROBUST", "PLINQUAD"), "penalties in place of recourse columns"),
    "CSECTION": "cones",
    "INDICATORS": "indicator constraints",
    "CHANCE": "chance constraints",
    "ICC": "integrated chance constraints",
    "NODES": "networks, or trees given node by node",
    "ARCS": "networks",
    "DISTRIB": "named distributions",
}
_HEADERS = {
    **dict.fromkeys(("ROWS", "COLUMNS", "ENDATA"), 0),
    **dict.fromkeys(("OBJSENSE", "OBJNAME", "RHS", "RANGES", "BOUNDS", "PERIODS", *_UNSUPPORTED), 1),
    **dict.fromkeys(("INDEP", "BLOCKS", "SCENARIOS"), 2),
}
"""The most words that follow each header on its line. The first line, with the title, is not among them."""


class Record(NamedTuple):
    fields: list[str]
    location: Location

    def error(self, message: str, remedy: str = "") -> InputError:
        return InputError(message, remedy or "Correct it to follow SMPS.", self.location)

    def misshapen(self, shape: str) -> InputError:
        return self.error(
            f"this record has {len(self.fields)} fields that do not fit here", f"Write {shape}."
        )

    def number(self, text: str, may_be_infinite: bool = False) -> float:
        if not is_number(text):
            raise self.error(f"{text[:40]!r} stands where a number belongs", "Write it like -1.5 or 2e6.")
        value = float(text.lower().replace("d", "e"))
        if abs(value) < INFINITE:
            return value
        if not may_be_infinite:
            raise self.error(
                f"{text[:40]} counts as infinite", "Only a limit that holds nothing back may be."
            )
        return math.copysign(math.inf, value)


class Section(NamedTuple):
    """`name` is in capitals. The header's fields are the words after it."""

    name: str
    header: Record
    records: list[Record]

    def unsupported(self, known: Iterable[str]) -> InputError:
        if what := _UNSUPPORTED.get(self.name):
            message = f"the section {self.name} gives {what}, which specc does not support"
            return self.header.error(message, "State that part in linear rows and columns, or remove it.")
        remedy = f"This file may have {', '.join(known)}. Begin every other line with a space."
        return self.header.error(f"there is no section {self.name[:40]!r} here", remedy)


class Faults:
    """Collects what is wrong with one record after another, so that one run tells it all."""

    def __init__(self) -> None:
        self._problems: list[Problem] = []

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._problems += error.problems
        if len(self._problems) >= MOST_PROBLEMS:
            self.stop_if_any()

    def each(self, records: Iterable[Record], read: Callable[[Record], None]) -> None:
        for record in records:
            with self.collecting():
                read(record)

    def stop_if_any(self) -> None:
        if self._problems:
            raise InputError.of(self._problems[:MOST_PROBLEMS])


class Lookup:
    """Declared names. Another letter case will do, where that leaves no doubt."""

    def __init__(self, kind: str, names: Iterable[str]) -> None:
        self._kind, self._names = kind, set(names)
        self._folded: dict[str, str | None] = {}
        for name in self._names:
            self._folded[name.lower()] = None if name.lower() in self._folded else name

    def get(self, name: str) -> str | None:
        return name if name in self._names else self._folded.get(name.lower())

    def find(self, name: str, record: Record) -> str:
        if (found := self.get(name)) is None:
            raise record.error(f"there is no {self._kind} {name[:40]!r}", "Declare it, or correct the name.")
        return found


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def read_file(path: Path, parse: Callable[[list[Section]], T], warnings: list[str] | None = None) -> T:
    """Fields are parted by spaces. Where that fails, they may be in fixed columns, with spaces in names.

    A file may lack ENDATA only if there are `warnings` to add that to.
    """
    numbered = enumerate(map(str.rstrip, io.StringIO(read_text(path))), 1)
    lines = [(n, text) for n, text in numbered if text and text[0] != "*" and text.lstrip()[:2] != "* "]
    lines = _with_headers_unindented(lines)
    if not any(line.upper().startswith("ENDATA") for _, line in lines):
        if warnings is None or not lines:
            place = Location(str(path), lines[-1][0] if lines else None)
            raise InputError("the file ends without ENDATA", "Check that it is whole, and SMPS.", place)
        warnings.append(f"{path.name} ends without ENDATA: check that it is whole.")
    try:
        return parse(_sections(str(path), lines, _free_fields))
    except InputError as free:
        if not all(_FIXED.fullmatch(line.ljust(61)) for _, line in lines if line[0].isspace()):
            raise
        try:
            return parse(_sections(str(path), lines, _fixed_fields))
        except InputError as fixed:
            raise min(free, fixed, key=lambda error: len(error.problems)) from None


def read_text(path: Path) -> str:
    place, content = Location(str(path)), read_unpacked(path)
    try:
        text = content.decode("utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    if "\0" in text:
        raise InputError("this is not a text file", "Give it plain, or packed by gzip, bzip2 or xz.", place)
    return re.sub(r"\r\n?", "\n", text).replace("\x1a", "")  # the last is how DOS ended a file


def _with_headers_unindented(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Some public files indent their headers. In any other file, a record may begin with a header's name."""

    def is_header(position: int, line: str) -> bool:
        name, *words = line.upper().split()
        if not position and name in ("NAME", "TIME", "STOCH"):
            return True
        return len(words) <= _HEADERS.get(name, -1) and not any(map(is_number, words))

    indented = (line.lstrip().upper() for _, line in lines if line[0].isspace())
    if not (lines and lines[0][1][0].isspace()) and _HEADERS.keys().isdisjoint(indented):
        return lines
    return [(n, line.lstrip() if is_header(k, line) else line) for k, (n, line) in enumerate(lines)]


def _free_fields(line: str) -> list[str]:
    fields = line.split()
    return fields[: fields.index("$")] if "$" in fields else fields  # a comment


def _fixed_fields(line: str) -> list[str]:
    match = _FIXED.fullmatch(line.ljust(61))
    assert match
    return [field.strip() for field in match.groups() if field.strip()]


def _sections(
    file: str, lines: list[tuple[int, str]], fields_of: Callable[[str], list[str]]
) -> list[Section]:
    """All of them but ENDATA."""
    sections: list[Section] = []
    for n, line in lines:
        if not line[0].isspace():
            name, *words = line.split()
            sections.append(Section(name.upper(), Record(words, Location(file, n)), []))
        elif not sections or sections[-1].name == "ENDATA":
            remedy = "Begin a section's header in the first column, and a comment with `*`."
            raise InputError("this record is in no section", remedy, Location(file, n))
        elif fields := fields_of(line):
            sections[-1].records.append(Record(fields, Location(file, n)))
    names = [section.name for section in sections]
    end = names.index("ENDATA") if "ENDATA" in names else len(names)
    if later := [section for section in sections[end:] if section.name != "ENDATA"]:
        if unsupported := [section for section in later if section.name in _UNSUPPORTED]:
            raise unsupported[0].unsupported(())
        raise later[0].header.error("the file goes on after ENDATA", "Move this part up, or remove it.")
    return sections[:end]
