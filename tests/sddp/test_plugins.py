"""The four functions that a user can plug in, the kernel without any plug-in, and copies of a policy."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest

import specc
from tests import oracle
from tests.shared import ROOT

STORE = {
    "stages": 3,
    "noise": {"demand": {"values": [1, 2, 6], "probabilities": [0.5, 0.3, 0.2], "first": 1}},
    "variables": {"stock": {"upper": 10, "initial": 2}, "buy": {"upper": 4}},
    "constraints": {"balance": "stock == stock[t-1] + buy - demand"},
    "minimize": "(4 - t) * buy + 0.5 * stock",
}
"""A demand of 6 is more than can be bought, so only feasibility cuts make the early stages keep a stock."""
AVERSE = STORE | {"risk": {"cvar": {"tail": 0, "weight": 0.3}}}


def mean_and_worst(costs, probabilities, share=0.3):
    return (1 - share) * probabilities + share * (np.arange(len(costs)) == costs.argmax())


def value_at_risk(costs, probabilities):
    """The mean, or the second worst outcome if that is higher."""
    second = np.arange(len(costs)) == costs.argsort()[-2]
    return second if second @ costs > probabilities @ costs else probabilities


def test_a_risk_function_reaches_the_optimum_of_the_same_measure_in_a_spec():
    policy = specc.solve(STORE, risk=mean_and_worst)
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(oracle.optimum(AVERSE)))
    assert policy.bound > 1.01 * oracle.optimum(STORE)


@pytest.mark.parametrize(
    ("spec", "risk", "words"),
    [
        (STORE, lambda costs, p: 1.1 * p, "gave no probabilities"),
        (STORE, lambda costs, p: p[1:], "gave no probabilities"),
        (STORE, lambda costs, p: None, "gave no probabilities"),
        (STORE, lambda costs, p: mean_and_worst(costs, p, 3.0), "gave no probabilities"),
        (STORE, lambda costs, p: mean_and_worst(-costs, p), "less than the mean"),
        (STORE, value_at_risk, "not a coherent"),
        (STORE, "cvar", "Give a function"),
        (AVERSE, mean_and_worst, "of its own"),
    ],
)
def test_a_risk_function_that_breaks_the_contract_is_refused(spec, risk, words):
    with pytest.raises(specc.InputError, match=words):
        specc.solve(spec, risk=risk)


def test_a_stored_policy_works_without_its_risk_function_until_it_needs_new_cuts(tmp_path):
    policy = specc.solve(STORE, risk=mean_and_worst, output=tmp_path / "store.policy")
    stored = specc.load(tmp_path / "store.policy")
    assert (stored.first_stage, stored.warnings) == (policy.first_stage, policy.warnings)
    assert specc.simulate(stored, 20).mean == pytest.approx(specc.simulate(policy, 20).mean)
    assert "optimal" in stored.summary()
    specc.values(stored, refine=False, levels=2)
    with pytest.raises(specc.InputError, match="a file keeps no code"):
        specc.solve(stored, resume=stored)
    with pytest.raises(specc.InputError, match="the risk measure differs"):
        specc.solve(STORE, resume=stored, risk=lambda costs, p: mean_and_worst(costs, p, 0.29))
    assert specc.solve(stored, resume=stored, risk=mean_and_worst).bound == pytest.approx(policy.bound)


def test_a_sampler_chooses_the_trial_states():
    spec = STORE | {"variables": STORE["variables"] | {"buy": {"upper": 0}, "stock": {"initial": 20}}}
    for outcome, left in enumerate([18, 17, 13]):
        policy = specc.solve(spec, sampler=lambda t, p, _, k=outcome: np.eye(3)[k], gap=0, iterations=3)
        assert policy._trained.visited[1].ravel() == pytest.approx([left, left])
    with pytest.raises(specc.InputError, match=r"`sampler` function returned .* at stage 2"):
        specc.solve(STORE, sampler=lambda t, p, random: 0 * p)


def test_a_stopping_rule_cannot_claim_the_gap():
    spec = STORE | {"variables": {"stock": {"initial": 0}, "buy": None}, "minimize": "buy ** 2"}
    policy = specc.solve(spec, stop=lambda progress: True)
    assert (policy.status, policy.iterations) == ("stopped", 1)
    assert policy.gap.value is None or policy.gap.value > 1e-6
    assert "stopping rule" in policy.summary()
    assert specc.solve(spec, gap=0, stop=lambda progress: progress.iteration == 4).iterations == 4


@pytest.mark.parametrize("size", [0.0, 1.0, 1e12, np.nan, None])
def test_the_bound_is_true_whatever_an_lp_function_returns(size):
    random = np.random.default_rng(0)

    def nonsense(cost, matrix, rhs, equality, lower, upper):
        cost[:], rhs[:], matrix.data[:] = 1e3, 1e3, 7.0
        return (
            None
            if size is None
            else (size * random.normal(size=len(cost)), size * random.normal(size=len(rhs)))
        )

    policy = specc.solve(STORE, lp=nonsense)
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(oracle.optimum(STORE)))
    assert policy.to_dict()["lp_fallbacks"] > 0


def test_an_lp_function_must_answer_in_the_right_shape():
    with pytest.raises(specc.InputError, match="Return `x, duals`"):
        specc.solve(STORE, lp=lambda cost, *rest: cost)


KERNEL_ALONE = """
import sys
from itertools import islice

sys.modules["specc.methods"] = sys.modules["specc.evaluation"] = None

import numpy as np

from specc.model.archive import read_archive
from specc.model.file import model_from_parts
from specc.sddp import plain_method, train
from specc.sddp.cuts import add_floors
from specc.stage import PolicyGraph, Team, Threads

graph = PolicyGraph(model_from_parts(read_archive(sys.argv[1])), "highs")
add_floors(graph)
*_, bound = islice(train(plain_method(Team(graph, Threads(), [0]), np.random.default_rng(0))), 20)
print(bound, sum(np.count_nonzero(pool.columns[0] == 0) for pools in graph.cuts for pool in pools))
"""


def test_the_papers_algorithm_needs_no_method_and_no_evaluation(tmp_path):
    specc.compile(AVERSE).save(path := tmp_path / "store.model")
    done = subprocess.run(
        [sys.executable, "-c", KERNEL_ALONE, path], capture_output=True, text=True, cwd=ROOT
    )
    assert done.returncode == 0, done.stderr
    bound, feasibility_cuts = map(float, done.stdout.split())
    assert bound == pytest.approx(oracle.optimum(AVERSE)) and feasibility_cuts > 0


@pytest.mark.parametrize(
    "options",
    [
        {"lp": "simplex"},
        {"risk": mean_and_worst, "lp": lambda *lp: None},
        {"set": {"variables.buy.type": "integer"}},
        {"set": {"minimize": "buy ** 2 + stock"}},
    ],
    ids=["simplex", "functions", "integers", "curves"],
)
def test_a_policy_that_was_used_still_pickles_and_copies(options):
    def use(policy):
        step = policy.decide(2, {"stock": 4}, {"demand": 2})
        return [policy.first_stage["buy"], step["buy"], specc.simulate(policy, 5).mean, policy.model.stages]

    policy = specc.solve(STORE, **options)
    expected = use(policy)
    for twin in (pickle.loads(pickle.dumps(policy)), copy.deepcopy(policy)):
        assert use(twin) == pytest.approx(expected, rel=1e-4) and twin.bound == policy.bound
