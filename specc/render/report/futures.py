"""The cuts' estimate of the later stages, along one state at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.problem import OPTIMAL
from specc.model.compiled import CompiledModel
from specc.render.numbers import brief
from specc.render.report.runs import Run
from specc.study.future.cuts import cost_to_go_at, users_cuts
from specc.study.simulation.acting import act, start
from specc.study.simulation.scenes import branching, chains, describe

POINTS = 41
VISITING_PATHS = 200
MOST_NODES, FEWEST_STAGES = 5, 4
FAR = 100
"""A bound this many times the size of the visited states stands for no bound, and would flatten the chart."""


def futures(run: Run, most_curves: int) -> dict[str, Any]:
    """`slices` has an entry per state and stage that is shown. The rest counts what there is in all."""
    model, visits = run.model, list(_visits(run))
    reach: dict[str, list[float]] = {}
    for stage, (states, _) in zip(model.own_stages, visits, strict=False):
        for name, values in zip(stage.state, states.T, strict=True):
            if not _is_threshold(name):
                reach.setdefault(name, []).extend([values.min(), values.max()])
    nodes = min(MOST_NODES, max(stage.outcomes.nodes for stage in model.stages))
    affordable = most_curves // nodes
    stages = _spread(len(visits), max(affordable // max(len(reach), 1), FEWEST_STAGES))
    shown = dict(list(reach.items())[: max(1, affordable // max(len(stages), 1))])
    slices = [
        _slice(run, model.index(t + 1), place, *visits[t], shown[name])
        for t in stages
        for place, name in enumerate(model.own_stages[t].state)
        if name in shown
    ]
    return {
        "slices": [one for one in slices if one["curves"]],
        "hidden_states": len(reach) - len(shown),
        "hidden_stages": len(visits) - len(stages),
        "hidden_nodes": any(len(np.unique(visits[t][1])) > MOST_NODES for t in stages),
        "thresholds": any(_is_threshold(name) for stage in model.stages for name in stage.state),
    }


def _is_threshold(state: str) -> bool:
    return state.startswith("risk.")


def _visits(run: Run) -> Iterator[tuple[Floats, Integers]]:
    """The states and Markov nodes that leave each stage but the last, on the first paths."""
    worker, alive = run.worker(), np.arange(min(run.world.paths, VISITING_PATHS))
    states = start(worker, len(alive))[0]
    for t, scene in zip(range(run.world.stages - 1), run.world.scenes(range(len(alive))), strict=False):
        solution = act(worker, run.model.index(t + 1), states, {}, scene.select(alive)).solution
        feasible = solution.status == OPTIMAL
        if not feasible.any():
            return
        alive, states = alive[feasible], solution.leaving[feasible]
        yield states, scene.nodes[alive]


def _spread(count: int, most: int) -> list[int]:
    """The first stages, which matter most, and then some at even steps."""
    if count <= most:
        return list(range(count))
    return [*range(most // 2), *np.linspace(most // 2, count - 1, most - most // 2).astype(int).tolist()]


def _slice(
    run: Run, t: int, place: int, states: Floats, nodes: Integers, reach: list[float]
) -> dict[str, Any]:
    """The other states stay at their mean."""
    model, stage, curves = run.model, run.model.stages[t], []
    ends = _ends(model, t, place, min(reach), max(reach))
    points = np.tile(states.mean(axis=0), (POINTS, 1))
    points[:, place] = np.linspace(*ends, POINTS)
    found, counts = np.unique(nodes, return_counts=True)
    for node in sorted(found[np.argsort(-counts, kind="stable")][:MOST_NODES].tolist()):
        cuts = users_cuts(model, t, run.subject.trained.cuts[t][node])
        values, slopes = cost_to_go_at(cuts, model.sign, points)
        if np.isfinite(values).any():
            value, worth = brief(values), brief(-model.sign * slopes[:, place], 4)
            curves.append({"label": _node_label(model, t, node), "value": value, "worth": worth})
    visited = np.array([states[:, place].min(), states[:, place].max()])
    return {
        "state": stage.state[place],
        "stage": model.number(t),
        "ends": list(ends),
        "visited": brief(visited),
        "curves": curves,
    }


def _ends(model: CompiledModel, t: int, place: int, low: float, high: float) -> tuple[float, float]:
    """The state's bounds where it has any; else a little beyond what it reaches at any stage."""
    stage, size = model.stages[t], max(abs(low), abs(high)) or 1.0
    margin = (high - low) / 4 if high - low > 1e-6 * size else size / 2
    start, end = (max(low - margin, 0.0) if low >= 0 else low - margin), high + margin
    if place < len(stage.state_columns):
        column = stage.state_columns[place]
        lower, upper = (
            bounds.base[column] if column not in bounds.columns else np.inf
            for bounds in (stage.lower, stage.upper)
        )
        if lower < upper or np.isinf(lower):
            start = lower if abs(lower) <= FAR * size else start
            end = upper if abs(upper) <= FAR * size else end
    return (float(start), float(end)) if start < end else (float(end - margin), float(start + margin))


def _node_label(model: CompiledModel, t: int, node: int) -> str:
    stage = model.stages[t]
    if stage.outcomes.nodes == 1:
        return ""
    trained, names = branching(stage), [source.names[0] for source in chains(model, t)]
    labels = {name: trained[name] for name in names if name in trained}
    return describe(stage, labels, int((stage.outcomes.node == node).argmax())) or f"node {node + 1}"
