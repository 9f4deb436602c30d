"""The schedule of rounds, its trial states, and what a run says when it ends short."""

import numpy as np
import pytest

import specc
from benchmarks.experiments import valleys
from specc.evaluation.outlook import trend
from specc.methods import limits
from specc.methods.centres import centres
from specc.stage import States
from tests.shared import ROOT, SHARED, needs_shared

HYDRO = ROOT / "specs" / "hydrothermal" / "hydrothermal.yaml"


@pytest.fixture(scope="module")
def long_valleys():
    return specc.compile(valleys.valleys(), set={"stages": 16})


def test_rounds_come_nearer_the_optimum_than_as_many_classic_iterations(long_valleys):
    """Not in a shorter run: there, rounds of this small model only save passes."""
    rounds, classic = (
        [
            specc.solve(long_valleys, iterations=400, gap=0, schedule=schedule, lp="simplex", seed=seed)
            for seed in range(3)
        ]
        for schedule in ("auto", "classic")
    )
    assert {policy.iterations for policy in rounds + classic} == {400}
    assert np.mean([policy.bound for policy in classic]) < np.mean([policy.bound for policy in rounds])
    assert max(policy.bound for policy in rounds) <= valleys.optimum(0.0, 16)


@needs_shared
def test_the_first_pass_finds_the_bend_of_a_nearly_empty_store():
    gas = SHARED / "large" / "gas.yaml"
    policy = specc.solve(gas, iterations=160, gap=0, lp="simplex", stop=lambda run: True)
    assert policy.iterations <= 80
    assert 16866.5 <= policy.bound <= 1.001 * 16867  # the optimum, by dynamic programming


def test_threads_change_no_bit_under_the_default_options():
    model = specc.compile(HYDRO, set={"stages": 5})
    one, *others = (specc.solve(model, iterations=200, threads=threads) for threads in (1, 2, 3))
    for other in others:
        assert (other.bound, other.gap, other.lp_solves) == (one.bound, one.gap, one.lp_solves)
        assert np.array_equal(other.cuts(3).slopes, one.cuts(3).slopes)


@pytest.mark.parametrize("schedule", ["auto", "classic"])
def test_no_bound_is_negative_where_no_cost_is(long_valleys, schedule):
    policy = specc.solve(long_valleys, iterations=3, gap=0, schedule=schedule)
    assert min(bound for _, bound in policy.history) >= -1e-9
    assert policy.cost_to_go(2, {f"stored[{v}]": top for v, top in enumerate(valleys.STORAGE, 1)}).value >= 0


def test_centres_stay_at_their_own_nodes_and_favour_rough_places():
    random = np.random.default_rng(0)
    values = random.random((4000, 2))
    nodes = (values[:, 1] > 0.5).astype(np.int64)
    found = centres(States(values, nodes), 600, np.ones(2), True, np.where(values[:, 0] < 0.5, 10.0, 1.0))
    assert 550 < len(found) <= 600
    assert np.array_equal(found.nodes, found.values[:, 1] > 0.5)
    assert np.mean(found.values[:, 0] < 0.5) > 0.7


def test_a_pass_that_is_late_skips_states_so_that_it_ends(long_valleys, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(limits.time, "perf_counter", lambda: now[0])

    class Team:
        deadline, threads = 5000.0, specc.stage.Threads()

    trial = dict.fromkeys(range(1, 11), States.at_root(1000))
    pace, counts = limits.Pace(Team(), [trial]), []
    for states in trial.values():
        counts.append(len(pace.affordable(states)))
        now[0] += counts[-1]
    assert 4500 < now[0] <= Team.deadline and np.ptp(counts[1:]) <= 2


def test_the_outlook_extends_the_trend_of_the_tests():
    # The gap is 1 / √iterations, and a test passes at three quarters of 2%: after 4,444 iterations.
    said = trend([(100, 0.1), (400, 0.05)], 0.02)
    assert "each 4.0-fold rise" in said and "about 4,000 more iterations, 10 times" in said
    assert "no longer closing" in trend([(100, 0.1), (400, 0.1)], 0.02)


def test_a_run_that_ends_short_says_how_much_more_it_needs(long_valleys, tmp_path):
    policy = specc.solve(long_valleys, iterations=100, gap=0.005, output=tmp_path / "policy")
    assert policy.status == "iteration_limit" and policy.gap.value > 0.005
    assert "more iterations" in specc.load(tmp_path / "policy").summary()


@needs_shared
@pytest.mark.parametrize(
    ("spec", "options"),
    [("public/linear/year_dam.yaml", {}), ("brazil/historical.yaml", {"set": {"stages": 12}, "gap": 0.02})],
)
def test_a_year_of_a_real_system_converges(spec, options):
    policy = specc.solve(SHARED / spec, **options)
    assert (policy.status, policy.gap.kind) == ("converged", "statistical")
    assert policy.iterations < 5000


@pytest.mark.parametrize("balance", ["level <= level[t-1] - used", "level == level[t-1] - used - spill"])
def test_water_that_seems_worthless_is_kept_and_emissions_are_not_overstated(balance):
    spec = {
        "stages": 3,
        "variables": {"level": {"upper": 50, "initial": 40}, "emitted": {"upper": 99, "initial": 0}}
        | {"used": {}, "spill": {}},
        "constraints": {"water": balance, "air": "emitted >= emitted[t-1] + used", "demand": "used >= 5"},
        "minimize": "used",
    }
    first = specc.solve(spec).first_stage
    assert (first["level"], first["emitted"]) == pytest.approx((35, 5))


@pytest.mark.parametrize(("stores", "is_spread"), [(2, True), (100, False)])
def test_the_first_trial_states_are_spread_only_if_they_can_fill_the_bounds(stores, is_spread):
    spec = {
        "stages": 30,
        "sets": {"store": [f"s{k}" for k in range(stores)]},
        "noise": {"rain": {"values": [0, 1]}},
        "variables": {"level[store]": {"upper": 100, "initial": 0}},
        "constraints": {"fill[s in store]": "level[s] <= level[s, t-1] + rain"},
        "maximize": "sum(level[s] for s in store)",
    }
    policy = specc.solve(spec, gap=0, iterations=8)
    # After two stages, no path has a level above 2.
    highest = max(states.max() for states in policy._trained.visited[:2])
    assert (highest > 2 + 1e-9) == is_spread
