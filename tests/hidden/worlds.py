"""One shop in several worlds, each written twice: as a spec, and as plain Python that lists every path.

The optimum comes from the tree of what can be seen, and beliefs from counting paths, without Bayes' rule.
"""

from collections import defaultdict
from itertools import product
from typing import NamedTuple

import highspy

SWITCH = {"strong": {"strong": 0.9, "weak": 0.1}, "weak": {"strong": 0.2, "weak": 0.8}}
LARGE = {"strong": 0.8, "weak": 0.15}
MOOD = {"draw": "market", "transition": "switch", "probabilities": [0.6, 0.4], "hidden": True, "lattice": 300}
SALE = {"values": [1, 4], "probabilities": ["1 - large[mood]", "large[mood]"]}


def shop(noise, stages=4, demand="sale", cost="2", **more):
    """An order arrives a stage later. What the stock lacks is rushed in."""
    return more | {
        "stages": stages,
        "sets": {"market": ["strong", "weak"]} | more.get("sets", {}),
        "parameters": {"switch[market, market]": SWITCH, "large[market]": LARGE} | more.get("parameters", {}),
        "noise": noise,
        "variables": {"stock": {"upper": 8, "initial": 2}, "order": {"initial": 0}, "rush": None},
        "constraints": {"shelf": f"stock == stock[t-1] + order[t-1] + rush - {demand}"},
        "minimize": f"{cost} * order + 1.5 * stock + 5 * rush",
    }


class Day(NamedTuple):
    """All but `hidden` is seen."""

    hidden: object
    demand: float
    cost: float = 2
    other: object = None


def moods(last):
    return (SWITCH[last] if last else {"strong": 0.6, "weak": 0.4}).items()


def coin(chance, yes=4, no=1):
    return [(yes, chance), (no, 1 - chance)]


def plain(past):
    for mood, p in moods(past and past[-1].hidden):
        yield from ((Day(mood, sale), p * q) for sale, q in coin(LARGE[mood]))


def with_a_signal(past):
    for day, p in plain(past):
        yield from ((day._replace(other=s), p * q) for s, q in coin(0.7 if day.hidden == "weak" else 0.4))


def with_a_memory(past):
    for day, p in plain(past):
        yield day._replace(demand=0.5 * (past[-1].demand if past else 2) + day.demand), p


def beside_a_seen_chain(past):
    for (mood, p), (sky, q) in product(moods(past and past[-1].hidden), moods(past and past[-1].other)):
        for sale, r in coin(LARGE[mood] * (1 if sky == "weak" else 0.5)):
            yield Day(mood, sale, other=sky), p * q * r


def two_chains(past):
    last = past[-1].hidden if past else (None, None)
    for (one, p), (other, q) in product(*map(moods, last)):
        for sale, r in coin(LARGE[one] * (1 + LARGE[other]) / 2):
            yield Day((one, other), sale), p * q * r


def never_changing(past):
    for mood, p in [(past[-1].hidden, 1)] if past else moods(None):
        yield from ((Day(mood, sale), p * q) for sale, q in coin(LARGE[mood]))


def telling(past):
    for mood, p in moods(past[-1].hidden) if past else [("weak", 1)]:
        yield from ((Day(mood, sale), p / 2) for sale in ((2, 4) if mood == "strong" else (1, 2)))


def drifting_cost(past):
    last = past[-1].cost if past else 3
    for mood, p in moods(past and past[-1].hidden):
        for move, q in coin(LARGE[mood] - 0.1 * (last - 3), 0.5, -0.5):
            yield Day(mood, 2, last + move), p * q


def beside_a_price(past):
    for (day, p), move in product(plain(past), (0.5, -0.5)):
        yield day._replace(cost=(past[-1].cost if past else 3) + move), p / 2


def reverting(past):
    last = past[-1].cost if past else 3
    for move, p in coin((4 - last) / 2, 0.5, -0.5):
        yield Day(None, 2, last + move), p


def cheap_and_wanted(past):
    before, last = [3, 3, *(day.cost for day in past)][-2:]
    for (move, p), (sale, q) in product(coin(0.5, 0.5, -0.5), coin(0.8 if before < 3 else 0.3, 6 - last, 1)):
        yield Day(None, sale, last + move), p * q


def by_a_table(past):
    last = past[-1].cost if past else 3
    for (sky, p), (move, q) in product(moods(past and past[-1].other), coin(0.5, 0.5, -0.5)):
        for sale, r in coin(LARGE["strong" if last < 3 else sky]):
            yield Day(None, sale, last + move, sky), p * q * r


PRICE = {"price": {"equals": "price[t-1] + move", "initial": 3, "lattice": 300}}
FAIR = {"values": [0.5, -0.5]}
SKY = {"draw": "market", "transition": "switch", "probabilities": [0.6, 0.4]}


def either(chance, yes=4, no=1):
    return {"values": [yes, no], "probabilities": [chance, f"1 - ({chance})"]}


WORLDS = {
    plain: shop({"mood": MOOD, "sale": SALE}),
    with_a_signal: shop({"mood": MOOD, "sale": SALE, "news": either("0.7 if mood == 'weak' else 0.4")}, 3),
    with_a_memory: shop(
        {"mood": MOOD, "sale": SALE},
        demand="wanted",
        processes={"wanted": {"equals": "0.5 * wanted[t-1] + sale", "initial": 2}},
    ),
    beside_a_seen_chain: shop(
        {"mood": MOOD, "sky": SKY, "sale": either("large[mood] * (1 if sky == 'weak' else 0.5)")}, 3
    ),
    two_chains: shop(
        {"mood[town]": MOOD, "sale": either("large[mood['here']] * (1 + large[mood['there']]) / 2")},
        sets={"town": ["here", "there"]},
    ),
    never_changing: shop(
        {"mood": MOOD | {"transition": "stay", "lattice": 5}, "sale": SALE},
        5,
        parameters={"stay[a in market, b in market]": "a == b"},
    ),
    telling: shop(
        {
            "mood": MOOD | {"first": "weak", "probabilities": None},
            "sale": {"values": [1, 2, 4], "probabilities": "chance[mood]"},
        },
        sets={"size": "1..3"},
        parameters={"chance[market, size]": [[0, 0.5, 0.5], [0.5, 0.5, 0]]},
    ),
    drifting_cost: shop(
        {"mood": MOOD, "move": either("large[mood] - 0.1 * (price[t-1] - 3)", 0.5, -0.5)},
        demand="2",
        cost="price",
        processes=PRICE,
    ),
    beside_a_price: shop(
        {"mood": MOOD | {"lattice": 4}, "sale": SALE, "move": FAIR},
        3,
        cost="price",
        processes={"price": PRICE["price"] | {"lattice": 4}},
    ),
    reverting: shop(
        {"move": either("up", 0.5, -0.5)},
        6,
        demand="2",
        cost="price",
        processes=PRICE | {"up": "(4 - price[t-1]) / 2"},
    ),
    cheap_and_wanted: shop(
        {"move": FAIR, "sale": either("0.8 if price[t-2] < 3 else 0.3", "6 - price[t-1]")},
        cost="price",
        processes=PRICE,
    ),
    by_a_table: shop(
        {"sky": SKY, "move": FAIR, "sale": either("large['strong' if price[t-1] < 3 else sky]")},
        3,
        cost="price",
        processes=PRICE,
    ),
}


def histories(world, stages):
    """For each history that can be seen: the chance of it together with each present hidden label."""
    found, paths = defaultdict(lambda: defaultdict(float)), {(): 1.0}
    for _ in range(stages):
        paths = {(*path, day): p * q for path, p in paths.items() for day, q in world(path) if q > 0}
        for path, p in paths.items():
            found[tuple(day._replace(hidden=None) for day in path)][path[-1].hidden] += p
    return found


def optimum(world, stages, tail=1.0, weight=0.0, start=()):
    """Of the whole tree after `start`, under a nested mixture of the mean and CVaR."""
    chance = {seen: sum(labels.values()) for seen, labels in histories(world, stages).items()} | {(): 1.0}
    children, lp = defaultdict(list), highspy.Highs()
    lp.silent()
    for seen in filter(None, chance):
        children[seen[:-1]].append(seen)

    def future(seen, arriving):
        threshold = lp.addVariable(lb=-1e4 if children[seen] else 0)
        total = weight * threshold
        for child in children[seen]:
            stock, order, rush, excess = (lp.addVariable(ub=upper) for upper in (8, 1e4, 1e4, 1e6))
            lp.addConstr(stock - rush - arriving == -child[-1].demand)
            cost = child[-1].cost * order + 1.5 * stock + 5 * rush + future(child, stock + order)
            lp.addConstr(excess + threshold - cost >= 0)
            total = total + chance[child] / chance[seen] * ((1 - weight) * cost + weight / tail * excess)
        return total

    lp.minimize(future(start, 2))
    assert lp.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return lp.getObjectiveValue()
