"""The exact value of a cycle whose paths keep meeting, as they do where the state is integer."""

from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats, Integers
from specc.evaluation.exact import MOST_STATES, Evaluation, Layer, TooManyStates
from specc.model.compiled import CompiledModel
from specc.stage import Branches, PolicyGraph, States, Visits, Worker, branch

MOST_LAPS, SETTLED = 2000, 1e-10


@dataclass(frozen=True, eq=False)
class CycleEvaluation(Evaluation):
    """Its values are upper bounds, and it has `residuals` instead of weights: by stage and state."""

    residuals: list[Floats]

    def worst_states(self) -> Visits:
        found = Visits()
        for t, (layer, errors) in enumerate(zip(self.layers[1:], self.residuals, strict=True), 1):
            if len(worst := np.argsort(-errors, kind="stable")[: min(np.sum(errors > 0), MOST_STATES)]):
                found[t] = layer.states[np.sort(worst)]
        return found


def evaluate_cycle(worker: Worker, most: float) -> Evaluation:
    """No stage may take more than `most` solves."""
    graph, layers = worker.graph, _closure(worker, most)
    residuals = [
        bellman_residuals(graph, t, each.states, each.branches) for t, each in enumerate(layers) if t
    ]
    fails = any(layer.branches.failed.any() for layer in layers)
    return CycleEvaluation(
        layers, [np.full(1, np.inf)] if fails else _values(graph.model, layers), [], residuals
    )


def bellman_residuals(graph: PolicyGraph, t: int, states: States, branches: Branches) -> Floats:
    """The measure of the branches from each state, less what the cuts promise there; inf if one fails."""
    values = graph.model.stages[t].measure.value(branches.values, branches.probabilities)
    return np.where(branches.failed, np.inf, values - (graph.heights(t - 1, states) if t else 0.0))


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
        numbers: Integers = np.array(
            [known.setdefault(key, len(known)) for key in leaving.identities()], np.int64
        )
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
    values, discount = [np.zeros(0)] * len(layers), model.lap_discount

    def back(stages: range, later: Floats) -> Floats:
        for t in reversed(stages):
            totals = layers[t].branches.now + np.append(later, 0.0)[layers[t].child]
            values[t] = later = model.stages[t].measure.value(totals, layers[t].branches.probabilities)
        return later

    first = np.zeros(len(layers[model.restart].states))
    for _ in range(MOST_LAPS):
        rises = back(range(model.restart, len(layers)), discount * first) - first
        first = first + rises
        if np.ptp(rises) * discount / (1 - discount) <= SETTLED * abs(first).max():
            break
    back(range(model.restart), first + rises.max() * discount / (1 - discount))
    return values
