"""A better bound where the argument of a root can only be 0.

`x ** 0.05` is vertical at 0, so no tangent touches it there, and no cut that holds at every state is tight.
But on the states that can be reached, such a curve is simply 0. A model that says so has the same optimum.
Only its bound is used, because its cuts do not hold at other states.
"""

from dataclasses import replace

import numpy as np

from specc.arrays import Floats
from specc.curves import Curves
from specc.lp.stop import check_stop
from specc.model.compiled import CompiledModel
from specc.model.domains import upper_limits
from specc.model.matrices import Bounds
from specc.model.stage import Stage


def with_empty_roots_at_zero(model: CompiledModel) -> CompiledModel | None:
    """None if the model has no such root."""
    if not any(curve.is_root for stage in model.stages for curve in stage.curves):
        return None
    stages = tuple(map(_held_at_zero, model.stages, upper_limits(model, by_outcome=True)))
    return None if stages == model.stages else replace(model, stages=stages)


def _held_at_zero(stage: Stage, limits: Floats) -> Stage:
    """The value of each such curve gets an upper bound that depends on the outcome."""
    check_stop()
    empty = Curves([curve for curve in stage.curves if curve.is_root and min(limits[:, curve.argument]) <= 0])
    if not len(empty):
        return stage
    data, upper = stage.outcomes.data, stage.upper
    columns = np.append(upper.columns, empty.values)
    slots = np.append(upper.slots, data.shape[1] + np.arange(len(empty)))
    data = np.hstack([data, np.where(limits[:, empty.arguments] <= 0, 0.0, np.inf)])
    return replace(
        stage, upper=Bounds(upper.base, columns, slots), outcomes=replace(stage.outcomes, data=data)
    )
