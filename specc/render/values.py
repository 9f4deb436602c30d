"""Water values in words."""

from collections.abc import Mapping, Sequence

import numpy as np

from specc.arrays import Floats
from specc.model.compiled import CompiledModel
from specc.model.display import Display
from specc.model.telling import listed
from specc.render.numbers import aligned, plain, with_unit
from specc.study.future.levels import is_users
from specc.study.future.values import Profile, WaterValues

MOST_TABLES, MOST_ROWS, MOST_COLUMNS = 8, 24, 11


def meaning(model: CompiledModel) -> str:
    """What a worth is."""
    effect = "the cost that it saves" if model.sign > 0 else "the gain that it adds"
    risk = ", risk included" * (model.risk_form != "expectation")
    return f"{effect} later{risk}" + ", in that stage's money" * (model.discount != 1)


def accuracy(found: WaterValues) -> str:
    if found.settled:
        return "The cuts were refined at these levels until the values no longer moved."
    if found.rounds:
        return "The cuts were refined along these levels, but the values had not quite settled."
    return "These are the slopes of the cuts as trained, which are rough far from the usual levels."


def held_in_words(model: CompiledModel, t: int, held: Floats, moving: str, most: int = 20) -> str:
    """Such as `Inflow = 41.2 GWh`, for the states other than the one that moves."""
    display = model.display
    told = [
        f"{display.named(name)} = {with_unit(plain(level, 4), display.unit(name))}"
        for name, level in zip(model.stages[t].state, held.tolist(), strict=True)
        if name != moving and is_users(model, name)
    ]
    return "; ".join(told[:most]) + (f" and {len(told) - most} more" if told[most:] else "")


def values_in_words(model: CompiledModel, found: WaterValues, stages: Sequence[int]) -> str:
    tables = [
        (name, node, profile, worth, rows)
        for name, profile in found.profiles.items()
        for node, worth in zip(found.nodes, profile.worth, strict=True)
        if (rows := [t for t in stages if np.isfinite(worth[t]).any()])
    ]
    lines = [f"The worth of one more unit left at the end of a stage: {meaning(model)}."]
    for name, node, profile, worth, rows in tables[:MOST_TABLES]:
        unit, where = model.display.price_unit(name), f", where {node}" * bool(node)
        lines += ["", f"{model.display.named(name)}{where}{f', in {unit}' * bool(unit)}"]
        most = 8 if len(stages) == 1 else 2
        others = {t: held_in_words(model, t, found.held[t], name, most) for t in rows[:MOST_ROWS]}
        if len(stages) == 1:
            lines += _by_level(model.display, name, profile, worth, rows[0], others[rows[0]])
        else:
            lines += _by_stage(model.display, name, profile, worth, others)
    lines += ["", accuracy(found)]
    if any(np.isnan(worth[rows[:MOST_ROWS]]).any() for *_, worth, rows in tables[:MOST_TABLES]) or not tables:
        lines.append("A dash marks a level that is out of bounds, or makes a later stage infeasible.")
    left_out = [f"{len(tables) - MOST_TABLES} more tables"] * (len(tables) > MOST_TABLES)
    left_out += ["the later stages"] * any(rows[MOST_ROWS:] for *_, rows in tables)
    if left_out:
        lines.append(f"Not shown: {listed(left_out)}. Pick with --state and --stage, or write all with -o.")
    return "\n".join(lines)


def _by_level(display: Display, name: str, profile: Profile, worth: Floats, t: int, others: str) -> list[str]:
    unit = display.unit(name)
    rows = [[with_unit(plain(x), unit), plain(y)] for x, y in zip(profile.levels, worth[t], strict=True)]
    lines = [f"  after {display.stage(t + 1)}, which usually leaves {with_unit(_usual(profile, t), unit)}"]
    return lines + [f"  with {others}"] * bool(others) + aligned([["level", "worth"], *rows], ">>")


def _by_stage(
    display: Display, name: str, profile: Profile, worth: Floats, others: Mapping[int, str]
) -> list[str]:
    """`others` has the stages to show."""
    shown = np.unique(np.linspace(0, len(profile.levels) - 1, MOST_COLUMNS).round().astype(int))
    corner = f"at a level, in {unit}, of" if (unit := display.unit(name)) else "at a level of"
    rows = [[corner, *(plain(x, 4) for x in profile.levels[shown]), "usual", "with" * any(others.values())]]
    for t, told in others.items():
        rows.append([display.stage(t + 1), *(plain(y, 4) for y in worth[t, shown]), _usual(profile, t), told])
    return aligned(rows, "<" + ">" * len(shown) + "<<")


def _usual(profile: Profile, t: int) -> str:
    low, _, high = (plain(level, 3) for level in profile.usual[t])
    return low if low == high else f"{low} to {high}"
