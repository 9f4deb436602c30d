"""A policy's true value: the oracle's risk measure, over what the policy spends on every path of the tree."""

import numpy as np

import specc
from tests.oracle.extensive import Tree
from tests.oracle.meaning import Meaning
from tests.oracle.node import Node


class PaidTree(Tree):
    """It decides nothing. `paid` has each node's cost by its path, and `paths` gathers the leaves' paths."""

    def __init__(self, meaning, paid):
        super().__init__(meaning)
        self.paid, self.paths = paid, []

    def children(self, parent):
        meaning, t = self.meaning, parent.t + 1
        chains = {chain.name: parent.values.get((chain.name, (), parent.t)) for chain in meaning.chains}
        children = []
        for noise, chance in meaning.outcomes(t, chains):
            node = Node(meaning, self.program, t, noise, parent)
            node.path = (*getattr(parent, "path", ()), tuple(noise.items()))
            self.paths += [node.path] * (t == meaning.stages)
            children.append((node, chance, self.paid.get(node.path, 0.0)))
        return children


def simulated_value(policy, spec, lp):
    """The spec's objective under the policy, whose own model may be the spec in other units."""
    meaning = Meaning(spec)
    tree = PaidTree(meaning, {})
    tree.total()
    replay = {}
    for k, ((name, labels, _), _) in enumerate(tree.paths[0][0]):
        element = f"{name}[{labels[0]}]" if labels else name
        replay[element] = np.array([[stage[k][1] for stage in path] for path in tree.paths])
    results = specc.simulate(policy, None if replay else 1, replay=replay or None, lp=lp)
    assert results.infeasible_paths == 0
    costs = results["objective"] * meaning.sign * spec.get("discount", 1) ** np.arange(meaning.stages)
    # Risk is homogeneous, and the oracle's LP is at its best with numbers near 1.
    unit = max(abs(costs).max() * 1e-3, 1e-300)
    paid = {
        path[: t + 1]: cost / unit
        for path, row in zip(tree.paths, costs.tolist(), strict=True)
        for t, cost in enumerate(row)
    }
    tree = PaidTree(meaning, paid)
    return meaning.sign * unit * tree.program.minimize(tree.total())
