"""The user's states, the levels along which each is shown, and the names of the Markov nodes."""

import math
from collections.abc import Sequence

import numpy as np

from specc.arrays import Floats
from specc.model.compiled import CompiledModel, split_lag
from specc.model.domains import is_digit, stepped_states
from specc.model.noise import LATTICE_NODE
from specc.model.stage import Stage
from specc.stage import States
from specc.study.simulation.scenes import chains, describe, only_value

FAR = 100
"""A bound this many times the size of the visited states stands for no bound."""
ROUND_STEPS = np.array([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])


def is_users(model: CompiledModel, state: str) -> bool:
    """The compiler's own states, such as a risk measure's thresholds, have a dot in their names."""
    return not (
        state.startswith("risk.")
        or is_digit(state)
        or (model.document is not None and "." in state.partition("[")[0])
    )


def users_states(model: CompiledModel) -> list[str]:
    """Those that are decided, and then the past of the world. Only those that can have a slope."""
    decided = [name for stage in model.stages for name in stage.state[: len(stage.state_columns)]]
    names = dict.fromkeys([*decided, *(name for stage in model.stages for name in stage.state)])
    stepped = stepped_states(model)
    return [
        name for name in names if is_users(model, name) and split_lag(name)[1] >= 0 and name not in stepped
    ]


def adapting(stage: Stage) -> list[int]:
    """The parts of the state that the stage chooses freely, to suit the rest of it.

    They are a risk measure's thresholds, and the next stage's `before_noise` choices that no row ties down.
    """
    tied = set(stage.constraints.now.columns.tolist())
    return [
        place
        for place, (column, price) in enumerate(zip(stage.state_columns, stage.threshold_prices, strict=True))
        if price or (split_lag(stage.state[place])[1] < 0 and column not in tied)
    ]


def held_levels(model: CompiledModel, t: int, state: Floats) -> dict[str, float]:
    """The user's parts of a state that stay where they are put."""
    stage, free = model.stages[t], adapting(model.stages[t])
    pairs = enumerate(zip(stage.state, state.tolist(), strict=True))
    return {
        name: level + 0.0 for place, (name, level) in pairs if place not in free and is_users(model, name)
    }


def bounds_of(stage: Stage, place: int) -> tuple[float, float]:
    """Of one part of the state, under any of the stage's outcomes."""
    if place >= len(stage.state_columns):
        return -math.inf, math.inf
    column, data = stage.state_columns[place], stage.outcomes.data
    lower, upper = (
        data[:, bounds.slots[bounds.columns == column]] if column in bounds.columns else bounds.base[column]
        for bounds in (stage.lower, stage.upper)
    )
    return float(np.min(lower)), float(np.max(upper))


def levels_of(model: CompiledModel, name: str, visited: Sequence[States], count: int) -> Floats:
    """One range for all stages: from bound to bound, or to a round number beyond what the paths reach.

    The world's past keeps to what they reach, since its formulas may mean nothing further out.
    """
    having = [
        (stage, stage.state.index(name), visits)
        for stage, visits in zip(model.stages, visited, strict=False)
        if name in stage.state
    ]
    reached = np.concatenate([visits.values[:, place] for _, place, visits in having])
    low, high = float(reached.min()), float(reached.max())
    size = max(abs(low), abs(high))
    varies = high - low > 1e-6 * size
    if all(place >= len(stage.state_columns) for stage, place, _ in having):
        most = (high - low if varies else size / 5 or 1.0) / count
        step = _round_steps(most)[_round_steps(most) <= most * (1 + 1e-9)].max()
        return np.asarray(step * (round((low + high) / 2 / step - (count - 1) / 2) + np.arange(count)), float)
    bounds = np.array([bounds_of(stage, place) for stage, place, _ in having])
    lower, upper = bounds[:, 0].min(), bounds[:, 1].max()
    has_lower, has_upper = (abs(bound) <= (FAR * size or 1e12) for bound in (lower, upper))
    if has_lower and has_upper and lower < upper:
        return np.linspace(lower, upper, count)
    margin = (high - low) / 4 if varies else size / 2 or 1.0
    start, end = lower if has_lower else low - margin, upper if has_upper and not has_lower else high + margin
    least = (end - start) / max(count - 1 - (not has_lower and not has_upper), 1)
    step = _round_steps(least)[_round_steps(least) >= least * (1 - 1e-9)].min()
    if not has_lower:
        start = end - (count - 1) * step if has_upper else math.floor(start / step) * step
    return np.asarray(start + step * np.arange(count), float)


def _round_steps(near: float) -> Floats:
    return np.asarray(ROUND_STEPS * 10.0 ** math.floor(math.log10(near)))


def node_names(model: CompiledModel, t: int) -> list[str]:
    """Such as `weather = dry`, for each Markov node of the stage; one empty text if there is no chain."""
    stage, trained, labels = model.stages[t], model.stages[t].branching, {}
    for source in chains(model, t):
        if (name := source.names[0]) in trained:
            labels[name] = trained[name]
        elif (known := only_value(source)) is not None:
            labels[name] = np.resize(known, len(stage.outcomes))
    firsts = np.unique(stage.outcomes.node, return_index=True)[1].tolist()
    names = [describe(stage, labels, outcome) for outcome in firsts]
    return names if len(set(names)) == len(names) else [f"node {k}" for k in range(1, len(names) + 1)]


def node_places(model: CompiledModel, t: int) -> dict[str, str]:
    """By name, where each node of a lattice lies at this stage, such as `price = 31.2`."""
    if not (values := lattice_values(model, t)):
        return {}
    return {name: describe(model.stages[t], values, k) for k, name in enumerate(node_names(model, t))}


def lattice_values(model: CompiledModel, t: int) -> dict[str, Floats]:
    """The value of each chain and process at each node. Empty unless a lattice has several nodes here."""
    stage = model.stages[t]
    if LATTICE_NODE not in stage.branching or stage.outcomes.nodes == 1 or not stage.lattice:
        return {}
    names = [*(source.names[0] for source in chains(model, t)), *stage.lattice.processes]
    firsts = np.unique(stage.outcomes.node, return_index=True)[1]
    return {name: trained[firsts] for name, trained in stage.branching.items() if name in names}
