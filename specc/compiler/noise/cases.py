"""Noise that reads this stage's Markov chains has a law for each case: a label of each such chain.

A law may also read the past of a process that has a lattice. Its numbers then stay formulas.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from specc.arrays import Floats
from specc.compiler import limits
from specc.compiler.assembly.steps import Program
from specc.compiler.names.declarations import Declaration, Labels, Path, normal
from specc.compiler.names.inputs import Input
from specc.compiler.names.scope import Scope
from specc.compiler.problems import ToldError
from specc.formula.arithmetic import numeric
from specc.formula.forms import Form, Numeric, Value, as_form, nodes_under
from specc.formula.syntax import reference
from specc.formula.term import FormulaError, LimitError, Term
from specc.model.noise import Conditional, Dependent, Independent
from specc.model.program import Step
from specc.spec.wording import did_you_mean, shown


class Possible(NamedTuple):
    """The positions, among a chain's labels, of those that it can have at one stage."""

    labels: Labels
    positions: list[int]
    is_hidden: bool = False


CaseLaw = Independent | Dependent


class LawScope(Scope):
    """To a law, the past of a process on a lattice is known, so it may choose a label or a table's entry."""

    def _input(self, owner: Declaration, labels: Labels, lag: int, curved: bool = False) -> Form:
        form = super()._input(owner, labels, lag, curved)
        if owner.section != "processes" or not owner.body.lattice:
            return form
        (past,) = nodes_under([form])
        past.known = True
        return past.form


class _UnsetError(Exception):
    """A formula reads a chain, named by the argument, to which the case gives no label yet."""


@dataclass(frozen=True)
class Case:
    """Evaluates a noise's formulas at stage `t`, with some of the `chains` at the `given` positions."""

    scope: Scope
    t: int
    chains: Mapping[str, Possible]
    given: Mapping[str, int]

    def number(self, path: Path, labels: Labels) -> Numeric:
        """A form, if it reads the past."""
        return self._number(self.scope.evaluate(path, self.t, labels), self.scope.term(path))

    def dependent(
        self, distribution: str, arguments: Mapping[str, Sequence[Numeric]], factor: Floats | None = None
    ) -> Dependent:
        program = Program({}, 1, Term(distribution))
        wanted = {
            name: tuple(program.step_of(as_form(x)) for x in values) for name, values in arguments.items()
        }
        steps = [
            Step("linear", (), (float(self.given[step.name]),)) if step.name in self.given else step
            for step in program.steps
        ]
        return Dependent(distribution, tuple(steps), wanted, np.ones((1, 1)) if factor is None else factor)

    def parameter(
        self, noise: Declaration, field: str, labels: Labels, indexes: int
    ) -> tuple[Declaration, Callable[[Labels], Numeric]]:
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

    def _number(self, value: Value, term: Term) -> Numeric:
        if not isinstance(value := numeric(value, term), Form):
            return value
        unset = [n for n in nodes_under([value]) if isinstance(n, Input) and n.name not in self.given]
        for node in unset:
            if node.name in self.chains:
                raise _UnsetError(node.name)
            if not (node.lag and node.known):
                raise FormulaError(term, f"depends on `{node.written}`, which is random", _remedy(node))
        if unset:
            return value
        program = Program({name: np.array([float(at)]) for name, at in self.given.items()}, 1, term)
        if math.isnan(found := program.values([program.step_of(value)]).item()):
            raise program.blame(value, 0, "")
        return found


def _remedy(node: Input) -> str:
    if node.lag and node.kind == "processes":
        return (
            f"A law may read the past of a process with a `lattice`. Give `{node.stem}` one: `lattice: 30`."
        )
    return (
        "A law may read parameters, this stage's Markov chains unless it is a chain's own, and earlier "
        "values of a process that has a `lattice`. Combine other noise in a process."
    )


def fixed(values: Sequence[Numeric], term: Term) -> Floats:
    """For the numbers of a law that cannot depend on the past."""
    if any(isinstance(value, Form) for value in values):
        remedy = "Only `values`, `probabilities` and the arguments of a `distribution` may read it."
        raise FormulaError(term, "depends on the past of a process", remedy)
    return np.array(values, float)


def by_cases(
    law_in: Callable[[Case], CaseLaw], scope: Scope, t: int, chains: Mapping[str, Possible], term: Term
) -> CaseLaw | Conditional:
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
            if len(laws) == 1:
                return laws[0]
            reads_hidden = any(chains[name].is_hidden for name in read)
            return Conditional(tuple(read), np.array(cases, float), tuple(laws), reads_hidden)


def _told(law_in: Callable[[Case], CaseLaw], case: Case) -> CaseLaw:
    try:
        return law_in(case)
    except FormulaError as error:
        if not case.given or isinstance(error, ToldError):
            raise
        where = ", ".join(f"{name} = {case.chains[name].labels[at]}" for name, at in case.given.items())
        raise FormulaError(error.term, f"{error.reason}, where {where}", error.problems[0].remedy) from None
