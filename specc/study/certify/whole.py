"""A proof where there are whole numbers. An inner approximation needs convexity, so only the tree is left."""

from dataclasses import replace

import numpy as np

from specc.lp.stop import OutOfTime
from specc.sddp.gaps.exact import SMALL_TREE, TooManyStates
from specc.sddp.integer.merged import evaluate_merged
from specc.sddp.policy import EXACT_VALUE, Evidence, Trained
from specc.stage import PolicyGraph, Worker


def certify_whole(graph: PolicyGraph, trained: Trained, deadline: float = np.inf) -> None:
    """If no bound comes of it, the evidence that there was stays, with the reason in its note."""
    worker, reason = Worker(graph), "the policy is still infeasible on some paths"
    worker.deadline = deadline
    try:
        found = evaluate_merged(worker, SMALL_TREE)
        if found.broken_constraints(graph):
            reason = "rounding breaks a constraint"
        elif found.value < np.inf:
            trained.evidence = Evidence("certified", EXACT_VALUE, found.value)
            return
    except TooManyStates:
        reason = "whole numbers make the future nonconvex, and the policy reaches too many states to list"
    except OutOfTime:
        reason = "the time ran out"
    earlier = trained.evidence.note.split("; no proof")[0]
    trained.evidence = replace(trained.evidence, note=f"{earlier}; no proof: {reason}")
