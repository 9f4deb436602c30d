"""The passes in compiled code, for stages whose outcomes all have an optimum. `passes` does the rest."""

from typing import NamedTuple, TypeVar

import numpy as np
from numba.typed import List

from specc.arrays import Floats, Integers
from specc.lp.jit import called, entry, inlined
from specc.lp.problem import OPTIMAL, TOLERANCE
from specc.lp.simplex.batch import solve_rows
from specc.lp.simplex.form import Indexes, Simplex
from specc.lp.simplex.pricing import worst_cut
from specc.sddp.cutting import CLEARLY_OUTSIDE, ROUNDING

Item = TypeVar("Item")
Tables = tuple[Floats, Integers, Floats, Integers]
"""The shared pool's table and count, and the lane's own."""


class Affine(NamedTuple):
    """A stage whose inputs, and last the objective's constant, are `offsets + gains · state`.

    Gain k stands at `rows[k]` and `columns[k]`. The outcomes are in the order of the `tour`.
    """

    offsets: Floats
    rows: Indexes
    columns: Indexes
    gains: Floats
    tour: Integers
    places: Integers
    chances: Floats
    tails: Floats
    weights: Floats
    state_columns: Integers
    incoming: int
    width: int
    money_before: float


Stages = list[tuple[Simplex, Affine]]


@entry
def list_of(item: Item, count: int) -> list[Item]:
    """Lists are made here, as numba would compile their Python methods anew in every process."""
    items: list[Item] = List()
    for _ in range(count):
        items.append(item)
    return items


@entry
def put(items: list[Item], place: int, item: Item) -> None:
    items[place] = item


@inlined
def _pose(stage: Affine, state: Floats, first: int, inputs: Floats) -> None:
    for j in range(len(inputs)):
        for i in range(inputs.shape[1]):
            inputs[j, i] = stage.offsets[first + j, i]
        for k in range(len(stage.rows)):
            inputs[j, stage.rows[k]] += stage.gains[first + j, k] * state[stage.columns[k]]


@called
def _sink(heap: Integers, values: Floats, parent: int, count: int) -> None:
    while 2 * parent + 1 < count:
        left, right = 2 * parent + 1, min(2 * parent + 2, count - 1)
        child = right if values[heap[right]] > values[heap[left]] else left
        if values[heap[child]] <= values[heap[parent]]:
            return
        heap[parent], heap[child], parent = heap[child], heap[parent], child


@inlined
def _reweight(stage: Affine, values: Floats, weights: Floats, heap: Integers) -> None:
    """As `Measure.reweight`. A heap yields the worst outcomes, and only as many as the tails hold."""
    mean_weight, widest, mass = 1.0, -1.0, 0.0
    for term in range(len(stage.tails)):
        mean_weight, widest = mean_weight - stage.weights[term], max(widest, stage.tails[term])
    for j in range(len(values)):
        weights[j], heap[j] = max(0.0, mean_weight) * stage.chances[j], j
    for parent in range(len(values) // 2 if len(stage.tails) else -1, -1, -1):
        _sink(heap, values, parent, len(values))
    for left in range(len(values) - 1, -1, -1):
        if mass > widest:
            return
        worst, after = heap[0], mass + stage.chances[heap[0]]
        for term in range(len(stage.tails)):
            tail = stage.tails[term]
            share = (min(after, tail) - min(mass, tail)) / tail if tail > 0 else 1.0 * (mass == 0)
            weights[worst] += stage.weights[term] * share
        mass, heap[0] = after, heap[left]
        _sink(heap, values, 0, left)


@inlined
def _cut(stage: Affine, state: Floats, value: float, weights: Floats, gradient: Floats, cut: Floats) -> None:
    """As `cut_through`, for the weighted slopes."""
    for j in range(len(weights)):
        for k in range(len(stage.rows)):
            cut[1 + stage.columns[k]] -= weights[j] * stage.gains[j, k] * gradient[j, stage.rows[k]]
    level, size = value, abs(value)
    for d in range(stage.incoming):
        level, size = level + cut[1 + d] * state[d], size + abs(cut[1 + d] * state[d])
    cut[0], cut[-1] = 1.0, level - ROUNDING * size


@inlined
def _is_progress(
    stage: Affine, tables: Tables, state: Floats, value: float, s: Simplex, point: Floats
) -> bool:
    margin = CLEARLY_OUTSIDE * stage.money_before
    point[0] = value - TOLERANCE * (abs(value) + stage.money_before) - margin
    for d in range(stage.incoming):
        point[1 + d] = state[d]
    for table, used in ((tables[0], tables[1]), (tables[2], tables[3])):
        if worst_cut(table, used[0], point, margin, s.shortfalls) >= 0:
            return False
    return True


@entry
def forward(
    stages: Stages, places: Integers, tables: list[Tables], path: Floats, outcomes: Integers, t: int
) -> int:
    status, values = np.zeros(1, np.int64), np.zeros(1)
    exact = bool(len(status))  # not a literal, for which numba would compile the simplex once more
    while t < len(path) - 1 and places[t] >= 0:
        (s, stage), (shared, sharing, own, owning) = stages[places[t]], tables[t]
        inputs, gradient = np.zeros((1, stage.offsets.shape[1])), np.zeros((1, stage.offsets.shape[1]))
        x = np.zeros((1, stage.width))
        _pose(stage, path[t], stage.places[outcomes[t]], inputs)
        solve_rows(s, inputs, shared, sharing[0], own, owning[0], exact, status, values, gradient, x)
        if status[0] != OPTIMAL:
            break
        t += 1
        for d, column in enumerate(stage.state_columns):
            path[t, d] = x[0, column]
        for d in range(s.history):
            path[t, len(stage.state_columns) + d] = inputs[0, s.height + d]
    return t


@entry
def backward(
    stages: Stages, places: Integers, tables: list[Tables], path: Floats, seen: Floats,
    t: int, stop: int, exact: bool, alone: bool,
) -> tuple[int, int]:  # fmt: skip
    """Returns the first stage not done, and the number of solves."""
    solves, no_x = 0, np.zeros((0, 0))
    while t > stop and places[t] >= 0:
        (s, stage), (shared, sharing, own, owning) = stages[places[t]], tables[t]
        count, width = stage.offsets.shape
        inputs, gradient = np.zeros((count, width)), np.zeros((count, width))
        status, values, weights = np.zeros(count, np.int64), np.zeros(count), np.zeros(count)
        _pose(stage, path[t], 0, inputs)
        solve_rows(s, inputs, shared, sharing[0], own, owning[0], exact, status, values, gradient, no_x)
        for j in range(count):
            if status[j] != OPTIMAL:
                return t, solves
            values[j] += inputs[j, -1]
            gradient[j, -1], seen[t, stage.tour[j]] = 1.0, values[j]
        _reweight(stage, values, weights, status)
        value = 0.0
        for j in range(count):
            value += weights[j] * values[j]
        before, cut = tables[t - 1], np.zeros(stage.incoming + 2)
        if _is_progress(stage, before, path[t], value, s, np.zeros(len(cut))):
            _cut(stage, path[t], value, weights, gradient, cut)
            table, used = (before[0], before[1]) if alone else (before[2], before[3])
            for d in range(len(cut)):
                table[d, used[0]] = cut[d]
            used[0] += 1
        t, solves = t - 1, solves + count
    return t, solves
