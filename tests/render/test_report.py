"""The report's words and numbers, read from the file."""

import html
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import specc
from specc.cli import main
from specc.lp.cuts import Cuts
from specc.render import report as writing
from specc.render.numbers import brief, figure, roughly
from specc.render.report import fans, futures
from specc.render.report.prose import for_the_page
from specc.sddp import Evidence
from specc.study.future import values as water
from tests.shared import CASES, SHARED, needs_shared

PATHS = 200
# A unit costs 1.5 and saves 3 at stage 2 if it is needed, so the best order is 6.
SHOP = {
    "stages": 2,
    "discount": 0.5,
    "noise": {"demand": {"values": [4, 6, 9], "probabilities": [0.3, 0.3, 0.4]}},
    "variables": {"stock": {"upper": 10, "where": "t == 1"}, "rush": {"where": "t == 2"}},
    "constraints": {"serve": {"holds": "stock[t-1] + rush >= demand", "where": "t == 2"}},
    "minimize": "1.5 * stock + 6 * rush",
}


class Page:
    def __init__(self, path):
        self.size, self.source = path.stat().st_size, path.read_text("utf-8")
        self.data = json.loads(re.search('id="data">(.*?)</script>', self.source)[1])
        self.policies = self.data["policies"]
        self.fans = {one["name"]: one["fans"] for one in self.data["series"]}

    def words(self, section):
        markup = re.search(f'<section id="{section}">(.*?)</section>', self.source, re.S)[1]
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())

    def row(self, heading):
        cells = re.search(f'<th scope="row">{re.escape(heading)}</th><td>(.*?)</td></tr>', self.source)[1]
        return cells.split("</td><td>")

    def number(self, heading):
        return float(self.row(heading)[0].replace(",", "").replace("−", "-"))


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.setattr(water, "ROUNDS", 1)

    def written(policies, paths=PATHS, **options):
        specc.report(policies, tmp_path / "page.html", paths=paths, **options)
        return Page(tmp_path / "page.html")

    return written


@pytest.fixture(scope="module")
def shop():
    return specc.solve(SHOP)


@pytest.fixture(scope="module")
def regimes():
    return specc.solve(CASES / "regimes.yaml")


def test_the_answer_is_the_one_found_by_hand(report, shop):
    found = report(shop)
    words = found.words("answer")
    assert "What to do now stock 6 " in words
    assert "12.6 on average That is the expected discounted total cost over 2 stages, exact" in words
    assert "How far that may vary 9 to 18 " in words
    assert "the best possible expected discounted total cost is 12.6." in found.words("convergence")


def test_the_page_is_in_the_planner_s_words_and_order(report, tmp_path):
    (tmp_path / "prices.csv").write_text("stage,price\n1,1.5\n2,6\n")
    spec = SHOP | {
        "calendar": {"start": "2027-03-01", "step": "month"},
        "units": {"objective": "EUR", "stock": "kg", "serve": "kg", "demand": "kg"},
        "titles": {"stock": "Flour", "objective": "Bill"},
        "parameters": {"price[stage]": {"file": str(tmp_path / "prices.csv")}},
        "minimize": "price * (stock + rush)",
    }
    policy = specc.solve(spec)
    found, values = report(policy), specc.values(policy)
    assert "What to do now, Mar 2027 Flour 6 kg " in found.words("answer")
    assert "9 to 18 EUR" in found.words("answer") and "Gap" not in found.words("answer")
    told = "Flour at most 10 kg", "4 kg (30%), 6 kg (30%), 9 kg (40%)", "1.5 to 6, from prices.csv"
    assert all(text in found.words("inputs") for text in told)
    order = re.findall(r'<section id="(\w+)"|<(details) class="sheet">', found.source)
    assert " ".join(map("".join, order)) == (
        "answer total values quantities prices inputs details convergence details future model details"
    )
    (state,) = found.policies[0]["values"]["states"]
    assert (state["title"], state["price"], state["levels"]) == ("Flour", "EUR/kg", [*values.levels["stock"]])
    # One more kg saves 0.5 * 6 whenever the demand is above the stock.
    assert state["maps"][0]["worth"][0] == pytest.approx([3] * 8 + [2.1] * 4 + [1.2] * 6 + [0] * 3)
    assert [found.fans["stock"][0][side] for side in ("lower", "upper")] == [[0, None], [10, None]]


def test_nothing_of_the_terminal_is_on_the_page(report):
    spec = SHOP | {
        "sets": {"site": ["a"]},
        "processes": {"level[each in site]": {"equals": "demand", "first": "level[each, t-1]", "initial": 1}},
        "expressions": {"before": "rush[t-1]"},
    }
    policy = specc.solve(spec, iterations=2, gap=0)
    note = "a mean bounds nothing; `--certify` can give a bound"
    found = report(specc.Policy(replace(policy._trained, evidence=Evidence("unavailable", note))))
    text = html.unescape(re.sub("<[^>]*>", "", re.search("<main>.*</main>", found.source, re.S)[0]))
    assert "“before” has no value" in text and "not known: a mean bounds nothing." in text
    assert not re.search("`|--[a-z]|specc |each,|1−1", text) and "levels,0" in text
    assert for_the_page("Raise `x`. Or give --gap 0.") == "Raise “x”."


def test_duals_and_cost_to_go_are_in_their_stage_s_money(report, shop):
    found = report(shop)
    assert [band[1] for band in found.fans["dual.serve"][0]["bands"][::4]] == [0, 6]
    (piece,) = found.policies[0]["future"]["slices"]
    assert (piece["state"], piece["stage"], piece["ends"], piece["visited"]) == ("stock", 1, [0, 10], [6, 6])
    stock, curve = np.linspace(0, 10, 41), piece["curves"][0]
    truth = 0.5 * 6 * np.maximum([[4], [6], [9]] - stock, 0).T @ [0.3, 0.3, 0.4]
    assert (curve["value"] <= truth + 1e-4).all()
    assert curve["value"][24] == pytest.approx(truth[24])


def test_fans_are_the_quantiles_of_a_simulation(report, regimes):
    found, results = report(regimes, seed=3, threads=2), specc.simulate(regimes, PATHS, seed=3)
    assert set(found.fans) == {"objective", "volume", "release", "dual.water", "efficiency"}
    for name, (fan,) in found.fans.items():
        bands = np.quantile(results[name], [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
        assert np.array(fan["bands"]) == pytest.approx(bands, rel=1e-4, abs=1e-6)
        assert fan["mean"] == pytest.approx(results[name].mean(axis=0), rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("case", ["regimes", "lead_time"])
def test_the_tail_is_the_bad_one_for_the_sense(report, case):
    policy = specc.solve(CASES / f"{case}.yaml", iterations=8, gap=0)
    found, totals = report(policy, 210), specc.simulate(policy, 210).totals
    worst = np.sort(totals)[:: -1 if policy.sense == "minimize" else 1]
    cvar = (worst[:10].sum() + worst[10] / 2) / 10.5
    assert found.number("VaR, worst 5%") == pytest.approx(worst[10], rel=1e-5)
    assert found.number("CVaR, worst 5%") == pytest.approx(cvar, rel=1e-5)
    assert found.number("CVaR, worst 10%") == pytest.approx(worst[:21].mean(), rel=1e-5)
    assert found.number("Mean") == pytest.approx(totals.mean(), rel=1e-5)
    chart = found.policies[0]["histogram"]
    assert (chart["var"], chart["cvar"]) == pytest.approx((worst[10], cvar))
    assert chart["counts"] == np.histogram(totals, 40)[0].tolist()


def test_a_gain_with_a_random_first_stage(report, regimes):
    found = report(regimes)
    words = found.words("answer")
    assert "Stage 1 is random, with 6 outcomes" in words
    assert "What it earns" in words
    assert "No policy has a risk-adjusted gain above 321.943." in found.words("convergence")
    step = regimes.decide(1, noise={"w": "normal", "efficiency": 1})
    assert found.row("w = normal, efficiency = 1") == ["20%", figure(step["release"]), figure(step["volume"])]
    assert found.policies[0]["convergence"]["bound"] == pytest.approx([b for _, b in regimes.history])


def test_each_markov_state_has_its_cost_to_go(report, regimes):
    piece = report(regimes).policies[0]["future"]["slices"][1]
    assert [curve["label"] for curve in piece["curves"]] == ["w = wet", "w = normal", "w = dry"]
    for curve in piece["curves"]:
        states = [{"volume": volume, "w": curve["label"][4:]} for volume in np.linspace(0, 14, 41)]
        expected = [regimes.cost_to_go(2, state) for state in states]
        assert curve["value"] == pytest.approx([one.value for one in expected], rel=1e-4)


def test_the_cost_to_go_keeps_to_its_floor(report):
    (piece,) = report(specc.solve(SHOP, iterations=1, gap=0)).policies[0]["future"]["slices"]
    # The only cut, made at no stock, is 19.8 - 3 * stock. No cost is negative.
    assert piece["curves"][0]["value"] == pytest.approx(np.maximum(19.8 - 3 * np.linspace(0, 10, 41), 0))


def test_the_cost_to_go_pays_for_a_lifted_threshold(report):
    lifted = specc.solve(SHOP | {"risk": {"cvar": {"tail": 0.5, "weight": 0.2}, "lift": True}})
    (piece,) = report(lifted).policies[0]["future"]["slices"]
    # At the best order of 6, stage 2 costs 9 with a chance of 0.4, and else nothing.
    assert piece["curves"][0]["value"][24] == pytest.approx(0.8 * 3.6 + 0.2 * 3.6 / 0.5, rel=1e-4)


@pytest.mark.parametrize("form", [None, "nested", "marginal"])
def test_only_without_risk_is_the_mean_held_against_the_bound(report, form):
    risk = {"risk": {"form": form, "cvar": {"tail": 0.5, "weight": 0.2}}} if form else {}
    words = report(specc.solve(SHOP | risk, iterations=6, gap=0)).words("convergence")
    assert "The gap is not known" in words
    assert ("from the bound" in words) == (form is None)
    assert ("their difference is not a gap" in words) == (form is not None)


@pytest.mark.parametrize(
    ("evidence", "claim"),
    [
        (Evidence("statistical", "512 paths", 13.23, 0.95), "With 95% confidence, no plan improves on the"),
        (
            Evidence("estimated", "512 paths", 13.23),
            "By an estimate, and no bound, a plan could improve on the",
        ),
    ],
)
def test_a_gap_is_called_neither_a_proof_nor_the_spread(report, shop, evidence, claim):
    found = report(specc.Policy(replace(shop._trained, evidence=evidence)))
    words = found.words("answer")
    assert claim in words and " 5%. That is how well the plan was optimised, and not how far" in words
    assert "proven" not in words and "exact" not in words
    assert ("between 12.6 and 13.23" in found.words("convergence")) == (evidence.kind == "statistical")


def test_infeasible_paths_are_counted_and_leave_no_mean(report, shop):
    spec = SHOP | {"variables": SHOP["variables"] | {"rush": {"upper": 7, "where": "t == 2"}}}
    trained = specc.solve(spec, iterations=1, gap=0)._trained
    careless = Cuts(3)
    careless.extend(np.array([[1.0], [0.0], [0.0]]))  # the future is free, so nothing is ordered
    policy = specc.Policy(replace(trained, cuts=[[careless], trained.cuts[1]]))
    failed = int((specc.simulate(shop, PATHS)["demand"][:, 1] == 9).sum())
    found = report([shop, policy])
    words = found.words("answer")
    assert f"On {failed} of 200 simulated paths the policy met a stage with no feasible decision" in words
    assert "not compared, because some paths are infeasible" in words and "demand = 9" in words
    assert [found.row(heading)[1] for heading in ("Mean", "CVaR, worst 5%")] == ["–", "infeasible"]
    assert found.fans["rush"][1]["mean"] == [0, None]
    assert found.policies[1]["feasible"] == [PATHS, PATHS - failed]
    assert sum(found.policies[1]["histogram"]["counts"]) == PATHS - failed


def test_the_cost_to_go_breaks_off_where_the_future_is_infeasible(report):
    spec = SHOP | {"variables": SHOP["variables"] | {"rush": {"upper": 1, "where": "t == 2"}}}
    (piece,) = report(specc.solve(spec)).policies[0]["future"]["slices"]
    assert [value is None for value in piece["curves"][0]["value"]] == [True] * 32 + [False] * 9


def test_policies_of_different_models_meet_the_same_paths(report, shop):
    other = SHOP | {"minimize": "stock + 6 * rush", "expressions": {"twice": "2 * stock"}}
    found = report({"dear": shop, "cheap": specc.solve(other)})
    demand = specc.simulate(shop, PATHS)["demand"][:, 1]
    dear, cheap = 9 + 3 * np.maximum(demand - 6, 0), np.full(PATHS, 9.0)
    low, high = stats.ttest_rel(dear, cheap).confidence_interval()
    words = found.words("answer")
    assert f"cheap costs {(dear - cheap).mean():.4g} less than dear. That is more than chance" in words
    assert f"is {low:.4g} to {high:.4g}," in words and "each runs in a system of its own" in words
    assert found.row("stock") == ["6", "9"]
    assert found.fans["demand"][0] == found.fans["demand"][1] and found.fans["twice"][0] is None
    assert "the same 200 random paths" in found.words("quantities")


def test_different_samples_of_one_law_meet_fresh_paths(report):
    noise = {"noise": {"demand": {"distribution": "uniform", "low": 4, "high": 9}}}
    found = report([specc.solve(SHOP | noise | {"sampling": {"outcomes": n}}) for n in (3, 5)])
    assert found.fans["demand"][0] == found.fans["demand"][1]
    assert "drawn afresh" in found.words("quantities") and "exact over" not in found.words("answer")


def test_unlike_models_are_shown_but_not_compared(report, shop, regimes):
    found = report([shop, regimes])
    assert "not compared, because they differ in sense" in found.words("answer")
    assert "may not be the same" in found.words("quantities")


def test_what_does_not_fit_is_left_out_and_named(report, monkeypatch):
    spec = {
        "stages": 3,
        "sets": {"item": list(range(400))},
        "noise": {"demand": {"values": [1, 2]}},
        "variables": {"held[item]": {"initial": 0}, "spare": None},
        "constraints": {"need[i in item]": "held[i] >= held[i, t-1] + demand / 7", "own": "spare >= demand"},
        "minimize": "sum(held[i] for i in item) + spare",
    }
    policy = specc.solve(spec, iterations=1, gap=0)
    monkeypatch.setattr(futures, "CURVES", 20)
    monkeypatch.setattr(futures, "MAP_ROWS", 36)
    monkeypatch.setattr(water, "WORK", 1)
    whole = report(policy, 10)
    assert len(whole.fans) == 804 and "Left out" not in whole.words("quantities")
    monkeypatch.setattr(writing, "MOST_BYTES", whole.size - 50_000)
    monkeypatch.setattr(fans, "HELD_CELLS", 804 * 3 * 8)
    found = report(policy, 10)
    assert found.size < whole.size - 49_000
    assert {"objective", "spare", "dual.own", "demand", "held[0]", "dual.need[0]"} <= set(found.fans)
    missing = 400 - sum(name.startswith("held") for name in found.fans)
    assert f"Left out, to keep the file small: {missing} elements of held" in found.words("quantities")
    assert (found.policies[0]["fan_paths"], found.policies[0]["future"]["hidden_states"]) == (8, 390)


@needs_shared
def test_every_quantity_of_the_brazilian_model_is_shown(report, monkeypatch):
    monkeypatch.setattr(water, "WORK", 1)
    policy = specc.solve(SHARED / "brazil" / "autoregressive.yaml", iterations=1, gap=0)
    found = report(policy, 3)
    assert found.size < 10_000_000 and "Left out" not in found.words("quantities")
    assert len(found.fans["dual.water[SE]"][0]["mean"]) == 120


def test_the_command(tmp_path, shop, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in "old", "new":
        (tmp_path / folder).mkdir()
        shop.save(f"{folder}/shop.policy")
    command = "report old/shop.policy new/shop.policy -o a.html --paths 5 --json"
    assert main(command.split()) == 0
    assert json.loads(capsys.readouterr().out) == {"output": "a.html"}
    assert "On every path, new/shop.policy costs the same as old" in Page(tmp_path / "a.html").words("answer")


def test_bad_input_is_refused_before_anything_is_written(tmp_path, shop):
    for policies, name, options, message in [
        ([], "a.html", {}, "no policy"),
        (shop, "a.yaml", {}, "HTML file"),
        (shop, "nowhere/a.html", {}, "cannot write"),
        (shop, "a.html", {"paths": 0}, "paths cannot be 0"),
        ([shop, shop.model], "a.html", {}, "not a policy"),
        (tmp_path / "absent.policy", "a.html", {}, "absent.policy"),
    ]:
        with pytest.raises(specc.InputError, match=message):
            specc.report(policies, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_numbers_keep_what_tells_them_apart():
    assert brief(np.array([1e9 + 0.25, 1e9 + 1, np.nan])) == [1e9 + 0.25, 1e9 + 1, None]
    assert brief(np.array([2e-3 / 3, 1e-15, 5000])) == [0.00066667, 0, 5000]
    assert [figure(x) for x in (-0.0, 1234567.8, -2.5e-7)] == ["0", "1,234,568", "−2.5e−07"]
    assert [roughly(x) for x in (9241.27, -326_972_955)] == ["9,241", "−327 million"]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("holding", "price At stage 2: a lattice of 2 values, 6.16 to 7.84"),
        ("regime_rain", "rain At stage 2: 0, 5, 10, depending on sky"),
    ],
)
def test_the_inputs_tell_a_lattice_and_noise_that_reads_a_chain(report, name, words):
    assert words in report(specc.solve(CASES / f"{name}.yaml"), 20).words("inputs")


def test_the_inputs_tell_a_sampled_discrete_law(report, tmp_path):
    specc.export(SHOP, tmp_path / "shop.smps")
    assert "sampled as 2 values" in report(specc.solve(tmp_path / "shop.smps", samples=2), 20).words("inputs")


def test_a_lattice_s_maps_are_named_by_price_and_lead_with_the_middle(report):
    found = report(specc.solve(CASES / "holding.yaml"), 20)
    nodes = re.findall(r'"node": ?"([^"]*)"', json.dumps(found.policies))
    assert nodes[0].startswith("price = ") and nodes[0].endswith(" at stage 3")
    assert sorted(float(node.split()[2]) for node in nodes if "price" in node) == pytest.approx(
        [7 * 0.88**2, 7 * 0.88 * 1.12, 7 * 1.12**2], rel=1e-3
    )
