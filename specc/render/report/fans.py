"""Each quantity's spread by stage, for as many quantities as the page has room for."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from specc.arrays import Floats
from specc.model.compiled import CompiledModel
from specc.render.leading import is_event, shown_columns
from specc.render.numbers import as_json, brief
from specc.render.report.runs import Run, Subject
from specc.study.simulation.drawing import Drawn
from specc.study.simulation.layout import OBJECTIVE, Column, Layout, positions
from specc.study.simulation.table import unit_of
from specc.study.simulation.walking import gather, walk

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
MOST_POINTS = 100_000
"""Quantities times stages that are worth computing: more would not fit on the page."""
HELD_CELLS = 30_000_000
"""Bounds the memory: with more, the fans take only the first paths."""


@dataclass(frozen=True)
class Series:
    """A column of the simulation table. `rank` is its place in its declaration, which `group` names.

    `title` and `heading` are the planner's words for the two.
    """

    name: str
    kind: str
    group: str
    rank: int
    title: str
    heading: str
    unit: str


@dataclass(frozen=True, eq=False)
class Fans:
    """`feasible` counts, by stage, how many of the `paths` behind the fans still have a decision."""

    paths: int
    feasible: list[int]
    by_name: dict[str, dict[str, Any]]


def catalogue(models: Sequence[CompiledModel], layouts: Sequence[Layout]) -> list[Series]:
    """What any of the models reports as a number, in the order of the declarations."""
    found: dict[str, Series] = {}
    for display, layout in zip((model.display for model in models), layouts, strict=True):
        for group, entry in layout.declarations.items():
            for rank, column in enumerate(layout.columns[place] for place in entry.places):
                if column.labels is None:
                    words = (
                        display.named(column.element),
                        display.title(column.element),
                        unit_of(display, column),
                    )
                    found.setdefault(column.name, Series(column.name, column.kind, group, rank, *words))
    return list(found.values())


def by_priority(series: Sequence[Series], stages: int) -> list[str]:
    """Declarations take turns, and so do their kinds, so that only the largest ones lose elements."""
    turns: dict[tuple[int, str], Iterator[int]] = defaultdict(count)
    ranked = sorted(series, key=lambda one: (one.rank, next(turns[one.rank, one.kind])))
    return [one.name for one in ranked[: max(1, MOST_POINTS // stages)]]


def simulate(
    subject: Subject, world: Drawn, layout: Layout, names: Sequence[str], threads: int
) -> tuple[Run, Fans]:
    leading = shown_columns(world.model)
    wanted = {OBJECTIVE, *names, *(column.name for column in leading)}
    columns: list[Column] = [c for c in layout.columns if c.name in wanted and c.labels is None]
    held = min(world.paths, HELD_CELLS // (len(columns) * world.stages))
    table, parts = np.empty((len(columns), world.stages, held)), []
    for block in walk(subject.graph, world, columns, threads):
        parts.append(block.totals)
        if block.paths.start < held:
            table[..., block.paths.start : block.paths.stop] = block.table[: held - block.paths.start].T
    feasible = (~np.isnan(table[0])).sum(axis=1)  # the objective is the first column
    by_name = {column.name: fan(values) for column, values in zip(columns, table, strict=True)}
    variables = {column.element: column.name for column in columns if column.kind == "variable"}
    for name, sides in limits(world.model, list(variables), world.stages).items():
        for key, side in zip(("lower", "upper"), sides, strict=True):
            if np.isfinite(side).any():  # one number stands for all the stages
                by_name[variables[name]][key] = brief(side[:1] if (side == side[0]).all() else side, 7)
    run = Run(subject, world, gather(parts), leading, table[list(map(columns.index, leading))])
    return run, Fans(held, feasible.tolist(), by_name)


def limits(model: CompiledModel, names: Sequence[str], stages: int = 0) -> dict[str, Floats]:
    """Each variable's lower and upper bound by stage: the widest of any outcome, or NaN."""
    stages = stages or model.horizon
    table, wanted = np.full((len(names), 2, stages), np.nan), positions(names)
    for t, stage in enumerate(map(model.stage, model.numbers(stages))):
        columns = [j for j, name in enumerate(stage.columns) if name in wanted]
        for side, (bounds, widest) in enumerate([(stage.lower, np.min), (stage.upper, np.max)]):
            values = bounds.base.copy()
            values[bounds.columns] = widest(stage.outcomes.data[:, bounds.slots], axis=0)
            table[[wanted[stage.columns[j]] for j in columns], side, t] = values[columns]
    return dict(zip(names, np.where(abs(table) < 1e20, table, np.nan), strict=True))


def fan(values: Floats) -> dict[str, Any]:
    """Of stages by paths. A stage at which any path lacks a value has no mean, and bands of the others."""
    ranked = np.sort(values, axis=1)
    places = np.outer(LEVELS, np.maximum((~np.isnan(values)).sum(axis=1) - 1, 0))
    stages = np.arange(len(values))
    below, above = ranked[stages, np.floor(places).astype(int)], ranked[stages, np.ceil(places).astype(int)]
    mean, *bands = brief(np.vstack([values.mean(axis=1), below + places % 1 * (above - below)]))
    return {"mean": mean} if all(band == mean for band in bands) else {"mean": mean, "bands": bands}


def fitting(series: Sequence[Series], names: Sequence[str], fans: Sequence[Fans], room: int) -> list[Series]:
    """Those of the first names whose data, for all the policies, take at most `room` bytes."""
    by_name = {one.name: one for one in series}
    kept: set[str] = set()
    for name in names:
        room -= len(as_json(entry(by_name[name], fans))) + 1
        if room < 0 and kept:
            break
        kept.add(name)
    return [one for one in series if one.name in kept]


def entry(series: Series, fans: Sequence[Fans]) -> dict[str, Any]:
    found = [each.by_name.get(series.name) for each in fans]
    return {key: value for key, value in vars(series).items() if key != "rank"} | {"fans": found}


def leading_entries(
    series: Sequence[Series], runs: Sequence[Run], fans: Sequence[Fans]
) -> list[dict[str, Any]]:
    """The fans of the leading quantities. A condition is drawn as its chance."""
    by_name, entries = {one.name: one for one in series}, dict[str, dict[str, Any]]()
    for run in runs:
        for column, values in zip(run.leading, run.leading_values, strict=True):
            found = entry(by_name[column.name], fans)
            if is_event(run.model, column, values):
                means = [own and np.array(own["mean"], float) for own in found["fans"]]
                chances = [None if own is None else {"mean": brief(100 * own)} for own in means]
                found |= {"title": f"{found['title']}: chance", "unit": "%", "fans": chances}
            entries.setdefault(column.name, found)
    return list(entries.values())
