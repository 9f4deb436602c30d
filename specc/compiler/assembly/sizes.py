"""Keep a model within the memory: refuse one that is heading past its limits."""

from collections.abc import Iterable, Iterator

from specc.compiler import limits
from specc.compiler.names.scope import Scope
from specc.formula.term import LimitError
from specc.model.stage import Stage


def check_random_values(scope: Scope) -> None:
    declared = [*scope.catalog.section("noise"), *scope.catalog.section("processes")]
    if (count := scope.catalog.stages * sum(one.size for one in declared)) > limits.RANDOM_VALUES:
        reason = f"brings noise and processes to {count:,} values, over the limit of {limits.RANDOM_VALUES:,}"
        largest = max(declared, key=lambda one: one.size)
        raise LimitError.at(largest.term, reason, "Use fewer stages or smaller sets.")


def within_limit(stages: Iterable[Stage], scope: Scope) -> Iterator[Stage]:
    """The smaller of the last two stages stands for those to come."""
    spent = last = 0
    for done, stage in enumerate(stages, 1):
        size = _numbers_in(stage)
        spent += size
        if (
            total := spent + min(size, last) * (scope.catalog.last - scope.catalog.first + 1 - done)
        ) > limits.MODEL_NUMBERS:
            reason = f"makes a model of about {total:,} numbers, over the limit of {limits.MODEL_NUMBERS:,}"
            raise LimitError.at(scope.term(("stages",)), reason, "Use fewer stages, outcomes or labels.")
        last = size
        yield stage


def _numbers_in(stage: Stage) -> int:
    rows = stage.constraints, stage.objective
    terms = sum(len(matrix.rows) for part in rows for matrix in (part.now, part.before, part.given))
    tables = [stage.outcomes.data, stage.outcomes.probabilities, *(s.trained for s in stage.words.noise)]
    return 4 * terms + 2 * len(stage.columns) + sum(table.size for table in tables if table is not None)
