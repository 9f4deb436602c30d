"""The speed benchmarks' own models and loops are right. Nothing here is timed."""

import numpy as np
import pytest

import specc
from benchmarks.speed import gas_store, plain_highs
from benchmarks.speed.cascade import cascade
from benchmarks.speed.compiling import system
from benchmarks.speed.measuring import time_to


def test_the_plain_loop_reaches_the_optimum_of_a_small_cascade():
    model = specc.compile(cascade(10, stages=3, outcomes=3))
    optimum = specc.solve(model, lp="highs").gap.policy_bound
    assert plain_highs.train(model._compiled, np.random.default_rng(0).integers([1, 3], size=(60, 2)))[-1][
        1
    ] == pytest.approx(optimum, rel=1e-5)


def test_process_history_adds_state_but_no_columns():
    sizes = specc.check(cascade(20, stages=14))
    assert 20 + 3 * 20 <= len(sizes.state[6]) <= 20 + 6 * 20
    assert (sizes.columns[6], sizes.rows[6]) == (3 * 20 + 10 + 2, 21)


def test_copies_of_the_system_grow_in_step():
    one, three = (specc.check(system(copies, 3)) for copies in (1, 3))
    assert (three.columns[-1], len(three.state[1])) == (3 * one.columns[-1], 24)


def test_time_to_a_bound():
    assert (time_to(5, [(1, 4), (2, 5), (3, 6)]), time_to(7, [(1, 4)])) == (2, float("inf"))


def test_a_policy_from_a_lattice_earns_what_the_dynamic_programme_does():
    best = gas_store.programme(150, stocks=201, prices=121)
    policy = specc.solve(gas_store.SPEC, set={"stages": 150, "processes.price.lattice": 20})
    loss, margin = gas_store.shortfall(policy, best, 200, 0)
    assert abs(loss) < 0.01 + margin and margin < 0.02
    assert policy.bound == pytest.approx(best.value, rel=0.04)
