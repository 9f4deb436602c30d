"""The policy's exact value on the whole tree, which is a proven bound from the other side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.proof.bounds import ACCEPTED
from specc.model.messages import listed
from specc.stage import Branches, States, Subproblem, Visits, Worker, branch

SMALL_TREE = 50_000
MOST_STATES = 200
NEGLIGIBLE, VISIBLE = 1e-11, 1e-4
"""A violation counts above these shares of the row's unit, and of the most that its terms ever are."""
IN_SCALE = 1e-2
"""Some row's terms reach this share of its unit, unless all units are too large."""


class TooManyStates(Exception):
    """The tree is too large to evaluate."""


@dataclass(frozen=True, eq=False)
class Layer:
    """The distinct states that enter a stage. `child` is each branch's place in the next layer, or -1."""

    states: States
    branches: Branches
    child: Integers


@dataclass(frozen=True, eq=False)
class Evaluation:
    """For each stage: the policy's true cost from each state on, and the risk weights of its branches."""

    layers: list[Layer]
    values: list[Floats]
    weights: list[Floats]

    @property
    def value(self) -> float:
        return float(self.values[0][0])

    def worst_states(self) -> Visits:
        """Those where the cuts' errors make up most of the gap."""
        found = Visits()
        reach: Any = np.ones(1)
        for t, (layer, after) in enumerate(zip(self.layers, self.values[1:], strict=False)):
            followed = layer.child >= 0
            children, shares = layer.child[followed], (reach[:, None] * self.weights[t])[followed]
            errors = np.maximum(after[children] - layer.branches.later[followed], 0.0)
            scores = np.bincount(children, shares * np.where(np.isinf(errors), 0.0, errors), len(after))
            ranked = np.argsort(-scores, kind="stable")
            most = ranked[scores[ranked].cumsum() - scores[ranked] < 0.95 * scores.sum()]
            chosen = np.concatenate([np.flatnonzero(np.isinf(after)), most])[:MOST_STATES]
            reach = np.bincount(children, shares, len(after))
            if len(chosen):
                found[t + 1] = self.layers[t + 1].states[np.unique(chosen)]
        return found


def broken_constraints(subproblems: Sequence[Subproblem], misses: Sequence[Floats]) -> list[str]:
    """Those that a policy visibly breaks, though the solver let it pass in ill-chosen units."""
    in_scale = any(
        (sizes > IN_SCALE * subproblem.lp.scales.rows).any()
        for subproblem, (_, sizes) in zip(subproblems, misses, strict=True)
    )
    largest: dict[str, Floats] = {}
    for subproblem, (violations, sizes) in zip(subproblems, misses, strict=True):
        # A row without a constant, or a risk measure's, may be 0 on every path, and hold only rounding.
        rows, negligible = (
            subproblem.stage.constraints,
            np.full(len(sizes), ACCEPTED if in_scale else NEGLIGIBLE),
        )
        negligible[rows.given.rows[~subproblem.stage.roles.risk_rows[rows.given.rows]]] = NEGLIGIBLE
        violations = np.where(violations > negligible * subproblem.lp.scales.rows, violations, 0.0)
        for name, *pair in zip(subproblem.stage.constraints.names, violations, sizes, strict=True):
            largest[name] = np.maximum(largest.get(name, 0.0), pair)
    return [name for name, (violation, size) in largest.items() if violation > VISIBLE * size]


def rounding_breaks(constraints: list[str]) -> str:
    return f"rounding breaks {listed(constraints)}; look for huge bounds or coefficients near it"


def evaluate(
    worker: Worker, first: int = 0, states: States | None = None, most: float = np.inf
) -> Evaluation:
    """The value is infinite if the policy fails on any path. No stage may take more than `most` solves."""
    states = states or States.at_root()
    stages, layers = worker.graph.model.stages[first:], []
    for t, stage in enumerate(stages, first):
        if worker.graph.subproblems[t].possible.sum(axis=1)[states.nodes].sum() > most:
            raise TooManyStates
        branches = branch(worker, t, states, checked=True)
        layers.append(Layer(states, branches, np.full(branches.now.shape, -1)))
        if worker.graph.model.after(t) is not None:
            going = ((branches.probabilities > 0) & np.isfinite(branches.now)).nonzero()
            leaving = States(branches.leaving[going], stage.outcomes.node[going[1]])
            states, layers[-1].child[going] = leaving.distinct()

    values, weights = [np.zeros(0)], []
    for stage, layer in zip(stages[::-1], layers[::-1], strict=True):
        totals = layer.branches.now + np.append(values[-1], 0.0)[layer.child]
        failed = np.isinf(totals)
        totals = np.where(failed, 0.0, totals)
        worst, constant = stage.measure.support(totals, layer.branches.probabilities)
        weights.append(worst)
        values.append(np.where(failed.any(axis=1), np.inf, (worst * totals).sum(axis=1) + constant))
    return Evaluation(layers, values[:0:-1], weights[::-1])
