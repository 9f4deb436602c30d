"""Settling whether a model is unbounded: it is if it is feasible, and gains with its constants set to 0."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from specc.arrays import Floats
from specc.errors import UnboundedError
from specc.model.compiled import CompiledModel
from specc.model.dynamics import Dynamics
from specc.model.matrices import Bounds, RandomMatrix, Rows, no_integers
from specc.model.measures import Wasserstein
from specc.model.stage import Outcomes, Stage, Words
from specc.model.telling import listed, located
from specc.sddp import Trained, by_weights, walk
from specc.stage import INFINITE, PolicyGraph, States, Worker

GAIN = 1e-8
"""The least gain along a ray of length 1 that is not rounding, in small costs."""


def refuse_if_unbounded(graph: PolicyGraph, train: Callable[[CompiledModel], Trained]) -> None:
    """Raises InfeasibleError or UnboundedError, or returns if the model has no ray."""
    model = graph.model
    stages = [_directions(s.stage, s.lp.scales.columns) for s in graph.subproblems]
    kept = 1 + len(model.stages[-1].state_columns)
    ending = tuple(np.column_stack([cuts[:, :kept], np.zeros(len(cuts))]) for cuts in model.ending)
    directions = train(replace(model, stages=tuple(stages), ending=ending))
    evidence = directions.evidence
    # Where no test is possible, the settled bound of this box-shaped model has to serve.
    # That of a cycle only creeps up to 0.
    gain = -(evidence.upper if evidence.kind == "certified" or model.repeat else directions.bound)
    if gain > GAIN * min(subproblem.lp.scales.money for subproblem in graph.subproblems):
        train(replace(model, stages=tuple(map(_without_objective, model.stages))))
        worker = Worker(PolicyGraph(directions.model, "highs", directions.cuts, directions.scales))
        raise UnboundedError(_describe_ray(model, worker))


def _without_objective(stage: Stage) -> Stage:
    rows = stage.objective
    now = rows.now.select(rows.now.columns == stage.future)
    objective = Rows(rows.names, now, RandomMatrix.of(rows.before.shape), RandomMatrix.of(rows.given.shape))
    if stage.future is not None:
        objective = replace(objective, now=RandomMatrix.of(now.shape, [(0, stage.future, 0, 1.0)]))
    return replace(stage, objective=objective, lifted_risk=None)


def _directions(stage: Stage, units: Floats) -> Stage:
    """The stage's recession cone, cut off one unit away. Outcomes that no longer differ are merged."""
    reach = units.copy()
    if stage.future is not None:
        reach[stage.future] = np.inf
    data = stage.outcomes.data
    matrices = [m for rows in (stage.constraints, stage.objective) for m in (rows.now, rows.before)]
    read = np.isin(np.arange(data.shape[1]), np.concatenate([[0], *(matrix.slots for matrix in matrices)]))
    tables, bounds = [np.where(read, data, 0.0)], []
    for side, sign in ((stage.lower, -1), (stage.upper, 1)):
        first = sum(table.shape[1] for table in tables)
        tables.append(sign * reach[side.columns] * (abs(data[:, side.slots]) >= INFINITE))
        base = np.where(abs(side.base) >= INFINITE, sign * reach, 0.0)
        base[[j for curve in stage.curves for j in curve.held_far_out(sign)]] = 0.0
        bounds.append(Bounds(base, side.columns, first + np.arange(len(side.columns))))
    # Under a measure with distances, outcomes are never alike.
    apart = np.arange(len(data)) * isinstance(stage.risk, Wasserstein)
    merged, place = np.unique(
        np.column_stack([apart, *tables, stage.outcomes.node]), axis=0, return_inverse=True
    )
    chances = np.array([np.bincount(place.ravel(), row) for row in stage.outcomes.probabilities], float)

    def homogeneous(rows: Rows) -> Rows:
        return replace(rows, given=RandomMatrix.of((len(rows.names), 1)))

    return replace(
        stage,
        lower=bounds[0],
        upper=bounds[1],
        constraints=homogeneous(stage.constraints),
        objective=homogeneous(stage.objective),
        dynamics=Dynamics(),
        state=stage.state[: len(stage.state_columns)],
        outcomes=Outcomes(merged[:, 1:-1], merged[:, -1].astype(np.int64), chances),
        risk=stage.risk.far_out,
        words=Words(added=stage.words.added),
        integer=no_integers(),
        curves=(),
    )


def _describe_ray(model: CompiledModel, worker: Worker, paths: int = 200) -> str:
    """The variables that move on the sampled path that gains most."""
    totals, moves, move = np.zeros(paths), [], by_weights(np.random.default_rng(0))
    for step in walk(worker, range(len(model.stages)), States.at_root(paths), move):
        totals[step.paths] += step.solution.costs()[0]
        scaled = step.solution.answers.x / step.solution.subproblem.lp.scales.columns
        moves.append(np.zeros((paths, scaled.shape[1]), np.int8))
        moves[-1][step.paths[step.going]] = (np.sign(scaled) * (abs(scaled) > 1e-7))[step.going]

    lines = []
    moving: list[str] = []
    for t, (stage, signs) in enumerate(zip(model.stages, moves, strict=False), start=model.number(0)):
        ray = {
            name: sign
            for j, (name, sign) in enumerate(zip(stage.columns, signs[totals.argmin()], strict=True))
            if sign and j != stage.future and name not in stage.words.added
        }
        if ray:
            moving += ray
            lines.append(
                f"  stage {t}: " + listed([f"{name} {'rises' if ray[name] > 0 else 'falls'}" for name in ray])
            )
    more = [f"  and so on, at {len(lines) - 4} more stages"] if len(lines) > 4 else []
    return "\n".join(
        [
            "The model is unbounded: the objective improves for ever, with every constraint kept, as",
            *lines[:4],
            *more,
            f"Give a bound or a cost to {located(model, 'variable', moving)}, or check the signs.",
        ]
    )
