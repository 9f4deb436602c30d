"""A model of every format version stays readable for ever. Never write these files again."""

import pytest

import specc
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
