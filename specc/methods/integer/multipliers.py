"""The prices of the copy at which the Lagrangian relaxation is highest, by the level method."""

from dataclasses import dataclass
from functools import partial

import highspy
import numpy as np
from scipy.sparse import csr_array, hstack

from specc.arrays import Floats
from specc.lp.mip.highs import run_highs
from specc.lp.problem import INFEASIBLE, OPTIMAL
from specc.methods.integer.copies import Copied, Priced
from specc.stage import Worker

LEVEL = 0.7
"""Each step aims this share of the way from the best value so far to the most that is still possible."""
ENOUGH = 0.02
"""The search ends when what may be left to gain is this share of what it has gained."""
STEP_COST, LONGEST_STEP = 1e-6, 1e5
"""A step is measured by the value that it moves across the state's range, over the value that is sought."""
MASTER_EFFORT = 1500.0


@dataclass(eq=False)
class Planes:
    """For each row, a plane under the stage's value: `values` at the row's state, and `slopes`.

    `copies` is the state that the relaxation chose, and `costs` what the stage costs from there; else inf.
    """

    values: Floats
    slopes: Floats
    copies: Floats
    costs: Floats


def relax(worker: Worker, t: int, copied: Copied, priced: Priced, prices: Floats, gap: float) -> Planes:
    """The highest planes with those slopes. A value is inf if the stage is infeasible from every state."""
    found = worker.searcher.search(t, copied.mips, priced.nodes, copied.inputs(priced, prices), gap)
    status, shifts = found.answers.status, priced.levels + (prices * priced.states).sum(axis=1)
    copies = np.where((status == OPTIMAL)[:, None], found.answers.x[:, copied.copy], priced.states)
    values = (
        found.answers.values + shifts - 4e-15 * (abs(priced.levels) + abs(prices * priced.states).sum(axis=1))
    )
    costs = found.costs + priced.levels + (prices * copies).sum(axis=1)
    return Planes(np.where(status == INFEASIBLE, np.inf, values), prices.copy(), copies, costs)


def ascend(
    worker: Worker,
    t: int,
    copied: Copied,
    priced: Priced,
    best: Planes,
    ceilings: Floats,
    steps: int,
    near: float,
    gap: float,
) -> None:
    """Raise the `best` planes at their states towards the `ceilings`, until no more than `near` is to gain.

    Each point of the relaxation bounds the value at all prices. A step goes to the nearest prices at which
    those bounds allow the level, so that the slopes stay as near to the LP's as they can.
    """
    ceilings, start, widths = ceilings.copy(), best.values.copy(), priced.upper - priced.lower
    bounded = np.isfinite(widths)
    widths = np.where(bounded & (widths > 0), widths, copied.units)
    points = [(priced.states - best.copies, best.costs.copy())]
    with np.errstate(invalid="ignore"):
        sought = np.where(np.isfinite(start + best.costs), ceilings - start, 0.0)
    reach, rows = np.full(best.slopes.shape, LONGEST_STEP), np.flatnonzero(sought > near)
    # Between the corners of a box the ceiling is mostly out of reach, and at them it is not.
    level = np.where(
        (np.isclose(priced.states, priced.lower) | np.isclose(priced.states, priced.upper)).all(axis=1),
        1.0,
        LEVEL,
    )
    for _ in range(steps):
        if not len(rows):
            return
        scale, value = sought[rows], best.values[rows]
        moves = np.stack([move[rows] for move, _ in points], axis=1)
        allowed = np.stack([cost[rows] for _, cost in points], axis=1) + (
            moves * best.slopes[rows, None]
        ).sum(axis=2)
        aims = level[rows] * (ceilings[rows] - value) / scale
        rises, changes = _nearest(
            moves / widths[rows, None], (allowed - value[:, None]) / scale[:, None], aims, reach[rows]
        )
        worker.tally.effort += MASTER_EFFORT + moves.size
        ceilings[rows] = np.where(rises < aims * (1 - 1e-6), value + rises * scale, ceilings[rows])
        left = partial(_is_left, ceilings, best, start, near)
        rows, changes = rows[left()[rows]], changes[left()[rows]]
        if not len(rows):
            return
        prices = best.slopes[rows] + changes * sought[rows, None] / widths[rows]
        found = relax(worker, t, copied, priced[rows], prices, gap)
        # Prices that are too far out make an unbounded copy gain without end.
        lost = np.isinf(found.costs)
        reach[rows[lost]] = np.where(bounded[rows[lost]], reach[rows[lost]], abs(changes[lost]) / 4)
        move, cost = np.zeros(best.slopes.shape), np.full(len(start), np.inf)
        move[rows], cost[rows] = priced.states[rows] - found.copies, found.costs
        points.append((move, cost))
        higher = np.isfinite(found.values) & (found.values > best.values[rows])
        best.values[rows[higher]], best.slopes[rows[higher]] = found.values[higher], prices[higher]
        rows = rows[left()[rows]]


def _is_left(ceilings: Floats, best: Planes, start: Floats, near: float) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.asarray(ceilings - best.values > np.maximum(near, ENOUGH * (best.values - start)))


def _nearest(moves: Floats, room: Floats, aims: Floats, reach: Floats) -> tuple[Floats, Floats]:
    """For each row: the most `rise ≤ aim` with `rise ≤ room + moves · change`, by the shortest change.

    All rows are one LP. If it fails, nothing rises.
    """
    count, points, size = moves.shape
    rows, places, parts = np.nonzero(moves)
    terms = moves[rows, places, parts], (rows * points + places, rows * size + parts)
    changes = csr_array(terms, (count * points, count * size))
    rises = csr_array((np.ones(count * points), (np.arange(count * points), np.arange(count).repeat(points))))
    highs = run_highs(
        1000 * np.append(-np.ones(count), np.full(2 * count * size, STEP_COST)),
        (
            np.append(np.full(count, -np.inf), np.zeros(2 * count * size)),
            np.concatenate([aims, *[reach.ravel()] * 2]),
        ),
        hstack([rises, -changes, changes], format="csr"),
        (np.full(room.size, -np.inf), room.ravel()),
        presolve="off",
    )
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return np.zeros(count), np.zeros((count, size))
    x = np.array(highs.getSolution().col_value)
    up, down = x[count:].reshape(2, count, size)
    return x[:count], up - down
