"""Starting from another model's policy, with those of its cuts that are proved valid for this model."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from specc.lp.problem import TOLERANCE
from specc.methods.cycle.floors import add_cycle_floors
from specc.methods.cycle.segments import has_one_state
from specc.model.compiled import CompiledModel
from specc.model.digits import with_grids_like
from specc.model.futures import ROUNDING, Match, same_futures
from specc.model.intervals import Box
from specc.sddp import Trained
from specc.stage import PolicyGraph, cut_effort

MOST_REASONS = 3
OVER = "their stages are over"
OTHER_NODES = "this model has no Markov state like theirs"
OTHER_STATES = "the cycle can now reach states for which they were not proved"
WITHIN_LAP = "one iteration makes those within a lap again"


def model_to_start(model: CompiledModel, old: CompiledModel) -> CompiledModel:
    """Local cuts can be kept only on the old grids. Where no cut is kept, the model may not need any."""
    finer = with_grids_like(model, old)
    return finer if finer is not model and same_futures(old, finer).matches else model


def keep_cuts(graph: PolicyGraph, trained: Trained, old: Trained, boxes: Sequence[Box]) -> float:
    """Give the graph the valid cuts, and note that in `trained`. Returns about the effort that they save.

    `boxes` hold the states of a model that repeats, and are empty for any other.
    """
    found, effort = same_futures(old.model, with_grids_like(graph.model, old.model)), 0.0
    # The first cuts of a cycle hold only in its boxes, and so do all that were built on them.
    old_boxes = _boxes(old) if boxes and found.matches else []
    kept, is_swept = set[tuple[int, int]](), boxes and has_one_state(graph, boxes)
    for t, match in found.matches.items():
        if boxes and not _is_within(boxes[t], old_boxes[match.old], match):
            found.reasons[match.old] = OTHER_STATES
            continue
        # One sweep makes these again. With them, no lift would be valid: see `cycle/lifting.py`.
        if is_swept and t >= graph.model.restart:
            found.reasons[match.old] = WITHIN_LAP
            continue
        for node, source in enumerate(match.nodes.tolist()):
            if source >= 0:
                cuts = match.units.convert(old.cuts[match.old][source].columns.T)
                cuts[:, -1] -= ROUNDING * abs(cuts[:, -1]) * cuts[:, 0] * (match.units.cost_factor != 1)
                graph.add_cuts(t, node, cuts)
                kept.add((_owner(old.model, match.old), source))
        counts = [len(pool) for pool in graph.cuts[t]]
        states = max(counts) if graph.subproblems[t + 1].shares_outcomes else sum(counts)
        effort += states * cut_effort(graph, t + 1)[0]
        if old.visited:
            trained.visited[t] = old.visited[_owner(old.model, match.old)] * match.units.state

    dropped, matched = Counter[str](), {u for u, _ in kept}
    for u, pools in enumerate(old.cuts[:-1]):
        # What has neither a match nor a reason lies before the new model's first stage.
        reason = OTHER_NODES if u in matched else found.reasons.get(u, OVER)
        for node, pool in enumerate(pools):
            if (u, node) in kept:
                trained.kept_cuts += len(pool)
            else:
                dropped[reason] += len(pool)
    trained.start = _describe_kept(trained.kept_cuts, +dropped)
    return effort


def _owner(model: CompiledModel, t: int) -> int:
    """The cuts after a cycle's last stage are copies of those before its first."""
    return model.restart - 1 if t == len(model.stages) - 1 else t


def _boxes(old: Trained) -> list[Box]:
    return add_cycle_floors(PolicyGraph(old.model, "highs", None, old.scales), None)[0]


def _is_within(box: Box, old: Box, match: Match) -> bool:
    low, high = np.array(old) * match.units.state
    return bool(((low - TOLERANCE * abs(low) <= box.low) & (box.high <= high + TOLERANCE * abs(high))).all())


def _describe_kept(kept: int, dropped: Counter[str]) -> str:
    reasons = [f"{count:,} because {reason}" for reason, count in dropped.most_common(MOST_REASONS)]
    reasons += ["others for like reasons"] * (len(dropped) > MOST_REASONS)
    total = f"kept {kept:,} of the {kept + dropped.total():,} cuts of the earlier policy"
    return f"{total}; dropped {', and '.join(reasons)}" if reasons else total
