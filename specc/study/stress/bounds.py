"""The two sides of the mixture's optimum, as costs: Dupačová and Kozmík (34), (36) and (37)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from specc.arrays import Floats
from specc.evaluation import CONFIDENCE, SMALL_TREE, can_bound, upper_end
from specc.lp.choice import BackEnd
from specc.lp.cuts import Cuts
from specc.lp.problem import Scales
from specc.lp.stop import OutOfTime
from specc.model.compiled import CompiledModel
from specc.model.digits import digits_filled
from specc.model.risk import Measure, as_mixture
from specc.sddp import Evidence, Trained
from specc.stage import PolicyGraph, States, Threads, Worker, back_end
from specc.study.certify.budget import NoBound
from specc.study.stress.matching import borrowed_cuts, in_order_of, with_free_thresholds
from specc.study.stress.worlds import World, default_paths, exact_world, proven_world, sampled_world

SHARES = tuple(step / 10 for step in range(11))
COMPILED_TREE = 1_100_000
"""The compiled simplex evaluates a tree of so many nodes in the time that a sample would take."""
STREAM = 7
INFEASIBLE = "SPEC's policy is still infeasible on some of its paths"


@dataclass(frozen=True)
class Sampling:
    """How the policy is evaluated. `paths`, if given, asks for sampling even on a small tree.

    `proof` is the gap that an inner approximation aims for, where the tree is too large to evaluate.
    `deadline` says when a share of the time that is left is spent.
    """

    pool: Threads
    paths: int | None = None
    seed: int = 0
    lp: BackEnd = "auto"
    proof: float | None = None
    deadline: Callable[[float], float] = lambda share: np.inf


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
    model, first, failure = trained.model, trained.model.stages[0], ""
    graph = _graph(model, trained.cuts, sampling, trained.scales)
    decided = Worker(graph).decide(0, np.zeros(0), np.arange(len(first.outcomes)))
    if np.isinf(spent := decided.costs()[0]).any():
        return _nothing(INFEASIBLE)
    away = with_free_thresholds(other.model)
    there = digits_filled(away.stages[0], decided.leaving[:, in_order_of(away.stages[0], first)])
    starts = States(decided.leaving, first.outcomes.node), States(there, away.stages[0].outcomes.node)

    if sampling.proof is not None and not (_is_exact(model, sampling) and _is_exact(away, sampling)):
        try:
            if model.has_integers or away.has_integers:
                raise NoBound("integer variables make the future cost nonconvex")
            graphs, pool, gap = (graph, _graph(away, other.cuts, sampling)), sampling.pool, sampling.proof
            ours = proven_world(graphs[0], trained, starts[0], pool, gap, sampling.deadline(0.5))
            theirs = proven_world(graphs[1], other, starts[1], pool, gap, sampling.deadline(1.0))
            note = "SPEC's first stage, and then an inner approximation in each world"
            return _mixed(model, spent, ours, theirs), Evidence("certified", note)
        except NoBound as error:
            failure = f"; no proof: {error}"
    try:
        bounds, evidence = _evaluated(graph, replace(other, model=away), spent, starts, sampling)
    except OutOfTime:
        bounds, evidence = _nothing("the time ran out before the policy was evaluated")
    return bounds, replace(evidence, note=evidence.note + failure)


def _nothing(reason: str) -> tuple[list[float], Evidence]:
    return [np.inf] * len(SHARES), Evidence("unavailable", reason)


def _evaluated(
    graph: PolicyGraph, other: Trained, spent: Floats, starts: tuple[States, States], sampling: Sampling
) -> tuple[list[float], Evidence]:
    model, away, theirs, note = graph.model, other.model, None, "SPEC's policy"
    if not all(_is_exact(one, sampling) or can_bound(one) for one in (model, away)):
        hint = "; `--certify` can give a bound" * (sampling.proof is None)
        return _nothing(f"the horizon is too long to estimate a nested risk{hint}")
    if (ours := _world(graph, starts[0], sampling, 0)) is None:
        return _nothing(INFEASIBLE)
    # Whole-number states of other ranges have other digits, in which the cuts cannot be read.
    if all(set(a.state) == set(b.state) for a, b in zip(model.stages, away.stages, strict=True)):
        theirs = _world(
            _graph(away, borrowed_cuts(model, graph.cuts, away), sampling), starts[1], sampling, 1
        )
    if theirs is None:
        note = "SPEC's first stage with OTHER's own cuts, as SPEC's fail there"
        theirs = _world(_graph(away, other.cuts, sampling), starts[1], sampling, 2)
    if theirs is None:
        reason = "after SPEC's first stage, no available policy is feasible in OTHER"
        return _mixed(model, spent, ours, None), Evidence("unavailable", reason)
    if not (samples := [world.sampled for world in (ours, theirs) if world.sampled is not None]):
        return _mixed(model, spent, ours, theirs), Evidence(
            "certified", f"{note}, on the whole of both trees"
        )
    batches = min(map(len, samples))
    note += f", on {sum(sample[:batches].size for sample in samples):,} paths"
    bounds = _mixed(model, spent, ours.first(batches), theirs.first(batches))
    return bounds, Evidence("statistical", note, confidence=CONFIDENCE)


def _mixed(model: CompiledModel, spent: Floats, ours: World, theirs: World | None) -> list[float]:
    first, measure, bounds = model.stages[0], as_mixture(model.stages[1].risk), []
    thresholds = measure.thresholds(ours.values, ours.chances)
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
    return bounds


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
    worker = Worker(PolicyGraph(trained.model, "highs", trained.cuts, trained.scales))
    return worker.solve(0, np.zeros(0), np.arange(len(trained.model.stages[0].outcomes))).values


def _is_exact(model: CompiledModel, sampling: Sampling) -> bool:
    largest = COMPILED_TREE if back_end(sampling.lp, model, np.inf) == "simplex" else SMALL_TREE
    return len(model.stages) == 2 or (sampling.paths is None and model.tree_size <= largest)


def _graph(
    model: CompiledModel, cuts: Sequence[list[Cuts]], sampling: Sampling, scales: Sequence[Scales] = ()
) -> PolicyGraph:
    graph = PolicyGraph(
        model, back_end(sampling.lp, model, sampling.paths or model.tree_size), list(cuts), scales
    )
    graph.load_compiled_code()
    return graph


def _world(graph: PolicyGraph, start: States, sampling: Sampling, number: int) -> World | None:
    deadline = sampling.deadline(1.0 if number else 0.5)
    if _is_exact(graph.model, sampling):
        return exact_world(graph, start, deadline)
    paths = sampling.paths or default_paths(graph.model)
    return sampled_world(graph, start, paths, [sampling.seed, STREAM, number], sampling.pool, deadline)
