"""How far a stage's outcomes lie from one another, for the `wasserstein` measure."""

import math

import numpy as np

from specc.arrays import Floats
from specc.compiler import limits
from specc.compiler.names.declarations import Declaration, Labels, normal
from specc.compiler.names.scope import Scope
from specc.compiler.noise.outcomes import Branches
from specc.formula.arithmetic import number
from specc.formula.term import FormulaError, LimitError, Term
from specc.model.noise import Lattice
from specc.spec.wording import did_you_mean, shown

_MEASURE, _DISTANCE = ("risk", "wasserstein"), ("risk", "wasserstein", "distance")


def distances_of(branches: Branches, t: int, scope: Scope) -> Floats:
    """Euclidean, with a coordinate for each numeric noise and each draw that the stage branches on."""
    term, parameter = scope.term(_MEASURE), _parameter(scope)
    if len(branches) > limits.TRANSPORT_OUTCOMES:
        reason = (
            f"meets {len(branches):,} outcomes at stage {t}, over its limit of {limits.TRANSPORT_OUTCOMES:,}"
        )
        raise LimitError.at(term, reason, "Use fewer outcomes, or `chi_squared`, which needs no distances.")
    distances = np.zeros((len(branches),) * 2)
    for source in branches.noise:
        if source.trained is None or not np.ptp(source.trained, axis=0).any():
            continue
        if isinstance(source.law, Lattice):
            reason = (
                f"has no meaning with the `lattice` of `{source.names[0]}`, whose nodes replace the noise"
            )
            raise FormulaError(term, reason, "Use `chi_squared`, or a Markov chain with a `distance`.")
        if source.labels is None:
            for values in source.trained.T:
                distances = np.hypot(distances, values[:, None] - values)
            continue
        drawn, places = np.unique(source.trained[:, 0].astype(np.int64), return_inverse=True)
        labels = tuple(source.labels[k] for k in drawn)
        if parameter is None or not all(set(labels) <= set(members) for members in parameter.labels):
            remedy = "Give it `distance: PARAMETER`, with an entry for each pair of those labels."
            raise FormulaError(term, f"has no distance between the labels of `{source.names[0]}`", remedy)
        table = _between(labels, parameter, t, scope, scope.term(_DISTANCE))
        distances = np.hypot(distances, table[np.ix_(places, places)])
    return distances


def _parameter(scope: Scope) -> Declaration | None:
    given = scope.catalog.document.spec.risk.wasserstein
    if given is None or given.distance is None:
        return None
    term, parameters = scope.term(_DISTANCE), scope.catalog.section("parameters")
    parameter = scope.catalog.declared.get(normal(given.distance))
    if parameter is None or parameter not in parameters:
        remedy = (
            did_you_mean(given.distance, [p.name for p in parameters]) or "Declare it under `parameters`."
        )
        raise FormulaError(term, f"names {shown(given.distance)}, which is not a parameter", remedy)
    if len(parameter.indexes) != 2:
        remedy = f"Declare it as `{parameter.name}[a in SET, b in SET]`, over the set that is drawn from."
        raise FormulaError(term, "needs a parameter with 2 indexes besides time", remedy)
    draws = [
        scope.catalog.sets.get(normal(noise.body.draw), ())
        for noise in scope.catalog.section("noise")
        if hasattr(noise.body, "draw")
    ]
    if not any(set(drawn) & set(parameter.labels[0]) for drawn in draws):
        remedy = "Leave it out: numeric noise has the Euclidean distance."
        raise FormulaError(term, f"names `{parameter.name}`, whose labels no noise draws", remedy)
    return parameter


def _between(labels: Labels, parameter: Declaration, t: int, scope: Scope, term: Term) -> Floats:
    read = scope.reader(normal(parameter.name), term)
    table = np.array([[number(read(t, (a, b)), term) for b in labels] for a in labels], float)
    wrong = ~((table >= 0) & (table < math.inf)) | (np.eye(len(labels), dtype=bool) & (table != 0))
    for a, b in np.argwhere(wrong)[:1]:
        reason = f"is {table[a, b]:g} from {shown(labels[a])} to {shown(labels[b])}"
        raise FormulaError(term, reason, "A distance is finite and at least 0, and 0 from a label to itself.")
    return table
