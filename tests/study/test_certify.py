"""The inner approximation is never on the wrong side of the optimum, and says why when it has no bound."""

import csv
from copy import copy
from itertools import islice
from math import exp, isfinite, log

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import specc
from specc.lp.problem import Scales
from specc.sddp import Evidence
from specc.spec import parse_overrides
from specc.stage import Threads
from specc.stage.scaling import choose_scales
from specc.study.certify import budget, certify, rounds
from tests import oracle
from tests.properties.solving import compiled, share_of_examples, sign
from tests.properties.strategies import specs
from tests.shared import CASES, SHARED, needs_shared

with (CASES / "expected.csv").open() as table:
    EXPECTED = [row for row in csv.DictReader(table) if not row["spec"].startswith("..")]


def certified(source, **options):
    """With a gap of 0 the tree is not evaluated, however small it is."""
    return specc.solve(source, gap=0, certify=True, **options)


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: f"{case['spec']} {case['set']}")
def test_the_cases_are_enclosed_closely(case):
    changes = parse_overrides(case["set"].split())
    policy = specc.solve(CASES / case["spec"], set=changes, lp="simplex", schedule="classic")
    policy._trained.evidence = Evidence("unavailable", "")  # The exact value would need no further proof.
    certify(policy._graph(1e9), policy._trained, Threads(), gap=0.01)
    optimum, side = float(case["optimum"]), 1 if policy.sense == "minimize" else -1
    assert policy.gap.kind == "certified"
    assert "inner approximation" in policy.gap.note
    assert -1e-8 <= side * (policy.gap.policy_bound - optimum) / abs(optimum) <= 0.02


@share_of_examples(0.2)
@given(specs(), st.sampled_from([20, 3, 0]), st.sampled_from(["simplex", "simplex", "highs"]))
def test_the_bound_holds_however_poor_the_cuts(spec, iterations, lp):
    assume(isfinite(optimum := oracle.optimum(spec)))
    gap = certified(compiled(spec), iterations=iterations, lp=lp).gap
    assert gap.kind == "certified", gap.note
    assert sign(spec) * (gap.policy_bound - optimum) >= -1e-7 * (1 + abs(optimum))


def river(unit):
    """Less water than the least that can come is infeasible, and the history is mostly 0."""
    return {
        "stages": 5,
        "noise": {"rain": {"values": [0, 4 * unit], "probabilities": [0.9, 0.1], "first": 0}},
        "processes": {"inflow": {"equals": "0.5 * inflow[t-1] + rain", "initial": 0}},
        "variables": {"volume": {"upper": 3, "initial": 2}, "hydro": {}, "thermal": {}},
        "constraints": {
            "water": f"volume <= volume[t-1] + inflow / {unit} - hydro",
            "demand": "hydro + thermal == 2",
        },
        "minimize": "t * thermal",
        "risk": {"cvar": {"tail": 0.5, "weight": 0.3}},
    }


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_units_of_a_process_do_not_matter(unit):
    policy = certified(river(unit), iterations=30)
    assert policy.gap.policy_bound == pytest.approx(oracle.optimum(river(1)), rel=1e-6)


def test_a_met_gap_is_optimal_on_a_tree_too_large_to_evaluate():
    overrides = {"stages": 14, "risk.cvar.tail": 0.5, "risk.cvar.weight": 0.5}
    policy = specc.solve(CASES / "reservoir.yaml", set=overrides | {"parameters.fuel": 50}, certify=True)
    assert (policy.status, policy.gap.kind) == ("optimal", "certified")
    assert policy.gap.value <= 0.01


def test_threads_do_not_change_the_bound(monkeypatch):
    monkeypatch.setattr("specc.stage.team.LEAST_PIECE", 0.01)
    policy = specc.solve(CASES / "portfolio.yaml", iterations=3, gap=0, lp="simplex")
    alone, shared, cuts = copy(policy._trained), copy(policy._trained), policy._trained.count_cuts()
    certify(policy._graph(1e9), alone, Threads(), 0.01)
    with Threads(3) as pool:
        certify(policy._graph(1e9), shared, pool, 0.01)
    assert alone.evidence == shared.evidence
    assert alone.evidence.kind == "certified"
    assert policy._trained.count_cuts() == cuts


@pytest.mark.parametrize("stop", ["time", "callback", "Ctrl-C"])
def test_a_proof_that_is_cut_short_keeps_its_best_round(monkeypatch, stop):
    seen, now = [], [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: now[0])

    def watch(progress):
        if progress.gap.kind != "certified":
            return False
        seen.append(progress.gap.policy_bound)
        if stop == "Ctrl-C":
            raise KeyboardInterrupt
        now[0] += 100 * (stop == "time")
        return stop == "callback"

    options = {"iterations": 3, "lp": "simplex"}
    try:
        policy = certified(CASES / "spectral.yaml", time_limit=50, callback=watch, **options)
    except specc.Interrupted as interruption:
        policy = interruption.policy
    assert (policy.gap.kind, [policy.gap.policy_bound]) == ("certified", seen)
    assert certified(CASES / "spectral.yaml", **options).gap.policy_bound < seen[0]


LARGE = {"stages": 14, "parameters.fuel": 50}


@pytest.mark.parametrize(("stop", "status"), [("effort", "iteration_limit"), ("Ctrl-C", "interrupted")])
def test_the_status_speaks_of_a_proof_that_is_wider_than_the_gap(monkeypatch, tmp_path, stop, status):
    """Training converges, and the proof is then wider than the gap."""
    monkeypatch.setattr("specc.api.solving.CHECKPOINT_SECONDS", 0)

    def one_weak_round(*given):
        found = next(rounds(*given))
        found.first.values[:] *= 1.1
        yield found

    monkeypatch.setattr("specc.study.certify.rounds", one_weak_round)
    file, saved = tmp_path / "policy", []

    def watch(progress):
        if progress.gap.kind == "certified":
            saved.append(specc.load(file).status)
            if stop == "Ctrl-C":
                raise KeyboardInterrupt

    try:
        policy = specc.solve(CASES / "reservoir.yaml", set=LARGE, certify=True, output=file, callback=watch)
    except specc.Interrupted as interruption:
        policy = interruption.policy
    assert (policy.status, policy.gap.kind, policy.gap.value > 0.01) == (status, "certified", True)
    assert saved == ["iteration_limit"]


def test_certifying_again_never_loosens_a_proof(monkeypatch):
    first = certified(CASES / "spectral.yaml", iterations=3, lp="simplex")
    monkeypatch.setattr("specc.study.certify.rounds", lambda *given: islice(rounds(*given), 1))
    short = certified(CASES / "spectral.yaml", iterations=3, lp="simplex")
    again = certified(CASES / "spectral.yaml", resume=first, iterations=0, lp="simplex")
    assert again.gap.policy_bound == first.gap.policy_bound < short.gap.policy_bound


def test_a_round_that_shows_rounding_errors_withdraws_the_rounds_before_it(monkeypatch):
    def then_unsound(*given):
        yield next(rounds(*given))
        raise budget.Unsound("rounding errors made the two bounds cross")

    monkeypatch.setattr("specc.study.certify.rounds", then_unsound)
    policy = specc.solve(CASES / "reservoir.yaml", set=LARGE, certify=True)
    assert (policy.status, policy.gap.kind) == ("converged", "statistical")
    assert "no proof: rounding errors" in policy.gap.note


def test_with_no_time_there_is_no_proof():
    gap = certified(CASES / "reservoir.yaml", time_limit=0, lp="simplex").gap
    assert (gap.kind, gap.note) == ("unavailable", "no proof: the time ran out")


def test_without_a_proof_the_statistical_gap_stays_and_says_why(monkeypatch):
    monkeypatch.setattr(budget, "EFFORT", 1.0)
    plain, tried = (specc.solve(CASES / "reservoir.yaml", set=LARGE, certify=flag) for flag in (False, True))
    assert (tried.gap.kind, tried.gap.policy_bound) == ("statistical", plain.gap.policy_bound)
    assert "no proof: the model is too large" in tried.gap.note


def test_rows_that_hold_only_within_the_tolerance_prove_nothing(monkeypatch):
    def absurd(*arguments):
        scales, warnings = choose_scales(*arguments)
        return [
            Scales(s.columns * 2.0**33, s.rows * 2.0**33, s.objective * 2.0**33) for s in scales
        ], warnings

    monkeypatch.setattr("specc.stage.graph.choose_scales", absurd)
    gap = certified(CASES / "reservoir.yaml", iterations=10, lp="simplex").gap
    assert gap.kind == "unavailable"
    assert "rounding breaks" in gap.note


def test_a_large_state_without_slack_is_named_as_the_obstacle(monkeypatch):
    monkeypatch.setattr("specc.study.certify.upper.HOPELESS", 20)
    spec = {
        "stages": 4,
        "sets": {"tank": "1..12", "day": "1..30"},
        "parameters": {"swing[d in day, i in tank]": "sin(d * i * i)"},
        "noise": {"today": {"draw": "day", "first": 1}},
        "variables": {"level[tank]": {"lower": -5, "upper": 5, "initial": 0}},
        "constraints": {"follows[i in tank]": "level[i] == level[i, t-1] + swing[today, i]"},
        "minimize": "sum(abs(level[i]) for i in tank)",
    }
    gap = certified(spec, iterations=2, lp="simplex").gap
    assert (gap.kind, gap.policy_bound) == ("unavailable", None)
    assert "the state is too large" in gap.note


@needs_shared
def test_the_brazilian_year_is_certified_within_four_percent():
    overrides = {"stages": 12, "risk.cvar.tail": 0.05, "risk.cvar.weight": 0.2}
    policy = specc.solve(SHARED / "brazil" / "historical.yaml", set=overrides, iterations=500, gap=0)
    trained = policy._trained
    certify(policy._graph(1e9), trained, Threads(), gap=0.04)
    assert trained.evidence.kind == "certified"
    assert 0 < trained.gap <= 0.04


@pytest.mark.parametrize("iterations", [0, 10])
def test_under_entropic_risk_a_ray_costs_its_worst_outcome(iterations):
    """The more is held, the less a further unit is worth, so the mean gain along a ray overstates it."""
    spec = {
        "stages": 2,
        "noise": {"price": {"values": [0, 2], "first": 0}},
        "variables": {"held": {"lower": 6, "upper": 8, "initial": 6}},
        "minimize": "0.5 * held if t == 1 else -price * held[t-1]",
        "risk": {"entropic": {"aversion": 0.1}},
    }
    gap = certified(spec, iterations=iterations).gap
    assert gap.kind == "certified", gap.note
    assert gap.policy_bound == pytest.approx(0.5 * 6 + 10 * log((1 + exp(-0.1 * 2 * 6)) / 2))
