"""Reading StochOptFormat."""

import random

import pytest

from specc.errors import InputError
from specc.model.validation import faults
from tests.exchange.files import constraint, function, put, read_graph, sof_shop, subproblem
from tests.exchange.literal import sof_optimum
from tests.exchange.optimum import tree_optimum

SELLING = "subproblems/selling/subproblem"


def random_subproblem(rng, sense):
    """A state may leave in a decision, a random variable or the variable that it came in."""
    decisions = rng.sample(["x", "y", "z[1]", "z[2]"], 3)
    known = [*decisions, "p", "q", "a", "b"]

    def terms():
        keys = [*rng.sample(known, 3), ("a", rng.choice(known)), (rng.choice(known), "b")]
        return {key: rng.randint(-2, 2) for key in keys}

    rows = [constraint(name, lower=rng.randint(-2, 0), upper=rng.randint(1, 3)) for name in decisions]
    rows.append(constraint("p", upper=100))
    slacks = []
    for k in range(2):
        slacks += [f"up{k}", f"down{k}"]
        limits = rng.choice([{"lower": 1}, {"upper": -1}, {"value": 2}, {"lower": 0, "upper": 1}])
        rows.append(constraint({**terms(), f"up{k}": 1, f"down{k}": -1}, **limits))
    rows += [constraint(name, lower=0) for name in slacks]
    objective = function(terms() | dict.fromkeys(slacks, 5 if sense == "min" else -5), rng.randint(-3, 3))
    states = {"s": ("p", rng.choice(known)), "r": ("q", rng.choice(decisions))}
    return subproblem([*known, *slacks], states, ["a", "b"], objective, rows, sense)


def random_graph(rng):
    """Edges skip stages and sum to less than 1, and paths end early."""
    sense, names = rng.choice(["min", "max"]), [f"n{k}" for k in range(rng.randint(1, 5))]
    totals = rng.choice([[1], [0.9], [1, 0.5]])

    def successors(later, total):
        chosen = rng.sample(later, min(len(later), rng.randint(1, 2)))
        return {name: total / len(chosen) for name in chosen}

    def realizations():
        chances = rng.choice([[1], [0.25, 0.75], [0.5, 0, 0.5]])
        return [
            {"probability": p, "support": {"a": rng.randint(0, 2), "b": rng.randint(-1, 1)}} for p in chances
        ]

    nodes = {
        name: {
            "subproblem": rng.choice("ABC"),
            "realizations": realizations(),
            "successors": successors(names[k + 1 : k + 3], rng.choice(totals)),
        }
        for k, name in enumerate(names)
    }
    root = {
        "state_variables": {"s": 2, "r": -1},
        "successors": successors(names[:2], rng.choice([1, *totals])),
    }
    subproblems = {name: random_subproblem(rng, sense) for name in "ABC"}
    return {"version": {"major": 1, "minor": 0}, "root": root, "nodes": nodes, "subproblems": subproblems}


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


def test_what_does_not_count_is_told(tmp_path):
    file = sof_shop() | {"validation_scenarios": [[{"node": "morning"}]]}
    put(file, "nodes/night", {"subproblem": "buying", "successors": {"night": 1}})
    unmet, scenarios = read_graph(tmp_path, file).warnings
    assert "'night'" in unmet
    assert "validation_scenarios" in scenarios


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (f"{SELLING}/constraints/#2/set", {"type": "Integer"}, "'left' is integer"),
        (f"{SELLING}/constraints/#2/set", {"type": "ZeroOne"}, "'left' is binary"),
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
        ("nodes/day/successors", {"morning": 0.9}, "cycle, 'morning' -> 'day' -> 'morning'"),
        ("nodes/day/successors", {"day": 0.9}, "cycle, 'day' -> 'day'"),
        ("nodes/day/subproblem", "sold", "no subproblem 'sold'"),
        ("nodes/day/realizations", ..., "'demand' has no value"),
        ("nodes/day/realizations/#0/support/sell", 1, "'sell' is no random variable"),
        ("nodes/day/realizations/#0/probability", 0.2, "sum to 0.95"),
        ("root/successors", {"morning": 1, "day": 1}, "sum to 2"),
        ("root/successors", {}, "leads to no node"),
        ("version", {"major": 0, "minor": 2}, "version 0.2"),
    ],
)
def test_a_fault_is_refused_by_name_with_its_line(path, value, words, tmp_path):
    put(file := sof_shop(), path, value)
    with pytest.raises(InputError, match=words) as raised:
        read_graph(tmp_path, file)
    assert raised.value.problems[0].location.line
