"""Solving under the first tangents, and again with more only for the solves that lie too far off a curve.

Tangents relax a stage, so every value and gradient makes a valid cut, however few there are. Those that a
solve adds are its own, so no answer depends on earlier ones.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.lp.curved.pieces import Chain, Pieces, chord_chain, tangent_chain
from specc.lp.curved.tangents import Tangents
from specc.lp.cuts import Cuts
from specc.lp.problem import (
    COST,
    ENTRY,
    IN_DOUBT,
    INFEASIBLE,
    OPTIMAL,
    TOLERANCE,
    UNBOUNDED,
    Answers,
    StageLP,
)
from specc.lp.solver import Solver

FIRST_PIECES, FEWEST, MOST, MOST_IN_ROWS = 768, 12, 80, 48
"""Of all curves together, and of one. The simplex handles a piece in one row far faster than one in two."""
ROUNDS, WIDENINGS = 48, 13
CHECKED, TRUSTED = 16, 4
"""Unless they have to be exact, one solve in so many is checked, of one batch in so many."""
NEARLY_KEPT = 1e-6
CELLS = 250_000

Maker = Callable[[Cuts], Solver]


@dataclass
class TangentTolerance:
    """By how much a batch may miss the curves, on average: a cost, and a share of what they cost."""

    cost: float = 0.0
    share: float = 0.0


class CurvedLP:
    """What all solvers of one LP share. `prepare` turns a linear one into a maker of solvers."""

    def __init__(
        self, lp: StageLP, prepare: Callable[[StageLP], Maker], tangent_tolerance: TangentTolerance
    ) -> None:
        self.lp, self.tangents, self.tangent_tolerance, self._prepare = (
            lp,
            Tangents(lp),
            tangent_tolerance,
            prepare,
        )
        curves, changed = self.tangents.curves, lp.changes[lp.changes[:, 0] == ENTRY, 2]
        self.in_rows = np.isin(curves.values, np.concatenate([lp.matrix.indices, changed, curves.arguments]))
        most = MOST_IN_ROWS if self.in_rows.any() else MOST
        self.first = self.tangents.first(min(max(FIRST_PIECES // len(curves), FEWEST), most))
        self._linear: dict[int, tuple[Pieces, Maker]] = {}

    @cached_property
    def costless(self) -> "CurvedLP":
        return CurvedLP(replace(self.lp, cost=0 * self.lp.cost), self._prepare, self.tangent_tolerance)

    def linear(self, size: int) -> tuple[Pieces, Maker]:
        """The LP that takes chains of so many pieces; for 0, that of the first tangents."""
        if size not in self._linear:
            first, curves = self.first, self.tangents.curves
            anchors = np.where(curves.steep, first[:, first.shape[1] // 2], 0.0).clip(
                first[:, 0], first[:, -1]
            )
            chain = tangent_chain(
                self.tangents, first[:, :1].repeat(size, axis=1) if size else first, anchors
            )
            pieces = Pieces(self.lp, self.tangents, chain, size > 0)
            self._linear[size] = pieces, self._prepare(pieces.lp)
        return self._linear[size]


class _Wants(NamedTuple):
    """As `Solver.solve` was asked; and whether the rows have to hold under the true curves."""

    exact: bool
    primal: bool
    kept: bool


class _Misses(NamedTuple):
    """Tables of solve × curve: the arguments, how far each value lies beyond its curve, and what a unit of
    that would cost; the slope at which each argument would rest; each value's size plus a unit; its size."""

    at: Floats
    errors: Floats
    weights: Floats
    slopes: Floats
    sizes: Floats
    heights: Floats

    @property
    def costs(self) -> Floats:
        return np.asarray((np.where(self.weights > 0, self.errors, 0.0) * self.weights).sum(axis=1))

    def allowed(self, tangent_tolerance: TangentTolerance) -> Floats:
        return np.asarray(
            tangent_tolerance.cost + tangent_tolerance.share * (self.weights * self.heights).sum(axis=1)
        )

    def select(self, rows: Flags | Integers) -> "_Misses":
        return _Misses._make(table[rows] for table in self)


class CurvedSolver(Solver):
    """A solution keeps the true curves, and costs what they say, which may be inf at the edge of a domain."""

    def __init__(self, shared: CurvedLP, cuts: Cuts) -> None:
        self.lp, self.cuts, self._shared, self._tangents = shared.lp, cuts, shared, shared.tangents
        self.fallbacks = self.repeats = 0
        self._solvers: dict[int, Solver] = {}
        self._met_infeasible, self._trusted = False, 0

    def solve(self, inputs: Floats, exact: bool = True, primal: bool = True) -> Answers:
        tangent_tolerance = self._shared.tangent_tolerance
        # A feasibility cut under too few tangents would never reach the true edge.
        must_keep = bool((exact or primal or self._met_infeasible) and self._shared.in_rows.any())
        if not (exact or primal or must_keep) and self._first_will_do(inputs):
            pieces, found = self._solve_linear(inputs, exact, False)
            if found.all_optimal:
                return pieces.answers(found)
        answers, misses = self._solve(inputs, exact)
        self._met_infeasible |= not answers.all_optimal and INFEASIBLE in answers.status
        costs, spare = misses.costs, misses.allowed(tangent_tolerance)
        if costs.sum() <= spare.sum():
            spare = np.maximum(spare, costs)
        rows = np.flatnonzero(self._unmet(answers, misses, spare, must_keep))
        step, wants = 1 + CELLS // (64 * len(self._tangents.curves)), _Wants(exact, primal, must_keep)
        for start in range(0, len(rows), step):
            at = rows[start : start + step]
            answers.put(
                at, self._refined(inputs[at], answers.select(at), misses.select(at), spare[at], wants)
            )
        if not answers.all_optimal and self._shared.in_rows.any():
            self._settle_unbounded(answers, inputs)
        self._put_on_curves(answers, inputs)
        return answers if primal else answers.without_solutions()

    def _first_will_do(self, inputs: Floats) -> bool:
        """Judged by a sample, which then speaks for the next few batches too."""
        if not self._trusted and len(inputs) >= 2 * CHECKED:
            sample, misses = self._solve(inputs[CHECKED // 2 :: CHECKED], False)
            is_close = misses.costs.sum() <= misses.allowed(self._shared.tangent_tolerance).sum()
            self._trusted = TRUSTED * bool(sample.all_optimal and is_close)
        will_do, self._trusted = self._trusted > 0, max(self._trusted - 1, 0)
        return will_do

    def _refined(
        self, inputs: Floats, answers: Answers, misses: _Misses, spare: Floats, wants: _Wants
    ) -> Answers:
        """Kelley's method, on all rows at once."""
        tangents, rows = self._tangents, np.arange(len(inputs))
        points = tangents.around(self._shared.first, misses.at)
        for done in range(ROUNDS + 1):
            with np.errstate(all="ignore"):
                errors = self._allowed(answers.values[rows], spare[rows])[:, None] / (
                    len(tangents.curves) * misses.weights
                )
            errors = np.where(self._shared.in_rows, np.minimum(errors, TOLERANCE * misses.sizes), errors)
            finer = tangents.finer(points, misses.at, misses.slopes, errors)
            rise = tangents.envelope(finer, misses.at) - tangents.envelope(points, misses.at)
            helps = (misses.errors > errors / 2) & (rise > 0.01 * np.minimum(misses.errors, misses.sizes))
            going, is_open = np.asarray(helps.any(axis=1)), answers.status[rows] == UNBOUNDED
            finer[is_open], going[is_open] = tangents.wider(points[is_open]), done < WIDENINGS
            going &= done < ROUNDS
            if wants.primal and (stuck := ~going & ~is_open & self._broken(misses, TOLERANCE)).any():
                self._keep_curves(answers, rows[stuck], inputs, finer[stuck], misses.select(stuck))
            if not len(rows := rows[going]):
                break
            points = finer[going]
            found, misses = self._solve(
                inputs[rows], wants.exact, self._chain(tangent_chain, points, misses.at[going])
            )
            # An LP of extreme slopes may be beyond the solvers, and then what was known still holds.
            failed = (found.status == IN_DOUBT) & (answers.status[rows] == OPTIMAL)
            answers.put(rows[~failed], found.select(~failed))
            if wants.primal and wants.kept:
                answers.status[rows[failed]] = IN_DOUBT
            unmet = self._unmet(found, misses, spare[rows], wants.kept)
            rows, points, misses = rows[unmet], points[unmet], misses.select(unmet)
            if not len(rows):
                break
        return answers

    def _settle_unbounded(self, answers: Answers, inputs: Floats) -> None:
        """Tangents may leave room for a ray where the curves leave no solution at all."""
        if len(rows := np.flatnonzero(answers.status == UNBOUNDED)):
            costless = inputs[rows]
            costless[:, self.lp.parameters + np.flatnonzero(self.lp.changes[:, 0] == COST)] = 0.0
            found = CurvedSolver(self._shared.costless, self.cuts).solve(costless)
            answers.put(rows[found.status == INFEASIBLE], found.select(found.status == INFEASIBLE))

    def _keep_curves(
        self, answers: Answers, rows: Integers, inputs: Floats, points: Floats, misses: _Misses
    ) -> None:
        """Where no tangent helps, as with `sqrt` at 0, chords give a solution that is surely feasible."""
        inner = self._solve(inputs[rows], True, self._chain(chord_chain, points, misses.at))[0]
        solved = inner.status == OPTIMAL
        answers.x[rows[solved]] = inner.x[solved]
        answers.status[rows[~solved & self._broken(misses, NEARLY_KEPT)]] = IN_DOUBT

    def _chain(
        self, make: Callable[[Tangents, Floats, Floats], Chain], points: Floats, near: Floats
    ) -> Chain:
        """Anchored at the point nearest to the last solution, and padded so that few sizes of LP do."""
        size = 1 << (points.shape[1] - 1).bit_length()
        anchors = np.take_along_axis(points, abs(points - near[:, None]).argmin(axis=1, keepdims=True), 1)
        return make(self._tangents, points.take(range(size), axis=1, mode="clip"), anchors[:, 0])

    def _solve_linear(
        self, inputs: Floats, exact: bool, primal: bool, chain: Chain | None = None
    ) -> tuple[Pieces, Answers]:
        size = chain.slopes.shape[1] if chain else 0
        pieces, make = self._shared.linear(size)
        if size not in self._solvers:
            self._solvers[size] = make(self.cuts)
        solver = self._solvers[size]
        solver.cuts, solver.fallbacks = self.cuts, 0
        found = solver.solve(pieces.inputs(inputs, chain), exact, primal)
        self.fallbacks += solver.fallbacks
        self.repeats += len(inputs) * size // 4
        return pieces, found

    def _solve(self, inputs: Floats, exact: bool, chain: Chain | None = None) -> tuple[Answers, _Misses]:
        tangents, curves = self._tangents, self._tangents.curves
        pieces, found = self._solve_linear(inputs, exact, True, chain)
        answers, (of_arguments, of_values) = pieces.answers(found), pieces.prices(found)
        at = answers.x[:, curves.arguments].clip(tangents.low, tangents.high) + 0.0  # 1 / −0 would be −inf
        answers.x[:, curves.arguments] = at
        values = answers.x[:, curves.values]
        errors = np.maximum(curves.signs * (curves.heights(at) - values), 0.0)
        if not answers.all_optimal:
            unsolved = answers.status != OPTIMAL
            at[unsolved], errors[unsolved], values[unsolved] = self._shared.first[0, 0], 0.0, 0.0
        weights = np.maximum(np.maximum(curves.signs * of_values, self._own_costs(inputs)), 0.0)
        with np.errstate(all="ignore"):
            slopes = -of_arguments / of_values
        return answers, _Misses(at, errors, weights, slopes, abs(values) + tangents.value_units, abs(values))

    def _own_costs(self, inputs: Floats) -> Floats:
        """Of the values, times their curves' signs."""
        lp, curves = self.lp, self._tangents.curves
        costs = lp.cost[None, curves.values]
        if len(lp.changes):
            costs = costs.repeat(len(inputs), axis=0)
            changes, own = ((lp.changes[:, :1] == COST) & (lp.changes[:, 2:] == curves.values)).nonzero()
            costs[:, own] = inputs[:, lp.parameters + changes]
        return np.asarray(curves.signs * costs)

    def _broken(self, misses: _Misses, share: float) -> Flags:
        return np.asarray((self._shared.in_rows & (misses.errors > share * misses.sizes)).any(axis=1))

    def _allowed(self, values: Floats, spare: Floats) -> Floats:
        return np.maximum(TOLERANCE * (abs(values) + self.lp.scales.objective), spare)

    def _unmet(self, answers: Answers, misses: _Misses, spare: Floats, must_keep: bool) -> Flags:
        unmet = misses.costs > self._allowed(answers.values, spare)
        if must_keep:
            unmet |= self._broken(misses, TOLERANCE)
        if not answers.all_optimal and np.isinf(self._tangents.high - self._tangents.low).any():
            unmet |= answers.status == UNBOUNDED
        return np.asarray(unmet)

    def _put_on_curves(self, answers: Answers, inputs: Floats) -> None:
        """A value that is only a cost needs no more tangents to be true."""
        curves, x = self._tangents.curves, answers.x
        priced = ~self._shared.in_rows & (self._own_costs(inputs) != 0)
        x[:, curves.values] = np.where(priced, curves.heights(x[:, curves.arguments]), x[:, curves.values])
