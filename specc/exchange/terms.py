"""A stage's rows as plain terms, for the formats that know only variables and random numbers.

A process that reads its past is a free variable with an equation, and its history is part of the state.
The max, min or abs of a process is a variable too, with a row for each piece.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple, Protocol

import numpy as np

from specc.arrays import Floats
from specc.errors import Problem
from specc.model.compiled import CompiledModel
from specc.model.dynamics import Atom
from specc.model.matrices import RandomMatrix, Rows
from specc.model.stage import MINIMISED, Stage


class Term(NamedTuple):
    """A coefficient, times a value by outcome, times a variable if there is one."""

    coefficient: float
    values: Floats
    variable: str | None


Factor = str | Floats
"""What a matrix's column multiplies: a variable, or a value that the outcome settles."""


def varies(values: Floats) -> bool:
    return bool((values != values[0]).any())


class Draft(Protocol):
    """A stage being written. A row compares the sum of its terms with 0."""

    def variable(self, wanted: str) -> str: ...

    def term(self, coefficient: float, factor: Factor) -> Term: ...

    def row(self, wanted: str, terms: Sequence[Term], relation: str) -> None: ...


def processes(draft: Draft, stage: Stage, history: Sequence[str]) -> list[Factor]:
    """The history, then each component of ξ: a variable if it reads the history, else its values."""
    dynamics, data = stage.dynamics, stage.outcomes.data
    known = dynamics.evaluate(np.zeros((len(data), dynamics.incoming)), data)[:, dynamics.incoming :]
    w: list[Factor] = list(history)
    atoms = {atom.target: atom for atom in dynamics.atoms}
    for k, name in enumerate(dynamics.names):
        terms = [term for _, term in _terms(dynamics.matrix.select(dynamics.matrix.rows == k), w, data)]
        if history and (atom := atoms.get(k)):
            w.append(variable := draft.variable(name))
            for argument, sign in product(atom.arguments, (1.0, -1.0) if atom.kind == "abs" else (1.0,)):
                piece = draft.term(-sign, w[len(history) + argument])
                draft.row(name, [draft.term(1.0, variable), piece], "<=" if atom.kind == "min" else ">=")
        elif any(term.variable for term in terms):
            w.append(variable := draft.variable(name))
            draft.row(name, [draft.term(1.0, variable), *times(terms, -1.0)], "==")
        else:
            w.append(known[:, k])
    return w


def _terms(matrix: RandomMatrix, factors: Sequence[Factor], data: Floats) -> Iterator[tuple[int, Term]]:
    parts = matrix.rows, matrix.columns, matrix.slots, matrix.coefficients
    for row, column, slot, coefficient in zip(*(part.tolist() for part in parts), strict=True):
        if isinstance(factor := factors[column], str):
            yield row, Term(coefficient, data[:, slot], factor)
        else:
            yield row, Term(coefficient, data[:, slot] * factor, None)


def rows_of(rows: Rows, factors: Sequence[Sequence[Factor]], data: Floats) -> list[list[Term]]:
    functions: list[list[Term]] = [[] for _ in rows.names]
    for matrix, multiplied in zip((rows.now, rows.before, rows.given), factors, strict=True):
        for row, term in _terms(matrix, multiplied, data):
            functions[row].append(term)
    return functions


def times(terms: Sequence[Term], factor: float) -> list[Term]:
    return [term._replace(coefficient=term.coefficient * factor) for term in terms]


def tree_instead(model: CompiledModel) -> str:
    start = "End it with --set repeat=null, and export" if model.repeat else "Export"
    return f"{start} the whole tree to .mps or .lp, which holds it"


def cycle_in(model: CompiledModel, format: str) -> Iterator[Problem]:
    if model.repeat:
        yield Problem(
            f"a model with `repeat` has no last stage, so it cannot be written as {format}",
            "Export it to .sof.json, which has cycles; or end it, with --set repeat=null.",
        )


def curves_in(model: CompiledModel, format_name: str) -> Iterator[Problem]:
    """The problem, if some stage is not linear."""
    told = {curve.written(stage.columns): None for stage in model.stages for curve in stage.curves}
    if told:
        yield Problem(
            f"{format_name} is written with linear rows alone, and cannot hold the curves "
            + ", ".join(list(told)[:3]),
            "Write each as the `max` or `min` of some tangents, or use `specc compile`, whose file has them.",
        )


def convex_processes(model: CompiledModel, format_name: str) -> Iterator[Problem]:
    """The problem, if some process cannot be written as a variable."""
    functions = {
        f"{stage.dynamics.names[atom.target]} ({atom.kind})": None
        for stage in model.stages
        if stage.dynamics.incoming
        for atom in stage.dynamics.atoms
        if not _has_epigraph(atom, stage)
    }
    if functions:
        yield Problem(
            f"{format_name} cannot hold a convex process, one that is not linear in the past: "
            f"{', '.join(list(functions)[:5])}",
            f"{tree_instead(model)}, or make the process linear.",
        )


def _has_epigraph(atom: Atom, stage: Stage) -> bool:
    """Whether a variable may stand for it: piecewise linear, read by this LP alone, and slack only hurts."""
    dynamics, data = stage.dynamics, stage.outcomes.data
    position = dynamics.incoming + atom.target
    is_read = position in dynamics.kept or position in dynamics.matrix.columns
    if (
        atom.kind not in ("max", "min", "abs")
        or is_read
        or any(atom.target in a.arguments for a in dynamics.atoms)
    ):
        return False
    slack = np.zeros((len(data), len(dynamics.names)))
    slack[:, atom.target] = -1.0 if atom.kind == "min" else 1.0
    rows, cost = (
        stage.constraints.given.times(slack, data),
        stage.objective.given.times(slack, data)[:, MINIMISED],
    )
    return bool((rows <= 0).all() and not rows[:, stage.equality].any() and (cost >= 0).all())
