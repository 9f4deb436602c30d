"""Tests that prove a gap. Each gives its evidence, and the states that most need a cut."""

from collections.abc import Callable, Sequence

import numpy as np

from specc.arrays import Floats
from specc.evaluation.exact import broken_constraints, evaluate, rounding_breaks
from specc.evaluation.recurring import bellman_residuals, evaluate_cycle
from specc.sddp import EXACT_VALUE, Evidence
from specc.stage import PolicyGraph, States, Visits, Worker, branch

Proof = Callable[[Worker, bool], tuple[Evidence, Visits] | None]
"""Is told whether this is the last test. It returns None to wait, and may raise `TooManyStates`."""

FAILS = Evidence("unavailable", "the policy is still infeasible on some paths")


def policy_value(worker: Worker, most: float = np.inf) -> tuple[Evidence, Visits]:
    """By every state that the policy reaches. No stage may take more than `most` solves."""
    found = evaluate_cycle(worker, most) if worker.graph.model.repeat else evaluate(worker, most=most)
    misses = [layer.branches.misses for layer in found.layers]
    return _evidence(worker.graph, EXACT_VALUE, found.value, misses), found.worst_states()


def largest_residuals(worker: Worker, corners: Sequence[States]) -> tuple[Evidence, Visits]:
    """For a cycle with one state. The policy costs at most the bound plus each stage's largest residual.

    The value of a stage is convex, and the cuts before it are linear between their kinks. So the residual is
    largest at one of the `corners`: a kink or an end.
    """
    graph, upper, misses = worker.graph, 0.0, []
    for t, states in enumerate(corners):
        # If no state is feasible, the bound has yet to learn that.
        if not len(states) or (branches := branch(worker, t, states, checked=True)).failed.any():
            return FAILS, {}
        upper += bellman_residuals(graph, t, states, branches).max(
            initial=0.0 if t else -np.inf
        ) * graph.model.visits(t)
        misses.append(branches.misses)
    return _evidence(graph, "the largest Bellman residuals over all states", float(upper), misses), {}


def _evidence(graph: PolicyGraph, note: str, upper: float, misses: Sequence[Floats]) -> Evidence:
    if broken := broken_constraints(graph.subproblems, misses):
        return Evidence("unavailable", rounding_breaks(broken))
    return Evidence("certified", note, upper) if upper < np.inf else FAILS
