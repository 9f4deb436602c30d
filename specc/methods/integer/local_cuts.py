"""Cuts that each hold on one box of the state, and so can follow a future that is not convex.

At a trial state, each outcome's MIP gives a value and slopes. The Lagrangian relaxation then looks in a box
for the state at which that plane is furthest above the truth, and the box is halved until it leaves that
state out. The plane is lowered by what is left, so the cut is valid however early this ends.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.cells import Box
from specc.lp.cuts import planes as planes_at
from specc.lp.problem import INFEASIBLE, OPTIMAL
from specc.methods.integer.copies import Copied, Priced
from specc.methods.integer.cuts import DeadEnd, Effort, Strengthening, heights
from specc.methods.integer.multipliers import Planes, ascend, relax
from specc.sddp.cuts import Children, NewCuts, optimality_cuts, solve_children
from specc.stage import PolicyGraph, Solution, States, Worker
from specc.stage.mips import stage_mips
from specc.stage.states import groups

LEFT = 0.15
"""A cut may leave this share of the error at its state. It then holds on a larger box."""
WIDER = 2
"""The first box is so many times doubled from that of the highest cut at the state."""
TILTS = 4
"""The steps of the search for other slopes, where the state is on the edge of its box."""


@dataclass(frozen=True, eq=False)
class Targets:
    """Each row of `priced` belongs to one of the states, its owner, whose cut is a weighted sum of rows.

    That cut may miss the rows' `ceilings` by the owner's `tolerance`. `safe` are planes that hold everywhere.
    """

    priced: Priced
    owners: Integers
    weights: Floats
    ceilings: Floats
    slopes: Floats
    safe: Planes
    tolerances: Floats


class LocalStrengthening(Strengthening):
    """For a stage whose entering state has a grid."""

    def find(self, worker: Worker, trial: States, effort: Effort) -> tuple[list[NewCuts], list[DeadEnd]]:
        graph, t, subproblem = worker.graph, self.t, worker.graph.subproblems[self.t]
        children = replace(solve_children(worker, t, trial), all_optimal=False)
        states, outcomes = at = (children.status == OPTIMAL).nonzero()
        if not len(states):
            return [], []
        posed, nodes = subproblem.pose_trained(trial.values[states], outcomes), subproblem.stage.outcomes.node
        answers = worker.searcher.search(t, stage_mips(graph, t), nodes[outcomes], posed.inputs, effort.gap)
        own, found, dead_ends = Solution(subproblem, posed, answers.answers), list[NewCuts](), list[DeadEnd]()
        if (failed := own.status == INFEASIBLE).any():
            found, dead_ends = self._separate(worker, children, (states[failed], outcomes[failed]))
            children.status[states[failed], outcomes[failed]] = INFEASIBLE

        ceilings = children.values.copy()
        ceilings[at] = np.where(own.status == OPTIMAL, np.fmax(own.values, ceilings[at]), ceilings[at])
        measured, known = self._measured(graph, replace(children, values=ceilings)), heights(graph, t, trial)
        by_node = np.where(np.isfinite(known), measured - np.nan_to_num(known), 0.0)
        errors, worst = (
            by_node.max(axis=1),
            by_node.argmax(axis=1) if subproblem.shares_outcomes else trial.nodes,
        )
        chances = subproblem.stage.outcomes.probabilities[worst]
        weights = subproblem.stage.risk.support(np.where(np.isfinite(ceilings), ceilings, 0.0), chances)[0]
        rows = (errors > effort.near)[states] & (weights[at] > 0) & (own.status == OPTIMAL)
        if not rows.any():
            return found, dead_ends

        copied, at = self._copied(graph, True), (states[rows], outcomes[rows])
        priced = copied.pose(trial.values[at[0]], at[1])
        safe = Planes(children.values[at], children.slopes[at], priced.states, children.values[at])
        tolerances = np.maximum(LEFT * errors, effort.near / 2)
        targets = Targets(priced, at[0], weights[at], ceilings[at], own.slopes[rows], safe, tolerances)
        free = _free_bits_of_best_cuts(graph, t - 1, trial) + WIDER
        # The larger boxes get their cuts too. Else the policy would flee to where the cuts are out of date.
        for cut, values, slopes in Shrinking(worker, t, copied, targets, free, effort.gap).planes():
            children.values[at], children.slopes[at] = values, slopes
            tables = children.status[cut], children.values[cut], children.slopes[cut]
            found.append(optimality_cuts(graph, t, Children(trial[cut], *tables, False)))
        return found, dead_ends

    def _separating(
        self, worker: Worker, copied: Copied, priced: Priced, objective_scale: float
    ) -> tuple[Floats, Floats]:
        """A box without a feasible state is cut off as a whole."""
        ones, flat = np.ones(len(priced.states)), np.zeros(priced.states.shape)
        safe = Planes(0 * ones, flat, priced.states, 0 * ones)
        targets = Targets(
            priced, np.arange(len(ones)), ones, objective_scale * ones, flat, safe, objective_scale / 2 * ones
        )
        free, values, slopes = np.tile(copied.grid.depths, (len(ones), 1)), 0 * ones, flat.copy()
        for risen, higher, theirs in Shrinking(worker, self.t, copied, targets, free, 0.0).planes():
            values[risen], slopes[risen] = higher[risen], theirs[risen]
        return values, slopes


def _free_bits_of_best_cuts(graph: PolicyGraph, t: int, trial: States) -> Integers:
    """The size of the box of the highest cut at each state."""
    grid = graph.model.stages[t].grid
    free = np.tile(grid.depths, (len(trial), 1))
    for node, rows in groups(trial.nodes):
        cuts = graph.cuts[t][node].columns
        if (cuts := cuts[:, cuts[0] > 0]).size:
            box = grid.boxes_of_cuts(cuts[:, planes_at(cuts, trial.values[rows]).argmax(axis=0)])
            free[rows] = _bit_lengths(box.first ^ box.last)
    return free


class Shrinking:
    """`free` gives the size of each owner's box, as in `Grid.around`.

    `values` and `slopes` are of planes that hold in those boxes. Less their `drops`, they hold everywhere.
    """

    def __init__(
        self, worker: Worker, t: int, copied: Copied, targets: Targets, free: Integers, gap: float
    ) -> None:
        self.worker, self.t, self.copied, self.targets, self.gap = worker, t, copied, targets, gap
        self.grid, self.free = copied.grid, np.minimum(free, copied.grid.depths)
        self.cells = self.grid.cells_of_states(targets.priced.states)
        states = targets.priced.states.copy()
        states[:, self.grid.digits] = 0.0
        self.priced = replace(targets.priced, states=states)
        self.values, self.slopes = targets.safe.values.copy(), targets.safe.slopes.copy()
        self.drops = np.zeros(len(states))

    def planes(self) -> Iterator[tuple[Flags, Floats, Floats]]:
        """After each halving: the owners whose cut has risen, and every row's value and slopes."""
        targets, owners = self.targets, np.ones(len(self.free), bool)
        prices, floors = self._first_prices()
        while len(rows := self._rows_that_lack(owners)):
            boxed, tolerances = self._boxed(rows), targets.tolerances[targets.owners[rows]]
            before, gap = self.values.copy(), self.gap and max(self.gap, tolerances.min() / 4)
            found = relax(self.worker, self.t, self.copied, boxed, prices[rows], gap)
            self._keep(rows, found, floors[rows])
            k = np.flatnonzero(np.isin(rows, self._rows_that_lack(owners)))
            free, on_edge = self._without_worst_copies(rows[k], boxed[k], found.copies[k])
            is_smaller = (free < self.free).any(axis=1)
            # A policy that gains from a cut's error goes to the edge of its box. A smaller box has one too.
            if len(k := k[(on_edge | ~is_smaller)[targets.owners[rows[k]]]]):
                tilted = Planes(*(table[k] for table in vars(found).values()))
                ceilings, near = targets.ceilings[rows[k]], tolerances[k].min() / 2
                ascend(self.worker, self.t, self.copied, boxed[k], tilted, ceilings, TILTS, near, gap)
                self._keep(rows[k], tilted, self._floors(rows[k], tilted.slopes))
            if (risen := np.bincount(targets.owners, self.values > before, len(owners)) > 0).any():
                yield risen, self.values, self._slopes_with_digits()
            owners = owners & is_smaller & self._are_short()
            self.free[owners] = free[owners]

    def _first_prices(self) -> tuple[Floats, Floats]:
        """With their floors. Along an unbounded state, no digit can switch off a plane that is too steep."""
        targets, domain, prices = self.targets, self.copied.domain, self.targets.slopes.copy()
        floors = self._floors(np.arange(len(prices)), prices)
        if len(rows := np.flatnonzero(~(floors > -np.inf))):
            prices[rows] = np.where(np.isinf(domain.upper - domain.lower), targets.safe.slopes, prices)[rows]
            floors[rows] = self._floors(rows, prices[rows])
        return prices, floors

    def _floors(self, rows: Integers, prices: Floats) -> Floats:
        """Values at which planes of these slopes hold everywhere. They need not be the highest."""
        return relax(self.worker, self.t, self.copied, self.priced[rows], prices, np.inf).values

    def _are_short(self) -> Flags:
        targets = self.targets
        lacking = targets.weights * (targets.ceilings - self.values)
        return np.bincount(targets.owners, lacking, len(self.free)) > targets.tolerances

    def _rows_that_lack(self, owners: Flags) -> Integers:
        targets = self.targets
        lacks = targets.ceilings - self.values > targets.tolerances[targets.owners] / 2
        return np.flatnonzero(lacks & (owners & self._are_short())[targets.owners])

    def _boxes(self, rows: Integers | slice) -> Box:
        return self.grid.around(self.cells[rows], self.free[self.targets.owners[rows]])

    def _boxed(self, rows: Integers) -> Priced:
        priced, parts, (least, most) = self.priced[rows], self.grid.parts, self.grid.ranges(self._boxes(rows))
        is_integer = self.copied.domain.is_integer[parts]
        priced.lower[:, parts] = np.maximum(
            priced.lower[:, parts], np.where(is_integer, np.ceil(least), least)
        )
        priced.upper[:, parts] = np.minimum(
            priced.upper[:, parts], np.where(is_integer, np.floor(most), most)
        )
        return priced

    def _keep(self, rows: Integers, found: Planes, floors: Floats) -> None:
        values = np.minimum(found.values, self.targets.ceilings[rows])
        higher = (values > self.values[rows]) & (floors > -np.inf)
        rows, values = rows[higher], values[higher]
        self.values[rows], self.slopes[rows] = values, found.slopes[higher]
        self.drops[rows] = np.maximum(values - floors[higher], 0.0)

    def _without_worst_copies(self, rows: Integers, boxed: Priced, copies: Floats) -> tuple[Integers, Flags]:
        """For each owner: the largest box that leaves out the copy of the row that lacks most.

        It is narrower in the part where that copy is furthest. The flags say if the state is on that edge.
        """
        targets, grid, parts = self.targets, self.grid, self.grid.parts
        order = np.argsort(-(targets.weights * (targets.ceilings - self.values))[rows], kind="stable")
        owners, first = np.unique(targets.owners[rows[order]], return_index=True)
        worst = order[first]
        cells, boxed, copies = self.cells[rows[worst]], boxed[worst], copies[worst][:, parts]
        states, before, near = boxed.states[:, parts], self.free[owners], 0.01 * grid.widths
        distances = np.where(before > 0, abs(copies - states) / (grid.widths * 2.0**grid.depths), -1.0)
        at = np.arange(len(owners)), distances.argmax(axis=1)
        without = _bit_lengths(cells.first ^ grid.cells(copies, self._boxes(rows[worst])).first) - 1
        # On the way down, stop at the largest box that has the state on its edge.
        lower, upper = grid.ranges(cells)
        ends = np.where(states - lower < near, cells.first, np.where(upper - states < near, ~cells.first, 1))
        with_edge = _bit_lengths(np.bitwise_and(ends, -ends)) - 1
        smaller = np.maximum(without, np.where(with_edge < before, with_edge, 0)).clip(min=0)
        # A relaxation that is unbounded has no copy.
        has_copy = (copies != states).any(axis=1)
        after = np.where(has_copy[:, None], before, np.maximum(before - 1, 0))
        after[at] = np.where(has_copy, smaller[at], after[at])
        free, on_edge = self.free.copy(), np.zeros(len(self.free), bool)
        room = np.minimum(boxed.states - boxed.lower, boxed.upper - boxed.states)[:, parts]
        free[owners], on_edge[owners] = after, (room < near)[at]
        return free, on_edge

    def _slopes_with_digits(self) -> Floats:
        """A digit of the box that is off by ½ lowers the plane by its drop."""
        slopes, signs = self.slopes.copy(), 2 * self.grid.digits_of(self._boxes(slice(None))) - 1
        slopes[:, self.grid.digits] = 2 * self.drops[:, None] * signs
        return slopes


def _bit_lengths(numbers: Integers) -> Integers:
    return np.frexp(numbers)[1].astype(np.int64)
