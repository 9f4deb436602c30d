"""The linear examples of SDDP.jl, as specs."""

import csv

import pytest

import specc
from specc.spec import parse_overrides
from tests.properties.solving import both_back_ends
from tests.shared import SHARED, needs_shared

pytestmark = needs_shared
FOLDER = SHARED / "public" / "linear"
ROWS = list(csv.DictReader((FOLDER / "expected.csv").read_text().splitlines())) if FOLDER.is_dir() else []


@both_back_ends
@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['spec']} {row['set']}")
def test_the_published_optimum_is_reached(row, lp):
    model, optimum = (
        specc.compile(FOLDER / row["spec"], set=parse_overrides(row["set"].split())),
        float(row["optimum"]),
    )
    if model._compiled.tree_size < 1e5:
        policy = specc.solve(model, lp=lp)
        assert (policy.status, policy.bound) == ("optimal", pytest.approx(optimum, rel=2e-6))
    elif lp == "simplex":
        policy = specc.solve(model, lp=lp)
        assert policy.status == "converged"
        assert 0.99 * optimum < policy.bound <= optimum * (1 + 1e-9)
    else:
        assert 0.5 * optimum < specc.solve(model, lp=lp, iterations=8, gap=0).bound <= optimum * (1 + 1e-9)


@both_back_ends
def test_coefficients_that_span_17_powers_of_ten(lp):
    first = 1e-6 * 1e-5 + 1e-8
    second = 1e-6 * first / 1e9 + 1e-8
    policy = specc.solve(FOLDER / "wild_scale.yaml", lp=lp)
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(first + second, rel=1e-9, abs=0))


def test_a_dam_that_is_sized_twice_gets_a_policy_that_nearly_earns_its_bound():
    """No optimum is known, but a simulation bounds it from the other side."""
    policy = specc.solve(
        FOLDER / "size_then_run.yaml", set={"stages": 106}, lp="simplex", iterations=800, gap=0
    )
    low, high = specc.simulate(policy, 300, lp="simplex").interval
    assert 0.95 * low < policy.bound < high
    assert not any("cleanly" in line for line in policy.warnings)


def test_no_model_is_left_out():
    tested = {row["spec"] for row in ROWS} | {"wild_scale.yaml", "size_then_run.yaml"}
    assert {path.name for path in FOLDER.glob("*.yaml")} == tested
