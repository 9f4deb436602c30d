"""More training, from given states. A policy's cuts are close to the truth only where it has been."""

import copy
from collections.abc import Sequence

import numpy as np

from specc.arrays import Floats
from specc.model.compiled import CompiledModel
from specc.sddp.actor import Actor
from specc.sddp.kernel import Kernel
from specc.sddp.lane import Lane
from specc.sddp.refine import refine
from specc.study.future.visits import Visits, successors


def with_own_cuts(kernel: Kernel) -> Kernel:
    """One that can be refined while the policy stays as it is."""
    kernel = copy.copy(kernel)
    kernel.cuts, kernel.may_be_unbounded = copy.deepcopy(kernel.cuts), False
    return kernel


def work_of(model: CompiledModel, counts: Sequence[int]) -> float:
    """Of cutting each stage at so many states, in solves of a very small LP."""
    return sum(
        count * len(stage.outcomes) * min((1 + len(stage.equality) / 20) ** 2, 500 + len(stage.equality) / 2)
        for count, stage in zip(counts, model.stages[1:], strict=False)
    )


def with_successors(kernel: Kernel, starts: Sequence[Visits], random: np.random.Generator) -> list[Visits]:
    """Each stage's starts, and a sample of the states that the earlier starts lead to."""
    actor, clouds, most = Actor(kernel), [starts[0]], 2 * max(len(start.nodes) for start in starts)
    for t, start in enumerate(starts[1:], 1):
        last = clouds[-1]
        rows = np.resize(random.permutation(len(last.nodes)), most * bool(len(last.nodes)))
        led = successors(actor, t, Visits(last.states[rows], last.nodes[rows]), random)
        clouds.append(Visits(np.vstack([start.states, led.states]), np.append(start.nodes, led.nodes)))
    return clouds


def add_cuts_at(kernel: Kernel, states: Sequence[Floats], random: np.random.Generator) -> None:
    """One backward pass: every node of stage t gets a cut at each of `states[t]`."""
    lane = Lane(kernel, random)
    for t in reversed(range(len(states))):
        for state in np.unique(states[t], axis=0):
            refine(lane, t + 1, state)
