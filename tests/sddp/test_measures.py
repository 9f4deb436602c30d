"""The measures that are no mixture of CVaRs: each against its definition, and in every command."""

import csv

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog, minimize_scalar
from scipy.special import logsumexp

import specc
from specc.model.measures import ChiSquared, Entropic, Semideviation, Wasserstein
from specc.spec import parse_overrides
from tests.shared import CASES

LAKE = CASES / "measures" / "lake.yaml"
with (CASES / "measures" / "expected.csv").open() as file:
    OPTIMA = {row["set"]: float(row["optimum"]) for row in csv.DictReader(file) if row["set"]}
EACH = pytest.mark.parametrize("setting", OPTIMA)


def by_definition(measure, z, p):
    possible = p > 0
    z, p = z[possible], p[possible]
    if isinstance(measure, Semideviation):
        return p @ z + measure.weight * p @ np.maximum(z - p @ z, 0)
    if isinstance(measure, Entropic):
        return logsumexp(measure.aversion * z, b=p) / measure.aversion
    if isinstance(measure, ChiSquared):  # by its dual

        def dual(level):
            return level + np.sqrt((1 + measure.radius**2) * p @ np.maximum(z - level, 0) ** 2)

        reach = z.min() - 1 - np.ptp(z) / measure.radius, z.max()
        return min(minimize_scalar(dual, bounds=reach, options={"xatol": 1e-12}).fun, z.max())
    costs, sources = measure.distances[np.ix_(possible, possible)], np.kron(np.eye(len(z)), np.ones(len(z)))
    return -linprog(-np.tile(z, len(z)), costs.reshape(1, -1), [measure.radius], sources, p).fun


@pytest.mark.parametrize("seed", range(25))
def test_weights_touch_the_measure_at_their_values_and_are_nowhere_above_it(seed):
    random = np.random.default_rng(seed)
    count = random.integers(1, 9)
    p = random.dirichlet(np.ones(count) / 2, 3) * (random.random((3, count)) < 0.8) + 1e-3 * np.eye(1, count)
    p /= p.sum(axis=1, keepdims=True)
    z = random.normal(0, 2, (3, count)).round(seed % 3)  # with ties
    distances = random.integers(0, 4, (count, count)) * (1 - np.eye(count))
    size = 10 ** random.uniform(-1.5, 0.7)
    for measure in (
        Semideviation(min(size, 1)),
        Entropic(size),
        ChiSquared(size),
        Wasserstein(size * (seed % 5 > 0), distances),
    ):
        for values, chances, q, constant in zip(
            z, p, *np.broadcast_arrays(*_rows(measure, z, p)), strict=True
        ):
            assert q.sum() == pytest.approx(1) and (q >= 0).all() and not q[chances == 0].any()
            assert q @ values + constant[0] == pytest.approx(
                by_definition(measure, values, chances), abs=1e-7
            )
            other = values + random.normal(0, 1, count)
            assert q @ other + constant[0] <= by_definition(measure, other, chances) + 1e-9


def _rows(measure, z, p):
    weights, constants = measure.support(z, p)
    return weights, np.reshape(constants, (-1, 1))


def test_extreme_arguments_keep_their_digits():
    z, p = np.array([1e9, 1e9 + 1000]), np.array([0.75, 0.25])
    assert Entropic(1e-18).value(z, p) == pytest.approx(1e9 + 250, abs=1e-5)
    assert Entropic(1e6).value(z, p) == pytest.approx(1e9 + 1000, abs=1e-5)
    assert ChiSquared(1e-9).value(z, p) == pytest.approx(1e9 + 250, abs=1e-5)
    assert ChiSquared(1e9).value(z, p) == 1e9 + 1000


@EACH
def test_every_known_optimum_is_reached_and_proven(setting):
    policy = specc.solve(LAKE, set=parse_overrides([setting]), lp="simplex")
    assert (policy.status, policy.gap.kind) == ("optimal", "certified")
    assert (policy.bound, policy.gap.policy_bound) == pytest.approx((OPTIMA[setting],) * 2, rel=2e-6)


@EACH
def test_a_gain_is_weighed_as_the_opposite_cost(setting):
    changes = {"minimize": None, "maximize": "-5 * oil - 20 * max(0, oil - 35)"}
    policy = specc.solve(LAKE, set=parse_overrides([setting]) | changes)
    assert policy.bound == pytest.approx(-OPTIMA[setting], rel=2e-6)


@EACH
def test_a_long_horizon_has_an_estimate_and_a_proof_on_request(setting):
    model = specc.compile(LAKE, set=parse_overrides([setting, "stages=12"]))
    estimated, proven = specc.solve(model, lp="simplex"), specc.solve(model, lp="simplex", certify=True)
    best = specc.solve(model, lp="simplex", iterations=200, gap=0).bound
    assert (estimated.gap.kind, proven.gap.kind) == ("estimated", "certified")
    assert estimated.bound == pytest.approx(best, rel=0.01)
    assert best * (1 - 1e-9) <= proven.gap.policy_bound <= 1.02 * best


@EACH
def test_the_measure_is_stored_told_and_offered_to_other_tools(setting, tmp_path):
    _, name, key = setting.partition("=")[0].split(".")
    model = specc.compile(LAKE, set=parse_overrides([setting]))
    model.save(tmp_path / "lake.specc")
    stage = specc.load(tmp_path / "lake.specc").stage(2)
    assert stage.measure[name][key] == float(argument := setting.partition("=")[2])
    weights, constant = stage.weigh(z := np.array([900.0, 400, 100, 0]))
    measure = model._compiled.stages[1].risk
    assert weights @ z + constant == pytest.approx(by_definition(measure, z, stage.probabilities[0]))
    specc.export(model, tmp_path / "lake.tex")
    assert argument in (tmp_path / "lake.tex").read_text()
    for suffix in ("smps", "sof.json", *["mps"] * (name in ("entropic", "chi_squared"))):
        with pytest.raises(specc.InputError, match=name):
            specc.export(model, tmp_path / f"lake.{suffix}")
    with pytest.raises(specc.InputError, match=name):
        specc.stress(model, model)
    with pytest.raises(specc.InputError, match=name):
        specc.solve(LAKE, resume=specc.solve(model, iterations=1))


@EACH
def test_changed_probabilities_give_a_lower_bound_above_the_mean(setting):
    policy = specc.solve(LAKE, set=parse_overrides([setting]))
    if "entropic" in setting:
        with pytest.raises(specc.InputError, match="entropic"):
            specc.reweight(policy)
    else:
        assert (
            specc.solve(LAKE).bound + 1
            < specc.solve(specc.reweight(policy)).bound
            <= OPTIMA[setting] * (1 + 1e-9)
        )


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("setting", [s for s in OPTIMA if "semideviation" in s or "wasserstein" in s])
def test_the_linear_measures_are_written_into_the_tree(setting, suffix, tmp_path):
    specc.export(LAKE, path := tmp_path / f"lake.{suffix}", set=parse_overrides([setting]))
    highs = highspy.Highs()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(OPTIMA[setting], rel=1e-8)


def weather(**risk):
    return {
        "stages": 2,
        "sets": {"sky": ["dry", "fair", "wet"]},
        "parameters": {
            "need[sky]": [9, 4, 1],
            "switch[sky, sky]": [[1, 0, 0], [0.5, 0.5, 0], [0, 0.5, 0.5]],
            "apart[a in sky, b in sky]": "0 if a == b else 2",
        },
        "noise": {"w": {"draw": "sky", "transition": "switch", "first": "wet"}},
        "variables": {"buy": {"lower": "need[w]"}},
        "minimize": "buy",
        "risk": risk,
    }


def test_probability_moves_by_the_given_distance_and_only_to_what_can_happen():
    for radius, second in ((0.5, 0.75 * 4 + 0.25 * 1), (100, 4)):
        spec = weather(wasserstein={"radius": radius, "distance": "apart"})
        assert specc.solve(spec).bound == pytest.approx(1 + second)


def test_a_ray_counts_only_if_the_measure_gives_it_weight():
    """A bet wins 3 or loses 1. The mean gains without end; an entropic bettor stakes log(3) / 4g."""
    spec = {
        "stages": 2,
        "noise": {"loss": {"values": [-3, 1], "first": 0}},
        "variables": {"stake": {"where": "t == 1", "initial": 0}},
        "minimize": "loss * stake[t-1]",
    }
    best = np.log((3**-0.75 + 3**0.25) / 2) / 0.01
    assert specc.solve(spec | {"risk": {"entropic": {"aversion": 0.01}}}).bound == pytest.approx(
        best, rel=2e-6
    )
    assert specc.solve(spec | {"risk": {"wasserstein": {"radius": 1.2}}}).bound == pytest.approx(0, abs=1e-9)
    with pytest.raises(specc.UnboundedError):
        specc.solve(spec | {"risk": {"wasserstein": {"radius": 0.8}}})


@pytest.mark.parametrize(
    ("risk", "words"),
    [
        ({"entropic": {"aversion": 1}, "lift": True}, "`lift` with `entropic`"),
        ({"chi_squared": {"radius": 1}, "form": "marginal"}, "`marginal` with `chi_squared`"),
        ({"chi_squared": {"radius": 1}, "cvar": {"tail": 0.1}}, "both `cvar` and `chi_squared`"),
        ({"semideviation": {"weight": 1.5}}, "from 0 to 1"),
        ({"entropic": {"aversion": "1 - t"}}, "at least 0"),
        ({"entropic": {"gamma": 1}}, "aversion"),
        ({"wasserstein": {"radius": 1}}, "no distance between the labels of `w`"),
        ({"wasserstein": {"radius": 1, "distance": "appart"}}, "apart"),
        ({"wasserstein": {"radius": 1, "distance": "need"}}, "2 indexes"),
        ({"wasserstein": {"radius": 1, "distance": "switch"}}, "0 from a label to itself"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(risk, words):
    with pytest.raises(specc.InputError, match=words):
        specc.compile(weather(**risk))
