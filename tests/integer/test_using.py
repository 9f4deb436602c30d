"""A policy and a model with whole numbers, in use."""

from functools import cache

import numpy as np
import pytest

import specc
from tests import oracle
from tests.exchange.files import msp_shop, read_pair
from tests.integer.specs import LOTS, changed


@cache
def lots():
    return specc.solve(LOTS, lp="simplex")


def test_decisions_are_whole_and_keep_the_users_names(tmp_path):
    lots().save(tmp_path / "lots.policy")
    policy = specc.load(tmp_path / "lots.policy")
    assert policy.first_stage == {"stock": 4, "make": 6, "setup": 1}
    assert policy.decide(1).state == {"stock": 4}
    step = policy.decide(2, {"stock": 1}, {"demand": 3})
    assert (step.state, step["make"], step["setup"]) == ({"stock": 3}, 5, 1)
    results = specc.simulate(policy, 20)
    assert all(np.array_equal(results[name], results[name].round()) for name in ("stock", "make", "setup"))
    assert "digit" not in policy.summary() + str(results.names)
    assert specc.solve(LOTS, resume=policy, iterations=1).status == "optimal"


def test_the_cost_to_go_steps_from_one_whole_number_to_the_next():
    four, five = (lots().cost_to_go(1, {"stock": stock}) for stock in (4, 5))
    assert four.value == pytest.approx(oracle.cost_to_go(LOTS, 1, {("stock", (), 1): 4}))
    assert four.slopes == pytest.approx({"stock": five.value - four.value})
    with pytest.raises(specc.InputError, match="a whole number from 0 to 6"):
        lots().cost_to_go(1, {"stock": 4.5})
    with pytest.raises(specc.InputError, match="no slope in `stock`"):
        specc.values(lots())


def test_a_dual_is_the_price_with_the_whole_numbers_held():
    """The relaxation would add the unit's cost of being on, 3 + 20 / 10."""
    spec = {
        "stages": 1,
        "variables": {"on": {"type": "binary"}, "output": None},
        "constraints": {"size": "output <= 10 * on", "load": "output >= 4"},
        "minimize": "20 * on + 3 * output",
    }
    assert specc.solve(spec).decide(1).duals == pytest.approx({"size": 0, "load": 3})


def test_a_binary_keeps_its_random_bound_and_its_own():
    spec = {
        "stages": 1,
        "noise": {"room": {"values": [0.5, 1, 7]}},
        "variables": {"on": {"type": "binary", "upper": "room"}},
        "maximize": "on",
    }
    assert specc.solve(spec).bound == pytest.approx(2 / 3)


def test_a_rule_must_give_whole_numbers():
    """Making only what is asked for pays a set-up at each stage."""
    greedy = specc.compare(lots(), lambda t, seen: {}, paths=6).second
    assert np.array_equal(greedy["make"], greedy["demand"]) and (greedy["setup"] == 1).all()
    assert (
        "make must be a whole number"
        in specc.compare(lots(), lambda t, seen: {"make": 3.5}, paths=2).summary()
    )


def test_stress_bounds_a_mixture_whose_worlds_have_other_digits():
    other = changed(LOTS, noise={"demand": {"values": [2, 5], "first": 2}})
    other["variables"]["stock"]["upper"] = "6 if t == 1 else 9"
    found = specc.stress(LOTS, other, lp="simplex")
    ours, theirs = (
        np.array([oracle.cost_to_go(spec, 1, {("stock", (), 1): stock}) for stock in range(5)])
        for spec in (LOTS, other)
    )
    for k, low, high in zip(found.k, found.lower, found.upper, strict=True):
        assert low - 1e-6 <= (12 + 2 * np.arange(5) + (1 - k) * ours + k * theirs).min() <= high + 1e-6


def test_integrality_survives_matrices_and_stochoptformat(tmp_path):
    stage = specc.compile(LOTS).stage(1)
    assert [name for name, flag in zip(stage.columns, stage.integer, strict=True) if flag] == [
        *LOTS["variables"]
    ]
    specc.export(LOTS, tmp_path / "lots.sof.json")
    assert specc.solve(tmp_path / "lots.sof.json", lp="simplex").bound == pytest.approx(oracle.optimum(LOTS))
    arrays = {"c": [-1, -1], "upper": 2.5, "integer": [True, False]}
    assert specc.solve(specc.Model.from_matrices([arrays])).bound == pytest.approx(-4.5)
    with pytest.raises(specc.InputError, match="True or False"):
        specc.Model.from_matrices([arrays | {"integer": [0, 1]}])


def test_mspformat_gives_integers_and_binaries(tmp_path):
    problem, lattice = msp_shop()
    problem["variables"][0]["type"], problem["variables"][1]["type"] = "BINARY", "INTEGER"
    first, second = read_pair(tmp_path, problem, lattice).stages
    assert (first.integer.tolist(), first.upper.base[0], second.integer.tolist()) == ([0], 1, [0])
