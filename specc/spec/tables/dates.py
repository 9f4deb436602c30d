"""A column of dates, in whichever spelling the whole column proves."""

import datetime
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from itertools import pairwise
from statistics import median
from typing import TYPE_CHECKING

from specc.errors import InputError
from specc.spec.tables.cells import Cell, label_of
from specc.spec.wording import shown

if TYPE_CHECKING:
    from specc.spec.tables.table import Table

# English, Portuguese, Spanish, French, German, Italian, Dutch and the Scandinavian languages.
_MONTHS = [
    "january janeiro enero janvier januar gennaio januari",
    "february fevereiro febrero fevrier februar febbraio februari",
    "march marco marzo mars marz mrz maart mrt marts",
    "april abril avril aprile",
    "may maio mayo mai maggio mei maj",
    "june junho junio juin juni giugno",
    "july julho julio juillet juli luglio",
    "august agosto aout augustus augusti",
    "september setembro septiembre septembre settembre",
    "october outubro octubre octobre oktober ottobre",
    "november novembro noviembre novembre",
    "december dezembro diciembre decembre dezember dicembre desember",
]
_MONTH_OF = {
    name[:length]: month
    for month, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
_CLOCK = (
    r"(?P<hour>[0-9]{1,2})(?:[:h](?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2}(?:[.,][0-9]+)?))?|h|(?= ?[AP]M))"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT|[A-Z]{1,2}[SDE]T|(?P<zone>[-+][0-9]{2}:?(?:[0-9]{2})?))?"
)
_TIME = re.compile(rf"(?:T|,? (?:at )?){_CLOCK}$", re.I)
_LONE_TIME = re.compile(_CLOCK, re.I)
_RANGE_END = re.compile(r"(?<=:[0-9]{2}) [-–] .*")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.I)
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
# The orders in which the parts of a date may come, by their number. A month's name fits only `m`.
_ORDERS = {1: ("y",), 2: ("ym", "my"), 3: ("ymd", "dmy", "mdy")}

Parts = tuple[tuple[str, bool], ...]  # digits, and whether they came from a month's name


def month_of(name: object) -> int | None:
    """The month, from 1, that a name or its abbreviation stands for."""
    plain = unicodedata.normalize("NFD", str(name)).encode("ascii", "ignore").decode()
    return _MONTH_OF.get(plain.lower().strip(". "))


def is_date(cell: Cell) -> bool:
    return bool(_readings(_parts(_split(cell)[0]), None))


def is_clock(cell: Cell) -> bool:
    """Whether a cell is a time of day alone."""
    return _LONE_TIME.fullmatch(_RANGE_END.sub("", str(cell)[:60])) is not None


def read_moments(
    table: "Table",
    column: int,
    day_first: bool | None = None,
    fits: Sequence[Callable[[list[datetime.datetime]], bool]] = (),
) -> list[datetime.datetime]:
    """The date and time in each row. Where the dates leave their order open, the tests in `fits` settle it.

    Where the clocks change within a day's rows, times with an offset go by that of the first row.
    """
    split = [_split(row.cell(column)) for row in table.rows]
    times = [time for _, time, _ in split]

    def at_times(days: list[datetime.datetime]) -> list[datetime.datetime]:
        return _without_drift([day + time for day, time in zip(days, times, strict=True)])

    tests = [lambda days, fit=fit: fit(at_times(days)) for fit in fits]
    days = _days(table, column, [date for date, _, _ in split], day_first, tests)
    zones = [zone for _, _, zone in split if zone is not None] if len(set(days)) < len(days) else []
    shifts = cache(lambda zone: zones[0] - zone if zones and zone is not None else datetime.timedelta(0))
    return [moment + shifts(zone) for moment, (_, _, zone) in zip(at_times(days), split, strict=True)]


def _without_drift(moments: list[datetime.datetime]) -> list[datetime.datetime]:
    """A spreadsheet that adds 1/24 row by row drifts off the hour. The same seconds in all rows are meant."""
    if len({(moment.second, moment.microsecond) for moment in moments}) < 2:
        return moments
    minutes = round(median((b - a).total_seconds() for a, b in pairwise(sorted(set(moments)))) / 60)
    grid = datetime.timedelta(minutes=math.gcd(minutes, 60) if minutes else 1)
    offsets = ((moment - datetime.datetime.min + grid / 2) % grid - grid / 2 for moment in moments)
    return [at - off if abs(off) < grid / 20 else at for at, off in zip(moments, offsets, strict=True)]


def _split(cell: Cell) -> tuple[str, datetime.timedelta, datetime.timedelta | None]:
    """The date as text, the time since midnight, and the offset from UTC if one is written."""
    text = _RANGE_END.sub("", str(label_of(cell))[:60])
    if serial := re.fullmatch(r"([1-7][0-9]{4})[.,]([0-9]+)", text):  # a spreadsheet's count of days
        return serial[1], datetime.timedelta(minutes=round(1440 * float(f".{serial[2]}"))), None
    if not (time := _TIME.search(text)):
        return text, datetime.timedelta(0), None
    hour = int(time["hour"]) % 12 + 12 * (time["half"].upper() == "PM") if time["half"] else int(time["hour"])
    seconds = float((time["second"] or "0").replace(",", "."))
    since = datetime.timedelta(hours=hour, minutes=int(time["minute"] or 0), seconds=seconds)
    digits = (time["zone"] or "+00").replace(":", "")
    zone = datetime.timedelta(hours=int(digits[:3]), minutes=int(digits[0] + (digits[3:] or "0")))
    return text[: time.start()], since, zone if time["zone"] else None


def _days(
    table: "Table",
    column: int,
    texts: Sequence[str],
    day_first: bool | None,
    fits: Sequence[Callable[[list[datetime.datetime]], bool]],
) -> list[datetime.datetime]:
    rows, parts = table.rows, list(map(cache(_parts), texts))
    options = list(map(cache(lambda found: _readings(found, day_first)), parts))
    for row, found in zip(rows, options, strict=True):
        if not found:
            raise InputError(
                f"{shown(row.cell(column))} is not a date", "Write it as 2024-01-31.", table.locate(row)
            )
    # Spellings may be mixed, but the cells that could be read in two ways must all be read in one.
    orders = {order for found in options for order in found}
    proofs = [(n, found) for n, found in enumerate(options) if len(found) > 1 or _is_numeric(parts[n])]
    candidates = []
    for order in sorted(orders):
        if all(order in found for _, found in proofs):
            dates = [found.get(order) or next(iter(found.values())) for found in options]
            candidates.append(_settle_century(dates))
    candidates = [dates for n, dates in enumerate(candidates) if dates not in candidates[:n]]
    for test in (_is_regular, *fits):
        if len(candidates) > 1:
            candidates = list(filter(test, candidates)) or candidates
    if len(candidates) == 1 or not rows:
        return candidates[0] if rows else []
    if candidates:
        at = next(n for n, pair in enumerate(zip(*candidates[:2], strict=True)) if pair[0] != pair[1])
        fault = f"is ambiguous: {candidates[0][at].date()} or {candidates[1][at].date()}"
    else:
        first = next((found for _, found in proofs if len(found) == 1), proofs[0][1])
        at = next((n for n, found in proofs if not found.keys() & first.keys()), proofs[0][0])
        fault = "has its day and month in another order than the rest"
    raise InputError(
        f"the date {shown(rows[at].cell(column))} {fault}",
        "Write dates as 2024-01-31. `fit` also takes `--day-first` or `--month-first`.",
        table.locate(rows[at]),
    )


def _is_numeric(parts: Parts) -> bool:
    """Whether this is a date like 31/01/2024, which is evidence for others of its kind."""
    return len(parts) == 3 and len(parts[0][0]) < 4 and not any(named for _, named in parts)


def _parts(text: str) -> Parts:
    if week := re.fullmatch(r"(?i)([0-9]{4})[- ]?W([0-9]{1,2})", text):
        try:
            text = str(datetime.date.fromisocalendar(int(week[1]), int(week[2]), 1))
        except ValueError:
            return ()
    if re.fullmatch(r"[1-7][0-9]{4}", text):  # a spreadsheet's count of days
        text = str(_SPREADSHEET_EPOCH + datetime.timedelta(int(text)))
    elif re.fullmatch(r"[0-9]{6}|[0-9]{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    text = _WEEKDAY.sub("", text)
    text = re.sub(r"(?i)([0-9]{4})[- ]?Q([1-4])|Q([1-4])[- /]?([0-9]{4})", _first_month, text)
    words = re.findall(r"[0-9]+|[^\W\d_]+", text)
    words = [
        word
        for word in words
        if word.lower() not in {"st", "nd", "rd", "th", "of", "de", "m", "年", "月", "日"}
    ]
    if not all((word.isascii() and word.isdigit()) or month_of(word) for word in words):
        return ()
    return tuple((word, False) if word.isdigit() else (str(month_of(word)), True) for word in words)


def _first_month(quarter: re.Match[str]) -> str:
    return f"{quarter[1] or quarter[4]}-{3 * int(quarter[2] or quarter[3]) - 2}"


def _readings(parts: Parts, day_first: bool | None) -> dict[str, datetime.datetime]:
    """The date under each order that fits. A year of two digits comes out in 400 to 499, for now."""
    found = {}
    for order in _ORDERS.get(len(parts), ()):
        fields = dict(zip(order, parts, strict=True))
        year = fields["y"][0]
        if any(named != (role == "m") for role, (_, named) in fields.items() if named):
            continue
        if len(year) != 4 and (len(year) != 2 or order == "y"):
            continue
        if day_first is not None and _is_numeric(parts) and order != ("dmy" if day_first else "mdy"):
            continue
        month, day = (int(fields[role][0]) if role in fields else 1 for role in "md")
        with suppress(ValueError, OverflowError):  # no such day: this order does not fit
            found[order] = datetime.datetime(int(year) + (400 if len(year) == 2 else 0), month, day)
    return found


def _settle_century(dates: Sequence[datetime.datetime]) -> list[datetime.datetime]:
    """Give short years the centuries that keep the record together, ending between 1969 and 2068."""
    years = sorted({date.year - 400 for date in dates if date.year < 500})
    if not years:
        return list(dates)
    last = max(pairwise([*years, years[0] + 100]), key=lambda pair: pair[1] - pair[0])[0]
    end = last + (2000 if last < 69 else 1900)
    return [date if date.year >= 500 else _in_year(date, end - (last - date.year) % 100) for date in dates]


def _in_year(date: datetime.datetime, year: int) -> datetime.datetime:
    return datetime.datetime(year, date.month, 1) + datetime.timedelta(date.day - 1)


def _is_regular(dates: Sequence[datetime.datetime]) -> bool:
    """Whether the dates run evenly through more than a year, which a wrong reading does not."""
    steps = sorted((b - a).days for a, b in pairwise(sorted(set(dates))))
    return len(steps) > 12 and sum(steps) <= 2 * len(steps) * steps[0]
