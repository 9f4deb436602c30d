"""All that the properties know of specc's private code. When the kernel changes, only this file follows it.

It watches a run, makes a small tree look large, and breaks specc on purpose. Only `_first_stage_spy`,
`_centres_spy` and `first_cut_slopes` use `specc.sddp`.
"""

from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from unittest.mock import patch

import numpy as np

import specc
from specc.lp.cuts import Cuts
from specc.lp.problem import OPTIMAL
from specc.lp.solver import Solver
from specc.methods import rounds
from specc.methods.unbounded import refining_method
from specc.model.compiled import CompiledModel
from specc.model.dynamics import Dynamics
from specc.model.risk import Measure
from specc.sddp import Method, backward_pass
from specc.stage import PolicyGraph, States, Threads


def wrapped(owner, name, wrapper):
    """While this context is open, `wrapper(original, *arguments)` stands in for a function or a method."""
    original = getattr(owner, name)
    return patch.object(owner, name, lambda *arguments, **options: wrapper(original, *arguments, **options))


# Watching a run.


@dataclass
class Run:
    """`first_stage_values` are what the first stage really returned, in order and as costs to minimise.

    `reached` has "centres" and "inexact solves" if they had an effect, which no public result shows.
    """

    policy: specc.Policy | None = None
    first_stage_values: list[float] = field(default_factory=list)
    reached: set[str] = field(default_factory=set)


def watched_solve(source, as_large_tree=False, **options):
    """`specc.solve`. With `as_large_tree`, it trains and stops as if the tree were too large to evaluate."""
    run = Run()
    with ExitStack() as stack:
        stack.enter_context(_first_stage_spy(run.first_stage_values))
        stack.enter_context(_centres_spy(run.reached))
        stack.enter_context(_inexact_solves_spy(run.reached))
        if as_large_tree:
            stack.enter_context(patch.object(CompiledModel, "tree_size", property(lambda _: np.inf)))
        run.policy = specc.solve(source, **options)
    return run


def _first_stage_spy(values):
    """Only the first model is watched. Any later one is made to look for a ray."""
    graphs = []

    def start(original, graph, *arguments):
        graphs.append(graph)
        original(graph, *arguments)

    def bound(original, method):
        value = original(method)
        values.extend([value] * (method.graph is graphs[0]))
        return value

    stack = ExitStack()
    stack.enter_context(wrapped(PolicyGraph, "__init__", start))
    stack.enter_context(wrapped(Method, "bound", bound))
    return stack


def _centres_spy(reached):
    def centres(original, cloud, *arguments):
        found = original(cloud, *arguments)
        if not all((cloud.values == centre).all(axis=1).any() for centre in found.values):
            reached.add("centres")  # One of them is a state that no path has visited.
        return found

    return wrapped(rounds, "centres", centres)


def _inexact_solves_spy(reached):
    def solve(original, solver, inputs, exact=True, primal=True):
        answers = original(solver, inputs, exact, primal)
        if not exact and solver.simplex and len(solver.cuts) > 100 and "inexact solves" not in reached:
            under_all_cuts = original(Solver(solver.lp, solver.cuts, solver.simplex), inputs)
            is_lower = answers.values < under_all_cuts.values - 1e-6 * (1 + abs(answers.values))
            if (is_lower & (answers.status == OPTIMAL)).any():
                reached.add("inexact solves")
        return answers

    return wrapped(Solver, "solve", solve)


# Cuts at a chosen state.


def first_cut_slopes(model, lp, state):
    """Cut stage 1 at this state, with no cuts before. Returns each stage's first cut as slopes by name."""
    graph = PolicyGraph(model._compiled, lp)
    backward_pass(refining_method(graph, Threads()), {1: States.one(np.array(state), 0)})
    return [
        dict(zip(stage.state, -pool.columns[1:-1, 0], strict=True))
        for stage, (pool,) in zip(graph.model.stages[:-1], graph.cuts, strict=False)
    ]


# Deliberate faults. Each is a context in which specc is broken in one way.


def _shifted_cut(is_optimality, share):
    """Of the cuts of this kind that join a pool together, the first with a slope has its level raised."""

    def extend(original, pool, columns):
        columns = columns.copy()
        first = np.flatnonzero(((columns[0] > 0) == is_optimality) & columns[1:-1].any(axis=0))[:1]
        columns[-1, first] += share * abs(columns[1:, first]).sum()
        original(pool, columns)

    return wrapped(Cuts, "extend", extend)


def raised_cut():
    return _shifted_cut(is_optimality=True, share=1e-5)


def deeper_feasibility_cut():
    return _shifted_cut(is_optimality=False, share=1e-3)


def lost_cut():
    """A solver that is asked again, with no new cut since, leaves out its newest one."""
    counts = {}

    def solve(original, solver, *arguments, **options):
        count, before = len(solver.cuts), counts.get(solver)
        counts[solver] = count
        if count == before and count > 2:
            others = Cuts(len(solver.cuts.table))
            others.extend(solver.cuts.columns[:, :-1])
            solver = Solver(solver.lp, others, solver.simplex)
        return original(solver, *arguments, **options)

    return wrapped(Solver, "solve", solve)


def wrong_tails(factor):
    """Each CVaR weighs the outcomes as if its tail were larger by this factor."""

    def reweight(original, measure, *arguments):
        tails = tuple(min(1.0, factor * tail) for tail in measure.tails)
        return original(replace(measure, tails=tails), *arguments)

    return wrapped(Measure, "reweight", reweight)


def wrong_sign_in_the_chain_rule():
    """The chain rule turns the slopes in the history of the processes."""
    return wrapped(Dynamics, "chain", lambda original, *arguments: -original(*arguments))
