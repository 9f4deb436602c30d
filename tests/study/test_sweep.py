"""Sweeps against the oracle's optima, and against totals that are worked out by hand."""

import csv
import json

import numpy as np
import pytest
import yaml

import specc
from specc.cli import main
from tests import oracle

LAKE = {
    "stages": 4,
    "discount": 0.9,
    "parameters": {"size": 60, "most": 50},
    "noise": {"inflow": {"values": [0, 40, 110], "first": 60}},
    "variables": {"level": {"upper": "size", "initial": 30}, "hydro": None, "oil": {"upper": "most"}},
    "constraints": {"water": "level <= level[t-1] + inflow - hydro", "load": "hydro + oil == 50"},
    "minimize": "(12 - t) * oil + 20 * max(0, oil - 20)",
}
GAIN = {key: item for key, item in LAKE.items() if key != "minimize"} | {"maximize": f"-({LAKE['minimize']})"}
MANY = {"noise.inflow.values": list(range(0, 120, 15))}


def optimum(spec, **parameters):
    return oracle.optimum(spec | {"parameters": spec["parameters"] | parameters})


@pytest.mark.parametrize("spec", [LAKE, GAIN], ids=["cost", "gain"])
def test_twenty_paths_give_the_differences_of_the_optima(spec):
    cases = specc.sweep(spec, {"parameters.size": np.array([30, 60, 90])}, paths=20).cases
    optima = [optimum(spec, size=size) for size in (30, 60, 90)]
    for case, best in zip(cases, optima, strict=True):
        assert (case.bound, case.mean) == pytest.approx((best, best), rel=1e-5)
        assert case.difference.interval == pytest.approx([best - optima[0]] * 2, abs=1e-3)
    worst = np.sort(abs(specc.simulate(cases[0].policy, 20).totals))[-1]
    assert abs(cases[0].cvar) == pytest.approx(worst)


@pytest.mark.parametrize(
    ("change", "limits"),
    [({}, {"iterations": 1, "gap": 0}), ({"risk.cvar": {"tail": 0.3, "weight": 0.6}}, {})],
)
def test_the_mean_is_the_policys_even_where_its_cuts_say_otherwise(change, limits):
    (case,) = specc.sweep(LAKE, {"parameters.size": [60]}, set=MANY | change, paths=2000, **limits).cases
    paths = np.stack(np.meshgrid([60], *[MANY["noise.inflow.values"]] * 3), axis=-1).reshape(-1, 4)
    every = specc.simulate(case.policy, replay={"inflow": paths})
    low, high = case.interval
    assert case.mean == pytest.approx(every.mean, abs=high - low)
    assert abs(case.bound - every.mean) > 2 * (high - low)
    assert high - low < 4 * every.sd / np.sqrt(2000)


def test_a_cycle_has_the_mean_of_all_its_laps():
    spec = {"stages": 1, "repeat": 1, "discount": 0.5, "noise": {"need": {"values": [0, 4]}}}
    spec |= {"parameters": {"price": 1}, "variables": {"buy": {"lower": "need"}}, "minimize": "price * buy"}
    cases = specc.sweep(spec, {"parameters.price": [1, 3]}, paths=10).cases
    assert [case.mean for case in cases] == pytest.approx([4, 12], rel=1e-4)


def test_an_infeasible_case_is_a_row_and_the_others_go_on(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lake.yaml").write_text(yaml.safe_dump(LAKE))
    command = "sweep lake.yaml --over parameters.most=1,50,2,40 --paths 5 -o cases.csv --json"
    assert main(command.split()) == 0
    found = json.loads(capsys.readouterr().out)
    first, second, _, last = found["cases"]
    assert (first["value"], first["status"], first["mean"], found["reference"]) == (1, "infeasible", None, 1)
    assert "load" in first["explanation"] and second["gap"]["kind"] == "certified"
    change = optimum(LAKE, most=40) - optimum(LAKE)
    assert last["difference"]["value"] == pytest.approx(change, abs=1e-3)
    rows = list(csv.DictReader((tmp_path / "cases.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [row["status"] for row in rows] == ["infeasible", "optimal"] * 2
    assert float(rows[3]["first_stage.hydro"]) == pytest.approx(last["first_stage"]["hydro"])


@pytest.mark.parametrize("objective", [{"minimize": "cost + w * smoke"}, {"maximize": "-cost - smoke * w"}])
def test_the_weight_of_a_second_objective_gives_both_totals(objective):
    spec = {
        "stages": 2,
        "discount": 0.5,
        "parameters": {"w": 0},
        "variables": {"coal": None, "gas": None},
        "expressions": {"cost": "coal + 4 * gas", "smoke": "3 * coal + gas"},
        "constraints": {"load": "coal + gas == 10"},
    }
    found, sign = (
        specc.sweep(spec | objective, {"parameters.w": [1, 2]}, paths=2),
        1 if "minimize" in objective else -1,
    )
    expected = [{"smoke": 45, "rest": 15 * sign}, {"smoke": 15, "rest": 60 * sign}]
    assert [case.totals for case in found.cases] == list(map(pytest.approx, expected))
    assert found._section().charts[0].traces[0].x == pytest.approx([45, 15])


def test_a_risk_weight_gives_the_frontier_in_the_report(tmp_path):
    page, risk = tmp_path / "page.html", {"risk.cvar.tail": 0.25}
    found = specc.sweep(LAKE, {"risk.cvar.weight": [0, 0.9]}, set=risk, paths=40, report=page)
    totals = np.sort(specc.simulate(found.cases[1].policy, 40).totals)
    assert found.cases[1].cvar == pytest.approx(totals[-10:].mean())
    assert found._section().charts[0].traces[0].x == [case.cvar for case in found.cases]
    assert "CVaR, the worst 25%" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("over", "options", "told"),
    [
        ({"stages": [2, -1]}, {}, "--over stages=-1"),
        ({"stages": []}, {}, "one key with its values"),
        ({"stages": [2]}, {"total": "oyl"}, "oil"),
        ({"stages": [2]}, {"report": "page.pdf"}, "HTML"),
    ],
)
def test_bad_input_is_told_before_any_training(over, options, told):
    with pytest.raises(specc.InputError, match=told):
        specc.sweep(LAKE, over, callback=pytest.fail, **options)
