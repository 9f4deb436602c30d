"""Upper bounds at many states at once, with the work shared out and counted."""

from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.problem import INFEASIBLE, OPTIMAL
from specc.sddp.kernel import Kernel
from specc.sddp.workers.threads import Threads
from specc.sddp.workers.worker import CELLS
from specc.study.certify.inner import InnerStage

TASK = 2000
"""About so many solves make a task, however many threads there are."""
EFFORT = 6e7
"""What all rounds together should take, as `Pricer.effort`. None goes on past three times that."""


class NoBound(Exception):
    """Says why there is no bound, or no better one."""


class Unsound(NoBound):
    """Says why the LPs are not solved well enough to prove anything, the bounds found so far included."""


@dataclass(frozen=True, eq=False)
class Priced:
    """`outcomes` is state × outcome, and infinite where there is no bound.

    A `wall` is (node, slopes..., level): that node's states have a bound only if `slopes · state ≥ level`.
    """

    outcomes: Floats
    walls: Floats


class Pricer:
    """`effort` is in microseconds of a typical core, but is counted and not timed, so that a run repeats."""

    def __init__(self, kernel: Kernel, pool: Threads) -> None:
        self.kernel, self.pool, self.effort = kernel, pool, 0.0
        self.kin = [_kin(stage.outcomes.probabilities) for stage in kernel.model.stages]

    def count_by_cuts(self, solves: int) -> None:
        self.effort += solves * (10 if self.kernel.compiled else 300)

    def price(self, t: int, inner: InnerStage, states: Floats, nodes: Integers, origin: Floats) -> Priced:
        """Every outcome that can follow each state and node."""
        possible = self.kernel.model.stages[t].outcomes.probabilities[nodes] > 0
        return self._solve(t, inner, states, nodes, origin, possible)

    def price_warily(
        self, t: int, inner: InnerStage, states: Floats, nodes: Integers, origin: Floats
    ) -> Priced:
        """The two most distant outcomes first, and no more if one is infeasible: proving that is slow."""
        tour = self.kernel.subproblems[t].order
        possible = self.kernel.model.stages[t].outcomes.probabilities[nodes] > 0
        count, probed = possible[:, tour].cumsum(axis=1), np.zeros_like(possible)
        probed[:, tour] = possible[:, tour] & ((count == 1) | (count == count[:, -1:]))
        first = self._solve(t, inner, states, nodes, origin, probed)
        alive = ~(np.isinf(first.outcomes) & probed).any(axis=1, keepdims=True)
        rest = self._solve(t, inner, states, nodes, origin, possible & ~probed & alive)
        return Priced(np.minimum(first.outcomes, rest.outcomes), np.vstack([first.walls, rest.walls]))

    def values(self, t: int, priced: Priced) -> Floats:
        """The measure of the outcomes: a row per state, and a column per node before the stage."""
        stage, unknown = self.kernel.model.stages[t], np.isinf(priced.outcomes)
        finite = np.where(unknown, 0.0, priced.outcomes)
        return np.column_stack(
            [
                np.where(unknown[:, chances > 0].any(axis=1), np.inf, stage.risk.value(finite, chances))
                for chances in stage.outcomes.probabilities
            ]
        )

    def _solve(
        self, t: int, inner: InnerStage, states: Floats, nodes: Integers, origin: Floats, wanted: np.ndarray
    ) -> Priced:
        known, tour = self.kernel.model.stages[t].outcomes, self.kernel.subproblems[t].order
        parents, places = wanted[:, tour].nonzero()
        by_node = np.argsort(known.node[tour[places]], kind="stable")
        parents, outcomes = parents[by_node], tour[places[by_node]]
        by_simplex, by_highs = 5 + inner.entries / 40, 400 + inner.entries / 4
        self.effort += len(parents) * (by_simplex if self.kernel.compiled else by_highs)
        if self.effort > 3 * EFFORT:
            raise NoBound("the model is too large: even a few states a stage would take too long")
        size = min(TASK, 1 + int(CELLS // (1 + inner.entries)))

        def task(number: int) -> tuple[Floats, Floats, int]:
            rows, drawn = (part[number * size : (number + 1) * size] for part in (parents, outcomes))
            solution, fallbacks = inner.solve(
                inner.pose(states[rows], known.data[drawn], origin), known.node[drawn]
            )
            walls, failed = np.zeros((0, states.shape[1] + 2)), solution.status == INFEASIBLE
            if failed.any() and not inner.along_rays:
                slopes, at = solution.slopes[failed], rows[failed]
                levels = solution.values[failed] - (slopes * states[at]).sum(axis=1)
                walls = np.column_stack([nodes[at], -slopes, levels])
            return np.where(solution.status == OPTIMAL, solution.values, np.inf), walls, fallbacks

        table, results = np.full(wanted.shape, np.inf), self.pool.map(task, -(-len(parents) // size))
        table[parents, outcomes] = np.concatenate([[], *(values for values, _, _ in results)])
        self.effort += sum(500 + 2 * by_highs * fallbacks for _, _, fallbacks in results)
        return Priced(
            table, np.vstack([np.zeros((0, states.shape[1] + 2)), *(walls for _, walls, _ in results)])
        )


def _kin(probabilities: Floats) -> Integers:
    """For each node, the first one with the same possible outcomes. One state's solves serve them all."""
    _, firsts, groups = np.unique(probabilities > 0, axis=0, return_index=True, return_inverse=True)
    return np.asarray(firsts[groups.ravel()])
