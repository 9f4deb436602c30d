"""A proven bound from the other side of the optimum, by inner approximation. See docs/bounds.md."""

import copy
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from specc.errors import InputError, SolverError
from specc.sddp.kernel import Kernel
from specc.sddp.passes import Passes
from specc.sddp.policy import Evidence, Trained
from specc.sddp.sampling import Sampler
from specc.sddp.training import Watch
from specc.sddp.workers.threads import Threads
from specc.sddp.workers.worker import OutOfTime
from specc.study.certify.budget import NoBound, Unsound
from specc.study.certify.rounds import upper_bounds

ROUNDING = 1e-6
"""Bounds that cross by a greater share than this show that the LPs were not solved well enough."""
MANY_STATES = 100
"""With fewer, a round that gains little says nothing of the next."""


def certify(
    kernel: Kernel,
    trained: Trained,
    pool: Threads,
    gap: float,
    deadline: float = np.inf,
    watch: Watch = lambda trained: False,
) -> None:
    """Add states in rounds until `gap` is met, the bound stops falling, or the time or effort is spent.

    `trained.evidence` is at every moment the best so far, so an interruption loses one round at most.
    If no bound comes, the evidence that there was stays, with the reason in its note.
    `deadline` is by `time.perf_counter`, and `watch` sees each round.
    """
    tested, best = trained.evidence, np.inf
    aside = f"; the {tested.kind} gap was {trained.gap:.2%}"
    # The states are chosen by a copy of the cuts, which learns from each round.
    kernel = copy.copy(kernel)
    kernel.cuts = copy.deepcopy(kernel.cuts)
    passes = Passes.plain(kernel, pool)
    passes.team.deadline = deadline
    # Under nested risk, the gap comes from the paths that the worst-case weights favour.
    passes.sampler = Sampler(kernel.model, not kernel.model.is_expectation, None, trained.frequencies)
    try:
        with threadpool_limits(1):
            for upper, count, states in upper_bounds(passes):
                if upper < trained.bound - ROUNDING * max(trained.magnitude, trained.money):
                    raise Unsound("rounding errors made the two bounds cross")
                if (gain := best - upper) > 0:
                    best, note = (
                        max(upper, trained.bound),
                        f"inner approximation at up to {states:,} states a stage",
                    )
                    trained.evidence = Evidence("certified", note + aside * (tested.upper < best), best)
                if pool.agree(0.0, watch(trained))[1]:
                    trained.status = "interrupted"
                    return
                left = best - trained.bound
                if left <= max(gap, ROUNDING) * trained.magnitude or (
                    count > MANY_STATES and gain < left / 20
                ):
                    return
    except Unsound as error:
        best, reason = np.inf, str(error)
    except NoBound as error:
        reason = str(error)
    except OutOfTime:
        reason = "the time ran out"
    except (InputError, SolverError) as error:
        reason = f"at a state that encloses the others, {str(error).splitlines()[0]}"
    if best == np.inf:
        earlier = "" if tested.kind == "unavailable" else tested.note.split("; no proof")[0] + "; "
        trained.evidence = replace(tested, note=f"{earlier}no proof: {reason}")
