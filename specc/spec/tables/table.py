"""A table: a header, rows that know their lines, and typed access to the cells."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

from specc.errors import InputError, Location
from specc.spec.tables.cells import UNCOMPUTED, Cell, fold, is_missing, label_of, readings
from specc.spec.tables.dates import month_of
from specc.spec.values import Label
from specc.spec.wording import did_you_mean, listed, shown

TITLE_ROWS = 40


class Row(NamedTuple):
    line: int
    cells: tuple[Cell, ...]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]


@dataclass(frozen=True)
class Table:
    """Columns are known by position. `delimiter` is empty for a workbook."""

    file: str
    lines: tuple[Row, ...]  # every row that is not empty, titles and header too
    header_at: int
    delimiter: str = ","
    decimal: str | None = None
    warnings: tuple[str, ...] = ()
    _marks: dict[int, set[str]] = field(default_factory=dict, init=False, repr=False, compare=False)

    @cached_property
    def header(self) -> tuple[str, ...]:
        return tuple(str(cell).removeprefix("# ") for cell in self.lines[self.header_at].cells)

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        """The rows of data, without comments or repeats of the header."""
        header = self.lines[self.header_at]
        repeated = header.cells if len(header.filled) > 1 else None
        rows = tuple(
            row
            for row in self.lines[self.header_at + 1 :]
            if row.cells != repeated and not str(row.cells[0]).startswith("# ")
        )
        self._check_widths(rows)
        return rows

    def locate(self, row: Row | None = None) -> Location:
        """The place of a row, or else of the header."""
        return Location(self.file, (row or self.lines[self.header_at]).line)

    def headed_by(self, names: Iterable[str]) -> "Table":
        """This table, with its header moved if that has none of `names` and another early row has one."""
        wanted = set(map(fold, names))
        if wanted.intersection(map(fold, self.header)):
            return self
        early = self.lines[:TITLE_ROWS]
        found = [n for n, row in enumerate(early) if wanted.intersection(map(fold, row.cells))]
        return replace(self, header_at=max(found, key=lambda n: len(early[n].filled))) if found else self

    def find(self, *names: str, besides: Iterable[int] = ()) -> int | None:
        """The column with the first of `names` that is there; exact spellings come before tolerant ones."""
        taken = set(besides)
        for spelling in (str, fold):
            for name in names:
                found = [n for n, text in enumerate(self.header) if spelling(text) == spelling(name)]
                if len(found := [n for n in found if n not in taken]) > 1:
                    raise self.repeated_column(name, *found[:2])
                if found:
                    return found[0]
        return None

    def column(self, *names: str, besides: Iterable[int] = ()) -> int:
        """As `find`, for a column that must be there."""
        if (found := self.find(*names, besides=besides)) is None:
            message = f"there is no column {' or '.join(map(shown, names))}"
            raise InputError(message, self.describe_header(names[0]), self.locate())
        return found

    def describe_header(self, wanted: str) -> str:
        return (
            f"{did_you_mean(wanted, self.header)} The header has {listed(filter(None, self.header))}.".strip()
        )

    def repeated_column(self, name: object, first: int, second: int) -> InputError:
        message = f"the header has {shown(name)} twice, in columns {first + 1} and {second + 1}"
        return InputError(message, "Rename or remove one of them.", self.locate())

    def label(self, row: Row, column: int) -> Label | None:
        """The cell as a label, or None if it is empty. `NA` is a label."""
        return None if (cell := row.cell(column)) == "" else label_of(cell)

    def value(self, row: Row, column: int) -> int | float | str | None:
        """The cell as a number if it is one, None if it is missing, and else its text."""
        cell = row.cell(column)
        if not isinstance(cell, str):
            return cell
        if is_missing(cell):
            return None
        if not (numbers := readings(cell)):
            return cell
        if self.decimal is None and len(set(numbers.values())) == 1:
            return next(iter(numbers.values()))
        mark = self.decimal or self._decimal_mark(column)
        if mark in numbers:
            return numbers[mark]
        if mark:
            message = f"{shown(cell)} is not a number with the decimal mark `{mark}`"
            raise InputError(message, "Correct the cell, or `decimal`.", self.locate(row))
        raise InputError(
            f"{shown(cell)} is ambiguous: {numbers['.']} with a decimal point, {numbers[',']} with a comma",
            'Name the mark: `decimal: "."` or `decimal: ","` beside `file`, or the option `--decimal`.',
            self.locate(row),
        )

    def number(self, row: Row, column: int) -> float | None:
        """The cell as a number, or None if it is missing."""
        if isinstance(value := self.value(row, column), str):
            raise self.not_a_number(row, column)
        return None if value is None else float(value)

    def not_a_number(self, row: Row, column: int) -> InputError:
        if row.cell(column) == UNCOMPUTED:
            message = f"a formula in the column {shown(self.header[column])} has never been computed"
            return InputError(message, "Open the workbook in a spreadsheet, and save it.", self.locate(row))
        message = f"{shown(row.cell(column))} in the column {shown(self.header[column])} is not a number"
        return InputError(
            message, "Write the number alone; leave the cell empty if it is missing.", self.locate(row)
        )

    def _decimal_mark(self, column: int) -> str | None:
        """The mark that this column's other cells prove, or else the rest of the file."""
        if not self._marks:
            for n in range(len(self.header)):
                cells = {row.cell(n) for row in self.rows}
                found = (readings(cell) for cell in cells if isinstance(cell, str))
                self._marks[n] = {mark for numbers in found if len(numbers) == 1 for mark in numbers}
        marks = self._marks[column] or set().union(*self._marks.values())
        if self.delimiter == "," and not self._marks[column]:
            # Between commas the point is the custom, but a quoted `1,234` may come from either tradition.
            doubt = any("," in str(row.cell(column)) for row in self.rows) and "." not in marks
            marks = marks if doubt else marks | {"."}
        self._marks[column] = marks or {".", ","}
        return next(iter(marks)) if len(marks) == 1 else None

    def _check_widths(self, rows: Sequence[Row]) -> None:
        """A row that is too long has a delimiter inside a cell, and every later cell is out of place."""
        if not self.delimiter:
            return
        width = len(self.header)
        uneven = self.delimiter == "," and any(len(row.cells) <= width for row in rows)
        for row in rows:
            if len(row.cells) > width and (any(row.cells[width:]) or (uneven and _has_split_number(row))):
                raise InputError(
                    f"this row has {len(row.cells)} cells and the header has {width}",
                    f"Put quotes around a cell that holds {shown(self.delimiter)}, as a number may; "
                    "give every column a name.",
                    self.locate(row),
                )


def _has_split_number(row: Row) -> bool:
    texts = list(map(str, row.cells))
    return any(a.lstrip("-").isdigit() and b[:1].isdigit() for a, b in pairwise(texts))


def label_matcher(labels: Iterable[Label]) -> Callable[[Cell], Label | None]:
    """A function that finds the label that a cell means: as spelt, or else in a way that fits only one."""
    ways: tuple[Callable[[Cell], object], ...] = (str, label_of, fold, month_of)
    indexes: list[dict[object, Label | None]] = []
    known = list(labels)

    @cache
    def match(cell: Cell) -> Label | None:
        for position, way in enumerate(ways):
            if position == len(indexes):  # the tolerant ways cost more, and are seldom needed
                index: dict[object, Label | None] = {}
                for label in known:
                    index[way(label)] = None if way(label) in index else label
                indexes.append(index)
            if (key := way(cell)) is not None and key in indexes[position]:
                return indexes[position][key]
        return None

    return match
