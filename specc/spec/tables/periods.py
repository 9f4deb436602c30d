"""When each row of a table was recorded, for how long it holds, and which rows are of no time."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median_low

from specc.calendars import MONTHS, SPANS, Calendar, Step
from specc.spec.tables import words
from specc.spec.tables.cells import Cell, label_of
from specc.spec.tables.dates import is_clock, is_date, month_of, read_moments
from specc.spec.tables.table import Row, Table
from specc.spec.wording import listed

DAY = timedelta(days=1)
_DAYS: dict[Step, range] = {"month": range(28, 32), "quarter": range(89, 93), "year": range(365, 367)}
_NUMBERED = re.compile(r"(?:q|t|w|kw|m|h|he|wk|week|month|quarter|hour)?([0-9]{1,3})")


def numbered(cell: Cell) -> int | None:
    """The number in `3`, `Q3`, `week 3` or `March`."""
    match = _NUMBERED.fullmatch("".join(str(label_of(cell)).lower().replace("_", "").split()))
    return int(match[1]) if match else month_of(cell)


@dataclass(frozen=True)
class Pace:
    """The usual time from one row to the next."""

    span: timedelta

    @classmethod
    def of(cls, moments: Sequence[datetime]) -> "Pace":
        return cls(median_low([b - a for a, b in pairwise(sorted(set(moments)))] or [timedelta(0)]))

    @property
    def step(self) -> Step | None:
        steps: dict[timedelta, Step] = {SPANS[step]: step for step in ("hour", "day", "week")}
        return steps.get(self.span) or next((s for s, days in _DAYS.items() if self.span.days in days), None)

    def __str__(self) -> str:
        if self.step:
            return "an hour" if self.step == "hour" else f"a {self.step}"
        return f"{self.span.days} days" if self.span.days else f"{self.span.seconds // 60} minutes"

    def interval(self, moment: datetime) -> tuple[datetime, datetime]:
        """The time for which a row holds. A month may be dated by any of its days."""
        start = moment if self.span < DAY else datetime(moment.year, moment.month, moment.day)
        if (step := self.step) is None or step not in MONTHS:
            return start, start + self.span
        if start.day > 1:
            start = start.replace(month=start.month - (start.month - 1) % MONTHS[step], day=1)
        return start, Calendar(start, step).date(2)

    def shares(self, moment: datetime, calendar: Calendar) -> Iterator[tuple[int, float, float]]:
        """Each stage that a row reaches, with their overlap as a share of the row and of the stage."""
        start, end = self.interval(moment)
        t = calendar.stage(start)
        while (opens := calendar.date(t)) < end:
            closes = calendar.date(t + 1)
            common = min(end, closes) - max(start, opens)
            yield t, common / (end - start), common / (closes - opens)
            t += 1


def _mostly(cells: Sequence[Cell], test: Callable[[Cell], bool]) -> bool:
    sample = [cell for cell in cells[:60] if cell != ""]
    return 2 * sum(map(test, sample)) > len(sample)


def holds_dates(table: Table, column: int) -> bool:
    """Whether most cells are dates or times that could not be counts."""

    def is_time(cell: Cell) -> bool:
        return isinstance(cell, str) and not re.fullmatch(r"[-+0-9]*[.,]?[0-9]*", cell) and is_date(cell)

    cells = [row.cell(column) for row in table.rows[:60]]
    return _mostly(cells, is_time) or _mostly(cells, is_clock)


def time_columns(table: Table, besides: Sequence[int] = ()) -> dict[str, int]:
    """The columns that date a row, by their part: `date`, or `year` and what divides it; then `hour`."""
    found: dict[str, int] = {}

    def seek(part: str, names: Sequence[str]) -> bool:
        if (column := table.find(*names, besides=[*besides, *found.values()])) is not None:
            found[part] = column
        return column is not None

    def mostly(column: int, test: Callable[[Cell], bool]) -> bool:
        return _mostly([row.cell(column) for row in table.rows[:60]], test)

    free = [n for n in range(len(table.header)) if n not in besides]
    if seek("date", words.DATES) and (mostly(found["date"], is_clock) or not mostly(found["date"], is_date)):
        found.clear()
    dated = (n for n in free if holds_dates(table, n) and not mostly(n, is_clock))
    if not found and (column := next(dated, None)) is not None:
        found["date"] = column
    if not found and seek("year", words.YEARS):
        if seek("month", words.MONTHS):
            seek("day", words.DAYS)
        elif not seek("quarter", words.QUARTERS):
            seek("week", words.WEEKS)
    if (clock := next((n for n in free if mostly(n, is_clock)), None)) is not None:
        found["hour"] = clock
    elif "date" in found or "day" in found:
        seek("hour", words.HOURS)
    return found


def moments_in(
    table: Table, parts: dict[str, int], day_first: bool | None = None, calendar: Calendar | None = None
) -> list[datetime]:
    """When each row begins. Times without a date run on from the calendar's start."""
    first = min(parts.values())
    hours = [numbered(row.cell(parts["hour"])) for row in table.rows] if "hour" in parts else []
    origin = int(0 not in hours)  # hours are counted from 0 to 23, or from 1 to 24
    today = (calendar.start if calendar else datetime(2027, 1, 1)).date()

    def text(row: Row) -> Cell:
        cell = {part: row.cell(column) for part, column in parts.items()}
        date = cell.get("date", str(today))
        if "year" in cell:
            date = label_of(cell["year"])
            for part, mark in (("month", ""), ("day", ""), ("quarter", "Q"), ("week", "W")):
                date = f"{date}-{mark}{numbered(cell[part]) or cell[part]}" if part in cell else date
        if "hour" not in cell:
            return date
        hour = numbered(cell["hour"])
        return f"{label_of(date)!s} {cell['hour'] if hour is None else f'{hour - origin}:00'}"

    lines = (
        Row(table.locate().line or 0, ("", table.header[first])),
        *(Row(r.line, ("", text(r))) for r in table.rows),
    )
    step = calendar.step if calendar else None
    moments = read_moments(
        Table(table.file, lines, 0, ""),
        1,
        day_first,
        lambda found: bool(step) and Pace.of(found).step == step,
    )
    if list(parts) == ["hour"]:
        for n in range(1, len(moments)):
            moments[n] += max(0, -((moments[n] - moments[n - 1]) // DAY)) * DAY
    return moments


def timed(table: Table, columns: Sequence[int]) -> tuple[Table, list[str]]:
    """The table without the totals and notes that stand where a time belongs, and a warning that names them.

    A lone misspelt time among the data stays, to be refused.
    """

    def is_time(cell: Cell) -> bool:
        is_text = isinstance(cell, str) and re.search(r"[^\W\d_]|^\W*$", cell)
        return not is_text or numbered(cell) is not None or is_clock(cell) or is_date(cell)

    known = {cell: is_time(cell) for cell in {row.cell(n) for row in table.rows for n in columns}}
    odd = {
        at: cells[0]
        for at, row in enumerate(table.rows)
        if (cells := sorted((c for n in columns if not known[c := row.cell(n)]), key=lambda cell: cell == ""))
    }
    sound = [at for at in range(len(table.rows)) if at not in odd]
    if not odd or len(sound) < len(odd):
        return table, []
    counts = Counter(re.sub(r"[0-9]+", "", str(cell)) for cell in odd.values())
    aside = {
        table.rows[at].line: cell or table.rows[at].filled[0]
        for at, cell in odd.items()
        if not sound[0] < at < sound[-1]
        or len(table.rows[at].filled) == 1
        or words.says_summary(" ".join(map(str, table.rows[at].filled)))
        or counts[re.sub(r"[0-9]+", "", str(cell))] > 2
    }
    if not aside:
        return table, []
    names = listed(dict.fromkeys(aside.values()), 5)
    rows = "this row is" if len(aside) == 1 else f"{len(aside)} rows are"
    warning = f"{table.file}:{min(aside)}: {rows} left out, as of no one period: {names}."
    return replace(table, lines=tuple(row for row in table.lines if row.line not in aside)), [warning]
