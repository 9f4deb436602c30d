"""How each field of a stage is spelled in a file: written by `stage_fields`, read by `READERS`."""

from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any, TypeVar

from specc.model.dynamics import Atom, Dynamics
from specc.model.matrices import Bounds, RandomMatrix, Rows, no_integers
from specc.model.noise import Chain, Discrete, Gaussian, Label, Named, Noise
from specc.model.packing import Packer, Unpacker
from specc.model.program import Step
from specc.model.risk import Measure
from specc.model.stage import Outcomes, Stage, Words

Entry = Mapping[str, Any]
Law = Discrete | Chain | Gaussian | Named
T = TypeVar("T")


def expect(value: Any, kind: type[T]) -> T:
    if type(value) is not kind:
        raise ValueError(f"{value!r:.40} stands where a value of type {kind.__name__} belongs")
    return value


def texts(values: Any) -> tuple[str, ...]:
    return tuple(expect(value, str) for value in values)


def labels(values: Any) -> tuple[Label, ...]:
    return tuple(value if isinstance(value, int) else expect(value, str) for value in values)


def _indexes(values: Any) -> tuple[int, ...]:
    return tuple(expect(value, int) for value in values)


def _write_matrix(matrix: RandomMatrix, packer: Packer) -> Entry:
    return {
        "shape": [int(length) for length in matrix.shape],
        "rows": packer.integers(matrix.rows),
        "columns": packer.integers(matrix.columns),
        "slots": packer.integers(matrix.slots),
        "coefficients": packer.floats(matrix.coefficients),
    }


def _read_matrix(entry: Entry, arrays: Unpacker) -> RandomMatrix:
    height, width = _indexes(entry["shape"])
    rows, columns, slots = (arrays.integers(entry[key]) for key in ("rows", "columns", "slots"))
    return RandomMatrix((height, width), rows, columns, slots, arrays.floats(entry["coefficients"]))


def _write_bounds(bounds: Bounds, packer: Packer) -> Entry:
    return {
        "base": packer.floats(bounds.base),
        "columns": packer.integers(bounds.columns),
        "slots": packer.integers(bounds.slots),
    }


def _read_bounds(entry: Entry, arrays: Unpacker) -> Bounds:
    columns, slots = arrays.integers(entry["columns"]), arrays.integers(entry["slots"])
    return Bounds(arrays.floats(entry["base"]), columns, slots)


def _write_functions(rows: Rows, packer: Packer) -> Entry:
    matrices = {"now": rows.now, "before": rows.before, "given": rows.given}
    return {key: _write_matrix(matrix, packer) for key, matrix in matrices.items()}


def _read_functions(entry: Entry, arrays: Unpacker) -> tuple[RandomMatrix, ...]:
    return tuple(_read_matrix(entry[key], arrays) for key in ("now", "before", "given"))


def _write_dynamics(dynamics: Dynamics, packer: Packer) -> Entry:
    return {
        "names": dynamics.names,
        "matrix": _write_matrix(dynamics.matrix, packer),
        "atoms": [[atom.target, atom.kind, atom.arguments, float(atom.exponent)] for atom in dynamics.atoms],
        "kept": packer.integers(dynamics.kept),
    }


def _read_dynamics(entry: Entry, arrays: Unpacker) -> Dynamics:
    atoms = tuple(
        Atom(expect(target, int), kind, _indexes(arguments), float(exponent))
        for target, kind, arguments, exponent in entry["atoms"]
    )
    matrix = _read_matrix(entry["matrix"], arrays)
    return Dynamics(texts(entry["names"]), matrix, atoms, arrays.integers(entry["kept"]))


def _write_outcomes(outcomes: Outcomes, packer: Packer) -> Entry:
    return {
        "data": packer.floats(outcomes.data),
        "node": packer.integers(outcomes.node),
        "probabilities": packer.floats(outcomes.probabilities),
    }


def _read_outcomes(entry: Entry, arrays: Unpacker) -> Outcomes:
    data, probabilities = arrays.floats(entry["data"], 2), arrays.floats(entry["probabilities"], 2)
    return Outcomes(data, arrays.integers(entry["node"]), probabilities)


def _write_measure(measure: Measure) -> Entry:
    return {"tails": list(map(float, measure.tails)), "weights": list(map(float, measure.weights))}


def _read_measure(entry: Entry) -> Measure:
    return Measure(tuple(map(float, entry["tails"])), tuple(map(float, entry["weights"])))


def _write_law(law: Law, packer: Packer) -> Entry:
    match law:
        case Discrete():
            values, probabilities = packer.floats(law.values), packer.floats(law.probabilities)
            return {"kind": "discrete", "values": values, "probabilities": probabilities}
        case Chain():
            return {"kind": "chain", "transition": packer.floats(law.transition)}
        case Gaussian():
            mean, factor = packer.floats(law.mean), packer.floats(law.factor)
            return {"kind": "gaussian", "mean": mean, "factor": factor, "exponential": bool(law.exponential)}
        case Named():
            arguments = {name: packer.floats(values) for name, values in law.arguments.items()}
            return {"kind": "named", "distribution": law.distribution, "arguments": arguments}


def _read_law(entry: Entry, arrays: Unpacker) -> Law:
    match entry["kind"]:
        case "discrete":
            return Discrete(arrays.floats(entry["values"], 2), arrays.floats(entry["probabilities"]))
        case "chain":
            return Chain(arrays.floats(entry["transition"], 2))
        case "gaussian":
            mean, factor = arrays.floats(entry["mean"]), arrays.floats(entry["factor"], 2)
            return Gaussian(mean, factor, expect(entry["exponential"], bool))
        case "named":
            given = expect(entry["arguments"], dict)
            arguments = {name: arrays.floats(values, None) for name, values in given.items()}
            return Named(expect(entry["distribution"], str), arguments)
    raise ValueError(f"{entry['kind']!r} is no kind of law")


def _write_noise(source: Noise, packer: Packer) -> Entry:
    return {
        "names": source.names,
        "law": _write_law(source.law, packer),
        "trained": None if source.trained is None else packer.floats(source.trained),
        "labels": source.labels,
    }


def _read_noise(entry: Entry, arrays: Unpacker) -> Noise:
    return Noise(
        texts(entry["names"]),
        _read_law(entry["law"], arrays),
        None if entry["trained"] is None else arrays.floats(entry["trained"], 2),
        None if entry["labels"] is None else labels(entry["labels"]),
    )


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
        Step(expect(operation, str), _indexes(arguments), tuple(islice(constants, count)), expect(name, str))
        for operation, arguments, count, name in entry["steps"]
    )


def read_mapping(entry: Any, kind: type[T]) -> dict[str, T]:
    return {expect(name, str): expect(value, kind) for name, value in expect(entry, dict).items()}


def stage_fields(stage: Stage, packer: Packer) -> dict[str, Any]:
    words = stage.words
    return {
        "columns": stage.columns,
        "lower": _write_bounds(stage.lower, packer),
        "upper": _write_bounds(stage.upper, packer),
        "rows": stage.constraints.names,
        "constraints": _write_functions(stage.constraints, packer),
        "equality": packer.integers(stage.equality),
        "objective_rows": stage.objective.names,
        "objective": _write_functions(stage.objective, packer),
        "dynamics": _write_dynamics(stage.dynamics, packer),
        "state": stage.state,
        "state_columns": packer.integers(stage.state_columns),
        "future": stage.future,
        "outcomes": _write_outcomes(stage.outcomes, packer),
        "risk": _write_measure(stage.risk),
        "lifted_risk": None if stage.lifted_risk is None else _write_measure(stage.lifted_risk),
        "noise": [_write_noise(source, packer) for source in words.noise],
        "program": _write_program(words.program, packer),
        "slots": words.slots,
        "reports": dict(words.reports),
        "memory": dict(words.memory),
        "guards": words.guards,
        "trained_only": words.trained_only,
        "duals": [[name, row, float(sign)] for name, row, sign in words.duals],
        "added": dict(words.added),
        "integer": packer.integers(stage.integer),
    }


READERS: Mapping[str, Callable[[Any, Unpacker], Any]] = {
    "columns": lambda entry, _: texts(entry),
    "lower": _read_bounds,
    "upper": _read_bounds,
    "rows": lambda entry, _: texts(entry),
    "constraints": _read_functions,
    "equality": lambda entry, arrays: arrays.integers(entry) != 0,
    "objective_rows": lambda entry, _: texts(entry),
    "objective": _read_functions,
    "dynamics": _read_dynamics,
    "state": lambda entry, _: texts(entry),
    "state_columns": lambda entry, arrays: arrays.integers(entry),
    "future": lambda entry, _: None if entry is None else expect(entry, int),
    "outcomes": _read_outcomes,
    "risk": lambda entry, _: _read_measure(entry),
    "lifted_risk": lambda entry, _: None if entry is None else _read_measure(entry),
    "noise": lambda entry, arrays: tuple(_read_noise(source, arrays) for source in entry),
    "program": _read_program,
    "slots": lambda entry, _: _indexes(entry),
    "reports": lambda entry, _: read_mapping(entry, int),
    "memory": lambda entry, _: read_mapping(entry, int),
    "guards": lambda entry, _: tuple((expect(step, int), expect(why, str)) for step, why in entry),
    "trained_only": lambda entry, _: expect(entry, str),
    "duals": lambda entry, _: tuple(
        (expect(name, str), expect(row, int), float(sign)) for name, row, sign in entry
    ),
    "added": lambda entry, _: read_mapping(entry, str),
    "integer": lambda entry, arrays: arrays.integers(entry),
}
ABSENT: Mapping[str, Any] = {"integer": no_integers()}
"""What a file of an earlier version means by leaving a field out."""


def stage_from_fields(fields: Mapping[str, Any]) -> Stage:
    """The stage, from what `READERS` made of each field."""
    return Stage(
        columns=fields["columns"],
        lower=fields["lower"],
        upper=fields["upper"],
        constraints=Rows(fields["rows"], *fields["constraints"]),
        equality=fields["equality"],
        objective=Rows(fields["objective_rows"], *fields["objective"]),
        dynamics=fields["dynamics"],
        state=fields["state"],
        state_columns=fields["state_columns"],
        future=fields["future"],
        outcomes=fields["outcomes"],
        risk=fields["risk"],
        lifted_risk=fields["lifted_risk"],
        words=Words(
            noise=fields["noise"],
            program=fields["program"],
            slots=fields["slots"],
            reports=fields["reports"],
            memory=fields["memory"],
            guards=fields["guards"],
            trained_only=fields["trained_only"],
            duals=fields["duals"],
            added=fields["added"],
        ),
        integer=fields["integer"],
    )
