"""A nested risk measure that the user gives as a function, and the checks of its answers."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError
from specc.model.compiled import CompiledModel
from specc.model.measures import FurtherMeasure

RiskFunction = Callable[[Floats, Floats], Any]
"""From the costs and the probabilities of the possible outcomes to their worst weights."""

SLACK = 1e-9
PROBES = 16
"""Each answer is compared with this many earlier ones, and this many are asked for before training."""


@dataclass(frozen=True, eq=False)
class Custom(FurtherMeasure):
    """A file keeps only the `fingerprint`: the measure of some fixed costs, which tells functions apart."""

    fingerprint: tuple[float, ...]
    function: RiskFunction | None = None
    _answers: dict[bytes, deque[Floats]] = field(default_factory=dict, repr=False)
    name, key = "custom", "fingerprint"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Custom)
            and len(self.fingerprint) == len(other.fingerprint)
            and np.allclose(self.fingerprint, other.fingerprint, SLACK, SLACK)
        )

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def argument(self) -> float:
        """It has none, and is never taken for the expectation."""
        return 1.0

    def _weigh(self, z: Floats, p: Floats) -> tuple[Floats, float]:
        weights = np.zeros(p.shape)
        for row, possible in enumerate(p > 0):
            weights[row, possible] = self._checked(z[row, possible], p[row, possible])
        return weights, 0.0

    def _checked(self, costs: Floats, chances: Floats) -> Floats:
        if self.function is None:
            raise InputError(
                "this needs the `risk` function that the policy was trained with, and a file keeps no code",
                "In Python, give the function again: specc.solve(policy, resume=policy, risk=function).",
            )
        if len(costs) == 1:
            return np.ones(1)
        answer = self.function(costs.copy(), chances.copy())

        def broken(fault: str, remedy: str) -> InputError:
            asked = f"For the costs {costs} and the probabilities {chances}, it returned {answer}."
            return InputError(f"the `risk` function {fault}", f"{asked} {remedy}")

        weights = as_weights(answer, chances)
        if weights is None or abs(weights.sum() - 1) > SLACK:
            raise broken(
                "gave no probabilities", "Return one weight of at least 0 per outcome, with a sum of 1."
            )
        weights, sizes = weights / weights.sum(), abs(costs)
        if (chances - weights) @ costs > SLACK * sizes.max():
            raise broken("measures less than the mean", "High costs are bad, so give those the extra weight.")
        # A cut uses one state's weights at all others, so they must never beat another state's own.
        earlier = self._answers.setdefault(chances.tobytes(), deque(maxlen=PROBES))
        their_costs, theirs = np.array([np.array([costs, weights]), *earlier.copy()]).swapaxes(0, 1)
        beaten = (theirs - weights) @ costs > SLACK * sizes.max()
        beats = ((weights - theirs) * their_costs).sum(axis=1) > SLACK * abs(their_costs).max(axis=1)
        if len(clashes := np.flatnonzero(beaten | beats)):
            raise broken(
                "is not a coherent risk measure, so its bound would be false",
                f"For the costs {their_costs[clashes[0]]} it returned {theirs[clashes[0]]}, and one of these "
                "answers is worse on the other's costs. Always return the worst weights from one fixed set.",
            )
        earlier.append(np.array([costs, weights]))
        return np.asarray(weights)


def as_weights(answer: Any, like: Floats) -> Floats | None:
    """None unless the answer has a finite number of at least 0 for each outcome, but for rounding."""
    try:
        weights = np.array(answer, float)
    except (TypeError, ValueError):
        return None
    fits = weights.shape == like.shape and np.isfinite(weights).all() and (weights >= -SLACK).all()
    return np.maximum(weights, 0.0) if fits else None


def with_custom_measure(model: CompiledModel, function: RiskFunction) -> CompiledModel:
    """The function weighs the outcomes of every random stage."""
    if model.risk_form != "expectation" and model.further_measure != Custom.name:
        raise InputError(
            "the model has a risk measure of its own, and `risk` gives another", "Leave one of them out."
        )
    random = {id(stage.outcomes): stage.outcomes for stage in model.stages if len(stage.outcomes) > 1}
    measures = {key: _probed(function, outcomes.probabilities) for key, outcomes in random.items()}
    return replace(
        model,
        stages=tuple(replace(s, risk=measures.get(id(s.outcomes), s.risk)) for s in model.stages),
        risk_form="nested" if measures else model.risk_form,
        objective_in_words=f"{model.sense.capitalize()} the total under a nested risk measure of your own.",
        objective_as_formula=f"{model.sense} ρ_1(c_1 + ρ_2(c_2 + …)), where a function gives each ρ",
    )


def _probed(function: RiskFunction, probabilities: Floats) -> Custom:
    """The costs follow a formula, as a random generator may change between versions of numpy."""
    count = max(PROBES, len(probabilities))
    places = np.arange(1, 1 + count * probabilities.shape[1]).reshape(count, -1)
    costs, measure = np.sin(places**1.5), Custom((), function)
    values = measure.value(costs, probabilities[np.arange(count) % len(probabilities)])
    return replace(measure, fingerprint=tuple(values.tolist()))
