"""Where costs come late, after a streak or rarely, a run is right, or else it does not say `converged`."""

import csv
from functools import cache

import pytest

import specc
from benchmarks.late_costs.__main__ import verdict
from benchmarks.late_costs.models import FAMILIES, drawn
from tests.shared import SHARED, needs_shared

GAP = 0.01
ITERATIONS, INTEGER_ITERATIONS = 1000, 200
"""A limit on iterations keeps the runs the same on every machine, which a time limit would not."""
LATE = SHARED / "cases" / "late"


@cache
def generated_verdict(family):
    model = drawn(family, 0)
    iterations = INTEGER_ITERATIONS if model.has_integers else ITERATIONS
    return verdict(specc.solve(model.spec, gap=GAP, iterations=iterations, lp="simplex"), model.optimum, GAP)


@pytest.mark.parametrize("family", FAMILIES, ids=" ".join)
def test_a_generated_model_is_not_wrongly_called_converged(family):
    assert generated_verdict(family) in ("right", "other status")


def test_many_generated_models_do_converge():
    """A rule that never says `converged` would pass the other tests."""
    assert [generated_verdict(family) for family in FAMILIES].count("right") >= len(FAMILIES) / 3


@needs_shared
@pytest.mark.parametrize("name", ["aquifer", "shortage", "drought", "heatwave", "fuse", "flood"])
def test_a_known_model_converges_to_its_optimum(name):
    with (LATE / "expected.csv").open() as table:
        optima = {row["spec"]: float(row["optimum"]) for row in csv.DictReader(table)}
    policy = specc.solve(LATE / f"{name}.yaml", gap=GAP, lp="simplex")
    assert verdict(policy, optima[f"{name}.yaml"], GAP) == "right"


@needs_shared
def test_a_model_that_is_infeasible_at_a_late_stage_is_called_infeasible():
    with pytest.raises(specc.InfeasibleError):
        specc.solve(LATE / "outgrown.yaml", gap=GAP, lp="simplex")
