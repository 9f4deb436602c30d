"""The field's classic test problems, as they are."""

import csv

import pytest

import specc
from tests.exchange.smps.problems import optimum
from tests.shared import SHARED, needs_shared

FOLDER = SHARED / "smps"
TABLE = (FOLDER / "expected.csv").read_text().splitlines() if FOLDER.is_dir() else []
OPTIMA = {row["file"]: float(row["optimum"]) for row in csv.DictReader(TABLE)}
LINEAR = [file for file in OPTIMA if file != "sslp.cor"]
pytestmark = needs_shared


@pytest.mark.parametrize("file", LINEAR)
def test_the_whole_tree_has_the_known_optimum(file):
    assert optimum(FOLDER / file) == pytest.approx(OPTIMA[file], rel=1e-9)


@pytest.mark.parametrize("file", LINEAR)
def test_training_reaches_it(file):
    policy = specc.solve(FOLDER / file)
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(OPTIMA[file], rel=1e-6))


def test_sslp_keeps_its_integers():
    stages = specc.compile(FOLDER / "sslp.cor")._compiled.stages
    assert [len(stage.integer) for stage in stages] == [5, 125]


@pytest.mark.parametrize("file", ["indented.cor", "repeated.cor"])
def test_files_that_bend_the_format(file):
    assert optimum(FOLDER / "bent" / file) == pytest.approx(OPTIMA["lands.cor"], rel=1e-9)
