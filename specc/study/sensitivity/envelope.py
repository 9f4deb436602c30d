"""The envelope theorem along sampled paths.

The optimum changes with a parameter as the Lagrangian does, while the decisions and multipliers stay fixed.
The Lagrangian is a mean of sums along paths, under the worst-case weights of a nested measure. So one set of
paths serves every parameter: each only needs its own numbers, from a model in which it has moved a little.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from specc.arrays import Flags, Floats, Integers
from specc.curves import Curves
from specc.errors import InputError
from specc.lp.cuts import planes
from specc.model.compiled import CompiledModel
from specc.model.stage import MINIMISED, Stage
from specc.sddp import Step, pick, walk
from specc.stage import CELLS, PolicyGraph, States, Threads, Worker
from specc.study.sensitivity.multipliers import UNFINISHED, Mixture, Priced, matched
from specc.study.sensitivity.worth import NO_DERIVATIVE, Shifted, Worth
from specc.study.simulation.drawing import whole_length
from specc.study.simulation.statistics import Sample

STEP = 1e-7
JUMP = 1e-3
"""A number that one step moves by this share of its size has jumped."""
AT_BOUND = 1e-3
"""In a state's units."""
BLOCK = 250


@dataclass(frozen=True)
class Sampled:
    """`unsettled` is the share of the steps at which the multipliers did not come to agree."""

    worths: list[Worth]
    paths: int
    unsettled: float


def solves_per_path(model: CompiledModel) -> int:
    """With one probe at each stage."""
    counts = [np.count_nonzero(stage.outcomes.probabilities[0]) for stage in model.stages]
    return int(sum(counts[t] for t in _stages(model)))


def sampled_worths(
    graph: PolicyGraph,
    elements: Sequence[Shifted],
    paths: int,
    *,
    seed: int,
    tolerance: float,
    threads: Threads,
    deadline: float,
    tell: Callable[[float], object],
) -> Sampled:
    """At the deadline it ends with fewer paths, but with one block of them at least."""
    model, changed = graph.model, dict[int, tuple[CompiledModel, float]]()
    for k, shifted in enumerate(elements):
        other, step = shifted(STEP)
        if other and _has_same_shape(model, other):
            changed[k] = other, step
    cells = max(
        len(s.outcomes) + np.count_nonzero(s.outcomes.probabilities[0]) * len(s.equality)
        for s in model.stages
    )
    size, others = int(np.clip(CELLS // (2 * cells), 2, BLOCK)), [other for other, _ in changed.values()]
    starts, blocks = range(0, paths * bool(others), size), list[_Block]()

    def run(start: int) -> _Block:
        block = _Block(Worker(graph), others, min(size, paths - start), tolerance, [seed, start])
        for share in block.run():
            if start == starts[len(blocks)]:
                tell(min(1.0, (start + share * size * threads.size) / paths))
        return block

    while len(blocks) < len(starts) and (not blocks or time.perf_counter() < deadline):
        batch = starts[len(blocks) : len(blocks) + threads.size]
        blocks += threads.map(lambda k, batch=batch: run(batch[k]), len(batch))  # type: ignore[misc]
    worths = [Worth(note=NO_DERIVATIVE)] * len(elements)
    for place, (k, (_, step)) in enumerate(changed.items()):
        if not any(block.jumped[place] for block in blocks):
            sample = Sample.of(np.concatenate([block.changes[place] for block in blocks]) * model.sign / step)
            worths[k] = Worth(sample.mean + 0.0, sample.interval)
    done = sum(block.changes.shape[1] for block in blocks)
    return Sampled(
        worths, done, sum(block.unsettled for block in blocks) / max(1, done * len(_stages(model)))
    )


def _stages(model: CompiledModel) -> list[int]:
    return [t for t, _ in islice(model.walk(), model.opening + whole_length(model))]


def _weights(model: CompiledModel, count: int) -> Floats:
    """What each step of a path counts. The last lap of a cycle also stands for all later ones."""
    weights = np.array([weight for _, weight in islice(model.walk(), count)])
    if model.repeat:
        weights[-model.repeat :] /= 1 - model.lap_discount
    return weights


def _has_same_shape(model: CompiledModel, other: CompiledModel) -> bool:
    def shape(one: CompiledModel) -> Iterator[object]:
        yield one.repeat, len(one.stages), [table.tobytes() for table in one.ending]
        for stage in one.stages:
            yield stage.columns, stage.constraints.names, stage.state, stage.curves
            yield stage.outcomes.node.tobytes(), (stage.outcomes.probabilities > 0).tobytes()

    return all(ours == theirs for ours, theirs in zip(shape(model), shape(other), strict=True))


class _Block:
    """Some paths. `changes` has the change of the Lagrangian, for each of the `others` and each path."""

    def __init__(
        self, worker: Worker, others: Sequence[CompiledModel], count: int, tolerance: float, seed: list[int]
    ) -> None:
        self.changes, self.jumped = np.zeros((len(others), count)), np.zeros(len(others), bool)
        self.unsettled = 0
        self._worker, self._others, self._tolerance = worker, others, tolerance
        self._model, self._random = worker.graph.model, np.random.default_rng(seed)
        self._histories = [np.zeros((count, 0))] * len(others)
        nothing = np.zeros((count, 0))
        self._before = Priced(nothing, nothing, nothing, np.zeros(0))
        self._bound_changes = np.zeros((len(others), 2, count, 0))
        """Of the lower and upper bounds of the state that was left, where the state is at them."""

    def run(self) -> Iterator[float]:
        """Yields the share that is done."""
        model, stages = self._model, _stages(self._model)
        weights = np.array([_weights(one, len(stages)) for one in (model, *self._others)])
        for k, step in enumerate(
            walk(self._worker, stages, States.at_root(self.changes.shape[1]), self._move)
        ):
            if not step.going.all():
                raise InputError(UNFINISHED, "Train it for longer.")
            self._add_entering_bounds(self._mixture.slopes)
            self._add_stage(step, weights[0, k])
            self.changes += np.outer(weights[1:, k] - weights[0, k], step.solution.costs()[0])
            yield (k + 1) / len(stages)
        if model.ending:
            self._add_ending(step)

    def _move(self, step: Step) -> None:
        self._mixture: Mixture = matched(self._worker, step.t, step.entering, self._before, self._tolerance)
        weights = self._mixture.weights()
        outcomes = pick(weights.cumsum(axis=1), self._random.random(len(weights)))
        step.take_outcomes(outcomes)
        self._multipliers = self._mixture.multipliers(outcomes) / weights[step.paths, outcomes, None]
        # No path goes to an outcome without weight, even if its feasibility is what binds.
        is_lost = ((self._mixture.weights(theta=0.0) > 0) & (weights == 0)).any(axis=1)
        self.unsettled += int(np.count_nonzero(self._mixture.unsettled | is_lost))

    def _add_entering_bounds(self, slopes: Floats) -> None:
        """A state's bound has a multiplier where the next stage values it otherwise than its own stage."""
        self.changes += _bound_terms(slopes - self._before.prices, self._bound_changes)

    def _add_stage(self, step: Step, weight: float) -> None:
        model, stage, x = self._model, step.stage, step.solution.answers.x
        scales, states = self._worker.graph.scales[step.t], stage.state_columns
        reduced = _reduced_costs(stage, x, step.outcomes, self._multipliers)
        decided, history = np.split(step.entering.values, [stage.constraints.before.shape[1]], axis=1)
        cost, rows, bounds, _ = _numbers(stage, x, decided, history, step.outcomes)
        prices, reduced[:, states] = -reduced[:, states], 0.0
        is_at = abs(bounds - x)[..., states] <= AT_BOUND * scales.columns[states]
        # The cuts after a cycle's last stage are those before its first, times the discount of a lap.
        lap = model.lap_discount if model.repeat and step.t == len(model.stages) - 1 else 1.0
        lower, upper = bounds[..., states]
        self._before = Priced(prices / lap, lower, upper, scales.columns[states])
        units: tuple[Floats | float, ...] = scales.objective, scales.rows, scales.columns
        self._bound_changes = np.zeros((len(self._others), *is_at.shape))
        for k, other in enumerate(self._others):
            theirs = other.stages[step.t]
            *new, self._histories[k] = _numbers(theirs, x, decided, self._histories[k], step.outcomes)
            in_cost, in_rows, in_bounds = (
                self._change(k, *parts) for parts in zip(new, (cost, rows, bounds), units, strict=True)
            )
            change = in_cost - (self._multipliers * in_rows).sum(axis=1) + _bound_terms(reduced, in_bounds)
            self.changes[k] += weight * (
                change + self._change_of_measure(k, stage, theirs, step.entering.nodes)
            )
            self._bound_changes[k] = weight * lap * in_bounds[..., states] * is_at

    def _change(self, k: int, new: Floats, old: Floats, units: Floats | float) -> Floats:
        is_finite: Flags = np.isfinite(new) & np.isfinite(old)
        change = np.subtract(new, old, where=is_finite, out=np.zeros(old.shape))
        self.jumped[k] |= (abs(change) > JUMP * (units + abs(old))).any()
        return np.asarray(change)

    def _change_of_measure(self, k: int, stage: Stage, theirs: Stage, nodes: Integers) -> Floats | float:
        """A parameter may also stand in the probabilities, or in the measure of risk."""
        old, new = stage.outcomes.probabilities, theirs.outcomes.probabilities
        if stage.risk.is_expectation and theirs.risk.is_expectation and np.array_equal(old, new):
            return 0.0
        self.jumped[k] |= abs(new - old).max() > JUMP
        values = self._mixture.values
        return theirs.risk.value(values, new[nodes]) - stage.risk.value(values, old[nodes])

    def _add_ending(self, step: Step) -> None:
        """The cuts of `future` value the last state, and the history in it."""
        slopes, width = np.zeros(step.leaving.values.shape), len(step.stage.state_columns)
        for node in np.unique(step.leaving.nodes):
            rows, cuts = step.leaving.nodes == node, self._worker.graph.cuts[step.t][node].columns
            cuts = cuts[:, cuts[0] > 0]
            slopes[rows] = -cuts[1:-1, planes(cuts, step.leaving.values[rows]).argmax(axis=0)].T
        self._add_entering_bounds(slopes[:, :width])
        self.changes += ((self._histories - step.leaving.values[:, width:]) * slopes[:, width:]).sum(axis=2)


def _numbers(
    stage: Stage, x: Floats, decided: Floats, history: Floats, outcomes: Integers
) -> tuple[Floats, Floats, Floats, Floats]:
    """At some decisions: the cost, each constraint's value, both bounds, and the history that leaves."""
    data = stage.outcomes.data[outcomes]
    _, xi, leaving = stage.enter(np.hstack([decided, history]), data)
    cost, rows = (part.values(x, decided, xi, data) for part in (stage.objective, stage.constraints))
    return cost[:, MINIMISED], rows, np.array([stage.lower.at(data), stage.upper.at(data)]), leaving


def _reduced_costs(stage: Stage, x: Floats, outcomes: Integers, multipliers: Floats) -> Floats:
    """Those of the states leave out the cuts."""
    data, minimised = stage.outcomes.data[outcomes], np.zeros((len(x), len(stage.objective.names)))
    minimised[:, MINIMISED] = 1.0
    costs = stage.objective.now.transposed.times(minimised, data)
    reduced = costs - stage.constraints.now.transposed.times(multipliers, data)
    for curve in reversed(stage.curves):
        slopes = Curves([curve]).slopes(x[:, [curve.argument]])[:, 0]
        reduced[:, curve.argument] += reduced[:, curve.value] * np.where(np.isfinite(slopes), slopes, 0.0)
        reduced[:, curve.value] = 0.0
    return reduced


def _bound_terms(reduced: Floats, changes: Floats) -> Floats:
    """A positive reduced cost is the multiplier of the lower bound, and a negative one that of the upper."""
    sides = np.array([np.maximum(reduced, 0.0), np.minimum(reduced, 0.0)])
    return np.asarray((sides * changes).sum(axis=(-3, -1)))
