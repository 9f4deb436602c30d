"""Hidden chains, and chances that depend on a price, against trees that have no beliefs or lattices."""

import csv

import pytest

import specc
from tests.hidden import worlds
from tests.hidden.worlds import WORLDS, optimum
from tests.shared import ROOT

RISK = {"risk": {"cvar": {"tail": 0.3, "weight": 0.5}}}
CASES = ROOT / "tests" / "cases" / "hidden"


@pytest.mark.parametrize("case", [*csv.DictReader((CASES / "expected.csv").read_text().splitlines())])
def test_the_cases(case):
    changes = {key: float(value) for key, value in (pair.split("=") for pair in case["set"].split())}
    policy = specc.solve(specc.compile(CASES / case["spec"], set=changes), lp="highs")
    assert (policy.bound, policy.status, policy.warnings) == (
        pytest.approx(float(case["optimum"])),
        "optimal",
        (),
    )


@pytest.mark.parametrize("world", WORLDS, ids=lambda world: world.__name__)
def test_an_exact_lattice_gives_the_optimum_under_nested_risk(world):
    policy = specc.solve(WORLDS[world] | RISK, lp="highs")
    assert policy.bound == pytest.approx(optimum(world, WORLDS[world]["stages"], 0.3, 0.5))
    assert "lattice" not in policy.summary()


def test_a_small_lattice_comes_near_and_says_that_the_bound_is_its_own():
    spec = worlds.shop({"mood": worlds.MOOD | {"lattice": 6}, "sale": worlds.SALE}, 6)
    policy = specc.solve(spec, lp="highs")
    assert policy.bound == pytest.approx(optimum(worlds.plain, 6), rel=0.005)
    assert "no policy costs less on the lattice of belief.mood" in policy.summary().replace("`", "")
    assert "the lattice model's" in policy.warnings[0]


def test_check_tells_the_size_of_the_lattice():
    found = specc.check(CASES / "two_markets.yaml")
    assert (found.to_dict()["nodes"], found.outcomes) == ([2, 4, 8, 16, 1], [2, 4, 8, 16, 2])
    assert "belief.mood is exact. With it, a stage has up to 16 nodes and 16 outcomes." in found.summary()
