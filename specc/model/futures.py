"""Where two models have the same future, so that the cuts of the old one are valid for the new one.

A node's cost-to-go is defined by the later stages alone. So the proof goes backward from the end. Take two
stages with the same LP. Two nodes before them have the same cost-to-go if they give equal chances to outcomes
that have equal data, and that lead to nodes with the same cost-to-go. No name is compared.

The models may count in the money of different stages. The roles of the rows and columns suggest which of them
are amounts of money, and every number is then checked under that change of units.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from specc.arrays import Floats, Integers
from specc.model.compiled import CompiledModel
from specc.model.custom_measure import Custom
from specc.model.domains import state_domains
from specc.model.matrices import RandomMatrix
from specc.model.measures import Entropic, Wasserstein
from specc.model.risk import RiskMeasure
from specc.model.stage import MINIMISED, Stage

ROUNDING = 1e-12
"""Numbers are equal if they differ by at most this share, which is far below the solvers' tolerances."""


class Units(NamedTuple):
    """What one of the old model's units is in the new model's, for θ and for each part of a state."""

    cost_factor: float
    state: Floats

    def convert(self, cuts: Floats) -> Floats:
        """Each row is a cut `(a, g, level)`."""
        return np.asarray(cuts * np.concatenate([[1.0], self.cost_factor / self.state, [self.cost_factor]]))


class Match(NamedTuple):
    """For each node of a new stage, the node of the `old` stage that has the same future, or −1."""

    old: int
    nodes: Integers
    units: Units


@dataclass
class SameFutures:
    """`matches` are by the index of the new stage. `reasons` say why an old stage, by its index, has none."""

    matches: dict[int, Match] = field(default_factory=dict)
    reasons: dict[int, str] = field(default_factory=dict)


class _Future(NamedTuple):
    """What follows a pair of stages. Nodes of one class have the same cost-to-go, in either model.

    `cost_factor` converts that cost-to-go, and `thresholds` the amounts of money in the state that it reads.
    """

    old: Integers
    new: Integers
    cost_factor: float
    thresholds: float

    def units(self, stage: Stage) -> Units:
        amounts = np.pad(stage.roles.risk_columns[stage.state_columns], (0, len(stage.dynamics.kept)))
        return Units(self.cost_factor, np.where(amounts, self.thresholds, 1.0))


class _Differs(Exception):
    """The argument says how the futures differ."""


def same_futures(old: CompiledModel, new: CompiledModel) -> SameFutures:
    """The last stage has no match: its cuts are the model's own ending, or those of its cycle's start."""
    found, pairs = SameFutures(), _pairs(old, new)
    try:
        future = _last_future(old, new, pairs)
        for u, t in reversed(pairs):
            future = _in_stage_money(old, new, u, t, future)
            if not _within_old_states(old, new, u, t, future):
                found.reasons[u] = f"{_named(new, t)} can leave states for which they were not proved"
            elif t < len(new.stages) - 1:
                found.matches[t] = Match(u, _nodes_alike(future), future.units(new.stages[t]))
            if (u, t) != pairs[0]:
                future = _step_back(old, new, u, t, future)
    except _Differs as differs:
        found.reasons = {u: str(differs) for u, _ in pairs} | found.reasons
    for match in found.matches.values():
        found.reasons.pop(match.old, None)
    return found


def _pairs(old: CompiledModel, new: CompiledModel) -> list[tuple[int, int]]:
    """The indexes of the stages that may be alike: by their distance from the end, if there is one.

    Else they go by number, until both models have been through the same whole lap.
    """
    if not (old.repeat and new.repeat):
        shift = len(old.stages) - len(new.stages)
        return [(t + shift, t) for t in range(max(0, -shift), len(new.stages))]
    first = max(model.number(0) for model in (old, new))
    end = max(model.number(len(model.stages)) for model in (old, new))
    return [(old.index(number), new.index(number)) for number in range(first, end)]


def _last_future(old: CompiledModel, new: CompiledModel, pairs: Sequence[tuple[int, int]]) -> _Future:
    if (old.repeat, bool(old.ending)) != (new.repeat, bool(new.ending)):
        raise _Differs("what follows the last stage differs")
    before, after = old.stages[pairs[-1][0]], new.stages[pairs[-1][1]]
    u, t = pairs[-(new.repeat or 1)]
    cost_factor = float(new.weights[t] / old.weights[u]) if old.weights[u] else np.inf
    if not 0 < cost_factor < np.inf or abs(old.lap_discount - new.lap_discount) > ROUNDING * (
        1 - old.lap_discount
    ):
        raise _Differs("the discount differs")
    future = _Future(
        np.zeros(before.outcomes.nodes, int), np.zeros(after.outcomes.nodes, int), cost_factor, cost_factor
    )
    if old.ending:
        return _ending(old, new, future._replace(thresholds=1.0))
    # All nodes of a cycle start as one class. Each lap splits the classes, until one lap splits none.
    classes = 0
    while new.repeat and classes < (classes := len(np.union1d(future.old, future.new))):
        for u, t in reversed(pairs[-new.repeat :]):
            future = _step_back(old, new, u, t, _in_stage_money(old, new, u, t, future))
    return future


def _ending(old: CompiledModel, new: CompiledModel, future: _Future) -> _Future:
    """Each node ends on a table of cuts, and the nodes with equal tables are a class."""
    units, tables = future.units(new.stages[-1]), []
    if len(old.stages[-1].state) == len(units.state):
        tables = [*map(units.convert, old.ending), *new.ending]
    classes = np.array([next(k for k, other in enumerate(tables) if _same(one, other)) for one in tables])
    future = future._replace(old=classes[: len(old.ending)], new=classes[len(old.ending) :])
    if not np.isin(future.new, future.old).any():
        raise _Differs("the cuts of `future` differ")
    return future


def _in_stage_money(old: CompiledModel, new: CompiledModel, u: int, t: int, future: _Future) -> _Future:
    """After the last stage of a cycle comes the cost of its first, discounted by one lap."""
    laps = [m.lap_discount if m.repeat and k == len(m.stages) - 1 else 1.0 for m, k in ((old, u), (new, t))]
    return future._replace(cost_factor=future.cost_factor * laps[1] / laps[0])


def _nodes_alike(future: _Future) -> Integers:
    """Of several old nodes that would do, a node takes its namesake, whose cuts were made where it goes."""
    places = {kind: node for node, kind in enumerate(future.old.tolist())}
    nodes = np.array([places.get(kind, -1) for kind in future.new.tolist()])
    same = np.flatnonzero(future.old[: len(nodes)] == future.new[: len(future.old)])
    nodes[same] = same
    return nodes


def _within_old_states(old: CompiledModel, new: CompiledModel, u: int, t: int, future: _Future) -> bool:
    """Most cuts hold at any state. The others hold only at those that the old stage could leave."""
    before, after = old.stages[u], new.stages[t]
    if (later := old.after(u)) is None:
        return True
    if old.has_integers:  # Lagrangian cuts rest on the range of the state, and on the stage's own rows.
        if not t or not u or _difference(before, after, new.stages[t - 1], future):
            return False
        was, now = state_domains(old)[u], state_domains(new)[t]
        return bool(
            ((was.lower <= now.lower) & (now.upper <= was.upper) & (now.is_integer | ~was.is_integer)).all()
        )
    # A floor counts what the next stage's objective reads of the state at the best of its bounds.
    costs = old.stages[later].objective.before
    read = costs.columns[costs.rows == MINIMISED]
    units = future.units(after).state[read]
    (low, high), (least, most) = (_bounds(stage, stage.state_columns[read]) for stage in (before, after))
    return bool(((low * units <= least) & (most <= high * units)).all())


def _bounds(stage: Stage, columns: Integers) -> tuple[Floats, Floats]:
    data = stage.outcomes.data if len(columns) else stage.outcomes.data[:1]
    return stage.lower.at(data)[:, columns].min(axis=0), stage.upper.at(data)[:, columns].max(axis=0)


def _step_back(old: CompiledModel, new: CompiledModel, u: int, t: int, future: _Future) -> _Future:
    """From what follows two stages to what follows the stages before them."""
    before, after = old.stages[u], new.stages[t]
    if what := _difference(before, after, new.stages[t - 1], future):
        raise _Differs(f"{_named(new, t)} differs in {what}")
    outcomes = []
    for stage, classes in ((before, future.old), (after, future.new)):
        # Distances are by position, so under that measure no two outcomes are alike.
        places = np.arange(len(stage.outcomes)) * isinstance(stage.risk, Wasserstein)
        outcomes.append(np.column_stack([stage.outcomes.data, classes[stage.outcomes.node], places]))
    kinds = _classes(*outcomes)
    chances = [np.zeros((len(s.outcomes.probabilities), 1 + max(map(max, kinds)))) for s in (before, after)]
    for table, stage, own in zip(chances, (before, after), kinds, strict=True):
        np.add.at(table.T, own, stage.outcomes.probabilities.T)
    earlier = _Future(*_classes(*chances), future.cost_factor, future.cost_factor)
    if not np.isin(earlier.new, earlier.old).any():
        raise _Differs(f"{_named(new, t)} differs in its outcomes or their probabilities")
    return earlier


def _classes(old: Floats, new: Floats) -> tuple[Integers, Integers]:
    """A number for each row of two tables, which rows share if they are equal but for rounding."""
    fractions, exponents = np.frexp(np.vstack([old, new]))
    rows = np.ldexp(np.round(fractions * 2.0**42), exponents - 42) + 0.0
    numbers: dict[bytes, int] = {}
    classes = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in rows])
    return classes[: len(old)], classes[len(old) :]


def _difference(old: Stage, new: Stage, previous: Stage, future: _Future) -> str:
    """The first part in which two stages differ, outcomes aside. `previous` comes before the `new` one."""
    if _shape(old) != _shape(new):
        is_as_random = len(old.outcomes) == len(new.outcomes)
        return "its variables, constraints or processes" if is_as_random else "what is random"
    if isinstance(new.risk, Custom):
        return "its risk measure, for all that can be proved of a function"
    if not _same_risk(old.risk, new.risk, future.cost_factor) and len(old.outcomes) + len(new.outcomes) > 2:
        return "its risk measure"
    cost_factor, roles = future.cost_factor, new.roles
    rows, columns = (
        np.where(roles.risk_rows, cost_factor, 1.0),
        np.where(roles.risk_columns, cost_factor, 1.0),
    )
    columns[new.state_columns] = future.units(new).state[: len(new.state_columns)]
    columns[[] if new.future is None else [new.future]] = cost_factor
    entering = future._replace(thresholds=cost_factor).units(previous).state
    processes = np.ones(new.dynamics.matrix.shape[1])

    for was, now in ((old.lower, new.lower), (old.upper, new.upper)):
        if len(apart := np.flatnonzero(~np.isclose(was.base * columns, now.base, ROUNDING, 0))):
            return f"the bounds of {new.columns[apart[0]]}"
    if _first_row_apart(old.dynamics.matrix, new.dynamics.matrix, processes, processes) is not None:
        return "its processes"
    for part, units in (("now", columns), ("before", entering), ("given", processes)):
        constraints, objectives = (
            [getattr(functions, part) for functions in pair]
            for pair in ((old.constraints, new.constraints), (old.objective, new.objective))
        )
        if (row := _first_row_apart(*constraints, rows, units)) is not None:  # type: ignore[call-arg]
            return f"the constraint {new.constraints.names[row]}"
        minimised = [matrix.select(matrix.rows == MINIMISED) for matrix in objectives]
        if _first_row_apart(*minimised, np.array([cost_factor]), units) is not None:  # type: ignore[call-arg]
            return "its objective"
    return ""


def _shape(stage: Stage) -> tuple[object, ...]:
    """All that is no amount, and so must be equal as it is."""
    lower, upper, dynamics = stage.lower, stage.upper, stage.dynamics
    places = stage.state_columns, stage.integer, dynamics.kept, lower.columns, lower.slots, upper.columns
    sizes = (
        stage.constraints.before.shape,
        stage.incoming,
        len(stage.columns),
        dynamics.matrix.shape,
        stage.outcomes.data.shape[1],
        stage.future,
    )
    return (
        sizes,
        dynamics.atoms,
        stage.curves,
        [part.tolist() for part in (*places, upper.slots, stage.equality)],
    )


def _same_risk(old: RiskMeasure, new: RiskMeasure, cost_factor: float) -> bool:
    """The entropic measure is the only one that changes with the unit of money."""
    if isinstance(old, Entropic) and isinstance(new, Entropic):
        return _same(np.array(old.aversion), np.array(new.aversion * cost_factor))
    return old == new


def _first_row_apart(old: RandomMatrix, new: RandomMatrix, rows: Floats, columns: Floats) -> int | None:
    """`rows` and `columns` are the old units in the new ones. The order of the terms does not count."""
    converted = replace(old, coefficients=old.coefficients * rows[old.rows] / columns[old.columns])
    terms = [np.column_stack([m.rows, m.columns, m.slots, m.coefficients]) for m in (converted, new)]
    if _same(*terms):
        return None
    count = max(map(len, terms)) + 1
    was, now = (
        np.vstack([table[np.lexsort(table.T[::-1])], np.full((count - len(table), 4), np.inf)])
        for table in terms
    )
    apart = np.flatnonzero(~np.isclose(was, now, ROUNDING, 0).all(axis=1))
    return int(min(was[apart[0], 0], now[apart[0], 0])) if len(apart) else None


def _same(old: Floats, new: Floats) -> bool:
    return old.shape == new.shape and bool(np.isclose(old, new, ROUNDING, 0).all())


def _named(model: CompiledModel, t: int) -> str:
    return model.display.stage(model.number(t))
