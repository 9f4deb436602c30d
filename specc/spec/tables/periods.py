"""When each row of a table was recorded, for how long it holds, and which rows are of no time."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median_low

from specc.calendars import MONTHS, SPANS, Calendar, Step
from specc.errors import InputError
from specc.spec.tables import words
from specc.spec.tables.cells import Cell, is_number, label_of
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


def clocks_may_change(moment: datetime) -> bool:
    """Whether this is a weekend night in spring or autumn, when local time skips or repeats an hour."""
    return moment.weekday() >= 5 and moment.month in (2, 3, 4, 9, 10, 11) and not 3 < moment.hour < 23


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
        return (
            isinstance(cell, str)
            and not re.fullmatch(r"[-+]?[0-9]*[.,]?[0-9]*|..?-..?", cell)
            and is_date(cell)
        )

    cells = [row.cell(column) for row in table.rows[:60]]
    return _mostly(cells, is_time) or _mostly(cells, is_clock)


def _spellings(heading: str) -> set[str]:
    return {words.squeezed(heading), words.squeezed(words.split_unit(heading)[0])}


def _hour(cell: Cell) -> int | None:
    """The number in `3`, in `02 - 03`, and in the `3A` and `3B` of the night when the clocks go back."""
    number = numbered(re.sub(r"(?<=[0-9])(?: ?[-–] ?[0-9]{2}|[ABab])$", "", str(cell)))
    return number if number is not None and number <= 25 else None


def time_columns(table: Table, besides: Sequence[int] = ()) -> dict[str, int]:
    """The columns that date a row, by their part: `date`, or `year` and what divides it; then `hour`."""
    found: dict[str, int] = {}

    def seek(part: str, names: Sequence[str]) -> bool:
        """Of columns such as `Time (UTC)` and `Time (CET)`, the first one serves."""
        free = [n for n in range(len(table.header)) if n not in (*besides, *found.values())]
        try:
            column = table.find(*names, besides=[*besides, *found.values()])
        except InputError:
            plain = set(map(words.squeezed, names))
            column = next(n for n in free if plain & _spellings(table.header[n]))
        if column is not None:
            found[part] = column
        return column is not None

    def mostly(column: int, test: Callable[[Cell], bool]) -> bool:
        return _mostly([row.cell(column) for row in table.rows[:60]], test)

    free = [n for n in range(len(table.header)) if n not in besides]
    if seek("date", words.DATES) and (mostly(found["date"], is_clock) or not mostly(found["date"], is_date)):
        found.clear()
    # After a year and the values, a date is more likely that of the last revision.
    years = (n for n in free if _spellings(table.header[n]) & set(map(words.squeezed, words.YEARS)))
    last = next(years, len(table.header)) + 2
    dated = (n for n in free if n <= last and holds_dates(table, n) and not mostly(n, is_clock))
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
        seek("hour", (*words.HOURS, "hours"))
        if "hour" in found and not mostly(found["hour"], lambda cell: _hour(cell) is not None):
            del found["hour"]
    return found


def counts_weeks(table: Table, parts: dict[str, int]) -> bool:
    cells = (str(row.cell(parts["date"])) for row in table.rows[:1] if "date" in parts)
    return "week" in parts or any(re.fullmatch(r"(?i)[0-9]{4}[- ]?W[0-9]+", cell) for cell in cells)


def moments_in(
    table: Table,
    parts: dict[str, int],
    day_first: bool | None = None,
    calendar: Calendar | None = None,
    stages: int = 1,
) -> list[datetime]:
    """When each row begins. Times without a date run on from the calendar's start.

    A week that is given by its number is the weekly stage that holds most of its days.
    """
    hours = [_hour(row.cell(parts["hour"])) for row in table.rows] if "hour" in parts else []
    origin = int(0 not in hours)  # hours are counted from 0 to 23, or from 1 to 24
    day = [column for part, column in parts.items() if part != "hour"]
    long_days = {tuple(map(table.rows[n].cell, day)) for n, hour in enumerate(hours) if hour == 25}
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
        if (hour := _hour(cell["hour"])) is None:
            return f"{label_of(date)!s} {cell['hour']}"
        is_after_change = hour > 3 and tuple(map(row.cell, day)) in long_days
        return f"{label_of(date)!s} {hour - origin - is_after_change}:00"

    def has_the_step(found: list[datetime]) -> bool:
        return calendar is not None and Pace.of(found).step == calendar.step

    def covers_the_stages(found: list[datetime]) -> bool:
        return calendar is not None and set(map(calendar.stage, found)) >= set(range(1, stages + 1))

    def has_no_holes(found: list[datetime]) -> bool:
        span = Pace.of(found).span
        return calendar is not None and span < DAY and max(found) - min(found) < 2 * len(found) * span

    lines = (row._replace(cells=("", text(row))) for row in table.rows)
    times = Table(table.file, (Row(0, ("", "time")), *lines), 0, "")
    moments = read_moments(times, 1, day_first, (has_the_step, covers_the_stages, has_no_holes))
    if calendar and calendar.step == "week" and counts_weeks(table, parts):
        return [calendar.date(calendar.stage(monday + 3.5 * DAY)) for monday in moments]
    if list(parts) == ["hour"]:
        for n in range(1, len(moments)):
            moments[n] += max(0, -((moments[n] - moments[n - 1]) // DAY)) * DAY
    return moments


def timed(table: Table, columns: Sequence[int]) -> tuple[Table, list[str]]:
    """The table without the totals and notes that stand where a time belongs, and a warning that names them.

    A misspelt time stays, to be refused. A year or a date may stand on the first row of its block alone.
    """
    table = table.filled_down(columns)

    def is_time(cell: Cell) -> bool:
        is_text = isinstance(cell, str) and re.search(r"[^\W\d_]|^\W*$", cell)
        return not is_text or (_hour(cell), numbered(cell)) != (None, None) or is_clock(cell) or is_date(cell)

    known = {cell: is_time(cell) for cell in {row.cell(n) for row in table.rows for n in columns}}
    odd = {
        at: cells[0]
        for at, row in enumerate(table.rows)
        if (cells := sorted((c for n in columns if not known[c := row.cell(n)]), key=lambda cell: cell == ""))
    }
    sound = [at for at in range(len(table.rows)) if at not in odd]
    if not odd or not sound:
        return table, []

    def is_aside(at: int) -> bool:
        row, cell = table.rows[at], odd[at]
        usual = table.rows[sound[0]].cell(next(n for n in columns if row.cell(n) == cell))
        # A word among dates or numbers is no time, but one among the names of months may be misspelt.
        is_word = not re.search("[0-9]", str(cell)) and not month_of(usual)
        return (
            not any(is_number(value) for n, value in enumerate(row.cells) if n not in columns)
            or any(words.says_summary(text) or words.says_note(text) for text in (cell, row.filled[0]))
            or (is_word and (cell != "" or not sound[0] < at < sound[-1]))
        )

    aside = {at: odd[at] or table.rows[at].filled[0] for at in odd if is_aside(at)}
    if not aside:
        return table, []
    names = listed(dict.fromkeys(aside.values()), 5)
    rows = "this row is" if len(aside) == 1 else f"{len(aside)} rows are"
    warning = (
        f"{table.locate(table.rows[min(aside)])}: {rows} left out, because no single period fits: {names}."
    )
    return table.with_rows(row for at, row in enumerate(table.rows) if at not in aside), [warning]
