"""A compiled model from plain matrices that have been checked, one set for each outcome of each stage."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.sparse import coo_array, vstack

from specc.arrays import Floats, Integers
from specc.model.compiled import CompiledModel, Quantity, Sense
from specc.model.dynamics import Dynamics
from specc.model.matrices import Bounds, RandomMatrix, Rows, no_integers
from specc.model.noise import Discrete, Label, Noise
from specc.model.program import Step
from specc.model.risk import Measure
from specc.model.sharing import with_shared_parts
from specc.model.stage import Outcomes, Stage, Words

FUTURE_NAME = "cost_to_go"
FUTURE_REASON = "the value of all later stages, which the cuts bound"
NOISE_NAME = "outcome"


@dataclass(frozen=True, eq=False)
class Linear:
    """One outcome: A x + B x_previous ≥ b, C x + E x_previous = d, and the objective c·x + constant."""

    c: Floats
    constant: float
    lower: Floats
    upper: Floats
    A: coo_array
    B: coo_array
    b: Floats
    C: coo_array
    E: coo_array
    d: Floats


@dataclass(frozen=True, eq=False)
class PlainStage:
    """`outcomes` and `probabilities` are by the outcome's number, which is its label in results."""

    columns: tuple[str, ...]
    inequalities: tuple[str, ...]
    equalities: tuple[str, ...]
    outcomes: Mapping[int, Linear]
    probabilities: Floats
    risk: Measure
    integer: tuple[int, ...] = ()

    @property
    def reads(self) -> Integers:
        """The previous stage's columns that matter to this one."""
        read = [matrix.col[matrix.data != 0] for o in self.outcomes.values() for matrix in (o.B, o.E)]
        return np.unique(np.concatenate(read)).astype(np.int64)


def assemble(plain: Sequence[PlainStage], sense: Sense, discount: float, name: str) -> CompiledModel:
    sign = -1.0 if sense == "maximize" else 1.0
    reads = [stage.reads for stage in plain]
    stages = tuple(
        _stage(stage, sign * discount**index, entering, leaving)
        for index, (stage, entering, leaving) in enumerate(zip(plain, reads, [*reads[1:], None], strict=True))
    )
    variables = quantities_of((name for stage in plain for name in stage.columns), "variable")
    constraints = quantities_of((name for stage in stages for name in stage.constraints.names), "constraint")
    model = CompiledModel(
        tuple(with_shared_parts(stages)), sense, discount, name, quantities=(*variables, *constraints)
    )
    return _with_objective_told(model)


def _with_objective_told(model: CompiledModel) -> CompiledModel:
    total = ("discounted " if model.discount != 1 else "") + "total"
    if model.is_expectation:
        words, formula = f"the expected {total}", "E[c_1 + … + c_T]"
    else:
        words, formula = f"the nested risk of the {total}", "ρ_1(c_1 + ρ_2(c_2 + … ρ_T(c_T)))"
    return replace(
        model,
        risk_form="expectation" if model.is_expectation else "nested",
        objective_in_words=f"{model.sense} {words}",
        objective_as_formula=formula,
    )


class _Slots:
    """Collects what varies between a stage's outcomes."""

    def __init__(self, outcomes: int) -> None:
        self.data = np.ones((outcomes, 1))

    def add(self, table: Floats) -> Integers:
        """A slot for each column of the table, which has a row per outcome; 0 for those that never vary."""
        varies = (table != table[0]).any(axis=0)
        slots = np.where(varies, self.data.shape[1] + np.cumsum(varies) - 1, 0)
        self.data = np.hstack([self.data, table[:, varies]])
        return slots

    def bounds(self, table: Floats) -> Bounds:
        slots = self.add(table)
        return Bounds(table[0].copy(), np.flatnonzero(slots), slots[slots > 0])

    def matrix(self, by_outcome: Sequence[coo_array], width: int) -> RandomMatrix:
        stride = max(width, 1)
        keys = [matrix.row.astype(np.int64) * stride + matrix.col for matrix in by_outcome]
        pattern = np.unique(np.concatenate(keys))
        table = np.zeros((len(by_outcome), len(pattern)))
        for values, key, matrix in zip(table, keys, by_outcome, strict=True):
            np.add.at(values, np.searchsorted(pattern, key), matrix.data)
        slots = self.add(table)
        shape = (by_outcome[0].shape[0], width)
        return RandomMatrix(shape, *np.divmod(pattern, stride), slots, np.where(slots, 1.0, table[0]))


def _stage(plain: PlainStage, scale: float, entering: Integers, leaving: Integers | None) -> Stage:
    outcomes, slots = list(plain.outcomes.values()), _Slots(len(plain.outcomes))
    theta = [] if leaving is None else [1.0]
    columns = (*plain.columns, *[FUTURE_NAME for _ in theta])
    names = plain.inequalities + plain.equalities
    sides = slots.matrix([coo_array(np.append(o.b, o.d)[:, None]) for o in outcomes], 1)
    constraints = Rows(
        names,
        slots.matrix([vstack([o.A, o.C], format="coo") for o in outcomes], len(columns)),
        slots.matrix(
            [vstack([o.B, o.E], format="csc")[:, entering].tocoo() for o in outcomes], len(entering)
        ),
        replace(sides, coefficients=-sides.coefficients),
    )
    # The three rows are what is minimised, the stage's own cost, and the future's.
    own, future = np.array([[scale], [scale], [0.0]]), np.outer([1.0, 0.0, 1.0], theta)
    objective = Rows(
        ("minimised", "cost", "future"),
        slots.matrix([coo_array(np.hstack([own * o.c, future])) for o in outcomes], len(columns)),
        RandomMatrix.of((3, len(entering))),
        slots.matrix([coo_array(own * o.constant) for o in outcomes], 1),
    )
    lower = slots.bounds(np.array([np.append(o.lower, [-np.inf for _ in theta]) for o in outcomes]))
    upper = slots.bounds(np.array([np.append(o.upper, [np.inf for _ in theta]) for o in outcomes]))
    state = no_integers() if leaving is None else leaving
    return Stage(
        columns=columns,
        lower=lower,
        upper=upper,
        constraints=constraints,
        equality=np.arange(len(names)) >= len(plain.inequalities),
        objective=objective,
        dynamics=Dynamics(),
        state=tuple(columns[j] for j in state),
        state_columns=state,
        future=len(plain.columns) if theta else None,
        outcomes=Outcomes(slots.data, np.zeros(len(outcomes), np.int64), plain.probabilities[None]),
        risk=plain.risk,
        integer=np.array(plain.integer, np.int64),
        words=_words(plain, slots.data, has_future=bool(theta)),
    )


def _words(plain: PlainStage, data: Floats, has_future: bool) -> Words:
    """The noise is the outcome's number, and every slot is looked up by it."""
    positions = np.arange(len(data), dtype=float)[:, None]
    law = Discrete(positions, plain.probabilities)
    lookups = [Step("lookup", (0,), tuple(values)) for values in data.T[1:].tolist()]
    return Words(
        noise=(Noise((NOISE_NAME,), law, positions if len(data) > 1 else None, tuple(plain.outcomes)),),
        program=(Step("input", name=NOISE_NAME), Step("linear", constants=(1.0,)), *lookups),
        slots=tuple(range(1, data.shape[1] + 1)),
        duals=tuple((name, row, 1.0) for row, name in enumerate(plain.inequalities + plain.equalities)),
        added={FUTURE_NAME: FUTURE_REASON} if has_future else {},
    )


def quantities_of(names: Iterable[str], kind: Literal["variable", "constraint"]) -> list[Quantity]:
    """Names such as `flow[a,b]` make one indexed quantity, where that is a reasonably full table."""
    families: dict[str, dict[str, list[str]]] = {}
    for name in names:
        match = re.fullmatch(r"([^\[\]]+)\[([^\[\]]+)\]", name)
        families.setdefault(match[1] if match else name, {})[name] = match[2].split(",") if match else []
    quantities = []
    for family, members in families.items():
        axes = [tuple(dict.fromkeys(map(_label, axis))) for axis in zip(*members.values(), strict=False)]
        if len(set(map(len, members.values()))) == 1 and math.prod(map(len, axes)) <= 20 * len(members):
            quantities.append(Quantity(family, kind, tuple(axes)))
        else:
            quantities += [Quantity(name, kind) for name in members]
    return quantities


def _label(text: str) -> Label:
    return int(text) if re.fullmatch(r"0|[1-9][0-9]{0,17}", text) else text
