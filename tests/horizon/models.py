"""Small endless models, and their optima by other means than cuts."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Pond:
    """All its amounts are whole, and more rain is always better, so its values bend only at whole levels."""

    size: int
    start: int
    rains: tuple[int, ...]
    loads: tuple[int, ...]
    prices: tuple[int, ...]
    repeat: int
    discount: float
    tail: float = 1.0
    weight: float = 0.0

    @property
    def spec(self):
        return {
            "stages": len(self.loads),
            "repeat": self.repeat,
            "discount": self.discount,
            "parameters": {"load[stage]": list(self.loads), "price[stage]": list(self.prices)},
            "noise": {"rain": {"values": list(self.rains)}},
            "variables": {"level": {"upper": self.size, "initial": self.start}, "hydro": None, "oil": None},
            "constraints": {"water": "level <= level[t-1] + rain - hydro", "serve": "hydro + oil == load"},
            "minimize": "price * oil + 2 * max(oil - 1, 0)",
            "risk": {"cvar": {"tail": self.tail, "weight": self.weight}},
        }

    def values(self):
        """By value iteration: the cost from each stage on, in its own money, at each whole level."""
        stages, first = len(self.loads), len(self.loads) - self.repeat
        found, lap = [np.zeros(self.size + 1)] * stages, self.discount**self.repeat
        while True:
            before = found[first]
            for t in reversed(range(first, stages)):
                found[t] = self._backward(t, found[t + 1] if t + 1 < stages else before)
            rise = found[first] - before
            if np.ptp(rise) * lap / (1 - lap) < 1e-9:
                break
        found[first] = found[first] + rise.mean() * lap / (1 - lap)
        for t in [*reversed(range(first + 1, stages)), *reversed(range(first))]:
            found[t] = self._backward(t, found[t + 1 if t + 1 < stages else first])
        return found

    @property
    def optimum(self):
        return self.values()[0][self.start]

    def _backward(self, t, later):
        levels, rains = np.arange(self.size + 1), np.sort(self.rains)
        water = levels[:, None, None] + rains[:, None] - levels
        oil = np.maximum(self.loads[t] - water, 0)
        costs = self.prices[t] * oil + 2 * np.maximum(oil - 1, 0) + self.discount * later
        worst = np.diff(np.minimum(np.arange(len(rains) + 1) / len(rains) / self.tail, 1))
        return np.where(water >= 0, costs, np.inf).min(axis=2) @ (
            (1 - self.weight) / len(rains) + self.weight * worst
        )


def twin(pond):
    """Two such ponds with one sky: two states, and twice the optimum."""
    return pond.spec | {
        "sets": {"side": ["east", "west"]},
        "variables": {f"{name}[side]": body for name, body in pond.spec["variables"].items()},
        "constraints": {
            "water[s in side]": "level[s] <= level[s, t-1] + rain - hydro[s]",
            "serve[s in side]": "hydro[s] + oil[s] == load",
        },
        "minimize": "sum(price * oil[s] + 2 * max(oil[s] - 1, 0) for s in side)",
    }


POND = Pond(6, 2, (0, 1, 5), (2, 3, 4), (1, 4, 2), 2, 0.9)
SHOP = {
    "stages": 2,
    "seasons": 2,
    "discount": "0.25 if season == 1 else 0.06",
    "parameters": {"price[season]": [1, 3]},
    "noise": {"shock": {"values": [1, 5], "first": 3}},
    "processes": {"demand": "shock"},
    "variables": {"stock": {"upper": 9, "initial": 1}, "order": {"upper": 4, "initial": 2}, "short": None},
    "constraints": {"keep": "stock <= stock[t-1] + order + short - demand"},
    "minimize": "0.05 * price * order + 9 * short",
}
"""So steeply discounted that its first eight stages give its endless optimum."""
WEATHER = {
    "sets": {"sky": ["a", "b", "c"]},
    "parameters.turn[sky, sky]": [[0, 1, 0], [0, 0.5, 0.5], [0.5, 0, 0.5]],
    "parameters.need[sky]": [1, 6, 3],
    "noise": {"weather": {"draw": "sky", "transition": "turn", "first": "a"}},
    "processes.demand": "need[weather]",
}
RISK = {"cvar": {"tail": 0.4, "weight": 0.6}}
VARIANTS = {
    "plain": {},
    "lead time": {"constraints.keep": "stock <= stock[t-1] + order[t-3] + short - demand"},
    "seasonal variable": {
        "variables.order.where": "season == 1",
        "constraints.keep": "stock <= stock[t-1] + order[t-1] + order[t-2] + short - demand",
    },
    "process": {"processes.demand": {"equals": "0.5 * demand[t-2] + shock", "initial": 6}},
    "convex process": {"processes.demand": {"equals": "max(0.6 * demand[t-1] + shock - 2, 1)", "first": 7}},
    "trend": {
        "processes.trend": {"equals": "0.5 * trend[t-1] + 2", "initial": 0},
        "processes.demand": "trend + shock",
    },
    "chain": WEATHER,
    "periodic chain": WEATHER | {"parameters.turn[sky, sky]": [[0, 1, 0], [0, 0, 1], [1, 0, 0]]},
    "no recourse": {"variables.short.upper": "0.5 if season == 2 else 2"},
    "before noise": {"variables.order.before_noise": True},
    "gain": {"minimize": None, "maximize": "stock - price * order - 9 * short"},
    "nested": {"risk": RISK},
    "lifted": {"risk": RISK | {"lift": True}},
    "conditional": {"risk": RISK | {"form": "conditional"}},
    "conditional gain": {
        "risk": RISK | {"form": "conditional"},
        "minimize": None,
        "maximize": "stock - price * order - 9 * short",
    },
}
