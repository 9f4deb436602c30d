"""Whether the values that a stage is given make an LP, and what is lacking if they do not."""

from collections.abc import Mapping

import numpy as np

from specc.arrays import Flags, Floats
from specc.errors import InputError
from specc.model.program import needed
from specc.spec.wording import listed
from specc.stage import PolicyGraph, Subproblem
from specc.study.simulation.scenes import Scene, describe, stage_data


def check_sound(graph: PolicyGraph, number: int, states: Floats, scene: Scene) -> None:
    """A slot may stay unknown if the LP reads it only through a process that is given."""
    subproblem = graph.subproblems[graph.model.index(number)]
    if all(np.isfinite(values).all() for values in (scene.data, *scene.values.values())):
        return
    if not (broken := _broken(subproblem, states, scene.data, scene.values)).any():
        return
    stage, row = subproblem.stage, int(broken.argmax())
    given = {name: values[row, None] for name, values in scene.values.items()}
    stand_ins = {name: values[:1] for name, values in stage.branching.items() if name not in given}

    def is_broken(without: str = "") -> bool:
        values = given | {name: value for name, value in stand_ins.items() if name != without}
        return bool(_broken(subproblem, states[row], stage_data(stage, number, values, 1), values)[0])

    if is_broken():
        raise InputError(
            f"the numbers of stage {number} are not finite at {describe(stage, given, 0)}",
            "Keep to finite values, at which every formula of the spec is defined.",
        )
    missing = [name for name in stand_ins if is_broken(without=name)] or list(stand_ins)
    program, reports = stage.words.program, stage.words.reports
    driven = [
        name
        for quantity in graph.model.quantities
        for name in quantity.elements * (quantity.kind == "process")
        if name in reports
        and any(program[k].name in missing for k in needed(program, [reports[name]], given))
    ]
    raise InputError(
        f"stage {number} is not determined: it depends on the noise {listed(missing)}, which is not given",
        "Give that noise" + (f", or processes that it drives: {listed(driven)}." if driven else "."),
    )


def _broken(subproblem: Subproblem, states: Floats, data: Floats, values: Mapping[str, Floats]) -> Flags:
    """Only a bound may be infinite, and only on its own side."""
    stage = subproblem.stage
    with np.errstate(invalid="ignore", over="ignore"):
        posed = subproblem.pose(states, data, values)
    bounds = np.hstack([data[:, stage.lower.slots], -data[:, stage.upper.slots]])
    others = np.column_stack([posed.inputs[:, : posed.inputs.shape[1] - bounds.shape[1]], posed.constants])
    return np.asarray(~(np.isfinite(others).all(axis=1) & (bounds < np.inf).all(axis=1)))
