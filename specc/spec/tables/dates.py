"""A column of dates, in whichever spelling the whole column proves."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import TYPE_CHECKING

from specc.errors import InputError
from specc.spec.tables.cells import Cell, label_of
from specc.spec.wording import shown

if TYPE_CHECKING:
    from specc.spec.tables.table import Table

# English, Portuguese, Spanish, French, German and Italian.
_MONTHS = [
    "january janeiro enero janvier januar gennaio",
    "february fevereiro febrero fevrier februar febbraio",
    "march marco marzo mars marz mrz",
    "april abril avril aprile",
    "may maio mayo mai maggio",
    "june junho junio juin juni giugno",
    "july julho julio juillet juli luglio",
    "august agosto aout",
    "september setembro septiembre septembre settembre",
    "october outubro octubre octobre oktober ottobre",
    "november novembro noviembre novembre",
    "december dezembro diciembre decembre dezember dicembre",
]
_MONTH_OF = {
    name[:length]: month
    for month, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
_TIME = re.compile(
    r"(?:T|,? (?:at )?)[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)? ?"
    r"(?:[AP]M)? ?(?:Z|UTC|GMT|[-+][0-9:]{2,5})?$",
    re.I,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.I)
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
# The orders in which the parts of a date may come, by their number. A month's name fits only `m`.
_ORDERS = {1: ("y",), 2: ("ym", "my"), 3: ("ymd", "dmy", "mdy")}

Parts = list[tuple[str, bool]]  # digits, and whether they came from a month's name


def month_of(name: object) -> int | None:
    """The month, from 1, that a name or its abbreviation stands for."""
    plain = unicodedata.normalize("NFD", str(name)).encode("ascii", "ignore").decode()
    return _MONTH_OF.get(plain.lower().strip(". "))


def read_dates(table: "Table", column: int, day_first: bool | None = None) -> list[datetime.date]:
    """The date in each row. A month stands for its first day, and the time of day is dropped."""
    rows = table.rows
    parts = [_parts(row.cell(column)) for row in rows]
    options = [_readings(found, day_first) for found in parts]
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
    if len(candidates) > 1:
        candidates = [dates for dates in candidates if _is_regular(dates)] or candidates
    if len(candidates) == 1 or not rows:
        return candidates[0] if rows else []
    if candidates:
        at = next(n for n, pair in enumerate(zip(*candidates[:2], strict=True)) if pair[0] != pair[1])
        fault = f"is ambiguous: {candidates[0][at]} or {candidates[1][at]}"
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


def _parts(cell: Cell) -> Parts:
    text = str(label_of(cell))[:60]
    if re.fullmatch(r"[1-7][0-9]{4}", text):  # a spreadsheet's count of days
        text = str(_SPREADSHEET_EPOCH + datetime.timedelta(int(text)))
    elif re.fullmatch(r"[0-9]{6}|[0-9]{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    text = _WEEKDAY.sub("", _TIME.sub("", text))
    text = re.sub(r"(?i)([0-9]{4})[- ]?Q([1-4])|Q([1-4])[- /]?([0-9]{4})", _first_month, text)
    words = re.findall(r"[0-9]+|[^\W\d_]+", text)
    words = [
        word
        for word in words
        if word.lower() not in {"st", "nd", "rd", "th", "of", "de", "m", "年", "月", "日"}
    ]
    if not all((word.isascii() and word.isdigit()) or month_of(word) for word in words):
        return []
    return [(word, False) if word.isdigit() else (str(month_of(word)), True) for word in words]


def _first_month(quarter: re.Match[str]) -> str:
    return f"{quarter[1] or quarter[4]}-{3 * int(quarter[2] or quarter[3]) - 2}"


def _readings(parts: Parts, day_first: bool | None) -> dict[str, datetime.date]:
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
            found[order] = datetime.date(int(year) + (400 if len(year) == 2 else 0), month, day)
    return found


def _settle_century(dates: Sequence[datetime.date]) -> list[datetime.date]:
    """Give short years the centuries that keep the record together, ending between 1969 and 2068."""
    years = sorted({date.year - 400 for date in dates if date.year < 500})
    if not years:
        return list(dates)
    last = max(pairwise([*years, years[0] + 100]), key=lambda pair: pair[1] - pair[0])[0]
    end = last + (2000 if last < 69 else 1900)
    return [date if date.year >= 500 else _in_year(date, end - (last - date.year) % 100) for date in dates]


def _in_year(date: datetime.date, year: int) -> datetime.date:
    return datetime.date(year, date.month, 1) + datetime.timedelta(date.day - 1)


def _is_regular(dates: Sequence[datetime.date]) -> bool:
    """Whether the dates run evenly through more than a year, which a wrong reading does not."""
    steps = sorted((b - a).days for a, b in pairwise(sorted(set(dates))))
    return len(steps) > 12 and sum(steps) <= 2 * len(steps) * steps[0]
