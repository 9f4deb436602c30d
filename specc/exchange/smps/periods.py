"""The time file: the period of each row and column."""

from bisect import bisect_right
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from specc.errors import InputError, Location
from specc.exchange.smps.core import Core
from specc.exchange.smps.records import Faults, Lookup, Record, Section
from specc.model.messages import listed

_SECTIONS = ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")


@dataclass(frozen=True)
class Periods:
    """Periods count from 0."""

    names: list[str]
    rows: dict[str, int]
    columns: dict[str, int]

    def number(self, name: str, record: Record) -> int:
        if (found := self._names.get(name)) is None:
            raise record.error(
                f"there is no period {name[:40]!r}", f"The time file has {listed(self.names)}."
            )
        return self.names.index(found)

    @cached_property
    def _names(self) -> Lookup:
        return Lookup("period", self.names)


def parse_periods(sections: list[Section], core: Core, file: str) -> Periods:
    """The records' shape tells the two forms apart, since files put all sorts of words after PERIODS."""
    records: dict[str, list[Record]] = {name: [] for name in _SECTIONS}
    for section in sections:
        if section.name not in records:
            raise section.unsupported(_SECTIONS)
        records[section.name] += section.records
    if stray := records["TIME"] + records["NAME"]:
        raise stray[0].error("this record is in no section", "Put PERIODS before it.")
    if not records["PERIODS"]:
        raise InputError("the file gives no period", "List them under PERIODS.", Location(file))
    is_explicit = bool(records["ROWS"] or records["COLUMNS"]) or len(records["PERIODS"][0].fields) == 1
    names: list[str] = []
    for record in records["PERIODS"]:
        if len(record.fields) != (1 if is_explicit else 3):
            raise record.misshapen("its name" if is_explicit else "its first column, first row, and name")
        if record.fields[-1] in names:
            raise record.error(f"the period {record.fields[-1]!r} is given twice", "Give each its own name.")
        names.append(record.fields[-1])
    if not is_explicit:
        columns = _implicit(records["PERIODS"], 0, core.column_names, core.columns)
        return Periods(names, _implicit(records["PERIODS"], 1, core.row_names, core.rows), columns)
    periods, faults = Periods(names, {}, {}), Faults()
    faults.each(records["ROWS"], lambda record: _assign(record, core.row_names, periods, periods.rows))
    faults.each(
        records["COLUMNS"], lambda record: _assign(record, core.column_names, periods, periods.columns)
    )
    faults.stop_if_any()
    missing = [name for name, letter in core.rows.items() if letter != "N" and name not in periods.rows]
    if missing := missing + [name for name in core.columns if name not in periods.columns]:
        message = f"these rows and columns are in no period: {listed(missing)}"
        raise InputError(message, "List each under ROWS or COLUMNS, with its period.", Location(file))
    return periods


def _implicit(records: list[Record], field: int, names: Lookup, order: Collection[str]) -> dict[str, int]:
    """Each runs up to the next one's first name. The first starts at the top, whatever it names."""
    positions = {name: k for k, name in enumerate(order)}
    starts = [0]
    for record in records[1:]:
        starts.append(positions[names.find(record.fields[field], record)])
        if starts[-1] < starts[-2]:
            raise record.error(
                f"{record.fields[field]!r} comes before the last period's start in the core file",
                "List the periods in the core's order, or use PERIODS EXPLICIT.",
            )
    names.find(records[0].fields[field], records[0])
    return {name: bisect_right(starts, k) - 1 for name, k in positions.items()}


def _assign(record: Record, names: Lookup, periods: Periods, assigned: dict[str, int]) -> None:
    if len(record.fields) != 2:
        raise record.misshapen("a name and its period")
    name, period = names.find(record.fields[0], record), periods.number(record.fields[1], record)
    if assigned.setdefault(name, period) != period:
        raise record.error(f"{name!r} is in two periods", "Keep one.")
