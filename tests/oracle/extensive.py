"""The extensive form: every node of the tree, and the risk measure over their costs."""

import math
from collections import defaultdict

from tests.oracle.linear import Program
from tests.oracle.meaning import Meaning
from tests.oracle.node import Node
from tests.oracle.reads import reads_by_stage
from tests.oracle.smooth import further_risk


def optimum(spec):
    """The optimal value in the spec's own sense. An infeasible spec's is the worst infinity there is."""
    tree = Tree(Meaning(spec))
    return tree.meaning.sign * tree.program.minimize(tree.total())


def cost_to_go(spec, t, past, thresholds=None, allowance=None):
    """The least discounted cost after stage t, or `inf` if the state is infeasible. A profit is negative.

    `past` gives values and Markov labels by (name, labels, stage), and also what is already chosen for
    stage t + 1 before its noise. `thresholds` gives the CVaR thresholds
    that are already chosen and paid for, by (stage measured, term). Under `cumulative` they are what
    is left of them after the cost so far. `allowance(noise)` says how far an outcome of stage t + 1 may pass
    the limit of a CVaR constraint, if stage t has already shared that out.
    """
    tree = Tree(Meaning(spec), thresholds, allowance)
    future = tree.future(Node(tree.meaning, tree.program, t, past), 0.0)
    return tree.program.minimize(future + tree.price_of_thresholds)


def process_ranges(spec):
    """The least and the greatest value in the tree of each process and each numeric noise, by key."""
    tree, seen = Tree(Meaning(spec)), defaultdict(list)
    tree.total()
    for node in tree.nodes:
        for key, value in node.values.items():
            if isinstance(value, int | float):
                seen[key].append(value)
    return {key: (min(values), max(values)) for key, values in seen.items()}


_KEYS_READ = {}


def _keys_read(meaning):
    """Finding them takes longer than solving a tree, and a property solves many trees of one spec."""
    if (text := repr(meaning.spec)) not in _KEYS_READ:
        _KEYS_READ[text] = set().union(*reads_by_stage(meaning).values())
    return _KEYS_READ[text]


class Tree:
    def __init__(self, meaning, thresholds=None, allowance=None):
        self.meaning, self.program, self.nodes = meaning, Program(), []
        self.fixed, self.allowance = thresholds or {}, allowance
        self.thresholds, self.price_of_thresholds = dict(self.fixed), 0.0
        # A price's past cannot be probed as a symbol, so there all noise is taken to matter.
        has_prices = any("lattice" in process.body for process in meaning.section("processes"))
        self.read = None if has_prices else _keys_read(meaning)

    def total(self):
        root = Node(self.meaning, self.program, 0, {})
        if self.meaning.form == "nested":
            return self.future(root, 0.0)
        ((first, _, cost),) = self.children(root)
        future = self.future(first, 0.0)
        return cost + future + self.price_of_thresholds

    def children(self, parent):
        """The (node, probability, cost) of each outcome that follows, with their rows added."""
        meaning, t = self.meaning, parent.t + 1
        chains = {chain.name: parent.values.get((chain.name, (), parent.t)) for chain in meaning.chains}
        outcomes = meaning.outcomes(
            t, chains, lambda key: self.read is None or key in self.read or key[0] in chains
        )
        nodes = [Node(meaning, self.program, t, noise, parent) for noise, _ in outcomes]
        children = [(node, p, node.build()) for node, (_, p) in zip(nodes, outcomes, strict=True)]
        for variable in meaning.section("variables"):
            for labels in meaning.elements(variable) if variable.body.get("before_noise") else ():
                key = variable.name, labels, t
                for node in nodes[1:]:
                    self.program.equal(node.read(*key), nodes[0].read(*key))
                if key in parent.values:
                    self.program.equal(nodes[0].read(*key), parent.values[key])
        for siblings in zip(*(node.limits for node in nodes), strict=True):
            _, tail, limit = siblings[0]
            values = [(value, p) for (value, _, _), (_, p) in zip(siblings, outcomes, strict=True)]
            if self.allowance and not parent.parent:
                for (value, _), (noise, _) in zip(values, outcomes, strict=True):
                    self.program.at_most(value, limit + self.allowance(noise))
            else:
                self.program.at_most(self.risk(values, [(tail, 1.0)]), limit)
        self.nodes += nodes
        return children

    def future(self, node, spent):
        """All that the objective counts after this node. `spent` is the cost from stage 2 to the node."""
        meaning, t = self.meaning, node.t + 1
        if t > meaning.stages:
            return 0.0
        children = self.children(node)
        branches = [(cost, self.future(child, spent + cost), p) for child, p, cost in children]
        measure, weight = meaning.measure(t), meaning.stage_weight(t)
        if further := meaning.further(t):
            outcomes = [(cost + later, p) for cost, later, p in branches]
            value = further_risk(self.program, *further, outcomes, self.distances(t, children))
        elif meaning.form == "nested":
            value = self.risk([(cost + later, p) for cost, later, p in branches], measure, t)
        elif meaning.form == "conditional":
            value = sum(p * later for _, later, p in branches)
            value += weight * self.risk([(cost, p) for cost, _, p in branches], measure, t) if weight else 0
        else:
            value = sum(p * (self.charge(t, cost, spent) + later) for cost, later, p in branches)
        # A column per node keeps products of small probabilities out of the matrix.
        column = self.program.column()
        self.program.equal(column, value)
        return column

    def distances(self, t, children):
        """Between siblings: Euclidean, with a coordinate for each noise."""
        meaning, table = self.meaning, self.meaning.risk.get("wasserstein", {}).get("distance")

        def apart(key, a, b):
            is_label = "draw" in meaning.declared[key[0]].body
            return meaning.parameter(table, (a, b), t) if is_label and a != b else 0 if is_label else a - b

        noises = [child.noise for child, _, _ in children] if "wasserstein" in meaning.risk else []
        return [[math.hypot(*(apart(key, a[key], b[key]) for key in a)) for b in noises] for a in noises]

    def risk(self, outcomes, measure, t=None):
        """The measure of (value, probability) pairs, by Rockafellar and Uryasev's formula."""
        # A tail of 1 is the mean. In the formula it would be unbounded if the LP lost a tiny probability.
        measure = [(tail, weight if tail < 1 else 0) for tail, weight in measure]
        total = (1 - sum(weight for _, weight in measure)) * sum(p * value for value, p in outcomes)
        for term, (tail, weight) in enumerate(measure):
            if weight:
                is_paid = (t, term) in self.fixed
                threshold = self.fixed[t, term] if is_paid else self.program.column()
                excess = sum(p * self.excess(value, threshold, tail) for value, p in outcomes)
                total += weight * (excess if is_paid else threshold + excess)
        return total

    def charge(self, t, cost, spent):
        """One node's share of a `marginal` or `cumulative` objective, whose thresholds all nodes share."""
        meaning = self.meaning
        if meaning.form == "marginal":
            measured, total = cost, meaning.stage_weight(t) * self.mean_weight(t) * cost
        else:
            weights = {s: meaning.stage_weight(s) for s in range(2, meaning.stages + 1)}
            means = sum(weight * self.mean_weight(s) for s, weight in weights.items() if s >= t)
            measured, total = spent + cost, (1 - sum(weights.values()) + means) * cost
        for term, (tail, weight) in enumerate(meaning.measure(t)):
            if share := weight * meaning.stage_weight(t):
                if (t, term) not in self.thresholds:
                    self.thresholds[t, term] = self.program.column()
                    self.price_of_thresholds += share * self.thresholds[t, term]
                total += share * self.excess(measured, self.thresholds[t, term], tail)
        return total

    def mean_weight(self, t):
        return 1 - sum(weight for _, weight in self.meaning.measure(t))

    def excess(self, value, threshold, tail):
        """max(value − threshold, 0) / tail. The worst case allows no excess at all."""
        if tail == 0:
            self.program.at_most(value, threshold)
            return 0.0
        return self.program.maximum([value - threshold, 0.0]) / tail
