"""Whole-number states written in binary digits, in which a linear cut can meet any cost-to-go.

The state keeps its own part, and the next stage reads only that. The digits are for the cuts.
"""

from dataclasses import replace

import numpy as np

from specc.arrays import Floats
from specc.model.compiled import CompiledModel
from specc.model.domains import Domain, digit_name, digit_of, state_domains
from specc.model.matrices import RandomMatrix, Rows
from specc.model.sharing import with_shared_parts
from specc.model.stage import Stage

WIDEST = 2**24
"""A wider range would leave the lowest digit under the solvers' tolerances."""


def with_digits(model: CompiledModel) -> CompiledModel:
    """The same model, with digits wherever they let the gap close. A model that has them stays as it is."""
    if not model.has_integers or any(digit_of(name) for stage in model.stages for name in stage.state):
        return model
    stages = list(model.stages)
    for t, domain in reversed([*enumerate(state_domains(model)[:-1])]):
        wide = ~domain.binary & (domain.upper > domain.lower)
        suitable = domain.whole & (np.maximum(abs(domain.lower), abs(domain.upper)) <= WIDEST)
        suitable[len(stages[t].state_columns) :] = False
        # A stage without whole numbers is convex in what enters it.
        if len(stages[t + 1].integer) and suitable[wide].all():
            for place in np.flatnonzero(wide).tolist():
                stages[t] = _with_digits_of(stages[t], place, domain)
            stages[t + 1] = _reading(stages[t + 1], len(stages[t].state_columns))
    return replace(model, stages=tuple(with_shared_parts(stages)))


def digits_filled(stage: Stage, states: Floats) -> Floats:
    """Rows of states, each with the digits of its own parts, whatever digits it had."""
    states, places = states.copy(), {name: k for k, name in enumerate(stage.state)}
    for k, name in enumerate(stage.state):
        if found := digit_of(name):
            shifted = states[:, places[found[0]]].round() // 2 ** found[1]
            states[:, k] = shifted % 2 if digit_name(found[0], found[1] + 1) in places else shifted
    return states


def _with_digits_of(stage: Stage, place: int, domain: Domain) -> Stage:
    """The highest digit takes all that is left, so that noise beyond the trained range still has a decision.

    For the same reason, a part that is whole only by its constraints may leave a remainder.
    """
    name, column, first = stage.state[place], int(stage.state_columns[place]), len(stage.columns)
    low, high = int(domain.lower[place]), int(domain.upper[place])
    top = next(k for k in range(64) if (high >> k) - (low >> k) <= 1)
    digits, rest = (
        [digit_name(name, k) for k in range(top + 1)],
        [f"rest.{name}"] * (column not in stage.integer),
    )
    is_fixed = column not in stage.lower.columns, column not in stage.upper.columns
    least = low >> top if is_fixed[0] and stage.lower.base[column] >= low else -np.inf
    most = high >> top if is_fixed[1] and stage.upper.base[column] <= high else np.inf
    lower = np.array([*stage.lower.base, *[0.0] * top, least, *[-0.5 for _ in rest]])
    upper = np.array([*stage.upper.base, *[1.0] * top, most, *[0.5 for _ in rest]])

    rows, row, width = stage.constraints, f"digits.{name}", len(lower)
    height, weights = len(rows.names) + 1, [-1.0, *2.0 ** np.arange(top + 1), *[1.0 for _ in rest]]
    now = RandomMatrix(
        (height, width),
        np.append(rows.now.rows, [height - 1] * len(weights)),
        np.append(rows.now.columns, [column, *range(first, width)]),
        np.append(rows.now.slots, [0] * len(weights)),
        np.append(rows.now.coefficients, weights),
    )
    before, given = (replace(matrix, shape=(height, matrix.shape[1])) for matrix in (rows.before, rows.given))
    new, decided = np.arange(first, first + top + 1), len(stage.state_columns)
    added = dict.fromkeys([*digits, *rest, row], f"writes {name} in binary digits, for the cuts")
    return replace(
        stage,
        columns=(*stage.columns, *digits, *rest),
        lower=replace(stage.lower, base=lower),
        upper=replace(stage.upper, base=upper),
        constraints=Rows((*rows.names, row), now, before, given),
        equality=np.append(stage.equality, True),
        objective=replace(stage.objective, now=_widened(stage.objective.now, width)),
        state=(*stage.state[:decided], *digits, *stage.state[decided:]),
        state_columns=np.append(stage.state_columns, new),
        words=replace(stage.words, added={**stage.words.added, **added}),
        integer=np.append(stage.integer, new).astype(np.int64),
    )


def _reading(stage: Stage, decisions: int) -> Stage:
    rows, objective = (
        replace(r, before=_widened(r.before, decisions)) for r in (stage.constraints, stage.objective)
    )
    return replace(stage, constraints=rows, objective=objective)


def _widened(matrix: RandomMatrix, width: int) -> RandomMatrix:
    return replace(matrix, shape=(matrix.shape[0], width))
