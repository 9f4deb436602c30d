"""When each cell of a table was recorded, as a count of periods, and what the seasons are."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low

from specc.errors import InputError
from specc.spec import Label
from specc.spec.tables import Table, fold, label_of, month_of, read_dates
from specc.spec.wording import shown

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_YEARS = ("year", "yr", "water year", "ano", "año", "année", "jahr", "anno")
_MONTH_NAMES = ("month", "mês", "mes", "mois", "monat", "mese")
_SEASONS = (*_MONTH_NAMES, "season", "quarter", "week", "period")
_DATES = ("date", "data", "fecha", "datum", "timestamp", "datetime", "time")
TIME_COLUMNS = (*_DATES, *_YEARS, *_SEASONS)
_NUMBERED = re.compile(r"(?:q|w|m|wk|week|month|quarter)?([0-9]{1,3})")


@dataclass(frozen=True)
class Timeline:
    """A row's period is `cycle * len(seasons) + season`, or None for a leap day or week."""

    seasons: tuple[Label, ...]
    periods: Sequence[int | None]
    columns: tuple[int, ...]  # those that tell the time
    step: str = "period"


def season_columns(table: Table, any_names: bool) -> dict[int, Label]:
    """The columns of a wide table, each with its season; none if the table is long."""
    year = year_column(table)
    names = {n: text for n, text in enumerate(table.header) if text and n != year}
    months = {n: MONTHS[month - 1] for n, text in names.items() if (month := month_of(text))}
    numbers = {n: int(match[1]) for n, text in names.items() if (match := _NUMBERED.fullmatch(fold(text)))}
    if len(months) >= 6:
        return _in_order_of_time(table, months)
    by_year = table.find(*_YEARS) is not None and table.find(*_SEASONS, besides=numbers) is None
    if by_year and len(numbers) >= 4 and sorted(numbers.values()) == list(range(1, len(numbers) + 1)):
        in_order = sorted(numbers, key=numbers.__getitem__)
        return dict(zip(in_order, _numbered_seasons(len(numbers)), strict=True))
    return {n: label_of(text) for n, text in names.items()} if any_names else {}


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
    found = table.find(*_YEARS)
    return _first_column(table) if found is None else found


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


def long_timeline(table: Table, count: int | None, day_first: bool | None) -> Timeline:
    """From a date, from a year and a season, or from a count of periods. `count` is of the seasons."""
    date, year, season = table.find(*_DATES), table.find(*_YEARS), table.find(*_SEASONS)
    if date is None and year is not None and season is not None:
        return _by_year_and_season(table, year, season)
    column = next(n for n in (date, year, season, _first_column(table)) if n is not None)
    labels = [label_of(row.cell(column)) for row in table.rows]
    numbers = [label for label in labels if isinstance(label, int)]
    if column == year and len(numbers) == len(labels):
        return Timeline(_numbered_seasons(count or 1), numbers, (column,), "year")
    if len(numbers) < len(labels) or min(numbers) > 1000:
        return _by_date(table, column, count, day_first)
    if count is None:
        raise InputError(
            f"the column {shown(table.header[column])} counts periods, and does not tell their seasons",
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
        match = _NUMBERED.fullmatch(fold(label_of(cell)))
        number = month_of(cell) or (int(match[1]) if match else 0)
        if not number or (number > 12 and table.find(*_MONTH_NAMES) == season):
            message = f"{shown(cell or None)} in the column {shown(table.header[season])} is not a season"
            raise InputError(message, "Name the month, or number the seasons from 1.", table.locate(row))
        numbers.append(number)
    monthly = table.find(*_MONTH_NAMES) == season or any(map(month_of, cells))
    count = 12 if monthly else 52 if max(numbers) == 53 else max(numbers)
    periods = [
        cycle * count + number - 1 if number <= count else None
        for cycle, number in zip(whole_numbers(table, year), numbers, strict=True)
    ]
    return Timeline(_numbered_seasons(count), periods, (year, season), "month" if count == 12 else "period")


def _week(date: datetime.date) -> int | None:
    year, week, _ = date.isocalendar()
    return year * 52 + week - 1 if week <= 52 else None


def _day_of_year(date: datetime.date) -> int | None:
    if (date.month, date.day) == (2, 29):
        return None
    return date.year * 365 + date.replace(year=2001).timetuple().tm_yday - 1


# By name: the days between two dates, the usual number of seasons, and a date's period.
_STEPS: dict[str, tuple[range, int, Callable[[datetime.date], int | None]]] = {
    "day": (range(1, 2), 0, lambda date: date.toordinal() - 1),
    "week": (range(7, 8), 52, _week),
    "month": (range(28, 32), 12, lambda date: date.year * 12 + date.month - 1),
    "quarter": (range(89, 93), 4, lambda date: date.year * 4 + (date.month - 1) // 3),
    "year": (range(365, 367), 1, lambda date: date.year),
}


def _by_date(table: Table, column: int, count: int | None, day_first: bool | None) -> Timeline:
    dates = read_dates(table, column, day_first)
    days = median_low([(b - a).days for a, b in pairwise(sorted(set(dates)))] or [0])
    step = next((name for name, (between, _, _) in _STEPS.items() if days in between), None)
    if step is None:
        raise InputError(
            f"the dates are mostly {days} days apart, which is not a day, week, month, quarter or year",
            "Number the periods 1, 2, ... in place of the dates, and give `--seasons`.",
            table.locate(),
        )
    _, usual, period_of = _STEPS[step]
    if not (count := count or usual):
        raise InputError(
            "the record is daily, and its seasons could be the days of the week or of the year",
            "Give `--seasons 7`, `365` or `1`. If a stage is a month, add the days up by month first.",
            table.locate(),
        )
    period_of = _day_of_year if (step, count) == ("day", 365) else period_of
    seasons = _numbered_seasons(count) if step == "month" else tuple(range(1, count + 1))
    return Timeline(seasons, list(map(period_of, dates)), (column,), step)
