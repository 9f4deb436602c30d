"""The trial states of a cycle with several states: along paths of many laps."""

import math
from collections.abc import Sequence

import numpy as np

from specc.methods.cycle.growth import Growth
from specc.methods.cycle.lifting import Lift
from specc.methods.cycle.probing import Probe
from specc.methods.cycle.ranges import state_units
from specc.methods.rounds import Batch, choose_states
from specc.model.intervals import Box
from specc.sddp import Method, backward_pass, forward_pass
from specc.stage import States, Visits, merged

FAR = 1e7
"""In its units: a path whose state has strayed further starts afresh."""
LONGEST = 10
"""The laps of a pass, as a multiple of the mean that a path has."""
CREEPING = 0.9
"""With a lap's discount below this, the passes themselves soon raise the cuts as far as a lift would."""
TRIES, ENOUGH = 4, 0.7
"""A sweep is refined so often, or until δ is this share of the least rise at its states."""
PATHS = 3
"""From each state of a sweep. With one, the later stages of a lap would be covered ever less."""
SWEPT, MOMENT = 256, 2e5
"""The most states that a sweep starts from, and the effort that sweeps may always take."""


class Laps:
    def __init__(
        self, method: Method, boxes: Sequence[Box], paths: int, probe: Probe, growth: Growth
    ) -> None:
        self.method, self.graph, self.model = method, method.graph, method.graph.model
        self.lift, self.probe, self._growth = Lift(self.graph, boxes[-1], method.team.tally), probe, growth
        self._cycle, self._paths = range(self.model.restart, len(self.model.stages)), paths
        self._ends: States | None = None
        self._visited = Visits()
        self._settled, self._share, self._bound = 0.0, 1.0, -np.inf

    def visited(self) -> Visits:
        return self._visited

    def trial_states(self, step: Batch) -> list[Visits]:
        """In the order of their backward passes: the last lap first."""
        paths = self._paths
        count, horizon = step.iterations * paths, 1 / (1 - self.model.lap_discount)
        # A lap passes on what the next has learnt, so paths grow longer sooner than they grow many.
        laps = (
            1
            if step.states == "spread"
            else min(round(LONGEST * horizon), math.ceil(step.iterations ** (2 / 3)))
        )
        width, team = -(-count // laps), self.method.team
        prefix, visits = self._forward(width * step.paths // step.iterations, laps)
        self._visited = merged(visits)
        if step.states == "centres":
            chosen = choose_states(team, self._visited, step.states, count).items()
            # Thinner sweeps would each cover too little of what the next one reads.
            parts = min(laps, round(horizon))
            visits = [{t: states[k::parts] for t, states in chosen if k < len(states)} for k in range(parts)]
        else:
            visits = [choose_states(team, lap, step.states, width) for lap in reversed(visits)]
        return [*visits, choose_states(team, prefix, step.states, width)]

    def lift_while_it_pays(self) -> None:
        first, tally = self.model.restart, self.method.team.tally
        if self.model.lap_discount < CREEPING or first not in self._visited:
            return
        visited, bound = self._visited[first].distinct()[0], self.method.bound()
        states = States.joined([visited[:: 1 + len(visited) // SWEPT], self.probe.edge(first - 1, visited)])
        end, lifted = tally.effort + self._share * max(tally.effort - self._settled, MOMENT), 0.0
        while tally.effort < end:
            cuts, (amount, states) = self.graph.cuts_added, self._sweep_from(states)
            lifted += amount
            self._growth.check()
            if cuts == self.graph.cuts_added:
                break
        self._share = min(2 * self._share, 2.0) if 2 * lifted > bound - self._bound else self._share / 2
        self._share = 1.0 if self._bound == -np.inf else max(self._share, 1 / 16)
        self._settled, self._bound = tally.effort, self.method.bound()

    def _forward(self, paths: int, laps: int) -> tuple[Visits, list[Visits]]:
        """After a lap, a path goes on with the chance of its discount, also into the next pass; or else it
        starts afresh. So each lap is met as often as it counts."""
        first, random, visits = self.model.restart, self.method.random, list[Visits]()
        prefix = {t: states for t, states in forward_pass(self.method, paths).items() if t <= first}
        if not (starts := prefix.pop(first, None)):
            return prefix, visits
        far = abs(starts.values).max(axis=0) + FAR * state_units(self.graph, first - 1)
        for _ in range(laps):
            here = starts
            if self._ends and (ends := self._ends[(abs(self._ends.values) <= far).all(axis=1)]):
                going_on = random.random(len(starts)) < self.model.lap_discount
                chosen = np.resize(random.permutation(len(ends)), going_on.sum())
                here = States.joined([starts[~going_on], ends[chosen]])
            visits.append({first: here} | self.method.paths(self._cycle, here))
            self._ends = visits[-1].pop(self._cycle.stop, None)
        return prefix, visits

    def _sweep_from(self, states: States) -> tuple[float, States]:
        """One lap from these states, and a lift. Returns its amount, and the states for the next sweep."""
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
            return self.lift.apply(rise), states[:: 1 + len(states) // (8 * SWEPT)]
