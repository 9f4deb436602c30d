"""An imported stage's noise, and the program that turns it into the stage's slots."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from specc.arrays import Floats
from specc.exchange.graph.layers import Layer
from specc.exchange.graph.subproblem import Value
from specc.exchange.names import Names
from specc.model.noise import Chain, Discrete, Noise
from specc.model.program import Step, run


def _is_labelled(layer: Layer) -> bool:
    """Whether the random values alone fail to tell the outcome and its probability."""
    subproblems = {outcome.subproblem for outcome in layer.outcomes}
    return len(subproblems) > 1 or len(layer.probabilities) > 1 or bool(layer.node.any())


class Slots:
    """Hands out slots for values that are given once for each of `subproblems`.

    A stagewise independent stage draws its random values together. Any other draws a label, under the name
    `node`, and looks them up. `aliases` gives each random value a name that no column has.
    """

    def __init__(self, layer: Layer, previous: Layer | None, node: str, aliases: dict[str, str]) -> None:
        self._node = node
        self.subproblems = list(dict.fromkeys(outcome.subproblem for outcome in layer.outcomes))
        positions = {subproblem: k for k, subproblem in enumerate(self.subproblems)}
        self._variant = [positions[outcome.subproblem] for outcome in layer.outcomes]
        self._steps: dict[Step, int] = {}
        self._slots = {self._step(Step("linear", constants=(1.0,))): 0}
        random = list(dict.fromkeys(name for subproblem in self.subproblems for name in subproblem.random))
        names = tuple(aliases[name] for name in random)
        table = np.array([[values.get(name, 0.0) for name in random] for *_, values in layer.outcomes], float)
        self.noise: tuple[Noise, ...] = ()
        if _is_labelled(layer):
            labels = tuple(map(Names().new, (outcome.label for outcome in layer.outcomes)))
            trained = np.arange(len(labels), dtype=float)[:, None]
            # A chain has a row for each label left. Where nothing is remembered, this is a plain draw.
            law: Chain | Discrete = Discrete(trained, layer.probabilities[0])
            if previous and previous.node.any():
                law = Chain(layer.probabilities[previous.node])
            elif layer.node.any():
                law = Chain(layer.probabilities)
            self.noise = (Noise((node,), law, trained, labels),)
            steps = [self._lookup(values.tolist(), name) for name, values in zip(names, table.T, strict=True)]
        else:
            steps = [self._step(Step("input", name=name)) for name in names]
            if names:
                self.noise = (Noise(names, Discrete(table, layer.probabilities[0]), table),)
        self._random = dict(zip(random, steps, strict=True))

    @property
    def program(self) -> tuple[Step, ...]:
        return tuple(self._steps)

    @property
    def steps(self) -> tuple[int, ...]:
        """The step of each slot."""
        return tuple(self._slots)

    def data(self) -> Floats:
        """The slots under every outcome."""
        trained = {
            name: values
            for source in self.noise
            if source.trained is not None
            for name, values in zip(source.names, source.trained.T, strict=True)
        }
        return run(self.program, self.steps, trained, len(self._variant))

    def terms(self, values: Sequence[Value]) -> list[tuple[int, float]]:
        """A coefficient as a sum of slots, each times a number."""
        return [(self._slot(step), weight) for step, weight in self._sum(values)]

    def whole(self, values: Sequence[Value]) -> int:
        """One slot that holds the value, as a bound needs."""
        steps, weights = zip(*self._sum(values), strict=True)
        return self._slot(steps[0] if weights == (1,) else self._step(Step("linear", steps, (0.0, *weights))))

    def _sum(self, values: Sequence[Value]) -> list[tuple[int, float]]:
        terms = []
        for product in dict.fromkeys(product for value in values for product in value):
            factors = [self._random[name] for name in product]
            weights = [value.get(product, 0.0) for value in values]
            if len(set(weights)) > 1:
                factors.append(self._lookup([weights[k] for k in self._variant]))
                weights = [1.0]
            terms.append((reduce(self._multiply, factors) if factors else 0, weights[0]))
        return terms

    def _multiply(self, left: int, right: int) -> int:
        return self._step(Step("multiply", (left, right)))

    def _lookup(self, by_outcome: Sequence[float], name: str = "") -> int:
        return self._step(
            Step("lookup", (self._step(Step("input", name=self._node)),), tuple(by_outcome), name)
        )

    def _step(self, step: Step) -> int:
        return self._steps.setdefault(step, len(self._steps))

    def _slot(self, step: int) -> int:
        return self._slots.setdefault(step, len(self._slots))
