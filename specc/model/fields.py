"""How each part of a model is spelled in a file.

To store a new attribute, give it a default in its class, and add a line here with `or_default`.
"""

from itertools import islice
from pathlib import PurePath
from typing import Any

from specc.calendars import Calendar, written
from specc.curves import Curve
from specc.errors import Location
from specc.model import codecs as c
from specc.model.codecs import Codec, Entry, Fields, expect
from specc.model.compiled import Quantity
from specc.model.custom_measure import Custom
from specc.model.display import Display
from specc.model.dynamics import Atom, Dynamics
from specc.model.matrices import Bounds, RandomMatrix
from specc.model.measures import FURTHER
from specc.model.noise import (
    Chain,
    Conditional,
    Dependent,
    Discrete,
    Gaussian,
    Hidden,
    Lattice,
    Named,
    Noise,
    Sampled,
)
from specc.model.packing import Packer, Unpacker
from specc.model.program import Step
from specc.model.risk import Measure
from specc.model.stage import Outcomes

_MATRIX = c.record(
    RandomMatrix,
    shape=c.row(c.WHOLE, c.WHOLE),
    rows=c.INTEGERS,
    columns=c.INTEGERS,
    slots=c.INTEGERS,
    coefficients=c.VECTOR,
)
_BOUNDS = c.record(Bounds, base=c.VECTOR, columns=c.INTEGERS, slots=c.INTEGERS)
_MEASURE = c.record(Measure, tails=c.NUMBERS, weights=c.NUMBERS)
_FURTHER = {
    name: c.record(kind, **{kind.key: c.NUMBER}, **({"distances": c.TABLE} if name == "wasserstein" else {}))
    for name, kind in FURTHER.items()
} | {Custom.name: c.record(Custom, fingerprint=c.NUMBERS)}


def _write_risk(risk: Any, packer: Packer) -> Any:
    if isinstance(risk, Measure):
        return _MEASURE.write(risk, packer)
    return {"kind": risk.name, **_FURTHER[risk.name].write(risk, packer)}


def _read_risk(entry: Entry, arrays: Unpacker) -> Any:
    if "kind" in entry and entry["kind"] not in _FURTHER:
        raise ValueError(f"{entry['kind']!r} is not a kind of risk measure")
    return (_FURTHER[entry["kind"]] if "kind" in entry else _MEASURE).read(entry, arrays)


_OUTCOMES = c.record(Outcomes, data=c.TABLE, node=c.INTEGERS, probabilities=c.TABLE)

_ATOM_ROW = c.row(c.WHOLE, c.TEXT, c.WHOLES, c.NUMBER)
_ATOM = Codec(
    lambda atom, packer: _ATOM_ROW.write((atom.target, atom.kind, atom.arguments, atom.exponent), packer),
    lambda entry, arrays: Atom(*_ATOM_ROW.read(entry, arrays)),
)
_DYNAMICS = c.record(Dynamics, names=c.TEXTS, matrix=_MATRIX, atoms=c.many(_ATOM), kept=c.INTEGERS)


def _write_program(steps: tuple[Step, ...], packer: Packer) -> Entry:
    return {
        "steps": [[step.operation, step.arguments, len(step.constants), step.name] for step in steps],
        "constants": packer.floats([constant for step in steps for constant in step.constants]),
    }


def _read_program(entry: Entry, arrays: Unpacker) -> tuple[Step, ...]:
    values = arrays.floats(entry["constants"]).tolist()
    if sum(count for _, _, count, _ in entry["steps"]) != len(values):
        raise ValueError("the steps do not match their constants")
    constants = iter(values)
    return tuple(
        Step(
            expect(kind, str), c.WHOLES.read(read, arrays), tuple(islice(constants, count)), expect(name, str)
        )
        for kind, read, count, name in entry["steps"]
    )


_PROGRAM = Codec(_write_program, _read_program)

_LAW = Codec(lambda law, packer: _write_law(law, packer), lambda entry, arrays: _read_law(entry, arrays))
_LAWS = {
    "discrete": c.record(Discrete, values=c.TABLE, probabilities=c.VECTOR),
    "sampled": c.record(Sampled, values=c.TABLE, probabilities=c.VECTOR),
    "chain": c.record(Chain, transition=c.TABLE),
    "gaussian": c.record(Gaussian, mean=c.VECTOR, factor=c.TABLE, exponential=c.FLAG),
    "named": c.record(Named, distribution=c.TEXT, arguments=c.by_name(c.floats(None))),
    "hidden": c.record(Hidden, transition=c.TABLE, evidence=c.or_default(c.VECTOR)),
    "dependent": c.record(
        Dependent, distribution=c.TEXT, program=_PROGRAM, arguments=c.by_name(c.WHOLES), factor=c.TABLE
    ),
    "conditional": c.record(
        Conditional, chains=c.TEXTS, cases=c.TABLE, laws=c.many(_LAW), reads_hidden=c.or_default(c.FLAG)
    ),
    "lattice": c.record(
        Lattice,
        program=_PROGRAM,
        processes=c.by_name(c.WHOLE),
        memory=c.by_name(c.WHOLE),
        states=c.TABLE,
        is_exact=c.FLAG,
    ),
}
_KINDS: dict[type, str] = {
    Discrete: "discrete",
    Chain: "chain",
    Hidden: "hidden",
    Dependent: "dependent",
    Gaussian: "gaussian",
    Named: "named",
    Sampled: "sampled",
    Conditional: "conditional",
    Lattice: "lattice",
}


def _write_law(law: object, packer: Packer) -> Entry:
    kind = _KINDS[type(law)]
    return {"kind": kind, **_LAWS[kind].write(law, packer)}


def _read_law(entry: Entry, arrays: Unpacker) -> Any:
    if entry["kind"] not in _LAWS:
        raise ValueError(f"{entry['kind']!r} is not a kind of law")
    return _LAWS[entry["kind"]].read(entry, arrays)


_NOISE = c.record(
    Noise,
    names=c.TEXTS,
    law=_LAW,
    trained=c.or_none(c.TABLE),
    labels=c.or_none(c.LABELS),
)


# Without its folder, so that the bytes are the same anywhere.
_LOCATION = Codec(
    lambda place, _: {"file": PurePath(place.file).name, "line": place.line},
    lambda entry, _: Location(expect(entry["file"], str), entry["line"]),
)
_QUANTITY = c.record(
    Quantity, name=c.TEXT, kind=c.TEXT, labels=c.many(c.LABELS), location=c.or_none(_LOCATION)
)
_CALENDAR = Codec(
    lambda calendar, _: {"start": written(calendar.start), "step": calendar.step},
    lambda entry, _: Calendar.of(**entry),
)
_DISPLAY = c.record(
    Display,
    units=c.by_name(c.TEXT),
    titles=c.by_name(c.TEXT),
    seasons=c.LABELS,
    calendar=c.or_none(_CALENDAR),
    leading=c.or_default(c.TEXTS),
)

MODEL: Fields = {
    "name": c.TEXT,
    "description": c.TEXT,
    "sense": c.TEXT,
    "discount": c.NUMBER,
    "risk_form": c.TEXT,
    "objective_in_words": c.TEXT,
    "objective_as_formula": c.TEXT,
    "quantities": c.many(_QUANTITY),
    "settings": c.plain(dict),
    "warnings": c.TEXTS,
    "first": c.or_default(c.WHOLE),
    "opening": c.or_default(c.FLAG),
    "initial": c.or_default(c.by_name(c.NUMBER)),
    "ranges": c.or_default(c.by_name(c.NUMBERS)),
    "factors": c.or_default(c.NUMBERS),
    "repeat": c.or_default(c.WHOLE),
    "unrolled": c.or_default(c.WHOLE),
    "ending": c.or_default(c.many(c.TABLE)),
    "ending_lattice": c.or_default(c.TEXTS),
    "display": c.or_default(_DISPLAY),
    "document": c.or_none(c.plain(dict)),
}
"""A `CompiledModel`, but for its stages."""

STAGE: Fields = {
    "columns": c.TEXTS,
    "lower": _BOUNDS,
    "upper": _BOUNDS,
    "equality": c.FLAGS,
    "dynamics": _DYNAMICS,
    "state": c.TEXTS,
    "state_columns": c.INTEGERS,
    "future": c.or_none(c.WHOLE),
    "outcomes": _OUTCOMES,
    "risk": Codec(_write_risk, _read_risk),
    "lifted_risk": c.or_none(_MEASURE),
    "integer": c.or_default(c.INTEGERS),
    "curves": c.or_default(
        c.many(c.record(Curve, kind=c.TEXT, argument=c.WHOLE, value=c.WHOLE, exponent=c.NUMBER))
    ),
}
"""A `Stage`, but for its `Rows` and its `Words`."""

ROWS = {"constraints": "rows", "objective": "objective_rows"}
"""A stage's `Rows` are two fields each: the matrices under the attribute's name, and the names under this."""

MATRICES = c.record(dict, now=c.shared(_MATRIX), before=c.shared(_MATRIX), given=c.shared(_MATRIX))

WORDS: Fields = {
    "noise": c.many(_NOISE),
    "program": _PROGRAM,
    "slots": c.WHOLES,
    "reports": c.by_name(c.WHOLE),
    "memory": c.by_name(c.WHOLE),
    "guards": c.many(c.row(c.WHOLE, c.TEXT)),
    "trained_only": c.TEXT,
    "duals": c.many(c.row(c.TEXT, c.WHOLE, c.NUMBER)),
    "added": c.by_name(c.TEXT),
}
"""A stage's `Words`, whose keys stand beside the stage's own."""
