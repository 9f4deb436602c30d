"""A user's sampler and stopping rule, as plug-ins. Neither can change a cut's validity, or a gap's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError
from specc.methods.run import StoppingRule
from specc.model.compiled import CompiledModel
from specc.model.custom_measure import as_weights
from specc.sddp import Sampler, Status
from specc.stage import Threads

SamplerFunction = Callable[[int, Floats, np.random.Generator], Any]
"""From a stage's number and its outcomes' probabilities to the weights by which they are drawn."""


def user_sampler(model: CompiledModel, function: SamplerFunction) -> Sampler:
    def weights(t: int, chances: Floats, random: np.random.Generator) -> Floats:
        if np.count_nonzero(chances) == 1:
            return chances
        answer = function(model.number(t), chances.copy(), random)
        if (found := as_weights(answer, chances)) is None or not found[chances > 0].any():
            raise InputError(
                f"the `sampler` function returned {answer} at stage {model.number(t)}",
                f"Return {len(chances)} weights of at least 0. Some possible outcome must get more than 0.",
            )
        return np.where(chances > 0, found, 0.0)

    return lambda random: [
        np.array([weights(t, row, random) for row in stage.outcomes.probabilities])
        for t, stage in enumerate(model.stages)
    ]


def stopping_when(inner: StoppingRule, is_enough: Callable[[], bool], threads: Threads) -> StoppingRule:
    """The policy gets a last test, as at a limit. So only that test can say `optimal` or `converged`."""

    def rule(last: bool) -> Status | None:
        if (status := inner(last)) or last:
            return status
        return (inner(True) or "stopped") if threads.agree(0.0, is_enough())[1] else None

    return rule
