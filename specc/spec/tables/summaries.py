"""Which labels of a column are totals or notes.

A row that holds numbers is left out only if its label says what it is and its numbers agree.
Any other doubt keeps the row, and names it.
"""

import math
import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from specc.arrays import Floats
from specc.spec.tables import words
from specc.spec.tables.cells import UNCOMPUTED, Cell, is_missing, readings
from specc.spec.tables.table import Row, Table
from specc.spec.values import Label

_MOST_JUDGED = 200
_OUT_OF_SCALE = 20

Mask = NDArray[np.bool_]


class Finding(NamedTuple):
    """`kind` is what the row is taken for, such as `a total`."""

    label: Label
    row: Row
    kind: str
    is_data: bool


def suspects(table: Table, column: int, has_default: bool = False) -> list[Finding]:
    """At most one finding a label. With `has_default`, a row without values can be data."""
    rows = [row for row in table.rows if row.cell(column) != ""]
    if len({re.sub("[0-9]+", "0", str(cell)) for cell in {row.cell(column) for row in rows}}) < 2:
        return []  # years, or Unit 1, Unit 2, ...
    labels = [table.label(row, column) or 0 for row in rows]
    width = max(len(row.cells) for row in rows)
    columns = [[row.cell(n) for row in rows] for n in range(width) if n != column]
    numbers = _numbers(columns, len(rows))
    found = {
        n: Finding(labels[n], rows[n], "a note", is_data)
        for n, is_data in _notes(table, rows, labels, numbers, has_default)
    }
    says = cache(words.says_summary)
    named = [n for n, label in enumerate(labels) if says(label) and n not in found]
    data = np.ones(len(rows), bool)
    data[[*named, *(n for n in found if not found[n].is_data)]] = False
    with_numbers = np.flatnonzero(data & np.isfinite(numbers).any(axis=1))
    are_numbered = all(isinstance(labels[n], int) for n in with_numbers)
    for label in list(dict.fromkeys(labels[n] for n in named))[: _MOST_JUDGED * bool(data.any())]:
        own = [n for n in named if labels[n] == label]
        if words.says_sum(label):
            is_blank = np.isnan(numbers[own]).all() and numbers.size and not has_default
            # `Total Gabon` may equal another row by chance, or agree in one column of two.
            is_plain = words.squeezed(label) in words.SUMS
            groups = (
                g for g in _groups(own[0], data, columns) if g.sum() + (is_plain and g[: own[0]].any()) > 1
            )
            agrees = is_blank or any(_agreement(numbers[own], numbers[g]) + is_plain > 0 for g in groups)
            found[own[0]] = Finding(label, rows[own[0]], "a total", not agrees)
        elif are_numbered or not data[own[0] :].any():
            # `average` may be a scenario beside `dry` and `wet`, but it cannot be one of the years.
            agrees = are_numbered and _is_statistic(numbers[own], numbers[data])
            found[own[0]] = Finding(label, rows[own[0]], "a summary", not agrees)
    if not found and len(rows) > 2 and not str(labels[-1])[-1].isdigit():
        last, others = numbers[-1], np.nansum(numbers[:-1], axis=0)
        if (np.isclose(last, others, atol=0) & (last != 0) & ~np.isclose(last, 0.5)).any():
            found[len(rows) - 1] = Finding(labels[-1], rows[-1], "a total", True)
    return [found[n] for n in sorted(found)]


def _numbers(columns: Sequence[Sequence[Cell]], count: int) -> Floats:
    """By row and numeric column. A column that reads two ways is there under both decimal marks."""
    read = cache(lambda cell: readings(cell) if isinstance(cell, str) else dict.fromkeys(".,", cell))
    found: list[Floats] = []
    for cells in columns:
        options = np.array([[read(cell).get(mark, math.nan) for cell in cells] for mark in ".,"], float)
        options[abs(options) > 1e100] = math.nan
        counts = np.isfinite(options).sum(axis=1)
        if 2 * counts.max() >= max(1, sum(not is_missing(cell) and cell != UNCOMPUTED for cell in cells)):
            found += {values.tobytes(): values for values in options[counts == counts.max()]}.values()
    return np.array(found).reshape(-1, count).T


def _notes(
    table: Table, rows: Sequence[Row], labels: Sequence[Label], numbers: Floats, has_default: bool
) -> Iterator[tuple[int, bool]]:
    """The position of each row that looks like a note or a heading, and whether it may be data."""
    lines = {row.line for row in table.lines}
    gaps = [n for n in range(1, len(rows)) if rows[n].line - 1 not in lines]
    # In a table that is double-spaced throughout, no row stands apart.
    apart = gaps[0] if gaps and (len(gaps) < len(rows) - 1 or len(rows) == 2) else len(rows)
    has_numbers = np.isfinite(numbers).sum(axis=1) > 0
    sizes = abs(np.nan_to_num(numbers[:apart]))
    lowest, highest = np.where(sizes > 0, sizes, np.inf).min(axis=0), sizes.max(axis=0)
    longest = max((len(str(labels[n]).split()) for n in np.flatnonzero(has_numbers).tolist()), default=3)
    for n, (label, row) in enumerate(zip(labels, rows, strict=True)):
        if has_numbers[n] and n >= apart and words.says_note(label):
            own = abs(numbers[n])
            is_far = (own < lowest / _OUT_OF_SCALE) | (own > _OUT_OF_SCALE * highest)
            agrees = (is_far & (own > 0) & (highest > 0))[np.isfinite(own)].all()
            yield n, not (agrees and words.says_setting(label))
        elif not has_numbers[n] and _is_bare(row, label) and not words.says_summary(label):
            stands_out = n >= apart or len(str(label).split()) > longest
            lacks_values = has_numbers.any() and not has_default
            if words.says_note(label) + stands_out + lacks_values > 1:
                yield n, False
            elif stands_out and n == len(rows) - 1 == apart and " " in str(label):
                yield n, True


def _is_bare(row: Row, label: Label) -> bool:
    """Whether no cell tries to be a value, as `12 MW`, `NA` and `#DIV/0!` do."""
    others = (str(cell) for cell in row.filled if cell != label)
    return not any(re.search(r"[0-9]|^#", cell) or is_missing(cell) or readings(cell) for cell in others)


def _groups(n: int, data: Mask, columns: Sequence[Sequence[Cell]]) -> Iterator[Mask]:
    """What a total may add up: all the data, all or a block of it on one side, or the rows of one kind."""
    blocks, places = np.cumsum(~data), np.arange(len(data))
    yield from (data, data & (places < n), data & (blocks == blocks[n] - 1), data & (blocks == blocks[n]))
    for cells in columns:
        if 1 < len(kinds := set(cells)) <= min(50, len(cells) / 2 + 1):
            groups = (data & [cell == kind for cell in cells] for kind in kinds)
            yield from (group for group in groups if group.sum() > 1)


def _agreement(own: Floats, others: Floats) -> int:
    """The columns that add up, less those that contradict. A total may have a mean or nothing for a price."""
    agrees = _near(np.nansum(own, axis=0), np.nansum(others, axis=0))
    is_outside = ((own < np.fmin.reduce(others)) | (own > np.fmax.reduce(others))).any(axis=0)
    return int(agrees.sum() - (is_outside & ~agrees).sum()) if agrees.any() else -1


def _is_statistic(own: Floats, others: Floats) -> bool:
    for mine, theirs in zip(own.T, others.T, strict=True):
        mine, theirs = mine[np.isfinite(mine)], theirs[np.isfinite(theirs)]
        if len(mine) and len(theirs) > 1 and np.ptp(theirs):
            spreads = [theirs.std(), theirs.std(ddof=1)]
            exact = [theirs.mean(), np.median(theirs), theirs.min(), theirs.max(), len(theirs), *spreads]
            if _near(mine.mean(keepdims=True), np.array(exact)).any():
                return True
    return False


def _near(given: Floats, exact: Floats) -> Mask:
    """Whether each number is the exact one, as rounded for show."""
    decimals = np.array([len(f"{value:.9f}".rstrip("0").partition(".")[2]) for value in given])
    room = np.clip(10.0**-decimals, 1e-3 * abs(given), 0.03 * abs(given))
    return np.asarray((abs(given - exact) <= room) & (given != 0))
