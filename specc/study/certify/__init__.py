"""A proven bound from the other side of the optimum, by inner approximation. See docs/bounds.md."""

from dataclasses import replace

from specc.errors import InputError, SolverError
from specc.sddp.kernel import Kernel
from specc.sddp.policy import Evidence, Trained
from specc.sddp.workers.threads import Threads
from specc.study.certify.pricing import NoBound, Unsound
from specc.study.certify.rounds import upper_bounds

ROUNDING = 1e-6
"""Bounds that cross by a greater share than this show that the LPs were not solved well enough."""
MANY_STATES = 100
"""With fewer, a round that gains little says nothing of the next."""


def certify(kernel: Kernel, trained: Trained, pool: Threads, gap: float = 0.0) -> Evidence:
    """Add states in rounds until `gap` is met, the bound stops falling, or the effort is spent.

    If no bound comes of it, the evidence that there was stays, with the reason in its note.
    """
    best, reason = Evidence("unavailable", ""), ""
    try:
        for upper, states in upper_bounds(kernel, pool):
            if upper < trained.bound - ROUNDING * max(trained.magnitude, trained.money):
                raise Unsound("rounding errors made the two bounds cross")
            gain = best.upper - upper
            if gain > 0:
                note = f"inner approximation at up to {states:,} states a stage"
                best = Evidence("certified", note, max(upper, trained.bound))
            left = best.upper - trained.bound
            if left <= max(gap, ROUNDING) * trained.magnitude or (states > MANY_STATES and gain < left / 20):
                break
    except Unsound as error:
        best, reason = Evidence("unavailable", ""), str(error)
    except NoBound as error:
        reason = str(error)
    except (InputError, SolverError) as error:
        reason = f"at a state that encloses the others, {str(error).splitlines()[0]}"
    if best.kind == "certified":
        if trained.evidence.kind == "statistical" and trained.evidence.upper < best.upper:
            return replace(best, note=f"{best.note}; the statistical gap was {trained.gap:.2%}")
        return best
    if trained.evidence.kind == "unavailable":
        return Evidence("unavailable", f"no proof: {reason}")
    earlier = trained.evidence.note.split("; no proof")[0]
    return replace(trained.evidence, note=f"{earlier}; no proof: {reason}")
