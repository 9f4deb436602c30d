"""Degenerate and badly scaled LPs from elsewhere. The benchmark of the same name has the slow ones too."""

import pytest

import specc
from benchmarks.speed.netlib import one_stage, optima
from tests.shared import needs_shared


@needs_shared
@pytest.mark.parametrize("name", ["afiro", "boeing1", "capri", "degen2", "e226", "perold", "pilot4", "stair"])
def test_the_simplex_alone_proves_the_optimum(name):
    policy = specc.solve(one_stage(name), lp="simplex")
    assert (policy.status, policy._trained.fallbacks) == ("optimal", 0)
    assert policy.bound == pytest.approx(optima()[name], rel=1e-8)
