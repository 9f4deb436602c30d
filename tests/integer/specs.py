"""Small specs with whole numbers."""

import copy

LOTS = {
    "stages": 3,
    "noise": {"demand": {"values": [1, 3], "first": 2}},
    "variables": {
        "stock": {"type": "integer", "upper": 6, "initial": 0},
        "make": {"type": "integer", "upper": 6},
        "setup": {"type": "binary"},
    },
    "constraints": {"balance": "stock == stock[t-1] + make - demand", "line": "make <= 6 * setup"},
    "minimize": "10 * setup + make + stock",
}
TENT = {
    "stages": 2,
    "variables": {
        "x": {"lower": -1, "upper": 0.5, "where": "t == 1"},
        "left": {"type": "binary", "where": "t == 2"},
        "y": {"lower": "-inf", "where": "t == 2"},
    },
    "constraints": {
        "falling": {"holds": "y >= 1 - x[t-1] - 4 * left", "where": "t == 2"},
        "rising": {"holds": "y >= 1 + x[t-1] - 4 * (1 - left)", "where": "t == 2"},
    },
    "minimize": "abs(x) + y",
}
TURBINE = {
    "stages": 3,
    "noise": {"rain": {"values": [1.5, 6.2], "first": 3}},
    "variables": {"level": {"upper": 20, "initial": 7}, "run": None, "high": {"type": "binary"}},
    "constraints": {
        "water": "level <= level[t-1] + rain - run",
        "enough": "level[t-1] >= 8.3 * high",
        "limit": "run <= 2 + 5 * high",
    },
    "maximize": "(10 + t) * run",
}


def changed(spec, **keys):
    return copy.deepcopy(spec) | keys


def lots_by_programme(discount, stages):
    """The optimum of `LOTS` over so many stages, by dynamic programming."""

    def best(stock, demand, later):
        lefts = ((make, stock + make - demand) for make in range(7))
        return min(
            10 * (make > 0) + make + left + discount * later[left] for make, left in lefts if 0 <= left <= 6
        )

    values = [0.0] * 7
    for _ in range(stages - 1):
        values = [(best(stock, 1, values) + best(stock, 3, values)) / 2 for stock in range(7)]
    return best(0, 2, values)
