"""The sections of a model that has no spec, read off its matrices: the start of each, where it is large."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from specc.model.compiled import CompiledModel
from specc.model.matrices import Bounds, RandomMatrix, Rows
from specc.model.measures import FurtherMeasure
from specc.model.risk import Measure
from specc.model.stage import COST, Stage
from specc.render.mathematics.notation import (
    THIN,
    Math,
    fenced,
    function,
    joined,
    name,
    number,
    script,
    sign,
    word,
)
from specc.render.mathematics.objective import cvar_definition, further_definition
from specc.render.mathematics.page import Entry, Prose, Section, Table, left_out, sentence, some

Term = tuple[float, Math]
_FIRST_STAGES = 3
_MOST_ROWS = 25
_MOST_TERMS = 16
_MOST_OUTCOMES = 10
_MOST_SLOTS = 5
_DIGITS = 10
_NOW, _BEFORE = name("t"), name("t") + sign("−") + number(1)


def matrix_sections(model: CompiledModel) -> list[Section]:
    count = model.last
    shown = [t for t in range(model.number(0), count + 1) if t <= _FIRST_STAGES or t == count]
    words = f"{sentence(model.objective_in_words)} " if model.objective_in_words else ""
    opening: Prose = [
        words + "This model has no spec, so it is shown from its matrices. ",
        *(
            script(name("c"), _NOW),
            f" is a stage's {'cost' if model.sign > 0 else 'gain'}, already discounted. ",
        ),
        *("Each ", _slot(name("k")), " is a number that depends on the stage's outcome."),
    ]
    entries = [Entry(name("T") + sign("=") + number(count), ["The number of stages."])]
    if not model.further_measure and any(not stage.risk.is_expectation for stage in model.stages):
        entries.append(cvar_definition(model.sign > 0))
    hidden = len(model.stages) - len(shown)
    rest = [f"Stages {_FIRST_STAGES + 1} to {count - 1} are not shown."] if hidden > 1 else []
    rest = [f"Stage {count - 1} is not shown."] if hidden == 1 else rest
    return [Section("Overview", opening, entries, closing=rest), *(_stage(model, t) for t in shown)]


def _slot(position: Math) -> Math:
    return script(name("ω"), position)


def _symbol(text: str, stage: Math) -> Math:
    """`flow[a,b]` with its labels, and then the stage, as subscripts."""
    match = re.fullmatch(r"([^\[\]]+)\[([^\[\]]+)\]", text)
    labels = [word(label) for label in match[2].split(",")] if match else []
    return script(name(match[1] if match else text), joined([*labels, stage]))


def _sum(terms: Sequence[Term]) -> Math:
    row: Math = ()
    for coefficient, factors in terms[:_MOST_TERMS]:
        size = number(abs(coefficient), _DIGITS)
        row += sign("−") if coefficient < 0 else sign("+") if row else ()
        row += factors if factors and size == number(1) else size + (THIN + factors if factors else ())
    if len(terms) > _MOST_TERMS:
        row += sign("+") + fenced(word(f"{len(terms) - _MOST_TERMS:,} more terms"))
    return row or number(0)


def _terms(matrix: RandomMatrix, row: int, symbols: Sequence[Math], scale: float = 1.0) -> list[Term]:
    terms = []
    for k in np.flatnonzero((matrix.rows == row) & (matrix.coefficients != 0)):
        slot = int(matrix.slots[k])
        factors = [_slot(number(slot)) if slot else (), symbols[matrix.columns[k]]]
        terms.append((scale * float(matrix.coefficients[k]), joined(filter(None, factors), THIN)))
    return terms


@dataclass(frozen=True)
class _Symbols:
    """For x, the decisions that enter, the history that enters, and ξ, whose constant has no symbol."""

    columns: list[Math]
    decided: list[Math]
    history: list[Math]
    processes: list[Math]

    def decisions(self, rows: Rows, row: int, scale: float = 1.0) -> list[Term]:
        return _terms(rows.now, row, self.columns, scale) + _terms(rows.before, row, self.decided, scale)


def _leaving(stage: Stage) -> list[str]:
    """The state, with each decision under its column's name: other formats give it a second one."""
    return [*(stage.columns[j] for j in stage.state_columns), *stage.state[len(stage.state_columns) :]]


def _stage(model: CompiledModel, t: int) -> Section:
    stage = model.stages[index := model.index(t)]
    entering = [_symbol(text, _BEFORE) for text in _leaving(model.stages[index - 1])] if index else []
    decided, rows = stage.constraints.before.shape[1], stage.constraints
    symbols = _Symbols(
        [_symbol(text, _NOW) for text in stage.columns],
        entering[:decided],
        entering[decided:],
        [(), *(_symbol(text, _NOW) for text in stage.dynamics.names[1:])],
    )
    cost = symbols.decisions(stage.objective, COST, model.sign)
    cost += _terms(stage.objective.given, COST, symbols.processes, model.sign)
    entries = [
        Entry(script(name("c"), _NOW) + sign("=") + _sum(cost)),
        *_risk(stage),
        *_processes(stage, symbols),
    ]
    for row, label in enumerate(rows.names[:_MOST_ROWS]):
        left, right = symbols.decisions(rows, row), _terms(rows.given, row, symbols.processes, -1.0)
        entries.append(
            Entry(_sum(left) + sign("=" if stage.equality[row] else "≥") + _sum(right), label=label)
        )
    for curve in stage.curves[:_MOST_ROWS]:
        inside = fenced(symbols.columns[curve.argument])
        height = (
            script(inside, above=number(curve.exponent))
            if curve.kind == "power"
            else function(curve.kind) + inside
        )
        entries.append(Entry(symbols.columns[curve.value] + sign("≥" if curve.is_convex else "≤") + height))
    bounds = _bounds(stage, symbols.columns)
    closing = left_out(
        rows=len(rows.names) - _MOST_ROWS,
        curves=len(stage.curves) - _MOST_ROWS,
        processes=len(stage.dynamics.names) - 1 - _MOST_ROWS,
        kinds_of_bound=len(bounds) - _MOST_ROWS,
        outcomes=len(stage.outcomes) - _MOST_OUTCOMES,
        random_numbers=stage.outcomes.data.shape[1] - 1 - _MOST_SLOTS,
    )
    return Section(f"Stage {t}", (), entries + bounds[:_MOST_ROWS], _outcomes(stage), closing)


def _risk(stage: Stage) -> Iterator[Entry]:
    risk, z = stage.risk, name("Z")
    if isinstance(risk, FurtherMeasure):
        yield further_definition(risk.name, number(risk.argument), True)
    elif isinstance(risk, Measure) and not risk.is_expectation and len(stage.outcomes) > 1:
        terms = [(risk.mean_weight, sign("𝔼") + fenced(z, "[]"))] if risk.mean_weight > 1e-12 else []
        terms += [
            (weight, script(function("CVaR"), number(tail)) + fenced(z))
            for tail, weight in zip(risk.tails, risk.weights, strict=True)
        ]
        remark = "It weighs this stage's outcomes, each with all that follows it."
        yield Entry(script(name("ρ"), _NOW) + fenced(z) + sign("=") + _sum(terms), [remark])


def _processes(stage: Stage, symbols: _Symbols) -> Iterator[Entry]:
    atoms = {atom.target: atom for atom in stage.dynamics.atoms}
    for k, symbol in enumerate(symbols.processes[1 : _MOST_ROWS + 1], start=1):
        value = _sum(_terms(stage.dynamics.matrix, k, symbols.history + symbols.processes))
        if atom := atoms.get(k):
            inside = fenced(joined(symbols.processes[argument] or number(1) for argument in atom.arguments))
            is_power = atom.kind == "power"
            value = script(inside, above=number(atom.exponent)) if is_power else function(atom.kind) + inside
        yield Entry(symbol + sign("=") + value)


def _limits(bounds: Bounds) -> list[Math]:
    limits = [number(value, _DIGITS) for value in bounds.base.tolist()]
    for column, slot in zip(bounds.columns, bounds.slots.tolist(), strict=True):
        limits[column] = _slot(number(slot)) if slot else number(1)
    return limits


def _bounds(stage: Stage, symbols: Sequence[Math]) -> list[Entry]:
    """Columns with the same bounds share a line."""
    groups: dict[tuple[Math, Math], list[Math]] = {}
    for column, limits in enumerate(zip(_limits(stage.lower), _limits(stage.upper), strict=True)):
        if column != stage.future:
            groups.setdefault(limits, []).append(symbols[column])
    entries = []
    for (lower, upper), members in groups.items():
        more = [word(f"{len(members) - _MOST_TERMS:,} more")] if len(members) > _MOST_TERMS else []
        interval = fenced(
            joined([lower, upper]),
            ("(" if sign("∞")[0] in lower else "[") + (")" if upper == sign("∞") else "]"),
        )
        entries.append(Entry(joined([*members[:_MOST_TERMS], *more]) + sign("∈") + interval))
    if whole := [symbols[column] for column in stage.integer]:
        more = [word(f"{len(whole) - _MOST_TERMS:,} more")] if len(whole) > _MOST_TERMS else []
        entries.append(Entry(joined([*whole[:_MOST_TERMS], *more]) + sign("∈") + sign("ℤ")))
    return entries


def _outcomes(stage: Stage) -> Table | None:
    outcomes = stage.outcomes
    if outcomes.data.shape == (1, 1):
        return None
    slots = range(1, min(outcomes.data.shape[1], _MOST_SLOTS + 1))
    is_chain = len(outcomes.probabilities) > 1
    header: list[Prose] = [["Outcome"], ["Probability, by node left" if is_chain else "Probability"]]
    header += [["Node"]] * (outcomes.nodes > 1) + [[_slot(number(k))] for k in slots]
    rows = [
        [
            str(j + 1),
            some([f"{chance:.6g}" for chance in outcomes.probabilities[:, j]], _MOST_SLOTS),
            *[str(outcomes.node[j] + 1)] * (outcomes.nodes > 1),
            *(f"{outcomes.data[j, k]:.6g}" for k in slots),
        ]
        for j in range(min(len(outcomes), _MOST_OUTCOMES))
    ]
    return Table(header, rows, [0.11, 0.17, *[0.12] * (len(header) - 2)])
