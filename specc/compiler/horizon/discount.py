"""The discount factors, in numbers."""

import math

from specc.compiler.names.scope import Scope
from specc.formula.arithmetic import number, power
from specc.formula.term import FormulaError

_PATH = ("discount",)


class Discount:
    """`factors` lead from each stage to the next, as far as anything follows. Money is the first stage's."""

    def __init__(self, scope: Scope) -> None:
        spec, self._scope = scope.catalog.document.spec, scope
        earliest = scope.catalog.earliest
        stages = range(
            earliest, max(earliest, scope.catalog.stages - (not spec.repeat and not spec.future)) + 1
        )
        if isinstance(spec.discount, str):
            self.factors = list(map(self._evaluate, stages))
        else:
            self.factors = [float(spec.discount)] * len(stages)
        self.constant = self.factors[0] if len(set(self.factors)) == 1 else None
        self._weights = [1.0]

    def factor(self, t: int) -> float:
        catalog = self._scope.catalog
        return self.factors[min(catalog.clock(t) - catalog.earliest, len(self.factors) - 1)]

    def weight(self, t: int) -> float:
        """The product of the factors from the first stage up to stage t."""
        term, first = self._scope.term(_PATH), self._scope.catalog.first
        if self.constant is not None:
            return number(power(self.constant, t - first, term), term)
        while len(self._weights) <= t - first:
            self._weights.append(self._weights[-1] * self.factor(first + len(self._weights) - 1))
        return self._weights[t - first]

    def _evaluate(self, t: int) -> float:
        scope = self._scope
        with scope.problems.collecting(0 if scope.formulas.are_steady(_PATH) else t):
            if not 0 < (factor := float(scope.number(_PATH, t))) < math.inf:
                remedy = "Give a finite factor above 0; 1 means no discount."
                raise FormulaError(scope.term(_PATH), f"is {factor:g}", remedy)
            return factor
        return 0.5  # stands in, so that the rest of the spec can still be checked
