"""The paired t-test."""

import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import specc
from tests.simulation.policies import trained

AVERSE = "risk.cvar.tail=0"


def test_it_is_scipys_paired_test_on_the_paths_of_simulate():
    first, second = trained("rivers", "solve.iterations=1"), trained("rivers", AVERSE)
    found = specc.compare(first, second, 40, seed=3)
    expected = stats.ttest_rel(*(specc.simulate(policy, 40, seed=3).totals for policy in (first, second)))
    assert (found.t, found.p_value) == pytest.approx((expected.statistic, expected.pvalue))
    assert found.interval == pytest.approx(tuple(expected.confidence_interval()))
    assert found.difference == pytest.approx(found.first.mean - found.second.mean)
    assert not found.fresh and not found.warnings
    assert_array_equal(found.first["inflow"], found.second["inflow"])


def test_different_samples_meet_the_same_fresh_paths():
    found = specc.compare(trained("rivers"), trained("rivers", "sampling.outcomes=2", "sampling.seed=5"), 10)
    assert found.fresh
    for name in ("inflow", "outage"):
        assert_array_equal(found.first[name], found.second[name])


def test_a_reweighted_policy_meets_the_true_probabilities():
    averse = trained("reservoir", "risk.cvar.tail=0.4", "solve.gap=0", "solve.iterations=8")
    changed = specc.solve(specc.reweight(averse), lp="highs")
    expected = specc.simulate(averse, 20)["inflow"]
    for other in (averse, changed):
        found = specc.compare(changed, other, 20)
        assert_array_equal([found.first["inflow"], found.second["inflow"]], [expected, expected])


def test_a_policy_equals_itself():
    found = specc.compare(trained("regimes"), trained("regimes"), 10)
    assert (found.difference, found.interval, found.t, found.p_value) == (0, (0, 0), 0, 1)
    assert "same total" in found.summary()


def test_a_constant_difference_is_certain_and_another_system_is_named():
    found = specc.compare(trained("reservoir"), trained("reservoir", "minimize=fuel * thermal + 2"), 10)
    assert found.difference == pytest.approx(-6) and found.p_value < 1e-12
    assert "the first costs less" in found.summary() and "`minimize`" in found.warnings[0]


def test_an_infeasible_path_leaves_no_difference():
    found = specc.compare(trained("brittle"), trained("brittle", "variables.make.upper=10"), 40, fresh=True)
    told = found.to_dict()
    assert told["difference"] is told["p_value"] is None
    assert told["first"]["infeasible_paths"] > 0 == told["second"]["infeasible_paths"]
    assert "serve" in found.summary()


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (("regimes",), "3 stages and the second 4"),
        (("reservoir", "discount=0.5"), "discounts by 1 and the second by 0.5"),
        (("reservoir", "noise.inflow.values=[0, 50, 101]"), "`inflow` has a different law"),
        (("brittle",), "only one of them has the noise `inflow`"),
        (("portfolio", "stages=3", "solve.iterations=1"), "to minimize and the second to maximize"),
    ],
)
def test_what_cannot_be_compared_is_refused(other, words):
    with pytest.raises(specc.InputError, match=words):
        specc.compare(trained("reservoir"), trained(*other))
