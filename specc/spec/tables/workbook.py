"""The rows of one sheet of an .xlsx workbook."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from specc.errors import InputError, Location
from specc.spec import limits
from specc.spec.tables.cells import UNCOMPUTED, Cell, clean, fold
from specc.spec.tables.table import Row
from specc.spec.wording import did_you_mean, listed, shown


def read_sheet(data: bytes, file: str, sheet: str | None) -> list[Row]:
    """The rows that are not empty, with the values that the spreadsheet last computed."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.TABLE_BYTES:
                raise _too_large(file)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, never about values
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            title = _choose(values.worksheets, file, sheet)
            return list(_rows(values[title], formulas[title], file))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails anywhere in the zip and XML readers
        message = f"cannot read this as an .xlsx workbook: {error}"
        raise InputError(message, "Open it and save it again, as .xlsx or CSV.", Location(file)) from error


def _too_large(file: str) -> InputError:
    limit = f"{limits.TABLE_BYTES // 10**6} MB or {limits.TABLE_CELLS:,} cells"
    message = f"unpacked, the workbook passes the limit of {limit}"
    return InputError(message, "Save the table alone, as CSV.", Location(file))


def _choose(sheets: list[Any], file: str, wanted: str | None) -> str:
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state them wrongly, which would cut the table short
    titles: list[str] = [sheet.title for sheet in sheets]
    if wanted is not None:
        if found := [title for title in titles if title == wanted] or [
            t for t in titles if fold(t) == fold(wanted)
        ]:
            return found[0]
        remedy = did_you_mean(wanted, titles) or f"The sheets are {listed(titles)}."
        raise InputError(f"there is no sheet {shown(wanted)}", remedy, Location(file))
    used: list[str] = [
        sheet.title
        for sheet in sheets
        if sheet.sheet_state == "visible" and any(any(row) for row in sheet.iter_rows(values_only=True))
    ]
    if len(used) > 1:
        remedy = f"Choose one: `sheet: {used[0]}` beside `file`, or the option `--sheet`."
        raise InputError(f"the workbook has several sheets: {listed(used)}", remedy, Location(file))
    return (used or titles)[0]


def _rows(values: Any, formulas: Any, file: str) -> Iterator[Row]:
    formulas.reset_dimensions()
    count = 0
    for line, (row, written) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        if (count := count + len(row) + 4) > limits.TABLE_CELLS:
            raise _too_large(file)
        cells = tuple(_cell(cell, source) for cell, source in zip(row, written, strict=True))
        if any(cell != "" for cell in cells):
            yield Row(line, cells)


def _cell(cell: Any, source: Any) -> Cell:
    value = cell.value
    if value is None:
        # A program may write formulas without their results, and those are not empty cells.
        return UNCOMPUTED if source.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return clean(str(value))
