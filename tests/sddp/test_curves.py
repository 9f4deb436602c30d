"""Curves of variables: known optima, closed forms, and decisions that keep the true curve."""

import csv
import math

import numpy as np
import pytest

import specc
from specc.spec import parse_overrides
from tests.shared import CASES

CURVES = CASES / "curves"
with (CURVES / "expected.csv").open() as file:
    ROWS = list(csv.DictReader(file))
FREE = {"lower": "-inf"}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['spec']} {row['set']}")
def test_every_known_optimum_lies_between_proven_bounds(row):
    policy = specc.solve(CURVES / row["spec"], set=parse_overrides(row["set"].split()), lp="simplex")
    low, high = sorted([policy.bound, policy.gap.policy_bound])
    assert (policy.status, policy.gap.kind) == ("optimal", "certified")
    assert low * (1 - 1e-8) <= float(row["optimum"]) <= high * (1 + 1e-8)


def test_a_lifted_measure_has_the_same_optimum():
    changes = parse_overrides([*ROWS[1]["set"].split(), "risk.lift=true"])
    policy = specc.solve(CURVES / "squared_fuel.yaml", set=changes, lp="simplex")
    assert (policy.bound, policy.gap.policy_bound) == pytest.approx(
        (float(ROWS[1]["optimum"]),) * 2, rel=2e-6
    )
    assert specc.solve(specc.reweight(policy), lp="simplex").bound <= policy.gap.policy_bound


@pytest.mark.parametrize(
    ("cost", "bounds", "best", "optimum"),
    [
        ("x ** 2 - 2e6 * x", {}, 1e6, -1e12),
        ("(x + 7) ** 2 + 1", FREE, -7, 1),
        ("(x / 4) ** 4 + x", FREE, -4, -3),
        ("x ** 3 - 12 * x", {}, 2, -16),
        ("x ** 1.5 - 3 * x", {}, 4, -4),
        ("1e4 / x + x", {"upper": 1e7}, 100, 200),
        ("exp(x) - 1e9 * x", FREE, math.log(1e9), 1e9 * (1 - math.log(1e9))),
        ("2 ** (-x) + x * log(2) / 8", FREE, 3, (1 + 3 * math.log(2)) / 8),
        ("x - 1e-4 * log(x)", {}, 1e-4, 1e-4 * (1 - math.log(1e-4))),
        ("x - 500 * sqrt(x)", {}, 62500, -62500),
        ("x - log(x - 3) - log(9 - x) - x", FREE, 6, -math.log(9)),
        ("max(0, x - 5) ** 2 - 4 * x", FREE, 7, -24),
        ("exp(x ** 2) - 2 * exp(1) * x", FREE, 1, -math.e),
        ("x ** 2 - 8 * log(x)", {}, 2, 4 - 8 * math.log(2)),
        ("x - 2 * log(sqrt(x))", {}, 1, 1),
    ],
)
def test_one_variable_against_calculus(cost, bounds, best, optimum):
    policy = specc.solve({"stages": 1, "variables": {"x": bounds}, "minimize": cost})
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(optimum, rel=2e-6))
    assert policy.bound <= optimum + 1e-11 * abs(optimum)
    assert policy.first_stage["x"] == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize(
    ("utility", "exponent"), [("log(spend)", 0), ("sqrt(spend)", 0.5), ("-1 / spend", -1)]
)
def test_a_saver_spends_the_share_that_theory_gives(utility, exponent):
    """With a power utility, what is set aside for each later stage falls by the same factor."""
    policy = specc.solve(CURVES / "savings.yaml", set={"maximize": utility}, lp="simplex")
    factor = (0.9 * np.mean(np.array([0.85, 1.3]) ** exponent)) ** (1 / (1 - exponent))
    assert policy.status == "optimal"
    assert policy.first_stage["spend"] == pytest.approx(10 / sum(factor**k for k in range(4)), rel=5e-3)


def test_a_policy_with_few_cuts_still_keeps_the_curves_and_is_valued_by_them():
    policy = specc.solve(CURVES / "turbine_curve.yaml", set={"stages": 14}, iterations=3, gap=0, lp="simplex")
    paths = specc.simulate(policy, paths=30, lp="simplex")
    assert not paths.infeasible_paths
    assert (paths["power"] <= 6 * np.sqrt(paths["flow"]) + 1e-6).all()
    assert (paths["power"] + paths["bought"] - 0.004 * paths["bought"] ** 2 >= 45 - 1e-6).all()
    paths = specc.simulate(specc.solve(CURVES / "squared_fuel.yaml", iterations=2, lp="simplex"), paths=20)
    thermal = paths["thermal"]
    assert paths["objective"] == pytest.approx(20 * thermal + 0.1 * np.arange(1, 5) * thermal**2, rel=1e-12)


def test_a_dry_turbine_makes_nothing():
    changes = {"noise.rain": {"values": [0, 30], "first": 0}, "variables.level.initial": 0, "stages": 3}
    policy = specc.solve(CURVES / "turbine_curve.yaml", set=changes, lp="simplex")
    assert policy.first_stage["flow"] == pytest.approx(0, abs=1e-9)
    assert policy.first_stage["power"] <= 6 * math.sqrt(policy.first_stage["flow"]) + 1e-8
    assert policy.bound == pytest.approx(policy.gap.policy_bound, rel=1e-4)


def test_a_curve_of_the_state_with_a_random_weight_and_a_curve_of_the_past():
    """Stage 1 picks the x that minimises x² + E[w (x − d)²] = x² + (x − 2)² / 2 + 3 (x − 6)² / 2."""
    spec = {
        "stages": 2,
        "noise": {"w": {"values": [1, 3], "first": 1}},
        "variables": {"x": {"where": "t == 1"}},
        "minimize": "w * (x if t == 1 else x[t-1] - 2 * w) ** 2",
    }
    policy = specc.solve(spec, lp="simplex")
    assert (policy.bound, policy.first_stage["x"]) == (pytest.approx(68 / 3), pytest.approx(10 / 3, rel=5e-3))


def reserve(need):
    return {
        "stages": 3,
        "variables": {"stock": {"initial": 0, "upper": 100}, "buy": {"where": "t == 1"}, "use": {}},
        "constraints": {"keep": "stock == stock[t-1] + buy - use", "output": f"sqrt(use) >= {need}"},
        "minimize": "buy",
    }


def test_feasibility_cuts_reach_the_true_edge_and_what_is_beyond_it_is_explained():
    assert specc.solve(reserve(3.3), lp="simplex").bound == pytest.approx(3 * 3.3**2, rel=2e-6)
    with pytest.raises(specc.InfeasibleError, match="output"):
        specc.solve(reserve(7.5), lp="simplex")


def test_a_ray_does_not_hide_a_curve_that_barely_cannot_hold():
    spec = {
        "stages": 1,
        "variables": {"x": {"upper": 9}, "y": {}},
        "constraints": {"touch": "x ** 2 <= 6 * x - 9.00001"},
        "maximize": "y",
    }
    with pytest.raises(specc.InfeasibleError, match="touch"):
        specc.solve(spec)


def test_a_ray_is_found_beside_a_curve():
    spec = {"stages": 1, "variables": {"x": {}, "y": {}}, "minimize": "(x - y) ** 2 - x"}
    with pytest.raises(specc.UnboundedError, match="x rises, y rises"):
        specc.solve(spec)


def investing(gain, start=0, **more):
    """`k` is a stock, to which `x` adds."""
    rows = {"constraints": {"grows": "k == k[t-1] + x", **more}}
    return {"stages": 2, "variables": {"x": {}, "y": {}, "k": {"initial": start}}, "maximize": gain} | rows


@pytest.mark.parametrize(
    "spec",
    [
        investing("log(x)"),
        investing("log(1 + k[t-1])"),
        investing("sqrt(x) - x + y", sold="y <= x"),
        investing("log(y)", 1, made="y <= sqrt(k[t-1])"),
        investing("y", made="y ** 2 <= x"),
    ],
)
def test_a_gain_that_grows_ever_more_slowly_is_unbounded(spec):
    with pytest.raises(specc.UnboundedError, match="x rises"):
        specc.solve(spec, lp="highs")


@pytest.mark.parametrize(
    ("spec", "optimum"),
    [
        # By calculus, sqrt(x) − p x is at most 1 / (4 p), and log(1 + x) − p x is at most p − 1 − log p.
        (investing("sqrt(x) - 1e-9 * x"), 5e8),
        (investing("sqrt(x) - 1e6 * x"), 5e-7),
        (investing("sqrt(x) - 1e-6 * x", 1), 5e5),
        (investing("log(1 + k[t-1]) - 1e-9 * k[t-1]"), 1e-9 - 1 - math.log(1e-9)),
        (investing("sqrt(k[t-1]) + k[t-1] - 1.001 * x"), 250),
    ],
)
def test_an_optimum_far_from_any_amount_in_the_model(spec, optimum):
    policy = specc.solve(spec, lp="highs")
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(optimum, rel=2e-6, abs=0))


def test_a_root_with_nothing_under_it_is_worth_nothing_but_the_cuts_hold_at_any_state():
    spec = {
        "stages": 2,
        "noise": {"rain": {"values": [0, 1], "first": 0}},
        "variables": {"stock": {"initial": 0, "upper": 9}, "used": {}},
        "constraints": {"balance": "stock == stock[t-1] + rain - used"},
        "maximize": "used ** 0.05",
    }
    policy = specc.solve(spec, lp="highs")
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(0.5))
    assert policy.cost_to_go(1, {"stock": 3}).value >= (3**0.05 + 4**0.05) / 2


def test_a_path_that_ends_at_the_logarithm_of_0_is_infeasible():
    ruinous = {"noise.growth.values": [0, 1.3], "stages": 2}
    policy = specc.solve(CURVES / "savings.yaml", set=ruinous, iterations=2, lp="simplex")
    paths = specc.simulate(policy, paths=20, lp="simplex")
    assert policy.gap.kind == "unavailable" and 0 < paths.infeasible_paths < 20
    assert "its argument is 0" in paths.summary()


def test_a_long_horizon_reaches_its_closed_form_with_a_gap_and_with_a_proof():
    """Nothing links the stages: two plants share each demand as 2 to 1, for 2 d² / 3."""
    spec = {
        "stages": 12,
        "noise": {"d": {"values": list(range(10, 50, 5))}},
        "variables": {"a": {}, "b": {}},
        "constraints": {"load": "a + b == d"},
        "minimize": "a ** 2 + 2 * b ** 2",
    }
    optimum = 12 * 2 / 3 * np.mean(np.arange(10, 50, 5) ** 2)
    for options in ({"gap": 1e-4}, {"certify": True}):
        policy = specc.solve(spec, lp="simplex", **options)
        assert policy.bound <= optimum <= policy.gap.policy_bound * (1 + 1e-9)
        assert policy.gap.value <= options.get("gap", 0.01)


def test_a_proof_on_a_large_tree_lies_above_a_better_bound():
    model = specc.compile(CURVES / "squared_fuel.yaml", set={"stages": 11})
    proven = specc.solve(model, lp="simplex", certify=True).gap
    best = specc.solve(model, lp="simplex", gap=1e-4).bound
    assert proven.kind == "certified" and best <= proven.policy_bound <= 1.01 * best


def test_a_cycle_reaches_the_optimum_of_the_linear_quadratic_regulator():
    """With no noise, the value is k x², where k solves Riccati's equation k = (1 + k / 2) / (2 + k / 2)."""
    spec = {
        "stages": 1,
        "repeat": 1,
        "discount": 0.5,
        "variables": {"x": {"upper": 10, "initial": 8}},
        "minimize": "x ** 2 + (x - x[t-1]) ** 2",
    }
    policy, optimum = specc.solve(spec, lp="simplex", gap=1e-4), 64 * (math.sqrt(17) - 3) / 2
    assert policy.bound <= optimum <= policy.gap.policy_bound * (1 + 1e-9)
    assert policy.gap.value <= 1e-4


def test_a_rule_is_completed_on_the_true_curves():
    policy = specc.solve(CURVES / "turbine_curve.yaml", set={"stages": 2}, iterations=1, lp="simplex")
    bought = (1 - math.sqrt(1 - 0.016 * 21)) / 0.008
    assert specc.compare(policy, lambda t, seen: {"flow": 16}, 2).second.mean == pytest.approx(19 * bought)
    assert specc.compare(policy, lambda t, seen: {"flow": 16, "power": 25}, 2).second.infeasible_paths == 2


def test_the_compiled_model_describes_its_curves_and_linear_formats_refuse_them(tmp_path):
    specc.compile(CURVES / "turbine_curve.yaml").save(tmp_path / "turbine.specc")
    model = specc.load(tmp_path / "turbine.specc")
    stage = model.stage(2)
    told = [(stage.columns[c["argument"]], c["kind"], c["exponent"], c["relation"]) for c in stage.curves]
    assert told == [("flow", "power", 0.5, "<="), ("bought", "power", 2, ">=")]
    for suffix in ("mps", "lp", "smps", "sof.json"):
        with pytest.raises(specc.InputError, match=r"cannot hold the curves .*bought \*\* 2"):
            specc.export(model, tmp_path / f"turbine.{suffix}")
    other = {"constraints.curve": "power <= 6 * flow ** 0.4"}
    with pytest.raises(specc.InputError, match="curves differ"):
        specc.solve(CURVES / "turbine_curve.yaml", set=other, resume=specc.solve(model, iterations=0))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"minimize": "sqrt(x)"}, "concave in `x`.*not convex"),
        ({"minimize": "x - x ** 2"}, "convex in `x`.*more of it can help"),
        ({"constraints": {"tie": "y == exp(x)"}}, "tie` is an equality"),
        ({"minimize": "y ** 3"}, "neither convex nor concave in `y`"),
        ({"minimize": "x ** d"}, "same in every outcome"),
        ({"minimize": "(y ** 2 - 1) ** 2"}, "not convex"),
        ({"minimize": "(y ** 2 - 1) ** 1.5"}, "base"),
        ({"minimize": "x - (sqrt(y) if d > 2 else 0)"}, "do not take its branch"),
        ({"minimize": "x ** 2", "variables": {"x": {"type": "binary"}}}, "integer or binary"),
    ],
)
def test_what_is_not_convex_is_refused_with_the_reason(changes, words):
    spec = {
        "stages": 2,
        "noise": {"d": {"values": [2, 3]}},
        "variables": {"x": {}, "y": FREE},
        "minimize": "x",
    }
    with pytest.raises(specc.InputError, match=words):
        specc.compile(spec | changes)
