"""The field's public models, unchanged."""

import csv

import pytest

import specc
from specc.exchange import read_msp, read_sof, write_sof
from tests.exchange.optimum import tree_optimum
from tests.shared import SHARED, needs_shared

FOLDER = SHARED / "exchange"
LINES = (FOLDER / "expected.csv").read_text().splitlines() if FOLDER.is_dir() else []
each_model = pytest.mark.parametrize("row", list(csv.DictReader(LINES)), ids=lambda row: row["file"])
pytestmark = needs_shared


@each_model
def test_the_tree_has_the_known_optimum_also_after_a_round_trip(row, tmp_path):
    model = (read_sof if row["file"].endswith(".sof.json") else read_msp)(FOLDER / row["file"])
    write_sof(model, path := tmp_path / "again.sof.json")
    for each in (model, read_sof(path)):
        assert tree_optimum(each) == pytest.approx(float(row["optimum"]), rel=1e-8)
        assert any(stage.outcomes.nodes > 1 for stage in each.stages) == ("tree" in row["file"])


@each_model
def test_a_plain_solve_reaches_the_known_optimum(row):
    policy = specc.solve(FOLDER / row["file"])
    assert policy.status == "optimal"
    assert policy.bound == pytest.approx(float(row["optimum"]), rel=2e-6)
