"""The back-test's two yardsticks, against sums by hand and against LPs that are written out here."""

import json
from functools import cache

import numpy as np
import pandas
import pytest
from scipy.optimize import linprog
from scipy.stats import t as student

import specc
from specc.cli import main
from tests.shared import CASES

LAKE = {
    "stages": 7,
    "calendar": {"start": "2027-01-01", "step": "month"},
    "discount": 0.98,
    "parameters": {"oil_price[stage]": [50, 58, 71, 47, 66, 83, 61]},
    "noise": {"rain": {"values": [0, 15, 40], "probabilities": [0.3, 0.45, 0.25], "first": 15}},
    "processes": {"inflow": {"equals": "0.5 * inflow[t-1] + rain", "initial": 30}},
    "variables": {
        "level": {"upper": 120, "initial": 80},
        "hydro": {"upper": 55},
        "coal": {"upper": 20, "initial": 10},
        "oil": None,
    },
    "constraints": {"water": "level <= level[t-1] + inflow - hydro", "load": "hydro + coal[t-2] + oil >= 60"},
    "minimize": "(30 + t) * coal + oil_price * oil + 150 * max(0, oil - 15)",
}
YEARS = {
    "inflow": [
        [30, 15, 7.5, 18.75, 9.375, 44.6875, 22.34375],
        [30, 55, 42.5, 21.25, 10.625, 5.3125, 17.65625],
        [30, 30, 55, 67.5, 33.75, 31.875, 15.9375],
    ]
}
# From LPs that were written independently of specc.
FORESIGHT, MEAN_PLAN = [7008.754, 4993.989, 1756.795], [9372.117, 7631.089, 1777.742]

NEWSVENDOR = {
    "stages": 2,
    "noise": {"demand": {"values": [10, 14], "probabilities": [0.4, 0.6]}},
    "variables": {"bought": {"where": "t == 1"}, "sold": {"upper": "demand", "where": "t == 2"}},
    "constraints": {"stock": {"holds": "sold <= bought[t-1]", "where": "t == 2"}},
    "maximize": "1.5 * sold - bought",
}
DEMANDS = {"demand": [[None, 10], [None, 14]]}


def solved(spec, **changes):
    return specc.solve(spec | changes, lp="highs")


@cache
def lake():
    return specc.solve(LAKE, iterations=3, gap=0, lp="highs")


def test_the_yardsticks_of_a_lake_with_lags():
    shares = []
    found = specc.backtest(lake(), replay=YEARS, callback=shares.append)
    assert found.foresight.totals == pytest.approx(FORESIGHT, abs=1e-3)
    assert found.mean_plan.totals == pytest.approx(MEAN_PLAN, abs=1e-3)
    assert found.policy.totals == pytest.approx(specc.simulate(lake(), replay=YEARS).totals)
    savings = MEAN_PLAN - found.policy.totals
    interval = student.interval(0.95, 2, savings.mean(), savings.std(ddof=1) / 3**0.5)
    assert found.value_of_stochastic_solution.interval == pytest.approx(interval, abs=0.01)
    assert found.value_of_perfect_information.value == pytest.approx(found.policy.mean - 4586.513, abs=0.01)
    assert shares == sorted(shares)
    assert shares[-2:] == [1, 1]


@pytest.mark.parametrize(
    "risk", [None, {"lift": True}, {"form": "conditional"}, {"form": "marginal"}, {"form": "cumulative"}]
)
def test_a_gain_is_positive_under_maximize_and_the_yardsticks_ignore_risk(risk):
    policy = solved(NEWSVENDOR, risk=risk and risk | {"cvar": {"tail": 0.4, "weight": 0.5}})
    found = specc.backtest(policy, replay=DEMANDS)
    # The policy buys 10, and the mean plan 12.4.
    assert found.mean_plan.totals == pytest.approx([15 - 12.4, 6.2])
    assert found.foresight.totals == pytest.approx([5, 7])
    assert found.value_of_stochastic_solution.value == pytest.approx(5 - 4.4)
    assert found.value_of_perfect_information.value == pytest.approx(1)


def test_integer_variables_stay_whole():
    variables = NEWSVENDOR["variables"] | {"bought": {"where": "t == 1", "type": "integer", "upper": 20}}
    found = specc.backtest(solved(NEWSVENDOR, variables=variables), replay={"demand": [[None, 10.5]]})
    assert [found.mean_plan.mean, found.foresight.mean] == pytest.approx([1.5 * 10.5 - 12, 5])


def test_a_curve_and_a_choice_before_the_noise():
    spec = {
        "stages": 1,
        "noise": {"need": {"values": [1, 3]}},
        "variables": {"early": {"before_noise": True}, "late": None},
        "constraints": {"cover": "early + late >= need"},
        "minimize": "early ** 2 + 10 * late",
    }
    found = specc.backtest(solved(spec), replay={"need": [[1], [3]]})
    assert found.mean_plan.totals == pytest.approx([4, 14], rel=1e-5)
    assert found.foresight.totals == pytest.approx([1, 9], rel=1e-5)


def trading(prices, forecast):
    """What a store of 2 that starts with 1 earns by planning each day on `forecast(day)`."""
    stock, total = 1.0, 0.0
    for day, price in enumerate(prices):
        expected = np.array([price, *forecast(day)])
        sums = np.tril(np.ones((len(expected),) * 2))
        limits = np.repeat([stock, 2 - stock], len(expected))
        sold = linprog(-expected, np.vstack([sums, -sums]), limits, bounds=(-1, 1)).x[0]
        stock, total = stock - sold, total + price * sold
    return total


STORE = {
    "stages": 6,
    "variables": {"stock": {"upper": 2, "initial": 1}, "sold": {"lower": -1, "upper": 1}},
    "constraints": {"balance": "stock == stock[t-1] - sold"},
    "maximize": "price * sold",
}


def test_a_price_on_a_coarse_lattice_is_forecast_by_its_own_formula():
    noise = {"shock": {"distribution": "normal", "mean": 0, "sd": 6}}
    price = {"equals": "0.9 * price[t-1] + 5 + shock", "initial": 50, "first": 50, "lattice": 2}
    policy = specc.solve(STORE | {"noise": noise, "processes": {"price": price}}, iterations=2, lp="highs")
    paths = np.array([[50.5, 49, 51, 48.5, 52, 47], [80, 75, 30, 90, 20, 33]])
    found = specc.backtest(policy, replay={"price": paths})
    reverting = [trading(p, lambda d, p=p: 50 + (p[d] - 50) * 0.9 ** np.arange(1, 6 - d)) for p in paths]
    assert found.mean_plan.totals == pytest.approx(reverting)
    assert found.foresight.totals == pytest.approx([trading(p, lambda d, p=p: p[d + 1 :]) for p in paths])


def test_a_markov_chain_is_forecast_from_its_present_label():
    switch, levels = np.array([[0.9, 0.1, 0], [0.4, 0.25, 0.35], [0, 0.1, 0.9]]), np.array([10, 24, 60])
    spec = STORE | {
        "sets": {"market": ["low", "middle", "high"]},
        "parameters": {"switch[market, market]": switch, "level[market]": levels},
        "noise": {"m": {"draw": "market", "transition": "switch", "first": "middle"}},
        "processes": {"price": "level[m]"},
    }
    policy = specc.solve(spec, iterations=1, gap=0, lp="highs")
    prices = specc.simulate(policy, 6, seed=3)["price"]

    def forecast(path):
        chances = [np.linalg.matrix_power(switch, k) @ levels for k in range(1, 6)]
        return lambda day: [means[levels == path[day]].item() for means in chances[: 5 - day]]

    expected = [trading(path, forecast(path)) for path in prices]
    assert specc.backtest(policy, 6, seed=3).mean_plan.totals == pytest.approx(expected)


def test_the_mean_plan_does_not_see_a_hidden_label():
    policy = specc.solve(CASES / "hidden" / "two_markets.yaml", iterations=2, lp="highs")
    sales = specc.simulate(policy, 20)["sale"]
    drawn, clues_only = specc.backtest(policy, 20), specc.backtest(policy, replay={"sale": sales})
    assert drawn.mean_plan.totals == pytest.approx(clues_only.mean_plan.totals)


def test_of_equally_good_plans_the_mean_plan_keeps_the_water():
    spec = {
        "stages": 2,
        "noise": {"need": {"values": [0, 4], "first": 0}},
        "variables": {"level": {"upper": 10, "initial": 5}, "hydro": None, "spill": None, "oil": None},
        "constraints": {"water": "level == level[t-1] - hydro - spill", "load": "hydro + oil == need"},
        "minimize": "oil",
    }
    assert specc.backtest(solved(spec), replay={"need": [[0, 4]]}).mean_plan.totals == pytest.approx([0])


def test_infeasible_paths_are_counted_and_shown(tmp_path):
    spec = {
        "stages": 2,
        "noise": {"need": {"values": [2, 4], "first": 0}},
        "variables": {"stock": {"upper": 5}},
        "constraints": {"cover": {"holds": "stock[t-1] >= need", "where": "t == 2"}},
        "minimize": "stock",
    }
    found = specc.backtest(solved(spec), replay={"need": [[0, 2], [0, 4], [0, 6]]}, output=tmp_path / "t.csv")
    table, told = pandas.read_csv(tmp_path / "t.csv"), found.to_dict()
    assert table.infeasible.fillna("").tolist() == ["", "mean_plan", "policy, mean_plan, foresight"]
    assert told["mean_plan"]["totals"] == [pytest.approx(3), None, None]
    assert [(f.path, f.stage) for f in found.mean_plan.failures] == [(2, 2), (3, 2)]
    assert [told[plan]["infeasible_paths"] for plan in ("policy", "mean_plan", "foresight")] == [1, 2, 1]
    assert told["mean_plan"]["mean"] is told["value_of_stochastic_solution"]["value"] is None
    assert "infeasible on 2 of the paths" in " ".join(found.summary().split())


@pytest.mark.parametrize("horizon", [{"stages": 3}, {"stages": 1, "repeat": 1}])
def test_paths_that_stop_early_count_what_is_left(horizon):
    spec = {
        "discount": 0.5,
        "noise": {"need": {"values": [1]}},
        "variables": {"level": {"upper": 1, "initial": 1}, "oil": None},
        "constraints": {"water": "level <= level[t-1] + oil - need"},
        "minimize": "oil",
    }
    # The water serves stage 1. Every later stage burns one unit of oil.
    total = 1 if "repeat" in horizon else 0.75
    found = specc.backtest(solved(spec | horizon), replay={"need": [[1, 1]]})
    means = [plan.mean for plan in (found.policy, found.mean_plan, found.foresight)]
    assert means == pytest.approx([total] * 3, rel=1e-3)


def record(tmp_path, dates, **columns):
    pandas.DataFrame({"date": dates, **columns}).to_csv(tmp_path / "record.csv", index=False)
    return tmp_path / "record.csv"


def adding(stages, start, step, **more):
    """A path's total is the sum of its needs."""
    spec = {"noise": {"need": {"values": [1, 2]}}, "variables": {"x": {"lower": "need"}}, "minimize": "x"}
    spec |= {"stages": stages, "calendar": {"start": start, "step": step}}
    return specc.solve(spec | more, iterations=1, gap=0, lp="highs")


def test_a_long_record_is_cut_into_windows_that_start_in_the_right_month(tmp_path):
    dates = pandas.date_range("1990-06-01", "1995-12-01", freq="MS")
    needs = pandas.Series(100.0 * (dates.year - 1990) + dates.month).mask(dates == "1993-04-01")
    found = specc.backtest(adding(2, "2027-03-01", "month"), replay=record(tmp_path, dates, need=needs))
    assert list(found.path_labels) == ["Mar 1991", "Mar 1992", "Mar 1994", "Mar 1995"]
    assert found.foresight.totals == pytest.approx([207, 407, 807, 1007])
    assert "`Mar 1993` lack some rows or values" in found.warnings[0]


def test_weekly_windows_do_not_drift_through_the_year(tmp_path):
    dates = pandas.date_range("1996-01-01", periods=1565, freq="7D")
    file = record(tmp_path, dates, need=dates.day_of_year)
    days = specc.simulate(adding(1, "2026-04-06", "week"), replay=file).totals
    assert len(days) == 30
    assert abs(days - 96.25).max() < 4


def test_a_plan_that_starts_later_starts_its_windows_there(tmp_path):
    dates = pandas.date_range("1990-01-01", "1991-12-01", freq="MS")
    policy = adding(5, "2027-01-01", "month", now={"stage": 4})
    found = specc.backtest(policy, replay=record(tmp_path, dates, need=dates.month))
    assert found.mean_plan.totals == pytest.approx([9, 9])


def test_windows_that_overlap_count_for_less(tmp_path):
    needs = np.array([3, 1, 4, 1, 5, 9, 2, 6])
    file = record(tmp_path, pandas.date_range("1990", periods=8, freq="YS"), need=needs)
    found, totals = specc.simulate(adding(2, "2027-01-01", "year"), replay=file), needs[1:] + needs[:-1]
    assert found.totals == pytest.approx(totals)
    assert found.interval == pytest.approx(student.interval(0.95, 3, totals.mean(), totals.std(ddof=1) / 2))


def test_a_record_that_is_finer_than_the_stages_is_refused(tmp_path):
    file = record(tmp_path, pandas.date_range("1990-01-01", periods=120, freq="D"), need=1)
    with pytest.raises(specc.InputError, match=r"record\.csv:3: .* same stage"):
        specc.backtest(adding(2, "2027-01-01", "month"), replay=file)


def test_bare_labels_name_a_process_only_if_no_other_fits_as_well(tmp_path):
    spec = {
        "stages": 1,
        "sets": {"river": ["north", "south"]},
        "noise": {"rain[river]": {"distribution": "uniform", "low": 0, "high": 1}},
        "variables": {"x": {"lower": "rain['north'] + 10 * rain['south']"}},
        "minimize": "x",
    }
    frame = pandas.DataFrame({"stage": [1], "South": [3], "north": [5]})
    found = specc.simulate(solved(spec), replay=frame)
    assert (found.mean, "`rain[south]`, `rain[north]`" in found.warnings[0]) == (pytest.approx(35), True)
    with pytest.raises(specc.InputError, match="is not a noise or process"):
        specc.simulate(solved(spec, processes={"inflow[r in river]": "2 * rain[r]"}), replay=frame)


def test_compare_takes_a_replay_even_if_the_laws_differ(tmp_path, capsys):
    hopeful = {"demand": {"values": [10, 14], "probabilities": [0.1, 0.9]}}
    solved(NEWSVENDOR).save(first := tmp_path / "first.policy")
    solved(NEWSVENDOR, noise=hopeful).save(second := tmp_path / "second.policy")
    (file := tmp_path / "years.csv").write_text("path,stage,demand\na,1,\na,2,10\nb,1,\nb,2,12\n")
    assert main(["compare", str(first), str(second), "--replay", str(file), "--json"]) == 0
    told = json.loads(capsys.readouterr().out)
    # The first buys 10 and earns 5. The second buys 14, and earns 1 and 4.
    assert (told["paths"], told["difference"]) == (2, pytest.approx(2.5))


def test_foresight_without_a_limit_leaves_the_other_figures():
    spec = {
        "stages": 2,
        "noise": {"price": {"values": [0, 1.5], "first": 1}},
        "variables": {"held": {"where": "t == 1", "initial": 0}},
        "maximize": "price * (held[t-1] - held)",
    }
    found = specc.backtest(solved(spec), replay={"price": [[1, 0], [1, 1.5]]})
    assert found.foresight.totals.tolist() == [0, np.inf]
    assert found.to_dict()["value_of_perfect_information"]["value"] is None
    assert found.value_of_stochastic_solution.value == 0
    assert "has no limit: on 1 of the paths" in " ".join(found.summary().split())
    spec["noise"]["price"]["values"] = [0, 3]
    with pytest.raises(specc.UnboundedError, match="there is no mean plan"):
        specc.backtest(solved(spec, risk={"cvar": {"tail": 0.5, "weight": 1}}), 2)
