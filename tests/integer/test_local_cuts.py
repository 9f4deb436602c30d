"""Integers with a continuous state: cuts that each hold on one box of it."""

from functools import cache

import numpy as np
import pytest

import specc
from specc.cells import UNDECIDED
from specc.model.digits import digits_filled
from tests import oracle
from tests.integer.specs import TENT, TURBINE, changed
from tests.shared import SHARED, needs_shared

pytestmark = pytest.mark.usefixtures("by_cuts_alone")


@cache
def turbine():
    return specc.solve(TURBINE, lp="simplex")


def last_stage_of_turbine(level):
    """What stage 3 earns on average. Its price is 13."""
    return 13 * np.mean([min(level + rain, 7 if level >= 8.3 else 2) for rain in (1.5, 6.2)])


def test_a_jump_at_any_level_is_found_exactly():
    policy = turbine()
    assert policy.status == "optimal"
    assert [policy.bound, policy.gap.policy_bound] == pytest.approx([oracle.optimum(TURBINE)] * 2)


def test_every_cut_holds_with_its_own_digits_and_with_undecided_ones():
    stage, cuts, levels = turbine().model._compiled.stages[1], turbine().cuts(2), np.linspace(0, 20, 2001)
    states = np.full((len(levels), len(cuts.state)), UNDECIDED)
    states[:, cuts.state.index("level")] = levels
    truth = np.array([last_stage_of_turbine(level) for level in levels])
    convex, local = (
        (cuts.intercepts + table @ cuts.slopes.T).min(axis=1)
        for table in (states, digits_filled(stage, states))
    )
    assert (local >= truth - 1e-6).all() and (convex >= truth - 1e-6).all()
    assert (convex - local).max() > 10


def test_the_policy_is_used_in_the_users_names(tmp_path):
    turbine().save(tmp_path / "turbine.policy")
    policy = specc.load(tmp_path / "turbine.policy")
    # It gives up some water now, to be just high enough at the last stage.
    step = policy.decide(2, {"level": 8}, {"rain": 1.5})
    assert step.state == pytest.approx({"level": 8.3}) and step["run"] == pytest.approx(1.2)
    assert step.duals["limit"] == 0 and abs(step.duals["water"]) == pytest.approx(12)
    assert policy.cost_to_go(2, step.state).value == pytest.approx(last_stage_of_turbine(8.31))
    results = specc.simulate(policy, 20)
    assert "cell" not in policy.summary() + str(results.names) + str(policy.cost_to_go(2, step.state))
    assert "cell" not in str(table := specc.values(policy)) and "level" in str(table)
    again = specc.solve(TURBINE, resume=policy, iterations=1)
    assert (again.status, again.bound) == ("optimal", pytest.approx(policy.bound))
    with pytest.raises(specc.InputError, match="different model"):
        specc.solve(changed(TURBINE, maximize="run"), resume=policy)


def test_a_later_start_keeps_the_local_cuts_that_still_hold():
    old = specc.solve(changed(TURBINE, stages=4), gap=0.01, lp="simplex")
    later = changed(TURBINE, stages=4, now={"stage": 2, "known": {"level": {1: 7.5}, "rain": {2: 1.5}}})
    policy = specc.solve(later, start_from=old, lp="simplex")
    assert policy.kept_cuts >= len(old.cuts(3).intercepts) - 1 > 0
    optimum = oracle.optimum(
        changed(
            TURBINE,
            noise={"rain": {"values": [1.5, 6.2], "first": 1.5}},
            variables=TURBINE["variables"] | {"level": {"upper": 20, "initial": 7.5}},
            maximize="(11 + t) * run",
        )
    )
    assert [policy.bound, policy.gap.policy_bound] == pytest.approx([optimum] * 2)


def test_a_start_that_keeps_no_local_cut_gives_the_true_reason():
    policy = specc.solve(changed(TURBINE, maximize="run"), start_from=turbine(), iterations=1, lp="simplex")
    assert "stage 3 differs in its objective" in policy.summary()
    assert policy.cuts(1).state == ("level",)


def test_cuts_and_water_values_say_how_they_treat_the_jumps():
    [warning] = specc.cuts(turbine()).warnings
    assert "fix each of those states at 0.5" in warning
    assert "slopes of a convex bound" in specc.values(turbine()).summary()
    assert "smoothed out" in turbine().summary()


def test_a_short_model_ends_on_the_convex_cuts_and_says_so(tmp_path):
    turbine().save(tmp_path / "long.policy")
    short = changed(TURBINE, stages=1, future={"policy": str(tmp_path / "long.policy"), "stage": 1})
    policy = specc.solve(short, lp="simplex")
    assert policy.bound >= turbine().bound and "Only its convex cuts" in str(policy.warnings)


def test_a_limit_holds_for_both_parts_of_a_run_and_the_better_policy_is_kept(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("specc.methods.integer.grids.on_grids", lambda *_: None)
        stalled = specc.solve(TENT, lp="simplex")
    # The convex envelope of the tent joins (−1, 0) and (0.5, 0.5).
    assert (stalled.status, stalled.bound) == ("stalled", pytest.approx(1 / 3))
    policy = specc.solve(TENT, iterations=stalled.iterations + 1, lp="simplex")
    assert (policy.status, policy.iterations) == ("iteration_limit", stalled.iterations + 1)
    assert stalled.bound < policy.bound <= 1 == pytest.approx(policy.gap.policy_bound)


def test_a_state_between_feasible_ones_is_cut_off():
    spec = {
        "stages": 2,
        "variables": {"x": {"upper": 1, "where": "t == 1"}, "y": {"type": "binary", "where": "t == 2"}},
        "constraints": {"same": {"holds": "y == x[t-1]", "where": "t == 2"}},
        "minimize": "abs(x - 0.4) if t == 1 else 0",
    }
    policy = specc.solve(spec, lp="simplex")
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(0.4))


@needs_shared
@pytest.mark.parametrize(("name", "optimum"), [("lot_under_risk", 18), ("clipped_walk", 27.25)])
def test_a_threshold_or_a_curved_process_keeps_no_gap_open(name, optimum):
    policy = specc.solve(SHARED / "cases" / "hard" / f"{name}.yaml", gap=0.01, lp="simplex")
    assert policy.status == "optimal"
    assert policy.bound - 1e-6 <= optimum <= policy.gap.policy_bound + 1e-6
