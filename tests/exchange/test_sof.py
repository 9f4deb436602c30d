"""Reading StochOptFormat."""

import random

import pytest

from specc.errors import InputError
from specc.model.validation import faults
from tests.exchange.files import constraint, function, put, read_graph, sof_shop
from tests.exchange.literal import sof_optimum
from tests.exchange.optimum import tree_optimum
from tests.exchange.random_files import random_graph

SELLING = "subproblems/selling/subproblem"


@pytest.mark.parametrize("seed", range(40))
def test_a_random_graph_has_the_optimum_of_its_literal_tree(seed, tmp_path):
    file = random_graph(random.Random(seed))
    model = read_graph(tmp_path, file)
    assert next(faults(model), None) is None
    assert tree_optimum(model) == pytest.approx(sof_optimum(file), rel=1e-8, abs=1e-8)


def test_the_model_speaks_in_the_names_of_the_file(tmp_path):
    model = read_graph(tmp_path, sof_shop())
    assert (model.name, model.sense, tree_optimum(model), model.warnings) == ("a", "maximize", 15.5, ())
    assert [q.name for q in model.quantities if q.kind == "variable"] == ["buy", "left", "sell"]
    assert model.stages[0].state == ("stock",)
    assert model.stages[1].describe_outcome(0) == "demand = 4"


def test_edges_that_all_sum_to_the_same_are_a_discount(tmp_path):
    put(file := sof_shop(), "nodes/morning/successors/day", 0.8)
    model = read_graph(tmp_path, file)
    assert (model.discount, len(model.stages[1].outcomes)) == (0.8, 2)
    assert tree_optimum(model) == pytest.approx(0.8 * 25.5 - 10)


def test_vector_constraints(tmp_path):
    entries = [(1, "had", 1), (1, "sell", -1), (2, "demand", 1), (2, "sell", -1)]
    terms = [{"output_index": k, "scalar_term": {"variable": v, "coefficient": c}} for k, v, c in entries]
    rows = {"type": "VectorAffineFunction", "terms": terms, "constants": [0, 1]}
    variables = {"type": "VectorOfVariables", "variables": ["left", "sell"]}
    constraints = [
        {"name": "limit", "function": rows, "set": {"type": "Nonnegatives", "dimension": 2}},
        {"function": variables, "set": {"type": "HyperRectangle", "lower": [0, 0], "upper": [0, 9]}},
    ]
    put(file := sof_shop(), f"{SELLING}/constraints", constraints)
    model = read_graph(tmp_path, file)
    assert model.stages[1].constraints.names == ("limit[1]", "limit[2]")
    assert tree_optimum(model) == pytest.approx(3 * (5 + 3 * 9) / 4 - 9)


def test_a_parameter_may_multiply_a_decision(tmp_path):
    file = sof_shop()
    put(file, f"{SELLING}/variables/+", {"name": "price"})
    put(file, f"{SELLING}/constraints/+", constraint("price", value=4, type="Parameter"))
    put(file, f"{SELLING}/objective/function", function({("sell", "price"): 1}))
    assert tree_optimum(read_graph(tmp_path, file)) == pytest.approx(4 * 8.5 - 10)


@pytest.mark.parametrize("version", [{"major": 1, "minor": 0}, {"major": 0, "minor": 3}])
def test_what_sddp_jl_adds_to_the_format(version, tmp_path):
    file = sof_shop() | {"version": version, "author": "a", "solver": "HiGHS"}
    put(file, "root/name", "0")
    put(file, f"{SELLING}/name", "MathOptFormat Model")
    put(file, f"{SELLING}/variables/+", {"name": "x5", "primal_start": 0.0})  # its own cost-to-go
    put(file, f"{SELLING}/constraints/+", constraint("x5", lower=None, upper=0.0))
    put(file, "nodes/morning/realizations", [{"probability": 0.5, "support": {}}] * 2)
    model = read_graph(tmp_path, file)
    assert tree_optimum(model) == 15.5
    remark, lost = model.warnings
    assert "'solver'" in remark
    assert "'morning'" in lost


def test_what_does_not_count_is_told(tmp_path):
    file = sof_shop() | {"validation_scenarios": [[{"node": "morning"}]]}
    put(file, "nodes/night", {"subproblem": "buying", "successors": {"night": 1}})
    unmet, scenarios = read_graph(tmp_path, file).warnings
    assert "'night'" in unmet
    assert "validation_scenarios" in scenarios


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (f"{SELLING}/constraints/#2/set", {"type": "Semicontinuous"}, "'left' is semi-continuous"),
        (f"{SELLING}/constraints/#2/set", {"type": "SecondOrderCone", "dimension": 1}, "SecondOrderCone"),
        (f"{SELLING}/constraints/#2/set", {"type": "Zeros", "dimension": 2}, "the set has 2"),
        (f"{SELLING}/constraints/#2/set/upper", 1, "upper: specc knows no such key"),
        (f"{SELLING}/constraints/#2/function/name", "lfet", "no variable 'lfet'"),
        (f"{SELLING}/objective/function", {"type": "ScalarNonlinearFunction"}, "ScalarNonlinearFunction"),
        (
            f"{SELLING}/objective/function",
            function({("sell", "had"): 1}),
            "'sell' . 'had' has no random factor",
        ),
        (f"{SELLING}/objective/sense", "min", "'selling' minimises"),
        (f"{SELLING}/variables/+", {"name": "sell"}, "'sell' is declared twice"),
        ("subproblems/selling/state_variables/stock/in", "demand", "'demand' is already"),
        ("subproblems/buying/state_variables", {}, "the state 'stock' is missing"),
        ("nodes/day/subproblem", "sold", "no subproblem 'sold'"),
        ("nodes/day/realizations", ..., "'demand' has no value"),
        ("nodes/day/realizations/#0/support/sell", 1, "'sell' is not a random variable"),
        ("nodes/day/realizations/#0/probability", 0.2, "sum to 0.95"),
        ("root/successors", {"morning": 1, "day": 1}, "sum to 2"),
        ("root/successors", {}, "leads to no node"),
        ("version", {"major": 0, "minor": 2}, "version 0.2"),
        ("discount", 0.9, "discount: specc knows no such key"),
        ("subproblems/selling/random_variables/+", "demand", "'demand' is listed 2 times"),
    ],
)
def test_a_fault_is_refused_by_name_with_its_line(path, value, words, tmp_path):
    put(file := sof_shop(), path, value)
    with pytest.raises(InputError, match=words) as raised:
        read_graph(tmp_path, file)
    assert raised.value.problems[0].location.line
