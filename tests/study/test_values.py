"""Water values, against the slopes of the whole tree's LP."""

import csv
import json

import numpy as np
import pytest
import yaml

import specc
from specc.cli import main
from specc.study.future import values as computing
from tests import oracle
from tests.shared import CASES

LAKE = yaml.safe_load("""
    stages: 3
    discount: 0.8
    parameters: {"oil_price[stage]": [50, 70, 60]}
    noise:
      rain: {values: [0, 37, 101], probabilities: [0.3, 0.4, 0.3], first: 40}
    variables:
      volume: {upper: 150, initial: 100}
      hydro:
      oil:
    constraints:
      water: volume <= volume[t-1] + rain - hydro
      demand: hydro + oil == 90
    minimize: oil_price * oil + 200 * max(0, oil - 40)
""")
MARKET = yaml.safe_load("""
    stages: 3
    sets: {market: [low, high]}
    parameters:
      price[market]: [20, 45]
      switch[a in market, b in market]: [[0.8, 0.2], [0.3, 0.7]]
    noise:
      m: {draw: market, transition: switch, first: low}
      rain: {values: [1, 3], first: 2}
    processes:
      inflow: {equals: "0.5 * inflow[t-1] + rain", initial: 2}
    variables:
      volume: {upper: 12, initial: 6}
      sold: {upper: 7}
    constraints:
      water: volume <= volume[t-1] + inflow - sold
    maximize: price[m] * sold
""")
CVAR = {"tail": 0.4, "weight": 0.6}


def true_worth(spec, t, state, name, levels, label=None):
    """Of one more unit, or of the last one at the top; in stage t's money."""
    nudge, money = 1e-3 * (levels[-1] - levels[0]), spec.get("discount", 1) ** (t - 1)

    def cost(level):
        past = {(key, (), t): value for key, value in (state | {name: level}).items()}
        return oracle.cost_to_go(spec, t, past | ({("m", (), t): label} if label else {}))

    moved = [*(levels[:-1] + nudge), levels[-1] - nudge]
    return [(cost(x) - cost(x + nudge / 10)) / (nudge / 10) / money for x in moved]


@pytest.fixture(scope="module")
def lake():
    return specc.solve(LAKE, lp="highs")


@pytest.mark.parametrize(
    "risk",
    [None, {"cvar": CVAR}, {"cvar": CVAR, "lift": True}, {"cvar": CVAR, "form": "conditional"}],
    ids=str,
)
def test_the_values_are_the_true_slopes_over_the_whole_range(risk):
    spec = LAKE | ({"risk": risk} if risk else {})
    found = specc.values(specc.solve(spec, lp="highs"), levels=4)
    assert (found.stages, found.states, found.nodes, found.settled) == ([1, 2], ["volume"], [], True)
    assert found.levels["volume"].tolist() == [0, 50, 100, 150]
    for t, row in zip(found.stages, found["volume"], strict=True):
        assert row == pytest.approx(true_worth(spec, t, {}, "volume", found.levels["volume"]), abs=1e-4)


def test_a_gain_has_values_by_node_with_the_other_state_held():
    policy = specc.solve(MARKET, lp="highs")
    found = specc.values(policy, levels=4, at={"volume": 2.2})
    assert found.nodes == ["m = low", "m = high"] and np.isnan(found["volume", "high"][0]).all()
    assert found.held[1] == {"volume": 2.2, "inflow": 3} and 3.3 < found.held[2]["inflow"] < 3.7
    for name, t, label in ("volume", 1, "low"), ("volume", 2, "high"), ("inflow", 2, "low"):
        truth = true_worth(MARKET, t, found.held[t], name, found.levels[name], label)
        assert found[name, label][t - 1] == pytest.approx(truth, abs=1e-4) and max(truth) > 0
    with pytest.raises(KeyError, match="differ by node"):
        found["volume"]


def test_a_choice_before_the_next_noise_adapts_to_the_level():
    spec = oracle.load(CASES / "commit_coal.yaml") | {"stages": 3}
    found = specc.values(specc.solve(spec, lp="highs"), levels=4)
    assert (found.stages, found.states, list(found.held[1])) == ([1, 2], ["lake"], ["lake"])
    for t, row in zip(found.stages, found["lake"], strict=True):
        # The later stages by themselves, whose optimum has its first coal chosen for the level.
        rest = spec | {"stages": 3 - t, "parameters": {"price[stage]": [10, 20, 35][t:]}}
        costs = [
            oracle.optimum(rest | {"variables": spec["variables"] | {"lake": {"upper": 9, "initial": x}}})
            for x in (0.009, 0.01, 3.009, 3.01, 6.009, 6.01, 8.99, 8.991)
        ]
        assert row == pytest.approx(-np.diff(costs)[::2] / 0.001, abs=1e-3) and row[0] > 0


def test_unrefined_values_are_the_slopes_of_the_policy_which_stays_as_it_was():
    policy = specc.solve(LAKE, lp="highs", iterations=1, gap=0)
    before = policy.cuts(1).intercepts
    refined, trained = (specc.values(policy, 1, levels=4, refine=flag) for flag in (True, False))
    slopes = [policy.cost_to_go(1, {"volume": x}).slopes["volume"] for x in (0.15, 50.15, 100.15, 149.85)]
    assert trained["volume"][0].tolist() == [-slope for slope in slopes] != refined["volume"][0].tolist()
    assert policy.cuts(1).intercepts.tolist() == before.tolist() and "as trained" in trained.summary()


def test_a_model_too_large_to_refine_says_so(lake, monkeypatch):
    monkeypatch.setattr(computing, "WORK", 1)
    assert "as trained" in specc.values(lake).summary()


def test_a_level_that_makes_the_future_infeasible_has_no_value():
    spec = LAKE | {"variables": LAKE["variables"] | {"oil": {"upper": 70}}}
    found = specc.values(specc.solve(spec, lp="highs"), levels=6)
    # A dry stage needs 20 from the lake, so stage 1 must leave 40 and stage 2 must leave 20.
    assert np.isnan(found["volume"]).tolist() == [[True] * 2 + [False] * 4, [True] + [False] * 5]


def test_the_command_prints_and_writes_in_the_planner_s_words(tmp_path, capsys):
    words = {"units": {"volume": "GWh", "objective": "kEUR"}, "titles": {"volume": "Lake"}}
    words |= {"calendar": {"start": "2027-01-01", "step": "month"}}
    specc.solve(LAKE | words, lp="highs", output=(policy := str(tmp_path / "lake.policy")))
    assert main(["values", policy, "--levels", "2", "--stage", "2", "-o", str(tmp_path / "v.csv")]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    # With an empty lake, stage 3 burns oil at 60 + 200 unless it rains 101, and counts 0.8 times.
    assert "Lake, in kEUR/GWh after stage 2 (Feb 2027)" in printed and "0 GWh 145.6 150 GWh 0" in printed
    with (tmp_path / "v.csv").open() as file:
        first = next(csv.DictReader(file))
    assert float(first.pop("worth")) == pytest.approx(0.8 * 0.7 * 260)
    assert list(first.values()) == ["2", "2027-02-01", "volume", "Lake", "0", "GWh", "kEUR/GWh"]
    assert main(["values", policy, "--levels", "2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["values"][0]["worth"][1] == pytest.approx([145.6, 0])
    assert main(["values", policy, "--at", "volume=1,5"]) == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"stage": 3}, "no later stage reads the `volume`"),
        ({"stage": 4}, "stage"),
        ({"state": "volum"}, "Did you mean `volume`"),
        ({"at": {"hydro": 1}}, "`hydro` is not a state"),
        ({"at": {"volume": np.inf}}, "infinite"),
        ({"levels": 1}, "levels cannot be 1"),
        ({"output": "values.json"}, "as .json"),
    ],
)
def test_bad_requests_are_refused(lake, options, words):
    with pytest.raises(specc.InputError, match=words):
        specc.values(lake, **options)


def test_a_model_without_a_state_has_none():
    with pytest.raises(specc.InputError, match="no state"):
        specc.values(specc.solve({"stages": 2, "variables": {"x": None}, "minimize": "x"}))


@pytest.mark.parametrize("seed", range(3))
def test_a_small_tree_has_exact_values_whatever_the_training_visited(tmp_path, seed):
    spec = oracle.load(specc.init(tmp_path))
    found = specc.values(specc.solve(spec, lp="highs", seed=seed, schedule="classic"), 1, levels=5)
    assert found.settled
    assert found["volume"][0] == pytest.approx([500, 431.96, 199.7, 80, 49.28])  # of the whole tree's LP


@pytest.mark.parametrize("seed", range(3))
def test_the_summary_has_the_true_worth_on_both_sides_of_a_kink(seed):
    rain = {"values": [0, 40, 100], "probabilities": [0.3, 0.4, 0.3], "first": 40}
    spec = LAKE | {"stages": 4, "discount": 1, "parameters": {"oil_price": 50}, "noise": {"rain": rain}}
    policy = specc.solve(spec, lp="highs", seed=seed, schedule="classic")
    costs = [oracle.cost_to_go(spec, 1, {("volume", (), 1): x}) for x in (89.99, 90, 90.01)]
    last, following = -np.diff(costs) / 0.01
    assert last > following + 1 and f"90  worth {following:.4g} to {last:.4g}" in " ".join(
        policy.summary().split("   ")
    )
