"""The trial states of a cycle with several states: each pass is one lap, from where the last one ended."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from specc.methods.cycle.growth import Growth
from specc.methods.cycle.lifting import Lift
from specc.methods.cycle.probing import Probe
from specc.methods.cycle.ranges import state_units
from specc.methods.rounds import Batch, choose_states, free_paths
from specc.model.intervals import Box
from specc.sddp import Method, backward_pass
from specc.stage import States, Visits

FAR = 1e7
"""In its units: a path whose state has strayed further starts afresh."""
LAPS_TO_DOUBLE = 4
"""In horizons. An error of the cuts fades only by the discount of each lap, so laps must be many and thin."""
CREEPING = 0.95
"""With a lap's discount below this, the passes themselves soon raise the cuts as far as a lift would."""
TRIES, ENOUGH = 4, 0.7
"""A sweep is refined so often, or until δ is this share of the least rise at its states."""
PATHS = 3
"""From each state of a sweep. With one, the later stages of a lap would be covered ever less."""
MOST_SWEPT = 256
"""The most states that a sweep starts from."""
WORTHWHILE, PATIENCE = 50, 3
"""A lift pays if it gains as much as this many plain laps. Lifting ends after `PATIENCE` that do not."""


class Laps:
    def __init__(
        self, method: Method, boxes: Sequence[Box], paths: int, probe: Probe, growth: Growth
    ) -> None:
        self.method, self.graph, self.model = method, method.graph, method.graph.model
        self.lift, self.probe, self._growth = Lift(self.graph, boxes[-1], method.team.tally), probe, growth
        self._cycle, self._paths = range(self.model.restart, len(self.model.stages)), paths
        self._ends: States | None = None
        self._visited = Visits()

    def visited(self) -> Visits:
        return self._visited

    def in_laps(self, batch: Batch, done: int) -> Iterator[Batch]:
        """The batch's iterations, spread over several laps."""
        least = max(free_paths(self.graph), 2)
        width = max(done / (LAPS_TO_DOUBLE * self.model.visits(self.model.restart)), least)
        laps = max(1, round(batch.iterations / width))
        # In a thin lap, finding the centres would cost more than the LPs.
        if batch.states == "centres" and width < 2 * least:
            batch = replace(batch, states="visited")
        return (replace(batch, iterations=(batch.iterations + lap) // laps) for lap in range(laps))

    def trial_states(self, batch: Batch) -> list[Visits]:
        """A path goes on from the last pass with the chance of a lap's discount, or else it starts afresh.

        So each lap is met as often as it counts.
        """
        first, random = self.model.restart, self.method.random
        visits = self.method.paths(range(first), States.at_root(batch.paths * self._paths))
        if starts := visits.get(first):
            far = abs(starts.values).max(axis=0) + FAR * state_units(self.graph, first - 1)
            if self._ends and (ends := self._ends[(abs(self._ends.values) <= far).all(axis=1)]):
                going_on = random.random(len(starts)) < self.model.lap_discount
                chosen = np.resize(random.permutation(len(ends)), going_on.sum())
                visits[first] = starts = States.joined([starts[~going_on], ends[chosen]])
            visits |= self.method.paths(self._cycle, starts)
            self._ends = visits.pop(self._cycle.stop, None)
        self._visited = {t: states for t, states in visits.items() if t >= first}
        return [choose_states(self.method.team, visits, batch.states, batch.iterations * self._paths)]

    def lift_while_it_pays(self) -> None:
        first, failures = self.model.restart, 0
        if self.model.lap_discount < CREEPING or first not in self._visited:
            return
        visited = self._visited[first].distinct()[0]
        states = States.joined(
            [visited[:: 1 + len(visited) // MOST_SWEPT], self.probe.edge(first - 1, visited)]
        )
        while failures < PATIENCE:
            has_paid, states = self._sweep_from(states)
            failures += not has_paid
            self._growth.check()

    def _sweep_from(self, states: States) -> tuple[bool, States]:
        """One lap from these states, and a lift. Returns whether that paid, and the next sweep's states."""
        first, trial = self.model.restart, states
        with self.lift.holding():
            for _ in range(TRIES):
                ahead = self.method.paths(self._cycle[:-1], trial[np.arange(len(trial)).repeat(PATHS)])
                backward_pass(
                    self.method, {first: trial} | {t: seen.distinct()[0] for t, seen in ahead.items()}
                )
                rise, nearest = self.lift.least_rise()
                enough = ENOUGH * self.lift.rises(states).min()
                if rise >= enough or not (trial := nearest[self.lift.rises(nearest) < enough].distinct()[0]):
                    break
                trial = trial[np.argsort(self.lift.rises(trial), kind="stable")[: len(states) // 2 + 4]]
                states = States.joined([states, trial])
            plain = min(WORTHWHILE, self.model.visits(first) / 4) * self.lift.rises(states).mean()
            return self.lift.apply(rise) > plain, states[:: 1 + len(states) // (8 * MOST_SWEPT)]
