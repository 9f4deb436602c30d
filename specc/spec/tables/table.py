"""A table: a header, rows that know their lines, and typed access to the cells."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

from specc.errors import InputError, Location
from specc.spec.tables.cells import UNCOMPUTED, Cell, fold, is_missing, is_number, label_of, readings
from specc.spec.tables.dates import month_of
from specc.spec.tables.words import says_summary, split_unit, squeezed
from specc.spec.values import Label
from specc.spec.wording import did_you_mean, listed, shown

TITLE_ROWS = 40
COMMENT = re.compile(r"[#%]|//")  # above the header
# Ever more tolerant ways to compare a heading with a name.
_SPELLINGS: tuple[tuple[Callable[[object], str], Callable[[object], str]], ...] = (
    (str, str),
    (fold, fold),
    (squeezed, squeezed),
    (lambda heading: squeezed(split_unit(str(heading))[0]), squeezed),
)


class Row(NamedTuple):
    line: int
    cells: tuple[Cell, ...]
    file: str = ""  # set where a table is joined from several files

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]


@dataclass(frozen=True)
class Table:
    """Columns are known by position. `delimiter` is empty for a workbook.

    `missing` holds the user's codes for a missing value; None leaves them to be found.
    """

    file: str
    lines: tuple[Row, ...]  # every row that is not empty, titles and header too
    header_at: int
    delimiter: str = ","
    decimal: str | None = None
    warnings: tuple[str, ...] = ()
    missing: frozenset[Cell] | None = None
    _marks: dict[int, set[str]] = field(default_factory=dict, init=False, repr=False, compare=False)

    @cached_property
    def header(self) -> tuple[str, ...]:
        """The headings. Where they are absent or alike, a row above may tell the columns apart."""
        own, below = self.lines[self.header_at], self.lines[self.header_at + 1 : self.header_at + 21]
        names = [re.sub("^[#%] ", "", str(cell)) for cell in own.cells]
        width = max(len(names), min((len(row.cells) for row in below), default=0))
        padded = names + [""] * (width - len(names))
        used = [n for n in range(width) if any(row.cell(n) != "" for row in below)]
        unclear = [n for n in used if not padded[n] or padded.count(padded[n]) > 1]
        for row in self._rows_above() if unclear else ():
            # A merged cell holds its text in the first of its columns.
            spread = [next((c for c in row.cells[n::-1] if c != ""), "") for n in range(width)]
            alone = {n: str(row.cell(n)) for n in unclear}
            joined = {n: f"{spread[n]} {padded[n]}".strip() for n in unclear}
            for found in (alone, joined) if any(padded[n] for n in unclear) else (alone,):
                if all(found.values()) and len(set(found.values())) == len(found):
                    return tuple(found.get(n, name) for n, name in enumerate(padded))
        return tuple(names)

    def _rows_above(self) -> list[Row]:
        """The upper rows of a header that has several, from the top."""
        first = self.header_at
        while first and self.lines[first - 1].line == self.lines[first].line - 1:
            first -= 1
        above = (row for row in self.lines[first : self.header_at] if not COMMENT.match(str(row.cells[0])))
        return [row for row in above if len(row.filled) > 1 or row.cells[0] == ""]

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        """The rows of data, without comments or repeats of the header."""
        header = self.lines[self.header_at]
        repeated = header.cells if len(header.filled) > 1 else None
        comments = set(self.comments)
        below = self.lines[self.header_at + 1 :]
        rows = tuple(row for row in below if row.cells != repeated and not (comments and row in comments))
        self._check_widths(rows)
        return rows

    @cached_property
    def comments(self) -> list[Row]:
        """The rows that start with `# `. But `# 1` is a label, unless the other rows start with numbers."""
        below = self.lines[self.header_at + 1 :]
        marked = [row for row in below if isinstance(first := row.cells[0], str) and first.startswith("# ")]
        if not marked or any(str(row.cells[0]).isdigit() for row in below[:100]):
            return marked
        is_wide = len(self.lines[self.header_at].filled) > 1
        label = re.compile(r"# [0-9]+[A-Za-z]?" + r"(?: [^\W\d_]+)*" * is_wide)
        return [r for r in marked if not label.fullmatch(str(r.cells[0])) or (is_wide and len(r.filled) == 1)]

    def locate(self, row: Row | None = None) -> Location:
        """The place of a row, or else of the header."""
        row = row or self.lines[self.header_at]
        return Location(row.file or self.file, row.line)

    def with_rows(self, rows: Iterable[Row]) -> "Table":
        return replace(self, lines=(*self.lines[: self.header_at + 1], *rows))

    def filled_down(self, columns: Sequence[int]) -> "Table":
        """This table, where a label that stands only on the first row of its block is on all of them.

        `columns` identify a row, the finest last. That one is never filled, and neither is a total's row.
        """
        *outer, finest = columns
        if all(row.cell(n) != "" for n in outer for row in self.rows):
            return self
        rows, above = [], dict[int, Cell]()
        for row in self.rows:
            above |= {n: row.cell(n) for n in outer if row.cell(n) != ""}
            if row.cell(finest) != "" and not any(says_summary(row.cell(n)) for n in columns):
                count = max(len(row.cells), max(outer) + 1)
                row = row._replace(cells=tuple(above.get(n, row.cell(n)) for n in range(count)))
            rows.append(row)
        return self.with_rows(rows)

    def headed_by(self, names: Iterable[str]) -> "Table":
        """This table, with its header moved if that has none of `names` and another early row has one."""
        early, names = self.lines[: self.header_at + TITLE_ROWS], list(names)
        for heading, spelling in _SPELLINGS[1::2]:
            wanted = set(map(spelling, names))
            if wanted.intersection(map(heading, self.header)):
                return self
            if found := [n for n, row in enumerate(early) if wanted.intersection(map(heading, row.cells))]:
                best = max(found, key=lambda n: len(early[n].filled))
                # A title may hold the name too, above a header that has it with a unit.
                own, count = self.lines[self.header_at], len(early[best].filled)
                is_title = best < self.header_at and count < len(own.filled) - (early[best].cells[0] == "")
                if is_title and not any(map(is_number, own.cells)):
                    break
                if count > 1 or self.find(*names) is None:
                    return replace(self, header_at=best)
        return self

    def find(self, *names: str, besides: Iterable[int] = (), loosely: bool = True) -> int | None:
        """The column with the first of `names` that is there; exact spellings come before tolerant ones.

        `loosely` also looks past accents, punctuation and a unit.
        """
        free = sorted(set(range(len(self.header))).difference(besides))
        for heading, spelling in _SPELLINGS[: None if loosely else 2]:
            spelt = [(n, heading(self.header[n])) for n in free]
            for name in names:
                found = [n for n, text in spelt if text and text == spelling(name)]
                if len(found) > 1:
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
        if fold(self.header[first]) != fold(self.header[second]):
            message = f"{shown(name)} could be either of {listed((self.header[first], self.header[second]))}"
            return InputError(
                message, "Rename one of them, or give the whole heading as `column`.", self.locate()
            )
        message = f"the header has {shown(name)} twice, in columns {first + 1} and {second + 1}"
        return InputError(message, "Rename or remove one of them.", self.locate())

    def label(self, row: Row, column: int) -> Label | None:
        """The cell as a label, or None if it is empty. `NA` is a label."""
        return None if (cell := self._computed(row, column)) == "" else label_of(cell)

    def value(self, row: Row, column: int) -> int | float | str | None:
        """The cell as a number if it is one, None if it is missing, and else its text."""
        if self.missing and fold(row.cell(column)) in self.missing:
            return None
        value = self._value(row, column)
        return None if self.missing and value in self.missing else value

    def _computed(self, row: Row, column: int) -> Cell:
        if (cell := row.cell(column)) == UNCOMPUTED:
            from openpyxl.utils import get_column_letter

            raise InputError(
                f"the formula in the cell {get_column_letter(column + 1)}{row.line} has never been computed",
                "Open the workbook, recalculate it (Ctrl+Shift+F9 in LibreOffice), and save it.",
                self.locate(row),
            )
        return cell

    def _value(self, row: Row, column: int) -> int | float | str | None:
        cell = self._computed(row, column)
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

    def holds_numbers(self, column: int) -> bool:
        """Whether most of a column's first cells that are not missing are numbers."""
        cells = [cell for row in self.rows[:200] if not is_missing(cell := row.cell(column))]
        return 2 * sum(map(is_number, cells)) > len(cells)

    def counts_rows(self, column: int) -> bool:
        cells, count = [self.label(row, column) for row in self.rows], len(self.rows)
        return count > 2 and cells in (list(range(count)), list(range(1, count + 1)))

    def not_a_number(self, row: Row, column: int) -> InputError:
        message = f"{shown(row.cell(column))} in the column {shown(self.header[column])} is not a number"
        remedy = "Write the number alone. If the value is missing, leave the cell empty."
        return InputError(message, remedy, self.locate(row))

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
