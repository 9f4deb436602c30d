"""Penalties, large units and failing solvers give the right number, or say what is wrong."""

import csv
import re
from dataclasses import replace
from math import inf

import numpy as np
import pytest

import specc
from specc.lp.highs.solver import HighsSolver
from specc.lp.proof.batch import Claim
from specc.stage import PolicyGraph
from tests import oracle
from tests.properties.replaying import simulated_value
from tests.properties.solving import both_back_ends, near, solved_value
from tests.properties.test_units_and_penalties import check_answers
from tests.shared import CASES

PENALTIES = CASES / "penalties"
with (PENALTIES / "expected.csv").open() as file:
    OPTIMA = {row["spec"]: float(row["optimum"]) for row in csv.DictReader(file)}


def lake(fine, demand=100):
    return {
        "stages": 3,
        "noise": {"rain": {"values": [10, 5], "first": 5}},
        "variables": {
            "volume": {"upper": 60, "initial": 35},
            "hydro": {},
            "coal": {"upper": 40},
            "short": {},
        },
        "constraints": {
            "water": "volume <= volume[t-1] + rain - hydro",
            "load": f"hydro + coal + short >= {demand}",
        },
        "minimize": f"coal + {fine} * short",
    }


@both_back_ends
@pytest.mark.parametrize("name", OPTIMA)
def test_a_paid_fine_under_risk_gives_the_optimum_and_a_policy_that_earns_it(name, lp):
    policy = specc.solve(PENALTIES / name, lp=lp, seed=1)
    assert policy.status == "optimal"
    assert policy.bound == near(OPTIMA[name])
    assert policy.bound <= OPTIMA[name] * (1 + 1e-9)
    assert simulated_value(policy, oracle.load(PENALTIES / name), lp) == near(OPTIMA[name])


@both_back_ends
def test_a_stored_policy_decides_and_simulates_as_it_was_trained(lp, tmp_path):
    trained = specc.solve(PENALTIES / "lifted_in_large_units.yaml", lp=lp)
    trained.save(tmp_path / "lake.policy")
    for policy in (trained, specc.load(tmp_path / "lake.policy")):
        paths = specc.simulate(policy, 5, lp=lp)
        for name, value in {"volume": 40000, "hydro": 70000, "thermal": 30000}.items():
            assert [policy.first_stage[name], policy.decide(1)[name], *paths[name][:, 0]] == near([value] * 7)


@both_back_ends
@pytest.mark.parametrize(
    "risk", [{}, {"risk": {"lift": True, "cvar": {"tail": 0.5}}}], ids=["plain", "lifted"]
)
def test_a_tie_at_stage_1_is_settled_alike_by_first_stage_and_decide(lp, risk):
    spec = lake(1e9) | risk
    policy = specc.solve(spec, lp=lp)
    step = policy.decide(1)
    assert policy.first_stage == {name: step[name] for name in spec["variables"]}


@both_back_ends
@pytest.mark.parametrize("name", sorted(path.name for path in (PENALTIES / "awkward").glob("*.yaml")))
def test_a_case_that_once_failed_a_property(name, lp):
    check_answers(oracle.load(PENALTIES / "awkward" / name), lp, seed=0)


@both_back_ends
def test_a_shortfall_by_rounding_is_not_fined_in_a_simulation(lp):
    """The risk measure's own rows still see it, so the gap may stay just above 1e-6."""
    spec = oracle.load(PENALTIES / "short_by_rounding.yaml")
    policy, optimum = specc.solve(spec, lp=lp), oracle.optimum(spec)
    assert [policy.bound, simulated_value(policy, spec, lp)] == pytest.approx([optimum] * 2, rel=1e-9)


@both_back_ends
def test_a_fine_of_1e11_is_paid_on_what_water_and_coal_leave_short(lp):
    short = 3 * (100 - 40) - (35 + 5 + 2 * 7.5)
    assert solved_value(lake(1e11), lp=lp) == pytest.approx(1e11 * short + 3 * 40, rel=1e-9)


def test_a_wide_range_earns_a_warning_and_the_optimum():
    policy = specc.solve(lake(1e13, demand=50))
    assert policy.bound == near(3 * 50 - (35 + 5 + 2 * 7.5))
    assert any("1 on coal" in line and "1e+13 on short" in line for line in policy.warnings)


@both_back_ends
@pytest.mark.parametrize("base", [1e9, 1e11, 1e13])
def test_a_need_that_a_huge_base_hides_is_named_and_not_called_optimal(base, lp):
    spec = {
        "stages": 3,
        "noise": {"need": {"values": [1, 3], "first": 1}},
        "variables": {"free": {"upper": base}, "buy": {}},
        "constraints": {"load": f"free + buy >= {base} + need"},
        "minimize": "t * buy",
    }
    policy, optimum = specc.solve(spec, lp=lp), 1 + 2 * 2 + 3 * 2
    assert policy.bound <= optimum
    assert policy.status != "optimal" or policy.bound == near(optimum)
    assert any("load" in line and "varies by 2, among amounts near" in line for line in policy.warnings)


def test_past_the_range_both_numbers_are_named():
    policy = specc.solve(lake(1e16))
    assert re.search(r"1 on coal.* and 1e\+16 on short", " ".join(policy.warnings))
    assert policy.bound == near(1e16 * (300 - 120 - 35 - 5 - 2 * 7.5))  # demand less coal and water


def test_a_row_is_the_users_own_whatever_it_is_called():
    """Rows of these names are the compiler's only if the compiler has added them."""
    stage = specc.compile(lake(1e9))._compiled.stages[1]
    names = ("cvar.limit", "risk.tail[1]", "digits.volume", "stage.cost.is")[: len(stage.equality)]
    roles = replace(stage, constraints=replace(stage.constraints, names=names)).roles
    assert not np.any([roles.budget_rows, roles.tail_rows, roles.digit_rows, roles.risk_rows])
    lifted = specc.compile(lake(1e9), set={"risk": {"cvar": {"tail": 0.5}, "lift": True}})._compiled
    assert lifted.stages[1].roles.tail_rows.sum() == len(lifted.stages[0].roles.thresholds) == 1


@pytest.mark.parametrize("noise", [1e-6, 0.3])
def test_answers_that_no_retry_mends_weaken_the_cuts_and_are_counted(monkeypatch, noise):
    """For a while, every solver returns wrong duals."""
    claims, random, lying = HighsSolver._claims, np.random.default_rng(0), [True]

    def spoilt(*arguments):
        for claim in claims(*arguments):
            errors = lying[0] * noise * random.normal(size=len(claim.duals))
            yield Claim(claim.status, claim.x, claim.duals + errors)

    def watch(now):
        lying[0] = now.iteration < 2

    monkeypatch.setattr(HighsSolver, "_claims", spoilt)
    spec = lake(10, demand=60)
    policy, optimum = specc.solve(spec, lp="highs", callback=watch), oracle.optimum(spec)
    assert max(bound for _, bound in policy.history) <= optimum
    assert (policy.status, policy.bound) == ("optimal", near(optimum))
    assert any("could not be solved cleanly" in line for line in policy.warnings)


def windfall(stages, risk):
    """At stage 2, one outcome in four gains without end."""
    return {
        "stages": stages,
        "noise": {"price": {"values": [-1, 1, 2, 3], "first": 1}},
        "variables": {"buy": {}, "stock": {"upper": 3, "initial": 0}},
        "constraints": {"balance": "stock <= stock[t-1] + buy - 2"},
        "minimize": "(price if t == 2 else 1.5) * buy",
        "risk": risk,
    }


@both_back_ends
@pytest.mark.parametrize("stages", [2, 3])
@pytest.mark.parametrize(
    "form",
    [{}, {"lift": True}, {"form": "conditional"}, {"form": "marginal"}, {"form": "cumulative"}],
    ids=str,
)
def test_a_pure_cvar_ignores_an_unbounded_outcome_outside_its_tail(lp, stages, form):
    spec = windfall(stages, form | {"cvar": {"tail": 0.5, "weight": 1}})
    policy, optimum = specc.solve(spec, lp=lp), oracle.optimum(spec)
    assert (policy.status, policy.bound) == ("optimal", near(optimum))
    assert simulated_value(policy, spec, lp) == near(optimum)


@pytest.mark.parametrize("cvar", [{"tail": 0.8, "weight": 1}, {"tail": 0.5, "weight": 0.99}], ids=str)
def test_any_weight_on_an_unbounded_outcome_makes_the_model_unbounded(cvar):
    assert solved_value(windfall(3, {"cvar": cvar})) == -inf


@pytest.mark.parametrize("lift", [False, True])
def test_a_penalty_is_found_also_where_only_the_tail_counts(lift):
    """Under such a lift, the penalty stands in a row, and not in what the stage minimises."""
    spec = {
        "stages": 3,
        "noise": {"demand": {"values": [1, 2, 3], "first": 1}},
        "variables": {"stock": {"upper": 5, "initial": 0}, "buy": {"upper": 4}, "short": {}},
        "constraints": {"balance": "stock == stock[t-1] + buy + short - demand"},
        "minimize": "buy + 0.1 * stock + 1e9 * short",
        "risk": {"cvar": {"tail": 0.5, "weight": 1}, "lift": lift},
    }
    graph = PolicyGraph(model := specc.compile(spec)._compiled, "highs")
    found = [[stage.columns[j] for j in graph.penalised.get(t, ())] for t, stage in enumerate(model.stages)]
    assert found == [["short"]] * 3
