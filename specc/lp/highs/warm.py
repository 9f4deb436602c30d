"""Where each solve starts: from the last basis, or from one that solved inputs more like its own."""

import numpy as np

from specc.arrays import Floats, Integers
from specc.lp.highs.model import Basis, HighsModel
from specc.lp.proof.batch import Batch, Claim

MANY_PIVOTS = 40
"""A change of basis costs about as much as half of these."""
MOST_KEPT = 128
NEARER = 0.5


class WarmModel:
    """It outlasts the batches that it is given. Only an LP whose solves are long keeps several bases."""

    def __init__(self) -> None:
        self._last: Basis | None = None
        self._kept: list[Basis | None] = []
        self._inputs: Floats = np.zeros((0, 0))
        self._pivots, self._place, self._stored = 0.0, -1, 0

    def begin(self, batch: Batch, dropped: Integers) -> None:
        """Take a batch, of whose cuts those at the places `dropped` are to go."""
        if len(dropped):
            self._last, *self._kept = (_without(batch, basis, dropped) for basis in (self._last, *self._kept))
            batch = batch.under(np.delete(batch.cuts, dropped, axis=0))
        self._model, self._row = HighsModel(batch, self._last), -1
        self._counts_pivots = 2 * (batch.height + len(batch.cuts)) > MANY_PIVOTS

    def end(self) -> None:
        self._last = self._model.basis
        del self._model

    def solve(self, row: int, cuts: Floats) -> Claim:
        if row != self._row and (self._kept or self._pivots > MANY_PIVOTS):
            self._start_nearest(row, cuts)
        claim = self._model.solve(row, cuts)
        if self._counts_pivots and row != self._row and (row or self._last):
            self._pivots += (self._model.pivots - self._pivots) / 4
        if self._kept:
            self._kept[self._place] = self._model.basis
        self._row = row
        return claim

    def _start_nearest(self, row: int, cuts: Floats) -> None:
        """No input counts for more than a unit, so that one outcome is near itself at any state."""
        batch = self._model.batch
        inputs = np.clip(np.delete(batch.inputs[row], np.s_[batch.height : batch.lp.parameters]), -1e30, 1e30)
        if self._kept:
            distances = np.minimum(abs(self._inputs - inputs), 1.0).sum(axis=1)
            nearest = int(distances.argmin())
            if distances[nearest] < NEARER * distances[self._place] and self._kept[nearest]:
                self._model, self._place = HighsModel(batch.under(cuts), self._kept[nearest]), nearest
                self._inputs[nearest] = inputs
                return
        self._place, self._stored = self._stored % MOST_KEPT, self._stored + 1
        if self._place == len(self._kept):
            self._kept.append(None)
            self._inputs = np.vstack([self._inputs.reshape(self._place, len(inputs)), inputs])
        self._inputs[self._place] = inputs


def _without(batch: Batch, basis: Basis | None, dropped: Integers) -> Basis | None:
    """None if one of those cuts was binding."""
    if basis is None or not (dropped < basis.cuts).any():
        return basis
    return HighsModel(batch, basis).basis_without(dropped[dropped < basis.cuts])
