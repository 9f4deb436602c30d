"""The duals of the user's constraints, in the money of their stage."""

import numpy as np

from specc.arrays import Floats
from specc.lp.problem import OPTIMAL
from specc.model.compiled import AHEAD, CompiledModel
from specc.model.stage import COST, MINIMISED, Stage
from specc.stage import Solution

RISK_ROWS = ("risk.", "stage.cost.")
"""How the rows begin in which the compiler measures a stage's cost."""
NO_WEIGHT = 1e-7
DUAL = "dual."


def users_money(model: CompiledModel, t: int) -> float:
    """What turns a minimised, discounted amount into the user's, in the money of this stage."""
    return model.sign / float(model.weights[t])


def duals(model: CompiledModel, t: int, priced: Solution) -> dict[str, Floats]:
    """The change of the objective per unit more on each right-hand side."""
    money = np.where(priced.status == OPTIMAL, users_money(model, t), np.nan)
    is_weighted = model.risk_form in ("conditional", "marginal", "cumulative")
    own, later = money / _weights(priced) if is_weighted else money, duals_ahead(model.stages[t])
    found: dict[str, Floats] = {}
    for name, row, sign in model.stages[t].words.duals:
        rate = money / model.factor(t) if name in later else own
        found[name] = found.get(name, 0.0) + sign * rate * priced.answers.gradient[:, row]
    return found


def duals_ahead(stage: Stage) -> dict[str, None]:
    """The next stage's constraints that this one holds, because they read only `before_noise` choices."""
    return {name: None for name, _, _ in stage.words.duals if name.endswith(f"{AHEAD}]")}


def _weights(priced: Solution) -> Floats:
    """What a unit of the stage's cost adds to the lifted objective: more in the tail, less outside it.

    Each column's cost is counted that many times, directly and through the duals of the risk's rows. Where
    the stage has no costs, or the objective ignores them, a dual stays in the objective's own units.
    """
    stage, data = priced.subproblem.stage, priced.posed.data

    def objective(row: int) -> Floats:
        chosen = np.eye(len(stage.objective.names))[[row] * len(data)]
        return stage.objective.now.transposed.times(chosen, data)

    of_risk = np.array([name.startswith(RISK_ROWS) for name in stage.constraints.names], bool)
    prices = priced.answers.gradient[:, : len(of_risk)] * of_risk
    costs, counted = (
        objective(COST),
        objective(MINIMISED) - stage.constraints.now.transposed.times(prices, data),
    )
    squares = (costs**2).sum(axis=1)
    weights = (counted * costs).sum(axis=1) / np.where(squares > 0, squares, 1.0)
    return np.where(weights > NO_WEIGHT, weights, 1.0)
