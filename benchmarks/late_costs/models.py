"""Seeded models with a cost that sampled paths seldom meet, and their optima by dynamic programming.

At each stage a shock comes or not, and drives a `need`. A fine is paid for each unit of it that is not met.
In `wells`, two wells meet the need until they run dry. In the other kinds a fixed `limit` meets it, with
any `cover` that was bought at an earlier stage.

The dynamic programme tries only whole amounts, and is exact for continuous variables too. A shock is never
the better outcome, so nested CVaR is an expectation under fixed weights. Each constraint then bounds a
difference of two whole quantities, and such an LP has a whole solution. Nothing here uses specc.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import ceil, log
from random import Random
from typing import Any, NamedTuple

import numpy as np

MOST_COVER = 3
LARGEST_FINE = 1e6


class Kind(NamedTuple):
    """The need's rule, for the spec and for the dynamic programme, and the ranges that a model draws from."""

    formula: str
    step: Callable[[Any, int], Any]
    chances: tuple[float, ...]
    limits: range


KINDS = {
    "wells": Kind("1 + shock", lambda need, shock: 0 * need + 1 + shock, (0.1, 0.3), range(20, 101, 2)),
    "growth": Kind("need[t-1] + 1 + shock", lambda need, shock: need + 1 + shock, (0.1, 0.3), range(20, 101)),
    "streak": Kind(
        "shock * (need[t-1] + 1)", lambda need, shock: shock * (need + 1), (0.1, 0.2, 0.3), range(3, 13)
    ),
    "drift": Kind(
        "max(need[t-1] + 2 * shock - 1, 0)",
        lambda need, shock: np.maximum(need + 2 * shock - 1, 0),
        (0.1, 0.2, 0.3),
        range(4, 13),
    ),
    "flood": Kind("6 * shock", lambda need, shock: 0 * need + 6 * shock, (1e-3, 1e-4, 1e-5), range(3)),
}


class Family(NamedTuple):
    kind: str
    horizon: str
    risk: str


FAMILIES = [Family(*parts) for parts in product(KINDS, ("finite", "endless"), ("expectation", "cvar"))]


@dataclass(frozen=True)
class LateModel:
    """`stages` is None for an endless horizon. Each stage costs 1, and `nuisance` more after a shock.

    In `wells`, `limit` is the water that the two wells hold together.
    """

    kind: str
    stages: int | None
    discount: float
    chance: float
    limit: int
    tail: float
    weight: float
    nuisance: float
    has_integers: bool
    fine: float
    price: float

    @property
    def spec(self) -> dict[str, Any]:
        amount = {"type": "integer"} if self.has_integers else {}
        cost = f"1 + {self.nuisance} * shock + {self.fine} * short"
        if self.kind == "wells":
            well = amount | {"upper": self.limit // 2, "initial": self.limit // 2}
            variables = {"north": well, "south": dict(well)}
            constraints = {
                "north_falls": "north <= north[t-1]",
                "south_falls": "south <= south[t-1]",
                "met": "north[t-1] - north + south[t-1] - south + short >= need",
            }
        else:
            variables = {"cover": amount | {"upper": MOST_COVER, "initial": 0}}
            constraints = {"kept": "cover >= cover[t-1]", "met": f"{self.limit} + cover[t-1] + short >= need"}
            cost += f" + {self.price} * (cover - cover[t-1])"
        shock = {"values": [0, 1], "probabilities": [1 - self.chance, self.chance], "first": 0}
        return {
            **({"stages": self.stages} if self.stages else {"stages": 1, "repeat": 1}),
            "discount": self.discount,
            "noise": {"shock": shock},
            "processes": {"need": {"equals": KINDS[self.kind].formula, "initial": 0}},
            "variables": variables | {"short": {}},
            "constraints": constraints,
            "minimize": cost,
            **({"risk": {"cvar": {"tail": self.tail, "weight": self.weight}}} if self.weight else {}),
        }

    @cached_property
    def optimum(self) -> float:
        """Backward induction over the need and the stock, which is the cover or the water that is left."""
        # What an endless horizon has beyond these stages is lost in rounding, even under the largest fine.
        stages = self.stages or ceil(log(1e-20) / log(self.discount))
        step, highest = KINDS[self.kind].step, 0
        for _ in range(stages):
            highest = step(highest, 1)
        needs = np.arange(highest + 1)
        costs = self._stage_costs(needs)
        later_needs = [np.minimum(step(needs, shock), highest) for shock in (0, 1)]
        values = np.zeros(costs.shape[1:])
        for _ in range(stages):
            best = (costs + self.discount * values[:, None]).min(axis=0)
            calm, shocked = (best.take(later, axis=1) for later in later_needs)
            values = self._risk(calm, shocked + self.nuisance)
        # Stage 1 has no shock.
        return float(calm[self.limit if self.kind == "wells" else 0, 0])

    def _stage_costs(self, needs: np.ndarray) -> np.ndarray:
        """A table of stock after × stock before × need."""
        stocks = np.arange(1 + (self.limit if self.kind == "wells" else MOST_COVER))
        after, before, need = np.ix_(stocks, stocks, needs)
        if self.kind == "wells":
            return np.where(after <= before, 1 + self.fine * np.maximum(need - before + after, 0), np.inf)
        fines = self.fine * np.maximum(need - self.limit - before, 0)
        return np.where(after >= before, 1 + fines + self.price * (after - before), np.inf)

    def _risk(self, calm: np.ndarray, shocked: np.ndarray) -> np.ndarray:
        share = (1 - self.weight) * self.chance + self.weight * min(1, self.chance / self.tail)
        return (1 - share) * calm + share * shocked


def drawn(family: Family, seed: int) -> LateModel:
    """A model in which the fines add at least 5% to the optimum, so that a run which misses them is wrong."""
    random, kind = Random(f"{family} {seed}"), KINDS[family.kind]
    is_endless, has_integers = family.horizon == "endless", random.random() < 0.25
    while True:
        chance = random.choice(kind.chances)
        free = LateModel(
            kind=family.kind,
            stages=None if is_endless else random.randint(20, 60),
            discount=random.choice([0.8, 0.9, 0.95] if is_endless else [1, 1, 0.95]),
            chance=chance,
            limit=random.choice(kind.limits),
            tail=random.choice([max(chance, 0.05), 0.1, 0.5]),
            weight=random.choice([1, 1, 0.5]) if family.risk == "cvar" else 0,
            nuisance=random.choice([0, 0, 0.5]),
            has_integers=has_integers,
            fine=0,
            price=0,
        )
        priced = replace(free, price=_rounded(random.choice([0.05, 0.3]) * free.optimum))
        # The fines that a fine of 1 brings tell which fine gives them the share that is wanted.
        exposure = replace(priced, fine=1).optimum - free.optimum
        wanted = random.choice([0.1, 0.5, 3]) * free.optimum
        if exposure * LARGEST_FINE >= wanted:
            model = replace(priced, fine=_rounded(wanted / exposure))
            if model.optimum >= 1.05 * free.optimum:
                return model


def _rounded(number: float) -> float:
    return float(f"{number:.2g}")
