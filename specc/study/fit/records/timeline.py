"""When each cell of a table was recorded, as a count of periods, and what the seasons are."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import cache

from specc.calendars import MONTHS as MONTHS_IN
from specc.calendars import SPANS, Calendar, Step
from specc.errors import InputError
from specc.spec import Label
from specc.spec.tables import Table, label_of, month_of, words
from specc.spec.tables.dates import is_clock
from specc.spec.tables.periods import DAY, Pace, clocks_may_change, moments_in, numbered, time_columns
from specc.spec.wording import shown

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_SEASONS = (*words.MONTHS, "season", *words.QUARTERS, *words.WEEKS, "period")
TIME_COLUMNS = (*words.DATES, *words.YEARS, *_SEASONS)
# The numbers of seasons that each step makes, the usual one first.
_CYCLES: dict[Step, tuple[int, ...]] = {
    "hour": (24, 168, 8760),
    "day": (7, 365),
    "week": (52,),
    "month": (12,),
    "quarter": (4,),
    "year": (1,),
}
_SHORTEST = SPANS | {"month": 28 * DAY, "quarter": 89 * DAY}


@dataclass(frozen=True)
class Timeline:
    """A row's period is `cycle * len(seasons) + season`, or None for a leap day or week.

    Rows that are shorter than a period have their moments instead, and `shares`: for each period that a row
    reaches, their overlap as a share of the row and of the period.
    """

    seasons: tuple[Label, ...]
    periods: Sequence[int | datetime | None]
    columns: tuple[int, ...]  # those that tell the time
    step: str = "period"
    shares: Sequence[Sequence[tuple[int | None, float, float]]] = ()
    notes: Sequence[str] = ()
    clock_changes: frozenset[int] = frozenset()  # the rows at whose time the clocks may go back


def season_columns(table: Table, any_names: bool) -> dict[int, Label]:
    """The columns of a wide table, each with its season; none if the table is long."""
    year = year_column(table)
    names = {n: words.split_unit(text)[0] for n, text in enumerate(table.header) if text and n != year}
    months = {n: MONTHS[month - 1] for n, text in names.items() if (month := month_of(text))}
    numbers = {n: number for n, text in names.items() if (number := numbered(text)) is not None}
    if len(months) >= 6:
        return _in_order_of_time(table, months)
    by_year = table.find(*words.YEARS) is not None and table.find(*_SEASONS, besides=numbers) is None
    if by_year and len(numbers) >= 4 and sorted(numbers.values()) == list(range(1, len(numbers) + 1)):
        in_order = sorted(numbers, key=numbers.__getitem__)
        return dict(zip(in_order, _numbered_seasons(len(numbers)), strict=True))
    return {n: label_of(text) for n, text in names.items() if any_names and not words.says_summary(text)}


def hour_columns(table: Table) -> list[int]:
    """The columns of a table with a row per day and a column per hour, in order; else none."""
    hours = {
        n: numbered(text.partition(":")[0] if is_clock(text) else text)
        for n, text in enumerate(table.header)
        if not month_of(text)
    }
    found = sorted((hour, n) for n, hour in hours.items() if hour is not None)
    is_day = [hour for hour, _ in found] in (list(range(24)), list(range(1, 25)))
    return [n for _, n in found] if is_day and "date" in time_columns(table, [n for _, n in found]) else []


def _in_order_of_time(table: Table, columns: dict[int, str]) -> dict[int, Label]:
    """Months that run on from any one are a year that starts there; shuffled, they are a calendar year."""
    months = tuple(columns.values())
    first = MONTHS.index(months[0])
    if sorted(months) != sorted(MONTHS):
        raise InputError(
            f"the header's months are {', '.join(months)}: not all twelve, once each",
            "Give each month a column, even if it is empty.",
            table.locate(),
        )
    if months == MONTHS[first:] + MONTHS[:first]:
        return dict(columns)
    return dict(sorted(columns.items(), key=lambda item: MONTHS.index(item[1])))


def year_column(table: Table) -> int:
    """The column of that name; or else the first one, unless that has names and the next one years."""
    if (found := table.find(*words.YEARS)) is not None:
        return found
    first = _first_column(table)
    heading = table.header[first + 1] if first + 1 < len(table.header) else ""
    labels = [label_of(row.cell(first + 1)) for row in table.rows[:60]]
    has_years = 2 * sum(isinstance(label, int) and 1800 < label < 2200 for label in labels) > len(labels)
    return first + 1 if has_years and not heading else first


def whole_numbers(table: Table, column: int) -> list[int]:
    """A column of years or of counted periods. `1931/32` is the year that starts in 1931."""
    numbers = []
    for row in table.rows:
        label = label_of(row.cell(column))
        if split := re.fullmatch(r"([0-9]{4})[-/–]([0-9]{2}|[0-9]{4})", str(label)):
            label = int(split[1]) if (int(split[2]) - int(split[1])) % 100 == 1 else label
        if not isinstance(label, int):
            message = f"{shown(label or None)} in the column {shown(table.header[column])} is not a year"
            raise InputError(message, "Write it as 2024, or remove the row.", table.locate(row))
        numbers.append(label)
    return numbers


def dating_columns(table: Table) -> dict[str, int]:
    """The columns that tell the time of a long table, by their part."""
    if (parts := time_columns(table)) and list(parts) not in (["year"], ["hour"]):
        return parts
    season = table.find(*_SEASONS)
    if "year" in parts:
        return parts if season is None else parts | {"season": season}
    named = (table.find(*words.DATES), season, table.find(*words.HOURS, *words.DAYS), _first_column(table))
    return {"count": next(n for n in named if n is not None)}


def long_timeline(table: Table, parts: dict[str, int], count: int | None, day_first: bool | None) -> Timeline:
    """From a date, from a year and a season, or from a count of periods. `count` is of the seasons."""
    column, *others = parts.values()
    if "year" in parts and len(parts) == 2:
        timeline = _by_year_and_season(table, column, *others)
        is_longer = count in (4, 12) and count < len(timeline.seasons) and "season" not in parts
        return _by_date(table, parts, count, day_first) if is_longer else timeline
    if others:
        return _by_date(table, parts, count, day_first)
    labels = [label_of(row.cell(column)) for row in table.rows]
    numbers = [label for label in labels if isinstance(label, int)]
    if "year" in parts and len(numbers) == len(labels):
        return Timeline(_numbered_seasons(count or 1), numbers, (column,), "year")
    if len(numbers) < len(labels) or min(numbers) > 1000:
        return _by_date(table, {"date": column}, count, day_first)
    if count is None:
        raise InputError(
            f"the column {shown(table.header[column])} counts periods, and does not give their seasons",
            "Give dates, or the number of seasons: `--seasons 12`, or `--seasons 1` for none.",
            table.locate(),
        )
    origin = 0 if min(numbers) == 0 else 1
    return Timeline(_numbered_seasons(count), [number - origin for number in numbers], (column,))


def _first_column(table: Table) -> int:
    used = [n for n in range(len(table.header)) if any(row.cell(n) != "" for row in table.rows)]
    return used[0] if used else 0


def _numbered_seasons(count: int) -> tuple[Label, ...]:
    return MONTHS if count == len(MONTHS) else tuple(range(1, count + 1))


def _by_year_and_season(table: Table, year: int, season: int) -> Timeline:
    cells = [row.cell(season) for row in table.rows]
    numbers = []
    for row, cell in zip(table.rows, cells, strict=True):
        number = numbered(cell)
        if not number or (number > 12 and table.find(*words.MONTHS) == season):
            message = f"{shown(cell or None)} in the column {shown(table.header[season])} is not a season"
            raise InputError(message, "Name the month, or number the seasons from 1.", table.locate(row))
        numbers.append(number)
    monthly = table.find(*words.MONTHS) == season or any(map(month_of, cells))
    count = 12 if monthly else 52 if max(numbers) == 53 else max(numbers)
    periods = [
        cycle * count + number - 1 if number <= count else None
        for cycle, number in zip(whole_numbers(table, year), numbers, strict=True)
    ]
    return Timeline(_numbered_seasons(count), periods, (year, season), "month" if count == 12 else "period")


def _day(moment: datetime, count: int) -> int | None:
    """Days count from a Monday; in a year of 365, from the first of January."""
    if count != 365:
        return moment.toordinal() - 1
    if (moment.month, moment.day) == (2, 29):
        return None
    return moment.year * 365 + moment.replace(year=2001).timetuple().tm_yday - 1


def _period(moment: datetime, step: Step | None, span: timedelta, count: int) -> int | None:
    if step in MONTHS_IN:
        return (12 * moment.year + moment.month - 1) // MONTHS_IN[step]
    if step == "week":
        year, week, _ = moment.isocalendar()
        return year * 52 + week - 1 if week <= 52 else None
    a_day = DAY // span
    day = _day(moment, count // a_day)
    return None if day is None else day * a_day + (moment - datetime.combine(moment, time())) // span


def _by_date(table: Table, parts: dict[str, int], count: int | None, day_first: bool | None) -> Timeline:
    moments = moments_in(table, parts, day_first)
    pace, notes = Pace.of(moments), []
    if pace.step is None and not (timedelta(0) < pace.span < DAY and not DAY % pace.span):
        raise InputError(
            f"the dates are mostly {pace} apart, which is not an hour, day, week, month, quarter or year",
            "Number the periods 1, 2, ... in place of the dates, and give `--seasons`.",
            table.locate(),
        )
    if count is None and pace.step == "day":
        raise InputError(
            "the record is daily, and does not say how long a stage is",
            "Give `--seasons 12` for months, `52` for weeks, `4` for quarters; for days, `7`, `365` or `1`.",
            table.locate(),
        )
    if count is None and pace.span < DAY:
        count = DAY // pace.span
        notes.append(f"The {count} seasons are the times of the day; `--seasons {7 * count}` gives a week.")
    count = count or _CYCLES[pace.step or "day"][0]
    step = next((name for name, counts in _CYCLES.items() if count in counts and count > 1), None)
    columns, name = tuple(parts.values()), pace.step or str(pace)
    changes = frozenset(
        n for n, moment in enumerate(moments) if pace.span < DAY and clocks_may_change(moment)
    )
    if step and pace.span < _SHORTEST[step]:
        calendar = Calendar(datetime(1, 1, 1), step)  # a Monday
        period = cache(lambda t: _period(calendar.date(t), step, _SHORTEST[step], count))
        shares = [[(period(t), a, b) for t, a, b in pace.shares(moment, calendar)] for moment in moments]
        return Timeline(_numbered_seasons(count), moments, columns, step, shares, clock_changes=changes)
    own = _CYCLES[pace.step] if pace.step else [DAY // pace.span * days for days in _CYCLES["day"]]
    if count not in (1, *own):
        notes.append(
            f"The seasons are a cycle of {count} periods of {pace}, which is not a day, week or year."
        )
    seasons = _numbered_seasons(count) if pace.step == "month" else tuple(range(1, count + 1))
    periods = [_period(moment, pace.step, pace.span, count) for moment in moments]
    return Timeline(seasons, periods, columns, name, notes=notes, clock_changes=changes)
