"""What the world does, whatever is decided: ξ = h(history, outcome), evaluated outside the LP."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from specc.arrays import Floats, Integers
from specc.errors import InputError
from specc.model.matrices import RandomMatrix, no_integers

AtomKind = Literal["max", "min", "abs", "exp", "log", "power"]


@dataclass(frozen=True)
class Atom:
    """ξ[target] = kind(ξ[arguments]), where the arguments come before the target."""

    target: int
    kind: AtomKind
    arguments: tuple[int, ...]
    exponent: float = 1.0

    def evaluate(self, arguments: Floats) -> tuple[Floats, Floats]:
        """The value and a subgradient for each row of arguments."""
        if self.kind in ("max", "min"):
            chosen = arguments.argmax(axis=1) if self.kind == "max" else arguments.argmin(axis=1)
            return arguments[np.arange(len(chosen)), chosen], np.eye(len(self.arguments))[chosen]
        with np.errstate(all="ignore"):
            if self.kind == "abs":
                value, slope = np.abs(arguments), np.sign(arguments)
            elif self.kind == "exp":
                value = slope = np.exp(arguments)
            elif self.kind == "log":
                value, slope = np.log(arguments), 1 / arguments
            else:
                value = arguments**self.exponent
                slope = self.exponent * arguments ** (self.exponent - 1)
        return value[:, 0], slope


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The stage's process vector ξ, and the history that it leaves.

    Write w for the incoming history followed by ξ. ξ[0] is 1. Every other component is either an atom,
    or its row of `matrix` times w, which reads only the history and earlier components.
    `kept` indexes w: the least history that later stages read, Guigues (9).
    """

    names: tuple[str, ...] = ("1",)
    matrix: RandomMatrix = field(default_factory=lambda: RandomMatrix.of((1, 1)))
    atoms: tuple[Atom, ...] = ()
    kept: Integers = field(default_factory=no_integers)

    @property
    def incoming(self) -> int:
        """The length of the incoming history."""
        return self.matrix.shape[1] - len(self.names)

    def evaluate(self, history: Floats, data: Floats, given: Mapping[str, Floats] | None = None) -> Floats:
        """w for each row of history and data. A component that is named in `given` takes that value."""
        w = np.zeros((len(data), self.matrix.shape[1]))
        w[:, : self.incoming] = history
        xi = w[:, self.incoming :]
        xi[:, 0] = 1.0
        for components, matrix, atoms in self._levels:
            xi += matrix.times(w, data)
            for atom in atoms:
                xi[:, atom.target] = atom.evaluate(xi[:, atom.arguments])[0]
            for index in components if given else ():
                if given and self.names[index] in given:
                    xi[:, index] = given[self.names[index]]
        for atom in self.atoms:
            self._check_domain(atom, xi[:, atom.arguments], xi[:, atom.target])
        return w

    def chain(self, w: Floats, data: Floats, gradient: Floats) -> Floats:
        """From a gradient in w to one in the incoming history: Guigues' Theorem 2.8."""
        gradient = gradient.copy()
        xi, in_xi = w[:, self.incoming :], gradient[:, self.incoming :]
        for _, matrix, atoms in reversed(self._levels):
            for atom in atoms:
                slopes = atom.evaluate(xi[:, atom.arguments])[1]
                self._check_domain(atom, xi[:, atom.arguments], slopes.sum(axis=1))
                for argument, slope in zip(atom.arguments, slopes.T, strict=True):
                    in_xi[:, argument] += in_xi[:, atom.target] * slope
            gradient += matrix.transposed.times(in_xi, data)
        return gradient[:, : self.incoming]

    def _check_domain(self, atom: Atom, arguments: Floats, results: Floats) -> None:
        outside = ~np.isfinite(results) & ~np.isnan(arguments).any(axis=1)
        if outside.any():
            raise InputError(
                f"{self.names[atom.target]} has no finite value and slope at {arguments[outside][0, 0]:g}",
                "Keep the process inside the function's domain, on every path.",
            )

    @cached_property
    def _levels(self) -> list[tuple[Integers, RandomMatrix, list[Atom]]]:
        """The components in groups that read only earlier groups, so each is one product."""
        reads = [(atom.target, argument) for atom in self.atoms for argument in atom.arguments]
        sources = self.matrix.columns - self.incoming
        reads += zip(self.matrix.rows[sources > 0].tolist(), sources[sources > 0].tolist(), strict=True)
        depth = np.zeros(len(self.names), np.int64)
        for target, source in sorted(reads):
            depth[target] = max(depth[target], depth[source] + 1)
        return [
            (
                np.flatnonzero(depth == level),
                self.matrix.select(depth[self.matrix.rows] == level),
                [atom for atom in self.atoms if depth[atom.target] == level],
            )
            for level in range(depth.max() + 1)
        ]
