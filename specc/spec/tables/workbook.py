"""The rows of one sheet of an .xlsx workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from specc.errors import InputError, Location
from specc.labels import integer
from specc.spec import limits
from specc.spec.tables.cells import UNCOMPUTED, Cell, clean, fold
from specc.spec.tables.table import Row
from specc.spec.wording import did_you_mean, listed, shown

# A program that cannot compute formulas stores 0 for each, and asks the spreadsheet to compute them.
_TO_BE_COMPUTED = re.compile(rb'(?:fullCalcOnLoad|forceFullCalc)="(?:1|true)"|calcOnSave="(?:0|false)"')


def read_sheet(data: bytes, file: str, sheet: str | None) -> tuple[list[Row], list[str]]:
    """The rows that are not empty, with the values that the spreadsheet last computed; and warnings."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.TABLE_BYTES:
                raise _too_large(file)
            books = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
            is_stale = any(map(_TO_BE_COMPUTED.search, books))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, never about values
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            title, notes = _choose(values.worksheets, file, sheet)
            found = list(_rows(values[title], formulas[title], file))
        rows, doubts = _without_false_zeros(found, is_stale, file)
        return rows, notes + doubts
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails anywhere in the zip and XML readers
        message = f"cannot read this as an .xlsx workbook: {error}"
        raise InputError(message, "Open it and save it again, as .xlsx or CSV.", Location(file)) from error


def _too_large(file: str) -> InputError:
    limit = f"{limits.TABLE_BYTES // 10**6} MB or {limits.TABLE_CELLS:,} cells"
    message = f"unpacked, the workbook passes the limit of {limit}"
    return InputError(message, "Save the table alone, as CSV.", Location(file))


def _choose(sheets: list[Any], file: str, wanted: str | None) -> tuple[str, list[str]]:
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state them wrongly, which would cut the table short
    titles: list[str] = [sheet.title for sheet in sheets]
    if wanted is not None:
        found = [title for title in titles if fold(title) == fold(wanted)]
        if found:
            return wanted if wanted in found else found[0], []
        remedy = did_you_mean(wanted, titles) or f"The sheets are {listed(titles)}."
        raise InputError(f"there is no sheet {shown(wanted)}", remedy, Location(file))
    widths = {sheet.title: _width(sheet) for sheet in sheets if sheet.sheet_state == "visible"}
    used = [title for title, width in widths.items() if width]
    tables = [title for title in used if widths[title] > 1]
    if len(used) > 1 and len(tables) == 1:
        return tables[0], [f"{file}: the sheet {shown(tables[0])} is read; `sheet` chooses another."]
    if len(used) > 1:
        remedy = f"Choose one: `sheet: {used[0]}` beside `file`, or the option `--sheet`."
        raise InputError(f"the workbook has several sheets: {listed(used)}", remedy, Location(file))
    return (used or titles)[0], []


def _width(sheet: Any) -> int:
    """The most cells that an early row fills. A sheet of notes has one."""
    rows = sheet.iter_rows(max_row=1000, values_only=True)
    return max((sum(cell is not None for cell in row) for row in rows), default=0)


def _rows(values: Any, formulas: Any, file: str) -> Iterator[tuple[Row, list[int]]]:
    """Each row, with the columns of its formulas."""
    formulas.reset_dimensions()
    count = 0
    for line, (row, written) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        if (count := count + len(row) + 4) > limits.TABLE_CELLS:
            raise _too_large(file)
        cells = tuple(_cell(cell, source) for cell, source in zip(row, written, strict=True))
        if any(cell != "" for cell in cells):
            yield Row(line, cells), [n for n, source in enumerate(written) if source.data_type == "f"]


def _without_false_zeros(
    found: list[tuple[Row, list[int]]], is_stale: bool, file: str
) -> tuple[list[Row], list[str]]:
    """Zeros are false if every formula has one and the workbook asks to be computed. One sign is a doubt."""
    results = [(row.cells[n], row.line) for row, formulas in found for n in formulas]
    zeros = [line for value, line in results if value == 0]
    are_all_zero = all(value in (0, "", UNCOMPUTED) for value, _ in results)
    if is_stale and are_all_zero:
        return [
            row._replace(cells=tuple(UNCOMPUTED if n in formulas else c for n, c in enumerate(row.cells)))
            for row, formulas in found
        ], []
    doubts = [
        f"{file}:{line}: a formula is read as 0, and may never have been computed. "
        "If so, recalculate the workbook in a spreadsheet, and save it."
        for line in zeros[: is_stale or are_all_zero]
    ]
    return [row for row, _ in found], doubts


def _cell(cell: Any, source: Any) -> Cell:
    value = cell.value
    if value is None:
        # A program may write formulas without their results, and those are not empty cells.
        return UNCOMPUTED if source.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        return integer(str(value).zfill(len(cell.number_format)))
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return clean(str(value))
