"""Which values each stage reads with a nonzero coefficient, found by evaluating it on symbols."""

from itertools import product

from tests.oracle import formulas
from tests.oracle.linear import Linear, Program, linear
from tests.oracle.meaning import Meaning
from tests.oracle.node import Node


class Probe(Node):
    """A node whose past is symbols. `sources` gives the symbols that each curved term or process reads."""

    def __init__(self, meaning, t, noise):
        super().__init__(meaning, Program(), t, noise)
        self.sources, self.noise, self.touched = {}, noise, set()

    def read(self, *key):
        if key in self.noise:
            self.touched.add(key)
        return super().read(*key)

    def past(self, key):
        return Linear({key: 1.0}) if is_uncertain(self.meaning, key[0]) else super().past(key)

    def present(self, declaration, labels):
        value = super().present(declaration, labels)
        opaque = declaration.section == "processes" and isinstance(value, Linear)
        return self.lift("process", [value]) if opaque else value

    def lift(self, function, arguments):
        symbol = self.program.column()
        self.sources[next(iter(symbol.terms))] = arguments
        return symbol

    def keys_in(self, values):
        keys = set()
        for value in values:
            for symbol in linear(value).terms:
                keys |= {symbol} if isinstance(symbol, tuple) else self.keys_in(self.sources.get(symbol, ()))
        return keys


def is_uncertain(meaning, name, seen=()):
    """False for a parameter, and for a process that no noise reaches."""
    declaration = meaning.declared[name]
    if declaration.section != "processes":
        return declaration.section != "parameters"
    mentioned = set().union(
        *(formulas.names_in(declaration.body.get(part, 0)) for part in ("equals", "first"))
    )
    return any(
        is_uncertain(meaning, other, (*seen, name)) for other in mentioned & meaning.names - {*seen, name}
    )


def reads_by_stage(meaning):
    """For each stage, the keys of the past values that it reads, and of its own noise that it mentions."""
    reads, later = {}, set()
    for t in range(meaning.stages, 0, -1):
        reads[t] = set()
        for labels in product(*(meaning.sets[chain.body["draw"]] for chain in meaning.chains)):
            chains = {chain.name: label for chain, label in zip(meaning.chains, labels, strict=True)}
            for noise, _ in meaning.outcomes(t, chains):
                probe = Probe(meaning, t, noise)
                values = [probe.build(), *(probe.read(*key) for key in later if key[2] == t)]
                values += [*probe.program.inequalities, *probe.program.equalities]
                values += [part for limit in probe.limits for part in limit]
                reads[t] |= probe.keys_in(values) | probe.touched
        later |= reads[t]
    return reads


def minimal_state(spec):
    """For each stage, the keys of the values that must leave it, by the names that specc gives them."""
    reads = reads_by_stage(Meaning(spec))
    return {
        t: {_name(key, t): key for later in reads if later > t for key in reads[later] if key[2] <= t}
        for t in sorted(reads)
    }


def _name(key, t):
    name, labels, stage = key
    subscripts = [*map(str, labels), *([f"t-{t - stage}"] if stage < t else [])]
    return f"{name}[{','.join(subscripts)}]" if subscripts else name
