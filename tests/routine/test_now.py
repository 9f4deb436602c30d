"""`now` against independent values: the oracle's cost-to-go, and specs that are moved by hand."""

import json
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas
import pytest
import yaml

import specc
from specc.cli import main
from specc.model.differences import differences
from tests import oracle
from tests.shared import CASES

HERE = Path(__file__).parent
LAKE, APRIL, MAY = (HERE / f"{name}.yaml" for name in ("lake", "april", "may"))
PAST = {"level": {3: 35}, "coal": {2: 4, 3: 17}, "inflow": {3: 18}}
WEATHER = yaml.safe_load("""
stages: 5
seasons: 2
discount: 0.9 if t == 3 else 0.95
sets: {sky: [wet, dry], lake: [a, b]}
parameters:
  switch[sky, sky]: [[0.7, 0.3], [0.4, 0.6]]
  base[sky]: [6, 1]
  need[season]: [11, 15]
noise:
  w: {draw: sky, transition: switch, first: wet}
  e[lake]: {values: [0, 3], initial: 1}
processes:
  rain[r in lake]:
    equals: 0.3 * rain[r, t-1] + 0.2 * rain[r, t-2] + base[w] / 2 + e[r] - 0.1 * e[r, t-1]
    initial: 2
variables:
  v[lake]: {upper: 9, initial: 4}
  use[lake]:
  order: {upper: 4, initial: 1, before_noise: true}
  oil:
constraints:
  water[r in lake]: v[r] <= v[r, t-1] + rain[r] - use[r]
  load: sum(use[r] for r in lake) + order + 0.5 * order[t-2] + oil >= need
minimize: 4 * order + (6 + t) * oil
""")
LOG = {
    "v": {"a": {3: 2}, "b": {3: 1}},
    "rain[a]": {2: 1, 3: 4},
    "rain[b]": {2: 0, 3: 2},
    "e": [{3: 3}, {3: 0}],
    "order": {2: 3, 3: 0.5},
    "w": {3: "dry"},
}
PRICES = yaml.safe_load("""
stages: 5
noise: {move: {values: [-2, 1, 3]}}
processes: {price: {equals: "0.8 * price[t-1] + 0.1 * price[t-2] + move", initial: 10, lattice: 300}}
variables: {stock: {upper: 3, initial: 1}, sold: {lower: -1, upper: 2}}
constraints: {kept: "stock == stock[t-1] - sold"}
maximize: price * sold
""")


def bound(spec, **options):
    policy = specc.solve(spec, **options)
    assert policy.status == "optimal"
    return pytest.approx(policy.bound, rel=2e-6)


def refusal(spec, **options):
    with pytest.raises(specc.InputError) as caught:
        specc.compile(spec, **options)
    return str(caught.value)


@pytest.fixture(scope="module")
def april():
    return specc.solve(APRIL)


@pytest.mark.parametrize(
    ("spec", "changes", "optimum"),
    [
        (APRIL, {}, 6642.474408),
        (APRIL, {"risk.cvar": {"tail": 0.3, "weight": 0.5}}, 9524.99961),
        (APRIL, {"risk": {"cvar": {"tail": 0.3, "weight": 0.5}, "lift": True}}, 9524.99961),
        (MAY, {}, 3886.666447),
    ],
)
def test_the_lake_reaches_its_optima(spec, changes, optimum):
    assert bound(spec, set=changes) == optimum


@pytest.mark.parametrize("form", ["conditional", "marginal", "cumulative"])
def test_each_risk_form_starts_now(form):
    risk = {"form": form, "cvar": {"tail": 0.3, "weight": 0.5}}
    moved = oracle.load(LAKE) | {"stages": 4, "risk": risk, "calendar": None}
    moved["minimize"] = moved["minimize"].replace("30 + t", "33 + t")
    moved["parameters"]["oil_price[stage]"] = [47, 66, 83, 61]
    moved["processes"]["inflow"] = "12 if t == 1 else 20 if t == 2 else 0.5 * inflow[t-1] + rain"
    moved["variables"]["level"]["initial"], moved["variables"]["coal"]["initial"] = 35, {0: 17, -1: 4}
    assert bound(APRIL, set={"risk": risk}) == oracle.optimum(moved)
    assert "`now.known`" in refusal(MAY, set={"risk": risk})


def test_lags_seasons_chains_and_early_choices_go_on_from_the_log():
    moved = json.loads(json.dumps(WEATHER)) | {"stages": 2, "discount": 0.95}
    moved["minimize"] = "4 * order + (9 + t) * oil"
    moved["parameters"] |= {"need[season]": [15, 11], "v0[lake]": [2, 1], "e0[lake]": [3, 0]}
    moved["parameters"] |= {"r0[lake]": [4, 2], "r1[lake]": [1, 0]}
    moved["noise"] = {
        "w": {"draw": "sky", "transition": "switch", "probabilities": [0.4, 0.6]},
        "e[r in lake]": {"values": [0, 3], "initial": "e0[r]"},
    }
    moved["processes"]["rain[r in lake]"]["initial"] = {0: "r0[r]", -1: "r1[r]"}
    moved["variables"]["order"]["initial"] = {0: 0.5, -1: 3}
    moved["variables"]["v[r in lake]"] = moved["variables"].pop("v[lake]") | {"initial": "v0[r]"}
    assert bound(WEATHER | {"now": {"stage": 4, "known": LOG}}) == oracle.optimum(moved)


def test_a_lattice_starts_from_the_measured_price():
    known = {"price": {1: 14, 2: 4}, "stock": {2: 2}}
    past = {(name, (), t): value for name, values in known.items() for t, value in values.items()}
    assert bound(PRICES | {"now": {"stage": 3, "known": known}}) == -oracle.cost_to_go(PRICES, 2, past)
    assert "`price` at stage 1\n    `price`, `stock` at stage 2" in refusal(PRICES, now=3)
    assert "no value" not in refusal(PRICES, now=3)


def test_a_forecast_replaces_the_formula_and_the_rest_stays_random():
    spec = oracle.load(LAKE)
    spec["processes"]["inflow"]["equals"] = "7 if t == 5 else 0.5 * inflow[t-1] + (2 if t == 6 else rain)"
    past = {(name, (), t): value for name, values in PAST.items() for t, value in values.items()}
    known = PAST | {"inflow": {3: 18, "2027-05-20": 7}, "rain": {date(2027, 6, 1): 2}}
    model = specc.compile(LAKE, now=date(2027, 4, 30), known=known)
    assert specc.check(model).outcomes == [3, 1, 1, 3]
    assert bound(model) == oracle.cost_to_go(spec, 3, past) / 0.98**3


def test_a_chain_goes_on_from_a_forecast_label():
    model = specc.compile(WEATHER, {"stages": 6}, now=4, known=LOG | {"w": {3: "dry", 5: "wet"}})
    sky = specc.simulate(specc.solve(model, iterations=1), 2000)["w"]
    assert (sky == "wet").mean(axis=0) == pytest.approx([0.4, 1, 0.7], abs=0.04)


def test_one_of_a_correlated_pair_may_be_given():
    spec = {
        "stages": 2,
        "sets": {"s": ["a", "b"]},
        "parameters": {"c[s, s]": [[1, 1], [1, 4]]},
        "noise": {"e[s]": {"distribution": "normal", "covariance": "c"}},
        "variables": {"x": {"lower": "e['a'] + e['b']"}},
        "minimize": "x",
    }
    policy = specc.solve(specc.compile(spec, now=2, known={"e[a]": {2: 5}}))
    x = specc.simulate(policy, 2000, fresh=True)["x"]
    assert (x.mean(), x.std()) == pytest.approx((5, 2), abs=0.15)


@pytest.mark.parametrize("stage", [2, 9])
def test_a_cycle_is_entered_in_the_right_season(stage):
    """Nothing can be stored, and an order comes two stages later at half the price: the total is a series."""
    spec = {
        "stages": 3,
        "repeat": 3,
        "discount": 0.8,
        "parameters": {"need[stage]": [3, 5, 9]},
        "noise": {"extra": {"values": [0, 0]}},
        "variables": {"order": {"initial": 0}, "rush": None},
        "constraints": {"met": "order[t-2] + rush >= need + extra"},
        "minimize": "order + 2 * rush",
    }
    known = {"order": {stage - 2: 1, stage - 1: 2}, "extra": {stage + 4: 10}}
    need = [[3, 5, 9][(stage + k - 1) % 3] + 10 * (k == 4) for k in range(200)]
    total = 2 * (need[0] - 1) + 1.6 * (need[1] - 2) + sum(0.8**k * x for k, x in enumerate(need[2:]))
    policy = specc.solve(specc.compile(spec, now=stage, known=known), iterations=150, gap=0)
    assert policy.bound == pytest.approx(total, rel=1e-4)
    assert round(policy.decide(stage)["order"]) == need[2]
    assert specc.simulate(policy, 1).to_frame()["stage"].tolist() == [stage, stage + 1, stage + 2]


def test_later_stages_are_those_of_the_spec_without_now():
    spec = WEATHER | {"stages": 7, "discount": 1}
    whole, rest = specc.compile(spec)._compiled, specc.compile(spec, now=4, known=LOG)._compiled
    assert rest.stage(4).state == whole.stage(4).state
    later = [replace(m, stages=m.stages[-3:], first=5, opening=False) for m in (whole, rest)]
    assert not differences(*later)


def test_results_keep_the_numbers_and_dates_of_the_stages(april, tmp_path):
    april.save(tmp_path / "april.policy")
    policy = specc.load(tmp_path / "april.policy")
    assert "What to do now, at stage 4 (Apr 2027)" in policy.summary()
    assert "4 stages, Apr 2027 to Jul 2027" in policy.summary()
    table = specc.simulate(policy, 1).to_frame()
    assert table["stage"].tolist() == [4, 5, 6, 7]
    assert table["date"].tolist() == [date(2027, month, 1) for month in (4, 5, 6, 7)]
    assert specc.values(policy).stages == [4, 5, 6]
    assert (policy.model.start, policy.model.stages) == (4, 7)
    step = policy.decide(6, policy.decide(5, policy.decide(4).state).state, {"rain": 0})
    assert (step.stage, step["inflow"]) == (6, 10)
    with pytest.raises(specc.InputError, match="from 4 to 7"):
        policy.decide(1)


def test_a_replay_leaves_out_the_stages_that_are_over(april):
    record = pandas.DataFrame({"stage": range(1, 8), "inflow": [99, 99, 99, 12, 6, 43, 20]})
    assert specc.simulate(april, replay=record)["inflow"].tolist() == [[12, 6, 43, 20]]


def test_a_rule_is_asked_by_stage_number_and_sees_the_log(april):
    seen = {}
    specc.compare(april, lambda t, now: seen.update({t: now["coal[t-1]"]}) or {"coal": t}, paths=2)
    assert seen == pytest.approx({4: 17, 5: 4, 6: 5, 7: 6})


def test_one_error_lists_all_that_is_missing():
    message = refusal(LAKE, now="2027-04-01", known={"coal": {3: 17}})
    assert "`coal` at stage 2 (Feb 2027)\n    `inflow`, `level` at stage 3 (Mar 2027)" in message
    assert "`w`" in refusal(WEATHER, now=4, known=LOG | {"w": {}})


def test_the_whole_log_can_be_given(tmp_path, capsys):
    log = tmp_path / "log.csv"
    log.write_text(
        "Date;Level (GWh);coal;inflow;oil;note\n31.12.2026;900;?;;;\n31.01.2027;broken;1;-999;-5;\n"
        "28.02.2027;60;4;20;;cold\n31.03.2027;35;17;18;3,5;\n15.04.2027;;;12;;forecast\n15.05.2027;;;20;;\n"
    )
    assert main(["solve", str(LAKE), "--now", "2027-04-15", "--known", str(log), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["bound"], result["warnings"]) == (pytest.approx(6642.474408), [])
    frame = pandas.read_csv(HERE / "april.csv", parse_dates=["date"])
    assert bound(specc.compile(LAKE, now=4, known=frame)) == 6642.474408


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("stage,levle,coal,inflow\n2,,4,\n3,35,17,18", "Did you mean `level`"),
        ("stage,level,coal,inflow\n2,,4,\n3,full,17,18", "log.csv:3: `full`"),
        ("stage,level,coal,inflow\n2,30,4,\n3,-999,17,18", "code for a missing value"),
        ("stage,level,coal,inflow\n2,,4,\n3,35,17,18\n3,36,,", "another value for stage 3"),
        ("stage,level,coal,inflow\n2,,4,\n3,,17,18\n4,35,,", "has yet to decide"),
        ("level,coal\n35,4", "no column `stage` or `date`"),
    ],
)
def test_a_slip_in_the_table_is_refused(rows, words, tmp_path):
    (tmp_path / "log.csv").write_text(rows)
    assert words in refusal(LAKE, now=4, known=tmp_path / "log.csv")


@pytest.mark.parametrize(
    ("spec", "options", "words"),
    [
        (LAKE, {"now": 8}, "after the last stage"),
        (LAKE, {"now": 9}, "--set stages=15"),
        (LAKE, {"now": "2026-12-31"}, "Jan 2027 to Jul 2027"),
        (LAKE, {"now": "April"}, "number or a date"),
        (LAKE, {"known": PAST}, "needs the key `stage`"),
        (LAKE, {"now": 4, "known": {"level": 35}}, "without a stage"),
        (LAKE, {"now": 4, "known": PAST | {"demand": {4: 1}}}, "not a variable, process or noise"),
        (WEATHER, {"now": 4, "known": LOG | {"w": {3: "damp"}}}, "not a label of `w`"),
        (WEATHER, {"now": 4, "known": LOG | {"v": {3: 1}}}, "labels of `v` first"),
        (CASES / "reservoir.yaml", {"now": "2027-04-01"}, "the stages have none"),
    ],
)
def test_bad_input_is_explained(spec, options, words):
    assert words in refusal(spec, **options)


def test_what_is_odd_gets_a_warning(tmp_path):
    (tmp_path / "log.csv").write_text("stage,level,coal,inflow,rian\n2,,4,,\n3,135,17,18,\n4,,,,5")
    misspelt, high = specc.compile(LAKE, now=4, known=tmp_path / "log.csv").warnings
    assert "`level` of stage 3 (Mar 2027), 135, is above its `upper`, 120" in high
    assert "Did you mean `rain`" in misspelt
    policy = specc.solve(APRIL, set={"expressions.change": "oil - oil[t-1]"})
    assert "`oil` at stage 3" in policy.warnings[1]
    assert np.isnan(specc.simulate(policy, 1)["change"]).tolist() == [[True, False, False, False]]


def test_a_forecast_that_later_stages_cannot_see_gets_a_warning():
    spec = oracle.load(LAKE)
    spec["processes"]["river"] = "2 * inflow"
    spec["constraints"]["water"] = "level <= level[t-1] + river - hydro"
    [warning] = specc.compile(spec, now=4, known=PAST | {"river": {4: 9}}).warnings
    assert "give `inflow` instead" in warning
    assert not specc.compile(spec, now=4, known=PAST | {"inflow": {4: 9}}).warnings


def test_a_table_by_stage_need_not_have_the_past(tmp_path):
    (tmp_path / "oil.csv").write_text("stage,oil_price\n4,47\n5,66\n6,83\n7,61\n")
    assert bound(APRIL, set={"parameters.oil_price": {"file": str(tmp_path / "oil.csv")}}) == 6642.474408
