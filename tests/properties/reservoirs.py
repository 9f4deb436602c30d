"""Several reservoirs under one sky: trees that are really large or endless, with a known cost-to-go.

The reservoirs do not interact, and a drier outcome is worse for all of them. CVaR adds up over costs that
move together, so the cost-to-go is a sum, with one dynamic programme for each reservoir. All amounts are
whole, so each of those bends only at whole levels.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Reservoirs:
    """Arrays run over the reservoirs first, and outcomes from the driest. `loads` has a column a stage.

    Oil costs `prices` a unit, and one more for each unit beyond each of the `steps`.
    With a `setup` cost for burning any oil, the model has integer variables.
    """

    sizes: np.ndarray
    starts: np.ndarray
    rains: np.ndarray
    chances: np.ndarray
    loads: np.ndarray
    prices: np.ndarray
    steps: tuple[int, ...]
    setup: float
    repeat: int
    discount: float
    tail: float
    weight: float

    @classmethod
    def drawn(cls, random, count, size, stages, outcomes, repeat=0, setup=0):
        def integers(low, high, *shape):
            return np.reshape([random.randint(low, high) for _ in range(np.prod(shape))], shape)

        sizes, odds = integers(size // 2 + 1, size, count), integers(1, 5, outcomes)
        return cls(
            sizes=sizes,
            starts=np.minimum(sizes, integers(1, size, count)),
            rains=np.sort(integers(0, size // 2 + 1, count, outcomes)),
            chances=odds / odds.sum(),
            loads=integers(size // 4 + 1, size // 2 + 1, count, stages),
            prices=integers(10, 40, count, stages) / 10,
            steps=(1, size // 4 + 1),
            setup=setup,
            repeat=repeat,
            discount=random.choice([0.6, 0.8, 0.95] if repeat else [1, 0.9]),
            tail=random.choice([0.15, 0.4]),
            weight=random.choice([0, 0, 0.5, 1]),
        )

    @property
    def stages(self):
        return self.loads.shape[1]

    @property
    def spec(self):
        cost = " + ".join(["price[r] * oil[r]", *(f"max(oil[r] - {step}, 0)" for step in self.steps)])
        spec = {
            "stages": self.stages,
            "discount": self.discount,
            "sets": {"lake": f"1..{len(self.sizes)}", "sky": f"1..{len(self.chances)}"},
            "parameters": {
                "size[lake]": self.sizes.tolist(),
                "start[lake]": self.starts.tolist(),
                "rain[lake, sky]": self.rains.tolist(),
                "load[lake, stage]": self.loads.tolist(),
                "price[lake, stage]": self.prices.tolist(),
            },
            "noise": {"w": {"draw": "sky", "probabilities": self.chances.tolist()}},
            "variables": {
                "level[r in lake]": {"upper": "size[r]", "initial": "start[r]"},
                "oil[r in lake]": {"upper": "load[r]"},
            },
            "constraints": {"water[r in lake]": "level[r] <= level[r, t-1] + rain[r, w] + oil[r] - load[r]"},
            "risk": {"cvar": {"tail": self.tail, "weight": self.weight}},
        }
        if self.setup:
            spec["variables"]["level[r in lake]"]["type"] = "integer"
            spec["variables"]["lit[lake]"] = {"type": "binary"}
            spec["constraints"]["burner[r in lake]"] = "oil[r] <= load[r] * lit[r]"
            cost += f" + {self.setup} * lit[r]"
        spec["minimize"] = f"sum({cost} for r in lake)"
        return spec | ({"repeat": self.repeat} if self.repeat else {})

    @property
    def optimum(self):
        return sum(values[0][start] for values, start in zip(self._values, self.starts, strict=True))

    def costs_to_go(self, t):
        """For each reservoir, the cost after stage t at each whole level, in the money of stage t."""
        return [self.discount * values[t] for values in self._values]

    @cached_property
    def _values(self):
        return [self._iterate_values(r) for r in range(len(self.sizes))]

    def _iterate_values(self, r):
        """The cost from each stage on, counted from 0, and last that of all that follows them."""
        values = np.zeros((self.stages + 1, self.sizes[r] + 1))
        while True:
            for t in reversed(range(self.stages)):
                values[t] = self._step_back(r, t, values[t + 1])
            again = values[self.stages - self.repeat]
            if abs(again - values[-1]).max() < 1e-11:
                return values
            values[-1] = again

    def _step_back(self, r, t, later):
        levels = np.arange(self.sizes[r] + 1)
        released = levels[:, None, None] + self.rains[r, :, None] - levels  # before × outcome × after
        oil = np.maximum(self.loads[r, t] - released, 0)
        costs = self.prices[r, t] * oil + self.setup * (oil > 0) + self.discount * later
        costs += sum(np.maximum(oil - step, 0) for step in self.steps)
        in_tail = np.diff(np.minimum(self.chances.cumsum() / self.tail, 1), prepend=0)
        weights = (1 - self.weight) * self.chances + self.weight * in_tail
        return np.where(released >= 0, costs, np.inf).min(axis=2) @ weights
