"""Tables of results, written a block at a time as CSV, Parquet or an Excel workbook."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from specc.errors import InputError, Location
from specc.files import PathLike, replacing
from specc.model.display import Display

PARQUET = (".parquet", ".pq")
_OTHER_FORMATS = (".xls", ".xlsm", ".ods", ".json", ".html", ".gz", ".zip", ".feather", ".npz", ".yaml")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")

Append = Callable[[Any], None]
"""Takes a pyarrow table."""


def check_format(path: PathLike) -> None:
    if (suffix := Path(path).suffix.lower()) in _OTHER_FORMATS:
        remedy = "End the name in .csv, .xlsx or .parquet."
        raise InputError(f"a table cannot be written as {suffix}", remedy, Location(str(path)))


def is_workbook(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".xlsx"


def as_text(label: str) -> str:
    """With the apostrophe that keeps a spreadsheet from running it."""
    return f"'{label}" if label.lstrip(" ").startswith(FORMULA_STARTS) else label


def stage_columns(display: Display, stages: Sequence[int]) -> dict[str, list[Any]]:
    """The `season` and the `date` of each stage, as far as the model has them."""
    found: dict[str, list[Any]] = {}
    if display.seasons:
        numbered = all(isinstance(season, int) and abs(season) < 2**63 for season in display.seasons)
        found["season"] = [display.season(t) if numbered else str(display.season(t)) for t in stages]
    if calendar := display.calendar:
        timed = calendar.step == "hour" or calendar.start.hour or calendar.start.minute
        found["date"] = [day.date() if day and not timed else day for day in map(display.date, stages)]
    return found


def as_frame(table: Any) -> Any:
    """A pyarrow table as a pandas DataFrame."""
    if not find_spec("pandas"):
        raise InputError("to_frame needs pandas", "Install it, or write the table to a file.")
    return table.to_pandas()


def write_table(path: PathLike, table: Any, notes: Mapping[str, str]) -> None:
    """Write a whole pyarrow table."""
    with table_file(path, table.shape, notes) as append:
        append(table)


@contextmanager
def table_file(path: PathLike, shape: tuple[int, int], notes: Mapping[str, str]) -> Iterator[Append]:
    """Yield a function that appends rows. The file appears only if all goes well.

    `shape` counts the rows and columns to come. A workbook shows `notes` on the headings that they name.
    """
    suffix = Path(path).suffix.lower()
    if is_workbook(path) and (shape[0] >= SHEET_ROWS or shape[1] > SHEET_COLUMNS):
        raise InputError(
            f"the table has {shape[0]:,} rows and {shape[1]:,} columns, and a sheet holds at most "
            f"{SHEET_ROWS - 1:,} and {SHEET_COLUMNS:,}",
            "Ask for less, or end the name in .csv or .parquet.",
            Location(str(path)),
        )
    with replacing(path) as scratch, scratch.open("wb") as file:
        if is_workbook(path):
            writer = _workbook(file, notes)
        else:
            writer = _parquet(file) if suffix in PARQUET else _csv(file, "\t" if suffix == ".tsv" else ",")
        with writer as append:
            yield append


@contextmanager
def _csv(file: io.BufferedWriter, delimiter: str) -> Iterator[Append]:
    import pyarrow
    from pyarrow.csv import WriteOptions, write_csv

    def guarded(column: Any) -> Any:
        if pyarrow.types.is_timestamp(column.type):
            return column.cast(pyarrow.timestamp("s"))
        if not pyarrow.types.is_string(column.type):
            return column
        coded = column.combine_chunks().dictionary_encode()
        return pyarrow.array(map(as_text, coded.dictionary.to_pylist()), column.type).take(coded.indices)

    def append(table: Any) -> None:
        if not file.tell():  # pyarrow would quote every name
            header = io.StringIO()
            csv.writer(header, delimiter=delimiter, lineterminator="\n").writerow(
                map(as_text, table.column_names)
            )
            file.write(header.getvalue().encode())
        table = pyarrow.table([guarded(column) for column in table.columns], names=table.column_names)
        write_csv(table, file, WriteOptions(include_header=False, delimiter=delimiter))

    yield append


@contextmanager
def _parquet(file: io.BufferedWriter) -> Iterator[Append]:
    from pyarrow.parquet import ParquetWriter

    writers: list[Any] = []

    def append(table: Any) -> None:
        if not writers:
            writers.append(ParquetWriter(file, table.schema))
        writers[0].write_table(table)

    try:
        yield append
    finally:
        for writer in writers:
            writer.close()


@contextmanager
def _workbook(file: io.BufferedWriter, notes: Mapping[str, str]) -> Iterator[Append]:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.comments import Comment
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")

    def cell(value: Any) -> Any:
        """A text is marked as one, or `=1+1` would be a formula and `#N/A` an error."""
        if (isinstance(value, date) and value.year < 1900) or value in (math.inf, -math.inf):
            value = str(value)  # a sheet has no such date or number
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
        text.data_type, text.quotePrefix = "s", True
        return text

    def append(table: Any) -> None:
        if not sheet.freeze_panes:
            sheet.freeze_panes, headings = "A2", [cell(name) for name in table.column_names]
            for place, (name, heading) in enumerate(zip(table.column_names, headings, strict=True), 1):
                width = 19 if name.endswith("date") else min(max(len(name) + 3, 11), 40)
                sheet.column_dimensions[get_column_letter(place)].width = width
                heading.font = Font(bold=True)
                if note := notes.get(name):
                    heading.comment = Comment(_NOT_IN_XML.sub("\ufffd", note), "specc")
            sheet.append(headings)
        for batch in table.to_batches(1000):
            for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                sheet.append([cell(value) for value in row])

    try:
        yield append
    except BaseException:
        sheet.close()  # or its stream would be left open, and complain when it is collected
        raise
    book.save(file)
