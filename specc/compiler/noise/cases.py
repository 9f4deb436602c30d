"""Noise that reads this stage's Markov chains has a law for each case: a label of each such chain."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from specc.compiler import limits
from specc.compiler.assembly.steps import Program
from specc.compiler.names.declarations import Declaration, Labels, Path, normal
from specc.compiler.names.inputs import Input
from specc.compiler.names.scope import Scope
from specc.compiler.problems import ToldError
from specc.formula.arithmetic import numeric
from specc.formula.forms import Form, Value, nodes_under
from specc.formula.syntax import reference
from specc.formula.term import FormulaError, LimitError, Term
from specc.model.noise import Conditional, Independent
from specc.spec.wording import did_you_mean, shown


class Possible(NamedTuple):
    """The positions, among a chain's labels, of those that it can have at one stage."""

    labels: Labels
    positions: list[int]


class _UnsetError(Exception):
    """A formula reads a chain, named by the argument, to which the case gives no label yet."""


@dataclass(frozen=True)
class Case:
    """Evaluates a noise's formulas at stage `t`, with some of the `chains` at the `given` positions."""

    scope: Scope
    t: int
    chains: Mapping[str, Possible]
    given: Mapping[str, int]

    def number(self, path: Path, labels: Labels) -> float:
        return self._number(self.scope.evaluate(path, self.t, labels), self.scope.term(path))

    def parameter(
        self, noise: Declaration, field: str, labels: Labels, indexes: int
    ) -> tuple[Declaration, Callable[[Labels], float]]:
        """The parameter that a field names, and its entries by its last `indexes`.

        Any others are the subscripts that the field gives, as in `chance[sky]`, or else the noise's own.
        """
        scope, path = self.scope, (*noise.path, field)
        (name, written), term = reference(getattr(noise.body, field)), scope.term(path)
        if normal(name) in scope.catalog.broken:
            raise ToldError
        parameters = scope.catalog.section("parameters")
        parameter = scope.catalog.declared.get(normal(name))
        if parameter is None or parameter not in parameters:
            remedy = did_you_mean(name, [p.name for p in parameters]) or "Declare it under `parameters`."
            raise FormulaError(term, f"names {shown(name)}, which is not a parameter", remedy)
        first: tuple[Value, ...] = labels if len(parameter.indexes) > indexes else ()
        if written:
            first = tuple(scope.evaluate((*path, k), self.t, labels) for k in range(len(written)))
        if len(parameter.indexes) != len(first) + indexes:
            wanted = len(written) + indexes
            reason = f"needs a parameter with {wanted} {'index' if wanted == 1 else 'indexes'} besides time"
            remedy = f"`{parameter.name}` has {len(parameter.indexes)}."
            if len(parameter.indexes) > wanted:
                leading = ", ".join(index.set for index in parameter.indexes[:-indexes])
                remedy += f" Give a label, or a Markov chain, for the first: `{parameter.name}[{leading}]`."
            raise FormulaError(term, reason, remedy)
        read = scope.reader(normal(name), term)
        return parameter, lambda rest: self._number(read(self.t, first + rest), term)

    def _number(self, value: Value, term: Term) -> float:
        if not isinstance(value := numeric(value, term), Form):
            return value
        for node in nodes_under([value]):
            if isinstance(node, Input) and node.name not in self.given:
                if node.name in self.chains:
                    raise _UnsetError(node.name)
                remedy = (
                    "A law may read parameters, and this stage's Markov chains unless it is a chain's own. "
                    "Combine other noise, or the past, in a process."
                )
                raise FormulaError(term, f"depends on `{node.written}`, which is random", remedy)
        program = Program({name: np.array([float(at)]) for name, at in self.given.items()}, 1, term)
        if math.isnan(found := program.values([program.step_of(value)]).item()):
            raise program.blame(value, 0, "")
        return found


def by_cases(
    law_in: Callable[[Case], Independent], scope: Scope, t: int, chains: Mapping[str, Possible], term: Term
) -> Independent | Conditional:
    """The chains that matter are found by trying: each one that a formula meets splits the cases."""
    read: list[str] = []
    while True:
        if math.prod(len(chains[name].positions) for name in read) > limits.CASES:
            reason = f"has a law for more combinations of labels than the limit of {limits.CASES:,}"
            raise LimitError.at(term, reason, "Let it read fewer Markov chains.")
        cases = list(product(*(chains[name].positions for name in read)))
        try:
            laws = [_told(law_in, Case(scope, t, chains, dict(zip(read, at, strict=True)))) for at in cases]
        except _UnsetError as unset:
            read.append(unset.args[0])
            if not chains[read[-1]].positions:
                raise ToldError from None
        else:
            return (
                laws[0] if len(laws) == 1 else Conditional(tuple(read), np.array(cases, float), tuple(laws))
            )


def _told(law_in: Callable[[Case], Independent], case: Case) -> Independent:
    try:
        return law_in(case)
    except FormulaError as error:
        if not case.given or isinstance(error, ToldError):
            raise
        where = ", ".join(f"{name} = {case.chains[name].labels[at]}" for name, at in case.given.items())
        raise FormulaError(error.term, f"{error.reason}, where {where}", error.problems[0].remedy) from None
