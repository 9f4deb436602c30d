"""Drawn paths: their law, their numbers, and what they do not depend on."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import specc
from specc.study.simulation import walking
from specc.study.simulation.drawing import Drawn
from tests.simulation.policies import simulate, spec, trained


def drawn(source, name, paths=20_000, fresh=False, **changes):
    world = Drawn(specc.compile(source, changes)._compiled, paths, 0, fresh)
    return np.column_stack([scene.values[name] for scene in world.scenes(range(paths))])


def test_every_path_of_the_tree_averages_to_the_known_optimum():
    results = simulate(trained("reservoir"), replay={"inflow": list(product([0, 50, 100], repeat=3))})
    assert results.mean == pytest.approx(25000 / 3)


def test_the_table_obeys_the_spec():
    results = simulate(trained("rivers"), 20, fresh=True)
    stored, inflow, hydro = results["stored"], results["inflow"], results["hydro"]
    assert stored.shape == (20, 4, 2)
    change = np.diff(stored, axis=1, prepend=5)
    assert_allclose(change, inflow - hydro - results["spill"], atol=1e-8)
    assert_allclose(results["change"], change, atol=1e-8)
    assert_allclose(inflow, 0.5 * np.insert(inflow, 0, 2, axis=1)[:, :-1] + results["rain"])
    assert_allclose(results["crowd"], results["visitors"].cumsum(axis=1))
    assert_allclose(hydro.sum(axis=2) + results["thermal"], 15 + results["outage"])
    assert_allclose(results["objective"], results["thermal"] * [10, 30, 20, 45], atol=1e-8)
    assert_allclose(results.totals, results["objective"] @ 0.9 ** np.arange(4))
    assert_array_equal(results["stored[south]"], stored[..., 1])
    assert_array_equal(results["dual.water[south]"], results["dual.water"][..., 1])


def test_the_statistics_are_those_of_scipy():
    results = simulate(trained("regimes"), 30)
    totals = results.totals
    assert totals.min() > 0
    assert results.sd == pytest.approx(totals.std(ddof=1))
    assert results.interval == pytest.approx(tuple(stats.ttest_1samp(totals, 0).confidence_interval()))
    assert list(results.quantiles.values()) == pytest.approx(np.quantile(totals, list(results.quantiles)))


def test_one_path_has_no_interval():
    told = simulate(trained("reservoir"), 1).to_dict()
    assert told["mean"] is not None and told["sd"] is None and told["interval"] == [None, None]


def test_a_markov_chain_follows_its_transitions_beside_other_noise():
    weather, efficiency = drawn(spec("regimes"), "w").astype(int), drawn(spec("regimes"), "efficiency")
    counts = np.zeros((3, 3))
    np.add.at(counts, (weather[:, :-1], weather[:, 1:]), 1)
    assert counts[0, 2] == counts[2, 0] == counts[2, 1] == 0
    switch = [[0.7, 0.3, 0], [0.25, 0.5, 0.25], [0, 0, 1]]
    assert_allclose(counts / counts.sum(axis=1, keepdims=True), switch, atol=0.015)
    assert_allclose(np.bincount(weather[:, 0]) / len(weather), [0.5, 0.4, 0.1], atol=0.015)
    assert_allclose([efficiency[weather == k].mean() for k in range(3)], 0.9, atol=0.004)


def test_fresh_draws_follow_the_true_law_and_the_others_stay_in_the_sample():
    fresh = drawn(spec("rivers"), "rain[north]", fresh=True)
    assert stats.kstest(fresh.ravel(), stats.uniform(0, 6).cdf).pvalue > 0.001
    other = drawn(spec("rivers"), "rain[south]", fresh=True)
    assert abs(np.corrcoef(np.hstack([fresh, other]).T) - np.eye(8)).max() < 0.03
    values, counts = np.unique(drawn(spec("rivers"), "rain[north]")[:, 1], return_counts=True)
    assert len(values) == 3 and stats.chisquare(counts).pvalue > 0.001
    assert drawn(spec("rivers"), "outage").mean() == pytest.approx(0.6, abs=0.02)


def test_a_noise_has_the_same_draws_whatever_else_matters():
    indifferent = {"constraints.load": "sum(hydro[r] for r in river) + thermal == 15 + visitors"}
    for name in ("outage", "visitors", "rain[south]"):
        assert_array_equal(drawn(spec("rivers"), name, 300), drawn(spec("rivers"), name, 300, **indifferent))


def test_paths_depend_on_the_seed_and_not_on_threads_blocks_or_the_total(monkeypatch):
    policy = trained("rivers")
    whole = simulate(policy, 12, fresh=True)
    rain = whole["rain"]
    monkeypatch.setattr(walking, "MOST_PATHS", 7)
    one, three = (simulate(policy, 30, fresh=True, threads=threads) for threads in (1, 3))
    for name in one.names:
        assert_array_equal(one[name], three[name])
    assert_array_equal(one["rain"][:12], rain)
    assert_allclose(one.totals[:12], whole.totals)
    assert not np.isin(simulate(policy, 12, fresh=True, seed=1)["rain"], rain).any()


def test_a_large_table_is_computed_one_quantity_at_a_time(monkeypatch):
    expected = {name: simulate(trained("rivers"), 9)[name] for name in ("crowd", "dual.water")}
    monkeypatch.setattr("specc.api.results.HELD_CELLS", 0)
    results = simulate(trained("rivers"), 9)
    for name, values in expected.items():
        assert_array_equal(results[name], values)
    assert len(results._held) == 3


def test_fresh_without_continuous_noise_says_so():
    results = simulate(trained("reservoir"), 5, fresh=True)
    assert "no continuous noise" in results.warnings[0]
    assert_array_equal(results.totals, simulate(trained("reservoir"), 5).totals)


def test_infeasible_paths_are_counted_explained_and_never_averaged():
    results = simulate(trained("brittle"), 60, fresh=True)
    over = results["demand"] > 9
    failed = np.flatnonzero(over.any(axis=1))
    assert results.infeasible_paths == len(failed) > 3
    assert_array_equal(np.flatnonzero(np.isnan(results.totals)), failed)
    assert_array_equal(np.isnan(results["make"]), over.cumsum(axis=1) > 0)
    assert [(f.path, f.stage) for f in results.failures] == [
        (k + 1, over[k].argmax() + 1) for k in failed[:3]
    ]
    assert all("serve" in f.explanation and "make <= 9" in f.explanation for f in results.failures)
    told = results.to_dict()
    assert told["mean"] is told["sd"] is told["quantiles"]["0.99"] is None
    assert told["quantiles"]["0.5"] == pytest.approx(np.median(np.nan_to_num(results.totals, nan=np.inf)))
    assert "no mean" in results.summary()


def test_a_draw_at_which_the_stage_is_not_convex_is_refused():
    changes = "minimize=max(make, 2 * make - 3) * (demand - least)", "variables.make.upper=10"
    policy = trained("brittle", *changes, "parameters.least=0.1")
    with pytest.raises(specc.InputError, match=r"not convex at demand = 0\.0"):
        simulate(policy, 300, fresh=True)


def test_a_cvar_constraint_takes_only_trained_outcomes():
    policy = trained("brittle", "constraints.serve=cvar(demand - make, 0.6) <= 0")
    results = simulate(policy, 6)
    assert_allclose(simulate(policy, replay={"demand": results["demand"]}).totals, results.totals)
    with pytest.raises(specc.InputError, match=r"cannot take fresh draws.*cvar"):
        simulate(policy, 5, fresh=True)
    with pytest.raises(specc.InputError, match="stage 2 takes only the outcomes that it was trained on"):
        simulate(policy, replay={"demand": [1, 2, 3]})


def test_the_minimised_totals_average_to_the_bound_under_a_lifted_form():
    policy = trained("dry_years", "stages=3")
    totals = walking.path_totals(policy._graph(1), 400, 0)
    shocks = simulate(policy, 400)["shock"]
    _, first = np.unique(shocks, axis=0, return_index=True)
    chances = np.vectorize({0.4: 0.25, 1: 0.45, 1.5: 0.3}.get)(shocks[first, 1:]).prod(axis=1)
    assert chances @ totals.minimised[first] == pytest.approx(policy.bound)
    assert chances @ totals.own[first] < 0.99 * policy.bound


def test_the_objective_is_the_users_own_where_the_risk_form_ignores_it():
    changes = "stages=3", "minimize=max(20 * gas, 30 * gas - 10) + 200 * shed", "risk.stage_weight=1"
    results = simulate(trained("dry_years", *changes, "risk.form=marginal"), 30)
    gas = results["gas"]
    assert_allclose(
        results["objective"], np.maximum(20 * gas, 30 * gas - 10) + 200 * results["shed"], atol=1e-7
    )


@pytest.mark.parametrize(
    ("name", "words"), [("volum", "Did you mean `volume`"), ("water", "dual.water"), (3, "no result")]
)
def test_an_unknown_name_is_explained(name, words):
    with pytest.raises(specc.InputError, match=words):
        simulate(trained("reservoir"), 2)[name]


@pytest.mark.parametrize(("sense", "sign", "side"), [("minimize", 1, "below"), ("maximize", -1, "above")])
def test_an_interval_that_excludes_a_proof_is_told(sense, sign, side):
    def warnings(chance=1e-6, limits=(), stages=None, **keys):
        flood = {"values": [0, 1], "probabilities": [1 - chance, chance], "first": 0}
        source = {"stages": 3, "noise": {"flood": flood}, "variables": {"buy": {"lower": 1}}}
        policy = specc.solve(source | {sense: f"{sign} * (buy + 1e8 * flood)"} | keys, **dict(limits))
        return specc.simulate(policy, 100, stages=stages).warnings

    (told,) = warnings()
    assert f"wholly {side} the policy's proven value, {sign * 203}" in told
    assert "missed something rare" in told
    assert f"wholly {side} the bound" in warnings(limits={"gap": 0, "iterations": 3})[0]
    assert not warnings(chance=0.5)
    assert not warnings(stages=2)
    assert not warnings(risk={"cvar": {"tail": 0.1, "weight": 0.5}})
