"""Where cuts have been made. Far from there they may be wrong by any amount."""

import numpy as np

from specc.arrays import Floats
from specc.stage import PolicyGraph, States

SAME = 1e-6
"""States that differ by less than this share are the same."""


class Explored:
    """For each stage, a box around its trial states, and the nodes that were cut."""

    def __init__(self, graph: PolicyGraph) -> None:
        self._subproblems = graph.subproblems
        self._boxes: dict[int, Floats] = {}
        self._cut = [np.full(len(s.possible), s.shares_outcomes) for s in graph.subproblems]

    def add(self, t: int, trial: States) -> None:
        corners = np.concatenate([trial.values, self._boxes[t]]) if t in self._boxes else trial.values
        self._boxes[t] = np.array([corners.min(axis=0), corners.max(axis=0)])
        self._cut[t][trial.nodes] = True

    def distances(self, t: int, states: States) -> Floats:
        """How many of the box's widths each state lies outside it; infinite at a node that was never cut."""
        if t not in self._boxes:
            return np.full(len(states), np.inf)
        (low, high), lp = self._boxes[t], self._subproblems[t - 1].lp
        units = np.append(lp.scales.columns[lp.cut_columns[1:]], np.full(lp.history, SAME))
        widths = high - low + SAME * (np.maximum(abs(low), abs(high)) + units)
        outside = abs(states.values - (low + high) / 2) / widths - 0.5
        return np.where(self._cut[t][states.nodes], outside.max(axis=1, initial=0.0), np.inf)
