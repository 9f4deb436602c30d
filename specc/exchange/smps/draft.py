"""A model as one linear program over all periods, in which each number has a value for each outcome.

It keeps to the part of SMPS that SCIP reads rightly: no random bound, no constant in the objective, and no
random coefficient or cost of a column from the middle of the horizon.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf

import numpy as np

from specc.arrays import Floats
from specc.exchange.graph.subproblem import INFINITE
from specc.exchange.names import Names
from specc.exchange.terms import Factor, Term, processes, rows_of, times, varies
from specc.exchange.tree.linear import Name
from specc.exchange.tree.program import constrains_future
from specc.model.compiled import CompiledModel
from specc.model.risk import EXPECTATION, as_mixture
from specc.model.stage import MINIMISED, Outcomes, Stage

_LETTERS = {">=": "G", "<=": "L", "==": "E"}
_CERTAIN = Outcomes(np.ones((1, 1)), np.zeros(1, np.int64), np.ones((1, 1)))


@dataclass
class Period:
    """Rows and columns are keyed `name@t`. `numbers` are by column and row.

    The right-hand side is the column None, and the objective, which is minimised, the row None.
    """

    t: int
    outcomes: Outcomes
    reads_first: bool
    columns: dict[str, tuple[float, float, bool]] = field(default_factory=dict)
    rows: dict[str, str] = field(default_factory=dict)
    numbers: dict[tuple[str | None, str | None], Floats] = field(default_factory=dict)
    _column_names: Names = field(default_factory=Names)
    _row_names: Names = field(default_factory=Names)
    _copies: dict[str | None, str] = field(default_factory=dict)

    def variable(self, wanted: str, lower: float = -inf, upper: float = inf, integer: bool = False) -> str:
        # SCIP takes these for the right-hand side, or for the start of a realization.
        name = self._column_names.new(re.sub(r"^(?=RHS|rhs|RIGHT$|BL$|SC$)", "_", wanted))
        self.columns[key := f"{name}@{self.t}"] = lower, upper, integer
        return key

    def term(self, coefficient: float, factor: Factor) -> Term:
        if isinstance(factor, str):
            return Term(coefficient, np.ones(len(self.outcomes)), factor)
        return Term(coefficient, factor, None)

    def row(self, wanted: str, terms: Sequence[Term], relation: str) -> None:
        # SCIP takes any row with one of these in its name for the objective.
        name = self._row_names.new(re.sub("obj|OBJ|MINI", lambda found: found[0].title(), wanted))
        self.rows[key := f"{name}@{self.t}"] = _LETTERS[relation]
        for column, values in _sums(terms).items():
            if column is None:
                self.numbers[None, key] = -values
            else:
                self.numbers[
                    self._own(column) if varies(values) and not self.reads_first else column, key
                ] = values

    def pay(self, terms: Sequence[Term]) -> None:
        for column, values in _sums(terms).items():
            self.numbers[self._own(column), None] = values

    def complete(self) -> None:
        """The time file names a column and a row of each period."""
        if not self.columns or not self.rows:
            self.row("constant", [self.term(1.0, self._own(None)), self.term(-1.0, np.ones(1))], "==")

    def _own(self, column: str | None) -> str:
        """A column of this period that equals the given one, or 1."""
        if column is not None and column in self.columns:
            return column
        if column not in self._copies:
            if column is None:
                self._copies[column] = self.variable("constant", 1.0, 1.0)
            else:
                name = f"{column.rpartition('@')[0]}_in"
                self._copies[column] = copy = self.variable(name)
                self.row(name, [self.term(1.0, copy), self.term(-1.0, column)], "==")
        return self._copies[column]


def periods_of(model: CompiledModel) -> list[Period]:
    """SMPS wants a certain first period, and SCIP a second one: an empty period may have to come first."""
    is_padded = len(model.stages[0].outcomes) > 1 or len(model.stages) == 1
    periods = [Period(0, _CERTAIN, True)] if is_padded else []
    state: list[Factor] = []
    allowances: list[str] = []
    if is_averse(model.stages[0]):
        periods[0].pay([periods[0].term(1.0, future := periods[0].variable("future_cost"))])
        allowances = _grant(periods[0], future, model.stages[0])
    for t, stage in enumerate(model.stages):
        periods.append(period := Period(model.number(t), stage.outcomes, len(periods) < 2))
        later = model.stages[t + 1] if stage.future is not None else None
        state, allowances = _write(period, stage, state, allowances, later)
    for period in periods:
        period.complete()
    return periods


def names_of(keys: Sequence[str]) -> list[Name]:
    """A name keeps its period's number only if other periods have it too."""
    names = [(what, place) for what, _, place in (key.rpartition("@") for key in keys)]
    uses = Counter(what for what, _ in names)
    return [(what, place if uses[what] > 1 or what.endswith("]") else "") for what, place in names]


def _write(
    period: Period, stage: Stage, state: list[Factor], allowances: list[str], later: Stage | None
) -> tuple[list[Factor], list[str]]:
    """The state that leaves, and the allowances of the next stage's outcomes, if it has any."""

    def plain(name: str) -> str:
        return name.replace(".", "_") if name in stage.words.added else name

    data, decided = stage.outcomes.data, stage.constraints.before.shape[1]
    lower, upper = stage.lower.at(data).T, stage.upper.at(data).T
    columns = [
        period.variable(plain(name), lower[k].min(), upper[k].max(), k in stage.integer)
        for k, name in enumerate(stage.columns)
    ]
    history = [factor for factor in state[decided:] if isinstance(factor, str)]
    w = processes(period, stage, history)
    factors = columns, state[:decided], w[stage.dynamics.incoming :]
    turned = {row for _, row, sign in stage.words.duals if sign < 0}
    for k, terms in enumerate(rows_of(stage.constraints, factors, data)):
        relation = "==" if stage.equality[k] else "<=" if k in turned else ">="
        period.row(plain(stage.constraints.names[k]), times(terms, -1.0 if k in turned else 1.0), relation)
    for side, relation, bounds in (("lower", ">=", lower), ("upper", "<=", upper)):
        for k in np.flatnonzero((bounds != bounds[:, :1]).any(axis=1)).tolist():
            holds = abs(bounds[k]) < INFINITE  # in an outcome without a limit, both sides are 0
            terms = [Term(1.0, holds * 1.0, columns[k]), Term(-1.0, np.where(holds, bounds[k], 0.0), None)]
            period.row(f"{plain(stage.columns[k])}_{side}", terms, relation)
    costs, granted = rows_of(stage.objective, factors, data)[MINIMISED], []
    if stage.future is not None and later is not None:
        future = columns[stage.future]
        counts_once = np.allclose(_sums(costs).get(future, 0.0), 1, rtol=1e-12, atol=0)
        if allowances or constrains_future(stage) or is_averse(later) or not counts_once:
            granted = _grant(period, future, later)
        else:  # the format adds the later periods by itself
            costs = [term for term in costs if term.variable != future]
            del period.columns[future]
    if allowances:
        chosen = [Term(1.0, flags, name) for name, flags in zip(allowances, np.eye(len(data)), strict=True)]
        period.row("within_allowance", [*chosen, *times(costs, -1.0)], ">=")
    else:
        period.pay(costs)
    kept = [
        _as_variable(period, name, w[k])
        for name, k in zip(stage.state[len(stage.state_columns) :], stage.dynamics.kept, strict=True)
    ]
    return [*(columns[k] for k in stage.state_columns), *kept], granted


def _grant(period: Period, future: str, later: Stage) -> list[str]:
    """Lifted nested risk has the cost-to-go in a row, and no row of SMPS can hold an expectation.

    So this period grants each outcome of the next an allowance for all its costs, and counts their mean.
    A random stage 1 has no thresholds from an earlier stage, so its CVaRs of the allowances are counted too.
    """
    allowances = [period.variable(f"allowance[{k + 1}]") for k in range(len(later.outcomes))]
    chances = dict(zip(allowances, later.outcomes.probabilities[period.outcomes.node].T, strict=True))
    risk = as_mixture(later.risk) if is_averse(later) else EXPECTATION
    measure = [Term(risk.mean_weight, chance, name) for name, chance in chances.items()]
    for tail, weight in zip(risk.tails, risk.weights, strict=True):
        measure.append(period.term(weight, threshold := period.variable("value_at_risk")))
        for name, chance in chances.items():
            excess = period.variable("excess", 0.0, inf if tail else 0.0)
            cover = [period.term(1.0, threshold), period.term(1.0, excess), period.term(-1.0, name)]
            period.row("tail", cover, ">=")
            measure.append(Term(weight / (tail or 1.0), chance, excess))
    period.row("allowances", [period.term(1.0, future), *times(measure, -1.0)], "==")
    return allowances


def is_averse(stage: Stage) -> bool:
    return len(stage.outcomes) > 1 and not stage.risk.is_expectation


def _as_variable(period: Period, name: str, factor: Factor) -> str:
    if isinstance(factor, str):
        return factor
    variable = period.variable(name)
    period.row(name, [period.term(1.0, variable), period.term(-1.0, factor)], "==")
    return variable


def _sums(terms: Sequence[Term]) -> dict[str | None, Floats]:
    sums: dict[str | None, Floats] = {}
    for coefficient, values, variable in terms:
        sums[variable] = sums.get(variable, 0.0) + coefficient * values
    return {variable: values for variable, values in sums.items() if values.any()}
