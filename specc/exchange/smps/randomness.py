"""From the stoch file's sources to each period's noise, and to the value of each random element.

A source that is seen and used in one period is a plain draw. Any other is a Markov chain, with a label for
each node of its tree: the scenarios, or a block that is seen before the period that reads it.
"""

from collections.abc import Sequence
from math import isfinite

import numpy as np

from specc.arrays import Floats, Integers
from specc.exchange.names import Names
from specc.exchange.smps.core import Core, Element
from specc.exchange.smps.periods import Periods
from specc.exchange.smps.stoch import Source
from specc.model.messages import listed
from specc.model.noise import Chain, Discrete, Noise
from specc.model.staged import CERTAIN, Period

ROUNDED = 0.025 + 1e-9
"""Probabilities whose sum is this close to 1 are scaled: six times 0.17, as in some classic files."""
MOST_NUMBERS = 50_000_000


class Randomness:
    """Adds noise to `stages`. `values` has the random elements, in the names of the random values.

    `known` gives the period in which each of those can be read, and `ranges` its least and greatest value.
    """

    def __init__(self, core: Core, periods: Periods, stages: Sequence[Period]) -> None:
        self._core, self._periods, self._stages = core, periods, stages
        self._names = Names([*core.columns, CERTAIN])
        self._scaled: list[str] = []
        self._early: list[str] = []
        self.values: dict[Element, dict[str, float]] = {}
        self.sources: dict[Element, Source] = {}
        self.known: dict[str, int] = {}
        self.ranges: dict[str, tuple[float, float]] = {CERTAIN: (1.0, 1.0)}

    @property
    def warnings(self) -> list[str]:
        first = [name for source in self._stages[0].noise if not source.labels for name in source.names]
        doubts = {
            "These probabilities of the stoch file miss 1 by rounding, and are scaled": self._scaled,
            "By their period, these values are known before the period that uses them": self._early,
            "These values are random in the first period, whose decisions wait for them": first,
        }
        return [f"{doubt}: {listed(names, 4)}." for doubt, names in doubts.items() if names]

    def add(self, source: Source) -> None:
        elements = list(dict.fromkeys(e for each in source.realizations for e in each.values))
        elements = [e for e in elements if e.row == self._core.objective or self._core.rows.get(e.row) != "N"]
        probabilities = self._probabilities(source)
        if not elements:
            return
        possible = np.flatnonzero(probabilities)
        table, nodes = self._table(source, elements)[possible], self._nodes(source, elements)[:, possible]
        is_random = (table != table[0]).any(axis=0) | (source.law is not None)
        periods: dict[str, int] = {}
        for element, column, varies in zip(elements, table.T, is_random, strict=True):
            name = self._names.new(str(element)) if varies else CERTAIN
            self._apply(source, element, name, 1.0 if varies else float(column[0]))
            if varies:
                periods[name] = self.known[name] = self._period(source, element, column, nodes, possible)
                self.ranges[name] = (-np.inf, np.inf) if source.law else (column.min(), column.max())
        if not periods:
            return
        table, probabilities = table[:, is_random], probabilities[possible]
        seen = (
            self._seen(source, elements) if source.law else int(np.ptp(nodes, axis=1).astype(bool).argmax())
        )
        self._stages[seen].location = source.record.location
        if set(periods.values()) == {seen}:
            self._stages[seen].noise.append(
                Noise(tuple(periods), source.law or Discrete(table, probabilities))
            )
        elif source.law:
            raise source.record.error(
                f"{source.name} has a continuous law, and is seen before the period that uses it",
                f"Give it the period {self._periods.names[max(periods.values())]}.",
            )
        else:
            self._early += [name for name, t in periods.items() if t > seen and not source.is_tree]
            self._chain(source, dict(zip(periods, table.T, strict=True)), nodes, probabilities)

    def _probabilities(self, source: Source) -> Floats:
        probabilities = np.array([each.probability for each in source.realizations])
        total = probabilities.sum()
        what = "the scenarios" if source.is_tree else source.name
        if abs(total - 1) > ROUNDED:
            raise source.record.error(
                f"the probabilities of {what} sum to {total:.9g}", "Make them sum to 1."
            )
        if abs(total - 1) > 1e-9:
            self._scaled.append(f"{what} (line {source.record.location.line}, sum {total:.10g})")
        return np.asarray(probabilities / total)

    def _table(self, source: Source, elements: list[Element]) -> Floats:
        """A row per realization and a column per element."""
        if len(source.realizations) * len(elements) > MOST_NUMBERS:
            raise source.record.error(
                f"this has more than {MOST_NUMBERS:,} values", "Give fewer realizations."
            )
        neutral = {"ADD": 0.0, "MULTIPLY": 1.0}
        unchanged = [neutral.get(source.mode, self._core.value(element)) for element in elements]
        positions = {element: k for k, element in enumerate(elements)}
        table = np.empty((len(source.realizations), len(elements)))
        for row, realization in zip(table, source.realizations, strict=True):
            row[:] = unchanged if realization.parent is None else table[realization.parent]
            for element in realization.values.keys() & positions.keys():
                row[positions[element]] = realization.values[element]
        return table

    def _nodes(self, source: Source, elements: list[Element]) -> Integers:
        """By period and realization: the first one that cannot yet be told from it. The core is -1."""
        nodes = np.full((len(self._stages), len(source.realizations)), -1)
        if not source.is_tree:
            nodes[self._seen(source, elements) :] = np.arange(len(source.realizations))
            return nodes
        for k, scenario in enumerate(source.realizations):
            if scenario.parent is not None:
                nodes[:, k] = nodes[:, scenario.parent]
            nodes[max(scenario.period or 0, 1) :, k] = k  # all share the first period, whatever they say
        return nodes

    def _seen(self, source: Source, elements: list[Element]) -> int:
        given = {each.period: each.record for each in source.realizations if each.period is not None}
        if len(given) > 1:
            raise [*given.values()][1].error(f"{source.name} has had another period above", "Give it one.")
        owners = [self._owner(element) for element in elements]
        return next(iter(given), min((t for t in owners if t is not None), default=len(self._stages) - 1))

    def _owner(self, element: Element) -> int | None:
        """The period of its row; for a cost or a bound, of its column. The objective's constant has none."""
        is_in_row = element.row and element.row != self._core.objective
        return self._periods.rows[element.row] if is_in_row else self._periods.columns.get(element.column)

    def _period(
        self, source: Source, element: Element, values: Floats, nodes: Integers, kept: Integers
    ) -> int:
        """The period that reads the element. A cost may be paid later than its decision, once it is known."""
        owner = self._owner(element) or 0
        for t in range(owner, len(self._stages)):
            _, first, node = np.unique(nodes[t], return_index=True, return_inverse=True)
            differs = (values != values[first][node]) | (source.law is not None and nodes[t] < 0)
            if not differs.any():
                return t
            if element.row != self._core.objective or not element.row:
                break
        raise source.realizations[kept[differs.argmax()]].record.error(
            f"{element} belongs to the period {self._periods.names[owner]}, but is not yet known then",
            "Give this an earlier period, or move that row or column to a later one.",
        )

    def _apply(self, source: Source, element: Element, name: str, factor: float) -> None:
        """Change the element by `factor` times the random value `name`."""
        for each in (
            [element._replace(kind=kind) for kind in ("LO", "UP")] if element.kind == "FX" else [element]
        ):
            core = self._core.value(element)
            if each in self.values and source.mode != "ADD":
                line = self.sources[each].record.location.line
                raise source.record.error(
                    f"{element} is already random, from line {line}",
                    "Keep one, or let the later section ADD.",
                )
            if source.mode != "REPLACE" and not isfinite(core):
                raise source.record.error(
                    f"{element} is infinite in the core file", "Let this section REPLACE."
                )
            value = dict(self.values.get(each, {CERTAIN: core})) if source.mode == "ADD" else {}
            value[name] = value.get(name, 0.0) + factor * (core if source.mode == "MULTIPLY" else 1.0)
            self.values[each], self.sources[each] = value, source

    def _chain(self, source: Source, values: dict[str, Floats], nodes: Integers, chances: Floats) -> None:
        chain, last = self._names.new(source.name), max(self.known[name] for name in values)
        names = [each.name for each in source.realizations]
        left = np.zeros(len(chances), np.int64)
        for t, stage in enumerate(self._stages):
            owners = nodes[t] if t <= last else np.full(len(chances), -1)
            labels, first, entered = np.unique(owners, return_index=True, return_inverse=True)
            if (left.max() + 1) * len(labels) > MOST_NUMBERS:
                message = f"the tree has {len(labels):,} nodes in {stage.name}, too many for a Markov chain"
                raise source.record.error(message, "Give independent periods as BLOCKS, or fewer scenarios.")
            transition = np.zeros((left.max() + 1, len(labels)))
            np.add.at(transition, (left, entered), chances)
            law = Chain(transition / transition.sum(axis=1, keepdims=True))
            told = tuple(map(Names().new, (names[k] if k >= 0 else "ROOT" for k in labels)))
            stage.noise.append(Noise((chain,), law, labels=told))
            stage.lookups |= {name: (chain, v[first]) for name, v in values.items() if self.known[name] == t}
            left = entered
