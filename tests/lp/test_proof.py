"""A proof holds whatever the solver returned, and the last resort solves what scipy solves."""

import numpy as np
import pytest

from specc.lp.highs.loaded import LoadedCuts
from specc.lp.precise import PreciseModel
from specc.lp.problem import OPTIMAL
from specc.lp.proof.batch import Batch
from specc.lp.proof.bounds import prove
from specc.lp.proof.implied import with_implied_bounds
from tests.lp.test_back_ends import random_lp, written_out


@pytest.fixture(scope="module")
def solved():
    """Batches of two LPs that differ in their right-hand sides, with scipy's status and value for each."""
    found = []
    for seed in range(80):
        lp, cuts, inputs = random_lp(np.random.default_rng(seed), seed % 2)
        inputs[1, lp.parameters :] = inputs[0, lp.parameters :]
        loaded = LoadedCuts(lp)
        loaded.load(cuts.columns)
        batch = Batch.of(lp, inputs[:2], loaded.rows)
        if len(cuts) < 10 and not batch.crossing.any():
            found.append((batch, [written_out(lp, cuts, row) for row in inputs[:2]]))
    return found


def test_the_precise_simplex_agrees_with_scipy_and_its_answers_are_proven(solved):
    for batch, ((status, value), _) in solved:
        claim = PreciseModel(batch).solve(0, batch.cuts)
        assert claim.status == status
        if status == OPTIMAL:
            proof = prove(batch.only(0), claim.x[None], claim.duals[None])
            assert proof.optimal[0] and proof.bound[0] == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize("error", [1e-9, 1e-4, 1, 1e21, np.nan])
def test_wrong_duals_and_a_wrong_point_give_a_plane_under_the_value(solved, error):
    random, finite = np.random.default_rng(0), 0
    for batch, answers in (case for case in solved if case[1][0][0] == OPTIMAL):
        claim, one = PreciseModel(batch).solve(0, batch.cuts), batch.only(0)
        x, duals = (part + error * random.normal(size=len(part)) for part in (claim.x, claim.duals))
        for tried in (duals, with_implied_bounds(one, duals)):
            proof = prove(one, x[None], tried[None])
            plane = (
                proof.bound + (batch.inputs - batch.inputs[0])[:, : batch.lp.parameters] @ proof.gradient[0]
            )
            for height, (status, value) in zip(plane, answers, strict=True):
                assert status != OPTIMAL or height <= value + 1e-11
            assert not proof.optimal[0] or proof.cost[0] == pytest.approx(answers[0][1], abs=1e-6)
            finite += np.isfinite(proof.bound[0])
    assert finite > 5, "a bound of -inf would pass the rest"
