"""One stage as a StochOptFormat subproblem.

A process that reads its past is a free variable with an equation, and its history is part of the state.
A number that differs between outcomes is a random variable, so a random coefficient is a quadratic term.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError
from specc.exchange.names import Names
from specc.exchange.subproblem import INFINITE
from specc.model.compiled import Sense
from specc.model.matrices import RandomMatrix, Rows
from specc.model.stage import MINIMISED, Stage

Json = dict[str, Any]
SETS = {">=": ("GreaterThan", "lower"), "<=": ("LessThan", "upper"), "==": ("EqualTo", "value")}


class Written(NamedTuple):
    """`random` has each random variable's value by outcome. `feasible_state` is within the state's bounds."""

    entry: Json
    random: dict[str, Floats]
    feasible_state: dict[str, float]


class _Term(NamedTuple):
    """A coefficient, times a value by outcome, times a variable if there is one."""

    coefficient: float
    values: Floats
    variable: str | None


_Factor = str | Floats
"""What a matrix's column multiplies: a variable, or a value that the outcome settles."""


def state_names(stage: Stage) -> list[str]:
    return [*map(Names().new, stage.state)]


def write_stage(stage: Stage, previous: Stage | None, states: Sequence[str], sense: Sense) -> Written:
    """The subproblem declares all `states`. One that does not leave this stage is 0, or its namesake."""
    draft = _Draft(stage)
    columns = [*map(draft.names.new, stage.columns)]
    decisions = [k for k in range(len(columns)) if k != stage.future]
    draft.variables += [columns[k] for k in decisions]
    entering = {state: draft.variable(f"{state}_in") for state in states}
    incoming = [entering[state] for state in state_names(previous)] if previous else []
    decided = stage.constraints.before.shape[1]
    w = _processes(draft, stage, incoming[decided:])
    factors = columns, incoming[:decided], w[stage.dynamics.incoming :]
    turned = {row for _, row, sign in stage.words.duals if sign < 0}
    for k, terms in enumerate(_rows(stage.constraints, factors, stage.outcomes.data)):
        relation = "==" if stage.equality[k] else "<=" if k in turned else ">="
        draft.row(stage.constraints.names[k], _times(terms, -1.0 if k in turned else 1.0), relation)
    lower, upper = stage.lower.at(stage.outcomes.data).T, stage.upper.at(stage.outcomes.data).T
    for k in decisions:
        draft.bound(columns[k], lower[k], upper[k])
    carried = [*(columns[k] for k in stage.state_columns), *(w[k] for k in stage.dynamics.kept)]
    leaving = dict(zip(state_names(stage), carried, strict=True))
    free = {columns[k] for k in decisions} - {factor for factor in carried if isinstance(factor, str)}
    taken, pairs = set(entering.values()), {}
    for state in states:
        out = leaving.get(state, state if state in free else 0 * draft.ones)
        out = out if isinstance(out, str) and out not in taken else draft.copy(state, out)
        taken.add(out)
        pairs[state] = {"in": entering[state], "out": out}
    costs = _rows(stage.objective, factors, stage.outcomes.data)[MINIMISED]
    future = None if stage.future is None else columns[stage.future]
    objective = draft.objective(_times(_without(future, costs), -1.0 if sense == "maximize" else 1.0))
    model = {
        "version": {"major": 1, "minor": 2},
        "variables": [{"name": name} for name in (*draft.variables, *draft.random)],
        "objective": {"sense": sense[:3], "function": objective},
        "constraints": draft.constraints,
    }
    entry = {"state_variables": pairs, "random_variables": list(draft.random), "subproblem": model}
    return Written(
        entry, draft.random, {state: draft.within.get(pairs[state]["out"], 0.0) for state in states}
    )


def _processes(draft: "_Draft", stage: Stage, history: Sequence[str]) -> list[_Factor]:
    """The history, then each component of ξ: a variable if it reads the history, else its values."""
    dynamics, data = stage.dynamics, stage.outcomes.data
    known = dynamics.evaluate(np.zeros((len(data), dynamics.incoming)), data)[:, dynamics.incoming :]
    w: list[_Factor] = list(history)
    for k, name in enumerate(dynamics.names):
        terms = [term for _, term in _terms(dynamics.matrix.select(dynamics.matrix.rows == k), w, data)]
        if any(term.variable for term in terms):
            w.append(variable := draft.variable(name))
            draft.row(name, [_Term(1.0, draft.ones, variable), *_times(terms, -1.0)], "==")
        else:
            w.append(known[:, k])
    return w


def _terms(matrix: RandomMatrix, factors: Sequence[_Factor], data: Floats) -> Iterator[tuple[int, _Term]]:
    parts = matrix.rows, matrix.columns, matrix.slots, matrix.coefficients
    for row, column, slot, coefficient in zip(*(part.tolist() for part in parts), strict=True):
        if isinstance(factor := factors[column], str):
            yield row, _Term(coefficient, data[:, slot], factor)
        else:
            yield row, _Term(coefficient, data[:, slot] * factor, None)


def _rows(rows: Rows, factors: Sequence[Sequence[_Factor]], data: Floats) -> list[list[_Term]]:
    functions: list[list[_Term]] = [[] for _ in rows.names]
    for matrix, multiplied in zip((rows.now, rows.before, rows.given), factors, strict=True):
        for row, term in _terms(matrix, multiplied, data):
            functions[row].append(term)
    return functions


def _times(terms: Sequence[_Term], factor: float) -> list[_Term]:
    return [term._replace(coefficient=term.coefficient * factor) for term in terms]


def _without(future: str | None, costs: list[_Term]) -> list[_Term]:
    """The format adds the cost-to-go by itself."""
    if future is None:
        return costs
    weight = sum(term.coefficient * term.values for term in costs if term.variable == future)
    if not np.allclose(weight, 1, rtol=1e-12, atol=0):
        message = "StochOptFormat cannot hold a cost-to-go whose weight is not 1"
        raise InputError(message, "Export the whole tree to .mps or .lp.")
    return [term for term in costs if term.variable != future]


def _varies(values: Floats) -> bool:
    return bool((values != values[0]).any())


class _Draft:
    """A subproblem that grows. `within` has a value inside the bounds of each variable that has any."""

    def __init__(self, stage: Stage) -> None:
        self.names, self._row_names = Names(), Names()
        self.ones = np.ones(len(stage.outcomes))
        self.variables: list[str] = []
        self.constraints: list[Json] = []
        self.random: dict[str, Floats] = {}
        self.within: dict[str, float] = {}
        self._shared: dict[bytes, str] = {}
        self._noise = {
            values.tobytes(): name
            for source in stage.words.noise
            if source.trained is not None and source.labels is None
            for name, values in zip(source.names, source.trained.T, strict=True)
        }

    def variable(self, wanted: str) -> str:
        self.variables.append(self.names.new(wanted))
        return self.variables[-1]

    def copy(self, wanted: str, source: _Factor) -> str:
        """A new variable that equals the source."""
        name = self.variable(wanted)
        if isinstance(source, str) or _varies(source):
            other = _Term(-1.0, self.ones, source) if isinstance(source, str) else _Term(-1.0, source, None)
            self.row(name, [_Term(1.0, self.ones, name), other], "==")
        else:
            self.bound(name, source, source)
        return name

    def bound(self, name: str, lower: Floats, upper: Floats) -> None:
        fixed = np.array_equal(lower, upper)
        for relation, limit in ({"==": lower} if fixed else {">=": lower, "<=": upper}).items():
            holds = abs(limit) < INFINITE
            if holds.any() and _varies(limit):
                # JSON has no infinity: in an outcome without a limit, both sides are 0.
                terms = [
                    _Term(1.0, holds.astype(float), name),
                    _Term(-1.0, np.where(holds, limit, 0.0), None),
                ]
                self.row(f"{name}_{SETS[relation][1]}", terms, relation)
            elif holds.any():
                value, before = float(limit[0]), self.within.get(name, 0.0)
                self.within[name] = {">=": max(before, value), "<=": min(before, value), "==": value}[
                    relation
                ]
                function = {"type": "Variable", "name": name}
                self.constraints.append({"function": function, "set": _set(relation, value)})

    def row(self, wanted: str, terms: Sequence[_Term], relation: str) -> None:
        name, sums = self._row_names.new(wanted), dict[tuple[str, ...], float]()
        for coefficient, values, variable in terms:
            key: tuple[str, ...] = () if variable is None else (variable,)
            if _varies(values):
                if (content := values.tobytes()) not in self._shared:
                    self._shared[content] = self._new_random(
                        self._noise.get(content, f"{name}_random"), values
                    )
                key = (self._shared[content], *key)
            else:
                coefficient *= float(values[0])
            sums[key] = sums.get(key, 0.0) + coefficient
        limit = 0.0 - sums.pop((), 0.0)
        self.constraints.append({"name": name, "function": _function(sums), "set": _set(relation, limit)})

    def objective(self, terms: Sequence[_Term]) -> Json:
        """Each random cost is one random variable of its own: SDDP.jl misreads any other form."""
        costs: dict[str | None, Floats] = {}
        for coefficient, values, variable in terms:
            costs[variable] = costs.get(variable, 0.0) + coefficient * values
        sums: dict[tuple[str, ...], float] = {}
        for variable, values in costs.items():
            key = () if variable is None else (variable,)
            if _varies(values):
                sums[self._new_random(f"{variable or 'constant'}_cost", values), *key] = 1.0
            else:
                sums[key] = float(values[0])
        return _function(sums)

    def _new_random(self, wanted: str, values: Floats) -> str:
        self.random[name := self.names.new(wanted)] = values
        return name


def _set(relation: str, limit: float) -> Json:
    kind, key = SETS[relation]
    return {"type": kind, key: limit}


def _function(sums: dict[tuple[str, ...], float]) -> Json:
    """From the coefficient of each product of variables."""
    constant = sums.get((), 0.0)
    linear = [{"coefficient": c, "variable": key[0]} for key, c in sums.items() if c and len(key) == 1]
    products = [
        {"coefficient": c, "variable_1": key[0], "variable_2": key[1]}
        for key, c in sums.items()
        if c and len(key) == 2
    ]
    if not products:
        return {"type": "ScalarAffineFunction", "terms": linear, "constant": constant}
    terms = {"affine_terms": linear, "quadratic_terms": products}
    return {"type": "ScalarQuadraticFunction", **terms, "constant": constant}
