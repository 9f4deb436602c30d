"""The whole scenario tree as one LP.

A plain expectation weighs each node's cost by its path's probability. Otherwise every node keeps its
cost-to-go column, and a row ties that to the measure of its children, after Rockafellar and Uryasev.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Flags, Floats, Integers
from specc.errors import InputError
from specc.exchange.names import Names
from specc.exchange.terms import curves_in, cycle_in
from specc.exchange.tree.linear import CONSTANT, LinearProgram, Name
from specc.model.compiled import CompiledModel
from specc.model.ending import with_ending_as_rows
from specc.model.matrices import Rows
from specc.model.measures import Semideviation, Wasserstein
from specc.model.risk import Measure, as_mixture
from specc.model.stage import COST, MINIMISED, Stage

MOST_ENTRIES = 10_000_000
"""The most rows, columns and coefficients in all: a file of some hundreds of megabytes."""
ROUNDING = 1e-15
"""A coefficient this much smaller than the largest of its row and of its column is a rounded 0."""
ONE = 0
"""The column that stands for the constant 1. An objective's constant stays its cost, since solvers
disagree on every other way to write one."""


class Nodes(NamedTuple):
    """Those of one stage. `probability` is given the parent, and `weight` is that of a node's cost in all.

    `columns` and `rows` have the places in the LP of each node's own, and -1 for those that it leaves out.
    """

    parent: Integers
    outcome: Integers
    probability: Floats
    weight: Floats
    columns: Integers
    rows: Integers


class Tree(NamedTuple):
    """`worth` is each column's cost times its node's chance. Only a plain expectation lists its `nodes`."""

    program: LinearProgram
    worth: Floats
    nodes: list[Nodes]


def whole_tree(model: CompiledModel) -> Tree:
    """The tree's LP in the model's own sense and units."""
    if problems := list(cycle_in(model, "the whole tree")):
        raise InputError.of(problems)
    model = with_ending_as_rows(model)
    if model.further_measure in ("entropic", "chi_squared", "custom"):
        raise InputError(
            f"the tree is written as an LP, and `{model.further_measure}` is not linear",
            "Use another measure, or `specc compile`, whose file describes this one.",
        )
    if problems := list(curves_in(model, "the tree")):
        raise InputError.of(problems)
    _check_size(model)
    draft = _Draft()
    levels, nodes = list(_levels(model, draft)), []
    if model.is_expectation and not any(map(constrains_future, model.stages)):
        nodes, unused = list(_weighted(levels)), [level.future for level in levels[:-1]]
        costs = zip(levels, nodes, strict=True)
        objective = _join(*(level.objective.sums(0 * level.parent, own.weight) for level, own in costs))
    else:
        objective, unused = _measure(draft, levels[0], ["0"]), []
        for level, children in pairwise(levels):
            measure = _measure(draft, children, level.places)
            tie = _join(_each(level.future, 1.0), measure.times(-1.0))
            draft.add_rows(tie, [level.names.new("cost_to_go")], level.places, equality=True)
    return draft.finish(model, objective, _mean_cost(levels), unused, nodes)


def constrains_future(stage: Stage) -> bool:
    """Whether the cost-to-go column stands in a row."""
    return stage.future is not None and bool((stage.constraints.now.columns == stage.future).any())


class _Terms(NamedTuple):
    """Affine functions of the LP's columns, as triplets."""

    rows: Integers
    columns: Integers
    values: Floats

    def times(self, factor: float) -> "_Terms":
        return self._replace(values=self.values * factor)

    def sums(self, groups: Integers, weights: Floats) -> "_Terms":
        """The weighted sum of the functions in each group."""
        return _Terms(groups[self.rows], self.columns, self.values * weights[self.rows])


def _each(columns: Integers, values: Floats | float) -> _Terms:
    """Function k is `values[k]` times column `columns[k]`."""
    return _Terms(np.arange(len(columns)), columns, values * np.ones(len(columns)))


def _join(*parts: _Terms) -> _Terms:
    return _Terms(*map(np.concatenate, zip(*parts, strict=True)))


class _Draft:
    """An LP that grows. Its rows are functions that must be at least 0, or equal to it."""

    def __init__(self) -> None:
        self.columns: list[Name] = [CONSTANT]
        self.integer: list[int] = []
        self.bounds: list[Floats] = [np.ones((2, 1))]
        self.rows: list[Name] = []
        self.terms: list[_Terms] = []
        self.equality: list[Flags] = []

    def add_columns(
        self, names: Sequence[str], places: Sequence[str], lower: Floats | float, upper: Floats | float
    ) -> Integers:
        """The new columns' numbers, with a row per place."""
        shape, first = (len(places), len(names)), len(self.columns)
        self.columns += [(name, place) for place in places for name in names]
        self.bounds.append(np.array([np.broadcast_to(bound, shape).ravel() for bound in (lower, upper)]))
        return np.arange(first, len(self.columns)).reshape(shape)

    def add_rows(
        self, terms: _Terms, names: Sequence[str], places: Sequence[str], equality: Flags | bool = False
    ) -> Integers:
        """The new rows' numbers, with a row per place."""
        shape, first = (len(places), len(names)), len(self.rows)
        self.terms.append(terms._replace(rows=terms.rows + first))
        self.rows += [(name, place) for place in places for name in names]
        self.equality.append(np.broadcast_to(equality, shape).ravel())
        return np.arange(first, len(self.rows)).reshape(shape)

    def finish(
        self,
        model: CompiledModel,
        objective: _Terms,
        mean: _Terms,
        unused: list[Integers],
        nodes: list[Nodes],
    ) -> Tree:
        rows, columns, values = _join(*self.terms)
        matrix = csr_array((values, (rows, columns)), (len(self.rows), len(self.columns)))
        rhs = 0.0 - matrix[:, [ONE]].toarray()[:, 0]
        matrix.data[matrix.indices == ONE] = 0.0
        matrix.eliminate_zeros()
        cost, worth = (np.bincount(f.columns, f.values, len(self.columns)) for f in (objective, mean))
        worth[ONE] = 0.0
        binding = np.flatnonzero(rhs != -np.inf)
        kept = np.setdiff1d(np.arange(len(self.columns)), np.concatenate([[ONE], *unused]))
        if cost[ONE] or not len(kept):
            kept = np.append(kept, ONE)
        lower, upper = np.hstack(self.bounds)[:, kept]
        program = LinearProgram(
            sense=model.sense,
            cost=0.0 + model.sign * cost[kept],
            matrix=_without_zeros(matrix[binding][:, kept]),
            relations=np.where(np.concatenate(self.equality), "E", "G")[binding].tolist(),
            rhs=rhs[binding],
            lower=lower,
            upper=upper,
            integer=np.isin(kept, self.integer),
            rows=[self.rows[k] for k in binding],
            columns=[self.columns[k] for k in kept],
        )
        column_at, row_at = np.full(len(self.columns), -1), np.full(len(self.rows), -1)
        column_at[kept], row_at[binding] = np.arange(len(kept)), np.arange(len(binding))
        nodes = [own._replace(columns=column_at[own.columns], rows=row_at[own.rows]) for own in nodes]
        return Tree(program, worth[kept].astype(float), nodes)


def _without_zeros(matrix: csr_array) -> csr_array:
    if matrix.nnz:
        sizes = abs(matrix).tocoo()
        in_row, in_column = (sizes.max(axis=axis).toarray().ravel() for axis in (1, 0))
        matrix.data[sizes.data < ROUNDING * np.minimum(in_row[sizes.row], in_column[sizes.col])] = 0
        matrix.eliminate_zeros()
    return matrix


@dataclass(frozen=True, eq=False)
class _Level:
    """The nodes of one stage: each one's parent, outcome, probability, columns, rows, objective and cost."""

    stage: Stage
    names: Names
    places: list[str]
    parent: Integers
    outcome: Integers
    probability: Floats
    columns: Integers
    rows: Integers
    objective: _Terms
    cost: _Terms

    @property
    def future(self) -> Integers:
        return self.columns[:, self.stage.future]


def _levels(model: CompiledModel, draft: _Draft) -> Iterator[_Level]:
    """Give every node its stage's columns and rows."""
    markov, paths = np.zeros(1, np.int64), [""]
    history, state = np.zeros((1, 0)), np.zeros((1, 0), np.int64)
    for t, stage in enumerate(model.stages, model.number(0)):
        branches = csr_array(stage.outcomes.probabilities)[markov].tocoo()
        parent, outcome = branches.row.astype(np.int64), branches.col
        forks = np.bincount(parent) > 1
        paths = [paths[i] + (f".{k + 1}" if forks[i] else "") for i, k in zip(parent, outcome, strict=True)]
        places = [f"{t}{path}" for path in paths]
        data = stage.outcomes.data[outcome]
        w = stage.dynamics.evaluate(history[parent], data)
        column_names, row_names = Names(), Names()
        columns = draft.add_columns(
            [*map(column_names.new, stage.columns)], places, stage.lower.at(data), stage.upper.at(data)
        )
        draft.integer += columns[:, stage.integer].ravel().tolist()
        at_nodes = columns, state[parent], w[:, stage.dynamics.incoming :], data
        rows = [*map(row_names.new, stage.constraints.names)]
        own_rows = draft.add_rows(_repeat(stage.constraints, *at_nodes), rows, places, stage.equality)
        objectives = _repeat(stage.objective, *at_nodes)
        node, kind = np.divmod(objectives.rows, len(stage.objective.names))
        objective, cost = (
            _Terms(*(part[kind == row] for part in objectives._replace(rows=node)))
            for row in (MINIMISED, COST)
        )
        names = Names([*stage.columns, *rows])
        yield _Level(stage, names, places, parent, outcome, branches.data, columns, own_rows, objective, cost)
        markov, history = stage.outcomes.node[outcome], w[:, stage.dynamics.kept]
        state = columns[:, stage.state_columns]


def _repeat(rows: Rows, now: Integers, before: Integers, xi: Floats, data: Floats) -> _Terms:
    """A stage's rows once for each node, given the LP's columns that the node reads."""
    first_row = len(rows.names) * np.arange(len(data))[:, None]
    parts = [
        _Terms(
            (first_row + matrix.rows).ravel(),
            columns[:, matrix.columns].ravel(),
            (matrix.coefficients * data[:, matrix.slots]).ravel(),
        )
        for matrix, columns in ((rows.now, now), (rows.before, before))
    ]
    constants = rows.given.times(xi, data).ravel()
    return _join(*parts, _each(np.full(len(constants), ONE), constants))


def _weighted(levels: list[_Level]) -> Iterator[Nodes]:
    weights = np.ones(1)
    for level in levels:
        weights = weights[level.parent] * level.probability
        yield Nodes(level.parent, level.outcome, level.probability, weights, level.columns, level.rows)
        if level.stage.future is not None:
            nodes, columns, values = level.objective
            weights = weights * np.bincount(nodes, values * (columns == level.future[nodes]), len(weights))


def _mean_cost(levels: list[_Level]) -> _Terms:
    """The stages' own costs, whatever the risk."""
    parts, chances = [], np.ones(1)
    for level in levels:
        chances = chances[level.parent] * level.probability
        parts.append(level.cost.sums(np.zeros_like(level.parent), chances))
    return _join(*parts)


def _measure(draft: _Draft, level: _Level, parents: list[str]) -> _Terms:
    """For each parent, a function whose least value is the measure of its children's objectives."""
    if isinstance(level.stage.risk, Semideviation):
        return _semideviation(draft, level, parents, level.stage.risk.weight)
    if isinstance(level.stage.risk, Wasserstein):
        return _wasserstein(draft, level, parents, level.stage.risk)
    risk = as_mixture(level.stage.risk)
    pairs = zip(risk.tails, risk.weights, strict=True)
    cvars = [
        (tail, weight) for tail, weight in pairs if weight and tail < 1 and len(level.stage.outcomes) > 1
    ]
    mean_weight = max(0.0, 1 - sum(weight for _, weight in cvars))
    parts = [level.objective.sums(level.parent, mean_weight * level.probability)]
    for tail, weight in cvars:
        names = [level.names.new("next_value_at_risk")]
        threshold = draft.add_columns(names, parents, -np.inf, np.inf)[:, 0]
        parts.append(_each(threshold, weight))
        cover = [_each(threshold[level.parent], 1.0), level.objective.times(-1.0)]
        # A tail that every outcome fills by itself is the worst case, where nothing may exceed the threshold.
        if tail > level.probability.min():
            excess = draft.add_columns([level.names.new("excess")], level.places, 0.0, np.inf)[:, 0]
            cover.append(_each(excess, 1.0))
            parts.append(_each(excess, weight / tail).sums(level.parent, level.probability))
        draft.add_rows(_join(*cover), [level.names.new("tail")], level.places)
    return _join(*parts)


def _semideviation(draft: _Draft, level: _Level, parents: list[str], weight: float) -> _Terms:
    mean = draft.add_columns([level.names.new("next_mean")], parents, -np.inf, np.inf)[:, 0]
    tie = _join(_each(mean, -1.0), level.objective.sums(level.parent, level.probability))
    draft.add_rows(tie, [level.names.new("mean")], parents, equality=True)
    excess = draft.add_columns([level.names.new("excess")], level.places, 0.0, np.inf)[:, 0]
    cover = _join(_each(excess, 1.0), _each(mean[level.parent], 1.0), level.objective.times(-1.0))
    draft.add_rows(cover, [level.names.new("deviation")], level.places)
    return _join(_each(mean, 1.0), _each(excess, weight).sums(level.parent, level.probability))


def _wasserstein(draft: _Draft, level: _Level, parents: list[str], risk: Wasserstein) -> _Terms:
    """The dual: at a price of distance, each node counts as the worst sibling that it can be moved to."""
    price = draft.add_columns([level.names.new("next_price_of_distance")], parents, 0.0, np.inf)[:, 0]
    value, worst = draft.add_columns(
        [*map(level.names.new, ("value", "worst"))], level.places, -np.inf, np.inf
    ).T
    tie = _join(_each(value, -1.0), level.objective)
    draft.add_rows(tie, [level.names.new("value_is")], level.places, equality=True)
    families = csr_array((np.ones(len(value)), (np.arange(len(value)), level.parent)))
    i, j = (families @ families.T).nonzero()
    distances = risk.distances[level.outcome[i], level.outcome[j]]
    cover = _join(_each(worst[i], 1.0), _each(value[j], -1.0), _each(price[level.parent[i]], distances))
    places = [f"{level.places[one]}.to{other + 1}" for one, other in zip(i, level.outcome[j], strict=True)]
    draft.add_rows(cover, [level.names.new("move")], places)
    return _join(_each(price, risk.radius), _each(worst, 1.0).sums(level.parent, level.probability))


def _check_size(model: CompiledModel) -> None:
    nodes = model.tree_size
    size = f"{nodes:,.0f}" if nodes < 1e15 else f"{nodes:.3g}" if np.isfinite(nodes) else "over 1e+300"
    problem = f"the scenario tree has {size} nodes"
    if nodes <= MOST_ENTRIES:
        reached, entries = np.ones(1), 0.0
        for stage in model.stages:
            paths = reached @ (stage.outcomes.probabilities > 0)
            reached = np.bincount(stage.outcomes.node, paths).astype(float)
            rows, cost = stage.constraints, stage.objective
            terms = len(rows.now.rows) + len(rows.before.rows) + len(rows.names) + len(stage.columns)
            measured = len(stage.risk.tails) if isinstance(stage.risk, Measure) else 1
            terms += (1 + measured) * (len(cost.now.rows) + len(cost.before.rows)) // 2
            terms += 4 * len(stage.outcomes) * isinstance(stage.risk, Wasserstein)
            entries += reached.sum() * terms
        if entries <= MOST_ENTRIES:
            return
        problem += f" and about {entries:,.0f} rows, columns and coefficients"
    raise InputError(
        f"{problem}: too large to write as one LP, which may hold {MOST_ENTRIES:,} entries",
        "Use fewer stages or outcomes (--set stages=3), or export to .sof.json, which lists each stage once.",
    )
