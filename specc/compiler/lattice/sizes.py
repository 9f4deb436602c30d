"""A lattice takes long to build, so one that will be too large is refused after its first stages."""

import math
from collections.abc import Callable, Iterable, Sequence

from specc.compiler import limits
from specc.compiler.expansion.draft import Draft
from specc.compiler.lattice.levels import Level
from specc.compiler.names.inputs import Input
from specc.compiler.names.scope import Scope
from specc.formula.forms import nodes_under
from specc.formula.term import FormulaError, LimitError
from specc.model.noise import Discrete, Noise


def built_within_limits(
    levels: Iterable[Level], scope: Scope, draft: Callable[[int], Draft], noise: Sequence[Sequence[Noise]]
) -> list[Level]:
    """All the stages, or none after a fault. The smaller of the last two stands for those to come."""
    built: list[Level] = []
    spent = last = 0
    try:
        for t, level in enumerate(levels, scope.catalog.first):
            built.append(level)
            others = _other_outcomes(level, draft(t), noise[len(built) - 1], scope)
            size = len(level.left) * len(level.points) * others
            spent += size
            total = spent + min(size, last) * (len(noise) - len(built))
            if size > limits.STAGE_NUMBERS:
                raise _too_large(level, others, f"{size:,} transitions at stage {t}", limits.STAGE_NUMBERS)
            if total > limits.MODEL_NUMBERS:
                amount = f"about {total:,} transitions over {len(noise):,} stages"
                raise _too_large(level, others, amount, limits.MODEL_NUMBERS)
            last = size
    except FormulaError as error:
        scope.problems.add(error, scope.catalog.first + len(built))
        return []
    return built


def _other_outcomes(level: Level, draft: Draft, sources: Sequence[Noise], scope: Scope) -> int:
    """Each point of the lattice is joined with at least this many outcomes of the stage's other noise."""
    forms = [*(row.form for row in draft.all_rows), draft.cost, *draft.random_bounds]
    read = {node.name for node in nodes_under(forms, besides=scope.column_inputs) if isinstance(node, Input)}
    if read.isdisjoint([*level.recurrence.forms][: level.recurrence.processes]):
        return 1
    others = [one for one in sources if one not in level.drivers and not read.isdisjoint(one.names)]
    sampled = scope.catalog.document.spec.sampling.outcomes if any(one.is_continuous for one in others) else 1
    return sampled * math.prod(len(one.law.values) for one in others if isinstance(one.law, Discrete))


def _too_large(level: Level, others: int, amount: str, limit: int) -> LimitError:
    joined = f", each with {others:,} outcomes of other noise" * (others > 1)
    reason = (
        f"has a lattice of {len(level.points):,} nodes a stage{joined}. "
        f"That is {amount}, and the limit is {limit:,}"
    )
    return LimitError.at(
        level.recurrence.term, reason, "Use a smaller `lattice`, or fewer stages or outcomes."
    )
