"""The two sides of the mixture's optimum, as costs: Dupačová and Kozmík (34), (36) and (37)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats
from specc.lp.cuts import Cuts
from specc.lp.problem import Scales
from specc.model.compiled import CompiledModel
from specc.model.digits import digits_filled
from specc.model.risk import Measure, as_mixture
from specc.sddp.gaps.conditional import can_bound
from specc.sddp.gaps.exact import SMALL_TREE
from specc.sddp.gaps.intervals import CONFIDENCE, upper_end
from specc.sddp.kernel import BackEnd, Kernel, back_end
from specc.sddp.policy import Evidence, Trained
from specc.sddp.states import States
from specc.sddp.workers.threads import Threads
from specc.sddp.workers.worker import Worker
from specc.study.stress.matching import borrowed_cuts, in_order_of, with_free_thresholds
from specc.study.stress.worlds import World, default_paths, exact_world, sampled_world

SHARES = tuple(step / 10 for step in range(11))
COMPILED_TREE = 1_100_000
"""The compiled simplex evaluates a tree of so many nodes in the time that a sample would take."""
STREAM = 7


@dataclass(frozen=True)
class Sampling:
    """How the policy is evaluated. `paths`, if given, asks for sampling even on a small tree."""

    pool: Threads
    paths: int | None = None
    seed: int = 0
    lp: BackEnd = "auto"


def lower_bounds(trained: Trained, other: Trained) -> list[float]:
    """(34). A risk-averse first stage is convex in its outcomes' values, so these are mixed first."""
    first = trained.model.stages[0]
    if first.risk.is_expectation or len(first.outcomes) == 1:
        return [(1 - k) * trained.bound + k * other.bound for k in SHARES]
    ours, theirs = _first_values(trained), _first_values(other)
    return [
        float(first.risk.value((1 - k) * ours + k * theirs, first.outcomes.probabilities[0])) for k in SHARES
    ]


def upper_bounds(trained: Trained, other: Trained, sampling: Sampling) -> tuple[list[float], Evidence]:
    """(36) and (37): the first policy in both worlds. The evidence says what the numbers are worth."""
    model, first, nothing = trained.model, trained.model.stages[0], [np.inf] * len(SHARES)
    if not all(_is_exact(one.model, sampling) or can_bound(one.model) for one in (trained, other)):
        return nothing, Evidence("unavailable", "the horizon is too long to estimate a nested risk")
    worker = Worker(_kernel(model, trained.cuts, sampling, trained.scales))
    decided = worker.decide(0, np.zeros(0), np.arange(len(first.outcomes)))
    spent = decided.costs()[0]
    ours = _world(worker.kernel, decided.leaving, sampling, 0) if np.isfinite(spent).all() else None
    if ours is None:
        return nothing, Evidence("unavailable", "SPEC's policy is still infeasible on some of its paths")

    states, note = decided.leaving[:, in_order_of(other.model.stages[0], first)], "SPEC's policy"
    states, away, theirs = (
        digits_filled(other.model.stages[0], states),
        with_free_thresholds(other.model),
        None,
    )
    # Whole-number states of other ranges have other digits, in which the cuts cannot be read.
    if all(set(a.state) == set(b.state) for a, b in zip(model.stages, away.stages, strict=True)):
        theirs = _world(
            _kernel(away, borrowed_cuts(model, trained.cuts, away), sampling), states, sampling, 1
        )
    if theirs is None:
        note = "SPEC's first stage with OTHER's own cuts, as SPEC's fail there"
        theirs = _world(_kernel(away, other.cuts, sampling), states, sampling, 2)

    measure = as_mixture(model.stages[1].risk)
    thresholds = measure.thresholds(ours.values, ours.chances)
    bounds = []
    for k in SHARES:
        if k and theirs is None:
            bounds.append(np.inf)
            continue
        parts = [
            _share(w, share, measure, thresholds) for w, share in ((ours, 1 - k), (theirs, k)) if w and share
        ]
        totals = spent + thresholds @ np.array(measure.weights) + sum(parts)
        means = first.risk.value(totals, first.outcomes.probabilities[0])
        bounds.append(upper_end(means, 1 - CONFIDENCE) if len(means) > 1 else float(means[0]))
    if theirs is None:
        return bounds, Evidence(
            "unavailable", "after SPEC's first stage, no policy at hand is feasible in OTHER"
        )
    if samples := [world.sampled.size for world in (ours, theirs) if world.sampled is not None]:
        return bounds, Evidence("statistical", f"{note}, on {sum(samples):,} paths", confidence=CONFIDENCE)
    return bounds, Evidence("certified", f"{note}, on the whole of both trees")


def _share(world: World, share: float, measure: Measure, thresholds: Floats) -> Floats:
    """This world's part of the mixture's measure, at fixed thresholds: Shapiro (4.17).

    The worst case is not linear in k. Its excess is at most the sum of all the outcomes' excesses.
    """
    rarest = share * world.chances[world.chances > 0].min()
    total = measure.mean_weight * world.mean_excess(None)
    for tail, weight, threshold in zip(measure.tails, measure.weights, thresholds.T, strict=True):
        total = total + weight * world.mean_excess(threshold) / (tail or rarest)
    return share * total


def _first_values(trained: Trained) -> Floats:
    worker = Worker(Kernel(trained.model, "highs", trained.cuts, trained.scales))
    return worker.solve(0, np.zeros(0), np.arange(len(trained.model.stages[0].outcomes))).values


def _is_exact(model: CompiledModel, sampling: Sampling) -> bool:
    largest = COMPILED_TREE if back_end(sampling.lp, model, np.inf) == "simplex" else SMALL_TREE
    return len(model.stages) == 2 or (sampling.paths is None and model.tree_size <= largest)


def _kernel(
    model: CompiledModel, cuts: Sequence[list[Cuts]], sampling: Sampling, scales: Sequence[Scales] = ()
) -> Kernel:
    kernel = Kernel(
        model, back_end(sampling.lp, model, sampling.paths or model.tree_size), list(cuts), scales
    )
    kernel.load_compiled_code()
    return kernel


def _world(kernel: Kernel, states: Floats, sampling: Sampling, number: int) -> World | None:
    model = kernel.model
    start = States(states, model.stages[0].outcomes.node)
    if _is_exact(model, sampling):
        return exact_world(kernel, start)
    paths = sampling.paths or default_paths(model)
    return sampled_world(kernel, start, paths, [sampling.seed, STREAM, number], sampling.pool)
