"""How closely training follows the curves: so that the missing tangents are a small part of the gap."""

from dataclasses import replace

import numpy as np

from specc.arrays import Floats
from specc.sddp import Method, Trained
from specc.stage.floors import floors

OF_BOUND, OF_CURVES = 0.1, 0.3
"""Shares of the gap: one for all solves alike, and one for those whose curves cost most."""


def with_coarse_tangents(method: Method, trained: Trained, gap: float) -> Method:
    graph, floor = method.graph, -np.inf
    stages = sum(map(graph.model.visits, range(len(graph.cuts))))
    for _, levels in floors(graph.subproblems):
        floor = float(levels.min())

    def first_stage() -> Floats:
        values, bound, history = method.first_stage(), trained.bound, trained.history
        if np.isfinite(bound):
            # While the bound still rises by more than the gap, that rise is the measure.
            rise = bound - history[len(history) // 2][1] if history else 0.0
            error = max(gap * abs(bound), min(rise, abs(bound)))
            graph.tangent_tolerance.cost = OF_BOUND * error / stages
            # What all the curves cost is at most the bound less the floor.
            graph.tangent_tolerance.share = (
                OF_CURVES * error / max(bound - floor, abs(bound), graph.tangent_tolerance.cost or 1.0)
            )
        return values

    return replace(method, first_stage=first_stage)
