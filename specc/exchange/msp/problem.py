"""The problem file of MSPFormat, as one subproblem a stage."""

from dataclasses import dataclass, field
from math import copysign, inf, isfinite, isnan
from sys import float_info
from typing import Any, Literal, NamedTuple

from pydantic import Field

from specc.exchange.document import Document, Place, Shape, Whole, brief
from specc.exchange.graph.subproblem import (
    CONSTANT,
    INFINITE,
    Column,
    Relation,
    Row,
    Subproblem,
    Term,
    Value,
    add,
    affine,
    copying,
    multiply,
    named,
    negate,
    number,
)
from specc.exchange.names import Names
from specc.model.compiled import Sense, element_name

VERSION = "MSMLP 1.1"
RELATIONS: dict[str, Relation] = {"EQ": "==", "LEQ": "<=", "GEQ": ">="}
INFINITIES = {"inf": inf, "+inf": inf, "-inf": -inf}
DEEPEST = 100


class _Term(Shape):
    name: str
    stage: Whole
    coefficient: Any


class _Constraint(Shape):
    name: str = ""
    type: Literal["EQ", "LEQ", "GEQ"]
    lhs: list[_Term]
    rhs: Any


class _Variable(Shape):
    name: str = Field(min_length=1)
    stage: Whole = Field(ge=0, le=100_000)
    obj: Any
    lb: Any
    ub: Any
    type: Literal["CONTINUOUS", "INTEGER", "BINARY"] = "CONTINUOUS"


class _File(Shape):
    version: str = VERSION
    name: str = ""
    maximize: bool
    variables: list[_Variable] = Field(min_length=1)
    constraints: list[_Constraint]


class ProblemFile(NamedTuple):
    name: str
    sense: Sense
    subproblems: list[Subproblem]
    warnings: tuple[str, ...]


@dataclass
class _Stage:
    """A subproblem being filled. `carried` gives the column that holds each earlier (name, stage)."""

    columns: dict[str, Column] = field(default_factory=dict)
    rows: dict[tuple[str, Relation], Row] = field(default_factory=dict)
    costs: list[tuple[Term, Value]] = field(default_factory=list)
    leaving: dict[str, str] = field(default_factory=dict)
    carried: dict[tuple[str, int], str] = field(default_factory=dict)


def read_problem(document: Document) -> ProblemFile:
    file = document.checked(_File, document.content)
    stages = [_Stage() for _ in range(1 + max(variable.stage for variable in file.variables))]
    for k, variable in enumerate(file.variables):
        _declare(document, ("variables", k), variable, stages[variable.stage])
    declared = {(variable.name, variable.stage) for variable in file.variables}
    by_stage: list[list[tuple[Place, _Constraint]]] = [[] for _ in stages]
    for k, constraint in enumerate(file.constraints):
        unknown = [
            (i, term) for i, term in enumerate(constraint.lhs) if (term.name, term.stage) not in declared
        ]
        for i, term in unknown:
            message = f"there is no variable {term.name!r} at stage {term.stage}"
            document.complain(("constraints", k, "lhs", i), message, "Declare it, or correct the term.")
        if not unknown:
            t = max((term.stage for term in constraint.lhs), default=0)
            by_stage[t].append((("constraints", k), constraint))
    for t, constraints in enumerate(by_stage):
        _constrain(document, constraints, stages, t)
    document.stop_if_wrong()
    subproblems = [Subproblem(s.columns, s.rows, affine(s.costs), s.leaving) for s in stages]
    warnings = (f"The file is of version {file.version!r}, and is read as {VERSION!r}.",) * (
        file.version != VERSION
    )
    return ProblemFile(file.name, "maximize" if file.maximize else "minimize", subproblems, warnings)


def _declare(document: Document, place: Place, variable: _Variable, stage: _Stage) -> None:
    if variable.name in stage.columns:
        document.complain(place, f"{variable.name!r} is declared twice at stage {variable.stage}")
    lower = _read(document, (*place, "lb"), variable.lb, -inf)
    upper = _read(document, (*place, "ub"), variable.ub, inf)
    if variable.type == "BINARY":
        if any(product for bound in (lower, upper) for product in bound):
            message = f"{variable.name!r} is binary, and has a random bound"
            document.complain(
                (*place, "type"), message, "Make it INTEGER, or write the bound as a constraint."
            )
        lower, upper = number(max(lower.get((), 0.0), 0.0)), number(min(upper.get((), 0.0), 1.0))
    stage.columns[variable.name] = Column(lower, upper, integer=variable.type != "CONTINUOUS")
    stage.costs.append((("now", variable.name), _read(document, (*place, "obj"), variable.obj)))


def _constrain(
    document: Document, constraints: list[tuple[Place, _Constraint]], stages: list[_Stage], t: int
) -> None:
    names, seen = Names(), set()
    for k, (place, constraint) in enumerate(constraints, 1):
        no_limit = {"LEQ": inf, "GEQ": -inf}.get(constraint.type)
        rhs = _read(document, (*place, "rhs"), constraint.rhs, no_limit)
        terms = [(CONSTANT, negate(rhs))]
        for i, term in enumerate(constraint.lhs):
            value = _read(document, (*place, "lhs", i, "coefficient"), term.coefficient)
            if term.stage == t:
                terms.append((("now", term.name), value))
            elif value:
                terms.append((("before", _carry(stages, term.name, term.stage, t - 1)), value))
        function = affine(terms)
        content = repr((constraint.name, constraint.type, function))
        if content not in seen and rhs.get((), 0.0) != no_limit:
            seen.add(content)
            stages[t].rows[names.new(constraint.name or f"row[{k}]"), RELATIONS[constraint.type]] = Row(
                function
            )


def _carry(stages: list[_Stage], name: str, decided: int, until: int) -> str:
    """The state in which a variable leaves stage `until`, through a copy at each stage on the way."""
    state = stages[decided].leaving[name] = name
    for lag, stage in enumerate(stages[decided + 1 : until + 1], 1):
        if (name, decided) not in stage.carried:
            copy = Names([*stage.columns, *(row for row, _ in stage.rows)]).new(element_name(name, lag=lag))
            reason = f"carries {name} of stage {decided + 1} to a later stage that reads it"
            stage.columns[copy] = Column(added=reason)
            stage.rows[copy, "=="] = copying(copy, {("before", state): number(1)}, reason)
            stage.carried[name, decided] = stage.leaving[copy] = copy
        state = stage.carried[name, decided]
    return state


def _read(document: Document, place: Place, written: Any, no_limit: float | None = None) -> Value:
    """A value, which may be infinite only as `no_limit`."""
    try:
        value = _evaluate(written, DEEPEST)
    except ValueError as error:
        document.complain(place, str(error), 'Write a number, a name, or steps: [{"ADD": "d"}, {"MUL": -1}].')
        return {}
    constant = value.get((), 0.0)
    if abs(constant) >= INFINITE and copysign(inf, constant) == no_limit:
        return number(copysign(inf, constant))
    if not all(map(isfinite, value.values())):
        document.complain(
            place, "this must be finite", "Only a limit that holds nothing back may be infinite."
        )
        return {}
    return value


def _evaluate(written: Any, depth: int) -> Value:
    match written:
        case str():
            return number(INFINITIES[written]) if written in INFINITIES else named(written)
        case float() if not isnan(written):
            return number(written)
        case int() if not isinstance(written, bool) and abs(written) < float_info.max:
            return number(written)
        case [dict(), *_] if depth:
            total = number(1 if "MUL" in written[0] else 0)
            for step in written:
                if not isinstance(step, dict) or list(step) not in (["ADD"], ["MUL"]):
                    shown = ", ".join(step) if isinstance(step, dict) and step else brief(step)
                    raise ValueError(f"a step is one ADD or one MUL, not {shown}")
                [(operation, operand)] = step.items()
                total = (add if operation == "ADD" else multiply)(total, _evaluate(operand, depth - 1))
            return total
        case [only] if depth:
            return _evaluate(only, depth - 1)
    raise ValueError(f"cannot read {brief(written)} as a value")
