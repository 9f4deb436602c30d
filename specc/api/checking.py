"""What a source compiles to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby
from typing import Any

from specc.api.sources import Source, compile
from specc.model.compiled import CompiledModel
from specc.model.display import Display
from specc.model.messages import listed
from specc.model.noise import LATTICE_NODE
from specc.render.numbers import counted
from specc.stage.scaling import choose_scales, typical_histories


@dataclass(frozen=True)
class Check:
    """The lists have an entry per stage, from stage `start` on. `state` has the names that leave it.

    `nodes` counts the nodes of Markov chains and of a lattice that a stage leads to. Each has its own cuts.
    """

    name: str
    stages: int
    state: list[list[str]]
    outcomes: list[int]
    rows: list[int]
    columns: list[int]
    objective: str
    objective_in_words: str
    warnings: list[str]
    start: int = 1
    nodes: list[int] = field(default_factory=list)
    _lattice: str = field(default="", repr=False, compare=False)
    _display: Display = field(default_factory=Display, repr=False, compare=False)
    _repeats: bool = field(default=False, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """What `specc check --json` prints."""
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    def summary(self) -> str:
        """What `specc check` prints."""
        digits = sum(map(math.log10, self.outcomes))
        paths = f"{math.prod(self.outcomes):,}" if digits < 9 else f"1e{math.ceil(digits)}"
        size = "one path" if paths == "1" else f"at most {paths} paths"
        size = f"and {'a cycle without end' if self._repeats else size}"
        lines = [f"{self.name or 'The model'} compiles: {counted(self.stages, 'stage')}, {size}.", ""]
        lines += [self.objective, self.objective_in_words, ""]
        nodes = [f"{count:>7}" * bool(self._lattice) for count in ("nodes", *self.nodes)]
        lines.append(f"{'stages':<10}{nodes[0]}{'outcomes':>9}{'rows':>7}{'columns':>9}  state that leaves")
        sizes = zip(nodes[1:], self.outcomes, self.rows, self.columns, self.state, strict=True)
        runs = [
            (key, [t for t, _ in run])
            for key, run in groupby(enumerate(sizes, self.start), lambda item: item[1])
        ]
        table = [
            f"{f'{run[0]} to {run[-1]}' if len(run) > 1 else run[0]:<10}{count}{outcomes:>9}"
            f"{rows:>7}{columns:>9}  {listed(state, 12) or '(none)'}"
            for (count, outcomes, rows, columns, state), run in runs
        ]
        lines += table if len(table) <= 24 else [*table[:16], "...", *table[-6:]]
        return "\n".join(lines + [""] * bool(legend := self._legend()) + legend)

    def _legend(self) -> list[str]:
        """The planner's words for the stages and the states."""
        display, lines = self._display, [self._lattice] * bool(self._lattice)
        if display.date(last := self.start + self.stages - 1):
            end = "" if self._repeats or self.stages == 1 else f", and the last is {display.label(last)}"
            lines.append(f"Stage {self.start} is {display.label(self.start)}{end}.")
        for name in dict.fromkeys(name.partition("[")[0] for state in self.state for name in state):
            if words := ", in ".join(filter(None, [display.titles.get(name), display.unit(name)])):
                lines.append(f"{name}: {words}")
        return lines


def _lattice_in_words(model: CompiledModel) -> str:
    stages = [stage for stage in model.own_stages if stage.lattice and LATTICE_NODE in stage.branching]
    if not stages or not (lattice := stages[0].lattice):
        return ""
    nodes, outcomes = max(s.outcomes.nodes for s in stages), max(len(s.outcomes) for s in stages)
    return (
        f"The lattice of {listed(lattice.stems)} is {'not ' * bool(model.own_approximated)}exact. "
        f"With it, a stage has up to {counted(nodes, 'node')} and {counted(outcomes, 'outcome')}."
    )


def check(
    source: Source,
    set: Mapping[str, Any] | None = None,
    *,
    samples: int | None = None,
    seed: int | None = None,
    now: int | str | date | None = None,
    known: Any = None,
) -> Check:
    """Compile, and tell the sizes, the state and the objective."""
    model = compile(source, set, samples=samples, seed=seed, now=now, known=known)._compiled
    return Check(
        name=model.name,
        stages=model.horizon,
        start=model.first,
        nodes=[stage.outcomes.nodes for stage in model.own_stages],
        _lattice=_lattice_in_words(model),
        state=[list(stage.state) for stage in model.own_stages],
        outcomes=[len(stage.outcomes) for stage in model.own_stages],
        rows=[len(stage.equality) for stage in model.own_stages],
        columns=[len(stage.columns) for stage in model.own_stages],
        objective=model.objective_as_formula,
        objective_in_words=model.objective_in_words,
        _display=model.display,
        _repeats=bool(model.repeat),
        warnings=[*model.warnings, *choose_scales(model, typical_histories(model))[1]],
    )
