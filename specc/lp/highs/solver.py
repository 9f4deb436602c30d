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
from specc.lp.precise import QUICK, PreciseModel
from specc.lp.problem import IN_DOUBT, INFEASIBLE, OPTIMAL, UNBOUNDED, Answers, StageLP
from specc.lp.proof.batch import Batch, Claim
from specc.lp.proof.bounds import ACCEPTED, Proof, in_user_units, is_ray, prove
from specc.lp.proof.implied import with_implied_bounds

CHUNK = 64
"""So many solves are proven together."""
LADDER: tuple[dict[str, Any], ...] = (
    {},
    {"presolve": "on"},
    {"simplex_strategy": 4},
    {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
    {"solver": "ipm", "presolve": "on"},
)
"""What to try, each from a cold start. The precise simplex comes second if it is quick, and else last."""
NEGLIGIBLE = 1e-7
"""A smaller violation is rounding: the last stage kept its feasibility cuts only to within TOLERANCE."""
NEARLY_FEASIBLE = 1e-6


class Model(Protocol):
    def solve(self, row: int, cuts: Floats) -> Claim: ...


class HighsSolver:
    """Solves an LP under all of `cuts`, though it loads only those that it meets.

    An LP that is known to be `feasible` is never measured for its violation.
    """

    def __init__(self, lp: StageLP, cuts: Cuts, feasible: bool = False) -> None:
        self.lp, self.cuts, self.feasible = lp, cuts, feasible
        self.loaded, self.warm = LoadedCuts(lp), WarmModel()

    @np.errstate(all="ignore")
    def solve(self, inputs: Floats) -> Answers:
        """Equal rows are solved once, which is quicker, and settles a tie alike for all of them."""
        known: dict[bytes, int] = {}
        places = [known.setdefault(row.tobytes(), len(known)) for row in inputs]
        if len(known) < len(inputs):
            return self.solve(inputs[np.unique(places, return_index=True)[1]]).select(np.array(places))
        if 0 < len(inputs) <= CHUNK:
            return self._solve_chunk(inputs)
        answers = Answers.empty(len(inputs), self.lp)
        for start in range(0, len(inputs), CHUNK):
            rows = np.arange(start, min(start + CHUNK, len(inputs)))
            answers.put(rows, self._solve_chunk(inputs[rows]))
        return answers

    def _solve_chunk(self, inputs: Floats) -> Answers:
        batch = Batch.of(self.lp, inputs, self.loaded.rows)
        claims = self._solve_warm(batch)
        proof = self._prove(batch, claims)
        self.loaded.note_binding(proof.duals[:, batch.height :])
        answers, claimed = in_user_units(self.lp, proof, proof), np.array([claim.status for claim in claims])
        answers.status[proof.optimal & (claimed == OPTIMAL)] = OPTIMAL
        if len(crossed := np.flatnonzero(batch.crossing > NEGLIGIBLE)):
            answers.status[crossed], answers.values[crossed] = INFEASIBLE, batch.crossing[crossed]
            answers.gradient[crossed] = 0.0
        if answers.all_optimal:
            return answers
        # An LP that seems unbounded is so only if it is feasible.
        if len(suspects := np.flatnonzero((answers.status == IN_DOUBT) & (claimed != OPTIMAL))):
            self._settle_infeasible(inputs, suspects, answers, only_proven=True)
        for row in np.flatnonzero(answers.status == IN_DOUBT).tolist():
            answers.put(np.array([row]), self._climb(inputs[row, None], claims[row]))
        return answers

    def _solve_warm(self, batch: Batch) -> list[Claim]:
        if not len(self.lp.cost):
            return [batch.no_claim()._replace(status=OPTIMAL)] * len(batch.inputs)
        self.warm.begin(batch, self.loaded.drop_idle())
        claims = list(self._claims(self.warm, batch))
        self.warm.end()
        return claims

    def _claims(self, model: Model, batch: Batch) -> Iterator[Claim]:
        """What the model says of each LP, once it has every cut that matters."""
        pool, loaded = self.cuts.columns, self.loaded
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
        batch, proofs, claimed = Batch.of(self.lp, inputs, self.loaded.rows), list[Proof](), []
        for rung, claim in enumerate(self._retries(batch, first)):
            claimed.append(claim.status)
            if claim.status != OPTIMAL and len(self.cuts):  # its x has yet to meet the pool
                x = np.clip(claim.x, batch.lower[0], batch.upper[0])
                self.loaded.load_violated(self.cuts.columns, batch.levels(self.cuts.columns)[0], x)
            under_cuts = batch.under(self.loaded.rows)
            if claim.ray is not None and (claim.is_precise or is_ray(under_cuts, claim.ray)):
                return self._unbounded()
            proofs.append(proof := self._prove(batch, [claim]))
            if claim.status in (OPTIMAL, IN_DOUBT) and not proof.has_no_gap[0]:
                mended = with_implied_bounds(under_cuts, proof.duals[0])
                proofs.append(prove(under_cuts, proof.x, mended[None]))
            dual, primal = max(proofs, key=lambda proof: proof.bound[0]), min(proofs, key=_rank)
            answers = in_user_units(self.lp, dual, primal)
            # Steep duals lose digits. They are taken only once a cold start has found no flatter ones.
            allowed = ACCEPTED * primal.magnitude + (2 * dual.rounding if rung else 0.0)
            if primal.feasible[0] and np.isfinite(dual.bound[0]) and primal.cost - dual.bound <= allowed:
                answers.status[0] = OPTIMAL
                return answers
            agreed = claim.status == INFEASIBLE and (claim.is_precise or claimed.count(INFEASIBLE) > 2)
            if agreed and not primal.feasible[0] and not self.feasible:
                break
        if not primal.violation[0] <= NEARLY_FEASIBLE:
            answers.x[0] = np.nan
        if not primal.feasible[0]:
            self._settle_infeasible(inputs, np.array([0]), answers, only_proven=False)
        if answers.status[0] == IN_DOUBT and claimed.count(UNBOUNDED) > 1 and answers.values[0] == -np.inf:
            return self._unbounded()
        return answers

    def _retries(self, batch: Batch, first: Claim) -> Iterator[Claim]:
        yield first
        models: list[Callable[[Batch], Model]] = [partial(HighsModel, **CAREFUL | rung) for rung in LADDER]
        entries = (batch.height + len(self.loaded.rows)) * len(self.lp.cost)
        models.insert(1 if entries <= QUICK else len(models), PreciseModel)
        for make in models if len(self.lp.cost) else ():
            yield from self._claims(make(batch.under(self.loaded.rows)), batch)

    def _settle_infeasible(self, inputs: Floats, rows: Integers, answers: Answers, only_proven: bool) -> None:
        """Measure these rows' violations. One that is mere rounding is allowed, and the LP solved with it.

        With `only_proven`, that is not done to an LP that may be feasible as it stands.
        """
        if self.feasible:
            return
        lp, inputs, width = self.lp, inputs[rows], len(self.lp.cost)
        self._elastic.cuts = cuts = elastic_cuts(lp, self.cuts.columns)
        least = self._elastic.solve(elastic_inputs(lp, inputs))
        rounding = NEGLIGIBLE + 1e-10 * abs(least.gradient * inputs[:, : lp.parameters]).sum(axis=1)
        infeasible = least.values > rounding
        answers.put(rows[infeasible], least.select(infeasible))
        answers.status[rows[infeasible]] = INFEASIBLE
        nearly = ~infeasible & (least.status == OPTIMAL) & ((least.values > 0) | (not only_proven))
        for k in np.flatnonzero(nearly).tolist():
            solver = HighsSolver(loosened(lp, least.x[k, :width], self.cuts.columns, inputs[k]), cuts, True)
            found = solver.solve(inputs[k, None, : lp.parameters])
            if found.status[0] != IN_DOUBT or found.values[0] > answers.values[rows[k]]:
                answers.put(rows[k, None], found)

    @cached_property
    def _elastic(self) -> "HighsSolver":
        return HighsSolver(elastic(self.lp), self.cuts, feasible=True)

    def _unbounded(self) -> Answers:
        answers = Answers.empty(1, self.lp)
        answers.status[0], answers.values[0] = UNBOUNDED, -np.inf
        return answers


def _rank(proof: Proof) -> tuple[bool, float]:
    """Feasible points by their cost, and then the others by their violation."""
    measure = proof.cost if proof.feasible[0] else proof.violation
    return not proof.feasible[0], float(np.nan_to_num(measure[0], nan=np.inf))
