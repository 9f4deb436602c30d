"""Water values in words."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from specc.arrays import Floats
from specc.model.compiled import CompiledModel
from specc.model.messages import listed
from specc.render.numbers import aligned, plain, with_unit, without_rounding
from specc.study.future.levels import held_levels, node_places
from specc.study.future.values import Profile, WaterValues

MOST_TABLES, MOST_ROWS, MOST_COLUMNS = 8, 24, 11


def meaning(model: CompiledModel) -> str:
    """What a worth is."""
    effect = "the cost that it saves" if model.sign > 0 else "the gain that it adds"
    risk = ", risk included" * (model.risk_form != "expectation")
    return f"{effect} later{risk}" + ", in that stage's money" * model.is_discounted


def accuracy(model: CompiledModel, found: WaterValues) -> str:
    if model.has_grids:
        return (
            "Integer decisions make this future nonconvex. These values are the slopes of a convex bound on "
            "it, so they spread each jump over many levels. The policy itself follows the jumps."
        )
    if found.obstacle:
        return f"The values are rough far from the usual levels, since refining stopped: {found.obstacle}"
    if found.settled:
        return "The cuts were refined at these levels until the values no longer moved."
    if found.rounds:
        return "The cuts were refined along these levels, but the values had not quite settled."
    return "These are the slopes of the cuts as trained, which are rough far from the usual levels."


def worth_in_words(model: CompiledModel, name: str, sides: Floats, write: Callable[[float, int], str]) -> str:
    """At a kink, one more unit is worth less than the one before."""
    if not len(sides):
        return ""
    ends = dict.fromkeys(write(side, 4) for side in sorted(without_rounding(sides)))
    return f"worth {with_unit(' to '.join(ends), model.display.price_unit(name) or 'per unit')}"


def held_in_words(model: CompiledModel, t: int, held: Floats, moving: str, most: int = 20) -> str:
    """Such as `Inflow = 41.2 GWh`, for the states other than the one that moves."""
    display, levels = model.display, held_levels(model, t, held)
    told = [
        f"{display.named(name)} = {with_unit(plain(level, 4), display.unit(name))}"
        for name, level in levels.items()
        if name != moving
    ]
    return "; ".join(told[:most]) + (f" and {len(told) - most} more" if told[most:] else "")


def values_in_words(model: CompiledModel, found: WaterValues, numbers: Sequence[int]) -> str:
    stages = [model.index(number) for number in numbers]
    tables = [
        (name, node, profile, without_rounding(worth), rows)
        for name, profile in found.profiles.items()
        for node, worth in zip(found.nodes, profile.worth, strict=True)
        if (rows := [t for t in stages if np.isfinite(worth[t]).any()])
    ]
    # The first nodes of a lattice are only its lowest.
    step = math.ceil(len(tables) / MOST_TABLES) if tables and model.stages[-1].lattice else 1
    shown = tables[step // 2 :: step][:MOST_TABLES]
    lines = [f"The worth of one more unit left at the end of a stage: {meaning(model)}."]
    for name, node, profile, worth, rows in shown:
        unit, where = model.display.price_unit(name), f", where {node}" * bool(node)
        lines += ["", f"{model.display.named(name)}{where}{f', in {unit}' * bool(unit)}"]
        most = 8 if len(stages) == 1 else 2
        others = {t: held_in_words(model, t, found.held[t], name, most) for t in rows[:MOST_ROWS]}
        for t, told in others.items():
            others[t] = "; ".join(filter(None, (node_places(model, t).get(node), told)))
        if len(stages) == 1:
            lines += _by_level(model, name, profile, worth, numbers[0], others[rows[0]])
        else:
            lines += _by_stage(model, name, profile, worth, others)
    lines += ["", accuracy(model, found)]
    if any(np.isnan(worth[rows[:MOST_ROWS]]).any() for *_, worth, rows in shown) or not tables:
        lines.append("A dash marks a level that is out of bounds, or makes a later stage infeasible.")
    left_out = [f"{len(tables) - len(shown)} more tables"] * (len(tables) > MOST_TABLES)
    left_out += ["the later stages"] * any(rows[MOST_ROWS:] for *_, rows in tables)
    if left_out:
        lines.append(f"Not shown: {listed(left_out)}. Pick with --state and --stage, or write all with -o.")
    return "\n".join(lines)


def _by_level(
    model: CompiledModel, name: str, profile: Profile, worth: Floats, number: int, others: str
) -> list[str]:
    unit, t = model.display.unit(name), model.index(number)
    rows = [[with_unit(plain(x), unit), plain(y)] for x, y in zip(profile.levels, worth[t], strict=True)]
    stage = model.display.stage(number)
    lines = [f"  after {stage}, which usually leaves {with_unit(_usual(profile, t), unit)}"]
    return lines + [f"  with {others}"] * bool(others) + aligned([["level", "worth"], *rows], ">>")


def _by_stage(
    model: CompiledModel, name: str, profile: Profile, worth: Floats, others: Mapping[int, str]
) -> list[str]:
    """`others` has the stages to show."""
    shown = np.unique(np.linspace(0, len(profile.levels) - 1, MOST_COLUMNS).round().astype(int))
    corner = f"at a level, in {unit}, of" if (unit := model.display.unit(name)) else "at a level of"
    rows = [[corner, *(plain(x, 4) for x in profile.levels[shown]), "usual", "with" * any(others.values())]]
    for t, told in others.items():
        stage = model.display.stage(model.number(t))
        rows.append([stage, *(plain(y, 4) for y in worth[t, shown]), _usual(profile, t), told])
    return aligned(rows, "<" + ">" * len(shown) + "<<")


def _usual(profile: Profile, t: int) -> str:
    low, _, high = (plain(level, 3) for level in profile.usual[t])
    return low if low == high else f"{low} to {high}"
