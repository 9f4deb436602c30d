"""The stoch file, as independent sources of randomness."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from specc.exchange.smps.core import Core, Element, pairs
from specc.exchange.smps.periods import Periods
from specc.exchange.smps.records import Faults, Record, Section, is_number
from specc.model.noise import Gaussian, Named

MODES = ("REPLACE", "ADD", "MULTIPLY")
_SECTIONS = ("STOCH", "NAME", "INDEP", "BLOCKS", "SCENARIOS")
_BOUNDS = {"LO": "LO", "LI": "LO", "UP": "UP", "UI": "UP", "FX": "FX"}
_UNSUPPORTED = {
    "SUB": "a subroutine",
    "SUBROUTINE": "a subroutine",
    "LINTR": "a linear transformation of other random variables",
    "MVNORMAL": "a multivariate normal law",
}


class _Family(NamedTuple):
    """A continuous law: what its two numbers are, whether they are valid, and the law that they give."""

    numbers: str
    allows: Callable[[float, float], bool]
    law: Callable[[float, float], Gaussian | Named]


def _named(distribution: str, **arguments: float) -> Named:
    return Named(distribution, {name: np.array([value]) for name, value in arguments.items()})


def _gaussian(mean: float, variance: float, exponential: bool = False) -> Gaussian:
    return Gaussian(np.array([mean]), np.array([[sqrt(variance)]]), exponential)


_FAMILIES = {
    "UNIFORM": _Family(
        "its lower end, and a higher upper end",
        float.__lt__,
        lambda a, b: _named("uniform", loc=a, scale=b - a),
    ),
    "NORMAL": _Family("its mean, and a variance of at least 0", lambda _, v: v >= 0, _gaussian),
    "LOGNORM": _Family(
        "the mean of its logarithm, and a variance of at least 0",
        lambda _, v: v >= 0,
        lambda m, v: _gaussian(m, v, exponential=True),
    ),
    "GAMMA": _Family(
        "a positive scale and shape", lambda b, c: min(b, c) > 0, lambda b, c: _named("gamma", a=c, scale=b)
    ),
    "BETA": _Family("two positive shapes", lambda a, b: min(a, b) > 0, lambda a, b: _named("beta", a=a, b=b)),
}
_FAMILIES["LOGNORMAL"] = _FAMILIES["LOGNORM"]


@dataclass
class Realization:
    """What it does not list is as in `parent`, another's position, or else as in the core.

    It differs from the parent from `period` on; without one, from the first period of what it changes.
    """

    name: str
    record: Record
    probability: float
    period: int | None
    parent: int | None = None
    values: dict[Element, float] = field(default_factory=dict)


@dataclass
class Source:
    """An INDEP element, a block, or all scenarios. A continuous `law` has one nominal realization."""

    name: str
    mode: str
    is_tree: bool = False
    realizations: list[Realization] = field(default_factory=list)
    law: Gaussian | Named | None = None

    @property
    def record(self) -> Record:
        return self.realizations[0].record


def parse_stoch(sections: list[Section], core: Core, periods: Periods) -> list[Source]:
    reader, faults = _Reader(core, periods), Faults()
    readers = {"INDEP": reader.independent, "BLOCKS": reader.block, "SCENARIOS": reader.scenario}
    for section in sections:
        with faults.collecting():
            if section.name not in _SECTIONS:
                raise section.unsupported(_SECTIONS)
            if section.name in readers:
                reader.begin(section)
                faults.each(section.records, readers[section.name])
            elif section.records:
                raise section.records[0].error("this record is in no section", "Put its header before it.")
    faults.stop_if_any()
    return list(reader.sources.values())


class _Reader:
    def __init__(self, core: Core, periods: Periods) -> None:
        self._core, self._periods = core, periods
        self.sources: dict[tuple[object, ...], Source] = {}
        self._law, self._mode = "DISCRETE", "REPLACE"
        self._open: Realization | None = None
        self._scenarios: dict[str, int] = {}

    def begin(self, section: Section) -> None:
        words = [word.upper() for word in section.header.fields]
        self._mode = words.pop() if words and words[-1] in MODES else "REPLACE"
        self._law, self._open = " ".join(words) or "DISCRETE", None
        laws = ["DISCRETE", *(_FAMILIES if section.name == "INDEP" else ())]
        if self._law not in laws:
            what = _UNSUPPORTED.get(words[0], f"the law {self._law[:40]!r}")
            raise section.header.error(
                f"{section.name} {words[0][:40]} gives {what}, which specc does not support",
                f"Use {', '.join(laws)}; then perhaps one of {', '.join(MODES)}.",
            )

    def independent(self, record: Record) -> None:
        element, fields = self._element(record)
        if len(fields) not in (2, 3):
            raise record.misshapen("a column, a row, a value, perhaps a period, and a probability")
        period = self._periods.number(fields[1], record) if len(fields) == 3 else None
        source = self._source(str(element), "INDEP", element, self._law)
        if self._law == "DISCRETE":
            realization = self._realize(source, record, fields[-1], period)
            realization.values[element] = self._value(element, fields[0], record)
            return
        if source.realizations:
            raise record.error(
                f"{element} already has a law, on line {source.record.location.line}", "Keep one."
            )
        family, numbers = _FAMILIES[self._law], (record.number(fields[0]), record.number(fields[-1]))
        if not family.allows(*numbers):
            raise record.error(f"these numbers give no {self._law} law", f"Give {family.numbers}.")
        self._realize(source, record, "1", period).values[element] = 0.0
        source.law = family.law(*numbers)

    def block(self, record: Record) -> None:
        if not self._starts(record, "BL"):
            return self._change(record, "BL")
        if len(record.fields) not in (3, 4):
            raise record.misshapen("BL, the block's name, its period and a probability")
        _, name, *fields = record.fields
        period = self._periods.number(fields[0], record) if len(fields) == 2 else None
        source = self._source(name, "BLOCKS", name, period)
        self._open = self._realize(source, record, fields[-1], period)
        self._open.parent = 0 if len(source.realizations) > 1 else None

    def scenario(self, record: Record) -> None:
        if not self._starts(record, "SC"):
            return self._change(record, "SC")
        if len(record.fields) != 5:
            raise record.misshapen(
                "SC, the scenario's name, its parent, its probability and its first period"
            )
        _, name, parent, probability, period = record.fields
        source = self.sources.setdefault(("SCENARIOS",), Source("scenario", self._mode, is_tree=True))
        if source.mode != self._mode:
            raise record.error(
                f"the earlier scenarios {source.mode}, and this does not", "Give all one mode."
            )
        if name in self._scenarios:
            raise record.error(f"the scenario {name!r} is given twice", "Give each its own name.")
        above = self._scenarios.get(parent, self._scenarios.get(parent.strip("'\"")))
        self._scenarios[name] = len(source.realizations)
        if above is None and parent.strip("'\"").upper() != "ROOT":
            raise record.error(
                f"there is no scenario {parent!r} above", "Give the parent first, or write ROOT."
            )
        number = self._periods.number(period, record)
        self._open = Realization(name, record, _probability(probability, record), number, above)
        source.realizations.append(self._open)

    def _starts(self, record: Record, code: str) -> bool:
        """Whether the record begins a realization. A column may be named like the code."""
        first, *fields = record.fields
        is_entry = first in self._core.columns and len(fields) in (2, 4) and fields[0] in self._core.rows
        if first.upper() != code or is_entry:
            return False
        self._open = Realization("", record, 0.0, None)  # takes the entries, should the record be wrong
        return True

    def _source(self, name: str, *key: object) -> Source:
        return self.sources.setdefault((*key, self._mode), Source(name, self._mode))

    def _realize(self, source: Source, record: Record, probability: str, period: int | None) -> Realization:
        realization = Realization(
            str(len(source.realizations) + 1), record, _probability(probability, record), period
        )
        source.realizations.append(realization)
        return realization

    def _change(self, record: Record, code: str) -> None:
        if self._open is None:
            raise record.error(f"no {code} record comes before this one", "Begin each realization with one.")
        for element, text in self._changes(record):
            value = self._value(element, text, record)
            if self._open.values.setdefault(element, value) != value:
                raise record.error(f"{element} has two values in one realization", "Keep one.")

    def _changes(self, record: Record) -> Iterator[tuple[Element, str]]:
        element, fields = self._element(record)
        if element.row:
            for row, text in pairs(record, [element.row, *fields]):
                yield element._replace(row=self._core.row_names.find(row, record)), text
        elif len(fields) == 1:
            yield element, fields[0]
        else:
            raise record.misshapen("the kind of bound, its set, a column and a number")

    def _element(self, record: Record) -> tuple[Element, list[str]]:
        """What the record's first fields name, and the other fields."""
        core = self._core
        if len(record.fields) < 2:
            raise record.misshapen("a column, a row and a number")
        first, second, *rest = record.fields
        sets = {name.lower(): kind for kind, name in core.sets.items()}
        column, row = core.column_names.get(first), core.row_names.get(second)
        if first.upper() in _BOUNDS and not (column and row):
            is_named = rest and (second.lower() in sets or not core.column_names.get(second))
            column = core.column_names.find(rest.pop(0) if is_named else second, record)
            return Element(_BOUNDS[first.upper()], column=column), rest
        if first in core.columns and first in (core.sets.get("RHS"), core.sets.get("RANGES")):
            raise record.error(
                f"{first!r} is both a column and a set of the core file", "Rename one of them."
            )
        kind = "entry" if first in core.columns else sets.get(first.lower(), "entry" if column else "")
        if not kind and first.upper() in ("RHS", "RIGHT", "RANGES"):
            kind = "RANGES" if first.upper() == "RANGES" else "RHS"
        if not kind and "RHS" not in core.sets:  # its name is blank, or the core has no right-hand sides
            if core.row_names.get(first) and is_number(second):
                return Element("RHS", core.row_names.find(first, record)), [second, *rest]
            kind = "RHS" if first.upper().startswith("RHS") else ""
        if kind == "BOUNDS":
            raise record.error("this does not say which bound is random", "Begin it with LO, UP or FX.")
        if not kind:
            remedy = f"Name a column, or {core.sets.get('RHS', 'RHS')} for a right-hand side."
            raise record.error(f"{first[:40]!r} is not a column or set of the core file", remedy)
        return Element(kind, core.row_names.find(second, record), (column or "") * (kind == "entry")), rest

    def _value(self, element: Element, text: str, record: Record) -> float:
        value = record.number(text, may_be_infinite=True)
        is_no_limit = self._mode == "REPLACE" and value == {"LO": -inf, "UP": inf}.get(element.kind)
        return value if is_no_limit else record.number(text)


def _probability(text: str, record: Record) -> float:
    if not 0 <= (probability := record.number(text)) <= 1 + 1e-6:
        raise record.error(f"{text} is not a probability", "Give a number from 0 to 1.")
    return probability
