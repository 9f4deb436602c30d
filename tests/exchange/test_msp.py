"""Reading MSPFormat."""

import gzip
import json
import random

import pytest

from specc.errors import InputError
from specc.exchange import read_msp
from specc.model.validation import faults
from tests.exchange.files import msp_shop, put, read_pair, variable
from tests.exchange.literal import msp_optimum
from tests.exchange.optimum import tree_optimum
from tests.exchange.random_files import random_pair


@pytest.mark.parametrize("seed", range(30))
def test_a_random_model_has_the_optimum_of_its_literal_tree(seed, tmp_path):
    is_independent = seed % 3 == 0
    problem, lattice = random_pair(random.Random(seed), is_independent)
    model = read_pair(tmp_path, problem, lattice)
    assert next(faults(model), None) is None
    assert tree_optimum(model) == pytest.approx(msp_optimum(problem, lattice), rel=1e-8, abs=1e-8)
    assert not is_independent or all(stage.outcomes.nodes == 1 for stage in model.stages)


def test_the_model_speaks_in_the_names_of_the_file(tmp_path):
    model = read_pair(tmp_path, *msp_shop())
    assert (model.name, model.sense, tree_optimum(model)) == ("shop", "maximize", 15.5)
    assert [q.name for q in model.quantities if q.kind == "variable"] == ["buy", "sell"]
    assert model.stages[0].state == ("buy",)
    assert model.stages[1].describe_outcome(1) == "demand = 10"


def test_roots_whose_data_are_never_read_merge(tmp_path):
    problem, lattice = msp_shop()
    lattice["3"] = {**lattice["0"], "state": {"demand": 7}}
    assert len(read_pair(tmp_path, problem, lattice).stages[0].outcomes) == 1


def test_a_rare_outcome_keeps_two_nodes_apart(tmp_path):
    problem, lattice = msp_shop()
    lattice["0"]["successors"] = {"1": 1e-15, "2": 1}
    lattice["3"] = {**lattice["0"], "successors": {"1": 3e-15, "2": 1}}
    assert read_pair(tmp_path, problem, lattice).stages[0].outcomes.nodes == 2


def test_numbered_elements_are_in_order(tmp_path):
    problem, lattice = msp_shop()
    problem["variables"] += [variable("x[10]", 0), variable("x[2]", 0)]
    assert {q.name: q.labels for q in read_pair(tmp_path, problem, lattice).quantities}["x"] == ((2, 10),)


def test_the_lattice_may_be_packed_but_not_missing(tmp_path):
    problem, lattice = msp_shop()
    (path := tmp_path / "a.problem.json").write_text(json.dumps(problem))
    with pytest.raises(InputError, match=r"a\.lattice\.json: the problem's lattice is missing"):
        read_msp(path)
    (tmp_path / "a.lattice.json.gz").write_bytes(gzip.compress(json.dumps(lattice).encode()))
    assert tree_optimum(read_msp(path)) == 15.5


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("#0/variables/+", variable("buy", 0), "'buy' is declared twice"),
        ("#0/variables/#0/lb", ["inf"], "must be finite"),
        ("#0/variables/#0/obj", [{"POW": 2}], "not POW"),
        ("#0/variables/#0/obj", [1, 2], "cannot read a list"),
        ("#0/discount", 0.9, "discount: specc knows no such key"),
        ("#0/maximize", "false", "valid boolean"),
        ("#0/constraints/#0/lhs/#1/stage", -1, "no variable 'buy' at stage -1"),
        ("#0/constraints/#0/type", "LT", "'EQ', 'LEQ' or 'GEQ'"),
        ("#1/1/successors", {"0": 1}, "cycle"),
        ("#1/0/successors/1", 0.2, "sum to 0.95"),
        ("#1/0/successors", {"9": 1}, "no such node"),
        ("#1/0/successors", {}, "the lattice ends at stage 0"),
        ("#1/2/state", {"Demand": 10}, "reads 'demand', which is missing"),
        ("#1/0", ..., "no node is at stage 0"),
    ],
)
def test_a_fault_is_refused_by_name_with_its_line(path, value, words, tmp_path):
    put(pair := msp_shop(), path, value)
    with pytest.raises(InputError, match=words) as raised:
        read_pair(tmp_path, *pair)
    location = raised.value.problems[0].location
    assert location.line
    assert location.file.endswith("problem.json" if path.startswith("#0") else "lattice.json")
