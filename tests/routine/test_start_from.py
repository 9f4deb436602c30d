"""Which cuts `--from` keeps. Most cases here would give a false bound if one cut too many were kept."""

import json

import pytest
import yaml

import specc
from specc.cli import main
from tests import oracle
from tests.formats.test_kept_model import V3
from tests.routine.test_now import APRIL, LAKE, LOG, WEATHER, bound

STORE = yaml.safe_load("""
stages: 2
repeat: 1
discount: 0.5
noise: {gift: {values: [0, 2], first: 1}}
processes: {income: {equals: "0.5 * income[t-1] + gift", initial: 2}}
variables: {stock: {upper: 5, initial: 0}, bought: }
constraints: {kept: "stock == stock[t-1] + bought - 1"}
minimize: bought - income
""")


@pytest.fixture(scope="module")
def lake():
    return specc.solve(LAKE)


def cuts_at(policy, *stages):
    return sum(len(pool) for t in stages for pool in policy._trained.cuts[policy._trained.model.index(t)])


def test_the_cuts_after_the_forecast_are_kept(lake, tmp_path, capsys):
    lake.save(file := tmp_path / "plan.policy")
    assert main(["solve", str(APRIL), "--from", str(file), "-o", str(file), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["bound"], result["kept_cuts"]) == (pytest.approx(6642.474408), cuts_at(lake, 5, 6))
    [line] = [line for line in specc.load(file).summary().splitlines() if line.startswith("start")]
    assert f"{cuts_at(lake, 1, 2, 3)} because their stages are over" in line
    assert "because stage 5 (May 2027) differs in what is random" in line


def test_a_cheaper_fuel_drops_the_cuts_before_it(lake):
    policy = specc.solve(LAKE, set={"parameters.oil_price": [50, 58, 71, 47, 66, 8, 61]}, start_from=lake)
    truth = oracle.optimum(oracle.load(LAKE, "parameters.oil_price[stage]=[50,58,71,47,66,8,61]"))
    assert (policy.bound, policy.kept_cuts) == (pytest.approx(truth), cuts_at(lake, 6))
    assert "stage 6 (Jun 2027) differs in its objective" in policy.summary()


def test_other_names_do_not_matter(lake):
    renamed = yaml.safe_load(LAKE.read_text().replace("level", "volume").replace("coal", "peat"))
    renamed["calendar"] = None
    policy = specc.solve(renamed, start_from=lake, iterations=0)
    assert (policy.bound, policy.kept_cuts) == (pytest.approx(4781.655638), cuts_at(lake, *range(1, 7)))


@pytest.mark.parametrize(
    ("risk", "stages"),
    [
        ({"form": "conditional", "cvar": {"tail": 0.3, "weight": 0.5}}, [5, 6]),
        ({"lift": True, "cvar": {"tail": 0.3, "weight": 0.5}}, [5, 6]),
        ({"entropic": {"aversion": 0.001}}, []),
    ],
)
def test_thresholds_change_with_the_money_and_so_does_entropic_risk(risk, stages):
    changes = {"risk": risk, "discount": 0.7, "noise.rain.values": [0, 0, 40]}
    old = specc.solve(LAKE, set=changes)
    policy = specc.solve(APRIL, set=changes, start_from=old)
    assert (policy.bound, policy.kept_cuts) == (bound(APRIL, set=changes), cuts_at(old, *stages))


def test_a_markov_state_gets_the_cuts_of_its_like():
    spec = WEATHER | {"stages": 6, "noise": WEATHER["noise"] | {"e[lake]": {"values": [1], "initial": 1}}}
    old, now = specc.solve(spec), {"now": 4, "known": LOG | {"w": {4: "dry"}}}
    policy = specc.solve(spec, **now, start_from=old)
    assert policy.bound == bound(spec, **now)
    assert policy.kept_cuts == cuts_at(old, 5) + len(old._trained.cuts[old._trained.model.index(4)][1])


def test_a_floor_is_not_kept_for_wider_bounds():
    spec = {"stages": 2, "variables": {"x": {"upper": "most", "initial": 0}}, "minimize": "x - 2 * x[t-1]"}
    old = specc.solve(spec | {"parameters": {"most[stage]": [1, 1]}})
    policy = specc.solve(spec | {"parameters": {"most[stage]": [9, 1]}}, start_from=old)
    assert (policy.bound, policy.kept_cuts) == (pytest.approx(-9), 0)


@pytest.mark.parametrize(("income", "is_kept"), [(1.5, True), (100, False)])
def test_a_cycle_keeps_its_cuts_where_they_were_proved(income, is_kept):
    """The mean income goes halfway to 2 at each stage, and one unit is bought at each."""
    known = {"stock": {2: 0}, "income": {3: income}}
    policy = specc.solve(STORE, now=3, known=known, start_from=specc.solve(STORE), gap=1e-6)
    assert policy.bound == pytest.approx(2 - 4 - (income - 2) / 0.75, rel=1e-5)
    assert bool(policy.kept_cuts) == is_kept


@pytest.mark.parametrize("tanks", [1, 2])
def test_cuts_from_the_middle_of_a_lap_do_not_lift_the_bound_above_the_optimum(tanks):
    """A full tank covers the first lap, and is then emptied. Each later lap buys two units for each tank."""
    spec = yaml.safe_load(f"""
        stages: 2
        repeat: 2
        discount: 0.9 if t == 2 else 1
        sets: {{tank: 1..{tanks}}}
        variables:
          level[tank]: {{upper: 0 if t == 2 else 1e9, initial: 1}}
          bought[tank]:
        constraints:
          used[i in tank]: level[i] <= level[i, t-1] + bought[i] - 1
        minimize: sum(bought[i] for i in tank)
    """)
    full = {"variables.level.initial": 100}
    policy = specc.solve(spec, set=full, start_from=specc.solve(spec, lp="highs"), lp="highs", iterations=100)
    optimum = tanks * 2 * 0.9 / (1 - 0.9)
    assert 0.99 * optimum <= policy.bound <= optimum * (1 + 1e-9)


def test_integer_cuts_are_not_kept_for_states_that_the_old_stage_ruled_out():
    spec = yaml.safe_load("""
        stages: 2
        variables: {a: {type: binary, initial: 0}, b: {type: binary, initial: 0}, pair: {type: binary}}
        constraints:
          room: {holds: a + b <= most, where: t == 1}
          both: 2 * pair <= a[t-1] + b[t-1]
        minimize: a + b - 10 * pair
    """)
    old = specc.solve(spec | {"parameters": {"most": 1}})
    assert specc.solve(spec | {"parameters": {"most": 2}}, start_from=old).bound == pytest.approx(-8)


def test_the_cuts_of_a_whole_tree_are_kept_and_its_plan_is_not():
    spec = oracle.load(LAKE, "stages=4 parameters.oil_price[stage]=[50,58,71,47] variables.level.initial=10")
    old, truth = specc.load(V3 / "whole_tree.policy"), oracle.optimum(spec)
    policy = specc.solve(spec | {"calendar": None}, start_from=old)
    assert [policy.bound, policy.gap.policy_bound] == pytest.approx([truth, truth], rel=2e-6)
    assert policy.kept_cuts == cuts_at(old, 1, 2, 3)


def test_feasibility_cuts_are_kept():
    spec = oracle.load(LAKE) | {"calendar": None}
    spec["variables"]["oil"] = {"upper": 25}
    old, changes = specc.solve(spec), {"variables.level.initial": 100}
    policy = specc.solve(spec, set=changes, start_from=old, iterations=0, gap=0)
    assert set(policy.cuts(2).feasibility_levels) == set(old.cuts(2).feasibility_levels) != set()


def test_the_cuts_of_future_must_be_the_same(lake, tmp_path):
    def short(policy, name):
        policy.save(tmp_path / name)
        return {"stages": 3, "future": {"policy": str(tmp_path / name), "stage": 3}}

    same, cheap = short(lake, "a"), short(specc.solve(LAKE, set={"parameters.demand": 50}), "b")
    old, now = (
        specc.solve(LAKE, set=same),
        {"now": 2, "known": {"level": {1: 9}, "coal": {1: 0}, "inflow": {2: 5}}},
    )
    policy = specc.solve(LAKE, set=same, **now, start_from=old)
    assert (policy.bound, policy.kept_cuts) == (bound(LAKE, set=same, **now), cuts_at(old, 2))
    assert specc.solve(LAKE, set=cheap, start_from=old).kept_cuts == 0


def test_no_cut_is_kept_under_a_function_for_the_risk():
    options = {"set": {"stages": 3}, "risk": lambda costs, chances: chances}
    assert specc.solve(LAKE, start_from=specc.solve(LAKE, **options), **options).kept_cuts == 0


def test_a_start_with_no_kept_cut_is_a_cold_start(lake):
    options = {"set": {"parameters.demand": 50}, "iterations": 3, "gap": 0}
    cold, warm = specc.solve(LAKE, **options), specc.solve(LAKE, start_from=lake, **options)
    assert (warm.bound, warm.lp_solves) == (cold.bound, cold.lp_solves)


def test_from_and_resume_do_not_go_together(lake):
    with pytest.raises(specc.InputError, match="cannot go together"):
        specc.solve(LAKE, resume=lake, start_from=lake)
