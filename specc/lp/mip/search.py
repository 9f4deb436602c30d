"""Branch and bound on a batch of MIPs at once. Those that take many nodes go to HiGHS.

Most stage MIPs need a few dozen LPs, which a warm solver finishes before HiGHS has set up its search. That
solver also prices the pool of cuts as it goes, and proves the bound of each node.
"""

from dataclasses import dataclass

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.lp.mip.cells import LocalCuts
from specc.lp.mip.highs import solve_mip
from specc.lp.mip.problem import Found, Mip, Work
from specc.lp.problem import IN_DOUBT, INFEASIBLE, OPTIMAL, TOLERANCE, UNBOUNDED, Answers
from specc.lp.solver import Solver
from specc.lp.stop import check_stop, seconds_to_search

CHUNK = 256
"""So many MIPs are searched together."""
LEAST_BATCH = 16
"""Fewer LPs than this take no longer than the Python around them."""
NODES, COMPILED_NODES = 40, 2000
"""The most nodes of one MIP before HiGHS takes over. Each time that it has to, the limit shrinks."""
FAILURE = 10
"""An LP without an optimum takes as long as so many others, as the solver starts afresh."""
ROUNDING, DUST = 1e-12, 1e-14
BATCH_ENTRIES = 2_000_000
"""The LPs of one call hold about so many matrix entries in all. A stop is noticed between calls."""


@dataclass(frozen=True, eq=False)
class _Nodes:
    """Unsolved nodes. Each has its parent's `floor`, and moved the bound at `place` by `step` from there.

    A split of the state has a step of 0.
    """

    owner: Integers
    bounds: Floats
    floor: Floats
    depth: Integers
    place: Integers
    step: Floats

    def __getitem__(self, rows: Flags | Integers) -> "_Nodes":
        return _Nodes(*(values[rows] for values in vars(self).values()))

    def __add__(self, other: "_Nodes") -> "_Nodes":
        return _Nodes(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


class Search:
    """A warm solver of one MIP under a pool of cuts. `solver` is of `mip.relaxed`."""

    def __init__(self, mip: Mip, solver: Solver) -> None:
        self.mip, self.solver, self.work = mip, solver, Work()
        self._most = self._limit = float(COMPILED_NODES if solver.simplex or mip.grid else NODES)
        # HiGHS knows nothing of local cuts, so it is no quicker way to the same answer.
        self._least = self._most if mip.grid else self._most / 10
        self._local: LocalCuts | None = None
        self._batch_size = 1 + BATCH_ENTRIES // (1 + mip.lp.matrix.nnz + len(mip.lp.cost))
        # Pseudocosts: what the value rose by, for each unit that a bound moved.
        self._rises, self._counts = np.zeros((2, 2 * len(mip.bounded)))

    def solve(self, inputs: Floats, gap: float) -> Found:
        """Each MIP to within `gap` of its optimum. `work` is then that of this call."""
        found = Found(Answers.empty(len(inputs), self.mip.lp), np.full(len(inputs), np.inf))
        self.work, fallbacks = Work(), self.solver.fallbacks
        for start in range(0, len(inputs), CHUNK):
            rows = np.arange(start, min(start + CHUNK, len(inputs)))
            part, unfinished = self._branch_and_bound(inputs[rows], gap)
            for row in np.flatnonzero(unfinished).tolist():
                if seconds_to_search():
                    self._ask_highs(inputs[rows[row]], gap, part, row)
            found.answers.put(rows, part.answers)
            found.costs[rows] = part.costs
        self.work.fallbacks = self.solver.fallbacks - fallbacks
        return found

    def _relaxed(self, inputs: Floats) -> Answers:
        self.work.solves += len(inputs)
        self.work.calls += 1
        answers, size = Answers.empty(len(inputs), self.mip.relaxed), self._batch_size
        for start in range(0, len(inputs), size):
            check_stop()
            rows = np.arange(start, min(start + size, len(inputs)))
            answers.put(rows, self.solver.solve(inputs[rows]))
        self.work.extra += FAILURE * int(np.count_nonzero(answers.status))
        return answers

    def _branch_and_bound(self, inputs: Floats, gap: float) -> tuple[Found, Flags]:
        mip, count, width = self.mip, len(inputs), len(self.mip.bounded)
        best, (costs, cutoffs, floors) = Answers.empty(count, mip.lp), np.full((3, count), np.inf)
        spent, unfinished, tolerances = (
            np.zeros(count, np.int64),
            np.zeros(count, bool),
            mip.tolerances(inputs),
        )
        bounds, zeros, near = mip.bounds(inputs), spent.copy(), TOLERANCE * mip.lp.scales.objective
        waiting = _Nodes(np.arange(count), bounds, np.full(count, -np.inf), zeros, zeros, np.zeros(count))
        waiting = waiting[mip.has_room(bounds)]
        while True:
            useful = waiting.floor < cutoffs[waiting.owner]
            limit = self._limit if seconds_to_search() else 0
            unfinished[waiting.owner[useful & (spent[waiting.owner] > limit)]] = True
            if not (useful := useful & ~unfinished[waiting.owner]).all():
                np.minimum.at(floors, waiting.owner[~useful], waiting.floor[~useful])
            if not useful.any():
                break
            nodes, waiting = _most_promising(waiting, np.flatnonzero(useful), spent, near)
            answers = self._relaxed(mip.within(inputs[nodes.owner], nodes.bounds))
            spent += np.bincount(nodes.owner, minlength=count)
            solved = answers.status == OPTIMAL
            values = np.where(answers.status == INFEASIBLE, np.inf, np.fmax(answers.values, nodes.floor))
            self._learn(nodes, values, solved)
            unfinished[nodes.owner[~solved & (answers.status != INFEASIBLE)]] = True
            best.status[nodes.owner[(answers.status == UNBOUNDED) & (nodes.depth == 0)]] = UNBOUNDED

            x = np.clip(answers.x[:, mip.bounded], nodes.bounds[:, :width], nodes.bounds[:, width:])
            fractional = (abs(x - x.round()) > tolerances) & solved[:, None]
            split = fractional.any(axis=1)
            is_leaf = ~split
            solved &= values < cutoffs[nodes.owner] if mip.grid else True
            if mip.grid and len(rows := np.flatnonzero(solved & is_leaf)):
                parents, parts = self._split_state(inputs, nodes, answers.x, rows, values)
                waiting, is_leaf[parents] = waiting + parts, False
            np.minimum.at(floors, nodes.owner[is_leaf], values[is_leaf])
            if len(better := np.flatnonzero(solved & is_leaf & (values < costs[nodes.owner]))):
                better = better[np.argsort(values[better], kind="stable")]
                owners, first = np.unique(nodes.owner[better], return_index=True)
                rows = better[first]
                best.x[owners], costs[owners] = answers.x[rows], values[rows]
                best.gradient[owners] = answers.gradient[rows]
                cutoffs[owners] = values[rows] - ROUNDING * abs(values[rows]) - near - gap
            if split.any():
                waiting += self._children(nodes[split], x[split], fractional[split], values[split])

        self._round(inputs, best.x)
        unbounded = best.status == UNBOUNDED
        best.status[:] = np.where(np.isfinite(costs), OPTIMAL, np.where(unfinished, IN_DOUBT, INFEASIBLE))
        best.status[unbounded], best.values[:] = UNBOUNDED, floors
        best.x[best.status == IN_DOUBT] = np.nan
        unfinished &= ~unbounded
        growth = 1.05 ** np.count_nonzero(~unfinished & (spent > 1)) / 2.0 ** np.count_nonzero(unfinished)
        self._limit = float(np.clip(self._limit * growth, self._least, self._most))
        return Found(best, costs), unfinished

    def _split_state(
        self, inputs: Floats, nodes: _Nodes, x: Floats, rows: Integers, values: Floats
    ) -> tuple[Integers, _Nodes]:
        """Those `rows` of x get their digits. Returns the children of any that break a cut, by parent."""
        if self._local is None or self._local.count != len(self.solver.cuts):
            self._local = LocalCuts(self.mip, self.solver.cuts)
        points = x[rows]
        places, bounds = self._local.children(inputs[nodes.owner[rows]], nodes.bounds[rows], points)
        x[rows] = points
        rows, zeros = rows[places], np.zeros(len(places), np.int64)
        return rows, _Nodes(
            nodes.owner[rows], bounds, values[rows], nodes.depth[rows] + 1, zeros, np.zeros(len(places))
        )

    def _round(self, inputs: Floats, x: Floats) -> None:
        """Round the integer columns, and let the other columns follow."""
        integer = self.mip.integer
        rounded = x[:, integer].round() + 0.0
        if len(moved := np.flatnonzero((abs(x[:, integer] - rounded) > DUST).any(axis=1))):
            again = self._relaxed(self.mip.fixed(inputs[moved], x[moved]))
            x[moved[again.status == OPTIMAL]] = again.x[again.status == OPTIMAL]
        x[:, integer] = rounded

    def _learn(self, nodes: _Nodes, values: Floats, solved: Flags) -> None:
        if (told := solved & (nodes.step > 0)).any():
            rises = (values[told] - nodes.floor[told]) / np.maximum(nodes.step[told], 0.01)
            np.add.at(self._rises, nodes.place[told], rises)
            np.add.at(self._counts, nodes.place[told], 1)

    def _children(self, nodes: _Nodes, x: Floats, fractional: Flags, values: Floats) -> _Nodes:
        """Branch where the product of the two expected rises is greatest. The nearer side comes first."""
        width, near = x.shape[1], TOLERANCE * self.mip.lp.scales.objective
        usual = self._rises.sum() / max(self._counts.sum(), 1) + 1000 * near
        rates = np.where(self._counts > 0, self._rises / np.maximum(self._counts, 1), usual) + usual / 1000
        below = x - np.floor(x)
        column = (
            fractional * (1 - below) * rates[:width] * below * rates[width:] + fractional * near**2
        ).argmax(1)
        rows = np.arange(len(x)).repeat(2)
        chosen = x[rows, column[rows]]
        up = (chosen - np.floor(chosen) > 0.5) ^ (np.arange(len(rows)) % 2 == 1)
        place, limit = column[rows] + width * ~up, np.floor(chosen) + up
        bounds = nodes.bounds[rows]
        bounds[np.arange(len(rows)), place] = limit
        return _Nodes(
            nodes.owner[rows], bounds, values[rows], nodes.depth[rows] + 1, place, abs(limit - chosen)
        )

    def _ask_highs(self, inputs: Floats, gap: float, found: Found, row: int) -> None:
        """Improve one row. The point is solved again with its integers fixed, so that it is checked too."""
        answers = found.answers
        bound, x = solve_mip(self.mip, self.solver.cuts, inputs, gap, self.work)
        if x is not None:
            point = self._relaxed(self.mip.fixed(inputs[None], x[None]))
            if point.status[0] == OPTIMAL and point.values[0] < found.costs[row]:
                answers.status[row], answers.x[row], found.costs[row] = OPTIMAL, point.x[0], point.values[0]
                answers.gradient[row] = point.gradient[0]
                answers.x[row, self.mip.integer] = x[self.mip.integer].round() + 0.0
        cost = found.costs[row]
        if bound <= cost + 1e-6 * (
            abs(cost) + self.mip.lp.scales.objective
        ):  # else a checked point refutes it
            answers.values[row] = max(answers.values[row], min(bound, cost))
        if answers.values[row] == np.inf:
            answers.status[row], answers.x[row] = INFEASIBLE, 0.0


def _most_promising(waiting: _Nodes, rows: Integers, spent: Integers, near: float) -> tuple[_Nodes, _Nodes]:
    """Of those `rows`, the lowest few of each MIP, and the rest. Among equals, the deepest come first."""
    floors = np.nan_to_num(waiting.floor[rows], neginf=0.0)
    keys = floors - (near + ROUNDING * abs(floors)) * waiting.depth[rows]
    rows = rows[np.lexsort((keys, waiting.owner[rows]))]
    owners = waiting.owner[rows]
    ranks = np.arange(len(rows)) - np.searchsorted(owners, owners)
    taken = ranks < np.maximum(2 + spent[owners] // 8, LEAST_BATCH // np.count_nonzero(ranks == 0))
    return waiting[rows[taken]], waiting[rows[~taken]]
