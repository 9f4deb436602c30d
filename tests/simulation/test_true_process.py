"""A policy that was trained on a lattice, stored, and then run on the true process."""

from itertools import product

import numpy as np
import pytest

import specc
from tests import oracle
from tests.shared import CASES, ROOT

STORE = oracle.load(
    ROOT / "specs" / "gas_store.yaml", "stages=6 processes.price.lattice=9 variables.stock.upper=30"
)
SEASON = 30 * (1 - 0.2 * np.cos(0.01721 * (np.arange(1, 7) - 90)))
QUICK = {"lp": "highs"}


@pytest.fixture(scope="module")
def policy(tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "store.policy"
    specc.solve(STORE, iterations=6, gap=0, **QUICK).save(path)
    return specc.load(path)


@pytest.fixture(scope="module")
def fresh(policy):
    return specc.simulate(policy, 30, fresh=True, **QUICK)


def test_fresh_paths_follow_the_formulas_and_trade_at_their_prices(fresh):
    deviation, price = fresh["deviation"], fresh["price"]
    assert deviation[:, 1:] == pytest.approx(0.97 * deviation[:, :-1] + fresh["shock"][:, 1:])
    assert price == pytest.approx(SEASON * np.exp(deviation))
    assert len(set(price[:, 3])) == 30
    assert fresh["objective"] == pytest.approx(
        (price - 0.1) * fresh["withdraw"] - (price + 0.2) * fresh["inject"]
    )


def test_the_bound_is_labelled_and_the_result_says_how_far_it_is_from_it(policy, fresh):
    assert "no policy earns more on the lattice of" in policy.summary()
    assert "the lattice model's" in policy.to_dict()["warnings"][0]
    told = fresh.to_dict()
    assert (told["lattice_bound"], told["lattice_gap"]) == pytest.approx(
        (policy.bound, fresh.mean / policy.bound - 1)
    )
    assert f"on the true process the mean is {abs(fresh.mean - policy.bound):.4g}" in fresh.summary()


def test_the_training_outcomes_are_the_nodes_and_have_no_shock(policy):
    results = specc.simulate(policy, 30, **QUICK)
    assert len(set(results["price"][:, 3])) <= 9
    assert results["price"] == pytest.approx(SEASON * np.exp(results["deviation"]))
    assert np.isnan(results["shock"][:, 1:]).all()
    assert results.lattice_bound is None


@pytest.mark.parametrize("name", ["shock", "deviation", "price"])
def test_replay_and_decide_take_the_noise_or_any_process(policy, fresh, name):
    replayed = specc.simulate(policy, replay={name: fresh[name]}, **QUICK)
    assert replayed["price"] == pytest.approx(fresh["price"])
    # By the price alone, the nearest node may be the other of two.
    assert np.isclose(replayed.totals, fresh.totals).mean() >= (0.9 if name == "price" else 1)
    state = None
    for t in range(1, 7):
        step = policy.decide(t, state, {name: fresh[name][0, t - 1]})
        assert (step["price"], step["stock"]) == pytest.approx(
            (replayed["price"][0, t - 1], replayed["stock"][0, t - 1])
        )
        state = step.state
        assert policy.cost_to_go(t, state).value == pytest.approx(step.cost_to_go, abs=1e-6)


def test_a_dearer_price_leads_to_a_dearer_node(policy):
    cheap, dear = (policy.cost_to_go(3, {"stock": 10, "price": price}).slopes["stock"] for price in (25, 35))
    assert cheap + 3 < dear
    assert len(policy.cuts(3, node=35).intercepts)
    table = specc.values(policy, 3, levels=3, refine=False).to_frame()
    assert table["lattice"].nunique() == 9


@pytest.mark.parametrize(
    ("state", "noise", "words"),
    [
        ({"stock": 0, "deviation": 0}, {}, "depends on `price`.*the noise `shock`"),
        ({"stock": 0}, {"shock": 0}, "the `deviation` of stage 2"),
        ({"stock": 0}, {"price": np.inf}, "not finite"),
        ({"stock": 0}, {"lattice.node": 1}, "is not a noise or process"),
    ],
)
def test_what_is_lacking_is_named(policy, state, noise, words):
    with pytest.raises(specc.InputError, match=f"(?s){words}"):
        policy.decide(3, state, noise)


def test_two_lattices_are_compared_on_the_true_process(policy, fresh):
    coarse = specc.solve(
        STORE | {"processes": STORE["processes"] | {"price": STORE["processes"]["price"] | {"lattice": 1}}},
        **QUICK,
    )
    other = specc.simulate(coarse, 30, fresh=True, **QUICK)
    assert (other["price"] == fresh["price"]).all()
    assert specc.compare(policy, coarse, paths=30).difference == pytest.approx(fresh.mean - other.mean)


def test_assess_gives_the_side_of_the_policy():
    found = specc.assess(STORE, paths=50, iterations=2, **QUICK)
    assert np.isfinite(found.lower)
    assert found.to_dict()["upper"] is None
    assert "lattice" in found.upper_note


def test_all_paths_of_an_exact_lattice_average_to_the_optimum_with_a_sale_before_the_noise():
    spec = oracle.load(CASES / "wet_and_cheap.yaml", "stages=3 variables.sold.before_noise=true")
    spec["noise"]["shock"] = {"values": [-1, 0, 1]}
    policy = specc.solve(spec, gap=1e-9, **QUICK)
    results = specc.simulate(policy, replay={"shock": [*product([-1, 0, 1], repeat=3)]}, **QUICK)
    assert (policy.bound, results.mean) == pytest.approx((oracle.optimum(spec),) * 2)
    assert not np.isnan(specc.simulate(policy, 5, **QUICK)["shock"]).any()
