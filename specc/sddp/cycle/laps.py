"""The iterations of a cycle: Shapiro and Ding's periodical SDDP, in which all laps share their cuts."""

import math
from collections.abc import Sequence

import numpy as np

from specc.lp.problem import TOLERANCE
from specc.model.intervals import Box
from specc.sddp.cycle.graphs import Segment, is_segment
from specc.sddp.cycle.growth import Growth
from specc.sddp.cycle.lifting import Lift
from specc.sddp.cycle.probing import Probe
from specc.sddp.cycle.ranges import state_units
from specc.sddp.passes import Passes
from specc.sddp.schedule import Pass, trial_states
from specc.stage import States, Visits, merged

ONE_STATE_GAP = 1e-5
"""The default where every state can be tested."""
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
SLACK = 0.25
"""Over a lap, the cuts of a sweep may fall short by this share of what the last sweep gained."""
SPARE = 32
"""So many cuts that are highest nowhere are not worth a cold start."""
SWEPT, MOMENT = 256, 2e5
"""The most states that a sweep starts from, and the effort that sweeps may always take."""


class Laps:
    """With one state, `segments` has the cuts of each stage and node, and an iteration cuts at every kink.

    `rise` is then the most that the last one gained, before its lift. `gap` says how fine the sweeps need be.
    """

    def __init__(self, passes: Passes, boxes: Sequence[Box], gap: float | None) -> None:
        self.passes, self.graph, self.model = passes, passes.graph, passes.graph.model
        self.lift = Lift(self.graph, boxes[-1], passes.team.tally)
        self.probe, self._boxes = Probe(passes, boxes), boxes
        self.segments: list[list[Segment]] = []
        if not self.model.has_integers and all(is_segment(self.graph, *pair) for pair in enumerate(boxes)):
            pairs = zip(self.graph.cuts[:-1], boxes, strict=False)
            self.segments = [[Segment(pool, box) for pool in pools] for pools, box in pairs]
        # A cut that gains less than the tolerance is dropped, which can happen at every stage of every lap.
        self.gap = gap or max(
            ONE_STATE_GAP, 4 * TOLERANCE * self.model.repeat / (1 - self.model.lap_discount)
        )
        self._cycle = range(self.model.restart, len(self.model.stages))
        self._growth = Growth(passes)
        self._ends: States | None = None
        self._visited, self.rise, self.has_gained = Visits(), 0.0, True
        self._settled, self._share, self._bound = 0.0, 1.0, -np.inf

    def trials(self, step: Pass, paths: int) -> list[Visits]:
        """The trial states of a pass, in the order of their backward passes: the last lap first."""
        if self.segments:
            before = self._count()
            self._sweep_segments()
            self.has_gained = self._count() > before
            self._prune_segments()
            return []
        count, horizon = step.iterations * paths, 1 / (1 - self.model.lap_discount)
        # A lap passes on what the next has learnt, so paths grow longer sooner than they grow many.
        laps = (
            1
            if step.states == "spread"
            else min(round(LONGEST * horizon), math.ceil(step.iterations ** (2 / 3)))
        )
        width, team = -(-count // laps), self.passes.team
        prefix, visits = self._forward(width * step.paths // step.iterations, laps)
        self._visited = merged(visits)
        if step.states == "centres":
            chosen = trial_states(team, self._visited, step.states, count).items()
            # Thinner sweeps would each cover too little of what the next one reads.
            parts = min(laps, round(horizon))
            visits = [{t: states[k::parts] for t, states in chosen if k < len(states)} for k in range(parts)]
        else:
            visits = [trial_states(team, lap, step.states, width) for lap in reversed(visits)]
        return [*visits, trial_states(team, prefix, step.states, width)]

    def corners(self, t: int, slack: float = 0.0) -> States:
        """Of the `segments`, for the states that enter stage t."""
        found = [segment.corners(slack) for segment in self.segments[t - 1]]
        return States(np.vstack(found), np.repeat(np.arange(len(found)), list(map(len, found))))

    def settle(self) -> None:
        """After a round: look for infeasible states, and lift the cuts while that pays."""
        if self.segments:
            self._visited = {t: states for t in self._cycle if len(states := self.corners(t))}
        self._growth.check()
        self.probe.follow(self._visited)
        first, tally = self.model.restart, self.passes.team.tally
        if self.segments or self.model.lap_discount < CREEPING or first not in self._visited:
            return
        visited, bound = self._visited[first].distinct()[0], self.passes.lower_bound()
        states = States.joined([visited[:: 1 + len(visited) // SWEPT], self.probe.edge(first - 1, visited)])
        end, lifted = tally.effort + self._share * max(tally.effort - self._settled, MOMENT), 0.0
        while tally.effort < end:
            cuts, (amount, states) = self._count(), self._sweep_from(states)
            lifted += amount
            self._growth.check()
            if cuts == self._count():
                break
        self._share = min(2 * self._share, 2.0) if 2 * lifted > bound - self._bound else self._share / 2
        self._share = 1.0 if self._bound == -np.inf else max(self._share, 1 / 16)
        self._settled, self._bound = tally.effort, self.passes.lower_bound()

    def _count(self) -> int:
        return sum(len(pool) for pools in self.graph.cuts for pool in pools)

    def _forward(self, paths: int, laps: int) -> tuple[Visits, list[Visits]]:
        """After a lap, a path goes on with the chance of its discount, also into the next pass; or else it
        starts afresh. So each lap is met as often as it counts."""
        first, random, visits = self.model.restart, self.passes.random, list[Visits]()
        prefix = {t: states for t, states in self.passes.forward(paths).items() if t <= first}
        if not (starts := prefix.pop(first, None)):
            return prefix, visits
        far = abs(starts.values).max(axis=0) + FAR * state_units(self.graph, first - 1)
        for _ in range(laps):
            here = starts
            if self._ends and (ends := self._ends[(abs(self._ends.values) <= far).all(axis=1)]):
                going_on = random.random(len(starts)) < self.model.lap_discount
                chosen = np.resize(random.permutation(len(ends)), going_on.sum())
                here = States.joined([starts[~going_on], ends[chosen]])
            visits.append({first: here} | self.passes.walk(self._cycle, here))
            self._ends = visits[-1].pop(self._cycle.stop, None)
        return prefix, visits

    def _sweep_segments(self) -> None:
        needed = self.gap * abs(self.passes.lower_bound()) * (1 - self.model.lap_discount)
        slack = SLACK * max(self.rise, needed * self.has_gained) / self.model.repeat
        with self.lift.holding():
            self._cut_segments(self._cycle, slack)
            # Between two kinks of the new cuts, their rise above the old ones is concave.
            if len(kinks := self.corners(self.model.restart)):
                rises = self.lift.rises(kinks)
                self.rise = max(float(rises.max()), 0.0)
                self.lift.apply(float(rises.min()))
        self._cut_segments(range(1, self.model.restart), slack)

    def _cut_segments(self, stages: range, slack: float) -> None:
        """Twice at each stage: the new cuts may cover all the old, and fall short at their own kinks."""
        for t in np.repeat(stages[::-1], 2).tolist():
            states = self.corners(t, slack)
            if self.graph.subproblems[t].shares_outcomes:
                states = States(states.values, 0 * states.nodes).distinct()[0]
            if len(states):
                self.passes.refine({t: states})

    def _prune_segments(self) -> None:
        """Each sweep covers most of the cuts before it."""
        for t, segments in enumerate(self.segments):
            for node, pool in enumerate(self.graph.cuts[t]):
                if len(pool) > 2 * len(needed := segments[node].needed()) + SPARE:
                    for each in (t, self._cycle[-1]) if t + 1 == self.model.restart else (t,):
                        self.passes.team.keep(each, node, needed)
                    segments[node] = Segment(pool, self._boxes[t])

    def _sweep_from(self, states: States) -> tuple[float, States]:
        """One lap from these states, and a lift. Returns its amount, and the states for the next sweep."""
        first, trial = self.model.restart, states
        with self.lift.holding():
            for _ in range(TRIES):
                ahead = self.passes.walk(self._cycle[:-1], trial[np.arange(len(trial)).repeat(PATHS)])
                self.passes.refine({first: trial} | {t: seen.distinct()[0] for t, seen in ahead.items()})
                rise, nearest = self.lift.least_rise()
                enough = ENOUGH * self.lift.rises(states).min()
                if rise >= enough or not (trial := nearest[self.lift.rises(nearest) < enough].distinct()[0]):
                    break
                trial = trial[np.argsort(self.lift.rises(trial), kind="stable")[: len(states) // 2 + 4]]
                states = States.joined([states, trial])
            return self.lift.apply(rise), states[:: 1 + len(states) // (8 * SWEPT)]
