"""The compiled passes against the plain ones, and lanes against threads."""

import numpy as np
import pytest

import specc
from specc.sddp.gains import state_gains
from specc.sddp.kernel import Kernel
from specc.sddp.lane import Lane
from specc.sddp.passes import lower_bound
from specc.sddp.sweep import CompiledSweep, affine_stages
from tests.shared import CASES, ROOT

HYDROTHERMAL = ROOT / "specs" / "hydrothermal" / "hydrothermal.yaml"


def all_cuts(policy):
    return [pool.columns for pools in policy._trained.cuts for pool in pools]


@pytest.mark.parametrize("name", ["lag_pattern", "lead_time", "portfolio", "two_reservoirs"])
def test_gains_give_the_inputs_at_any_state(name):
    random = np.random.default_rng(0)
    for subproblem in Kernel(specc.compile(CASES / f"{name}.yaml")._compiled, "highs").subproblems:
        stage, data = subproblem.stage, subproblem.stage.outcomes.data
        state = random.normal(size=stage.incoming)
        at_zero, there = (
            np.column_stack([posed.inputs, posed.constant])
            for posed in (subproblem.pose(0 * state, data), subproblem.pose(state, data))
        )
        rows, columns, gains = state_gains(stage, data, at_zero.shape[1])
        np.add.at(at_zero.T, rows, (gains * state[columns]).T)
        assert at_zero == pytest.approx(there)


@pytest.mark.parametrize(
    "cvar", [[], [{"tail": 0.13, "weight": 0.3}, {"tail": 0.5, "weight": 0.2}], [{"tail": 0, "weight": 0.4}]]
)
def test_a_compiled_cut_touches_the_plain_value_and_stays_under_it(cvar):
    model = specc.compile(HYDROTHERMAL, set={"stages": 6, "risk.cvar": cvar})._compiled
    kernel = Kernel(model, "simplex")
    lane = Lane(kernel, np.random.default_rng(0))
    lower_bound(lane)
    sweep, outcomes = CompiledSweep(lane, affine_stages(kernel)), np.array([0, 5, 9, 2, 7, 1])
    assert sweep.forward(0, outcomes) == 5

    def plain_value(t, state):
        stage = model.stages[t]
        values = lane.solve(t, state, np.arange(len(stage.outcomes))).values
        return stage.risk.value(values, stage.outcomes.probabilities[0])

    for t in range(5, 1, -1):
        assert sweep.backward(t, t - 1, True) == t - 1
        cuts = kernel.cuts[t - 1][0].columns
        for factor in (1, 0.9, 1.1, np.linspace(0.8, 1.2, 8)):
            state = factor * lane.state(t)
            highest, value = (cuts[-1] - state @ cuts[1:-1]).max(), plain_value(t, state)
            assert highest <= value + 1e-8 * abs(value)
            assert np.any(factor != 1) or highest == pytest.approx(value, rel=1e-8)


@pytest.mark.parametrize(
    ("source", "changes", "lp"),
    [
        (HYDROTHERMAL, {"stages": 30}, "simplex"),
        (CASES / "regimes.yaml", {"stages": 14}, "simplex"),
        (CASES / "final_level.yaml", {}, "highs"),
    ],
)
def test_threads_change_nothing(source, changes, lp):
    model = specc.compile(source, set=changes)
    one, *others = (specc.solve(model, iterations=8, forward_passes=4, threads=k, lp=lp) for k in (1, 2, 3))
    for other in others:
        assert (other.bound, other.gap, other.lp_solves) == (one.bound, one.gap, one.lp_solves)
        assert all(np.array_equal(*pair) for pair in zip(all_cuts(one), all_cuts(other), strict=True))


def test_a_partial_backward_pass_solves_fewer_lps():
    model = specc.compile(HYDROTHERMAL, set={"stages": 6})
    whole, part = (specc.solve(model, iterations=40, gap=0, backward_sample=k) for k in (None, 8))
    assert part.lp_solves < whole.lp_solves / 3
    assert part.bound > 0.7 * whole.bound
