"""Which labels of a column are not data: totals, means and notes, told by what their rows hold.

What is plain is left out, what is likely is refused, and what may be chance is kept. Each is named.
"""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from specc.arrays import Floats, Integers
from specc.spec.tables import words
from specc.spec.tables.cells import Cell, is_missing, readings
from specc.spec.tables.table import Row, Table
from specc.spec.values import Label

Action = Literal["leave out", "refuse", "keep"]
_SURE, _LIKELY = 5, 4  # digits of coincidence, or signs worth as much
_MOST_NAMED = 200
_HAND_MADE = 2000  # rows, beyond which no subtotal is sought among them


class Finding(NamedTuple):
    """`reason` continues a sentence that starts with the label."""

    label: Label
    row: Row
    action: Action
    reason: str


def suspects(table: Table, column: int) -> list[Finding]:
    """At most one finding a label, in the order of the rows."""
    rows = [row for row in table.rows if row.cell(column) != ""]
    shapes = {_shape(cell) for cell in {row.cell(column) for row in rows}}
    if len(rows) < 2 or (len(shapes) == 1 and "0" in min(shapes) and _is_unbroken(rows)):
        return []  # years, or Unit 1, Unit 2, ...
    sheet = _Sheet(table, rows, column)
    found: dict[Label, Finding] = {}
    for check in (sheet.notes, sheet.named_summaries, sheet.unnamed_summaries):
        for n, action, reason in check():
            label = sheet.labels[n]
            if label not in found or (found[label].action == "keep" != action):
                found[label] = Finding(label, rows[n], action, reason)
    return sorted(found.values(), key=lambda finding: finding.row.line)


def _shape(cell: Cell) -> str:
    """What labels of one series share: `Unit 0` for Unit 12, `a` for a single letter."""
    text = re.sub(r"[0-9]+", "0", str(cell))
    return re.sub(r"(?<![^\W\d_])[A-Za-z](?![^\W\d_])", "a", text)


def _is_unbroken(rows: Sequence[Row]) -> bool:
    return rows[-1].line - rows[0].line == len(rows) - 1


def _digits(number: float) -> int:
    return len(f"{abs(number):.11e}".partition("e")[0].replace(".", "").rstrip("0"))


class _Sheet:
    """The labelled rows, with their numbers. `plain` marks those that are still taken for data."""

    def __init__(self, table: Table, rows: Sequence[Row], column: int) -> None:
        self.rows, self.labels = rows, [table.label(row, column) or 0 for row in rows]
        self.plain = np.ones(len(rows), bool)
        width = max(len(row.cells) for row in rows)
        self.columns = [[row.cell(n) for row in rows] for n in range(width) if n != column]
        # A row without a label does not part two blocks, as an empty one does.
        lines = {row.line for row in table.lines}
        self.after_gap = [n > 0 and row.line - 1 not in lines for n, row in enumerate(rows)]
        if sum(self.after_gap) > len(rows) / 2 and len(rows) > 2:  # the whole table is double-spaced
            self.after_gap = [False] * len(rows)

    @cached_property
    def numbers(self) -> Floats:
        """By row and numeric column. A column that reads two ways is there under both decimal marks."""
        read = cache(lambda cell: readings(cell) if isinstance(cell, str) else dict.fromkeys(".,", cell))
        found: dict[bytes, Floats] = {}
        for cells in self.columns:
            options = np.array([[read(cell).get(mark, math.nan) for cell in cells] for mark in ".,"], float)
            options[abs(options) > 1e100] = math.nan
            counts = np.isfinite(options).sum(axis=1)
            if 2 * counts.max() >= max(1, sum(not is_missing(cell) for cell in cells)):
                found |= {values.tobytes(): values for values in options[counts == counts.max()]}
        return np.array(list(found.values())).reshape(-1, len(self.rows)).T

    def notes(self) -> Iterator[tuple[int, Action, str]]:
        """Rows that look unlike the data: under it, or as a heading within it."""
        count = len(self.rows)
        gaps = [n for n in range(count) if self.after_gap[n]]
        alone = [n for n, row in enumerate(self.rows) if len(row.filled) == 1]
        start = gaps[0] if gaps and count - gaps[0] <= 12 else gaps[-1] if gaps else count - 1
        looked_at = sorted({*range(start, count), *alone})
        if len(looked_at) > _MOST_NAMED:
            return
        body = np.array([n for n in range(start) if n not in alone] or range(start))
        in_other_table = False
        for n in looked_at:
            if self.labels.count(self.labels[n]) > 1:
                continue
            apart = bool(gaps) and n >= start
            signs, is_header = self._signs_of_a_note(n, body[body != n])
            in_other_table = (in_other_table and not self.after_gap[n]) or (is_header and self.after_gap[n])
            if in_other_table or (signs + apart >= 3 and (apart or n in alone or self._says_note(n))):
                self.plain[n] = False
                yield n, "leave out", "looks like a note"
            elif words.says_summary(self.labels[n]):
                continue
            elif apart and (signs or (len(gaps) == 1 and count - start < min(start, 3))):
                yield n, "keep", "stands apart from the table, as a note would"
            elif n in alone and signs >= 2:
                yield n, "keep", "has no values, like a heading"

    def _signs_of_a_note(self, n: int, body: Integers) -> tuple[int, bool]:
        """How many there are, and whether the row has texts where the others have numbers."""
        if not len(body) or words.says_summary(self.labels[n]):
            return 0, False
        sizes, own = abs(self.numbers[body]), abs(self.numbers[n])
        lowest = np.where(sizes > 0, sizes, np.inf).min(axis=0)
        highest = np.where(sizes > 0, sizes, 0).max(axis=0)
        out_of_scale = bool(((own > 0) & (highest > 0) & ((own < lowest / 20) | (own > 20 * highest))).any())
        lacks_numbers = bool(np.isfinite(sizes).any() and np.isnan(own).all())
        texts = [cell for cell in self.rows[n].filled if isinstance(cell, str) and not is_missing(cell)]
        is_header = lacks_numbers and len(texts) == len(self.rows[n].filled) >= len(self.rows[body[0]].filled)
        signs = (self._is_odd(n, body), self._says_note(n), out_of_scale or lacks_numbers)
        return sum(signs) + self._has_blanks(n, body), is_header and len(texts) > 1

    def _says_note(self, n: int) -> bool:
        label = str(self.labels[n])
        has_word = not words.NOTES.isdisjoint(words.words(label)) and not re.search("[0-9]$", label)
        return has_word or re.search(r"^[*†¹²(]|[:=]$|: ", label) is not None

    def _is_odd(self, n: int, others: Integers) -> bool:
        """Whether a label breaks the others' pattern, or has more words than any."""
        labels = {self.labels[k] for k in others} - {self.labels[n]}
        shapes = set(map(_shape, labels))
        if len(labels) > 1 and len(shapes) == 1:
            return _shape(self.labels[n]) not in shapes
        return len(str(self.labels[n]).split()) > max((len(str(x).split()) for x in labels), default=math.inf)

    def _has_blanks(self, n: int, others: Integers) -> bool:
        return any(cells[n] == "" and all(cells[k] != "" for k in others) for cells in self.columns)

    def named_summaries(self) -> Iterator[tuple[int, Action, str]]:
        """Rows whose label speaks of a total or a mean, or whose cells are a workbook's sums."""
        says = cache(words.says_summary)
        named = [
            n for n in np.flatnonzero(self.plain).tolist() if says(self.labels[n]) or self.rows[n].adds_up
        ]
        self.plain[named] = False
        if not self.plain.any():
            return
        data, honest = np.flatnonzero(self.plain), []
        for label in list(dict.fromkeys(self.labels[n] for n in named))[:_MOST_NAMED]:
            own = [n for n in named if self.labels[n] == label]
            if found := self._judge_named(own, data):
                yield own[0], *found
            if not found or found[0] == "keep":
                honest += own
        self.plain[honest] = True

    def _judge_named(self, own: list[int], data: Integers) -> tuple[Action, str] | None:
        n, label = own[0], self.labels[own[0]]
        if self.rows[n].adds_up:
            return "leave out", "is a formula over other rows"
        total = np.nansum(self.numbers[data], axis=0)
        if words.says_sum(label):
            together = np.nansum(self.numbers[own], axis=0)
            if _near(together, total).any() or any(_near(self.numbers[n], s).any() for s in self._sums(n)):
                return "leave out", "is the sum of other rows"
            if len(data) > 1 and _near(together, total, 0.25).any() and not data[0] < n < data[-1]:
                return "refuse", "looks like a total, though the other rows do not quite add up to it"
        is_level = any(words.LEVELS.intersection(words.words(self.labels[k])) for k in data[:10])
        if words.says_statistic(label) and (is_level or (len(own) == 1 and data[0] < n < data[-1])):
            # Dry, average and wet are three scenarios.
            return ("leave out", "is the mean of other rows") if self._closes_a_block(n, is_level) else None
        if words.says_statistic(label) and len(data) > 1 and self._is_statistic(own, data):
            return "leave out", "is a statistic of the other rows"
        is_plain = words.squeezed(label) in words.SUMS | words.STATISTICS and len(str(label)) > 2
        is_plain |= not data[0] < n < data[-1] and not words.SUMS.isdisjoint(words.words(label))
        return ("keep", "is named like a summary") if is_plain and len(data) > 1 else None

    def _sums(self, n: int) -> Iterator[Floats]:
        """What a subtotal may add up: a run of rows beside it, or the rows of one kind."""
        for run in (np.arange(n)[::-1], np.arange(n + 1, len(self.rows))):
            sums = np.nancumsum(self.numbers[run[self.plain[run]]], axis=0)
            is_lone = len(run) == 1 or (len(run) > 1 and not self.plain[run[1]])
            yield sums if is_lone else sums[1:]
        for cells in self.columns:
            if 1 < len(kinds := set(cells)) <= min(50, len(cells) / 2 + 1):
                groups = (self.plain & [cell == kind for cell in cells] for kind in kinds)
                yield from (np.nansum(self.numbers[group], axis=0) for group in groups if group.sum() > 1)

    def _closes_a_block(self, n: int, is_level: bool) -> bool:
        first = max((k + 1 for k in range(n) if not self.plain[k]), default=0)
        return not is_level and n - first > 1 and self._is_statistic([n], np.arange(first, n))

    def _is_statistic(self, own: list[int], data: Integers) -> bool:
        """A mean in some column, or any statistic in all of them."""
        means, others = [], []
        for mine, theirs in zip(self.numbers[own].T, self.numbers[data].T, strict=True):
            mine, theirs = mine[np.isfinite(mine)], theirs[np.isfinite(theirs)]
            if len(mine) and len(theirs) > 1 and np.ptp(theirs):
                found = [theirs.mean(), np.median(theirs), theirs.min(), theirs.max(), len(theirs)]
                fits = _near(mine.mean(keepdims=True), np.array([*found, theirs.std(), theirs.std(ddof=1)]))
                means.append(fits[0])
                others.append(fits.any())
        if words.MEANS.isdisjoint(words.words(self.labels[own[0]])):
            return bool(others) and all(others)
        return any(means)

    def unnamed_summaries(self) -> Iterator[tuple[int, Action, str]]:
        """Rows that are sums or means of others, whatever they are called."""
        data = np.flatnonzero(self.plain)
        if len(data) < 3 or not self.numbers.size:
            return
        for label in dict.fromkeys((self.labels[data[-1]], self.labels[data[0]])):
            is_own = np.array([self.labels[n] == label for n in data])
            if found := self._judge(data[is_own], data[~is_own]):
                yield int(data[is_own][0]), *found
                return
        for order in (data, data[::-1]) if len(data) <= _HAND_MADE else ():
            blocks = list(self._blocks(order))
            # One sum among many rows is chance; sums that close every block are not.
            is_whole = len(blocks) > 1 and blocks[-1][0] == order[-1]
            for n, addends in blocks:
                found = self._judge(np.array([n]), addends, bonus=len(blocks) if is_whole else -1)
                if found and (is_whole or found[0] != "keep"):
                    yield n, *found
            if is_whole:
                return

    def _blocks(self, order: Integers) -> Iterator[tuple[int, Integers]]:
        """Each row that adds up those since the last such row, or all before it."""
        block: list[int] = []
        earlier: list[int] = []
        since, ever = np.zeros((2, self.numbers.shape[1]))
        for n, values in zip(order.tolist(), np.nan_to_num(self.numbers[order]), strict=True):
            for addends, total in ((block, since), (earlier, ever)):
                if len(addends) > 1 and ((abs(values - total) <= 1e-9 * abs(total)) & (total != 0)).any():
                    yield n, np.array(addends)
                    block, since = [], 0 * since
                    break
            else:
                block.append(n)
                earlier.append(n)
                since, ever = since + values, ever + values

    def _judge(self, own: Integers, others: Integers, bonus: int = 0) -> tuple[Action, str] | None:
        n, count = int(own[0]), len({self.labels[k] for k in others})
        if count < 2 or isinstance(self.labels[n], int):
            return None
        sums, means, score = 0, 0, bonus
        for mine, theirs in zip(self.numbers[own].T, self.numbers[others].T, strict=True):
            theirs, value = theirs[np.isfinite(theirs)], float(np.nansum(mine))
            if np.isnan(mine).all() or not len(theirs):
                continue
            is_share = math.isclose(value + theirs.sum(), 1) or math.isclose(value + theirs.sum(), 100)
            if np.count_nonzero(theirs) > 1 and math.isclose(value, theirs.sum()) and not is_share:
                sums, score = sums + 1, score + _digits(value) + (min(_digits(value), len(set(theirs))) > 2)
            elif np.ptp(theirs) and math.isclose(value, theirs.sum() / count, rel_tol=1e-4):
                means, score = means + 1, score + _digits(value) - 1
            elif theirs.min() <= value / len(own) <= theirs.max():
                score -= bool(np.ptp(theirs))  # it may be a weighted mean
            elif len(own) == 1:
                return None
        if not sums + means:
            return None
        score += 2 * (self.after_gap[n] + self._has_blanks(n, others))
        own_shape, shapes = _shape(self.labels[n]), {_shape(self.labels[k]) for k in others}
        is_kin = own_shape in shapes or all("0" in shape for shape in (own_shape, *shapes))
        is_odd = not is_kin and (len(shapes) == 1 or not words.WHOLES.isdisjoint(words.words(self.labels[n])))
        reason = f"is the {'sum' if sums else 'mean'} of other rows"
        if score >= _SURE and not is_kin:
            return "leave out", reason
        if sums and not is_kin and (score >= _LIKELY or (is_odd and score > 0)):
            return "refuse", reason
        return ("keep", reason) if (sums and score > 0) or is_odd else None


def _near(given: Floats, exact: Floats, share: float = 1e-3) -> NDArray[np.bool_]:
    """Whether each number is the exact one, as rounded for show."""
    last_place = np.zeros(given.shape)
    for at, value in np.ndenumerate(given):
        with suppress(ValueError, OverflowError):  # NaN and 0 match nothing
            last_place[at] = min(1, 10.0 ** (math.floor(math.log10(abs(value))) + 1 - _digits(value)))
    room = np.maximum(share * abs(given), np.minimum(last_place, 0.03 * abs(given)))
    return np.asarray((abs(given - exact) <= room) & (given != 0))
