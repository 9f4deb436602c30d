"""What the compiler worked out by itself: the state, the added columns and rows, and the sizes."""

import re
from collections.abc import Hashable, Iterable, Iterator
from typing import TypeVar

from specc.model.compiled import CompiledModel
from specc.model.differences import stages_in_words
from specc.model.stage import Stage
from specc.render.mathematics.page import Section, Table, left_out, some

K = TypeVar("K", bound=Hashable)
_MOST_ROWS = 40
_MOST_NAMES = 8
_MOST_ALIKE = 6


def added_sections(model: CompiledModel) -> list[Section]:
    state = "All that a stage hands to the next. The value of the later stages is a function of it."
    added = "These columns and rows are in the stages' linear programs, beside those that were declared."
    first = model.number(0)
    sizes = by_stages(
        ([(len(s.columns), len(s.equality), len(s.state), len(s.outcomes))] for s in model.stages), first
    )
    return [
        _reasons("The state", state, "Leaves", map(_state, model.stages), first),
        _reasons(
            "What the compiler added", added, "At", (s.words.added.items() for s in model.stages), first
        ),
        _section(
            "Sizes",
            "The linear program of each stage, without its cuts.",
            {"At": 0.4, "Columns": 0.15, "Rows": 0.15, "State": 0.15, "Outcomes": 0.15},
            [[stages_in_words(stages), *(f"{n:,}" for n in size)] for size, stages in sizes.items()],
        ),
    ]


def by_stages(items_of_stages: Iterable[Iterable[K]], first: int) -> dict[K, list[int]]:
    """The stages that hold each item."""
    stages: dict[K, list[int]] = {}
    for t, items in enumerate(items_of_stages, first):
        for item in dict.fromkeys(items):
            stages.setdefault(item, []).append(t)
    return stages


def _state(stage: Stage) -> Iterator[tuple[str, str]]:
    for name, column in zip(stage.state, stage.state_columns, strict=False):
        yield name, stage.words.added.get(stage.columns[column], "a decision that a later stage reads")
    for name in stage.state[len(stage.state_columns) :]:
        yield name, stage.words.added.get(name, "a value of a process or of noise that a later stage reads")
    if stage.future is not None and stage.outcomes.nodes > 1:
        yield "the Markov node", "the next stage's probabilities depend on it, so each has cuts of its own"


def _reasons(
    title: str, opening: str, when: str, reasons: Iterable[Iterable[tuple[str, str]]], first: int
) -> Section:
    """One line for all the names that have the same reason at the same stages."""
    groups: dict[tuple[str, str], list[str]] = {}
    for (name, reason), stages in by_stages(reasons, first).items():
        groups.setdefault((stages_in_words(stages), reason), []).append(name)
    # Thresholds and carried values may have a line for each stage, which would crowd out all else.
    kinds: dict[str, list[list[str]]] = {}
    for (where, reason), names in groups.items():
        kind = re.sub(r"\d+", "", names[0] + reason)
        kinds.setdefault(kind, []).append([some(names, _MOST_NAMES), where, reason.replace("`", "")])
    rows = [row for alike in kinds.values() for row in _first_and_last(alike)]
    return _section(title, opening, {"Name": 0.36, when: 0.2, "Why": 0.44}, rows)


def _first_and_last(rows: list[list[str]]) -> list[list[str]]:
    if len(rows) <= _MOST_ALIKE:
        return rows
    return [*rows[:2], ["…", "", f"{len(rows) - 3:,} more lines like these"], rows[-1]]


def _section(title: str, opening: str, columns: dict[str, float], rows: list[list[str]]) -> Section:
    table = Table([[heading] for heading in columns], rows[:_MOST_ROWS], list(columns.values()))
    return Section(title, [opening], table=table, closing=left_out(lines=len(rows) - _MOST_ROWS))
