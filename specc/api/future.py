"""A policy's cost-to-go: its cuts in the user's terms, and their value at a state."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from specc.api.stage import stage_number
from specc.arrays import Floats
from specc.errors import InputError
from specc.model.compiled import CompiledModel
from specc.model.digits import digits_filled
from specc.model.domains import is_digit, state_domains, stepped_states
from specc.sddp import Trained
from specc.spec.wording import listed, shown
from specc.study.future.cuts import Cuts, cost_to_go_at, places, users_cuts
from specc.study.future.levels import node_names
from specc.study.simulation.given import Vocabulary, number, state_of
from specc.study.simulation.scenes import chains, nodes_at

FURTHER_WORK = 20_000
"""About how many LPs may go into more cuts for a policy that follows a plan."""


@dataclass(frozen=True)
class CostToGo:
    """The value of the stages after t, and its change per unit more of each part of the state.

    It is in the user's sense and in stage t's money, and never worse than the truth. Where the later stages
    are known to be infeasible, `value` is infinitely bad and the slopes are NaN. With whole-number
    decisions ahead, the slope of a whole-number state is the step to its next value.
    """

    value: float
    slopes: dict[str, float]


def by_cuts_alone(trained: Trained) -> Trained:
    """The policy, with cuts that can decide without a plan. Its status says whether they are known to.

    A tree that was solved in one piece leaves a few cuts, under which many poor decisions are tied. Another
    model has no plan to break those ties, so a copy gets the cuts of a short run of SDDP too. That run starts
    afresh, since the tree's cuts would let it stop at a tie that happens to be broken well.
    """
    from specc.api.model import Model
    from specc.api.solving import solve

    if not any(len(pool.plan) for pools in trained.cuts for pool in pools):
        return trained
    iterations = FURTHER_WORK // sum(len(stage.outcomes) + 1 for stage in trained.model.stages)
    if not iterations or trained.model.has_integers:
        return replace(trained, status="iteration_limit")
    more = solve(Model(trained.model), schedule="classic", iterations=iterations, threads=1, certify=False)
    pairs = zip(trained.cuts, more._trained.cuts, strict=True)
    joined = [[own.with_columns(new.columns) for own, new in zip(*pair, strict=True)] for pair in pairs]
    return replace(trained, cuts=joined, status=more.status)


def cuts(trained: Trained, when: object, node: Any) -> Cuts:
    model = trained.model
    t = model.index(stage := stage_number(model, when))
    names, in_table = _node_names(model, t), node_names(model, t)
    if isinstance(node, str) and node in in_table:
        return _cuts_at(trained, t, in_table.index(node))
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
    return _cuts_at(trained, t, _node(model, t, node or {}))


def _cuts_at(trained: Trained, t: int, node: int) -> Cuts:
    return replace(users_cuts(trained.model, t, trained.cuts[t][node]), _place=places(trained.model, t)[node])


def cost_to_go(trained: Trained, when: object, state: Mapping[str, Any] | None) -> CostToGo:
    model = trained.model
    t = model.index(stage := stage_number(model, when))
    given = Vocabulary.of_state(model).flatten(state, "state")
    x = state_of(model.stages[t], stage, given)
    found = users_cuts(model, t, trained.cuts[t][_node(model, t, given)])
    values, slopes = cost_to_go_at(found, model.sign, x[None])
    stepped = stepped_states(model)
    told = {
        name: _one_more(model, t, found, x, place) if name in stepped and np.isfinite(values[0]) else slope
        for place, (name, slope) in enumerate(zip(found.state, slopes[0].tolist(), strict=True))
        if not is_digit(name)
    }
    return CostToGo(values.item(), told)


def _one_more(model: CompiledModel, t: int, found: Cuts, x: Floats, place: int) -> float:
    """The change from one more of a whole-number state; at its upper bound, from the last one."""
    domain = state_domains(model)[t]
    if not domain[place : place + 1].holds(x[None, place : place + 1])[0]:
        kind = "a whole number" if domain.is_integer[place] else "a number"
        raise InputError(
            f"the cuts of stage {model.number(t)} say nothing of {found.state[place]} = {x[place]:g}",
            f"Give {kind} from {domain.lower[place]:g} to {domain.upper[place]:g}.",
        )
    if domain.lower[place] == domain.upper[place]:
        return np.nan
    pair = np.tile(x, (2, 1))
    pair[:, place] += [0, 1] if x[place] + 0.5 < domain.upper[place] else [-1, 0]
    return float(np.diff(cost_to_go_at(found, model.sign, digits_filled(model.stages[t], pair))[0]).item())


def _node_names(model: CompiledModel, t: int) -> list[str]:
    """All that can tell the stage's Markov node."""
    stage, names = model.stages[t], [source.names[0] for source in chains(model, t)]
    if stage.lattice and stage.outcomes.nodes > 1:
        names += {**stage.lattice.processes, **stage.lattice.memory}
    return names


def _node(model: CompiledModel, t: int, given: Mapping[str, Any]) -> int:
    stage = model.stages[t]
    labels = {
        name: np.array([number(stage, name, given[name])]) for name in _node_names(model, t) if name in given
    }
    return 0 if stage.future is None else int(nodes_at(model, t, labels, 1)[0])
