"""Settling whether a model is unbounded: it is if it is feasible, and gains with its constants set to 0.

Far out, a curve such as `log` is flatter than any line, and yet it rises for ever. So it stands as a line
that is too flat to pay for any cost, which gains only where its argument can grow for free.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from specc.arrays import Floats
from specc.errors import UnboundedError
from specc.model.compiled import CompiledModel
from specc.model.domains import upper_limits
from specc.model.dynamics import Dynamics
from specc.model.matrices import Bounds, RandomMatrix, Rows, no_integers
from specc.model.measures import Wasserstein
from specc.model.messages import listed, located
from specc.model.stage import COST, Outcomes, Stage, Words
from specc.sddp import Trained, by_weights, walk
from specc.stage import INFINITE, PolicyGraph, States, Worker

GAIN = 1e-8
"""The least gain along a ray of length 1 that is not rounding, in small costs."""
FLAT = 1e-8
"""Along a ray of length 1, a curve gains at most this share of the smallest cost. With a larger share,
what was bought at a cost and has then grown for many stages would pass for free."""


def refuse_if_unbounded(graph: PolicyGraph, train: Callable[[CompiledModel], Trained]) -> None:
    """Raises InfeasibleError or UnboundedError, or returns if the model has no ray."""
    model = graph.model
    slope = _flat_slope(graph) if model.has_curves else 0.0
    stages = [_directions(s.stage, s.lp.scales.columns, slope) for s in graph.subproblems]
    kept = 1 + len(model.stages[-1].state_columns)
    ending = tuple(np.column_stack([cuts[:, :kept], np.zeros(len(cuts))]) for cuts in model.ending)
    directions = train(replace(model, stages=tuple(stages), ending=ending))
    evidence = directions.evidence
    # Where no test is possible, the settled bound of this box-shaped model has to serve.
    # That of a cycle only creeps up to 0.
    gain = -(evidence.upper if evidence.kind == "certified" or model.repeat else directions.bound)
    least = GAIN * min(scales.objective for scales in graph.scales)
    # The gain through a curve is tiny, but so is then the unit of money of the directions.
    if gain > min(least, 1e-3 * min(scales.objective for scales in directions.scales) if slope else least):
        worker = Worker(PolicyGraph(directions.model, "highs", directions.cuts, directions.scales))
        moves, is_clear = _best_path(worker)
        if gain > least or is_clear:
            train(replace(model, stages=tuple(map(_without_objective, model.stages))))
            raise UnboundedError(_describe_ray(model, moves))


def may_gain_slowly_for_ever(model: CompiledModel) -> bool:
    """Whether the argument of a concave curve may have no limit.

    Such a model must be checked before training. Far out, the curve's slope would pass for 0, and an
    unbounded stage would seem to have an optimum.
    """
    arguments = [[curve.argument for curve in stage.curves if not curve.is_convex] for stage in model.stages]
    limits = zip(upper_limits(model), arguments, strict=True) if any(arguments) else ()
    return any(np.isinf(table[:, columns]).any() for table, columns in limits)


def _flat_slope(graph: PolicyGraph) -> float:
    """In the units of the columns. Costs are compared within a stage's own money, which is discounted."""
    cheapest, best_gain, entering = np.inf, 0.0, np.zeros(0)
    for subproblem in graph.subproblems:
        stage, data, scales = subproblem.stage, subproblem.stage.outcomes.data, subproblem.lp.scales
        now = stage.objective.now.select(stage.objective.now.columns != stage.future)
        own, inherited = (
            terms.coefficients * data[:, terms.slots] * units[terms.columns] / scales.objective
            for terms, units in ((now, scales.columns), (stage.objective.before, entering))
        )
        limits = np.where(
            own < 0, stage.upper.at(data)[:, now.columns], -stage.lower.at(data)[:, now.columns]
        )
        sizes, entering = abs(np.append(own, inherited)), scales.columns[stage.state_columns]
        cheapest = min(cheapest, sizes.min(where=sizes > 0, initial=np.inf))
        gains = np.append(abs(own[limits >= INFINITE]), -inherited)
        best_gain = max(best_gain, gains.max(initial=0.0))
    return FLAT * min(cheapest / max(best_gain, 1.0), 1.0)


def _without_objective(stage: Stage) -> Stage:
    rows = stage.objective
    now = rows.now.select(rows.now.columns == stage.future)
    objective = Rows(rows.names, now, RandomMatrix.of(rows.before.shape), RandomMatrix.of(rows.given.shape))
    if stage.future is not None:
        objective = replace(objective, now=RandomMatrix.of(now.shape, [(0, stage.future, 0, 1.0)]))
    return replace(stage, objective=objective, lifted_risk=None)


def _directions(stage: Stage, units: Floats, slope: float) -> Stage:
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
        base[[curve.value for curve in stage.curves if curve.is_convex and sign < 0]] = 0.0
        bounds.append(Bounds(base, side.columns, first + np.arange(len(side.columns))))
    # Under a measure with distances, outcomes are never alike.
    apart = np.arange(len(data)) * isinstance(stage.risk, Wasserstein)
    merged, place = np.unique(
        np.column_stack([apart, *tables, stage.outcomes.node]), axis=0, return_inverse=True
    )
    chances = np.array([np.bincount(place.ravel(), row) for row in stage.outcomes.probabilities], float)

    rows = _with_flat_lines(stage, units, slope) if stage.curves else stage.constraints

    def homogeneous(rows: Rows) -> Rows:
        return replace(rows, given=RandomMatrix.of((len(rows.names), 1)))

    return replace(
        stage,
        lower=bounds[0],
        upper=bounds[1],
        constraints=homogeneous(rows),
        equality=np.append(stage.equality, np.zeros(len(rows.names) - len(stage.equality), bool)),
        objective=homogeneous(stage.objective),
        dynamics=Dynamics(),
        state=stage.state[: len(stage.state_columns)],
        outcomes=Outcomes(merged[:, 1:-1], merged[:, -1].astype(np.int64), chances),
        risk=stage.risk.far_out,
        words=Words(added=stage.words.added),
        integer=no_integers(),
        curves=(),
    )


def _with_flat_lines(stage: Stage, units: Floats, slope: float) -> Rows:
    """A concave curve's value may creep up with its argument, and a convex one's argument with its value."""
    rows, names, terms = stage.constraints, list(stage.constraints.names), []
    for curve, side in product(stage.curves, (-1, 1)):
        slow, fast = (curve.argument, curve.value) if curve.is_convex else (curve.value, curve.argument)
        if slow in curve.held_far_out(side):
            terms += [(len(names), fast, 0, slope * units[slow] / units[fast]), (len(names), slow, 0, -side)]
            names.append(f"{stage.columns[curve.value]}.far{side:+}")
    old = zip(rows.now.rows, rows.now.columns, rows.now.slots, rows.now.coefficients, strict=True)
    now = RandomMatrix.of((len(names), len(units)), [*old, *terms])
    return Rows(tuple(names), now, replace(rows.before, shape=(len(names), rows.before.shape[1])), rows.given)


def _best_path(worker: Worker, paths: int = 200) -> tuple[list[Floats], bool]:
    """Each stage's moves on the sampled path that gains most, and whether its gain is above rounding."""
    totals, sizes, moves = np.zeros(paths), np.zeros(paths), []
    stages, move = range(len(worker.graph.subproblems)), by_weights(np.random.default_rng(0))
    for step in walk(worker, stages, States.at_root(paths), move):
        stage, going = step.solution.subproblem.stage, step.paths[step.going]
        x, data = step.solution.answers.x[step.going], step.solution.posed.data[step.going]
        x = x * (abs(x) > 1e-7 * step.solution.subproblem.lp.scales.columns)
        costs = stage.objective.now
        totals[step.paths] += step.solution.costs()[0]
        sizes[going] += replace(costs, coefficients=abs(costs.coefficients)).times(abs(x), abs(data))[:, COST]
        moves.append(np.zeros((paths, x.shape[1]), np.int8))
        moves[-1][going] = np.sign(x)
    best = totals.argmin()
    return [signs[best] for signs in moves], bool(-totals[best] > 1e-12 * sizes[best] > 0)


def _describe_ray(model: CompiledModel, moves: list[Floats]) -> str:
    lines = []
    moving: list[str] = []
    for t, (stage, signs) in enumerate(zip(model.stages, moves, strict=False), start=model.number(0)):
        ray = {
            name: sign
            for j, (name, sign) in enumerate(zip(stage.columns, signs, strict=True))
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
