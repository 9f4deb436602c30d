"""A MathOptFormat model being written, in which a number that differs by outcome is a random variable."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from specc.arrays import Floats
from specc.exchange.graph.subproblem import INFINITE
from specc.exchange.names import Names
from specc.exchange.terms import Factor, Term, varies
from specc.model.stage import Stage

Json = dict[str, Any]
SETS = {">=": ("GreaterThan", "lower"), "<=": ("LessThan", "upper"), "==": ("EqualTo", "value")}


class Draft:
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

    def term(self, coefficient: float, factor: Factor) -> Term:
        if isinstance(factor, str):
            return Term(coefficient, self.ones, factor)
        return Term(coefficient, factor, None)

    def copy(self, wanted: str, source: Factor) -> str:
        """A new variable that equals the source."""
        name = self.variable(wanted)
        if isinstance(source, str) or varies(source):
            self.row(name, [self.term(1.0, name), self.term(-1.0, source)], "==")
        else:
            self.bound(name, source, source)
        return name

    def bound(self, name: str, lower: Floats, upper: Floats) -> None:
        fixed = np.array_equal(lower, upper)
        for relation, limit in ({"==": lower} if fixed else {">=": lower, "<=": upper}).items():
            holds = abs(limit) < INFINITE
            if holds.any() and varies(limit):
                # JSON has no infinity: in an outcome without a limit, both sides are 0.
                terms = [
                    Term(1.0, holds.astype(float), name),
                    Term(-1.0, np.where(holds, limit, 0.0), None),
                ]
                self.row(f"{name}_{SETS[relation][1]}", terms, relation)
            elif holds.any():
                value, before = float(limit[0]), self.within.get(name, 0.0)
                self.within[name] = {">=": max(before, value), "<=": min(before, value), "==": value}[
                    relation
                ]
                function = {"type": "Variable", "name": name}
                self.constraints.append({"function": function, "set": _set(relation, value)})

    def row(self, wanted: str, terms: Sequence[Term], relation: str) -> None:
        name, sums = self._row_names.new(wanted), dict[tuple[str, ...], float]()
        for coefficient, values, variable in terms:
            key: tuple[str, ...] = () if variable is None else (variable,)
            if varies(values):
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

    def objective(self, terms: Sequence[Term]) -> Json:
        """Each random cost is one random variable of its own: SDDP.jl misreads any other form."""
        costs: dict[str | None, Floats] = {}
        for coefficient, values, variable in terms:
            costs[variable] = costs.get(variable, 0.0) + coefficient * values
        sums: dict[tuple[str, ...], float] = {}
        for variable, values in costs.items():
            key = () if variable is None else (variable,)
            if varies(values):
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
