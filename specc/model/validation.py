"""Whether a compiled model keeps the promises that the kernel relies on.

Each function yields faults lazily, and later checks assume that earlier ones passed: read only the first.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from specc.arrays import Floats, Integers
from specc.curves import Curve, CurveKind
from specc.model.compiled import CompiledModel
from specc.model.dynamics import AtomKind, Dynamics
from specc.model.matrices import Bounds, RandomMatrix
from specc.model.measures import FurtherMeasure, Wasserstein
from specc.model.noise import (
    LATTICE_NODE,
    LISTED,
    Chain,
    Conditional,
    Dependent,
    Discrete,
    Gaussian,
    Hidden,
    Independent,
    Lattice,
    Named,
    Noise,
    Sampled,
)
from specc.model.program import FUNCTIONS, Step
from specc.model.risk import Measure
from specc.model.stage import FUTURE, Outcomes, Stage, Words

Faults = Iterator[str]
_ROUNDING = 1e-6
_ARGUMENTS = {"input": 0, "select": 3} | dict.fromkeys(
    ("lookup", "abs", "exp", "log", "sqrt", "sin", "cos"), 1
)


def faults(model: CompiledModel) -> Faults:
    """What is wrong with the model; nothing, if it is whole."""
    if not model.own_stages:
        yield "it has no stages"
    if not 1 <= model.first < 2**31:
        yield f"its first stage is {model.first}"
    if model.opening and len(model.stages[0].outcomes) > 1:
        yield "its stage 0 is random"
    if model.sense not in ("minimize", "maximize"):
        yield f"its sense is {model.sense!r}"
    if model.risk_form not in ("expectation", "nested", "conditional", "marginal", "cumulative"):
        yield f"its risk form is {model.risk_form!r}"
    if not 0 <= model.discount < np.inf:
        yield f"its discount is {model.discount}"
    for quantity in model.quantities:
        if quantity.kind not in ("variable", "expression", "process", "constraint"):
            yield f"{quantity.name} is of the kind {quantity.kind!r}"
    once, last = _Once(), 0 if model.repeat or model.ending else len(model.stages)
    for t, (previous, stage) in enumerate(zip((None, *model.stages), model.stages, strict=False), start=1):
        yield from (f"stage {t}: {fault}" for fault in _stage(stage, previous, t == last, once))
    yield from _horizon(model)


def _horizon(model: CompiledModel) -> Faults:
    count, last = len(model.stages), model.stages[-1]
    if len(model.factors) not in (0, count - model.opening) or not all(0 < f < np.inf for f in model.factors):
        yield "its discount factors are not one positive number for each stage"
    if not 0 <= model.repeat < count or model.unrolled < 0 or (model.unrolled and not model.repeat):
        yield f"it repeats {model.repeat} of {count} stages, of which {model.unrolled} are unrolled"
    if model.repeat:
        before = model.stages[model.restart - 1]
        if len({(s.state, len(s.state_columns), s.outcomes.nodes) for s in (before, last)}) > 1:
            yield "its last stage does not leave the state that its cycle begins with"
        if not model.lap_discount < 1:
            yield "its cycle is not discounted"
        if model.ending or any(stage.lifted_risk for stage in model.stages):
            yield "it repeats, and also has an ending or a lifted measure"
    if len(model.ending) not in (0, last.outcomes.nodes):
        yield "its ending does not have cuts for each node"
    for table in model.ending:
        fits = table.shape[1] == len(last.state) + 2 and np.isfinite(table).all()
        if not (fits and np.isin(table[:, 0], (0, 1)).all()):
            yield "the cuts of its ending are malformed"


class _Once:
    """Skips a check that the very same parts have passed, as stages share most of theirs."""

    def __init__(self) -> None:
        self._made: set[Hashable] = set()

    def __call__(self, check: Callable[..., Faults], *parts: object, **sizes: Hashable) -> Iterable[str]:
        key = (check, *map(id, parts), *sizes.values())
        if key in self._made:
            return ()
        self._made.add(key)
        return check(*parts, **sizes)


def _within(indexes: Integers | Sequence[int], size: int) -> bool:
    values = indexes.tolist() if isinstance(indexes, np.ndarray) else indexes
    return not values or (min(values) >= 0 and max(values) < size)


def _are_chances(probabilities: Floats) -> bool:
    return bool((probabilities >= 0).all() and (abs(probabilities.sum(axis=-1) - 1) <= _ROUNDING).all())


def _stage(stage: Stage, previous: Stage | None, last: bool, once: _Once) -> Faults:
    yield from once(_outcomes, stage.outcomes, previous and previous.outcomes.node)
    data, columns = stage.outcomes.data, len(stage.columns)
    yield from once(_bounds, stage.lower, data, side="lower", columns=columns)
    yield from once(_bounds, stage.upper, data, side="upper", columns=columns)
    yield from once(_dynamics, stage.dynamics, data, history=len(previous.dynamics.kept) if previous else 0)
    widths = columns, len(previous.state_columns) if previous else 0, len(stage.dynamics.names)
    for name, rows in (("constraints", stage.constraints), ("objective", stage.objective)):
        for part, width in zip(("now", "before", "given"), widths, strict=True):
            yield from once(
                _matrix, getattr(rows, part), data, name=f"{name}.{part}", shape=(len(rows.names), width)
            )
    if len(stage.objective.names) != FUTURE + 1:
        yield f"the objective has {len(stage.objective.names)} rows"
    if len(stage.equality) != len(stage.constraints.names):
        yield "not every row is marked as an equality or an inequality"
    if not _within(stage.state_columns, columns):
        yield "the state holds a column that does not exist"
    if not _within(stage.integer, columns) or (stage.integer[1:] <= stage.integer[:-1]).any():
        yield "its integer columns do not exist, or are out of order"
    if not all(_is_curve(curve, stage) for curve in stage.curves):
        yield "a curve is malformed"
    if len(stage.state) != len(stage.state_columns) + len(stage.dynamics.kept):
        yield "the state's names do not match its length"
    if last and (stage.state or stage.future is not None):
        yield "it is the last, yet it has a future"
    if not last and (stage.future is None or not 0 <= stage.future < columns):
        yield "it has no column for the cost-to-go"
    for measure in (stage.risk, stage.lifted_risk):
        if isinstance(measure, Measure) and not _is_measure(measure):
            yield "the tails and weights of its risk measure are not shares of 1"
        if isinstance(measure, FurtherMeasure) and not _is_further_measure(measure, len(data)):
            yield f"its {measure.name} measure is malformed"
    yield from once(_words, stage.words, shape=data.shape, rows=len(stage.equality))
    yield from once(_program, stage.words.program)


def _outcomes(outcomes: Outcomes, node_before: Integers | None) -> Faults:
    count, nodes_before = len(outcomes), 1 if node_before is None else int(node_before.max()) + 1
    if not outcomes.data.size or (outcomes.data[:, 0] != 1).any():
        yield "it has no outcomes, or their slot 0 is not 1"
    if len(outcomes.node) != count or outcomes.node.min() < 0:
        yield "not every outcome leads to a node"
    if outcomes.probabilities.shape != (nodes_before, count):
        yield f"the probabilities have shape {outcomes.probabilities.shape}, not {(nodes_before, count)}"
    if not _are_chances(outcomes.probabilities):
        yield "the probabilities are negative or do not sum to 1"
    if not outcomes.probabilities.any(axis=0).all():
        yield "an outcome is possible from no node"


def _bounds(bounds: Bounds, data: Floats, side: str, columns: int) -> Faults:
    if len(bounds.base) != columns or len(bounds.columns) != len(bounds.slots):
        yield f"the {side} bounds do not match the columns"
    if not _within(bounds.columns, columns) or not _within(bounds.slots, data.shape[1]):
        yield f"a random {side} bound names a column or a slot that does not exist"
    if np.isnan(bounds.at(data[0])).any() or np.isnan(data[:, bounds.slots]).any():
        yield f"one of the {side} bounds is not a number"


def _matrix(matrix: RandomMatrix, data: Floats, name: str, shape: tuple[int, int]) -> Faults:
    if matrix.shape != shape:
        yield f"the matrix {name} has shape {matrix.shape}, not {shape}"
    if not len(matrix.rows) == len(matrix.columns) == len(matrix.slots) == len(matrix.coefficients):
        yield f"the terms of the matrix {name} are incomplete"
    limits = (matrix.rows, shape[0]), (matrix.columns, shape[1]), (matrix.slots, data.shape[1])
    if not all(_within(indexes, size) for indexes, size in limits):
        yield f"the matrix {name} names a row, a column or a slot that does not exist"
    if not (
        np.isfinite(matrix.coefficients).all()
        and np.asarray(np.isfinite(data).all(axis=0))[matrix.slots].all()
    ):
        yield f"an entry of the matrix {name} is not finite"


def _dynamics(dynamics: Dynamics, data: Floats, history: int) -> Faults:
    size, matrix = len(dynamics.names), dynamics.matrix
    if not size:
        yield "the process vector lacks its constant"
    yield from _matrix(matrix, data, "of the processes", (size, history + size))
    if (matrix.rows == 0).any() or (matrix.columns - history >= matrix.rows).any():
        yield "a process reads itself or a later one"
    if not _within(dynamics.kept, history + size):
        yield "the history keeps a value that does not exist"
    for atom in dynamics.atoms:
        counted = len(atom.arguments) == 1 or (len(atom.arguments) > 1 and atom.kind in ("max", "min"))
        ordered = atom.target < size and _within(atom.arguments, atom.target)
        if not (atom.kind in get_args(AtomKind) and counted and ordered and np.isfinite(atom.exponent)):
            yield f"the function that gives process {atom.target} is malformed"


def _is_curve(curve: Curve, stage: Stage) -> bool:
    return (
        curve.kind in get_args(CurveKind)
        and bool(np.isfinite(curve.exponent))
        and (curve.kind != "power" or curve.exponent not in (0, 1))
        and _within([curve.argument, curve.value], len(stage.columns))
        and curve.argument not in (curve.value, *stage.lower.columns, *stage.upper.columns)
        and (curve.takes_negatives or bool(stage.lower.base[curve.argument] >= 0))
    )


def _is_measure(measure: Measure) -> bool:
    shares = (*measure.tails, *measure.weights, sum(measure.weights))
    return len(measure.tails) == len(measure.weights) and all(0 <= x <= 1 + _ROUNDING for x in shares)


def _is_further_measure(measure: FurtherMeasure, outcomes: int) -> bool:
    if isinstance(measure, Wasserstein):
        table = measure.distances
        if (
            table.shape != (outcomes,) * 2
            or table.diagonal().any()
            or not ((table >= 0) & (table < np.inf)).all()
        ):
            return False
    return 0 <= measure.argument < np.inf and measure.mean_weight >= 0


def _words(words: Words, shape: tuple[int, int], rows: int) -> Faults:
    outcomes, slots = shape
    steps = [*words.slots, *words.reports.values(), *words.memory.values(), *(s for s, _ in words.guards)]
    if not _within(steps, len(words.program)):
        yield "a slot or a report reads a step that does not exist"
    if len(words.slots) not in (0, slots):
        yield "the program does not give every slot"
    if not _within([row for _, row, _ in words.duals], rows):
        yield "a dual reads a row that does not exist"
    chains = {
        source.names[0] for source in words.noise if isinstance(source.law, Chain | Hidden) and source.names
    }
    for source in words.noise:
        if not (_has_law(source) and chains.issuperset(source.conditions) and _has_values(source, outcomes)):
            yield f"the noise {', '.join(source.names[:1])} is malformed"
    hidden = [source.law for source in words.noise if isinstance(source.law, Hidden)]
    combinations = math.prod(law.transition.shape[1] for law in hidden)
    if any(len(law.evidence) not in (0, combinations) or not (law.evidence >= 0).all() for law in hidden):
        yield "the evidence does not match the hidden chains"


def _has_law(source: Noise) -> bool:
    law, size = source.law, len(source.names)
    if isinstance(law, Discrete | Sampled):
        fits = law.values.shape == (len(law.probabilities), size)
        return fits and _are_chances(law.probabilities) and _are_labels(law.values, source)
    if isinstance(law, Chain):
        fits = source.labels is None or law.transition.shape[1] == len(source.labels)
        return fits and bool((law.transition >= 0).all())
    if isinstance(law, Hidden):
        is_chain = _has_law(replace(source, law=Chain(law.transition))) and size == 1
        return is_chain and len(law.transition) in (1, len(source.labels or ())) and bool(source.labels)
    if isinstance(law, Dependent):
        return _is_dependent_law(law, size)
    if isinstance(law, Conditional):
        fits = bool(law.laws and law.chains) and law.cases.shape == (len(law.laws), len(law.chains))
        return fits and all(
            isinstance(one, Independent | Dependent) and _has_law(replace(source, law=one))
            for one in law.laws
        )
    if isinstance(law, Lattice):
        nodes = np.zeros(0) if source.trained is None else source.trained[:, -1:]
        fits = source.names[-1:] == (LATTICE_NODE,) and law.states.shape[1] == len(law.memory)
        runs = _within([*law.processes.values(), *law.memory.values()], len(law.program))
        return (
            fits
            and runs
            and bool(np.isin(nodes, range(len(law.states))).all())
            and not any(_program(law.program))
        )
    if isinstance(law, Gaussian):
        fits = len(law.mean) == len(law.factor) == size
        return fits and bool(np.isfinite(law.mean).all() and np.isfinite(law.factor).all())
    import scipy.stats

    known = hasattr(getattr(scipy.stats, law.distribution, None), "ppf")
    return known and all(np.size(values) in (1, size) for values in law.arguments.values())


def _is_dependent_law(law: Dependent, size: int) -> bool:
    counts = {name: len(steps) for name, steps in law.arguments.items()}
    if any(_program(law.program)) or not all(_within(k, len(law.program)) for k in law.arguments.values()):
        return False
    if law.distribution == LISTED:
        return size == 1 and counts == dict.fromkeys(("values", "probabilities"), counts.get("values") or 1)
    if law.is_gaussian:
        return counts == {"mean": size, "sd": 1} and law.factor.shape == (size, size)
    named = Named(law.distribution, {name: np.zeros(count) for name, count in counts.items()})
    return size == 1 and _has_law(Noise(("",), named))


def _has_values(source: Noise, outcomes: int) -> bool:
    trained = source.trained
    return trained is None or (
        trained.shape == (outcomes, len(source.names)) and _are_labels(trained, source)
    )


def _are_labels(values: Floats, source: Noise) -> bool:
    return source.labels is None or bool(((values >= 0) & (values < len(source.labels))).all())


def _program(steps: Sequence[Step]) -> Faults:
    for index, step in enumerate(steps):
        count = len(step.arguments)
        if step.operation == "linear":
            fits = len(step.constants) == count + 1
        elif step.operation in ("max", "min"):
            fits = count > 0
        else:
            known = step.operation in FUNCTIONS or step.operation in _ARGUMENTS
            fits = known and count == _ARGUMENTS.get(step.operation, 2)
        if not fits or not all(0 <= argument < index for argument in step.arguments):
            yield f"step {index} of its program ({step.operation}) is malformed"
