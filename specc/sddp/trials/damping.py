"""Steadier trial states for two stages with a large state, after Ben-Ameur and Neto's in-out method.

With many components, the first stage jumps from one far corner to another, and its cuts say little about the
middle. A running average of its choices is nearer the optimum. The exact test still cuts at the choice.
"""

from specc.arrays import Floats
from specc.model.compiled import CompiledModel
from specc.stage import States, Visits

FEWEST_STATES, PLAIN_ITERATIONS = 10, 20
STEP = 0.2
MOST_PASSES = 10
"""Between two exact tests."""


def may_oscillate(model: CompiledModel) -> bool:
    first = model.stages[0]
    is_wide = len(first.state_columns) >= FEWEST_STATES
    has_two = len(model.stages) == 2 and not model.repeat
    return has_two and len(first.outcomes) == 1 and is_wide and not model.has_integers


class Damping:
    def __init__(self, is_wanted: bool) -> None:
        self._is_wanted, self._is_on = is_wanted, False
        self._average: Floats | None = None

    def passes(self, done: int) -> int:
        """How many the next round has, after so many iterations."""
        self._is_on = self._is_wanted and done >= PLAIN_ITERATIONS
        return min(MOST_PASSES, done // 4) if self._is_on else 1

    def steadied(self, trial: Visits) -> Visits:
        if not self._is_on or list(trial) != [1] or len(trial[1]) != 1:
            return trial
        chosen = trial[1].values
        self._average = chosen if self._average is None else self._average + STEP * (chosen - self._average)
        return {1: States(self._average, trial[1].nodes)}
