"""Upper bounds for a cycle, which has no last stage to start from.

Write U for any values at the states that enter the cycle, mixed as usual, and T U for those of a lap that
ends on them. If T U ≤ U + ε at these states, it is so between them, and the true value is at most
U + ε / (1 − Γ), with Γ the lap's discount. So each lap of U ← T U proves a bound, wherever U starts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from specc.arrays import Floats
from specc.methods.cycle.ranges import FEW_SIDES, state_boxes, wide_sides
from specc.sddp import Method, Sampler
from specc.stage import PolicyGraph, States, Team, branch
from specc.study.certify.backward import Priced, bound_at, price, ray_hull
from specc.study.certify.budget import NoBound, left
from specc.study.certify.enclosure import Box, boxes
from specc.study.certify.inner import Hull, InnerStage
from specc.study.certify.points import anchors, chosen, clouds, nodes_with_same_support, pulled
from specc.study.certify.upper import (
    FIRST_STATES,
    GROWTH,
    HOPELESS,
    MOST_STATES,
    Round,
    check_rounding,
    obstacle,
)

SETTLED = 0.05
"""A round ends when more laps can close at most this share of the gap, and the rounds when one does so."""
MOST_LAPS, FUTILE_LAPS = 1000, 12
"""Of one round, and of one that has no bound yet."""
RAISED, RAISINGS = 1.25, 40
"""The rates along the rays are raised by this factor, at most so often, until a lap does not raise them."""


def cycle_bounds(method: Method, sampler: Sampler) -> Iterator[Round]:
    """As `upper_bounds`, but with a bound after each lap, so that it judges the rounds itself."""
    team, graph, count, best = method.team, method.graph, FIRST_STATES, np.inf
    lower, visited = method.bound(), clouds(team, sampler, count, None)
    firsts = [branch(team.shared, t, cloud[:FIRST_STATES], checked=True) for t, cloud in enumerate(visited)]
    check_rounding(graph.subproblems, [branches.misses for branches in firsts])
    reached = state_boxes(graph, wide_sides(graph) <= FEW_SIDES)
    enclosures = boxes(graph, [cloud.values for cloud in visited], reached)
    rays = _ray_hulls(team, enclosures)
    enclosing = [anchors(*parts) for parts in zip(graph.subproblems, enclosures, rays, visited, strict=True)]
    enclosing = [
        _feasible(graph, t, *parts) for t, parts in enumerate(zip(enclosing, enclosures, strict=True))
    ]
    while True:
        before = best
        states = [
            chosen(graph, t, cloud, ends, box.units, count) if t else States.at_root()
            for t, (cloud, ends, box) in enumerate(zip(visited, enclosing, enclosures, strict=True))
        ]
        for priced, room in _laps(team, states, enclosures, rays):
            best = min(best, upper := priced.values[0, 0])
            yield Round(priced, 0, max(map(len, states)))
            if room <= SETTLED * (upper - lower) or left(team) <= 0:
                break
        is_flat = count > GROWTH * FIRST_STATES and before - best < SETTLED * (best - lower)
        if count >= (HOPELESS if best == np.inf else MOST_STATES) or is_flat or left(team) <= 0:
            raise NoBound(obstacle(team, enclosures, rays))
        count *= GROWTH
        visited = clouds(team, sampler, count, None)


def _laps(
    team: Team, states: list[States], enclosures: Sequence[Box], rays: Sequence[Hull]
) -> Iterator[tuple[Priced, float]]:
    """Each lap's bound, and about how much lower more laps could bring it. Infeasible `states` are moved."""
    graph, first = team.graph, team.graph.model.restart
    discount, is_bounded = graph.model.lap_discount, False

    def back(stages: range, hull: Hull) -> Hull:
        misses = [np.zeros((2, len(stage.equality))) for stage in graph.model.stages]
        for t in reversed(stages):
            states[t], priced = bound_at(team, t, InnerStage(graph, t, hull), states[t], enclosures[t])
            hull, misses[t] = replace(rays[t], points=states[t].values, values=priced.values), priced.misses
        check_rounding(graph.subproblems, misses)
        return hull

    # The cuts are the best guess that there is.
    heights = np.column_stack([pool.heights(states[first].values) for pool in graph.cuts[first - 1]])
    own = nodes_with_same_support(graph.subproblems[first]) == states[first].nodes[:, None]
    hull = replace(rays[first], points=states[first].values, values=np.where(own, heights, np.inf))
    for lap in range(MOST_LAPS):
        last, hull = hull, back(range(first, len(states)), _times(hull, discount))
        if not all(map(len, states)) or (lap >= FUTILE_LAPS and not is_bounded):
            return
        if np.array_equal(last.points, hull.points) and (known := np.isfinite(last.values)).any():
            rises = (hull.values[known] - last.values[known]) * discount / (1 - discount)
            if rises.max() < np.inf:
                second = back(range(1, first), replace(hull, values=hull.values + rises.max()))
                priced = price(team, 0, InnerStage(graph, 0, second), States.at_root())
                if is_bounded := bool(priced.values[0, 0] < np.inf):
                    yield priced, float(np.ptp(rises))


def _times(hull: Hull, discount: float) -> Hull:
    return replace(hull, values=discount * hull.values, rates=discount * hull.rates)


def _ray_hulls(team: Team, enclosures: Sequence[Box]) -> list[Hull]:
    """Rates that a lap does not raise. None is below 0, so that the bound cannot fall for ever on a path.

    Only a component without an end gets a ray: its rate is a rough one, and corners are tighter.
    """
    model, hulls = team.graph.model, dict[int, Hull]()
    first, curved = model.restart, any(stage.dynamics.atoms for stage in model.stages)

    def back(stages: range, hull: Hull | None) -> Hull:
        for t in reversed(stages):
            hulls[t] = hull = ray_hull(team, t, enclosures[t], hull, curved)
        assert hull is not None
        return hull

    shape = back(range(first, first + 1), None)
    is_endless = (shape.rays != 0) @ enclosures[first].guessed
    rates: Floats = np.where(is_endless[:, None], 0.0 * np.isinf(shape.rates), np.inf)
    for raisings in range(RAISINGS + rates.size + 1):
        found = back(range(first, len(model.stages)), _times(replace(shape, rates=rates), model.lap_discount))
        if not (higher := found.rates > rates).any():
            break
        rates = np.where(higher, RAISED * found.rates if raisings < RAISINGS else np.inf, rates)
    hulls[first] = replace(shape, rates=rates)
    back(range(first), hulls[first])
    return [hulls[t] for t in range(len(hulls))]


def _feasible(graph: PolicyGraph, t: int, states: States, box: Box) -> States:
    """Within the feasibility cuts. A lap by itself would move them in only by a little."""
    walls = [
        np.column_stack([np.full(len(cuts), node), cuts[:, 1:]])
        for node, pool in enumerate(graph.cuts[t - 1] if t else ())
        if len(cuts := pool.columns.T[pool.columns[0] == 0])
    ]
    return pulled(graph, t, states, np.vstack(walls), box) if walls and len(box.units) else states
