"""From a file to a `Table`: split the text, and find the header among titles and notes."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, takewhile
from numbers import Integral, Real
from pathlib import Path

from specc.errors import InputError, Location
from specc.files import PathLike
from specc.spec import limits
from specc.spec.tables.cells import Cell, clean, fold, is_number, readings
from specc.spec.tables.table import COMMENT, TITLE_ROWS, Row, Table
from specc.spec.tables.words import DATES, YEARS, is_unit, squeezed
from specc.spec.tables.workbook import read_sheet
from specc.spec.text import decode, read_bytes
from specc.spec.wording import listed, shown

_DELIMITERS = ("\t", ";", "|", ",")  # a tie goes to the one least likely inside a cell
_PREAMBLE = re.compile(rf"(?:(?:(?:{COMMENT.pattern}).*)?\n)*+(?=.)")
_ENCODING = "Save it as CSV UTF-8, or name its code page: `encoding: cp1250` beside `file`, or `--encoding`."


def read_file(
    path: PathLike,
    sheet: str | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: Sequence[Cell] | None = None,
    named_at: Location | None = None,
) -> Table:
    """Read delimited text or an .xlsx workbook. The contents tell which, not the name."""
    file, data = str(path), read_bytes(Path(path), limits.TABLE_BYTES, named_at)
    if decimal not in (None, ".", ","):
        raise InputError(f"{shown(decimal)} is not a decimal mark", "Give `.` or `,`.", named_at)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        message = "this is an old .xls workbook, or one with a password"
        raise InputError(message, "Save it as .xlsx without a password, or as CSV.", Location(file))
    if data.startswith(b"PK\x03\x04"):
        (rows, warnings), delimiter = read_sheet(data, file, sheet), ""
    elif sheet is not None:
        raise InputError(f"{file} is text, and has no sheets", "Remove `sheet`.", named_at)
    else:
        text, warnings = decode(data, file, _ENCODING, encoding)
        rows, delimiter = _split(text, file)
    if not rows:
        raise InputError("the table is empty", "Give it a header and rows.", Location(file))
    header_at = _find_header(rows)
    if len(rows) > header_at + 2 and _holds_units(*rows[header_at + 1 : header_at + 3]):
        warnings.append(
            f"{file}:{rows.pop(header_at + 1).line}: this row is left out, because it holds units."
        )
    table = Table(file, tuple(rows), header_at, delimiter, decimal)
    if disabled := [row for row in table.comments if any(map(is_number, row.cells[1:]))]:
        names = listed((row.cells[0] for row in disabled), 5)
        warnings.append(f"{table.locate(disabled[0])}: rows that start with `# ` are left out: {names}.")
    return replace(table, warnings=tuple(warnings), missing=codes_of(missing))


def codes_of(missing: Sequence[Cell] | None) -> frozenset[Cell] | None:
    """Each code as a text, and as a number if it is one."""
    codes = (code for cell in missing or () for code in (fold(cell), readings(str(cell)).get(".", "")))
    return None if missing is None else frozenset(codes)


def table_of(name: str, header: Iterable[object], rows: Iterable[Sequence[object]]) -> Table:
    """A table of Python's values, in which None and NaN are empty cells."""

    def cell(value: object) -> Cell:
        if isinstance(value, Real):
            return int(value) if isinstance(value, Integral) else "" if math.isnan(value) else float(value)
        return "" if value is None else str(value)

    lines = (Row(line, tuple(map(cell, row))) for line, row in enumerate([header, *rows], 1))
    return Table(name, tuple(lines), 0, delimiter="")


def _split(text: str, file: str) -> tuple[list[Row], str]:
    declared = re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    start = found.end() if (found := _PREAMBLE.match(text)) else 0
    delimiter = declared[1] if declared else _find_delimiter(text[start : start + 100_000])
    if text.count(delimiter) + 4 * text.count("\n") > limits.TABLE_CELLS:
        message = f"the table passes the limit of {limits.TABLE_CELLS:,} cells"
        raise InputError(message, "Keep only the rows that the model reads.", Location(file))
    # Comments above the table may hold stray quotes. One of them may be the header, so they are split too.
    comments = (next(_records(line + "\n", delimiter, False))[1] for line in text[:start].split("\n")[:-1])
    skipped = text.count("\n", 0, start)
    records = ((skipped + line, cells) for line, cells in _records(text[start:], delimiter))
    rows, line = [], 1
    try:
        for last_line, cells in chain(enumerate(comments, 1), records):
            if any(cleaned := tuple(map(clean, cells))):
                rows.append(Row(line, cleaned))
            line = last_line + 1
    except csv.Error as error:
        remedy = 'Close the quote. Inside quotes, write a quote twice: "6"" pipe".'
        raise InputError(f"this row's quotes do not match: {error}", remedy, Location(file, line)) from None
    return rows, delimiter


def _records(text: str, delimiter: str, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    elif '" ' in text:
        text = re.sub(rf'(?m)(?<=[^"{re.escape(delimiter)}\n]") +(?={re.escape(delimiter)}|$)', "", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    return ((reader.line_num, cells) for cells in reader)


def _find_delimiter(sample: str) -> str:
    """The delimiter that cuts the most rows into the same number of cells."""

    def widths(delimiter: str) -> list[int]:
        records = islice(_records(sample, delimiter, strict=False), 300)
        return [len(cells) for _, cells in records if "".join(cells).strip() and cells[0][:2] != "# "]

    def agreement(delimiter: str) -> float:
        found = widths(delimiter)
        split = [width for width in found if width > 1]
        if not split:
            return 0
        # Rows may omit their empty last cells, so being split at all counts most.
        return (len(split) + Counter(split).most_common(1)[0][1] / 2) / len(found)

    scores = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    aligned = len(set(widths(" "))) == 1 and re.search(r" -?[0-9]", sample) and widths(" ")[0] > 1
    return best if scores[best] else " " if aligned else ","


def _find_header(rows: Sequence[Row]) -> int:
    """The first row that is about as full as the data. Titles are shorter, or stand apart."""
    start = next((n for n, row in enumerate(rows) if not COMMENT.match(str(row.cells[0]))), 0)
    early = rows[: start + TITLE_ROWS + 200]
    counts = sorted(len(row.filled) for row in early[start:])
    usual = counts[len(counts) * 3 // 4]
    enough = min(usual, max(2, usual - 1))  # the corner above the row labels may be empty
    full = [n for n, row in enumerate(early[: start + TITLE_ROWS]) if len(row.filled) >= enough]
    first = next((n for n in full if n >= start), 0)
    if any(map(is_number, rows[first].cells)):  # this may be data, under a header that is a comment
        return max((n for n in full if n < start), default=first)
    # The lowest of a header's rows is the one that names the time, or that tells equal headings apart.
    texts = list(takewhile(lambda row: not any(map(is_number, row.cells)), early[first : first + 5]))
    is_split = len(texts) > 1 and texts[1].cells[0] == "" and len(set(texts[0].filled)) < len(texts[0].filled)
    is_split = is_split and not any(map(is_unit, texts[1].filled))
    times = set(map(squeezed, (*DATES, *YEARS)))
    return first + max([is_split, *(n for n, row in enumerate(texts) if squeezed(row.cells[0]) in times)])


def _holds_units(row: Row, below: Row) -> bool:
    """Whether a row has only dashes and texts such as (MW), one of them above a number."""
    bracketed = all(re.fullmatch(r"[(\[].*[)\]]|-", str(cell)) for cell in row.filled)
    # Bare units count only where the other cells are words too, such as `name`.
    bare = any(is_unit(cell) and is_number(below.cell(n)) for n, cell in enumerate(row.cells))
    is_text = (bracketed or bare) and not any(map(is_number, row.cells))
    return is_text and any(cell and is_number(below.cell(n)) for n, cell in enumerate(row.cells))
