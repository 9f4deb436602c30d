"""Water values: the worth of one more unit of each state, by stage, Markov node and level."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats
from specc.cells import UNDECIDED
from specc.errors import SpeccError
from specc.model.compiled import CompiledModel
from specc.sddp import by_weights, walk
from specc.stage import PolicyGraph, States, Worker
from specc.study.future import refining
from specc.study.future.adapting import adapted
from specc.study.future.cuts import users_cuts
from specc.study.future.levels import adapting, bounds_of, levels_of, node_names, users_states

LEVELS = 21
NUDGE = 1e-3
"""Round levels often lie on kinks. The slope is read this share of the range further on."""
WORK, ROUNDS, SETTLED = 1e6, 10, 1e-3
"""The refining stops after this much work or so many rounds, or when no value moves by this share."""
ROUND_WORK = 5e3
"""A round may take this much to follow more paths: on a small tree, all of them."""
WORK_NOW = 4e3
"""For the worth of what stage 1 leaves, which every summary shows."""
USUAL = (0.05, 0.5, 0.95)


@dataclass(frozen=True, eq=False)
class Profile:
    """One state's values. `worth` is node × stage × level: cost saved or gain added, in the stage's money.

    It is NaN where the stage lacks the node, the state or the level, and where the future is infeasible.
    `usual` has, by stage, the quantiles `USUAL` of the levels that the policy leaves.
    """

    levels: Floats
    worth: Floats
    usual: Floats


@dataclass(frozen=True, eq=False)
class WaterValues:
    """`held[t]` is the state whose parts are moved one at a time.

    The cuts had so many `rounds` of refining, unless an `obstacle` stopped that.
    """

    nodes: tuple[str, ...]
    held: Sequence[Floats]
    profiles: Mapping[str, Profile]
    rounds: int
    settled: bool
    obstacle: str


@dataclass(frozen=True, eq=False)
class _Points:
    """The table's states at one stage: row k moves the state `names[k]`, at `places[k]`, to `levels[k]`."""

    states: Floats
    names: list[int]
    places: list[int]
    levels: list[int]


def water_values(
    graph: PolicyGraph,
    visited: Sequence[States],
    names: Sequence[str],
    count: int = LEVELS,
    at: Mapping[str, float] | None = None,
    refine: bool = True,
) -> WaterValues:
    """The other states stay at their mean over the visits, or where `at` puts them."""
    model, at = graph.model, at or {}
    grids = {name: _tidy(levels_of(model, name, visited, count)) for name in names}
    held = [
        np.array([at.get(name, mean) for name, mean in zip(stage.state, seen.values.mean(0), strict=True)])
        for stage, seen in zip(model.stages, visited, strict=False)
    ]
    for stage, state in zip(model.stages, held, strict=False):
        state[stage.grid.digits] = UNDECIDED
    points = [_points(model, t, grids, state) for t, state in enumerate(held)]
    rounds, settled, obstacle = 0, False, ""
    if refine and grids:
        graph = graph.copy()
        try:
            rounds, settled = _refine(graph, points, WORK)
        except SpeccError as error:  # a level that no path reaches may make no sense; the cuts stay valid
            obstacle = str(error).partition("\n")[0]

    labels = [node_names(model, t) for t in range(len(held))]
    nodes = tuple(dict.fromkeys(filter(None, (name for own in labels[::-1] for name in own)))) or ("",)
    worth = np.full((len(grids), len(nodes), len(held), count), np.nan)
    for t, own in enumerate(points):
        for label, row in zip(labels[t], _read(graph, t, own)[1], strict=True):
            for node in [nodes.index(label)] if label else range(len(nodes)):
                worth[own.names, node, t, own.levels] = row
    profiles = {
        name: Profile(levels, table, _usual(model, name, visited))
        for (name, levels), table in zip(grids.items(), worth, strict=True)
    }
    return WaterValues(nodes, held, profiles, rounds, settled, obstacle)


def _tidy(levels: Floats) -> Floats:
    """0.3, and not 0.30000000000000004."""
    return np.array([float(f"{level:.14g}") for level in levels])


def _points(model: CompiledModel, t: int, grids: Mapping[str, Floats], held: Floats) -> _Points:
    stage, moves = model.stages[t], []
    for k, (name, levels) in enumerate(grids.items()):
        if name in stage.state:
            place, nudge = stage.state.index(name), NUDGE * (levels[-1] - levels[0])
            lower, upper = bounds_of(stage, place)
            for rank, level in enumerate(levels.tolist()):
                if lower - 1e-6 * nudge <= level <= upper + 1e-6 * nudge:
                    is_top = level + nudge > min(upper, levels[-1])  # there it is the last unit's worth
                    moves.append((k, place, rank, level - nudge if is_top else level + nudge))
    names, places, ranks, moved = ([move[k] for move in moves] for k in range(4))
    states = np.tile(held, (len(moves), 1))
    states[np.arange(len(moves)), places] = moved
    return _Points(states, names, places, ranks)


def _read(graph: PolicyGraph, t: int, points: _Points) -> tuple[Floats, Floats]:
    """For each node and point: the state once it has adapted, and the worth."""
    found = [_worth(graph, t, node, points.states, points.places) for node in range(len(graph.cuts[t]))]
    return np.array([states for states, _ in found]), np.array([worth for _, worth in found])


def _worth(
    graph: PolicyGraph, t: int, node: int, states: Floats, places: Sequence[int]
) -> tuple[Floats, Floats]:
    model, stage = graph.model, graph.model.stages[t]
    free = {place: bounds_of(stage, place) for place in adapting(stage)}
    states, slopes = adapted(users_cuts(model, t, graph.cuts[t][node]), model.sign, states, free)
    return states, -model.sign * slopes[np.arange(len(states)), list(places)] + 0.0


def worth_now(graph: PolicyGraph) -> dict[str, tuple[float, Floats]]:
    """Each state that a certain stage 1 leaves: its level, and its worth on either side.

    Even an optimal policy may lack the cut of one side of a kink, so a small model is refined there first.
    """
    stage, moves, names = graph.model.stages[0], [], set(users_states(graph.model))
    if len(stage.outcomes) > 1 or not names & set(stage.state):
        return {}
    [first] = walk(Worker(graph), [0], States.at_root(), by_weights(np.random.default_rng(0)))
    if not len(leaving := first.leaving.values[first.going]):
        return {}
    state = leaving[0]
    state[stage.grid.digits] = UNDECIDED
    for place, level in enumerate(state.tolist()):
        (lower, upper), nudge = bounds_of(stage, place), 1e-4 * (abs(level) or abs(state).max() or 1.0)
        sides = [moved for moved in (level + nudge, level - nudge) if lower <= moved <= upper]
        moves += [(place, moved) for moved in sides or [level] if stage.state[place] in names]
    states, places = np.tile(state, (len(moves), 1)), [place for place, _ in moves]
    states[np.arange(len(moves)), places] = [moved for _, moved in moves]
    model = graph.model
    if 4 * refining.work_of(model, [len(states)] * len(model.stages)) <= WORK_NOW:
        later = [
            _points(model, t, {}, np.zeros(len(each.state)))
            for t, each in enumerate(model.stages)
            if t and each.future is not None
        ]
        graph = graph.copy()
        with suppress(SpeccError):  # a side that no path reaches may make no sense; the cuts stay valid
            _refine(graph, [_Points(states, [], places, []), *later], WORK_NOW)
    worth = _worth(graph, 0, 0, states, places)[1]
    return {stage.state[k]: (float(state[k]), worth[np.equal(places, k) & ~np.isnan(worth)]) for k in places}


def _refine(graph: PolicyGraph, points: Sequence[_Points], allowed: float) -> tuple[int, bool]:
    """Cut at the points; and while the work allows, also where they lead. Returns (rounds, settled)."""
    random, left, last, calm = np.random.default_rng(0), allowed, None, 0
    spare = min(ROUND_WORK, allowed / ROUNDS)
    for rounds in range(ROUNDS):
        read = [_read(graph, t, own) for t, own in enumerate(points)]
        worth = np.nan_to_num(np.concatenate([values.ravel() for _, values in read]))
        sizes = abs(worth) + SETTLED * abs(worth).max(initial=0)
        calm = calm + 1 if rounds > 1 and (abs(worth - last) <= SETTLED * sizes).all() else 0
        if calm == 2:  # a round follows only a sample of the paths, so one calm round may be luck
            return rounds, True
        last = worth
        starts = [
            States(np.concatenate(states), np.repeat(np.arange(len(states)), states.shape[1]))
            for states, _ in read
        ]
        clouds = refining.with_successors(graph, starts, spare, random) if rounds else starts
        states = [np.unique(cloud.values, axis=0) for cloud in clouds]
        work = refining.work_of(graph.model, [len(each) for each in states])
        if (stride := math.ceil(work / left)) > (1 if rounds else 10):
            return rounds, False
        thinned = [random.permutation(each)[:: max(stride, 1)] for each in states]
        refining.add_cuts_at(graph, thinned)
        if (left := left - work) < 2 * work:
            return rounds + 1, False
    return ROUNDS, False


def _usual(model: CompiledModel, name: str, visited: Sequence[States]) -> Floats:
    usual = np.full((len(visited), len(USUAL)), np.nan)
    for row, stage, seen in zip(usual, model.stages, visited, strict=False):
        if name in stage.state:
            row[:] = np.quantile(seen.values[:, stage.state.index(name)], USUAL)
    return usual
