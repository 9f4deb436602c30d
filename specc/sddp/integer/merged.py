"""The exact test on a large or endless tree whose paths keep meeting, as they do where the state is whole."""

from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats, Integers
from specc.model.compiled import CompiledModel
from specc.sddp.gaps.exact import MOST_STATES, SMALL_TREE, Evaluation, Layer, TooManyStates, evaluate
from specc.sddp.gaps.stopping import WholeTree
from specc.sddp.passes import Passes
from specc.stage import Branches, States, Visits, Worker, branch
from specc.stage.states import groups

MOST_LAPS, SETTLED = 2000, 1e-10


class MergedTree(WholeTree):
    """Raises `TooManyStates` if the policy reaches more than a small tree would have."""

    def __init__(self, passes: Passes, gap: float) -> None:
        super().__init__(passes, gap)
        self._due = 0

    def _evaluation(self, worker: Worker) -> Evaluation:
        return evaluate_merged(worker, 2 * SMALL_TREE / len(worker.graph.cuts))


@dataclass(frozen=True, eq=False)
class Endless(Evaluation):
    """Its values are upper bounds, and it has `residuals` instead of weights: by stage and state."""

    residuals: list[Floats]

    def worst_states(self) -> Visits:
        found = Visits()
        for t, (layer, errors) in enumerate(zip(self.layers[1:], self.residuals, strict=True), 1):
            if len(worst := np.argsort(-errors, kind="stable")[: min(np.sum(errors > 0), MOST_STATES)]):
                found[t] = layer.states[np.sort(worst)]
        return found


def evaluate_merged(worker: Worker, most: float) -> Evaluation:
    """No stage may take more than `most` solves."""
    graph, model = worker.graph, worker.graph.model
    if not model.repeat:
        return evaluate(worker, most=most)
    layers, residuals = _closure(worker, most), []
    for t, layer in enumerate(layers[1:], 1):
        branches = layer.branches
        totals = np.where(branches.failed[:, None], 0.0, branches.now + branches.later)
        errors = np.where(branches.failed, np.inf, _measured(model, t, totals, branches))
        for node, rows in groups(layer.states.nodes):
            errors[rows] -= graph.cuts[t - 1][node].heights(layer.states.values[rows])
        residuals.append(errors)
    fails = any(layer.branches.failed.any() for layer in layers)
    return Endless(layers, [np.full(1, np.inf)] if fails else _values(model, layers), [], residuals)


def _closure(worker: Worker, most: float) -> list[Layer]:
    """Every state that the policy ever reaches, lap after lap, with the branches from it."""
    model = worker.graph.model
    places: list[dict[tuple[int, bytes], int]] = [{} for _ in model.stages]
    parts: list[list[Layer]] = [[] for _ in model.stages]
    t, new = 0, States.at_root()
    while len(new) or not parts[t]:
        stage, after = model.stages[t], model.after(t) or 0
        if len(places[t]) * worker.graph.subproblems[t].possible.sum(axis=1).mean() > most:
            raise TooManyStates
        branches = branch(worker, t, new, checked=True)
        going = ((branches.probabilities > 0) & np.isfinite(branches.now)).nonzero()
        leaving, back = States(branches.leaving[going] + 0.0, stage.outcomes.node[going[1]]).distinct()
        known, count = places[after], len(places[after])
        keys = zip(leaving.nodes.tolist(), map(np.ndarray.tobytes, leaving.values), strict=True)
        numbers: Integers = np.array([known.setdefault(key, len(known)) for key in keys], np.int64)
        parts[t].append(Layer(new, branches, np.full(branches.now.shape, -1)))
        parts[t][-1].child[going] = numbers[back]
        t, new = after, leaving[numbers >= count]
    return [_joined(layers) for layers in parts]


def _joined(layers: list[Layer]) -> Layer:
    names = "probabilities", "now", "later", "leaving"
    tables = {name: np.concatenate([getattr(one.branches, name) for one in layers]) for name in names}
    branches = Branches(**tables, misses=np.max([one.branches.misses for one in layers], axis=0))
    return Layer(
        States.joined(one.states for one in layers), branches, np.vstack([one.child for one in layers])
    )


def _values(model: CompiledModel, layers: list[Layer]) -> list[Floats]:
    """By value iteration. If a lap raises no value by over δ, all later ones add δ γ / (1 − γ) at most."""
    values, worth = [np.zeros(0)] * len(layers), model.lap_discount

    def back(stages: range, later: Floats) -> Floats:
        for t in reversed(stages):
            totals = layers[t].branches.now + np.append(later, 0.0)[layers[t].child]
            values[t] = later = _measured(model, t, totals, layers[t].branches)
        return later

    first = np.zeros(len(layers[model.restart].states))
    for _ in range(MOST_LAPS):
        rises = back(range(model.restart, len(layers)), worth * first) - first
        first = first + rises
        if np.ptp(rises) * worth / (1 - worth) <= SETTLED * abs(first).max():
            break
    back(range(model.restart), first + rises.max() * worth / (1 - worth))
    return values


def _measured(model: CompiledModel, t: int, totals: Floats, branches: Branches) -> Floats:
    stage = model.stages[t]
    return stage.measure.value(totals, branches.probabilities)
