"""How closely training has to follow the curves: so that missing tangents are a small part of the gap."""

from collections.abc import Sequence

import numpy as np

from specc.stage import PolicyGraph
from specc.stage.floors import floors

OF_BOUND, OF_CURVES = 0.1, 0.3
"""Shares of the gap: one for all solves alike, and one for those whose curves cost most."""


class Slackening:
    def __init__(self, graph: PolicyGraph, gap: float) -> None:
        self._leeway, self._gap, self._floor = graph.leeway, gap, -np.inf
        self._stages = sum(map(graph.model.visits, range(len(graph.cuts))))
        if graph.model.has_curves:
            for _, levels in floors(graph.subproblems):
                self._floor = float(levels.min())

    def follow(self, bound: float, history: Sequence[tuple[float, float]]) -> None:
        """While the bound still rises by more than the gap, that rise is the measure."""
        if not np.isfinite(bound):
            return
        rise = bound - history[len(history) // 2][1] if history else 0.0
        gap = max(self._gap * abs(bound), min(rise, abs(bound)))
        self._leeway.cost = OF_BOUND * gap / self._stages
        # What all the curves cost is at most the bound less the floor.
        self._leeway.share = OF_CURVES * gap / max(bound - self._floor, abs(bound), self._leeway.cost or 1.0)
