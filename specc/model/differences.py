"""What differs mathematically between two models, in the user's words.

Rows and columns are matched by name, so their order does not count. The order of the state does: cuts
are written in it.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby

import numpy as np

from specc.arrays import Flags, Floats
from specc.model.compiled import CompiledModel
from specc.model.custom_measure import Custom
from specc.model.matrices import RandomMatrix, Rows
from specc.model.measures import FurtherMeasure
from specc.model.messages import listed
from specc.model.risk import RiskMeasure, as_mixture
from specc.model.stage import Stage

Findings = Iterator[tuple[str, str]]
"""What differs, and an example of how. Stages that share the first are told together."""
Entries = Iterator[tuple[str, str, Floats, Floats]]
"""A row, a column, and that entry's value by outcome in each model."""

_MOST_LINES = 12
_some = partial(listed, most=6)
_ROUNDING = 1e-12  # `exp` may round its last digit otherwise on another machine


def differences(a: CompiledModel, b: CompiledModel) -> list[str]:
    """Empty if the cuts of one model are valid for the other. Values are told as "in a, then in b"."""
    found = []
    if a.sense != b.sense:
        found.append(f"the sense differs: {a.sense}, then {b.sense}")
    if a.first != b.first:
        return [*found, f"the first stage differs: {a.first}, then {b.first}"]
    if a.horizon != b.horizon:
        return [*found, f"the number of stages differs: {a.horizon}, then {b.horizon}"]
    if a.opening != b.opening:
        return [*found, "only one of them makes choices before the noise of the first stage"]
    if (a.repeat, a.unrolled, len(a.ending)) != (b.repeat, b.unrolled, len(b.ending)):
        return [*found, f"what follows the last stage differs: {_sequel(a)}, then {_sequel(b)}"]
    if a.repeat and abs(a.lap_discount - b.lap_discount) > _ROUNDING * (1 - a.lap_discount):
        found.append(f"the discount of a cycle differs: {a.lap_discount:.12g}, then {b.lap_discount:.12g}")
    if not all(
        x.shape == y.shape and np.allclose(x, y, _ROUNDING, 0)
        for x, y in zip(a.ending, b.ending, strict=True)
    ):
        found.append("the cuts of `future` differ")
    stages: dict[str, list[int]] = {}
    examples: dict[str, str] = {}
    for index, pair in enumerate(zip(a.stages, b.stages, strict=True)):
        entering = (a.stages[index - 1].state, b.stages[index - 1].state) if index else ((), ())
        for what, example in _stage(*pair, entering):
            stages.setdefault(what, []).append(a.number(index))
            examples.setdefault(what, example)
    # These two are in the stages already, and only explain why those differ.
    if stages and a.discount != b.discount:
        found.append(f"the discount differs: {a.discount:.12g}, then {b.discount:.12g}")
    if stages and a.risk_form != b.risk_form:
        found.append(f"the form of risk differs: {a.risk_form}, then {b.risk_form}")
    found += [_line(what, sorted(set(where)), examples[what]) for what, where in stages.items()]
    if len(found) > _MOST_LINES + 1:
        found[_MOST_LINES:] = [f"and {len(found) - _MOST_LINES} more differences"]
    return found


def _sequel(model: CompiledModel) -> str:
    if model.repeat:
        return f"a cycle of {model.repeat} from stage {model.number(model.restart)}"
    return "the cuts of `future`" if model.ending else "nothing"


def stages_in_words(stages: Sequence[int]) -> str:
    """`stage 3`, or `stages 1, 4 to 12`, from increasing numbers."""
    runs = [[t for _, t in run] for _, run in groupby(enumerate(stages), lambda item: item[1] - item[0])]
    spans = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return f"{'stage' if len(stages) == 1 else 'stages'} {_some(spans)}"


def _line(what: str, stages: list[int], example: str) -> str:
    first = f" at stage {stages[0]}" if len(stages) > 1 else ""
    return f"{what} at {stages_in_words(stages)}" + (f" ({example}{first})" if example else "")


def _stage(a: Stage, b: Stage, entering: tuple[tuple[str, ...], tuple[str, ...]]) -> Findings:
    if _terms_of(a.risk, a) != _terms_of(b.risk, b) or a.lifted_risk != b.lifted_risk:
        yield "the risk measure differs", f"{_risk_in_words(a)}, then {_risk_in_words(b)}"
    shape = [*_shape(a, b)]
    yield from shape
    if (
        shape
        or entering[0] != entering[1]
        or a.outcomes.probabilities.shape != b.outcomes.probabilities.shape
    ):
        return  # the numbers cannot be paired off, and this stage or the last has said why
    if not _same(a.outcomes.probabilities, b.outcomes.probabilities):
        yield "the probabilities differ", _example(a.outcomes.probabilities, b.outcomes.probabilities)
    numbers = [*_bounds(a, b), *_processes(a, b, entering[0]), *_functions(a, b, entering[0])]
    if numbers:
        yield from _noise(a, b)
    yield from numbers


def _shape(a: Stage, b: Stage) -> Findings:
    if a.state != b.state or _state_sources(a) != _state_sources(b):
        order = " in its order" if a.state != b.state and sorted(a.state) == sorted(b.state) else ""
        yield f"the state differs{order}", f"{_some(a.state) or 'none'}, then {_some(b.state) or 'none'}"
    for kind, ours, theirs in (
        ("variables", a.columns, b.columns),
        ("constraints", a.constraints.names, b.constraints.names),
        ("processes", a.dynamics.names, b.dynamics.names),
    ):
        for change, extra in (
            ("removed", Counter(ours) - Counter(theirs)),
            ("added", Counter(theirs) - Counter(ours)),
        ):
            if extra:
                yield f"{kind} were {change}: {_some(list(extra))},", ""
    if _curves(a) != _curves(b):
        yield "the curves differ", f"{_some(_curves(a)) or 'none'}, then {_some(_curves(b)) or 'none'}"
    if len(a.outcomes) != len(b.outcomes):
        yield "the number of outcomes differs", f"{len(a.outcomes)}, then {len(b.outcomes)}"
    elif not np.array_equal(a.outcomes.node, b.outcomes.node):
        yield "the Markov states differ", ""


def _curves(stage: Stage) -> list[str]:
    return sorted(curve.written(stage.columns) for curve in stage.curves)


def _state_sources(stage: Stage) -> list[str]:
    """What the state and the cost-to-go really are, whatever they are called."""
    columns, history = _distinct(stage.columns), stage.dynamics.incoming
    w = [*map(str, range(history)), *_distinct(stage.dynamics.names)]
    future = [] if stage.future is None else [columns[stage.future]]
    return [*(columns[j] for j in stage.state_columns), *(w[k] for k in stage.dynamics.kept), *future]


def _terms_of(measure: RiskMeasure, stage: Stage) -> FurtherMeasure | list[tuple[float, float]]:
    if isinstance(measure, FurtherMeasure):
        return measure
    terms = zip(as_mixture(measure).tails, as_mixture(measure).weights, strict=True)
    return sorted((tail, weight) for tail, weight in terms if tail < 1 and weight and len(stage.outcomes) > 1)


def _risk_in_words(stage: Stage) -> str:
    terms = _terms_of(stage.lifted_risk or stage.risk, stage)
    if isinstance(terms, Custom):
        return f"a function whose fingerprint sums to {sum(terms.fingerprint):.12g}"
    if isinstance(terms, FurtherMeasure):
        return f"{terms.name} with {terms.key} {terms.argument:.12g}"
    words = " + ".join(f"CVaR with tail {tail:.12g} and weight {weight:.12g}" for tail, weight in terms)
    return ("lifted " if stage.lifted_risk else "") + (words or "the expectation")


def _noise(a: Stage, b: Stage) -> Findings:
    theirs = {source.names: source.trained for source in b.words.noise}
    for source in a.words.noise:
        other = theirs.get(source.names)
        if source.trained is not None and other is not None and not _same(source.trained, other):
            yield f"the outcomes of {_some(source.names)} differ", _example(source.trained, other)


def _bounds(a: Stage, b: Stage) -> Findings:
    for name in sorted({a.columns[j] for j in a.integer} ^ {b.columns[j] for j in b.integer}):
        yield f"the type of {name} differs", "an integer in only one of them"
    order = _positions(a.columns, b.columns)
    for side, ours, theirs in (("lower", a.lower, b.lower), ("upper", a.upper, b.upper)):
        outcomes = slice(None) if len(ours.slots) or len(theirs.slots) else slice(1)
        left, right = ours.at(a.outcomes.data[outcomes]), theirs.at(b.outcomes.data[outcomes])[:, order]
        for j in np.flatnonzero(_apart(left, right).any(axis=0)):
            yield f"the {side} bound of {a.columns[j]} differs", _example(left[:, j], right[:, j])


def _processes(a: Stage, b: Stage, entering: tuple[str, ...]) -> Findings:
    history = [f"the earlier {name}" for name in entering[a.constraints.before.shape[1] :]]
    axes = [(s.dynamics.names, (*history, *s.dynamics.names)) for s in (a, b)]
    changed = {row for row, *_ in _entries(a.dynamics.matrix, b.dynamics.matrix, a, b, axes)}
    ours, theirs = (
        {
            (names[x.target], x.kind, tuple(names[k] for k in x.arguments), x.exponent)
            for x in s.dynamics.atoms
        }
        for s, names in ((a, _distinct(a.dynamics.names)), (b, _distinct(b.dynamics.names)))
    )
    for name in sorted(changed | {atom[0] for atom in ours ^ theirs}):
        yield f"the process {name} differs", ""


def _functions(a: Stage, b: Stage, entering: tuple[str, ...]) -> Findings:
    order = _positions(a.constraints.names, b.constraints.names)
    for i in np.flatnonzero(a.equality != b.equality[order]):
        yield f"the constraint {a.constraints.names[i]} differs", "an equality in only one of them"
    # A row is stored as `... >= 0`. Its dual's sign turns it back to the way it was written.
    names = _distinct(a.constraints.names)
    written = {names[row]: sign for _, row, sign in a.words.duals}
    for row, column, ours, theirs in _terms(a.constraints, b.constraints, a, b, entering):
        sign = np.sign(written.get(row, 1.0)) * (1 if column else -1)
        term = f"the coefficient of {column}, on the left" if column else "the constant, on the right"
        yield f"the constraint {row} differs", f"{term}: {_example(sign * ours, sign * theirs)}"
    # Only the order of the objective's rows has a meaning.
    unnamed = [Rows(("", "", ""), s.objective.now, s.objective.before, s.objective.given) for s in (a, b)]
    for _, column, ours, theirs in _terms(unnamed[0], unnamed[1], a, b, entering):
        term = f"the coefficient of {column}" if column else "the constant"
        yield "the objective differs", f"{term}, as a discounted cost: {_example(ours, theirs)}"


def _terms(ours: Rows, theirs: Rows, a: Stage, b: Stage, entering: tuple[str, ...]) -> Entries:
    """The entries that differ, in all three matrices. The column of the constants has no name."""
    before = tuple(f"the earlier {name}" for name in entering)
    for left, right, columns in (
        (ours.now, theirs.now, (a.columns, b.columns)),
        (ours.before, theirs.before, (before, before)),
        (ours.given, theirs.given, (a.dynamics.names, b.dynamics.names)),
    ):
        axes = [(ours.names, columns[0]), (theirs.names, columns[1])]
        for row, column, in_a, in_b in _entries(left, right, a, b, axes):
            constant = left is ours.given and column == a.dynamics.names[0]
            yield row, "" if constant else column, in_a, in_b


def _entries(
    ours: RandomMatrix,
    theirs: RandomMatrix,
    a: Stage,
    b: Stage,
    axes: Sequence[tuple[Sequence[str], Sequence[str]]],
) -> Entries:
    """The entries that differ under some outcome."""
    if axes[0] == axes[1] and _identical(ours, theirs, a.outcomes.data, b.outcomes.data):
        return
    left, right = _by_name(ours, a.outcomes.data, *axes[0]), _by_name(theirs, b.outcomes.data, *axes[1])
    zero = np.zeros(len(a.outcomes))
    for key in left | right:
        if not _same(left.get(key, zero), right.get(key, zero)):
            yield *key, left.get(key, zero), right.get(key, zero)


def _identical(ours: RandomMatrix, theirs: RandomMatrix, our_data: Floats, their_data: Floats) -> bool:
    parts = [(m.rows, m.columns, m.slots, m.coefficients) for m in (ours, theirs)]
    if not all(map(np.array_equal, *parts)):
        return False
    slots = np.unique(ours.slots)
    return np.array_equal(our_data[:, slots], their_data[:, slots])


def _by_name(
    matrix: RandomMatrix, data: Floats, rows: Sequence[str], columns: Sequence[str]
) -> dict[tuple[str, str], Floats]:
    rows, columns = _distinct(rows), _distinct(columns)
    entries: dict[tuple[str, str], Floats] = {}
    for i, j, slot, coefficient in zip(
        matrix.rows, matrix.columns, matrix.slots, matrix.coefficients, strict=True
    ):
        entries[rows[i], columns[j]] = entries.get((rows[i], columns[j]), 0.0) + coefficient * data[:, slot]
    return entries


def _distinct(names: Sequence[str]) -> Sequence[str]:
    """The names, with each repeat numbered."""
    if len(set(names)) == len(names):
        return names
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if seen[name] == 1 else f"{name} (part {seen[name]})")
    return numbered


def _positions(ours: Sequence[str], theirs: Sequence[str]) -> list[int]:
    position = {name: index for index, name in enumerate(_distinct(theirs))}
    return [position[name] for name in _distinct(ours)]


def _apart(left: Floats, right: Floats) -> Flags:
    return ~np.isclose(left, right, rtol=_ROUNDING, atol=0)


def _same(left: Floats, right: Floats) -> bool:
    return np.array_equal(left, right) or not _apart(left, right).any()


def _example(left: Floats, right: Floats) -> str:
    first = int(_apart(left, right).argmax())
    return f"{left.flat[first] + 0.0:.13g}, then {right.flat[first] + 0.0:.13g}"
