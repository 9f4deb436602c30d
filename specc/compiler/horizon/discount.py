"""The discount factors, in numbers."""

import math

from specc.compiler.names.scope import Scope
from specc.formula.arithmetic import number, power
from specc.formula.term import FormulaError

_PATH = ("discount",)


class Discount:
    """`factors` lead from each stage to the next, as far as anything follows. Stages count from 1."""

    def __init__(self, scope: Scope) -> None:
        spec, self._scope = scope.catalog.document.spec, scope
        count = max(1, scope.catalog.stages - (not spec.repeat and not spec.future))
        if isinstance(spec.discount, str):
            self.factors = [self._evaluate(t) for t in range(1, count + 1)]
        else:
            self.factors = [float(spec.discount)] * count
        self.constant = self.factors[0] if len(set(self.factors)) == 1 else None
        self._weights = [1.0]

    def factor(self, t: int) -> float:
        return self.factors[min(self._scope.catalog.clock(t), len(self.factors)) - 1]

    def weight(self, t: int) -> float:
        """The product of the factors before stage t."""
        term = self._scope.term(_PATH)
        if self.constant is not None:
            return number(power(self.constant, t - 1, term), term)
        while len(self._weights) < t:
            self._weights.append(self._weights[-1] * self.factor(len(self._weights)))
        return self._weights[t - 1]

    def _evaluate(self, t: int) -> float:
        scope = self._scope
        with scope.problems.collecting(0 if scope.formulas.are_steady(_PATH) else t):
            if not 0 < (factor := float(scope.number(_PATH, t))) < math.inf:
                remedy = "Give a finite factor above 0; 1 means no discount."
                raise FormulaError(scope.term(_PATH), f"is {factor:g}", remedy)
            return factor
        return 0.5  # stands in, so that the rest of the spec can still be checked
