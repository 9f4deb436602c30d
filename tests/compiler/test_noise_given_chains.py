"""Noise whose values, probabilities or arguments read this stage's Markov chains."""

import numpy as np
import pytest

import specc
from tests import oracle
from tests.shared import CASES

REGIMES = oracle.load(CASES / "regime_rain.yaml")
REGIMES["parameters"] |= {"usual[regime]": [8, 2], "spread[regime]": [1, 0]}
SKY = REGIMES["noise"]["sky"]


def with_rain(rain, **more):
    return REGIMES | {"noise": {"rain": rain, "sky": SKY}} | more


@pytest.mark.parametrize(
    "rain",
    [
        {"values": ["usual[sky]", "level + t", 0], "probabilities": "chance[sky]"},
        {"values": [1, 9], "probabilities": ["usual[sky] / 10", "1 - usual[sky] / 10"]},
        {"values": [1, 9], "probabilities": ["spread[sky]", "1 - spread[sky]"]},
        {"draw": "amount", "probabilities": "chance['dry' if t == 3 else sky]"},
    ],
)
def test_the_bound_is_the_optimum_of_the_whole_tree(rain):
    spec = with_rain(
        rain, processes={"level": "0.5 * usual[sky]"}, risk={"cvar": {"tail": 0.3, "weight": 0.5}}
    )
    assert specc.solve(spec, lp="highs").bound == pytest.approx(oracle.optimum(spec))


@pytest.mark.parametrize("fresh", [False, True])
def test_a_stored_distribution_follows_its_regime(fresh, tmp_path):
    rain = {"distribution": "normal", "mean": "usual[sky]", "sd": "spread[sky]"}
    spec = with_rain(rain, sampling={"outcomes": 32, "method": "latin_hypercube"})
    specc.solve(spec, iterations=1, lp="highs").save(tmp_path / "policy")
    results = specc.simulate(tmp_path / "policy", 200, fresh=fresh, lp="highs")
    wet, dry = (results["rain"][results["sky"] == label] for label in ("wet", "dry"))
    assert (wet.mean(), wet.std()) == pytest.approx((8, 1), abs=0.15)
    assert set(dry) == {2}
    assert (len(set(wet)) > 4 * 32) == fresh


def test_each_component_reads_its_own_chain_and_a_covariance_reads_one_too():
    model = specc.compile(
        REGIMES
        | {
            "sets": REGIMES["sets"] | {"site": ["a", "b"]},
            "parameters": REGIMES["parameters"] | {"joint[r in regime, i in site, j in site]": "spread[r]"},
            "noise": {
                "sky[site]": SKY,
                "rain[s in site]": {"values": ["usual[sky[s]]"]},
                "gust[site]": {"distribution": "normal", "covariance": "joint[sky['a']]"},
            },
            "constraints": {"water": "lake <= sum(rain[s] + gust[s] for s in site) + gas"},
            "sampling": {"outcomes": 3},
        }
    )
    outcomes = [model.stage(2).outcome(j).noise for j in range(model.stage(2).outcomes)]
    assert len(outcomes) == 12
    for noise in outcomes:
        assert [noise[f"rain[{s}]"] for s in "ab"] == [8 if noise[f"sky[{s}]"] == "wet" else 2 for s in "ab"]
        assert noise["gust[a]"] == pytest.approx(noise["gust[b]"], abs=1e-6)
        assert (noise["gust[a]"] == 0) == (noise["sky[a]"] == "dry")


def test_a_label_that_cannot_be_reached_needs_no_law():
    spec = REGIMES | {
        "parameters": {"switch[regime, regime]": np.eye(2), "chance[regime, amount]": [[0, 1, 0], [0] * 3]}
    }
    assert specc.check(spec).outcomes == [1] * 4


@pytest.mark.parametrize(
    ("noise", "words"),
    [
        (
            {"rain": {"values": [1, 2], "probabilities": ["spread[sky]", 0]}},
            "sum to 0, not 1, where sky = dry",
        ),
        ({"rain": {"values": ["wind"]}, "wind": {"values": [1, 2]}}, "depends on `wind`, which is random"),
        ({"rain": {"values": ["lake"]}}, "Noise does not depend on decisions"),
        ({"rain": {"values": ["1 / spread[sky]"], "first": 1}}, "inf.*sky = dry"),
        ({"rain": {"draw": "amount", "probabilities": "chance"}}, r"chance\[regime\]"),
        ({"rain": {"draw": "amount", "probabilities": "chance[skye]"}}, "Did you mean `sky`"),
        ({"rain": {"draw": "amount", "transition": "switch", "probabilities": "chance[sky]"}}, "chain's own"),
    ],
)
def test_refusals(noise, words):
    with pytest.raises(specc.InputError, match=words):
        specc.compile(REGIMES | {"noise": {"sky": SKY} | noise})
