"""Writing StochOptFormat."""

import json
import random
from collections import Counter
from functools import cache

import pytest
from jsonschema import Draft7Validator
from referencing import Registry
from referencing.jsonschema import DRAFT7

import specc
from specc.errors import InputError
from specc.exchange import read_sof, write_sof
from tests import oracle
from tests.exchange.cases import ROWS, compiled, each_of
from tests.exchange.files import read_graph, read_pair
from tests.exchange.literal import msp_optimum, sof_optimum
from tests.exchange.optimum import tree_optimum
from tests.exchange.random_files import random_graph, random_pair
from tests.shared import CASES, SHARED, needs_shared

CONVEX = ["clipped_demand.yaml", "exponential_demand.yaml"]


def is_nested(row):
    risk = oracle.load(CASES / row["spec"], row["set"]).get("risk")
    return bool(risk) and risk.get("form", "nested") == "nested" and row["set"] != "risk.cvar.weight=0"


NESTED = [row for row in ROWS if is_nested(row)]
EXPECTATIONS = [row for row in ROWS if row not in NESTED and row["spec"] not in CONVEX]
EVERYTHING = {
    "stages": 4,
    "discount": 0.9,
    "sets": {"weather": ["wet", "dry"]},
    "parameters": {
        "switch[a in weather, b in weather]": {"wet": [0.7, 0.3], "dry": [0, 1]},
        "price[weather]": {"wet": 2, "dry": 5},
    },
    "noise": {
        "w": {"draw": "weather", "transition": "switch", "probabilities": [0.6, 0.4]},
        "kept": {"values": [0.7, 1], "probabilities": [0.2, 0.8]},
    },
    "processes": {"inflow": {"equals": "kept * inflow[t-1] + 0.2 * inflow[t-2] + kept", "initial": 2}},
    "variables": {
        "volume": {"lower": 1, "upper": 9, "initial": 3},
        "release": {"upper": "4 if kept < 1 else inf"},
    },
    "constraints": {"water": "volume <= kept * volume[t-1] + inflow - release / kept"},
    "maximize": "(1 + price[w]) * release + kept * volume[t-1] + kept * volume + price[w] * inflow - 7",
}


def written(model, folder):
    write_sof(model, folder / "out.sof.json")
    return json.loads((folder / "out.sof.json").read_text())


def check(model, optimum, folder):
    file = written(model, folder)
    check_what_sddp_jl_needs(file)
    assert sof_optimum(file) == pytest.approx(optimum, rel=1e-7, abs=1e-9)
    assert tree_optimum(read_sof(folder / "out.sof.json")) == pytest.approx(optimum, rel=1e-7, abs=1e-9)


def check_what_sddp_jl_needs(file):
    """Its reader asks for more than the schema, and sets each random cost from a single term."""
    assert "validation_scenarios" not in file
    for entry in file["subproblems"].values():
        model, states = entry["subproblem"], entry["state_variables"]
        assert states.keys() == file["root"]["state_variables"].keys()
        roles = [*entry["random_variables"], *(name for pair in states.values() for name in pair.values())]
        assert len(set(roles)) == len(roles)
        assert all(row["function"].get("constant", 0) == 0 for row in model["constraints"])
        cost = model["objective"]["function"]
        terms = [*cost.get("quadratic_terms", ()), *cost.get("affine_terms", ())]
        uses = Counter(name for term in terms for key, name in term.items() if key != "coefficient")
        assert set(uses.values()) <= {1}


@each_of([row for row in EXPECTATIONS if row["spec"] != "bad_units.yaml"])
def test_the_file_has_the_known_optimum(row, tmp_path):
    check(compiled(row["spec"], row["set"]), float(row["optimum"]), tmp_path)


def test_extreme_units_survive(tmp_path):
    # The literal tree is not scaled, so it is no judge of this one.
    write_sof(compiled("bad_units.yaml"), path := tmp_path / "out.sof.json")
    assert tree_optimum(read_sof(path)) == pytest.approx(0.025 / 3, rel=1e-7)


def test_a_chain_a_process_and_a_discount_with_random_numbers_everywhere(tmp_path):
    check(compiled(EVERYTHING), oracle.optimum(EVERYTHING), tmp_path)


@pytest.mark.parametrize("cost", ["abs(inflow - 3)", "-kept * min(inflow, 2 * inflow - 3, 4)"])
def test_a_piecewise_linear_function_of_a_linear_process(cost, tmp_path):
    spec = {**EVERYTHING, "stages": 3, "maximize": f"release - ({cost})"}
    check(compiled(spec), oracle.optimum(spec), tmp_path)


@pytest.mark.parametrize("seed", range(10))
def test_an_imported_model_is_written_again(seed, tmp_path):
    graph, pair = random_graph(random.Random(seed)), random_pair(random.Random(seed), is_independent=False)
    check(read_graph(tmp_path, graph), sof_optimum(graph), tmp_path)
    check(read_pair(tmp_path, *pair), msp_optimum(*pair), tmp_path)


def test_the_file_is_in_the_words_of_the_spec(tmp_path):
    file = written(compiled(EVERYTHING), tmp_path)
    assert list(file["nodes"])[:4] == ["1.1", "1.2", "2.1", "2.2"]
    assert file["root"]["state_variables"]["volume"] == 1
    stage = file["subproblems"]["stage_2"]
    assert stage["state_variables"]["volume"] == {"in": "volume_in", "out": "volume"}
    [water] = [row for row in stage["subproblem"]["constraints"] if row.get("name") == "water"]
    term = {"coefficient": -1, "variable_1": "kept", "variable_2": "volume_in"}
    assert water["set"]["type"] == "LessThan"
    assert term in water["function"]["quadratic_terms"]


@cache
def validator():
    sof, mof = (
        json.loads((SHARED / "exchange" / name).read_bytes())
        for name in ("sof-1.schema.json", "mof.1.schema.json")
    )
    address = sof["properties"]["subproblems"]["additionalProperties"]["properties"]["subproblem"]["$ref"]
    return Draft7Validator(sof, registry=Registry().with_resource(address, DRAFT7.create_resource(mof)))


@needs_shared
@pytest.mark.parametrize("spec", [EVERYTHING, "reservoir.yaml", "newsvendor.yaml", "dry_years.yaml"])
def test_the_file_is_valid_against_the_schemas(spec, tmp_path):
    validator().validate(file := written(compiled(spec), tmp_path))
    del file["subproblems"]["stage_1"]["subproblem"]["objective"]["sense"]
    assert not validator().is_valid(file)


@each_of(NESTED)
def test_nested_risk_is_refused(row, tmp_path):
    with pytest.raises(InputError, match="nested risk"):
        written(compiled(row["spec"], row["set"]), tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("spec", CONVEX)
def test_a_convex_process_is_refused_by_name(spec, tmp_path):
    with pytest.raises(InputError, match=r"convex process.*demand"):
        written(compiled(spec), tmp_path)


@pytest.mark.parametrize(("row", "warned"), [("share * x >= 1", True), ("x >= share", False)])
def test_a_random_coefficient_gets_a_warning_and_a_random_cost_does_not(tmp_path, row, warned):
    spec = {"stages": 2, "noise": {"share": {"values": [1, 2]}}, "variables": {"x": {}}}
    spec |= {"constraints": {"need": row}, "minimize": "share * x"}
    warnings = specc.export(spec, tmp_path / "a.sof.json")
    assert ["SDDP.jl cannot solve" in text and "need" in text for text in warnings] == [True] * warned
