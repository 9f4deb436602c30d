"""A proven bound from the other side of the optimum, by inner approximation. See docs/bounds.md."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from specc.errors import InputError, SolverError
from specc.evaluation import SMALL_TREE, TooManyStates, policy_value
from specc.lp.stop import OutOfTime
from specc.methods.sampling import BiasedSampler
from specc.methods.unbounded import refining_method
from specc.sddp import Evidence, Trained, Watch
from specc.stage import PolicyGraph, States, Threads, Worker
from specc.study.certify.budget import NoBound, Unsound
from specc.study.certify.cycle import cycle_bounds
from specc.study.certify.upper import Round, upper_bounds

ROUNDING = 1e-6
"""Bounds that cross by a greater share than this show that the LPs were not solved well enough."""
MANY_STATES = 100
"""With fewer, a round that gains little says nothing of the next."""


def certify(
    graph: PolicyGraph,
    trained: Trained,
    pool: Threads,
    gap: float,
    deadline: float = np.inf,
    watch: Watch = lambda trained: False,
    earlier: Evidence | None = None,
) -> None:
    """Add states in rounds until `gap` is met, the bound stops falling, or the time or effort is spent.

    `trained.evidence` is at every moment the best so far, so an interruption loses one round at most.
    If no bound comes, the evidence that there was stays, with the reason in its note.
    `deadline` is by `time.perf_counter`, and `watch` sees each round. An `earlier` proof is never loosened.
    """
    tested, aside = trained.evidence, f"; the {trained.evidence.kind} gap was {trained.gap:.2%}"
    proofs = [each for each in (tested, earlier) if each and each.kind == "certified"]

    def keep(*new: Evidence) -> None:
        """Each round is better than the last. Without one, those so far are withdrawn."""
        trained.evidence = min([*proofs, *new], key=lambda proof: proof.upper, default=tested)

    keep()
    try:
        if tested.kind == "certified" or (proofs and trained.gap <= gap):
            return
        if trained.model.has_integers:
            return keep(_exact_value(graph, deadline))
        for found in rounds(graph, trained, pool, gap, deadline):
            upper = max(float(found.first.values[0, 0]), trained.bound)
            note = f"inner approximation at up to {found.most:,} states a stage"
            keep(Evidence("certified", note + aside * (tested.upper < upper), upper))
            if pool.agree(0.0, watch(trained))[1]:
                trained.status = "interrupted"
                return
    except NoBound as error:
        is_silent = tested.kind == "unavailable" and not trained.model.has_integers
        before = "" if is_silent else tested.note.split("; no proof")[0] + "; "
        tested = replace(tested, note=f"{before}no proof: {error}")
        keep()


def _exact_value(graph: PolicyGraph, deadline: float) -> Evidence:
    """An inner approximation needs convexity. With integer variables, only the policy's value is left."""
    worker = Worker(graph)
    worker.deadline = deadline
    try:
        evidence = policy_value(worker, SMALL_TREE)[0]
    except TooManyStates:
        raise NoBound(
            "integer variables make the future cost nonconvex, and the policy reaches too many states to list"
        ) from None
    except OutOfTime:
        raise NoBound("the time ran out") from None
    if evidence.kind != "certified":
        raise NoBound(evidence.note)
    return evidence


def rounds(
    graph: PolicyGraph,
    trained: Trained,
    pool: Threads,
    gap: float,
    deadline: float,
    second: States | None = None,
) -> Iterator[Round]:
    """Each round that lowers the bound: at the root, or on average at the states of the `second` stage.

    Raises `NoBound` if there is none, and `Unsound` if those so far cannot be trusted.
    """
    # The states are chosen by a copy of the cuts, which learns from each round.
    method, best, shortfall = refining_method(graph := graph.copy(), pool), np.inf, np.inf
    method.team.deadline = deadline
    # Under nested risk, the gap comes from the paths that the worst-case weights favour.
    sampler = BiasedSampler(graph.model, not graph.model.is_expectation, None, trained.frequencies)
    every = (
        cycle_bounds(method, sampler)
        if graph.model.repeat
        else upper_bounds(method, sampler, second, lambda: shortfall)
    )
    try:
        with threadpool_limits(1):
            for found in every:
                nodes = second.nodes if second else np.zeros(1, np.int64)
                upper = float(found.first.values[np.arange(len(nodes)), nodes].mean())
                lower = float(graph.heights(0, second).mean()) if second else trained.bound
                if upper < lower - ROUNDING * max(trained.magnitude, trained.objective_scale):
                    raise Unsound("rounding errors made the two bounds cross")
                if (gain := best - upper) > 0:
                    best = upper
                    yield found
                aim = max(gap, ROUNDING) * trained.magnitude
                shortfall = (best - lower) / aim if aim < np.inf else 0.0
                if shortfall <= 1 or (found.count > MANY_STATES and gain < (best - lower) / 20):
                    return
    except Unsound:
        raise
    except NoBound as error:
        reason = str(error)
    except OutOfTime:
        reason = "the time ran out"
    except (InputError, SolverError) as error:
        reason = f"at a state that encloses the others, {str(error).splitlines()[0]}"
    if best == np.inf:
        raise NoBound(reason)
