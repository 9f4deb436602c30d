"""Sensitivities against finite differences of the oracle's whole tree."""

import json
import math

import pytest

import specc
from specc.cli import main
from tests import oracle
from tests.shared import ROOT

LAKE = ROOT / "tests" / "routine" / "lake.yaml"
EVERYWHERE = {
    "stages": 3,
    "discount": "keep",
    "parameters": {
        "demand": 61.3,
        "turbine": 47.1,
        "top": 52.7,
        "price": 50.3,
        "loss": 0.93,
        "start": 41.9,
        "memory": 0.41,
        "wet": 43.7,
        "chance": 0.37,
        "keep": 0.95,
        "caution": 0.3,
    },
    "noise": {"rain": {"values": [3, "wet"], "probabilities": ["1 - chance", "chance"], "first": 45}},
    "processes": {"inflow": {"equals": "memory * inflow[t-1] + rain", "initial": 30}},
    "variables": {
        "level": {"upper": "top", "initial": "start"},
        "hydro": {"upper": "turbine"},
        "coal": {"initial": 10},
        "oil": None,
    },
    "constraints": {
        "water": "level <= loss * level[t-1] + inflow - hydro",
        "load": "hydro + loss * coal[t-1] + oil >= demand",
    },
    "minimize": "(30 + t) * coal + (price + 9 * t) * oil + (20 * (70 - level) if t == T else 0)",
}
TAIL = {"tail": 0.45, "weight": "caution"}
ORDER = {
    "stages": 3,
    "parameters": {"demand": 10, "share": 0.8},
    "variables": {"order": {"initial": 20}, "short": None},
    "constraints": {"meet": "share * order[t-1] + short >= demand"},
    "minimize": "3 * order + 1000 * short",
}


def difference(spec, name, step=1e-4):
    def optimum(change):
        parameters = spec["parameters"] | {name: spec["parameters"][name] + change}
        return oracle.optimum(spec | {"parameters": parameters, "discount": parameters["keep"]})

    return (optimum(step) - optimum(-step)) / (2 * step)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"risk": {"cvar": TAIL}},
        {"risk": {"cvar": TAIL, "form": "cumulative"}},
        {"minimize": None, "maximize": f"-({EVERYWHERE['minimize']})", "risk": {"cvar": TAIL, "lift": True}},
    ],
    ids=["mean", "nested", "cumulative", "lifted gain"],
)
def test_a_parameter_may_stand_anywhere(change):
    spec = {key: value for key, value in (EVERYWHERE | change).items() if value is not None}
    names = ["demand", "loss", "caution"] if change else [*spec["parameters"]][:-1]
    exact, sampled = (specc.sensitivity(spec, names, paths=paths) for paths in (None, 500))
    for name in names:
        true, (low, high) = difference(spec, name), sampled.worth[name].interval
        assert true, name
        assert exact.worth[name].value == pytest.approx(true, rel=1e-4), name
        assert sampled.worth[name].value == pytest.approx(true, rel=1e-4, abs=high - low), name
        assert high - low <= 0.3 * abs(true), name


@pytest.mark.parametrize("change", [{}, {"variables.short.upper": 0}], ids=["penalty", "no recourse"])
def test_a_decision_at_a_kink_gets_the_multipliers_of_the_whole_tree(change):
    """The stage's own LP prices the demand at 0 or at 1000. It costs two orders, of demand / share each."""
    found = specc.sensitivity(ORDER, ["demand", "share"], paths=4, set=change).worth
    assert found["demand"].value == pytest.approx(2 * 3 / 0.8, rel=1e-5)
    assert found["share"].value == pytest.approx(-2 * 3 * 10 / 0.8**2, rel=1e-5)


def test_a_cycle_counts_all_its_laps():
    spec = ORDER | {"stages": 1, "repeat": 1, "discount": "keep"}
    found = specc.sensitivity(spec, ["demand", "keep"], paths=2, set={"parameters.keep": 0.5}).worth
    assert found["demand"].value == pytest.approx(3 / 0.8 / (1 - 0.5), rel=1e-4)
    assert found["keep"].value == pytest.approx(3 * 10 / 0.8 / (1 - 0.5) ** 2, rel=1e-4)


def test_a_curve_passes_its_slope_to_a_bound():
    spec = {"stages": 1, "parameters": {"least": 3}, "variables": {"x": {"lower": "least"}}}
    found = specc.sensitivity(spec | {"minimize": "5 * x ** 2"}, "least", paths=2)
    assert found.worth["least"].value == pytest.approx(30, rel=1e-4)


def test_the_lake_by_the_command(capsys):
    names = "--parameter demand --parameter oil_price[2] --set parameters.demand=61.3 --json"
    assert main(["sensitivity", str(LAKE), *names.split()]) == 0
    worth = json.loads(capsys.readouterr().out)["worth"]
    assert list(worth) == ["demand", "oil_price[2]"]
    low, high = worth["demand"]["interval"]
    assert low <= worth["demand"]["value"] == pytest.approx(355.294, abs=1e-3) and high - low < 1e-3


@pytest.mark.parametrize("body", [2, "1 + 1", [[2, 2], [2, 2]], {"file": "cost.csv", "default": 2}])
def test_each_element_moves_alone_however_it_is_written(body, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cost.csv").write_text("plant,stage,cost\na,1,2\n")
    spec = {
        "stages": 2,
        "sets": {"plant": ["a", "b"]},
        "parameters": {
            "cost[plant, stage]": body,
            "need[plant]": [1, 10],
            "twice[p in plant]": "2 * cost[p]",
        },
        "variables": {"make[p in plant]": {"lower": "t * need[p]"}},
        "minimize": "sum(twice[p] * make[p] for p in plant)",
    }
    found = {name: worth.value for name, worth in specc.sensitivity(spec, "cost").worth.items()}
    assert found == pytest.approx({"cost[a,1]": 2, "cost[a,2]": 4, "cost[b,1]": 20, "cost[b,2]": 40})
    assert list(specc.sensitivity(spec, "cost['b', 2]").worth) == ["cost[b,2]"]


def test_a_kink_has_both_sides():
    at_limit = {"parameters.demand": 16}
    found = specc.sensitivity(ORDER, "demand", set=at_limit)
    assert found.worth["demand"].sides == pytest.approx((7.5, 1007.5))
    assert found.worth["demand"].value == pytest.approx(1007.5) and "a kink" in found.summary()
    found = specc.sensitivity(ORDER, "demand", set=at_limit | {"variables.short.upper": 0})
    assert found.worth["demand"].sides == pytest.approx((7.5, math.inf))
    assert "with any more, the model has no optimum" in found.summary()


@pytest.mark.parametrize("paths", [None, 2])
@pytest.mark.parametrize(
    ("change", "name", "told"),
    [
        ({"variables.order.type": "integer", "variables.order.upper": 30}, "demand", "integer(.|\n)*sweep"),
        ({"parameters.lag": 1, "constraints.meet": "order[t-lag] >= 1"}, "lag", "no derivative(.|\n)*sweep"),
        ({"parameters.n": 2, "minimize": "order + (9 if t == n else 0)"}, "n", "no derivative(.|\n)*sweep"),
        ({}, "demnad", "not a parameter\n.*demand"),
        ({}, "demand[2]", "no element"),
    ],
)
def test_what_has_no_derivative_is_refused(change, name, told, paths):
    with pytest.raises(specc.InputError, match=told):
        specc.sensitivity(ORDER, name, set=change, paths=paths)


def test_the_report_has_the_sensitivities(tmp_path):
    specc.sensitivity(ORDER, ["demand", "share"], report=tmp_path / "page.html")
    assert "raises the expected total cost by 7.5" in (tmp_path / "page.html").read_text(encoding="utf-8")
