"""The trial states of a cycle with several states. Each pass is one lap, from where the last one ended.

An error of the cuts fades only by the discount of each lap, so laps are many and thin. At first the cuts lack
nearly all of their level. The end of the lap is then held fixed for some passes, until a lift is proven.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from specc.methods.cycle.lifting import Lift
from specc.methods.cycle.ranges import state_units
from specc.methods.rounds import FIRST_ROUND, Batch, choose_states, free_paths
from specc.model.intervals import Box
from specc.sddp import Method
from specc.stage import States, Visits

FAR = 1e7
"""In its units: a path whose state has strayed further starts afresh."""
LAPS_TO_DOUBLE, LIFTING = 4, 30
"""In horizons, 1 / (1 − Γ) each: the laps in which the cuts double, and the iterations that use lifts."""
ENOUGH, FEWEST_PASSES = 0.7, 4
"""A lift is made once the least rise of the cuts is this share of their mean rise. Lifts end for good after
two rounds that do not reach half of that."""


class Laps:
    def __init__(self, method: Method, boxes: Sequence[Box], paths: int) -> None:
        self.method, self.graph, self.model, self._paths = method, method.graph, method.graph.model, paths
        self._lift = Lift(self.graph, boxes[-1], method.team.tally)
        self._ends: States | None = None
        self._lowest: States | None = None
        self._visited, self._failures = Visits(), 0
        self.may_lift = True

    def visited(self) -> Visits:
        return self._visited

    def in_laps(self, batches: Iterable[Batch], done: int) -> Iterator[Batch]:
        """A round's iterations, spread over many laps."""
        horizon, batches = self.model.visits(self.model.restart), list(batches)
        if self.may_lift and horizon > FEWEST_PASSES and done < LIFTING * horizon and self._failures < 2:
            # These passes are narrow, so a large first round would take many of them.
            yield from self._lifting(min(sum(b.iterations for b in batches), max(done, FIRST_ROUND)), done)
            return
        least = max(2, min(free_paths(self.graph), done / horizon / 2))
        for batch in batches:
            width = max(done / (LAPS_TO_DOUBLE * horizon), least)
            laps, done = max(1, round(batch.iterations / width)), done + batch.iterations
            # In a thin lap, finding the centres would cost more than the LPs.
            batch = replace(batch, states="visited") if width < 2 * least else batch
            yield from (replace(batch, iterations=(batch.iterations + lap) // laps) for lap in range(laps))

    def trial_states(self, batch: Batch) -> list[Visits]:
        """A path goes on from the last pass with the chance of a lap's discount, or else it starts afresh.

        So each lap is met as often as it counts. Before a lift, other paths start where the cuts rose least.
        """
        first, random, paths = self.model.restart, self.method.random, batch.paths * self._paths
        lowest = self._lowest[: 2 * paths // 3] if self._lowest else None
        visits = self.method.paths(range(first), States.at_root(max(1, paths - len(lowest or ()))))
        if starts := visits.get(first):
            far = abs(starts.values).max(axis=0) + FAR * state_units(self.graph, first - 1)
            if self._ends and (ends := self._ends[(abs(self._ends.values) <= far).all(axis=1)]):
                going_on = random.random(len(starts)) < self.model.lap_discount
                chosen = np.resize(random.permutation(len(ends)), going_on.sum())
                starts = States.joined([starts[~going_on], ends[chosen]])
            visits[first] = starts = States.joined([starts, lowest]) if lowest else starts
            visits |= self.method.paths(range(first, len(self.model.stages)), starts)
            self._ends = visits.pop(len(self.model.stages), None)
        self._visited = {t: states for t, states in visits.items() if t >= first}
        return [choose_states(self.method.team, visits, batch.states, batch.iterations * self._paths)]

    def _lifting(self, iterations: int, done: int) -> Iterator[Batch]:
        width, has_paid = max(2, round(done**0.5 / 3)), False
        while iterations > 0:
            with self._lift.holding():
                for passes in count(1):
                    yield Batch(min(width, iterations))
                    iterations -= width
                    rise, self._lowest = self._lift.least_rise()
                    mean = self._lift.rises(self._ends).mean() if self._ends else np.inf
                    if iterations <= 0 or (rise >= ENOUGH * mean and passes >= FEWEST_PASSES):
                        break
                self._lift.apply(rise)
            self._lowest, has_paid = None, has_paid or rise >= ENOUGH / 2 * mean
        self._failures = 0 if has_paid or done < 8 * width else self._failures + 1
