"""Boxes around the states that can be reached, by interval arithmetic, and the corners that enclose them.

No bound rests on them: a state that they miss can only leave the bound infinite.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.sparse import csr_array

from specc.arrays import Flags, Floats, Integers
from specc.model import intervals
from specc.model.matrices import RandomMatrix
from specc.model.stage import Stage
from specc.stage import CELLS, INFINITE, PolicyGraph

SWEEPS = 4
MOST_SIDES = 10
"""A state with more components that need both their ends gets two corners, and not all."""


@dataclass(frozen=True, eq=False)
class Box:
    """`guessed` marks the components that have no bound, and were given one. `units` are their sizes."""

    low: Floats
    high: Floats
    guessed: Flags
    units: Floats


def power_of_two(sizes: Floats) -> Floats:
    return np.asarray(2.0 ** np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))


def boxes(graph: PolicyGraph, seen: Sequence[Floats], reached: Sequence[intervals.Box] = ()) -> list[Box]:
    """A box for the state that enters each stage. Where it has no end, it ends well beyond those `seen`.

    For a cycle, `reached` has the ranges of what leaves each stage in any lap.
    """
    found = [Box(np.zeros(0), np.zeros(0), np.zeros(0, bool), np.zeros(0))]
    for subproblem, history, states in zip(graph.subproblems, graph.histories, seen[1:], strict=False):
        stage, data = subproblem.stage, subproblem.stage.outcomes.data
        histories = stage.dynamics.evaluate(history, data)[:, stage.dynamics.kept]
        sizes = abs(np.vstack([histories, states[:, len(stage.state_columns) :]])).max(axis=0)
        units = np.append(subproblem.lp.scales.columns[stage.state_columns], power_of_two(sizes))
        parts = np.array_split(data, min(len(data), 1 + len(data) * len(stage.constraints.now.rows) // CELLS))
        with np.errstate(all="ignore"):
            lows, highs = zip(*(_leaving(stage, found[-1], part) for part in parts), strict=True)
        low, high = np.vstack(lows).min(axis=0), np.vstack(highs).max(axis=0)
        low, high = reached[len(found) - 1] if reached else (low, high)
        least, most = (states.min(axis=0), states.max(axis=0)) if len(states) else (0.0, 0.0)
        reach = 2 * np.maximum(most - least, np.maximum(np.abs(least), np.abs(most)))
        has_low, has_high = abs(low) < INFINITE, abs(high) < INFINITE
        low = np.where(has_low, low, np.fmin(least, high) - reach)
        high = np.where(has_high, np.maximum(high, low), np.maximum(most, low) + reach)
        found.append(Box(low, high, ~(has_low & has_high), units))
    return found


def two_sided(box: Box, rises: Flags, falls: Flags) -> Flags:
    """The components that no ray stretches, so that both their ends are needed."""
    return ~rises & ~falls & (box.low < box.high)


def corners(box: Box, middle: Floats, rises: Flags, falls: Flags) -> Floats:
    """Points that enclose the box, given the components along which a ray `rises` or `falls`."""
    base = np.where(rises & falls, middle, np.where(falls, box.high, box.low))
    sides = np.flatnonzero(two_sided(box, rises, falls))
    ends = list(product((0, 1), repeat=len(sides))) if len(sides) <= MOST_SIDES else [(0,), (1,)]
    points = np.tile(base, (len(ends), 1))
    points[:, sides] = np.where(ends, box.high[sides], box.low[sides])
    return points


def _entries(matrices: Sequence[RandomMatrix], data: Floats) -> tuple[Integers, Integers, Floats]:
    """The rows and columns of the matrices side by side, and their values under each outcome."""
    starts = np.cumsum([0, *(matrix.shape[1] for matrix in matrices)])
    keys = [m.rows * starts[-1] + m.columns + start for m, start in zip(matrices, starts, strict=False)]
    places, owners = np.unique(np.concatenate(keys), return_inverse=True)
    terms = (
        np.concatenate([m.coefficients for m in matrices]),
        (owners, np.concatenate([m.slots for m in matrices])),
    )
    rows, columns = np.divmod(places, starts[-1])
    return rows, columns, (csr_array(terms, (len(places), data.shape[1])) @ data.T).T


def _most(values: Floats, low: Floats, high: Floats) -> Floats:
    """The greatest product of each value and a number in its interval."""
    return np.where(values == 0, 0.0, values * np.where(values > 0, high, low))


def _leaving(stage: Stage, box: Box, data: Floats) -> tuple[Floats, Floats]:
    """The ends of the state that leaves under each outcome, as each row limits each of its columns."""
    split, width, dynamics = stage.constraints.before.shape[1], len(stage.columns), stage.dynamics
    w = intervals.process_ranges(dynamics, intervals.Box(box.low[split:], box.high[split:]), data)
    low, high = (
        np.hstack([bounds.at(data), np.tile(end[:split], (len(data), 1)), ends[:, dynamics.incoming :]])
        for bounds, end, ends in ((stage.lower, box.low, w[0]), (stage.upper, box.high, w[1]))
    )
    low[low <= -INFINITE], high[high >= INFINITE] = -np.inf, np.inf
    constraints = stage.constraints
    rows, columns, values = _entries([constraints.now, constraints.before, constraints.given], data)
    both = stage.equality[rows]
    rows, columns = np.append(rows, rows[both] + len(stage.equality)), np.append(columns, columns[both])
    values = np.hstack([values, -values[:, both]])
    places = np.arange(len(rows))
    totals = csr_array((np.ones(len(rows)), (rows, places)), (2 * len(stage.equality), len(rows)))
    for _ in range(SWEEPS):
        most = _most(values, low[:, columns], high[:, columns])
        endless, finite = ~np.isfinite(most), np.where(np.isfinite(most), most, 0.0)
        others = (totals @ finite.T).T[:, rows] - finite
        limited = ((totals @ endless.T).T[:, rows] == endless) & (columns < width)
        np.maximum.at(low.T, columns, np.where(limited & (values > 0), -others / values, -np.inf).T)
        np.minimum.at(high.T, columns, np.where(limited & (values < 0), -others / values, np.inf).T)
    return (
        np.hstack([low[:, stage.state_columns], w[0][:, dynamics.kept]]),
        np.hstack([high[:, stage.state_columns], w[1][:, dynamics.kept]]),
    )
