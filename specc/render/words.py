"""Phrases that the commands and the report share, in the planner's own titles, units and dates."""

from collections.abc import Iterable

import numpy as np

from specc.model.compiled import CompiledModel, split_lag
from specc.model.domains import stepped_states
from specc.model.messages import listed
from specc.render.numbers import counted, with_unit
from specc.study.simulation.drawing import Drawn
from specc.study.simulation.replaying import Recorded
from specc.study.simulation.scenes import World
from specc.study.simulation.windows import independent_paths


def money(model: CompiledModel, amount: str) -> str:
    return with_unit(amount, model.display.unit("objective"))


def noun(model: CompiledModel) -> str:
    """What the objective is, inside a sentence: `cost`, `gain`, or its title."""
    title = model.display.titles.get("objective") or ("cost" if model.sign > 0 else "gain")
    return title[0].lower() + title[1:] if title[1:2].islower() else title


def total_in_words(model: CompiledModel) -> str:
    return f"{'discounted ' * model.is_discounted}total {noun(model).removeprefix('total ')}"


def weighs_risk(model: CompiledModel) -> bool:
    """If so, the bound is no bound on the mean of the totals."""
    return model.risk_form != "expectation" or not model.is_expectation


def aim(model: CompiledModel) -> str:
    """What the bound is a bound on."""
    return f"risk-adjusted {noun(model)}" if weighs_risk(model) else f"expected {total_in_words(model)}"


def on_lattice(model: CompiledModel) -> str:
    """To follow a claim that holds for the lattice model only."""
    return f" on the lattice of {listed(model.approximated)}" if model.approximated else ""


def stages_in_words(model: CompiledModel, count: int) -> str:
    """Such as `4 stages, 2027 Q1 to 2027 Q4`, for the first so many."""
    is_part = count < model.horizon and not model.repeat
    told = f"{count:,} of the {model.horizon:,} stages" if is_part else counted(count, "stage")
    dates = dict.fromkeys(
        model.display.label(t) for t in (model.first, model.first + count - 1) if model.display.date(t)
    )
    told += f" from stage {model.first}" * (model.first > 1 and not dates)
    return f"{told}, {' to '.join(dates)}" if dates else told


def paths_in_words(model: CompiledModel, world: World) -> str:
    """Where some paths come from, and how long they are."""
    stages = stages_in_words(model, world.stages)
    if isinstance(world, Drawn):
        drawn = "fresh draws" if world.fresh else on_lattice(model).strip() or "on the training outcomes"
        if world.has_hidden_labels and not world.fresh:
            drawn = "with the true hidden labels and beliefs"
        return f"{drawn}, seed {world.seed}; {stages}"
    if not isinstance(world, Recorded) or not world.windows:
        return f"recorded; {stages}"
    starts = " to ".join(dict.fromkeys(map(str, (world.labels[0], world.labels[-1]))))
    told = f"windows of a record, which start from {starts}; {counted(world.stages, 'stage')}"
    apart = independent_paths(world)
    return told + f". They overlap, so an interval counts them as {apart:,}" * (apart < len(world.labels))


def horizon_in_words(model: CompiledModel) -> str:
    """All that the bound covers."""
    if not model.repeat:
        return stages_in_words(model, model.horizon) + ", and the future after that" * bool(model.ending)
    return "an endless horizon" + f" from {model.display.label(model.first)}" * bool(
        model.display.date(model.first)
    )


def actions(model: CompiledModel, variables: Iterable[str]) -> list[str]:
    """Those of stage 1's variables that someone decides, as against the stocks that follow from them.

    A stock is a state whose change from its own past stands in a row. If there is nothing else, the
    stocks are decided.
    """
    variables, stocks = list(variables), set()
    for stage, later in zip(model.own_stages, model.stages[model.opening + 1 :][:1], strict=False):
        data = later.outcomes.data[np.count_nonzero(later.outcomes.data, axis=1).argmax()]
        now, before = later.constraints.now.at(data).todok(), later.constraints.before.at(data).todok()
        signs = {(row, later.columns[j]): np.sign(value) for (row, j), value in now.items()}
        stocks = {
            stage.state[j]
            for (row, j), value in before.items()
            if signs.get((row, stage.state[j]), 0) * np.sign(value) < 0 and not split_lag(stage.state[j])[1]
        }
    stocks -= stepped_states(model)  # which are not shown with a worth instead
    return [name for name in variables if name not in stocks] or variables
