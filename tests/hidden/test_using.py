"""A stored policy keeps the true belief, and meets the true chances, whatever its lattice."""

import numpy as np
import pytest
from scipy import stats

import specc
from tests.hidden import worlds
from tests.hidden.worlds import FAIR, MOOD, PRICE, SALE, WORLDS, Day, histories, shop

# These policies are coarse and hardly trained, so `decide` rightly warns that it is far from training.
pytestmark = pytest.mark.filterwarnings("ignore:.*Plan again from here")
QUICK = {"lp": "highs"}
COARSE = MOOD | {"lattice": 3}
SWITCH = np.array([[0.9, 0.1], [0.2, 0.8]])


def trained(spec, folder):
    specc.solve(spec, iterations=2, gap=0, **QUICK).save(folder / "shop.policy")
    return specc.load(folder / "shop.policy")


@pytest.fixture(scope="module")
def policy(tmp_path_factory):
    return trained(shop({"mood": COARSE, "sale": SALE}), tmp_path_factory.mktemp("shop"))


def strong_after(sales, world=worlds.plain):
    """The share of the paths with these sales on which the market is strong, at each stage."""
    found, days = histories(world, len(sales)), [Day(None, sale) for sale in sales]
    labels = [found[tuple(days[:t])] for t in range(1, len(days) + 1)]
    return [
        sum(p for label, p in one.items() if "strong" in (label, label[0])) / sum(one.values())
        for one in labels
    ]


def filtered(densities):
    """The forward algorithm, from path × stage × label."""
    forward = [np.array([0.6, 0.4]) * densities[:, 0]]
    for t in range(1, densities.shape[1]):
        forward.append(forward[-1] @ SWITCH * densities[:, t])
    return np.stack([one / one.sum(axis=1, keepdims=True) for one in forward], axis=1)


@pytest.mark.parametrize("fresh", [False, True])
def test_a_simulation_has_the_true_label_and_the_true_belief(policy, fresh):
    results = specc.simulate(policy, 400, fresh=fresh, **QUICK)
    sales, is_strong = results["sale"], results["mood"] == "strong"
    for path in range(5):
        assert results["belief.mood"][path, :, 0] == pytest.approx(strong_after(sales[path]))
    assert (sales[is_strong] == 4).mean() == pytest.approx(0.8, abs=0.04)
    assert (sales[~is_strong] == 4).mean() == pytest.approx(0.15, abs=0.04)
    assert is_strong[:, 1:][is_strong[:, :-1]].mean() == pytest.approx(0.9, abs=0.04)
    assert results.lattice_bound == policy.bound


def test_a_replay_and_decide_agree_and_never_read_the_label(policy):
    sales = [4, 4, 1, 4]
    replayed = specc.simulate(
        policy, replay={"sale": [sales] * 2, "mood": [["weak"] * 4, ["strong"] * 4]}, **QUICK
    )
    assert replayed["belief.mood[strong]"] == pytest.approx(np.array([strong_after(sales)] * 2))
    state = None
    for t, sale in enumerate(sales):
        step = policy.decide(t + 1, state=state, noise={"sale": sale})
        assert step["belief.mood"] == pytest.approx(replayed["belief.mood"][0, t])
        assert [step["order"]] * 2 == pytest.approx(replayed["order"][:, t])
        state = step.state


def test_the_state_may_give_any_belief(policy):
    step = policy.decide(2, state={"stock": 0, "order": 1, "belief.mood": [0, 1]}, noise={"sale": 4})
    assert step["belief.mood[strong]"] == pytest.approx(0.2 * 0.8 / (0.2 * 0.8 + 0.8 * 0.15))


@pytest.mark.parametrize(
    ("belief", "noise", "words"),
    [
        ({}, {"sale": 4}, "lacks `belief.mood.strong.`"),
        ({"belief.mood": [0.7, 0.7]}, {"sale": 4}, "are not probabilities"),
        ({"belief.mood": [0.5, 0.5]}, {"sale": 3}, "no label that `mood` can have gives sale = 3"),
        ({"belief.mood": [0.5, 0.5]}, {"sale": 4, "mood": "weak"}, "`mood` is hidden"),
    ],
)
def test_decide_refuses_what_gives_no_belief(policy, belief, noise, words):
    with pytest.raises(specc.InputError, match=words):
        policy.decide(2, state={"stock": 0, "order": 1} | belief, noise=noise)


def test_a_rule_sees_the_belief_and_not_the_label(policy):
    specc.compare(policy, lambda t, seen: {"order": 4 * seen["belief.mood[strong]"]}, paths=3)
    with pytest.raises(specc.InputError, match="cannot see `mood`, which is hidden"):
        specc.compare(policy, lambda t, seen: {"order": 4 * (seen["mood"] == "strong")}, paths=3)


def test_one_clue_to_two_chains_keeps_them_joint(tmp_path):
    sales = [4, 1, 1, 4]
    results = specc.simulate(trained(WORLDS[worlds.two_chains], tmp_path), replay={"sale": sales}, **QUICK)
    assert results["belief.mood[here,strong]"][0] == pytest.approx(strong_after(sales, worlds.two_chains))


LEVEL = {"parameters": {"level[market]": [4, 2]}, "sampling": {"outcomes": 4}}


@pytest.mark.parametrize(
    ("law", "density"),
    [
        (
            {"distribution": "normal", "mean": "level[mood]", "sd": "level[mood] / 4"},
            stats.norm([4, 2], [1, 0.5]).pdf,
        ),
        (
            {"distribution": "lognormal", "mu": "log(level[mood])", "sigma": 0.3},
            stats.lognorm(0.3, 0, [4, 2]).pdf,
        ),
        ({"distribution": "uniform", "low": 1, "high": "level[mood]"}, stats.uniform(1, [3, 1]).pdf),
        ({"distribution": "poisson", "mu": "level[mood]"}, stats.poisson([4, 2]).pmf),
    ],
    ids=lambda law: law["distribution"] if isinstance(law, dict) else "",
)
def test_a_distribution_is_a_clue_also_when_only_its_process_is_given(law, density, tmp_path):
    processes = {"wanted": {"equals": "0.5 * wanted[t-1] + sale", "initial": 2}}
    policy = trained(shop({"mood": COARSE, "sale": law}, 3, "wanted", processes=processes, **LEVEL), tmp_path)
    results = specc.simulate(policy, 5, **QUICK)
    expected = filtered(density(results["sale"][..., None]))
    assert results["belief.mood"] == pytest.approx(expected)
    replayed = specc.simulate(policy, replay={"wanted": results["wanted"]}, **QUICK)
    assert replayed["belief.mood"] == pytest.approx(expected)


def test_the_lattice_keeps_the_mean_of_the_belief():
    law = {"distribution": "normal", "mean": "level[mood]", "sd": 1}
    model = specc.compile(shop({"mood": MOOD | {"lattice": 8}, "sale": law}, **LEVEL))
    before, after = model.stage(2), model.stage(3)
    last, new = (
        [s.outcome(j).noise["belief.mood[strong]"] for j in range(s.outcomes)] for s in (before, after)
    )
    assert (after.probabilities @ new)[before.nodes] == pytest.approx(0.2 + 0.7 * np.array(last))


def test_a_price_that_is_replayed_is_a_clue(tmp_path):
    policy, prices = trained(WORLDS[worlds.drifting_cost], tmp_path), [3.5, 4, 3.5]
    labels = histories(worlds.drifting_cost, 3)[tuple(Day(None, 2, price) for price in prices)]
    results = specc.simulate(policy, replay={"price": prices}, **QUICK)
    assert results["belief.mood[weak]"][0, -1] == pytest.approx(labels["weak"] / sum(labels.values()))


def test_fresh_paths_meet_the_chances_of_the_true_price(tmp_path):
    noise = {
        "move": worlds.either("(4 - price[t-1]) / 2", 0.5, -0.5),
        "sale": {"distribution": "normal", "mean": "8 - price[t-1]", "sd": "price[t-1] / 10"},
    }
    processes = {"price": PRICE["price"] | {"lattice": 2}}
    policy = trained(
        shop(noise, 6, "sale + move + 2", "price", processes=processes, sampling={"outcomes": 3}), tmp_path
    )
    results = specc.simulate(policy, 300, fresh=True, **QUICK)
    assert not results.infeasible_paths
    last, moves = results["price"][:, :-1], results["move"][:, 1:]
    for price in (2, 2.5, 3, 3.5, 4):
        assert (moves[last == price] > 0).mean() == pytest.approx((4 - price) / 2, abs=0.07)
    scores = (results["sale"][:, 1:] - 8 + last) / (last / 10)
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.07)


def test_each_node_has_its_own_sample_of_a_noise_that_reads_the_price():
    noise = {"move": FAIR, "sale": {"distribution": "uniform", "low": "price[t-1]", "high": "2 * price[t-1]"}}
    spec = shop(noise, cost="price", processes=PRICE, sampling={"outcomes": 50, "method": "latin_hypercube"})
    stage = specc.compile(spec).stage(3)
    sales = [stage.outcome(j).noise["sale"] for j in range(stage.outcomes)]
    assert stage.probabilities @ sales == pytest.approx(1.5 * np.array([2, 3, 4]), rel=0.005)


def test_a_reweighted_model_is_simulated_under_its_own_probabilities():
    averse = specc.solve(shop({"mood": MOOD, "sale": SALE}, 3, risk={"cvar": {"tail": 0.5}}), **QUICK)
    policy = specc.solve(specc.reweight(averse), **QUICK)
    assert specc.simulate(policy, 50, **QUICK).mean == pytest.approx(policy.bound)
    assert specc.simulate(policy, 50, fresh=True, **QUICK).interval[1] < policy.bound
