"""A policy's cost-to-go: its cuts in the user's terms, and their value at a state."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from specc.api.stage import numbered
from specc.errors import InputError
from specc.model.compiled import CompiledModel
from specc.sddp.policy import Trained
from specc.spec.wording import listed, shown
from specc.study.future.cuts import Cuts, cost_to_go_at, users_cuts
from specc.study.simulation.given import Vocabulary, number, state_of
from specc.study.simulation.scenes import chains, nodes_at


@dataclass(frozen=True)
class CostToGo:
    """The value of the stages after t, and its change per unit more of each part of the state.

    It is in the user's sense and in stage t's money, and never worse than the truth. Where the later stages
    are known to be infeasible, `value` is infinitely bad and the slopes are NaN.
    """

    value: float
    slopes: dict[str, float]


def cuts(trained: Trained, stage: int, node: Any) -> Cuts:
    model = trained.model
    t = model.index(numbered(stage, "this policy", "stage", 1, model.horizon))
    names = _node_names(model, t)
    if node is not None and not isinstance(node, Mapping):
        lattice = model.stages[t].lattice
        names = [*lattice.processes][:1] if lattice and len(names) and not chains(model, t) else names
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
    t = model.index(numbered(stage, "this policy", "stage", 1, model.horizon))
    given = Vocabulary.of_state(model).flatten(state, "state")
    x, found = state_of(model.stages[t], stage, given), _cuts(trained, t, given)
    values, slopes = cost_to_go_at(found, model.sign, x[None])
    return CostToGo(values.item(), dict(zip(found.state, slopes[0].tolist(), strict=True)))


def _node_names(model: CompiledModel, t: int) -> list[str]:
    """All that can tell the stage's Markov node."""
    stage, names = model.stages[t], [source.names[0] for source in chains(model, t)]
    if stage.lattice and stage.outcomes.nodes > 1:
        names += {**stage.lattice.processes, **stage.lattice.memory}
    return names


def _cuts(trained: Trained, t: int, given: Mapping[str, Any]) -> Cuts:
    model, stage = trained.model, trained.model.stages[t]
    labels = {
        name: np.array([number(stage, name, given[name])]) for name in _node_names(model, t) if name in given
    }
    node = 0 if stage.future is None else nodes_at(model, t, labels, 1)[0]
    return users_cuts(model, t, trained.cuts[t][node])
