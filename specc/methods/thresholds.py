"""Plug-ins for models whose state holds CVaR thresholds.

The cost-to-go bends sharply in a threshold. So the cuts' own choice of one keeps jumping to where they are
weakest, and what is learnt there says little about the optimum.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from specc.arrays import Floats
from specc.lp.cuts import planes
from specc.model.risk import Measure
from specc.sddp import Method
from specc.sddp.cuts import ROUNDING, Children, NewCuts, benders_cuts, optimality_cuts
from specc.stage import PolicyGraph, States, Subproblem, Visits
from specc.stage.states import groups

LEAST_WEIGHT = 1e-3
"""An outcome that had less weight in its LP tells too little of its own cost."""
TRUST = 0.25
"""How many steps the policy's own thresholds may lie from the centre."""
PART, MOST_PARTS = 3, 12
"""The states of a part. A single state is cut twice."""
RECENT, CROSSINGS = 1000, 4
"""The best threshold is sought among so many cuts, in so many steps."""
FIRST_GROWTH, GROWTH, SHRINKING = 2.0, 1.3, 0.6
"""Of a centre's step: until it first turns, while it goes one way, and when it turns."""
SPREAD, UNMOVED = 0.5, 0.1
"""How many steps the paths lie from the centre, and the share of them that keep the cuts' own choice."""


def with_thresholds(method: Method) -> Method:
    """For a finite model on a large tree. On a small one, the exact test finds the best trial states."""
    model = method.graph.model
    if model.risk_form == "conditional":
        return replace(method, cut=partial(_cut_in_parts, method))
    if model.risk_form in ("marginal", "cumulative") and len(model.stages[0].roles.thresholds):
        return replace(method, paths=_SteadyPaths(method))
    return method


def cuts_under_lift(graph: PolicyGraph, t: int, children: Children) -> list[NewCuts]:
    """Under `lift`, each trial state also gives the cut that its best thresholds would."""
    risk, found = graph.model.stages[t].lifted_risk, benders_cuts(graph, t, children)
    if risk is None or not children.all_optimal:
        return found
    return [_reweighted_cuts(graph, t, risk, children), *found]


def _reweighted_cuts(graph: PolicyGraph, t: int, risk: Measure, children: Children) -> NewCuts:
    """θ + weights · thresholds is at least the measure of Z, each outcome's cost from stage t on.

    An outcome's value is `mean_weight · Z` where every threshold is Z. Put so into its tangent, which has the
    slopes −μ in the thresholds u, that gives a tangent of Z: (value + μ · u) / (mean_weight + Σ μ).
    """
    stage, places, weights = (
        graph.model.stages[t],
        graph.model.stages[t - 1].roles.thresholds,
        np.array(risk.weights),
    )
    trial, prices = children.trial, -children.slopes[..., places]
    shares, paid = risk.mean_weight + prices.sum(axis=2), (prices * trial.values[:, None, places]).sum(axis=2)
    is_known = shares >= LEAST_WEIGHT
    shares = np.where(is_known, shares, np.inf)
    costs = (children.values + paid - ROUNDING * (abs(children.values) + abs(paid))) / shares
    costs, slopes = np.where(is_known, costs, -np.inf), children.slopes / shares[..., None]

    # The cut is tight, and so is judged, at the values at risk.
    at, best = trial.values.copy(), risk.thresholds(costs, stage.outcomes.probabilities[trial.nodes])
    at[:, places], slopes[..., places] = np.where(np.isfinite(best), best, at[:, places]), -weights
    values = costs - (at[:, places] @ weights)[:, None]
    nested = replace(children, trial=States(at, trial.nodes), values=values, slopes=slopes)
    return optimality_cuts(graph, t, replace(nested, all_optimal=bool(is_known.all())), risk)


def _cut_in_parts(method: Method, t: int, trial: States, exact: bool) -> Floats:
    """A cut lifts the bound only with another on the far side of the best threshold, as new as itself.

    So the trial states come in parts, and each part takes the thresholds that are best after the last.
    """
    if not len(method.graph.model.stages[t - 1].roles.thresholds):
        return method.cut(t, trial, exact)
    parts = int(np.clip(len(trial) // PART, 2, MOST_PARTS))
    values = [method.cut(t, trial[::parts], exact)]
    for part in range(1, parts):
        some = _with_best_thresholds(method.graph, t - 1, trial[part % len(trial) :: parts])
        values.append(method.cut(t, some, exact))
    return np.concatenate(values)


def _with_best_thresholds(graph: PolicyGraph, t: int, states: States) -> States:
    """Each threshold that leaves stage t in turn, where its price and the cuts together are least."""
    subproblem, values = graph.subproblems[t], states.values.copy()
    for node, rows in groups(states.nodes):
        cuts = graph.cuts[t][node].columns[:, -RECENT:]
        cuts = cuts[:, cuts[0] > 0]
        for place in subproblem.stage.roles.thresholds:
            column = subproblem.stage.state_columns[place]
            levels, slopes = (
                planes(cuts, values[rows]).T,
                subproblem.lp.cost[column] - cuts[1 + place],
            )
            best = values[rows, place] + _lowest_point(levels, slopes)
            values[rows, place] = np.maximum(best, subproblem.lp.lower[column])
    return States(values, states.nodes)


def _lowest_point(levels: Floats, slopes: Floats) -> Floats:
    """For each row, about where the highest of the lines `levels + slopes · s` is least; 0 if nowhere."""
    rises, at = slopes > 0, np.zeros(len(levels))
    if rises.all() or not rises.any():
        return at
    sides = [(levels[:, side], slopes[side]) for side in (rises, ~rises)]
    for _ in range(CROSSINGS):
        (high, up), (low, down) = (_top(level, slope, at) for level, slope in sides)
        at = (low - high) / (up - down)
    return at


def _top(levels: Floats, slopes: Floats, at: Floats) -> tuple[Floats, Floats]:
    top = (levels + at[:, None] * slopes).argmax(axis=1)
    return levels[np.arange(len(levels)), top], slopes[top]


class _SteadyPaths:
    """The first stage chooses all thresholds, so a bundle of paths would try only one choice, and a wild one.

    Instead each path takes its own, between that choice and a steady centre, and mostly near the centre.
    Far from the centre the cuts stay too flat, so the policy keeps its thresholds in a box around it.
    """

    def __init__(self, method: Method) -> None:
        self._method, self.random = method, method.random
        self._centre: _Centre | None = None

    def __call__(self, stages: range, starts: States) -> Visits:
        pool = self._method.graph.cuts[0][0]
        first = self._method.team.shared.solve(0, np.zeros(0), np.zeros(1, np.int64))
        if stages.start or not pool.columns[0].any() or not first.answers.all_optimal:
            return self._method.paths(stages, starts)
        centre = self._centre = self._centre or _Centre(first.subproblem, first.leaving[0], pool.trusted)
        centre.move(first.leaving[0], pool.columns[:, pool.columns[0] > 0])
        pool.trusted, values = centre.box(len(pool.table)), first.leaving.repeat(len(starts), axis=0)
        steps = SPREAD * centre.steps * self.random.normal(size=(len(values), len(centre.places)))
        near = np.maximum(centre.values + steps, centre.lowest)
        shares = np.minimum(self.random.random((len(values), 1)) / (1 - UNMOVED), 1.0) ** 2
        values[:, centre.places] += (1 - shares) * (near - values[:, centre.places])
        moved = States(values, first.subproblem.stage.outcomes.node.repeat(len(starts)))
        return {1: moved} | self._method.paths(stages[1:], moved)


class _Centre:
    """Thresholds that seek the values at risk, each by a step of its own."""

    def __init__(self, first: Subproblem, state: Floats, box: Floats) -> None:
        self.places, lp = first.stage.roles.thresholds, first.lp
        columns = first.stage.state_columns[self.places]
        self.values, self.steps, self.lowest = (
            state[self.places],
            lp.scales.columns[columns],
            lp.lower[columns],
        )
        self._prices, self._moves = lp.cost[columns], np.zeros(len(columns))
        self._growth = np.full(len(columns), FIRST_GROWTH)
        if box.size:  # of a policy that is resumed
            low, high = box[-1].reshape(2, -1) * [[1], [-1]]
            self.values, self.steps = (low + high) / 2, (high - low) / (2 * TRUST)
            self._growth[:] = GROWTH

    def box(self, width: int) -> Floats:
        """As `Cuts.trusted`."""
        sides = np.eye(width)[:, 1 + self.places]
        box = np.hstack([sides, -sides])
        box[-1] = np.append(self.values, -self.values) - TRUST * np.tile(self.steps, 2)
        return box

    def move(self, state: Floats, cuts: Floats) -> None:
        """A cut's slope in a threshold, over the threshold's price, is the chance above it over the tail."""
        state[self.places] = self.values
        slopes = cuts[1:-1, (planes(cuts, state[None])).argmax()][self.places]
        ratios = np.divide(slopes, self._prices, out=np.ones(len(slopes)), where=self._prices > 0)
        moves = np.clip(ratios - 1, -1.0, 1.0)
        turns = moves * self._moves
        self._growth[turns < 0] = GROWTH
        self.steps = self.steps * np.select([turns < 0, turns > 0], [SHRINKING, self._growth], 1.0)
        self.values = np.maximum(self.values + self.steps * moves, self.lowest)
        self._moves = np.where(self.values > self.lowest, moves, 0.0)
