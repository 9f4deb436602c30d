"""Bounds on the true problem, against optima that are known in closed form."""

import json
from math import inf

import numpy as np
import pytest
import yaml
from scipy.stats import norm

import specc
from specc.cli import main
from tests.shared import CASES

NEWSVENDOR = {
    "stages": 2,
    "noise": {"demand": {"distribution": "normal", "mean": 100, "sd": 15}},
    "variables": {"buy": {"where": "t == 1"}, "sell": {"upper": "demand", "where": "t == 2"}},
    "constraints": {"stock": {"holds": "sell <= buy[t-1]", "where": "t == 2"}},
    "maximize": "1.5 * sell - buy",
    "sampling": {"outcomes": 20},
}


def true_optimum(tail=1.0):
    """The order is the quantile at a third of the tail, and the profit comes from the demands below it."""
    return 0.5 * 100 - 1.5 * 15 * norm.pdf(norm.ppf(tail / 3)) / tail


def test_the_true_optimum_is_enclosed_as_often_as_stated():
    runs = [
        specc.assess(
            NEWSVENDOR, replications=4, paths=200, seed=seed, set={"sampling.seed": seed}, lp="simplex"
        )
        for seed in range(20)
    ]
    assert sum(not run.lower <= true_optimum() <= run.upper for run in runs) <= 2
    assert np.median([run.upper - run.lower for run in runs]) < 0.2 * true_optimum()
    assert np.mean([run.bounds for run in runs]) > true_optimum()


@pytest.mark.parametrize("risk", [{}, {"lift": True}, {"form": "conditional"}, {"form": "cumulative"}])
def test_a_two_stage_cvar_is_enclosed(risk):
    spec = NEWSVENDOR | {"risk": {"cvar": {"tail": 0.3}} | risk, "sampling": {"outcomes": 200}}
    found = specc.assess(spec, replications=5, paths=4000, lp="simplex")
    assert 0.9 * true_optimum(0.3) < found.lower <= true_optimum(0.3) <= found.upper < 1.1 * true_optimum(0.3)


def test_a_sample_of_one_outcome_does_not_hide_the_risk():
    spec = NEWSVENDOR | {"risk": {"form": "conditional", "cvar": {"tail": 0.3}}, "sampling": {"outcomes": 1}}
    assert specc.assess(spec, replications=2, paths=1000).lower <= true_optimum(0.3)


def test_samples_overstate_a_nested_risk_and_the_bound_allows_for_it():
    """Either bet is worth 0, but in a sample one of them loses, and stage 2 fears that one."""
    spec = {
        "stages": 3,
        "noise": {
            "coin": {"values": [-1, 1], "first": 1},
            "shock": {"distribution": "normal", "mean": 0, "sd": 1},
        },
        "variables": {"stake": {"lower": -1, "upper": 1}, "loss": {"lower": "-inf", "where": "t == 3"}},
        "constraints": {
            "bet": {"holds": "stake == coin", "where": "t == 2"},
            "settle": {"holds": "loss == shock * stake[t-1]", "where": "t == 3"},
        },
        "minimize": "loss",
        "risk": {"cvar": {"tail": 0.5, "weight": "1 if t == 2 else 0"}},
        "sampling": {"outcomes": 5},
    }
    assert min(specc.solve(spec, set={"sampling.seed": seed}).bound for seed in range(5)) > 0
    found = specc.assess(spec, replications=5, paths=500)
    assert found.lower <= 1e-9 < found.upper
    assert "without the nested risk up to stage 2" in found.lower_note


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"risk": {"cvar": {"tail": 0}}}, "worst case"),
        ({"risk": {"cvar": {"tail": 0.01}}}, "it takes 5,000 paths"),
        ({"constraints": {"all": {"holds": "demand <= buy[t-1]", "where": "t == 2"}}}, "infeasible on"),
    ],
)
def test_a_side_that_cannot_be_known_is_left_open(change, words):
    found = specc.assess(NEWSVENDOR | change, replications=2, paths=300)
    assert (found.lower, found.to_dict()["lower"]) == (-inf, None)
    assert words in found.lower_note
    assert found.upper < inf


def test_threads_change_no_number():
    one, two = (specc.assess(NEWSVENDOR, replications=3, paths=1200, threads=n, lp="simplex") for n in (1, 2))
    assert one == two
    assert len(set(one.bounds)) == 3


def test_a_discrete_model_is_its_own_true_problem():
    found = specc.assess(CASES / "newsvendor.yaml")
    assert (found.lower, found.upper) == pytest.approx((5.2, 5.2))
    assert "no continuous noise" in found.warnings[0]


def test_what_cannot_be_assessed_is_refused():
    limit = {"limit": {"holds": "cvar(buy[t-1] - sell, 0.5) <= 10", "where": "t == 2"}}
    with pytest.raises(specc.InputError, match="`cvar` constraint"):
        specc.assess(NEWSVENDOR | {"constraints": NEWSVENDOR["constraints"] | limit})
    with pytest.raises(specc.InputError, match="not a spec"):
        specc.assess(specc.compile(NEWSVENDOR))
    with pytest.raises(specc.InputError, match="replications cannot be 1"):
        specc.assess(NEWSVENDOR, replications=1)
    with pytest.raises(specc.InputError, match="no option `output`"):
        specc.assess(NEWSVENDOR, output="policy.specc")
    with pytest.raises(specc.InputError, match="certify cannot prove a bound on the true problem"):
        specc.assess(NEWSVENDOR, certify=True)


def test_a_trained_policy_is_assessed_as_it_is():
    options = {"replications": 2, "paths": 200, "lp": "simplex"}
    resumed = specc.assess(NEWSVENDOR, resume=specc.solve(NEWSVENDOR), iterations=0, **options)
    assert resumed.lower == pytest.approx(specc.assess(NEWSVENDOR, **options).lower)
    assert specc.assess(NEWSVENDOR, iterations=0, **options).lower < resumed.lower - 1


def test_a_discrete_model_can_be_certified():
    found = specc.assess(
        CASES / "reservoir.yaml", set={"stages": 14, "parameters.fuel": 50}, certify=True, lp="simplex"
    )
    assert "inner approximation" in found.upper_note
    assert found.upper == pytest.approx(found.lower, rel=0.01)


def test_one_time_limit_covers_every_training(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: now[0])

    def tick(progress):
        now[0] += 1

    found = specc.assess(NEWSVENDOR, replications=4, paths=200, gap=0, time_limit=40, callback=tick)
    assert 30 <= now[0] <= 41
    assert len(found.bounds) == 4
    assert np.isfinite([found.lower, found.upper]).all()
    found = specc.assess(NEWSVENDOR, time_limit=0)
    assert (found.lower, found.upper) == (-inf, inf)
    assert "the time ran out" in found.lower_note
    assert "the time ran out" in found.upper_note


def test_the_command_prints_both_sides(tmp_path, capsys):
    (file := tmp_path / "newsvendor.yaml").write_text(yaml.safe_dump(NEWSVENDOR))
    arguments = ["assess", str(file), "--replications", "3", "--paths", "200"]
    assert main([*arguments, "--json"]) == 0
    told = json.loads(capsys.readouterr().out)
    assert (told["confidence"], len(told["bounds"])) == (0.95, 3)
    assert main(arguments) == 0
    assert f"upper   {told['upper']:.8g}" in capsys.readouterr().out
