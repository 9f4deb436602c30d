"""The change-of-measure model: Liu and Shapiro's Remark 4.5.

A coherent measure is the worst mean over a set of probabilities, so any one of them gives a lower bound.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from specc.arrays import Flags, Floats
from specc.errors import InputError
from specc.model.compiled import CompiledModel
from specc.model.matrices import Bounds, RandomMatrix, Rows
from specc.model.risk import EXPECTATION
from specc.model.stage import COST, FUTURE, MINIMISED, Outcomes, Stage
from specc.sddp import Step, pick, walk
from specc.stage import PolicyGraph, States, Worker, unlifting

FORMULA = "E_q[c_1 + … + c_T], where q weighs the bad outcomes as the risk measure does"
PATHS = 100


def is_reweighted(model: CompiledModel) -> bool:
    """Whether the outcomes' probabilities are no longer those of the noise."""
    return model.objective_as_formula.endswith(FORMULA)


def count_bad_outcomes(graph: PolicyGraph) -> list[Floats]:
    """Frequencies from the policy's own paths, drawn by the measure's weights. Failed paths count nothing."""
    stages, random = graph.model.stages, np.random.default_rng(0)
    frequencies = [np.zeros(stage.outcomes.probabilities.shape) for stage in stages]

    def move(step: Step) -> None:
        chances, going = step.branches.probabilities, ~step.branches.failed
        weights = stages[step.t].measure.reweight(step.branches.values, chances)
        np.add.at(
            frequencies[step.t],
            step.entering.nodes[going],
            (weights / np.where(chances > 0, chances, 1.0))[going],
        )
        step.take_branches(pick(weights.cumsum(axis=1), random.random(len(weights))))

    list(walk(Worker(unlifting.unlifted(graph)), range(len(stages)), States.at_root(PATHS), move))
    return frequencies


def change_measure(model: CompiledModel, frequencies: Sequence[Floats]) -> CompiledModel:
    """The risk-neutral model in which each stage's outcomes weigh as if ranked by their `frequencies`."""
    stages, reached = [], np.ones(1, bool)
    for stage, counts in zip(unlifted(model).stages, frequencies, strict=True):
        own = stage.outcomes.probabilities
        chances = np.where(counts.any(axis=1, keepdims=True), stage.risk.favour(counts, own), own)[reached]
        chances[chances < 1e-12 * own[reached]] = 0.0  # rounding, where the tail ends at an outcome's edge
        possible = np.asarray(chances.any(axis=0))
        reached = np.isin(np.arange(stage.outcomes.nodes), stage.outcomes.node[possible])
        nodes = reached.cumsum()[stage.outcomes.node[possible]] - 1
        outcomes = Outcomes(stage.outcomes.data[possible], nodes, chances[:, possible])
        noise = tuple(source.select(possible) for source in stage.words.noise)
        stages.append(
            replace(stage, outcomes=outcomes, risk=EXPECTATION, words=replace(stage.words, noise=noise))
        )
    near, far = ("a lower", "an upper") if model.sense == "minimize" else ("an upper", "a lower")
    warning = (
        f"this model has changed probabilities. Its optimum is {near} bound on the risk-averse optimum; "
        f"its policy bound is not {far} bound on that, and its gap is of this model alone."
    )
    return replace(
        model,
        stages=tuple(stages),
        name=f"{model.name}-reweighted".lstrip("-"),
        ending=tuple(compress(model.ending, reached)),
        risk_form="expectation",
        objective_in_words=f"{model.sense.capitalize()} the expected total, with bad outcomes more likely.",
        objective_as_formula=f"{model.sense} {FORMULA}",
        document=None,
        settings={key: value for key, value in model.settings.items() if key not in ("sampler", "decay")},
        warnings=(*model.warnings, warning),
    )


def unlifted(model: CompiledModel) -> CompiledModel:
    """The same optimum, with a nested measure as weights of the outcomes and not as thresholds."""
    if not any(stage.lifted_risk for stage in model.stages):
        return model
    if model.ending and model.stages[-1].threshold_prices.any():
        message = "the cuts of `future` read a CVaR threshold, and this needs a model without any"
        raise InputError(message, "Train both models without `lift`.")
    stages, entering = [], np.zeros(0, bool)
    for stage in model.stages:
        columns, rows = ~stage.roles.risk_columns, ~stage.roles.risk_rows
        stages.append(_unlifted(stage, rows, columns, entering))
        entering = columns[stage.state_columns]
    return replace(model, stages=tuple(stages))


def _unlifted(stage: Stage, rows: Flags, columns: Flags, entering: Flags) -> Stage:
    """Only these rows, columns and incoming decisions, and the plain cost plus θ as the objective."""
    places, leaving = columns.cumsum() - 1, columns[stage.state_columns]
    future = None if stage.future is None else int(places[stage.future])
    cost = _part(stage.objective, np.arange(3) == COST, columns, entering)
    theta = [] if future is None else [(MINIMISED, future, 0, 1.0), (FUTURE, future, 0, 1.0)]
    names = _kept(stage.columns, columns) + _kept(stage.constraints.names, rows)
    return replace(
        stage,
        columns=_kept(stage.columns, columns),
        lower=Bounds(stage.lower.base[columns], places[stage.lower.columns], stage.lower.slots),
        upper=Bounds(stage.upper.base[columns], places[stage.upper.columns], stage.upper.slots),
        constraints=_part(stage.constraints, rows, columns, entering),
        equality=stage.equality[rows],
        objective=Rows(
            stage.objective.names, _twice(cost.now, theta), _twice(cost.before), _twice(cost.given)
        ),
        state=_kept(stage.state, np.append(leaving, np.ones(len(stage.dynamics.kept), bool))),
        state_columns=places[stage.state_columns[leaving]],
        future=future,
        integer=places[stage.integer],
        curves=tuple(
            c._replace(argument=int(places[c.argument]), value=int(places[c.value])) for c in stage.curves
        ),
        risk=stage.measure,
        lifted_risk=None,
        words=replace(
            stage.words,
            duals=tuple((name, int(rows[:row].sum()), sign) for name, row, sign in stage.words.duals),
            added={name: why for name, why in stage.words.added.items() if name in names},
        ),
    )


def _kept(names: Sequence[str], flags: Flags) -> tuple[str, ...]:
    return tuple(name for name, kept in zip(names, flags, strict=True) if kept)


def _part(whole: Rows, rows: Flags, columns: Flags, entering: Flags) -> Rows:
    def part(matrix: RandomMatrix, kept: Flags) -> RandomMatrix:
        terms = matrix.select(rows[matrix.rows] & kept[matrix.columns])
        places = rows.cumsum()[terms.rows] - 1, kept.cumsum()[terms.columns] - 1
        return RandomMatrix((int(rows.sum()), int(kept.sum())), *places, terms.slots, terms.coefficients)

    given = part(whole.given, np.ones(whole.given.shape[1], bool))
    return Rows(_kept(whole.names, rows), part(whole.now, columns), part(whole.before, entering), given)


def _twice(row: RandomMatrix, more: Sequence[tuple[int, int, int, float]] = ()) -> RandomMatrix:
    """An objective's matrix, with this row both as what is minimised and as the cost."""
    terms = list(zip(row.columns.tolist(), row.slots.tolist(), row.coefficients.tolist(), strict=True))
    return RandomMatrix.of(
        (3, row.shape[1]), [*((i, *term) for i in (MINIMISED, COST) for term in terms), *more]
    )
