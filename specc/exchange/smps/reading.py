"""Reading SMPS, after Gassmann and Schweitzer (2001) and what the classic files do."""

from collections.abc import Iterator
from math import inf, isinf
from pathlib import Path
from typing import Literal

from specc.errors import InputError, Location
from specc.exchange.names import Names
from specc.exchange.smps.core import Core, Element, parse_core
from specc.exchange.smps.periods import Periods, parse_periods
from specc.exchange.smps.randomness import Randomness
from specc.exchange.smps.records import Faults, read_file
from specc.exchange.smps.stems import stem_of, three_files
from specc.exchange.smps.stoch import parse_stoch
from specc.files import PathLike
from specc.model.staged import CERTAIN, Constraint, Period, StagedProgram, Value, Variable

Limits = dict[Literal[">=", "<=", "=="], Value]


def read_smps(path: PathLike) -> StagedProgram:
    """The problem of an `.smps` file, or of any one of its three files."""
    core_file, time_file, stoch_file = three_files(Path(path))
    core = read_file(core_file, parse_core)
    if not core.columns:
        raise InputError("the core file has no column", "List them under COLUMNS.", Location(str(core_file)))
    periods = read_file(time_file, lambda sections: parse_periods(sections, core, str(time_file)))
    # Some classic stoch files lack their last line.
    sources = read_file(stoch_file, lambda sections: parse_stoch(sections, core, periods), core.warnings)
    stages = [Period(name, Location(str(stoch_file))) for name in periods.names]
    randomness, faults = Randomness(core, periods, stages), Faults()
    for source in sources:
        with faults.collecting():
            randomness.add(source)
    faults.stop_if_any()
    _Filler(core, periods, randomness, stages).fill()
    return StagedProgram(
        core.name or stem_of(Path(path)), core.sense, stages, (*core.warnings, *randomness.warnings)
    )


class _Filler:
    """Hands each column, row and cost to its period."""

    def __init__(self, core: Core, periods: Periods, randomness: Randomness, stages: list[Period]) -> None:
        self._core, self._periods, self._randomness, self._stages = core, periods, randomness, stages
        self._names = Names([*core.columns, *core.rows, *randomness.known])

    def fill(self) -> None:
        core, faults = self._core, Faults()
        terms: dict[str, dict[str, Value]] = {row: {} for row, letter in core.rows.items() if letter != "N"}
        for element in core.values | self._randomness.values:
            if element.row == core.objective and element.kind in ("entry", "RHS"):
                self._pay(element)
            elif element.kind == "entry" and element.row in terms and any(self._value(element).values()):
                with faults.collecting():
                    self._check_order(element)
                terms[element.row][element.column] = self._value(element)
        for row, entries in terms.items():
            with faults.collecting():
                self._stages[self._periods.rows[row]].constraints.append(
                    Constraint(row, entries, self._limits(row))
                )
        faults.stop_if_any()
        for column in core.columns:
            self._declare(column, self._stages[self._periods.columns[column]])

    def _value(self, element: Element) -> Value:
        return self._randomness.values.get(element) or {CERTAIN: self._core.value(element)}

    def _pay(self, element: Element) -> None:
        """The objective's right-hand side is minus its constant."""
        for name, factor in self._value(element).items():
            t = self._randomness.known.get(name, self._periods.columns.get(element.column, 0))
            cost = self._stages[t].costs.setdefault(element.column or None, {})
            cost[name] = factor if element.column else -factor

    def _check_order(self, element: Element) -> None:
        row, column = self._periods.rows[element.row], self._periods.columns[element.column]
        if column > row:
            names = self._periods.names
            raise InputError(
                f"the row {element.row!r} of {names[row]} reads the column {element.column!r}, "
                f"which is not decided until {names[column]}",
                "Move the row to that period, or check where the time file starts each period.",
                self._core.places.get(element) or self._randomness.sources[element].record.location,
            )

    def _limits(self, row: str) -> Limits:
        letter, rhs, ranged = self._core.rows[row], self._value(Element("RHS", row)), Element("RANGES", row)
        if ranged not in self._core.values and ranged not in self._randomness.values:
            limits: Limits = {"==": rhs} if letter == "E" else {">=": rhs} if letter == "G" else {"<=": rhs}
        else:
            sign = self._sign(ranged)
            direction = {"G": 1, "L": -1, "E": sign}[letter]
            other = dict(rhs)
            for name, factor in self._value(ranged).items():
                other[name] = other.get(name, 0.0) + direction * sign * factor
            limits = {">=": rhs, "<=": other} if direction > 0 else {">=": other, "<=": rhs}
        return {side: limit for side, limit in limits.items() if abs(limit.get(CERTAIN, 0.0)) < inf}

    def _sign(self, ranged: Element) -> int:
        """A range counts by its size, and in an equality by its sign, so that must be certain."""
        ends = [sorted(self._ends(name, factor)) for name, factor in self._value(ranged).items() if factor]
        least, most = (sum(end[k] for end in ends) for k in (0, 1))
        if least < 0 < most:
            raise self._randomness.sources[ranged].record.error(
                f"{ranged} may have either sign", "Give it discrete values of one sign, or write two rows."
            )
        return -1 if least < 0 else 1

    def _ends(self, name: str, factor: float) -> Iterator[float]:
        return (factor * end for end in self._randomness.ranges[name])

    def _declare(self, column: str, stage: Period) -> None:
        lower, upper = (self._value(Element(side, column=column)) for side in ("LO", "UP"))
        if column in self._core.semicontinuous:
            if any(
                isinf(end) for bound in (lower, upper) for item in bound.items() for end in self._ends(*item)
            ):
                message = f"specc needs finite bounds on the semi-continuous column {column!r}"
                raise InputError(message, "Give them.", self._core.columns[column])
            switch, reason = self._names.new(f"{column}.on"), f"lets {column} be 0, or within its bounds"
            stage.variables.append(Variable(switch, {}, {CERTAIN: 1.0}, True, reason))
            sides: Limits = {">=": lower, "<=": upper}
            for side, bound in sides.items():
                terms = {column: {CERTAIN: 1.0}, switch: {name: -factor for name, factor in bound.items()}}
                stage.constraints.append(Constraint(self._names.new(switch), terms, {side: {}}, reason))
            lower, upper = (
                {CERTAIN: pick(0.0, sum(pick(self._ends(*i)) for i in b.items()))}
                for pick, b in ((min, lower), (max, upper))
            )
        stage.variables.append(Variable(column, lower, upper, column in self._core.integer))
