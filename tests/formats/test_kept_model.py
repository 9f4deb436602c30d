"""A model of every format version stays readable for ever. Never write these files again."""

import pytest

import specc
from specc.evaluation import policy_value
from specc.stage import Worker
from tests.hidden import worlds
from tests.model.public_tree import optimum_from_stages
from tests.shared import ROOT

V1 = ROOT / "tests" / "formats" / "v1"
OPTIMUM = 15.42645  # of model.yaml, by the extensive form in tests/oracle, which needs no `reading`


def test_a_model_of_format_1_still_has_its_optimum():
    model = specc.load(V1 / "model.specc")
    assert optimum_from_stages(model) == pytest.approx(OPTIMUM, rel=1e-9)
    assert specc.solve(model).bound == pytest.approx(OPTIMUM, rel=2e-6)


def test_a_model_of_format_1_still_speaks_in_its_specs_words(tmp_path):
    model = specc.load(V1 / "model.specc")
    assert (model.name, model.stages, model.sense) == ("kept", 3, "minimize")
    assert model.stage(2).state == ("order[t-1]", "stock", "demand")
    assert model.stage(2).outcome(3).noise == {"w": "dry", "shock": 3}
    specc.export(model, tmp_path / "model.md")
    assert r"\mathit{order} _ {t - 2}" in (tmp_path / "model.md").read_text(encoding="utf-8")


V2 = ROOT / "tests" / "formats" / "v2"
V2_OPTIMA = {
    "model.specc": OPTIMUM,
    "kept.policy": OPTIMUM,
    # By hand: see the spec of the same name.
    "cycle.policy": 0.5,
    "ending.policy": 0.5,
    "batches.policy": 10,
    # From the tables of tests/cases.
    "curves.policy": 768.1599183,
    "wasserstein.policy": 969.7163448,
    "lattice.policy": 2082.377778,
    "early.policy": 226.6666667,
    "regimes.policy": 46.6805,
}


@pytest.mark.parametrize(("name", "optimum"), V2_OPTIMA.items())
def test_a_file_of_format_2_opens_and_trains_on_to_its_optimum(name, optimum):
    kept = specc.load(V2 / name)
    policy = specc.solve(kept) if isinstance(kept, specc.Model) else specc.solve(kept.model, resume=kept)
    assert policy.bound == pytest.approx(optimum, rel=1e-5)
    assert specc.simulate(policy, paths=3).infeasible_paths == 0


def test_a_policy_of_format_2_keeps_its_words():
    said = specc.load(V2 / "cycle.policy").summary()
    assert "Coal in the yard" in said and "kEUR" in said and "2027" in said


V3 = ROOT / "tests" / "formats" / "v3"
V3_OPTIMA = {
    # The specs of tests/routine: april.yaml, and WEATHER from stage 4.
    "april": 6642.474408,
    "opening": 36.1910775,
    # By the oracle: the first four stages of lake.yaml, and TURBINE of tests/integer.
    "whole_tree": 1416.45522,
    "whole_mip": 156.7,
    "local_cuts": 156.7,
    # By tests/hidden/worlds.py: `plain` from stage 2, with sales of 4 at stages 1 and 3; and `drifting_cost`.
    "evidence": 23.99803168,
    "dependent": 12.258,
    # By hand: three orders of two units, at a mean price of 3.
    "ending_lattice": 18,
}


def of_format_3(name):
    return specc.load(V3 / f"{name}.policy")


@pytest.mark.parametrize(("name", "optimum"), V3_OPTIMA.items())
def test_a_policy_of_format_3_is_still_optimal_and_trains_on(name, optimum):
    kept = of_format_3(name)
    evidence, _ = policy_value(Worker(kept._graph(1)))
    assert kept._trained.model.sign * evidence.upper == pytest.approx(optimum, rel=1e-5)
    assert specc.solve(kept.model, resume=kept).bound == pytest.approx(optimum, rel=1e-5)
    assert specc.simulate(kept, paths=3).infeasible_paths == 0


def test_a_policy_of_format_3_keeps_its_start_and_the_states_that_it_visited():
    april = of_format_3("april")
    assert (april.model.start, april._trained.model.display.leading) == (4, ("coal",))
    assert april.kept_cuts and f"kept {april.kept_cuts} of" in april.summary()
    with pytest.warns(UserWarning, match="`inflow` is 300.* 14.375 to 45.625"):
        april.decide("2027-06-01", {"level": 0, "coal": 20, "coal[t-1]": 20, "inflow": 300}, {"rain": 0})


@pytest.mark.parametrize("name", ["whole_tree", "whole_mip"])
def test_a_policy_of_format_3_keeps_its_plan(name):
    assert all(len(pool.plan) for pools in of_format_3(name)._trained.cuts[:-1] for pool in pools)


def test_a_policy_of_format_3_keeps_what_a_clue_says():
    results = specc.simulate(of_format_3("evidence"), 50)
    labels = worlds.histories(worlds.plain, 3)[tuple(worlds.Day(None, sale) for sale in (4, 1, 4))]
    [belief] = set(results["belief.mood[weak]"][results["sale"][:, 0] == 1, 1])
    assert belief == pytest.approx(labels["weak"] / sum(labels.values()))


def test_a_policy_of_format_3_says_that_it_ends_on_a_lattice():
    assert "on the lattice of price" in of_format_3("ending_lattice").summary()


def test_a_policy_of_format_3_knows_its_risk_function_again():
    kept = of_format_3("function")
    policy = specc.solve(kept, resume=kept, risk=lambda costs, chances: chances)
    assert policy.bound == pytest.approx(V3_OPTIMA["whole_tree"])


@pytest.mark.parametrize("kept", [V1 / "policy.specc", V2 / "kept.policy"])
def test_a_new_plan_keeps_the_cuts_of_an_earlier_format(kept):
    policy = specc.solve(V1 / "model.yaml", start_from=kept)
    assert policy.kept_cuts and policy.bound == pytest.approx(OPTIMUM, rel=2e-6)
