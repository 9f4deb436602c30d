"""What a stage hands back to the one before, and the columns that carry old decisions through a stage."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from specc.compiler.convexity.proof import Pressures
from specc.compiler.expansion.draft import Column, Draft, Row
from specc.compiler.names.inputs import Input, column
from specc.compiler.names.scope import Scope
from specc.compiler.risk.allowances import Budget


@dataclass(frozen=True)
class Needs:
    """All that a stage needs of the one before. The state is `decisions`, then `history`.

    `pressures` are on the history, by name. `memory` is read only for reports. `chains` are the Markov chains
    whose last label sets the stage's probabilities. `early` has the choices that come before its noise.
    """

    decisions: tuple[Input, ...] = ()
    history: tuple[Input, ...] = ()
    pressures: Mapping[str, Pressures] = field(default_factory=dict)
    memory: tuple[Input, ...] = ()
    chains: frozenset[str] = frozenset()
    budgets: tuple[Budget, ...] = ()
    is_random: bool = False
    early: Draft | None = None

    @property
    def summary(self) -> tuple[object, ...]:
        """Equal for needs that make the same stage."""
        return (
            [[past.name for past in inputs] for inputs in (self.decisions, self.history, self.memory)],
            {name: set(felt) for name, felt in self.pressures.items() if felt},
            [(budget.stem, budget.labels, budget.prices.tobytes()) for budget in self.budgets],
            (self.chains, self.is_random, self.early is None),
        )


def column_of(past: Input) -> str:
    """The column of the stage before that holds a past decision."""
    return past.state_name if past.lag == 1 else f"past.{past.state_name}"


def with_carriers(draft: Draft, needs: Needs, t: int, scope: Scope) -> Draft:
    """A decision that is older than this stage, and read after it, passes through a column."""
    columns, rows = [], []
    for past in needs.decisions:
        if past.lag > 1:
            name, reason = column_of(past), f"carries {past.state_name} on to a later stage"
            columns.append(Column(name, reason=reason))
            is_measured = t == scope.catalog.first and scope.catalog.document.spec.now
            carried = Input("variables", past.stem, past.labels, past.lag - 1, past.rank).form
            earlier = scope.earlier(past, t) if is_measured else carried
            rows.append(Row(f"carry.{past.state_name}", column(name) - earlier, True, reason))
    return draft.plus(columns, rows)
