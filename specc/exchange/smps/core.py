"""The core file: the whole problem under one outcome, in MPS format.

HiGHS's reader will not do. It refuses a name on the RHS line, tells no line of a fault, and forgets the names
of the sets, which the stoch file uses.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import NamedTuple

from specc.errors import Location
from specc.exchange.smps.records import Faults, Lookup, Record, Section, is_number
from specc.model.compiled import Sense
from specc.model.messages import listed

_SENSES: dict[str, Sense] = {"MIN": "minimize", "MAX": "maximize"}
_WITH_VALUE, _WITHOUT_VALUE = ("UP", "LO", "FX", "LI", "UI", "SC"), ("FR", "MI", "PL", "BV")
_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")


class Element(NamedTuple):
    """One number of the problem. `kind` is `entry`, `RHS`, `RANGES`, or a bound: `LO`, `UP` or `FX`."""

    kind: str
    row: str = ""
    column: str = ""

    def __str__(self) -> str:
        return (
            f"{self.column}[{self.row}]"
            if self.kind == "entry"
            else f"{self.kind}[{self.row or self.column}]"
        )


@dataclass
class Core:
    """`rows` gives each one's letter, and `sets` the name of the RHS, RANGES and BOUNDS set that is used."""

    name: str = ""
    sense: Sense = "minimize"
    objective: str = ""
    rows: dict[str, str] = field(default_factory=dict)
    columns: dict[str, Location] = field(default_factory=dict)
    values: dict[Element, float] = field(default_factory=dict)
    places: dict[Element, Location] = field(default_factory=dict)
    integer: set[str] = field(default_factory=set)
    semicontinuous: set[str] = field(default_factory=set)
    sets: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def row_names(self) -> Lookup:
        return Lookup("row", self.rows)

    @cached_property
    def column_names(self) -> Lookup:
        return Lookup("column", self.columns)

    def value(self, element: Element) -> float:
        if element.kind == "FX":
            element = element._replace(kind="LO")
        return self.values.get(element, inf if element.kind == "UP" else 0.0)


def parse_core(sections: list[Section]) -> Core:
    reader, faults = _Reader(), Faults()
    by_name = {name: [s for s in sections if s.name == name] for name in _SECTIONS}
    for section in sections:
        with faults.collecting():
            if section.name == "OBJSENSE":
                reader.sense(section, sections)
            elif section.name not in by_name and not _is_sense(section.name):
                raise section.unsupported(_SECTIONS)
            elif section.name not in _SECTIONS[1:] and section.records:
                raise section.records[0].error("this record is in no section", "Put ROWS before it.")
    records = {name: [r for section in found for r in section.records] for name, found in by_name.items()}
    faults.each(records["ROWS"], reader.row)
    faults.stop_if_any()
    faults.each(records["COLUMNS"], reader.entries)
    faults.stop_if_any()
    for name in ("RHS", "RANGES"):
        reader.section = name
        faults.each(records[name], reader.limits)
    faults.each(records["BOUNDS"], reader.bound)
    faults.stop_if_any()
    return reader.finish(by_name)


def pairs(record: Record, fields: Sequence[str]) -> Iterator[tuple[str, str]]:
    """A row and a number, and perhaps a second such pair."""
    if len(fields) not in (2, 4):
        raise record.misshapen("a name, then one or two pairs of a row and a number")
    return zip(fields[::2], fields[1::2], strict=True)


def _is_sense(word: str) -> bool:
    return word.upper() in ("MIN", "MAX", "MINIMIZE", "MAXIMIZE", "MINIMISE", "MAXIMISE")


class _Reader:
    def __init__(self) -> None:
        self.core, self.section = Core(), ""
        self._marked, self._bounded, self._unused = False, set[str](), dict[str, None]()

    def sense(self, section: Section, sections: list[Section]) -> None:
        """The word may stand on the header's line, or on the next, even in the first column."""
        words = [*section.header.fields, *(word for record in section.records for word in record.fields)]
        words += [other.name for other in sections if _is_sense(other.name)]
        if len(words) != 1 or not _is_sense(words[0]):
            raise section.header.error("OBJSENSE needs one word", "Write MIN or MAX.")
        self.core.sense = _SENSES[words[0][:3].upper()]

    def row(self, record: Record) -> None:
        if len(record.fields) != 2 or record.fields[0].upper() not in ("N", "G", "L", "E"):
            raise record.misshapen("N, G, L or E, and the row's name")
        letter, name = record.fields
        if name in self.core.rows:
            raise record.error(f"the row {name!r} is declared twice", "Give each row a name of its own.")
        self.core.rows[name] = letter.upper()

    def entries(self, record: Record) -> None:
        column, *fields = record.fields
        words = [word.strip("'\"").upper() for word in fields]
        if words[:1] == ["MARKER"] and not is_number(words[-1]):
            if words[-1] not in ("INTORG", "INTEND"):
                raise record.error(f"specc does not support the marker {fields[-1]}", "Use INTORG or INTEND.")
            self._marked = words[-1] == "INTORG"
            return
        self.core.columns.setdefault(column, record.location)
        if self._marked:
            self.core.integer.add(column)
        for row, text in pairs(record, fields):
            self._put(
                Element("entry", self.core.row_names.find(row, record), column), record.number(text), record
            )

    def limits(self, record: Record) -> None:
        """The set's name may be blank."""
        named = len(record.fields) % 2
        found = [(self.core.row_names.find(r, record), v) for r, v in pairs(record, record.fields[named:])]
        for row, text in found if self._is_used(self.section, record.fields[0] * named) else ():
            letter = self.core.rows[row]
            if self.section == "RANGES" and letter == "N":
                raise record.error(f"{row!r} is a free row, which has no range", "Remove this record.")
            value = record.number(text, may_be_infinite=True)
            if self.section == "RHS" and value != {"L": inf, "G": -inf}.get(letter):
                value = record.number(text)
            self._put(Element(self.section, row), value, record)

    def bound(self, record: Record) -> None:
        kind, *fields = record.fields
        kind, core = kind.upper(), self.core
        if kind not in _WITH_VALUE + _WITHOUT_VALUE:
            remedy = f"Use one of {', '.join(_WITH_VALUE + _WITHOUT_VALUE)}."
            raise record.error(f"there is no bound of the kind {kind[:40]!r}", remedy)
        # Some writers give a number where none is needed.
        has_value = kind in _WITH_VALUE or len(fields) == 3
        has_value |= len(fields) == 2 and is_number(fields[1]) and not core.column_names.get(fields[1])
        if len(fields) - has_value not in (1, 2):
            raise record.misshapen("the kind of bound, its set, a column and a number")
        value = record.number(fields.pop(), may_be_infinite=True) if has_value else 0.0
        column = core.column_names.find(fields.pop(), record)
        if not self._is_used("BOUNDS", "".join(fields)):
            return
        sides = {"LO": value} if kind in ("LO", "LI") else {"UP": value}
        special = {"FX": (value, value), "FR": (-inf, inf), "BV": (0.0, 1.0)}
        sides = dict(zip(("LO", "UP"), special[kind], strict=True)) if kind in special else sides
        sides = {"MI": {"LO": -inf}, "PL": {"UP": inf}}.get(kind, sides)
        if sides.get("LO") == inf or sides.get("UP") == -inf:
            raise record.error(f"no value of {column!r} is within this bound", "Change its sign.")
        if kind == "SC" and not 0 < value < inf:
            raise record.error(
                "specc needs a finite, positive bound on a semi-continuous column", "Give one."
            )
        for side, limit in sides.items():
            core.values[Element(side, column=column)] = limit
        self._bounded.add(column)
        core.integer.update([column] * (kind in ("BV", "LI", "UI")))
        core.semicontinuous.update([column] * (kind == "SC"))

    def finish(self, sections: dict[str, list[Section]]) -> Core:
        core, free = self.core, [name for name, letter in self.core.rows.items() if letter == "N"]
        core.name = " ".join(word for s in sections["NAME"] for word in s.header.fields).removesuffix(" FREE")
        core.objective = free[0] if free else ""
        for section in sections["OBJNAME"]:
            words = [*section.header.fields, *(word for record in section.records for word in record.fields)]
            if (chosen := " ".join(words)) not in free:
                raise section.header.error(f"{chosen!r} is not a row of type N", "Name the objective's row.")
            core.objective = chosen
        binary = [name for name in core.columns if name in core.integer and name not in self._bounded]
        core.values |= {Element("UP", column=name): 1.0 for name in binary}
        negative = [
            name
            for name in core.columns
            if core.value(Element("UP", column=name)) < 0 and Element("LO", column=name) not in core.values
        ]
        core.values |= {Element("LO", column=name): -inf for name in negative}
        doubts = {
            f"Only {core.objective} is the objective, so these free rows do not count": [
                name for name in free if name != core.objective
            ],
            "Only the first set of each section is used, and not these": list(self._unused),
            "These integer columns have no bounds, so they are binary, as most solvers read them": binary,
            "These columns have only a negative upper bound, so they are unbounded below": negative,
        }
        core.warnings = [f"{doubt}: {listed(names)}." for doubt, names in doubts.items() if names]
        return core

    def _is_used(self, section: str, name: str) -> bool:
        """A blank name stands for the set in use."""
        used = self.core.sets.setdefault(section, name) if name else name
        if used.lower() != name.lower():
            self._unused[f"{section} {name}"] = None
        return used.lower() == name.lower()

    def _put(self, element: Element, value: float, record: Record) -> None:
        if element in self.core.values:
            # Some solvers add up a coefficient that is given twice, so only other numbers may be repeated.
            if element.kind != "entry" and self.core.values[element] == value:
                return
            first = self.core.places[element].line
            raise record.error(f"{element} was already given on line {first}", "Keep one of the two.")
        self.core.values[element], self.core.places[element] = value, record.location
