"""A sample of two stages as one LP, for the models that cuts approach only in hundreds of iterations."""

from dataclasses import replace

import numpy as np

from specc.errors import InputError
from specc.lp.highs.running import new_highs, run
from specc.model.compiled import CompiledModel
from specc.model.matrices import Bounds


def solved_whole(model: CompiledModel, time_limit: float | None) -> tuple[float, CompiledModel] | None:
    """The minimised optimum, and the model with its first stage fixed there.

    None if there are integers, or the LP cannot be written, needs other units, or was not solved.
    """
    import highspy

    from specc.exchange.tree.program import tree_program
    from specc.exchange.tree.units import in_safe_units, tolerance_warnings

    if model.has_integers:
        return None
    try:
        program, worth = tree_program(model)
    except InputError:
        return None
    if in_safe_units(program, worth)[0] is not program or tolerance_warnings(program, worth):
        return None
    lp, matrix = highspy.HighsLp(), program.matrix.tocsc()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.minimizing().cost, program.lower, program.upper
    lp.row_lower_ = program.rhs
    lp.row_upper_ = np.where(np.array(program.relations) == "E", program.rhs, np.inf)
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    highs = new_highs(solver="ipm", time_limit=np.inf if time_limit is None else float(time_limit))
    statuses = [highs.passModel(lp), run(highs)]
    if (
        set(statuses) != {highspy.HighsStatus.kOk}
        or highs.getModelStatus() != highspy.HighsModelStatus.kOptimal
    ):
        return None
    first, chosen = model.stages[0], dict(zip(program.columns, highs.getSolution().col_value, strict=True))
    place, data = program.columns[0][1], first.outcomes.data[0]
    lower, upper = first.lower.at(data), first.upper.at(data)
    for j in first.state_columns:
        lower[j] = upper[j] = np.clip(chosen[first.columns[j], place], lower[j], upper[j])
    fixed = replace(first, lower=Bounds(lower), upper=Bounds(upper))
    return float(highs.getObjectiveValue()), replace(model, stages=(fixed, *model.stages[1:]))


def may_oscillate(model: CompiledModel) -> bool:
    """With ten or more states, the first stage jumps between far corners, and cuts close the gap slowly."""
    first, has_two = model.stages[0], len(model.stages) == 2 and not model.repeat
    return has_two and len(first.outcomes) == 1 and len(first.state_columns) >= 10 and not model.has_integers
