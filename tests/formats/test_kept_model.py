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
