"""A rule of thumb against a policy. Its totals are worked out here, step by step."""

import numpy as np
import pytest
import yaml

import specc
from tests.simulation.policies import trained

DAM = yaml.safe_load("""
    stages: 3
    discount: 0.9
    parameters: {start: 100}
    noise:
      rain: {values: [0, 40, 160]}
    processes:
      inflow: {equals: "0.2 * inflow[t-1] + rain", initial: 10}
    variables:
      volume: {upper: 150, initial: start}
      hydro: {upper: 80}
      spill:
      oil:
    expressions: {drawn: "volume[t-1] - volume"}
    constraints:
      water: volume == volume[t-1] + inflow - hydro - spill
      demand: hydro + oil == 90
    minimize: 50 * oil + 200 * max(0, oil - 40)
""")


@pytest.fixture(scope="module")
def dam():
    return specc.solve(DAM, lp="highs")


def half(t, seen):
    return {"hydro": min(80, (seen["volume[t-1]"] + seen["inflow"]) / 2)}


def by_hand(inflows, share):
    volume, total, volumes = np.full(len(inflows), 100.0), 0, []
    for t, inflow in enumerate(inflows.T):
        hydro = np.minimum(80, share * (volume + inflow))
        volumes.append(volume := np.minimum(150, volume + inflow - hydro))
        total += 0.9**t * (50 * (90 - hydro) + 200 * np.maximum(0, 50 - hydro))
    return total, np.array(volumes).T


@pytest.mark.parametrize("risk", [None, {"form": "cumulative", "cvar": {"tail": 0}}], ids=str)
@pytest.mark.parametrize(("rule", "share"), [(half, 0.5), (lambda t, seen: {}, 1)])
def test_a_rule_meets_the_same_paths_and_spills_only_what_it_must(risk, rule, share):
    policy = specc.solve(
        DAM | ({"risk": risk, "noise": {"rain": {"values": [0, 40, 160], "first": 0}}} if risk else {}),
        lp="highs",
    )
    found = specc.compare(rule, policy, 20)
    totals, volumes = by_hand(found.second["inflow"], share)
    assert found.first.totals == pytest.approx(totals)
    assert found.first["volume"][:, :2] == pytest.approx(volumes[:, :2], abs=1e-6)
    assert found.first["drawn"][:, 1] == pytest.approx(volumes[:, 0] - volumes[:, 1], abs=1e-6)
    assert found.difference == pytest.approx((totals - found.second.totals).mean())
    assert np.isnan(found.first["dual.water"]).all()


@pytest.mark.parametrize(
    ("chosen", "words"),
    [
        ({"hydro": 81}, "hydro must lie between 0 and 80"),
        ({"hydro": 60, "oil": 20}, "then demand cannot hold"),
        ({"hydro": 10, "spill": 0, "volume": 149.5}, "then water cannot hold"),
    ],
)
def test_a_rule_is_not_trusted(dam, chosen, words):
    found = specc.compare(dam, lambda t, seen: chosen, 5)
    assert found.second.infeasible_paths == 5 and np.isnan(found.difference)
    assert words in found.summary() and "At stage 1 the rule chooses hydro" in found.summary()


def test_a_rule_fails_on_the_paths_where_the_water_runs_out(dam):
    found = specc.compare(dam, lambda t, seen: {"hydro": 80}, 30)
    volume, dry = np.full(30, 100.0), np.zeros(30, bool)
    for inflow in found.first["inflow"].T:
        dry |= (volume := np.minimum(150, volume + inflow - 80)) < 0
    assert np.isnan(found.second.totals).tolist() == dry.tolist() and 0 < dry.sum() < 30


def test_indexed_names_go_as_arrays_or_elements():
    def rule(t, seen):
        assert seen["stored[t-1]"][1] == seen["stored[south, t-1]"]
        return {"hydro": np.minimum(seen["inflow"], 7), "spill[north]": 0}

    found = specc.compare(trained("rivers"), rule, 4, fresh=True).second
    assert found["hydro"] == pytest.approx(np.minimum(found["inflow"], 7))


def test_what_comes_before_the_noise_is_chosen_a_stage_early():
    found = specc.compare(trained("commit_coal"), lambda t, seen: {"coal[t+1]": 8}, 3)
    assert found.second.totals == pytest.approx(8 * (10 + 20 + 35 + 15))
    with pytest.raises(specc.InputError, match=r"stage 0: it must also give `coal\[t\+1\]`"):
        specc.compare(trained("commit_coal"), lambda t, seen: {}, 3)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (lambda t, seen: 5, "stage 1: it returned"),
        (lambda t, seen: {"hydra": 5}, "Did you mean `hydro`"),
        (lambda t, seen: {"hydro": np.nan}, "Give one number"),
        (lambda t, seen: {"hydro": seen["volume"]}, "cannot see `volume`"),
        (lambda t, seen: {"hydro": seen["rain[t+1]"]}, "cannot see `rain"),
        (lambda t, seen: {"hydro": seen["oil[t-1]"]}, "before stage 1"),
    ],
)
def test_a_faulty_rule_is_told_why(dam, rule, words):
    with pytest.raises(specc.InputError, match=words):
        specc.compare(dam, rule, 2)
