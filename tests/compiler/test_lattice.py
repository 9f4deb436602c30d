"""The Markov chain that stands for a process. Its optimum, where it is exact, is among the cases."""

from itertools import pairwise

import numpy as np
import pytest

import specc
from tests import oracle
from tests.shared import CASES

NORMAL = {"distribution": "normal", "sd": 1, "first": 0}
COIN = {"values": [-1, 1], "first": 0}
REGIMES = {
    "sets": {"regime": ["calm", "wild"]},
    "parameters": {"switch[regime, regime]": [[0.9, 0.1], [0.2, 0.8]], "swing[regime]": [1, 3]},
}


def process(formula, lattice=None, initial=50):
    return {"equals": formula, "initial": initial} | ({"lattice": lattice} if lattice else {})


def trading(noise, processes, stages=10, gain="0", **more):
    """Buy and sell without friction. Against a martingale, that earns nothing."""
    return more | {
        "stages": stages,
        "noise": noise,
        "processes": processes,
        "variables": {"held": {"lower": "-5 * (t < T)", "upper": "5 * (t < T)", "initial": 0}},
        "maximize": f"price * (held[t-1] - held) + {gain}",
    }


def moves(model, t):
    """The noise in each outcome of a stage, and the probabilities."""
    stage = model.stage(t)
    noise = [stage.outcome(j).noise for j in range(stage.outcomes)]
    return {name: np.array([one[name] for one in noise]) for name in noise[0]}, stage.probabilities


WALK = "price[t-1] + shock"
MARTINGALES = {
    "normal": (trading({"shock": NORMAL}, {"price": process(WALK, 12)}), 9),
    "three nodes": (trading({"shock": NORMAL}, {"price": process(WALK, 3)}), 9),
    "one node": (trading({"shock": NORMAL}, {"price": process(WALK, 1)}), 0),
    "coin": (trading({"shock": COIN}, {"price": process(WALK, 5)}), 9),
    "counts": (
        trading(
            {"shock": {"distribution": "poisson", "mu": 2, "first": 2}}, {"price": process(WALK + " - 2", 9)}
        ),
        18,
    ),
    "logarithm": (
        trading(
            {"shock": {"values": ["log(0.95)", "log(1.05)"], "first": 0}},
            {"level": process("level[t-1] + shock", initial=0), "price": process("50 * exp(level)", 5)},
        ),
        2500 * (1.0025**9 - 1),
    ),
    "two factors": (
        trading(
            {"one": NORMAL, "other": COIN},
            {"a": process("a[t-1] + one"), "b": process("b[t-1] + other"), "price": process("a + b", 20)},
        ),
        18,
    ),
    "two prices": (
        trading(
            {"shock": NORMAL, "own": NORMAL},
            {"price": process(WALK, 20), "fuel": process("fuel[t-1] + own", 5)},
        ),
        9,
    ),
    "regimes": (
        trading(
            {
                "mood": {"draw": "regime", "transition": "switch", "first": "calm"},
                "shock": NORMAL | {"sd": "swing[mood]"},
            },
            {"price": process(WALK, 14)},
            **REGIMES,
        ),
        sum(1 + 8 * (1 - 0.7**k) / 3 for k in range(1, 10)),
    ),
    "shared sample": (
        trading(
            {"shock": NORMAL}, {"price": process(WALK, 8)}, gain="0.001 * shock", sampling={"outcomes": 7}
        ),
        None,
    ),
}


@pytest.mark.parametrize(("spec", "variance"), MARTINGALES.values(), ids=MARTINGALES)
def test_a_martingale_stays_one_with_about_its_variance(spec, variance):
    model = specc.compile(spec)
    stages = [moves(model, t) for t in range(1, 11)]
    size, masses = max(body.get("lattice", 0) for body in spec["processes"].values()), np.ones(1)
    for t, ((before, entering), (after, chances)) in enumerate(pairwise(stages), 1):
        nodes = model.stage(t).nodes
        assert len(chances) <= size
        assert (chances @ after["price"])[nodes] == pytest.approx(before["price"], rel=1e-9)
        masses = np.bincount(nodes, masses @ entering)
    if variance is not None:
        found = masses @ chances @ (after["price"] - stages[0][0]["price"]) ** 2
        assert found == pytest.approx(variance, rel=0.15, abs=1e-12)


def test_there_is_no_false_arbitrage():
    policy = specc.solve(MARTINGALES["logarithm"][0], lp="highs", iterations=3, gap=0)
    assert policy.bound == pytest.approx(0, abs=1e-5)


def test_a_mean_reverting_price_keeps_its_conditional_mean_from_every_node():
    processes = {
        "level": process("0.8 * level[t-1] + 0.2 * shock", initial=0),
        "price": process("t * exp(level)", 15),
    }
    model = specc.compile(trading({"shock": NORMAL}, processes, 6))
    assert specc.check(model).state[3] == ["held"]
    (before, _), (after, chances) = moves(model, 4), moves(model, 5)
    assert before["price"] == pytest.approx(4 * np.exp(before["level"]))
    assert (chances @ after["price"])[model.stage(4).nodes] == pytest.approx(
        5 * np.exp(0.8 * before["level"] + 0.02)
    )


def test_shared_noise_keeps_its_law_and_stays_joint_with_the_price():
    spec = oracle.load(CASES / "wet_and_cheap.yaml", "stages=6 processes.price.lattice=9")
    noise, chances = moves(specc.compile(spec), 5)
    for shock in (-1, 0, 1):
        assert chances @ (noise["shock"] == shock) == pytest.approx(1 / 3)
    assert chances @ (noise["shock"] * noise["price"]) == pytest.approx(-12 * 2 / 3, rel=0.25)


def test_a_tree_that_recombines_is_exact_with_a_node_for_each_value():
    spec = oracle.load(CASES / "holding.yaml", "processes.price.lattice=5")
    policy = specc.solve(spec, lp="highs")
    assert (specc.check(spec).outcomes, policy.warnings) == ([1, 2, 3, 4, 5], ())
    assert policy.bound == pytest.approx(oracle.optimum(spec))
    spec["processes"]["price"]["lattice"] = 4
    assert "lattice of `price` is not exact" in specc.compile(spec).warnings[0]


def test_a_continuous_noise_gets_no_more_nodes_than_the_limit():
    spec = trading({"shock": NORMAL}, {"price": process(WALK, 10**9)}, 2)
    assert 500 < specc.check(spec).outcomes[1] <= 1000


def test_a_stage_branches_on_the_lattice_only_while_it_matters():
    spec = trading({"shock": COIN}, {"price": process(WALK, 9)}, 5) | {"maximize": "price * held * (t == 3)"}
    assert specc.check(spec).outcomes == [1, 2, 3, 1, 1]


@pytest.mark.parametrize(
    ("processes", "gain", "words"),
    [
        ({"price": process(WALK)}, "0", "Give `price` a `lattice`"),
        ({"price": process(WALK, 5)}, "price[t-1] * held", "that factor as a process with a `lattice`"),
        ({"price": process(WALK) | {"lattice": 0}}, "0", "lattice.*at least 1"),
        ({"price": process(WALK, 2.5)}, "0", "lattice.*whole number"),
        ({"price": {"equals": WALK, "lattice": 5}}, "0", "has no `initial`"),
        ({"price": process("log(price[t-1] + 30 * shock)", 5)}, "0", "price.*has no value when.*shock = "),
    ],
)
def test_refusals(processes, gain, words):
    with pytest.raises(specc.InputError, match=f"(?s){words}") as caught:
        specc.compile(trading({"shock": NORMAL}, processes, 4, gain))
    assert len(caught.value.problems) == 1
