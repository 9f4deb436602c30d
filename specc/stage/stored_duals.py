"""DOASA's partial backward pass: solve some outcomes, and price the rest from stored duals.

A dual solution stays feasible when only the right-hand side changes and when cuts are added, so it is a plane
under the LP's value at any input: Guigues' Proposition 2.9.
"""

from collections.abc import Callable, Hashable

import numpy as np

from specc.arrays import Floats
from specc.lp.problem import OPTIMAL, Answers
from specc.stage.subproblem import Subproblem

KEPT = 400
"""Planes per node. Old ones were made under few cuts, and are seldom the highest."""


class StoredDuals:
    def __init__(self, sample: int, random: np.random.Generator) -> None:
        self.sample, self.random = sample, random
        self._planes: dict[Hashable, Floats] = {}

    def answer(
        self, node: Hashable, subproblem: Subproblem, inputs: Floats, solve: Callable[[Floats], Answers]
    ) -> Answers:
        """Lower bounds on the values, with their gradients, from `sample` solves for each state."""
        lp, outcomes = subproblem.lp, len(subproblem.order) / subproblem.stage.outcomes.nodes
        count = self.sample * max(1, round(len(inputs) / outcomes))
        # Outcomes that differ in costs, bounds or entries do not share their duals.
        if len(inputs) <= count or len(lp.changes):
            return solve(inputs)
        rows = np.sort(self.random.choice(len(inputs), count, replace=False))
        solved = solve(inputs[rows])
        if (solved.status != OPTIMAL).any():
            return solve(inputs)
        terms = solved.gradient * inputs[rows]
        intercepts = solved.values - terms.sum(axis=1) - 1e-15 * abs(terms).sum(axis=1)
        new = np.column_stack([solved.gradient, intercepts])
        planes = np.vstack([new, self._planes.get(node, new[:0])])
        self._planes[node] = planes[:KEPT]
        best = np.concatenate(
            [
                (part @ planes[:, :-1].T + planes[:, -1]).argmax(axis=1)
                for part in np.array_split(inputs, 1 + len(inputs) // KEPT)
            ]
        )
        gradient = planes[best, :-1]
        values = (inputs * gradient).sum(axis=1) + planes[best, -1]
        return Answers(np.full(len(inputs), OPTIMAL), values, gradient, np.zeros((len(inputs), 0)))
