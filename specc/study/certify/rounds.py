"""Rounds of choosing more states and bounding them all, last stage first."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from specc.sddp.kernel import Kernel
from specc.sddp.passes import Passes
from specc.sddp.states import States
from specc.sddp.workers.threads import Threads
from specc.study.certify.backward import bound_at, directions, ray_hulls
from specc.study.certify.enclosure import MOST_SIDES, Box, boxes, corners, two_sided
from specc.study.certify.inner import Hull, InnerStage
from specc.study.certify.pricing import EFFORT, NoBound, Pricer
from specc.study.certify.visits import visit

FIRST_STATES, MOST_STATES = 8, 4096
LEAST_GROWTH, MOST_GROWTH = 1.2, 2.5
MOST_ROUNDS, MOST_REFINED = 30, 32
ON_FACES = 0.25
"""The share of new states on the faces of the box, if there is history: no decision can steer that."""


def upper_bounds(kernel: Kernel, pool: Threads) -> Iterator[tuple[float, int]]:
    """Each round's bound, if finite, and its most states at a stage. It ends by raising `NoBound`."""
    # The states are chosen by a copy of the cuts, which learns from each round.
    kernel = copy.copy(kernel)
    kernel.cuts = copy.deepcopy(kernel.cuts)
    pricer, passes = Pricer(kernel, pool), Passes.plain(kernel, pool)
    fresh = visit(pricer, [], FIRST_STATES, passes.random)
    enclosures = boxes(kernel, [visits.values for visits in fresh])
    hulls = ray_hulls(pricer, enclosures)
    on_faces = ON_FACES * any(len(stage.dynamics.kept) for stage in kernel.model.stages)
    kept = anchors = [_anchors(*parts) for parts in zip(enclosures, hulls, fresh, pricer.kin, strict=True)]
    allowed, began = EFFORT / 3, pricer.effort
    for _ in range(MOST_ROUNDS):
        chosen = [
            _by_kin(States.joined([old, corner, new]), kin)
            for old, corner, new, kin in zip(kept, anchors, fresh, pricer.kin, strict=True)
        ]
        kept, inners, upper = _backward(pricer, hulls, chosen, enclosures)
        count = max(len(visits.nodes) for visits in kept)
        if np.isfinite(upper):
            allowed = EFFORT
            yield upper, count
        # A round's effort grows nearly as the square of its states.
        growth = min(MOST_GROWTH, (max(allowed - pricer.effort, 0) / (pricer.effort - began)) ** 0.55)
        if growth < LEAST_GROWTH or count >= MOST_STATES:
            break
        began = pricer.effort
        _improve_cuts(pricer, passes, fresh)
        more = max(FIRST_STATES, int(count * (growth - 1)))
        fresh = visit(pricer, inners, more - int(on_faces * more), passes.random)
        faces = [_on_faces(*pair, on_faces, passes.random) for pair in zip(fresh, anchors, strict=True)]
        kept = [States.joined([old, new]) for old, new in zip(kept, faces, strict=True)]
    raise NoBound(_obstacle(pricer, enclosures, hulls))


def _by_kin(states: States, kin: np.ndarray) -> States:
    """Each state once for all the nodes that are kin."""
    return States(states.values, kin[states.nodes]).distinct()[0]


def _on_faces(visits: States, anchors: States, share: float, random: np.random.Generator) -> States:
    """Some of the states, with some components moved to an anchor's.

    A state that is extreme in one component can then be reached without mixing in one that is so in all.
    """
    some = visits[random.random(len(visits.nodes)) < share / (1 - share)]
    ends = anchors.values[random.integers(len(anchors.nodes), size=len(some.nodes))]
    return States(np.where(random.random(ends.shape) < 1 / 3, ends, some.values), some.nodes)


def _anchors(box: Box, hull: Hull, seen: States, kin: np.ndarray) -> States:
    """The states that, with the rays, enclose the box at every node."""
    middle, found = np.median(seen.values, axis=0) if len(seen.nodes) else box.low, seen[:0]
    for node in np.unique(kin).tolist():
        points = corners(box, middle, *directions(hull, node))
        found = States.joined([found, States(points, np.full(len(points), node))])
    return found


def _backward(
    pricer: Pricer, rays: Sequence[Hull], chosen: Sequence[States], enclosures: Sequence[Box]
) -> tuple[list[States], list[InnerStage], float]:
    """The states that have bounds, each stage under the bounds of the next, and the bound of the whole."""
    kept, inners, hull = list[States](), list[InnerStage](), None
    for t, subproblem in reversed(list(enumerate(pricer.kernel.subproblems))):
        inners.append(InnerStage(subproblem, hull, pricer.kernel.compiled))
        pricer.effort += 3000 * subproblem.stage.outcomes.nodes
        visits, values = bound_at(pricer, t, inners[-1], chosen[t], enclosures[t])
        kept.append(visits)
        hull = replace(rays[t], points=visits.values, values=values)
    return kept[::-1], inners[::-1], float(values.min(initial=np.inf))


def _improve_cuts(pricer: Pricer, passes: Passes, visited: Sequence[States]) -> None:
    """Where the cuts are too low, they draw the policy to states that the best one avoids."""
    before = passes.team.tally.effort
    passes.refine(
        {t: some[:: 1 + len(some) // MOST_REFINED] for t, some in enumerate(visited) if t and len(some)}
    )
    pricer.effort += passes.team.tally.effort - before


def _obstacle(pricer: Pricer, enclosures: Sequence[Box], hulls: Sequence[Hull]) -> str:
    """The likeliest reason why no bound was finite."""
    reason = "no mixture of the chosen states is feasible under every outcome"
    for t, (box, hull) in enumerate(zip(enclosures, hulls, strict=True)):
        for node in np.unique(pricer.kin[t]).tolist():
            sides = two_sided(box, *directions(hull, node))
            if sides.sum() > MOST_SIDES:
                return f"the state is too large: it takes 2^{sides.sum()} corners to enclose it at stage {t}"
            if (sides & box.guessed).any():
                name = pricer.kernel.model.stages[t - 1].state[int(np.argmax(sides & box.guessed))]
                reason = f"the state {name} is unbounded at stage {t}; give it finite bounds"
    return reason
