"""Solving a batch warm and proving it at once, and then a ladder of retries for what was not proven."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.cuts import Cuts
from specc.lp.highs.elastic import elastic, elastic_cuts, elastic_inputs, loosened
from specc.lp.highs.loaded import LoadedCuts
from specc.lp.highs.model import CAREFUL, HighsModel
from specc.lp.highs.warm import WarmModel
from specc.lp.precise import PreciseModel, fits
from specc.lp.problem import IN_DOUBT, INFEASIBLE, OPTIMAL, UNBOUNDED, Answers, StageLP
from specc.lp.proof.batch import Batch, Claim
from specc.lp.proof.bounds import ACCEPTED, Proof, is_ray, prove
from specc.lp.proof.implied import with_implied_bounds

CHUNK = 64
"""So many solves are proven together."""
LADDER: tuple[dict[str, Any], ...] = (
    {"presolve": "on"},
    {"simplex_strategy": 4},
    {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
    {"solver": "ipm", "presolve": "on"},
)
"""What to try, each from a cold start, after a plain cold start and the precise simplex."""
NEGLIGIBLE = 1e-7
"""A smaller violation is rounding: the last stage kept its feasibility cuts only to within TOLERANCE."""
NEARLY_FEASIBLE = 1e-6


class Model(Protocol):
    def solve(self, row: int, cuts: Floats) -> Claim: ...


class HighsSolver:
    """Solves an LP under all the cuts of `pools`, though it loads only those that it meets.

    An LP that is known to be `feasible` is never measured for its violation.
    """

    def __init__(self, lp: StageLP, pools: Sequence[Cuts], feasible: bool = False) -> None:
        self.lp, self.pools, self.feasible = lp, pools, feasible
        self.loaded = LoadedCuts(lp)
        self.warm = WarmModel()

    def solve(self, inputs: Floats) -> Answers:
        answers = Answers.empty(len(inputs), self.lp)
        for start in range(0, len(inputs), CHUNK):
            rows = np.arange(start, min(start + CHUNK, len(inputs)))
            answers.put(rows, self._solve_chunk(inputs[rows]))
        return answers

    @property
    def _pool(self) -> Floats:
        tables = [pool.columns for pool in self.pools if pool] or [np.zeros((self.lp.cut_width, 0))]
        return tables[0] if len(tables) == 1 else np.hstack(tables)

    def _solve_chunk(self, inputs: Floats) -> Answers:
        batch = Batch.of(self.lp, inputs).under(self.loaded.rows)
        claims = self._solve_warm(batch) if len(self.lp.cost) else [batch.no_claim()] * len(inputs)
        proof = self._prove(batch, claims)
        self.loaded.note_binding(proof.duals[:, batch.height :])
        answers = self._in_user_units(proof, proof)
        claimed = np.array([claim.status for claim in claims])
        answers.status[proof.optimal & ((claimed == OPTIMAL) | (not len(self.lp.cost)))] = OPTIMAL
        if len(crossed := np.flatnonzero(batch.crossing > NEGLIGIBLE)):
            answers.status[crossed], answers.values[crossed] = INFEASIBLE, batch.crossing[crossed]
            answers.gradient[crossed] = 0.0
        # What is unbounded is so only if it is feasible.
        if len(suspects := np.flatnonzero((answers.status == IN_DOUBT) & (claimed != OPTIMAL))):
            least = self._least_violation(inputs[suspects])
            found = least.status == INFEASIBLE
            answers.put(suspects[found], least.select(found))
        for row in np.flatnonzero(answers.status == IN_DOUBT).tolist():
            answers.put(np.array([row]), self._climb(inputs[row, None], claims[row]))
        return answers

    def _solve_warm(self, batch: Batch) -> list[Claim]:
        self.warm.begin(batch, self.loaded.drop_idle())
        claims = list(self._claims(self.warm, batch))
        self.warm.end()
        return claims

    def _claims(self, model: Model, batch: Batch) -> Iterator[Claim]:
        """What the model says of each LP, once it has every cut that matters."""
        pool, loaded = self._pool, self.loaded
        for row, levels in enumerate(batch.levels(pool)):
            claim = model.solve(row, loaded.rows)
            while len(levels) and (
                loaded.load_newest(pool)
                if claim.status == UNBOUNDED
                else claim.status == OPTIMAL and loaded.load_violated(pool, levels, claim.x)
            ):
                claim = model.solve(row, loaded.rows)
            yield claim

    def _prove(self, batch: Batch, claims: Sequence[Claim]) -> Proof:
        duals = np.zeros((len(claims), batch.height + len(self.loaded.rows)))
        for row, claim in zip(duals, claims, strict=True):
            row[: len(claim.duals)] = claim.duals
        return prove(batch.under(self.loaded.rows), np.array([claim.x for claim in claims]), duals)

    def _climb(self, inputs: Floats, first: Claim) -> Answers:
        """One LP in ever more careful ways. The highest bound and the best point may come from two."""
        batch, proofs, rays = Batch.of(self.lp, inputs), [], 0
        for rung, claim in enumerate(self._retries(batch, first)):
            if claim.status != OPTIMAL and self._pool.size:  # its x has yet to meet the pool
                x = np.clip(claim.x, batch.lower[0], batch.upper[0])
                self.loaded.load_violated(self._pool, batch.levels(self._pool)[0], x)
            under_cuts = batch.under(self.loaded.rows)
            if claim.status == UNBOUNDED:
                rays += 1
                if claim.ray is not None and (claim.is_precise or is_ray(under_cuts, claim.ray)):
                    return self._unbounded()
            proofs.append(proof := self._prove(batch, [claim]))
            if not proof.optimal[0] and claim.status != UNBOUNDED:
                proofs.append(
                    prove(under_cuts, proof.x, with_implied_bounds(under_cuts, proof.duals[0])[None])
                )
            dual, primal = max(proofs, key=lambda proof: proof.bound[0]), min(proofs, key=_rank)
            # Steep duals lose digits. They are taken only once a cold start has found no flatter ones.
            allowed = ACCEPTED * primal.magnitude + (2 * dual.rounding if rung else 0.0)
            answers = self._in_user_units(dual, primal)
            if primal.feasible[0] and np.isfinite(dual.bound[0]) and primal.cost - dual.bound <= allowed:
                answers.status[0] = OPTIMAL
                return answers
            if claim.status == INFEASIBLE and claim.is_precise:
                break
        if not primal.feasible[0] and not self.feasible:
            least = self._least_violation(inputs)
            if least.status[0] == INFEASIBLE:
                return least
            if least.status[0] == OPTIMAL:
                return self._within_rounding(inputs, least.x[0])
        if rays >= 2 and dual.bound[0] == -np.inf:
            return self._unbounded()
        if not primal.violation[0] <= NEARLY_FEASIBLE:
            answers.x[0] = np.nan
        return answers

    def _retries(self, batch: Batch, first: Claim) -> Iterator[Claim]:
        yield first
        models: list[Callable[[Batch], Model]] = [
            partial(HighsModel, **CAREFUL | rung) for rung in ({}, *LADDER)
        ]
        if fits(batch.under(self.loaded.rows)):
            models.insert(1, PreciseModel)
        for make in models if len(self.lp.cost) else ():
            yield from self._claims(make(batch), batch)

    def _least_violation(self, inputs: Floats) -> Answers:
        """INFEASIBLE where that is proven beyond rounding, and OPTIMAL where `x` is as good as feasible."""
        if self.feasible:
            return Answers.empty(len(inputs), self.lp)
        solver = self._elastic
        solver.pools = [elastic_cuts(self.lp, self._pool)]
        least = solver.solve(elastic_inputs(self.lp, inputs))
        rounding = NEGLIGIBLE + 1e-10 * abs(least.gradient * inputs[:, : self.lp.parameters]).sum(axis=1)
        status = np.where(least.values > rounding, INFEASIBLE, least.status)
        return Answers(status, least.values, least.gradient, least.x[:, : len(self.lp.cost)])

    def _within_rounding(self, inputs: Floats, closest: Floats) -> Answers:
        lp = self.lp
        solver = HighsSolver(
            loosened(lp, closest, self._pool, inputs[0]), [elastic_cuts(lp, self._pool)], True
        )
        found = solver.solve(inputs[:, : lp.parameters])
        return Answers(found.status, found.values, found.gradient, found.x[:, : len(lp.cost)])

    @cached_property
    def _elastic(self) -> "HighsSolver":
        return HighsSolver(elastic(self.lp), (), feasible=True)

    def _in_user_units(self, dual: Proof, primal: Proof) -> Answers:
        """In doubt, until the caller says otherwise."""
        lp, money = self.lp, self.lp.scales.money
        gradient = np.where(np.isfinite(dual.bound)[:, None], dual.gradient, 0.0)
        gradient *= lp.input_factors[: lp.parameters] * money
        status: Integers = np.full(len(gradient), IN_DOUBT)
        return Answers(status, dual.bound * money, gradient, primal.x * lp.scales.columns)

    def _unbounded(self) -> Answers:
        answers = Answers.empty(1, self.lp)
        answers.status[0], answers.values[0] = UNBOUNDED, -np.inf
        return answers


def _rank(proof: Proof) -> tuple[bool, float]:
    """Feasible points by their cost, and then the others by their violation."""
    return not proof.feasible[0], np.nan_to_num(
        (proof.cost if proof.feasible[0] else proof.violation)[0], nan=np.inf
    )
