"""Contamination bounds against the exact optimum of the mixture, written as an absorbing Markov chain."""

import json
from math import inf, isfinite

import numpy as np
import pytest
import yaml
from hypothesis import assume, given
from hypothesis import strategies as st

import specc
from specc.cli import main
from tests import oracle
from tests.properties.solving import share_of_examples
from tests.properties.strategies import specs
from tests.study.mixtures import check_encloses, mixture, pair, with_world

CVAR = {"cvar": {"tail": 0.3, "weight": 0.6}}
RISKS = {
    "expectation": None,
    "nested": CVAR,
    "lifted": CVAR | {"lift": True},
    "worst case": {"cvar": {"tail": 0}},
    "thin tail": {"cvar": {"tail": 0.01, "weight": 0.5}},
    "spectrum": {"spectrum": {"breaks": [0.1, 0.5], "levels": [3, 1.25, 0.4]}},
    **{form: CVAR | {"form": form} for form in ("conditional", "marginal", "cumulative")},
}


def store(risk=None, sense="minimize", values=(1, 2, 4), stages=3):
    cost = "buy + (5 + world) * short + 0.2 * stock"
    return {
        "stages": stages,
        "noise": {"demand": {"values": list(values), "first": 1}},
        "variables": {
            "stock": {"upper": 6, "initial": 0},
            "buy": {"upper": "6 if t == 1 else 2"},
            "short": {},
        },
        "constraints": {"balance": "stock == stock[t-1] + buy + short - demand * (1 + 0.5 * world)"},
        sense: cost if sense == "minimize" else f"-({cost})",
    } | ({"risk": risk} if risk else {})


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize("risk", RISKS)
def test_the_bounds_enclose_the_mixture_and_meet_it_at_the_ends(risk, sense):
    found, optima = check_encloses(store(RISKS[risk], sense), steps=(0, 1, 5, 10))
    by_cuts, by_policy = (found.lower, found.upper) if sense == "minimize" else (found.upper, found.lower)
    assert found.kind == "certified"
    assert by_cuts == pytest.approx(np.linspace(optima[0], optima[-1], 11), rel=1e-5)
    assert by_policy[0] == pytest.approx(optima[0], rel=1e-5)


@pytest.mark.parametrize("risk", RISKS)
def test_the_mixture_is_risky_though_each_world_is_certain(risk):
    found, optima = check_encloses(store(RISKS[risk], values=[2]), steps=(0, 1, 3, 10))
    assert optima[2] > found.lower[3] + 1e-3


@pytest.mark.parametrize("risk", [CVAR, CVAR | {"lift": True}, CVAR | {"form": "conditional"}])
def test_the_other_world_keeps_the_first_ones_threshold(risk):
    spec = {
        "stages": 2,
        "noise": {"loss": {"values": [0, 10]}},
        "variables": {"pay": {"where": "t == 2"}},
        "constraints": {"bill": {"holds": "pay >= loss + 20 * world", "where": "t == 2"}},
        "minimize": "pay",
        "risk": risk,
    }
    found, _ = check_encloses(spec)
    at_home, away = 0.4 * 5 + 0.6 * 10, 0.4 * 25 + 0.6 * (10 + 15 / 0.3)
    assert found.upper == pytest.approx(np.linspace(at_home, away, 11))


def test_a_risky_first_stage_falls_below_the_line_between_the_optima():
    spec = {
        "stages": 2,
        "noise": {"side": {"values": [0, 1], "initial": 0}},
        "variables": {"pay": {}},
        "constraints": {
            "bill": {"holds": "pay >= 10 * (1 - 2 * world) * side[t-1] + 10 * world", "where": "t == 2"}
        },
        "minimize": "pay",
        "risk": {"cvar": {"tail": 0.5}},
    }
    # The side that is dear in one world is free in the other.
    spec["risk"]["cvar"]["weight"] = "1 if t == 1 else 0"
    _, optima = check_encloses(spec, steps=(0, 5, 10))
    assert optima == pytest.approx([10, 5, 10])


@share_of_examples(0.2)
@given(specs(), st.sampled_from([None, 2]))
def test_generated_specs_are_enclosed_however_poor_the_cuts(spec, iterations):
    spec = with_world(spec)
    assume(spec["stages"] > 1 and all(isfinite(oracle.optimum(one)) for one in pair(spec)))
    check_encloses(spec, steps=(0, 3, 10), iterations=iterations)


@pytest.mark.parametrize("risk", ["nested", "marginal"])
def test_a_sample_lies_just_above_the_exact_bound(risk):
    worlds = pair(store(RISKS[risk], stages=4))
    exact, sampled, shared = (
        specc.stress(*worlds, forward_passes=1, lp="simplex", **options)
        for options in ({}, {"paths": 4000}, {"paths": 4000, "threads": 2})
    )
    assert (sampled.kind, sampled.confidence) == ("statistical", 0.95)
    assert sampled == shared
    assert sampled.upper == pytest.approx(exact.upper, rel=0.1 if risk == "nested" else 0.02)
    assert np.all(np.array(sampled.upper) >= 0.995 * np.array(exact.upper))


@pytest.mark.parametrize("risk", ["conditional", "marginal"])
@pytest.mark.parametrize("rebate", ["20 * world", "20 * (1 - world) * (t > 1)"])
def test_only_one_world_may_have_negative_costs(risk, rebate):
    spec = store(RISKS[risk])
    found, _ = check_encloses(spec | {"minimize": f"{spec['minimize']} - {rebate}"}, steps=(0, 5))
    assert found.kind == "certified"


def test_a_long_nested_horizon_has_only_the_cuts_side():
    found = specc.stress(*pair(store(CVAR, "maximize", stages=20)), iterations=3)
    assert (found.kind, found.lower) == ("unavailable", (-inf,) * 11)
    assert found.to_dict()["lower"] == [None] * 11
    assert np.isfinite(found.upper).all()


@pytest.mark.parametrize("risk", ["expectation", "nested", "worst case", "conditional", "cumulative"])
def test_a_proof_encloses_the_mixture(risk, monkeypatch):
    monkeypatch.setattr("specc.study.stress.bounds.COMPILED_TREE", 0)
    found, optima = check_encloses(store(RISKS[risk], stages=4), steps=(0, 3, 10), certify=True, lp="simplex")
    assert found.kind == "certified"
    assert "inner approximation" in found.note
    assert found.upper[0] == pytest.approx(optima[0], rel=0.01)


def test_a_long_nested_horizon_has_both_sides_with_a_proof():
    found = specc.stress(*pair(store(CVAR, stages=20)), certify=True, lp="simplex")
    assert found.kind == "certified"
    assert found.upper[0] == pytest.approx(found.lower[0], rel=0.02)


def test_policies_are_matched_to_their_specs():
    worlds = pair(store(CVAR))
    ours, theirs = map(specc.solve, worlds)
    found = specc.stress(*worlds, resume=[theirs, ours], iterations=0)
    assert (found.lower[0], found.lower[10]) == pytest.approx((ours.bound, theirs.bound))
    assert specc.stress(*worlds, resume=ours, iterations=0).lower[10] < theirs.bound - 0.1
    for options, words in (
        ({"resume": [ours, ours]}, "the same spec"),
        ({"resume": specc.solve(worlds[0], set={"stages": 2})}, "neither spec"),
        ({"resume": specc.solve(worlds[0], set={"risk.lift": True})}, "`lift: true`"),
        ({"certify": True, "paths": 100}, "certify asks for a proof"),
    ):
        with pytest.raises(specc.InputError, match=words):
            specc.stress(*worlds, **options)


def test_one_time_limit_covers_both_trainings_and_the_evaluation(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: now[0])

    def tick(progress):
        now[0] += 1

    assert specc.stress(*pair(store()), gap=0, time_limit=30, callback=tick).kind == "certified"
    assert 15 <= now[0] <= 22
    monkeypatch.undo()
    found = specc.stress(*pair(store()), time_limit=0)
    assert (found.kind, found.note) == ("unavailable", "the time ran out before the policy was evaluated")


def test_a_first_stage_that_is_infeasible_in_the_other_world_bounds_nothing_there():
    spec = store() | {"variables": store()["variables"] | {"buy": {"upper": "20 if t == 1 else 2"}}}
    spec["constraints"] |= {"reserve": {"holds": "stock[t-1] >= 5.5 * world", "where": "t == 2"}}
    found, optima = check_encloses(spec)
    assert (found.kind, found.upper[1:]) == ("unavailable", (inf,) * 10)
    assert found.upper[0] == pytest.approx(optima[0])


def test_the_order_of_the_declarations_does_not_matter():
    spec = store(CVAR)
    spec["constraints"] |= {"ramp": {"holds": "buy <= 0.5 * buy[t-1]", "where": "t > 1"}}
    base, other = pair(spec)
    turned = other | {"variables": dict(reversed(other["variables"].items()))}
    assert specc.stress(base, turned).upper == pytest.approx(specc.stress(base, other).upper)


def test_the_other_world_may_have_a_markov_chain_of_its_own():
    spec = store(CVAR, stages=4) | {
        "sets": {"weather": ["mild", "cold"]},
        "parameters": {
            "extra[weather]": [0, 2],
            "switch[a in weather, b in weather]": [[0.7, 0.3], [0.2, 0.8]],
        },
        "noise": {"w": {"draw": "weather", "transition": "switch", "first": "mild"}},
        "constraints": {"balance": "stock == stock[t-1] + buy + short - 2 - world * extra[w]"},
    }
    base = pair(spec)[0] | {"constraints": {"balance": "stock == stock[t-1] + buy + short - 2"}, "noise": {}}
    found = specc.stress(base, pair(spec)[1])
    assert found.lower[5] <= oracle.optimum(mixture(spec, 0.5)) <= found.upper[5] < inf


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"stages": 4}, "3 and 4 stages"),
        ({"risk": {"cvar": {"tail": 0.31, "weight": 0.6}}}, "the risk differs"),
        ({"risk": CVAR | {"form": "marginal"}}, "the risk differs"),
        ({"parameters": {"world": 1}}, "stage 1 differs"),
        ({"minimize": "buy + 5 * short + (buy[t-1] if t > 1 else 0)"}, "only one spec has `buy`"),
    ],
)
def test_specs_that_cannot_be_mixed_are_refused(change, words):
    base, other = pair(store(CVAR))
    with pytest.raises(specc.InputError, match=words):
        specc.stress(base, other | change)


def test_a_cvar_constraint_across_the_worlds_is_refused():
    spec = store()
    spec["constraints"] |= {"limit": {"holds": "cvar(short, 0.5) <= 3", "where": "t > 1"}}
    with pytest.raises(specc.InputError, match="`cvar` constraint at stage 2"):
        specc.stress(*pair(spec))
    spec["constraints"]["limit"]["where"] = "t > 2"
    check_encloses(spec, steps=(0, 5))


def test_a_compiled_model_that_lost_its_measure_is_refused():
    with pytest.raises(specc.InputError, match="Give the spec itself"):
        specc.stress(*map(specc.compile, pair(store(RISKS["conditional"], values=[2]))))


def test_the_command_sets_both_specs(tmp_path, capsys):
    files = [tmp_path / "spec.yaml", tmp_path / "other.yaml"]
    for file, spec in zip(files, pair(store(CVAR)), strict=True):
        file.write_text(yaml.safe_dump(spec))
    assert main(["stress", *map(str, files), "--set", "stages=2", "--json"]) == 0
    told = json.loads(capsys.readouterr().out)
    assert (told["k"][5], told["kind"]) == (0.5, "certified")
    assert told["lower"][10] == pytest.approx(oracle.optimum(pair(store(CVAR, stages=2))[1]))
    assert main(["stress", *map(str, files)]) == 0
    assert "upper  proven" in capsys.readouterr().out
