"""`future` with cuts on a lattice: each node that this model ends on takes those of the nearest node."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from specc.arrays import Floats
from specc.compiler.lattice.recurrence import Carried
from specc.compiler.names.declarations import normal
from specc.compiler.names.inputs import Input, in_order
from specc.compiler.names.scope import Scope
from specc.formula.forms import Form, nodes_under
from specc.formula.term import FormulaError, Term
from specc.model import belief
from specc.model.compiled import CompiledModel
from specc.model.nodes import history_at, nearest_nodes
from specc.model.noise import LATTICE_NODE, Noise
from specc.model.stage import Stage
from specc.spec import parse_key
from specc.spec.wording import listed

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Matching:
    """How to place a node of this model on the lattice of the `other` model's stage.

    Some coordinates are `fixed` numbers here. This model's own lattice has the rest, which are `carried`.
    """

    other: Stage
    fixed: Mapping[str, float]
    carried: Carried

    def nearest(self, last: Stage, labels: Mapping[str, Floats]) -> tuple[Floats, dict[str, float]]:
        """The other lattice's node for each node of the `last` stage, which has those `labels` of the chains.

        Also the largest difference in each coordinate that has one.
        """
        outcomes = np.unique(last.outcomes.node, return_index=True)[1]
        known = {name: np.full(len(outcomes), value) for name, value in self.fixed.items()}
        if last.lattice and self.carried:
            known |= history_at(last.lattice, last.branching[LATTICE_NODE][outcomes])
        nodes = nearest_nodes(self.other, 0, {**known, **labels}, len(outcomes))
        assert self.other.lattice
        trained = self.other.branching
        places = (trained[LATTICE_NODE] == nodes[:, None]).argmax(axis=1)
        theirs = {name: values[places] for name, values in trained.items()} | history_at(
            self.other.lattice, nodes
        )
        gaps = {
            name: float(abs(values - theirs[name]).max()) for name, values in known.items() if name in theirs
        }
        return nodes, {name: gap for name, gap in gaps.items() if gap > _ROUNDING * abs(known[name]).max()}


def matching_of(
    model: CompiledModel,
    stage: Stage,
    component: Callable[[str], Form | None],
    last_noise: Sequence[Noise],
    scope: Scope,
    term: Term,
) -> Matching:
    """By all that the other lattice remembers; or, if this model lacks some of it, by the processes."""
    assert stage.lattice
    chains = belief.hidden_chains(stage.words.noise)
    beliefs = belief.carried_names(chains)
    if beliefs and belief.carried_names(belief.hidden_chains(last_noise)) != beliefs:
        names = listed(chain.names[0] for chain in chains)
        reason = f"depends on the belief about {names}, and this model's hidden chains are not the same"
        raise FormulaError(term, reason, "Declare them under the same names, with the same labels in order.")
    forms = {name: component(name) for name in stage.lattice.memory if name not in beliefs}
    if None in forms.values():
        processes = (model.document or {}).get("processes", {})
        asked = {
            parse_key(key).name
            for key, body in processes.items()
            if isinstance(body, Mapping) and body.get("lattice")
        }
        prices = {
            name: component(name) for name in stage.lattice.processes if name.partition("[")[0] in asked
        }
        if lacking := [name for name, form in prices.items() if form is None]:
            remedy = (
                "Its cuts are matched by the values of the processes on its lattice. Declare each by name."
            )
            raise FormulaError(term, f"depends on {listed(lacking)}, which this model lacks", remedy)
        forms |= prices
    found = {name: form for name, form in forms.items() if form is not None}
    past = in_order([node for node in nodes_under(found.values()) if isinstance(node, Input)])
    has_lattice = any(
        process.body.lattice and normal(process.name) in scope.formulas.random
        for process in scope.catalog.section("processes")
    )
    if loose := [one.state_name for one in past if one.decided or not has_lattice]:
        reason = f"has cuts for each value of {listed(loose)}, which this model has on no lattice"
        raise FormulaError(term, reason, "Declare it as a process with a `lattice`, or as a parameter.")
    fixed = {name: form.constant for name, form in found.items() if form.is_constant}
    return Matching(stage, fixed, Carried(past, bool(beliefs)))
