"""What each status and each kind of gap promises, on trees too large to evaluate."""

from dataclasses import replace

import numpy as np
import pytest

import specc
from specc.api.training import Options, Training
from specc.evaluation import residuals, stopping
from specc.lp.stop import OutOfTime
from specc.sddp import Evidence
from specc.sddp.cuts import add_floors
from specc.stage import PolicyGraph, Threads, Worker
from tests.shared import CASES


def independent(stages, outcomes, **more):
    """Each stage costs its own need, 1 to `outcomes`, so every value has a closed form."""
    return {
        "stages": stages,
        "noise": {"need": {"values": list(range(1, outcomes + 1)), "first": 1}},
        "variables": {"buy": {}},
        "constraints": {"cover": "buy >= need"},
        "minimize": "buy",
    } | more


def test_an_expectation_converges_by_the_upper_end_of_the_interval():
    policy = specc.solve(independent(12, 5))
    assert (policy.status, policy.gap.kind, policy.gap.confidence) == ("converged", "statistical", 0.95)
    assert policy.bound == pytest.approx(1 + 11 * 3)
    assert policy.bound <= policy.gap.policy_bound <= 1.01 * policy.bound


def test_under_maximize_the_bounds_change_sides():
    spec = independent(12, 5, maximize="10 - buy")
    del spec["minimize"]
    policy = specc.solve(spec)
    assert policy.bound == pytest.approx(120 - 34)
    assert 0.99 * policy.bound <= policy.gap.policy_bound <= policy.bound


def test_a_short_nested_horizon_gets_an_estimate():
    policy = specc.solve(independent(4, 50, risk={"cvar": {"tail": 0.1, "weight": 0.5}}))
    assert (policy.status, policy.gap.kind) == ("converged", "statistical")
    assert policy.gap.policy_bound == pytest.approx(1 + 3 * (25.5 + 48) / 2)


def test_a_long_nested_horizon_gets_an_estimate_that_is_not_called_a_bound():
    policy = specc.solve(independent(30, 10, risk={"cvar": {"tail": 0.1, "weight": 0.5}}))
    assert (policy.status, policy.gap.kind, policy.gap.confidence) == ("converged", "estimated", None)
    assert "proven" not in policy.summary() and "no worse than" not in policy.summary()
    assert policy.bound == pytest.approx(1 + 29 * (5.5 + 10) / 2)


@pytest.mark.parametrize("weight", [0, 0.5])
def test_a_long_fuse_on_a_large_tree_does_not_stop_early(weight):
    changes = {"stages": 20, "noise.hum": {"values": [0, 1], "first": 0}, "variables.idle": {"lower": "hum"}}
    changes |= {
        "minimize": "0.8 * cover + 30 * loss + 1e-3 * idle",
        "risk.cvar": {"tail": 0.1, "weight": weight},
    }
    policy = specc.solve(CASES / "long_fuse.yaml", set=changes)
    optimum = 32 + 19e-3 * (1 + weight) / 2
    assert (policy.status, policy.first_stage["cover"]) == ("converged", pytest.approx(40))
    assert 32 <= policy.bound <= optimum * (1 + 1e-12) and optimum <= policy.gap.policy_bound * (1 + 1e-12)


def test_a_gap_of_zero_never_tests():
    policy = specc.solve(CASES / "reservoir.yaml", gap=0, iterations=30)
    assert (policy.status, policy.iterations, policy.gap.kind) == ("iteration_limit", 30, "unavailable")


def test_the_spec_gives_defaults_and_the_call_overrides_them():
    spec = independent(12, 5, solve={"iterations": 3, "gap": 0})
    assert (specc.solve(spec).iterations, specc.solve(spec, iterations=5).iterations) == (3, 5)


def test_a_callback_sees_each_iteration_and_can_stop():
    seen = []
    policy = specc.solve(
        independent(12, 5), gap=0, callback=lambda now: seen.append(now) or now.iteration == 4
    )
    assert [(now.seconds, now.bound) for now in seen] == policy.history
    assert (policy.status, policy.iterations) == ("interrupted", 4)


@pytest.mark.parametrize(
    "options",
    [
        {"iterations": -1},
        {"iterations": 2.5},
        {"gap": float("nan")},
        {"threads": 0},
        {"lp": "cplex"},
        {"seed": -1},
    ],
)
def test_a_bad_option_is_refused_by_name(options):
    with pytest.raises(specc.InputError, match=next(iter(options))):
        specc.solve(independent(2, 2), **options)


def test_paths_that_are_fewer_than_a_stride_miss_no_stage():
    """Without cuts, the whole cost is the residual of stage 2."""
    graph = PolicyGraph(specc.compile(independent(6, 16, minimize="buy if t == 2 else 0"))._compiled, "highs")
    add_floors(graph)
    assert residuals.strides(graph.model)[1] == 2
    worker, random = Worker(graph), np.random.default_rng(0)
    found = [residuals.residuals(worker, 1, random).values[0] for _ in range(50)]
    assert np.mean(found) == pytest.approx(8.5, rel=0.4)


@pytest.fixture
def dear_paths(monkeypatch):
    """A path counts as a second's work, as on a model with large stages."""
    monkeypatch.setattr(stopping, "path_effort", lambda graph: 1e6)


@pytest.mark.parametrize("iterations", [None, 8])
def test_a_met_gap_is_confirmed_however_dear_the_smallest_test_is(dear_paths, iterations):
    policy = specc.solve(independent(12, 5), iterations=iterations)
    assert policy.status == "converged" and "256 paths" in policy.summary()
    assert policy.bound == pytest.approx(1 + 11 * 3)


def test_a_gap_that_is_not_met_gets_no_dear_test(dear_paths):
    policy = specc.solve(
        CASES / "reservoir.yaml", set={"stages": 12, "minimize": "t * thermal"}, iterations=1
    )
    assert policy.status == "iteration_limit" and "32 paths" in policy.summary()


def test_a_gap_that_only_a_small_test_has_shown_is_explained(dear_paths, monkeypatch):
    sample_paths = stopping.sample_paths

    def only_small(team, paths, seed):
        if paths >= stopping.FEWEST_PATHS:
            raise OutOfTime
        return sample_paths(team, paths, seed)

    monkeypatch.setattr(stopping, "sample_paths", only_small)
    policy = specc.solve(independent(12, 5), iterations=8, gap=0.05)
    assert policy.status.endswith("_limit") and policy.gap.value < 0.05
    assert "A gap of 5% may be met already, but it takes a larger test" in policy.summary()


def test_a_better_bound_from_elsewhere_makes_no_pilot_a_test():
    """The policy of a stalled run takes over a later run's bound. Its own few paths may not end the run."""
    model = specc.compile(CASES / "reservoir.yaml", set={"stages": 14, "parameters.fuel": 50})._compiled
    training = Training(model, Options(iterations=1), Threads())
    trained = training.run()
    trained.evidence = Evidence("statistical", "a lucky pilot", trained.bound, 0.95)
    assert training.takes_back(replace(trained, status="stalled", evidence=Evidence("unavailable", "")))
    assert (trained.status, trained.gap > 0.01) == ("stalled", True)
