"""DOASA's partial backward pass: solve some outcomes, and price the rest from stored duals.

A dual solution stays feasible when only the right-hand side changes and when cuts are added, so it is a plane
under the LP's value at any input: Guigues' Proposition 2.9.
"""

from collections.abc import Callable, Hashable

import numpy as np

from specc.arrays import Floats
from specc.lp.problem import OPTIMAL, Answers, StageLP

KEPT = 400
"""Planes per node. Old ones were made under few cuts, and are seldom the highest."""


class StoredDuals:
    def __init__(self, sample: int, random: np.random.Generator) -> None:
        self.sample, self.random = sample, random
        self._planes: dict[Hashable, Floats] = {}

    def answer(
        self, node: Hashable, lp: StageLP, inputs: Floats, solve: Callable[[Floats], Answers]
    ) -> Answers:
        """Lower bounds on the values, with their gradients. Only the solved rows have an `x`."""
        # Outcomes that differ in costs, bounds or entries do not share their duals.
        if len(inputs) <= self.sample or len(lp.changes):
            return solve(inputs)
        rows = np.sort(self.random.choice(len(inputs), self.sample, replace=False))
        solved = solve(inputs[rows])
        if (solved.status != OPTIMAL).any():
            return solve(inputs)
        terms = solved.gradient * inputs[rows]
        intercepts = solved.values - terms.sum(axis=1) - 1e-15 * abs(terms).sum(axis=1)
        new = np.column_stack([solved.gradient, intercepts])
        planes = self._planes[node] = np.vstack([new, self._planes.get(node, new[:0])[:KEPT]])
        heights = inputs @ planes[:, :-1].T + planes[:, -1]
        answers = Answers.empty(len(inputs), lp)
        answers.status[:], answers.values[:] = OPTIMAL, heights.max(axis=1)
        answers.gradient[:] = planes[heights.argmax(axis=1), :-1]
        answers.put(rows, solved)
        return answers
