"""Integer states written in binary digits, in which a linear cut can meet any cost-to-go.

The state keeps its own part, and the next stage reads only that. The digits are for the cuts.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from specc.arrays import Floats
from specc.cells import cell_of
from specc.model.compiled import CompiledModel
from specc.model.domains import Domain, digit_name, digit_of, state_domains, unmatched
from specc.model.matrices import RandomMatrix, Rows
from specc.model.roles import DIGITS_ROW
from specc.model.sharing import with_shared_parts
from specc.model.stage import Stage

WIDEST = 2**24
"""A wider range would leave the lowest digit under the solvers' tolerances."""


def with_digits(model: CompiledModel) -> CompiledModel:
    """The same model, with digits wherever they let the gap close."""
    if not model.has_integers or model.has_grids:
        return model
    stages, domains = list(model.stages), state_domains(model)
    places = [_places(*pair) for pair in zip(stages, domains, strict=True)]
    # A stage without integers is convex in what enters it. Twice, for the link that closes a cycle.
    wanted: dict[int, int] = {}
    for t in [*reversed(range(len(stages)))] * 2:
        if places[t] and (after := model.after(t)) and (len(stages[after].integer) or after in wanted):
            wanted[t] = after
    for t, after in wanted.items():
        for place in places[t]:
            low, high = int(domains[t].lower[place]), int(domains[t].upper[place])
            stages[t] = with_digits_of(stages[t], model.stages[t].state[place], low, high)
        stages[after] = _reading(stages[after], len(stages[t].state_columns))
    return replace(model, stages=tuple(with_shared_parts(stages))) if wanted else model


def with_grids(model: CompiledModel, names: Sequence[Sequence[str]]) -> CompiledModel:
    """The same model, with those digits of cells in the state that leaves each stage."""
    stages = list(model.stages)
    for t, own in enumerate(names):
        if own and (after := model.after(t)):
            stages[t] = with_cell_digits(stages[t], own)
            stages[after] = _reading(stages[after], len(stages[t].state_columns))
    return replace(model, stages=tuple(with_shared_parts(stages))) if any(names) else model


def with_grids_of(model: CompiledModel, other: CompiledModel) -> CompiledModel:
    """With the grids that training gave to the other model, where the states are the same."""
    names = [
        [theirs.state[k] for k in theirs.grid.digits if theirs.state[k] not in ours.state]
        for ours, theirs in zip(model.stages, other.stages, strict=False)
    ]
    alike = all(
        {*a.state, *new} == {*b.state} for a, b, new in zip(model.stages, other.stages, names, strict=False)
    )
    return with_grids(model, names) if alike else model


def with_grids_like(model: CompiledModel, related: CompiledModel) -> CompiledModel:
    """With the grid that each part of the state has in a related model, whose stages may be others."""
    if model.has_grids or not related.has_grids:
        return model
    cells = {name: cell[0] for stage in related.stages for name in stage.state if (cell := cell_of(name))}
    wanted = stages_for_grids(model)
    names = [
        [name for part in stage.state for name in cells if cells[name] == part] if t in wanted else []
        for t, stage in enumerate(model.stages)
    ]
    return with_grids(model, names)


def stages_for_grids(model: CompiledModel) -> set[int]:
    """Those whose future may be nonconvex, in a state where no linear cut can follow it."""
    domains, wanted = state_domains(model), set[int]()
    # A stage without integers is convex in what enters it. Twice, for the link that closes a cycle.
    for t in [*reversed(range(len(model.stages)))] * 2:
        after = model.after(t)
        is_nonconvex = after and (len(model.stages[after].integer) or after in wanted)
        if is_nonconvex and unmatched(model.stages[t], domains[t]):
            wanted.add(t)
    return wanted


def with_cell_digits(stage: Stage, names: Sequence[str]) -> Stage:
    added = dict.fromkeys(names, "a binary digit of the cell that the state is in, for the cuts")
    return _with_columns(stage, added, [0.0] * len(names), [1.0] * len(names), len(names))


def _places(stage: Stage, domain: Domain) -> list[int]:
    """The parts of the state that lack digits; none, if one of them cannot have any."""
    places = [stage.state.index(name) for name in unmatched(stage, domain)]
    return [] if obstacles(stage, domain) else places


def obstacles(stage: Stage, domain: Domain) -> list[str]:
    """The parts of the state that can vary, and cannot be written in digits."""
    suitable = domain.is_integer & (np.maximum(abs(domain.lower), abs(domain.upper)) <= WIDEST)
    return [name for name in unmatched(stage, domain) if not suitable[stage.state.index(name)]]


def digits_filled(stage: Stage, states: Floats) -> Floats:
    """Rows of states, each with the digits of its own parts, and of its cell, whatever digits it had."""
    states, places = states.copy(), {name: k for k, name in enumerate(stage.state)}
    for k, name in enumerate(stage.state):
        if found := digit_of(name):
            shifted = states[:, places[found[0]]].round() // 2 ** found[1]
            states[:, k] = shifted % 2 if digit_name(found[0], found[1] + 1) in places else shifted
    states[:, stage.grid.digits] = stage.grid.digits_of(stage.grid.cells_of_states(states))
    return states


def with_digits_of(stage: Stage, name: str, low: int, high: int) -> Stage:
    """The highest digit takes all that is left, so that noise beyond the trained range still has a decision.

    For the same reason, a part that is not an integer column may leave a remainder.
    """
    place, decided, first = stage.state.index(name), len(stage.state_columns), len(stage.columns)
    top = next(k for k in range(64) if (high >> k) - (low >> k) <= 1)
    least, most, is_integer = -np.inf, np.inf, False
    if place < decided:
        column = int(stage.state_columns[place])
        if column not in stage.lower.columns and stage.lower.base[column] >= low:
            least = low >> top
        if column not in stage.upper.columns and stage.upper.base[column] <= high:
            most = high >> top
        is_integer = column in stage.integer
    else:
        stage, column = _with_process(stage, place - decided, f"kept.{name}"), len(stage.dynamics.names)
    digits, rest = [digit_name(name, k) for k in range(top + 1)], [f"rest.{name}"] * (not is_integer)
    row, reason = DIGITS_ROW + name, f"writes {name} in binary digits, for the cuts"
    lower, upper = [*[0.0] * top, least, *[-0.5 for _ in rest]], [*[1.0] * top, most, *[0.5 for _ in rest]]
    stage = _with_columns(stage, dict.fromkeys([*digits, *rest], reason), lower, upper, len(digits))

    rows, own = stage.constraints, {column: -1.0}
    parts = dict(enumerate([*2.0 ** np.arange(top + 1), *[1.0 for _ in rest]], first))
    constraints = Rows(
        (*rows.names, row),
        _with_row(rows.now, own | parts if place < decided else parts),
        _with_row(rows.before, {}),
        _with_row(rows.given, {} if place < decided else own),
    )
    words = replace(stage.words, added={**stage.words.added, row: reason})
    return replace(stage, constraints=constraints, equality=np.append(stage.equality, True), words=words)


def _with_columns(
    stage: Stage, added: Mapping[str, str], lower: Sequence[float], upper: Sequence[float], digits: int
) -> Stage:
    """`added` has their names and reasons. The first few are `digits`: integers that join the state."""
    decided, width = len(stage.state_columns), len(stage.columns) + len(added)
    new = len(stage.columns) + np.arange(digits)
    return replace(
        stage,
        columns=(*stage.columns, *added),
        lower=replace(stage.lower, base=np.append(stage.lower.base, lower)),
        upper=replace(stage.upper, base=np.append(stage.upper.base, upper)),
        constraints=replace(stage.constraints, now=_widened(stage.constraints.now, width)),
        objective=replace(stage.objective, now=_widened(stage.objective.now, width)),
        state=(*stage.state[:decided], *[*added][:digits], *stage.state[decided:]),
        state_columns=np.append(stage.state_columns, new),
        words=replace(stage.words, added={**stage.words.added, **added}),
        integer=np.append(stage.integer, new).astype(np.int64),
    )


def _with_process(stage: Stage, kept: int, name: str) -> Stage:
    """With a part of the history that leaves as one more component of ξ, where a row can read it."""
    dynamics, size = stage.dynamics, len(stage.dynamics.names) + 1
    matrix = _with_row(_widened(dynamics.matrix, dynamics.incoming + size), {int(dynamics.kept[kept]): 1.0})
    rows, costs = (replace(r, given=_widened(r.given, size)) for r in (stage.constraints, stage.objective))
    dynamics = replace(dynamics, names=(*dynamics.names, name), matrix=matrix)
    return replace(stage, constraints=rows, objective=costs, dynamics=dynamics)


def _with_row(matrix: RandomMatrix, terms: Mapping[int, float]) -> RandomMatrix:
    (height, width), count = matrix.shape, len(terms)
    return RandomMatrix(
        (height + 1, width),
        np.append(matrix.rows, np.full(count, height)),
        np.append(matrix.columns, np.array([*terms], np.int64)),
        np.append(matrix.slots, np.zeros(count, np.int64)),
        np.append(matrix.coefficients, [*terms.values()]),
    )


def _reading(stage: Stage, decisions: int) -> Stage:
    rows, objective = (
        replace(r, before=_widened(r.before, decisions)) for r in (stage.constraints, stage.objective)
    )
    return replace(stage, constraints=rows, objective=objective)


def _widened(matrix: RandomMatrix, width: int) -> RandomMatrix:
    return replace(matrix, shape=(matrix.shape[0], width))
