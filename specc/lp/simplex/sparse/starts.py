"""Remembering the last optima, so that each solve can start from the nearest.

An outcome often changes many rows and a state few, so the nearest is seldom the last. A new cut moves
the duals far, so an optimum from before it serves only in place of a cold start.
"""

import math
from typing import Any

import numpy as np

from specc.arrays import Floats
from specc.lp.jit import called, inlined
from specc.lp.simplex.pricing import load_cut
from specc.lp.simplex.sparse.state import REMEMBERED, SKETCH, Factored
from specc.lp.simplex.sparse.values import solve_duals
from specc.lp.simplex.state import COLD, FAR, INVERT, REPRICE, SIZE

LOYALTY = 0.65
"""Another basis has to be factored, so it must be nearer than this share of the last one's distance."""
HEAVIEST = 1e30
"""A steepest-edge weight is remembered in single precision."""


@inlined
def _sketch(s: Factored, inputs: Floats) -> None:
    """Sums of neighbouring inputs with mixed signs, which keep the distances roughly. Not of the history."""
    count = s.height + len(s.changes)
    for b in range(SKETCH):
        total = 0.0
        for k in range(b * count // SKETCH, (b + 1) * count // SKETCH):
            i = k if k < s.height else k + s.history
            total += min(max(inputs[i] * s.input_factors[i], -FAR), FAR) * ((k * 40503 >> 14 & 2) - 1)
        s.sketch[b] = total


@inlined
def _distance(s: Factored, slot: int) -> float:
    """The root makes a few large differences count for less than many small ones."""
    total: Any = np.float32(0.0)
    for b in range(SKETCH):
        total += math.sqrt(abs(s.sketch[b] - s.sketches[slot, b]))
    return float(total)


@called
def prepare(s: Factored, inputs: Floats, pool: Floats, count: int, redo: int) -> int:
    _sketch(s, inputs)
    known, slots = s.tallies[REMEMBERED], len(s.sketches)
    nearest, least = -1, np.inf if redo == COLD else LOYALTY * _distance(s, (known - 1) % slots)
    for age in range(min(known, slots)):
        slot = (known - 1 - age) % slots
        if redo != COLD and s.past_pools[slot] != count:
            continue
        distance = _distance(s, slot)
        if distance < least:
            nearest, least = slot, 0.95 * distance
    s.past_pools[known % slots] = count
    if nearest < 0:
        return max(redo, REPRICE)
    cuts, loaded = s.past_cuts[nearest], s.counts[SIZE] - s.height
    for row in range(cuts[0]):
        if cuts[row + 1] >= count:
            return COLD
        if row >= loaded or s.binding_numbers[row] != cuts[row + 1]:
            load_cut(s, row, pool, cuts[row + 1])
            s.binding_numbers[row] = cuts[row + 1]
    s.counts[SIZE] = s.height + cuts[0]
    basic = 0
    for j in range(s.width + s.counts[SIZE]):
        code = s.past_bases[nearest, j]
        s.at[j], s.is_basic[j] = s.first[j] + (code >> 1), code & 1 == 1
        s.weights[j] = s.past_weights[nearest, basic]
        basic += code & 1
    return INVERT


@called
def finish(s: Factored) -> None:
    solve_duals(s)
    slot = s.tallies[REMEMBERED] % len(s.sketches)
    s.tallies[REMEMBERED] += 1
    for b in range(SKETCH):
        s.sketches[slot, b] = s.sketch[b]
    basic = 0
    for j in range(s.width + s.counts[SIZE]):
        s.past_bases[slot, j] = 2 * (s.at[j] - s.first[j]) + s.is_basic[j]
        s.past_weights[slot, basic] = min(s.weights[j], HEAVIEST)
        basic += s.is_basic[j]
    s.past_cuts[slot, 0] = s.counts[SIZE] - s.height
    for row in range(s.counts[SIZE] - s.height):
        s.past_cuts[slot, row + 1] = s.binding_numbers[row]
