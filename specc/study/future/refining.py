"""More training, from given states. A policy's cuts are close to the truth only where it has been."""

from collections.abc import Sequence

import numpy as np

from specc.arrays import Floats
from specc.lp.problem import OPTIMAL
from specc.methods.unbounded import refining_method
from specc.model.compiled import CompiledModel
from specc.sddp import backward_pass, draw
from specc.stage import PolicyGraph, States, Threads, Worker


def work_of(model: CompiledModel, counts: Sequence[int]) -> float:
    """Of cutting each stage at so many states, in solves of a very small LP. It is never less than one."""
    following = [model.stages[after] for t in range(len(counts)) if (after := model.after(t)) is not None]
    work = sum(
        count * len(stage.outcomes) * min((1 + len(stage.equality) / 20) ** 2, 500 + len(stage.equality) / 2)
        for count, stage in zip(counts, following, strict=False)
    )
    return max(work, 1.0)


def with_successors(
    graph: PolicyGraph, starts: Sequence[States], work: float, random: np.random.Generator
) -> list[States]:
    """Each stage's starts, and where the earlier ones lead: everywhere if `work` allows, else a sample."""
    worker, clouds, stages = Worker(graph), [starts[0]], graph.model.stages
    most = max(2 * max(map(len, starts)), int(work / work_of(graph.model, [1] * len(starts))))
    for t, start in enumerate(starts[1:], 1):
        last = clouds[-1].distinct()[0]
        possible = stages[t].outcomes.probabilities > 0
        if possible.sum(axis=1)[last.nodes].sum() <= most:
            rows, outcomes = possible[last.nodes].nonzero()
        else:
            rows = np.resize(random.permutation(len(last)), most)
            outcomes = draw(stages[t].outcomes.probabilities, last.nodes[rows], random.random(most))
        solution = worker.decide(t, last.values[rows], outcomes)
        led = States(solution.leaving, stages[t].outcomes.node[outcomes])[solution.status == OPTIMAL]
        clouds.append(States.joined([start, led]))
    return clouds


def add_cuts_at(graph: PolicyGraph, states: Sequence[Floats]) -> None:
    """One backward pass: every node of stage t gets a cut at each of `states[t]`."""
    tables, trial = dict[int, list[Floats]](), {}
    for t, table in enumerate(states):
        if (after := graph.model.after(t)) is not None:
            tables.setdefault(after, []).append(table)
    for t, parts in tables.items():
        subproblem, table = graph.subproblems[t], np.unique(np.vstack(parts), axis=0)
        nodes = np.arange(1 if subproblem.shares_outcomes else len(subproblem.possible))
        if len(table):
            trial[t] = States(np.tile(table, (len(nodes), 1)), nodes.repeat(len(table)))
    backward_pass(refining_method(graph, Threads()), trial)
