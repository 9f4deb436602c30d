"""Whether two models can be mixed, and how one's states and cuts read in the other."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from specc.arrays import Floats, Integers
from specc.errors import InputError, Problem
from specc.lp.cuts import Cuts
from specc.model.compiled import CompiledModel
from specc.model.differences import differences
from specc.model.matrices import no_integers
from specc.model.noise import Chain, Label
from specc.model.risk import THRESHOLD
from specc.model.stage import MINIMISED, Stage
from specc.spec.wording import listed
from specc.stage import no_cuts


def check_mixable(model: CompiledModel, other: CompiledModel) -> None:
    """Values are told as in the first model, then in the other."""
    if problem := next(_obstacles(model, other), None):
        raise InputError.of([problem])


def in_order_of(other: Stage, stage: Stage) -> Integers:
    """The place in `stage`'s state of each component of `other`'s; any, for a digit that it lacks."""
    return np.array([stage.state.index(name) if name in stage.state else 0 for name in other.state], np.int64)


def borrowed_cuts(model: CompiledModel, cuts: list[list[Cuts]], other: CompiledModel) -> list[list[Cuts]]:
    """The cuts for the other model's stages. A node takes those of the node that is most like it."""
    borrowed = no_cuts(other)
    for stage, theirs, pools, targets in zip(model.stages[:-1], other.stages, cuts, borrowed, strict=False):
        rows, labels = [0, *(1 + in_order_of(theirs, stage)), -1], _labels(stage)
        for target, wanted, near in zip(targets, _labels(theirs), _nearness(theirs, stage), strict=True):
            target.extend(pools[int(np.argmax([len(wanted & own) for own in labels] + near))].columns[rows])
    return borrowed


def with_free_thresholds(model: CompiledModel) -> CompiledModel:
    """The compiler may bound a world's own best thresholds, and the other world's need not keep to that."""
    return replace(model, stages=tuple(_freed(stage) for stage in model.stages))


def _freed(stage: Stage, also: int | None = None) -> Stage:
    free = [name.startswith(THRESHOLD) or j == also for j, name in enumerate(stage.columns)]
    return replace(stage, lower=replace(stage.lower, base=np.where(free, -np.inf, stage.lower.base)))


def _labels(stage: Stage) -> list[set[tuple[str, Label]]]:
    """For each node, the label of each Markov chain at the first outcome that leads there."""
    chains = [source for source in stage.words.noise if isinstance(source.law, Chain)]
    return [
        {
            (s.names[0], s.labels[int(s.trained[first, 0])])
            for s in chains
            if s.labels and s.trained is not None
        }
        for first in np.unique(stage.outcomes.node, return_index=True)[1]
    ]


def _nearness(other: Stage, stage: Stage) -> Floats:
    """For each node of the one and of the other: below 1, and the less the further apart on a lattice."""
    ours, theirs = stage.branching, other.branching
    rows, columns = (np.unique(one.outcomes.node, return_index=True)[1] for one in (other, stage))
    squares = np.zeros((len(rows), len(columns)))
    for name in stage.lattice.processes if stage.lattice else ():
        if name in ours and name in theirs:
            squares += ((theirs[name][rows, None] - ours[name][columns]) / (ours[name].std() or 1.0)) ** 2
    return 1 / (2 + squares)


def _obstacles(model: CompiledModel, other: CompiledModel) -> Iterator[Problem]:
    same = "The two specs need the same stages, sense, risk, state and stage 1."
    if model.first != other.first:
        yield Problem(f"the specs start at stages {model.first} and {other.first}", same)
    elif model.horizon != other.horizon:
        yield Problem(f"the specs have {model.horizon} and {other.horizon} stages", same)
    if model.opening != other.opening:
        yield Problem("only one spec makes choices before the noise of stage 1", same)
    if len(model.stages) < 2:
        yield Problem(
            "the specs have one stage, and the worlds differ only from stage 2", "Give more stages."
        )
    if model.sense != other.sense:
        yield Problem(f"one spec is to {model.sense} and the other to {other.sense}", same)
    if _risk(model) != _risk(other):
        yield Problem(
            f"the risk differs: {model.objective_as_formula}, then {other.objective_as_formula}", same
        )
    if any(name.startswith("cvar.") for name in model.stages[0].state + other.stages[0].state):
        yield Problem(
            "a `cvar` constraint at stage 2 links the two worlds' outcomes, so the bounds would be invalid",
            "Give it `where: t > 2`.",
        )
    for t, (stage, theirs) in enumerate(zip(model.stages, other.stages, strict=True), model.number(0)):
        if alone := sorted(set(stage.state) ^ set(theirs.state)):
            yield Problem(f"the state that leaves stage {t} differs: only one spec has {listed(alone)}", same)
    later = "Make the change from stage 2 on: with `first:`, `where: t > 1`, or `a if t == 1 else b`."
    if found := differences(_first_alone(model), _first_alone(other)):
        yield Problem(
            "stage 1 differs (values are SPEC's, then OTHER's):\n    " + "\n    ".join(found), later
        )
    order = in_order_of(other.stages[0], model.stages[0])
    if not np.allclose(_first_history(model)[:, order], _first_history(other), 1e-12, 0, equal_nan=True):
        yield Problem("the processes that stage 1 leaves behind differ", later)


def _risk(model: CompiledModel) -> object:
    """The measures that weigh outcomes, those that are lifted into columns, and the stages' weights."""
    prices = [
        {
            stage.columns[column]: price
            for row, column, price in zip(now.rows, now.columns, now.coefficients, strict=True)
            if row == MINIMISED and stage.columns[column].startswith("risk.")
        }
        for stage, now in ((stage, stage.objective.now) for stage in model.stages)
    ]
    weights = [part for part in model.objective_as_formula.split("; ") if part.startswith("w_t")]
    form = "nested" if model.risk_form == "expectation" else model.risk_form
    return form, weights, prices, [None if s.risk.is_expectation else s.risk for s in model.stages[1:]]


def _first_alone(model: CompiledModel) -> CompiledModel:
    """Without the state and the nodes, whose order may differ, and the bounds that later stages imply."""
    first = _freed(model.stages[0], model.stages[0].future)
    first = replace(
        first,
        state=(),
        state_columns=no_integers(),
        dynamics=replace(first.dynamics, kept=no_integers()),
        outcomes=replace(first.outcomes, node=np.zeros_like(first.outcomes.node)),
    )
    return replace(model, stages=(first,), discount=1.0)


def _first_history(model: CompiledModel) -> Floats:
    """The state that leaves stage 1 under each outcome, with NaN for the decisions."""
    first = model.stages[0]
    data = first.outcomes.data
    history = first.enter(np.zeros((len(data), 0)), data)[2]
    return np.hstack([np.full((len(data), len(first.state_columns)), np.nan), history])
