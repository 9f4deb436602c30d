"""One iteration: every lane's forward and backward pass, with the cuts merged in lane order."""

from functools import partial
from itertools import chain

import numpy as np

from specc.arrays import Floats
from specc.sddp.crew import Crew
from specc.sddp.kernel import Kernel
from specc.sddp.lane import Lane, NewCuts
from specc.sddp.options import Options
from specc.sddp.passes import NoSweep, Sweep, backward_pass, forward_pass
from specc.sddp.policy import Trained
from specc.sddp.sampling import Sampler

TRAINING, TESTING, STEERING = range(3)
"""The random streams. Each also depends on the iterations done before a resume."""

LEG = 120
"""Lanes merge their cuts after this many stages between them: often enough to learn from each other."""


class Runner:
    """A lane, with its sampler and its present path."""

    def __init__(self, lane: Lane, sweep: Sweep, sampler: Sampler) -> None:
        self.lane, self.sweep, self.sampler = lane, sweep, sampler
        self._outcomes, self._reached = np.zeros(0, np.int64), 0

    def run(self, start: int, stop: int, iteration: int, exact: bool, first_stage: Floats) -> None:
        """The backward pass from `start` to `stop`; from the last stage, the forward pass comes first."""
        lane = self.lane
        if start == len(lane.path) - 1:
            lane.seen[:], lane.seen[0] = np.nan, first_stage
            self._outcomes = self.sampler.draw(lane.random)
            self._reached = forward_pass(lane, self.sweep, self._outcomes)
        backward_pass(lane, self.sweep, self._outcomes, min(start, self._reached), stop, exact)
        if not stop:
            self.sampler.observe(lane.seen, iteration)


class Fleet:
    """All lanes. This process holds only those that its crew gives it."""

    def __init__(self, kernel: Kernel, options: Options, crew: Crew, trained: Trained) -> None:
        self.kernel, self.crew = kernel, crew
        self.count = options.forward_passes or crew.size
        self.solves = self.fallbacks = self.effort = 0
        model = kernel.model
        biased = options.sampler == "biased" if options.sampler else not model.is_expectation
        decay = None if options.frequencies else options.decay if biased else "none"
        self.runners = {}
        for number in crew.mine(self.count):
            random = np.random.default_rng([options.seed, TRAINING, len(trained.history), number])
            lane = Lane(kernel, random, self.count == 1, options.backward_sample)
            sampler = Sampler(model, biased, decay, options.frequencies or trained.frequencies)
            self.runners[number] = Runner(lane, NoSweep(), sampler)

    def iterate(self, iteration: int, exact: bool, first_stage: Floats) -> None:
        last = len(self.kernel.cuts) - 1
        length = max(1, last if self.count == 1 else LEG // self.count)
        for start in range(last, 0, -length):
            leg = partial(self._leg, start, max(0, start - length), iteration, exact, first_stage)
            cuts, *counts = zip(*self.crew.map(leg, self.count), strict=True)
            self.solves, self.fallbacks, self.effort = map(sum, counts)
            for t, node, columns in chain(*cuts):
                self.kernel.cuts[t][node].extend(columns)

    def _leg(
        self, start: int, stop: int, iteration: int, exact: bool, first_stage: Floats, number: int
    ) -> tuple[NewCuts, int, int, int]:
        runner = self.runners[number]
        runner.run(start, stop, iteration, exact, first_stage)
        return runner.lane.take_cuts(), runner.lane.solves, runner.lane.fallbacks, runner.lane.effort
