"""A policy's cost-to-go: its cuts in the user's terms, and their value at a state."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from specc.api.stage import numbered
from specc.arrays import Floats
from specc.errors import InputError
from specc.sddp.policy import Trained
from specc.spec.wording import listed, shown
from specc.study.simulation.given import Vocabulary, number, state_of
from specc.study.simulation.prices import threshold_prices, users_money
from specc.study.simulation.scenes import chains, nodes_at

ROUNDING = 1e-7
"""A state may miss a feasibility cut by this share of the cut's terms, as an LP's own answer may."""


@dataclass(frozen=True)
class CostToGo:
    """The value of the stages after t, and its change per unit more of each part of the state.

    It is in the user's sense and in stage t's money, and never worse than the truth. Where the later stages
    are known to be infeasible, `value` is infinitely bad and the slopes are NaN.
    """

    value: float
    slopes: dict[str, float]


@dataclass(frozen=True, eq=False)
class Cuts:
    """The cost-to-go of a stage, in the user's sense and that stage's money, at a state x ordered as `state`.

    It is the largest of `intercepts + slopes @ x` under `minimize`, and the smallest under `maximize`.
    The later stages are infeasible unless `feasibility_slopes @ x >= feasibility_levels`.
    """

    state: tuple[str, ...]
    intercepts: Floats
    slopes: Floats
    feasibility_slopes: Floats
    feasibility_levels: Floats


def cuts(trained: Trained, stage: int, node: Any) -> Cuts:
    model = trained.model
    t = numbered(stage, "this policy", "stage", 1, len(model.stages)) - 1
    names = [source.names[0] for source in chains(model, t)]
    if node is not None and not isinstance(node, Mapping):
        if len(names) != 1:
            raise InputError(
                f"the cuts of stage {stage} depend on {listed(names) or 'no Markov chain'}",
                "Give `node` as a mapping from each of them to its label." if names else "Leave `node` out.",
            )
        node = {names[0]: node}
    if unknown := [name for name in node or {} if name not in names]:
        raise InputError(f"the cuts of stage {stage} do not depend on {shown(unknown[0])}", "Leave it out.")
    return _cuts(trained, t, node or {})


def cost_to_go(trained: Trained, stage: int, state: Mapping[str, Any] | None) -> CostToGo:
    model = trained.model
    t = numbered(stage, "this policy", "stage", 1, len(model.stages)) - 1
    given = Vocabulary.of_state(model).flatten(state, "state")
    x, found = state_of(model.stages[t], t, given), _cuts(trained, t, given)
    levels, terms = found.feasibility_levels, found.feasibility_slopes * x
    sizes = abs(terms).sum(axis=1) + abs(levels) + abs(found.feasibility_slopes).sum(axis=1)
    if (levels - terms.sum(axis=1) > ROUNDING * sizes).any():
        return CostToGo(model.sign * math.inf, dict.fromkeys(found.state, math.nan))
    if not len(values := found.intercepts + found.slopes @ x):
        return CostToGo(-model.sign * math.inf, dict.fromkeys(found.state, math.nan))
    best = (model.sign * values).argmax()
    return CostToGo(
        float(values[best]) + 0.0, dict(zip(found.state, found.slopes[best].tolist(), strict=True))
    )


def _cuts(trained: Trained, t: int, given: Mapping[str, Any]) -> Cuts:
    model, stage = trained.model, trained.model.stages[t]
    if stage.future is None:
        return Cuts((), np.zeros(1), np.zeros((1, 0)), np.zeros((0, 0)), np.zeros(0))
    names = [source.names[0] for source in chains(model, t)]
    labels = {name: np.array([number(stage, name, given[name])]) for name in names if name in given}
    table = trained.cuts[t][nodes_at(model, t, labels, 1)[0]].columns.T
    if np.isfinite(floor := stage.lower.base[stage.future]):
        table = np.vstack([table, [1.0, *np.zeros(len(stage.state)), floor]])
    bounding, limiting = table[table[:, 0] != 0], table[table[:, 0] == 0]
    prices = threshold_prices(stage)
    slopes = np.pad(prices, (0, len(stage.dynamics.kept))) - bounding[:, 1:-1]
    money = users_money(model, t)
    return Cuts(
        stage.state, money * bounding[:, -1] + 0.0, money * slopes + 0.0, limiting[:, 1:-1], limiting[:, -1]
    )
