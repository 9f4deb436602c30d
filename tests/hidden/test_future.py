"""A short model that ends on the cuts of a lattice."""

import pytest

import specc
from tests.hidden import worlds
from tests.hidden.worlds import FAIR, PRICE, SALE, SKY, WORLDS, optimum, shop

QUICK = {"lp": "highs"}


def ending_on(long, folder, stage=2):
    specc.solve(long, **QUICK).save(folder / "long.policy")
    return {"stages": stage, "future": {"policy": str(folder / "long.policy"), "stage": stage}}


@pytest.mark.parametrize("world", [worlds.drifting_cost, worlds.cheap_and_wanted, worlds.by_a_table])
def test_the_first_stages_with_the_future_of_the_rest_are_the_whole(world, tmp_path):
    policy = specc.solve(WORLDS[world] | ending_on(WORLDS[world], tmp_path), **QUICK)
    assert policy.bound == pytest.approx(optimum(world, WORLDS[world]["stages"]))
    assert "lattice model's. That lattice is exact" in policy.warnings[0]


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    """The price follows a level, which the short models lack."""
    processes = {
        "level": {"equals": "level[t-1] + move", "initial": 0},
        "price": {"equals": "3 + level", "lattice": 9},
    }
    spec = shop({"move": FAIR}, demand="2", cost="price", processes=processes)
    return ending_on(spec, tmp_path_factory.mktemp("long"))


def walking(past):
    yield from ((worlds.Day(None, 2, (past[-1].cost if past else 3) + move), 0.5) for move in (0.5, -0.5))


def test_cuts_are_matched_by_the_price_where_its_history_is_lacking(long):
    short = shop({"move": FAIR}, demand="2", cost="price", processes=PRICE) | long
    assert specc.solve(short, **QUICK).bound == pytest.approx(optimum(walking, 4))


def test_a_price_between_the_nodes_takes_the_nearest_and_the_stored_bound_says_so(long, tmp_path):
    short = shop({}, demand="2", cost="price", parameters={"price": 3.8}) | long
    specc.solve(short, **QUICK).save(tmp_path / "short.policy")
    policy = specc.load(tmp_path / "short.policy")
    # Two orders at 3.8, and then the next stage's at a mean price of 4, from the node at 4.
    assert policy.bound == pytest.approx(2 * 3.8 + 2 * 3.8 + 2 * 4)
    assert "up to 0.2 in `price` away" in policy.warnings[0]
    assert "no policy costs less on the lattice of level, price" in policy.summary().replace(
        "price, level", "level, price"
    )


@pytest.mark.parametrize(
    ("short", "words"),
    [
        (shop({}, demand="2"), "depends on `price`, which this model lacks"),
        (shop({"move": FAIR}, demand="2", processes={"price": "3 + move"}), "has on no lattice"),
    ],
)
def test_refusals(long, short, words):
    with pytest.raises(specc.InputError, match=words):
        specc.compile(short | long)


def test_a_chain_that_is_seen_does_not_stand_for_a_hidden_one(tmp_path):
    with pytest.raises(specc.InputError, match="depends on the belief about `mood`"):
        specc.compile(shop({"mood": SKY, "sale": SALE}) | ending_on(WORLDS[worlds.plain], tmp_path))
