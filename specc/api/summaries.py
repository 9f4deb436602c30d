"""A policy in words."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from specc.errors import SpeccError
from specc.lp.stop import OutOfTime
from specc.model.compiled import CompiledModel
from specc.render.leading import first_ranges, key_figures, shown_columns, tested_cost
from specc.render.numbers import aligned, counted, in_ascii, plain, rounded, without_rounding
from specc.render.values import worth_in_words
from specc.render.words import actions, aim, horizon_in_words, money, on_lattice, total_in_words, weighs_risk
from specc.sddp import EXACT_VALUE, Trained
from specc.stage import PolicyGraph
from specc.study.future.values import worth_now
from specc.study.simulation.drawing import Drawn, is_sampled, whole_length
from specc.study.simulation.layout import Column
from specc.study.simulation.statistics import Sample
from specc.study.simulation.walking import path_totals, walk

STATUSES = {
    "optimal": "the gap is proven to be met",
    "converged": "the gap is met, by a statistical test",
    "stalled": "the bound stopped moving, which does not prove that the policy is good",
    "stopped": "your stopping rule ended training, and no test has shown that the gap is met",
    "iteration_limit": "the last iteration allowed was reached",
    "time_limit": "the time allowed ran out",
    "interrupted": "training was stopped",
}
MOST_ROWS, KEY_STAGES = 20, 6
FEWEST_PATHS, MOST_PATHS, FEW_SOLVES = 100, 1000, 2000
"""A summary simulates only if that takes so few LPs, or a twentieth of those that training took."""


def percent(share: float) -> str:
    return "over 999%" if share > 9.99 else f"{100 * share:.3g}%" if share >= 1e-9 else "0%"


def policy_summary(trained: Trained, graph: PolicyGraph, first_stage: Mapping[str, float] | None) -> str:
    """How training went, and then the answer: what to do now, and what the whole will come to.

    If the spec names its own figures, they come first, and training last.
    """
    parts = [_training(trained), _now(graph, first_stage), _totals(trained, graph)]
    if columns := shown_columns(trained.model):
        figures, firmness = list[str](), list[str]()
        with suppress(OutOfTime):
            figures = _key_figures(trained, graph, columns)
            firmness = _firmness(trained, graph, columns)
        parts = [figures, parts[1], firmness, parts[2], parts[0]]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _key_figures(trained: Trained, graph: PolicyGraph, columns: Sequence[Column]) -> list[str]:
    model = trained.model
    if paths := _affordable_paths(trained):
        world, title = Drawn(model, paths, 0), f"Key figures, from {paths:,} simulated paths:"
    elif all(len(stage.outcomes) == 1 for stage in model.stages[: 1 + model.opening]):
        world, title = Drawn(model, 1, 0, length=1), "Key figures now. `specc report` has the later ones:"
    else:
        return ["The key figures need a simulation: `specc report` has them."]
    try:
        values = np.concatenate([block.table for block in walk(graph, world, columns, explained=0)]).T
    except SpeccError as error:
        return [f"There are no key figures yet. {error}"]
    found = key_figures(model, columns, values, KEY_STAGES)
    rows = [[in_ascii(cell) for cell in row] for row in (["", *found.header], *found.rows)]
    hidden = [f"  and {found.hidden:,} more, which `specc report` shows"] * bool(found.hidden)
    return [title, *aligned(rows, "<" + ">" * len(found.header)), *hidden]


def _firmness(trained: Trained, graph: PolicyGraph, columns: Sequence[Column]) -> list[str]:
    if trained.status == "interrupted":
        return []
    ranges = first_ranges(trained, graph, [column.element for column in columns])
    rows = [[trained.model.display.named(name), in_ascii(told)] for name, told in ranges.items()]
    return (
        ["How far these can move while the total changes by less than the gap:", *aligned(rows, "<<")]
        if rows
        else []
    )


def _training(trained: Trained) -> list[str]:
    iterations = counted(len(trained.history), "iteration")
    model = trained.model
    bound = money(model, f"{_bound(trained):.8g}")
    is_sample = model.document is None and any(map(is_sampled, model.stages))  # a spec says so itself
    return [
        f"status  {trained.status}: {STATUSES[trained.status]}",
        f"bound   {bound}: no policy {'costs less' if model.sign > 0 else 'earns more'}{on_lattice(model)}",
        f"gap     {_gap(trained)}",
        *["sample  these hold for a sample of the noise; `specc assess` bounds the true optimum"] * is_sample,
        *[f"outlook {trained.outlook}"] * bool(trained.outlook),
        *[f"start   {trained.start}"] * bool(trained.start),
        f"work    {iterations}, {trained.lp_solves:,} LPs, {trained.seconds:.2f} s",
    ]


def _bound(trained: Trained) -> float:
    """In the user's sense. A bound of 0 is shown without the allowance that its cuts make for rounding."""
    is_zero = bool(trained.scales) and -1e-12 * trained.scales[0].objective < trained.bound <= 0
    return 0.0 if is_zero else trained.model.sign * trained.bound + 0.0


def _gap(trained: Trained) -> str:
    evidence = trained.evidence
    if not math.isfinite(trained.gap):
        return f"unavailable: {evidence.note}"
    other = f"{trained.model.sign * evidence.upper + 0.0:.8g}"
    chance = f"{evidence.confidence or 0:.0%}"
    claims = {
        "certified": f"proven: the optimum is no worse than {other}",
        "statistical": f"with {chance} confidence: the optimum is no worse than {other}",
        "estimated": f"only an estimate: the policy's value is about {other}",
    }
    return f"{percent(trained.gap)}, {claims[evidence.kind]} ({evidence.note})"


def _now(graph: PolicyGraph, first_stage: Mapping[str, float] | None) -> list[str]:
    model, stage = graph.model, graph.model.display.stage(graph.model.first)
    if first_stage is None and len(model.stages[0].outcomes) == 1:
        return [f"The policy has no feasible decision at {stage} yet."]
    if first_stage is None:
        return [f"What to do at {stage} depends on its noise. The report gives it for each outcome."]
    if model.opening:
        return [f"What to do now, before the noise of {stage}:", *_table(model, first_stage, {})]
    decided = set(actions(model, (name for name in first_stage if name in model.stages[0].columns)))
    shown = {name: x for name, x in first_stage.items() if name in decided}
    lines = [f"What to do now, at {stage}:", *_table(model, shown, {})] * bool(shown)
    left = {}
    with suppress(OutOfTime):  # a command's time limit leaves this part out
        left = worth_now(graph)
    if left:
        worth = {name: worth_in_words(model, name, sides, plain) for name, (_, sides) in left.items()}
        smoothed = ", with the jumps of later integer decisions smoothed out" * model.has_grids
        lines.append(f"What that leaves, and what one more unit is worth{smoothed}:")
        lines += _table(model, {name: level for name, (level, _) in left.items()}, worth)
    return lines


def _table(model: CompiledModel, levels: Mapping[str, float], worth: Mapping[str, str]) -> list[str]:
    levels = dict(zip(levels, without_rounding(np.array(list(levels.values()))).tolist(), strict=True))
    names, display = list(levels), model.display
    if len(names) > MOST_ROWS:
        names = [name for name in names if worth or levels[name]][:MOST_ROWS]
    rows = [
        [display.named(name), plain(levels[name]), display.unit(name), worth.get(name, "")] for name in names
    ]
    hidden = f"  and {len(levels) - len(names):,} more, which {'`specc values`' if worth else '--json'} shows"
    return (aligned(rows, "<><<") if rows else []) + [hidden] * (len(names) < len(levels))


def _totals(trained: Trained, graph: PolicyGraph) -> list[str]:
    model, upper = trained.model, trained.evidence.upper
    if not math.isfinite(trained.bound):
        return []
    side = "at least" if model.sign > 0 else "at most"
    over = f"over {horizon_in_words(model)}{on_lattice(model)}"
    if tested := tested_cost(trained):
        mean, low, high = (
            in_ascii(rounded(x, max(tested[2] - tested[0], tested[0] - tested[1]))) for x in tested
        )
        ends = f" ({low} to {high})" * (low != high)
        return [f"Expected {total_in_words(model)} {over}: about {money(model, mean)}{ends}"]
    if trained.evidence.note.startswith(EXACT_VALUE):
        told = plain(model.sign * upper)
    elif math.isfinite(trained.gap) and trained.evidence.kind in ("certified", "statistical"):
        told = " to ".join(
            dict.fromkeys(plain(x) for x in sorted(model.sign * np.array([trained.bound, upper])))
        )
    else:
        told = f"{side} {plain(_bound(trained))}"
    what = aim(model) if trained.evidence.note.startswith(EXACT_VALUE) else f"best possible {aim(model)}"
    lines = [f"{what[0].upper()}{what[1:]} {over}: {money(model, told)}"]
    with suppress(OutOfTime):
        if (weighs_risk(model) or told.startswith(side)) and (simulated := _simulated(trained, graph)):
            lines.append(f"Expected {total_in_words(model)} of this policy: {simulated}")
    return lines


def _affordable_paths(trained: Trained) -> int:
    """How many paths a summary may simulate. Too few to be of use are none."""
    stages = trained.model.stages
    paths = min(max(trained.lp_solves // 20, FEW_SOLVES) // len(stages), MOST_PATHS)
    is_large = max(len(stage.equality) for stage in stages) > 100 and trained.lp_solves < 20 * FEW_SOLVES
    return 0 if paths < FEWEST_PATHS or is_large or trained.status == "interrupted" else paths


def _simulated(trained: Trained, graph: PolicyGraph) -> str:
    model = trained.model
    if model.repeat:
        return f"`specc simulate --stages {whole_length(model)}` gives it"
    if not (paths := _affordable_paths(trained)):
        return "`specc simulate` gives it"
    try:
        found = Sample.of(totals := model.sign * path_totals(graph, paths, 0, fresh=False).own)
    except SpeccError as error:
        return f"none yet. {error}"
    if math.isnan(found.mean):
        stuck = f"{np.isnan(totals).sum():,} of {paths:,} simulated paths"
        return f"none yet, as it has not learnt to avoid a stage with no feasible decision on {stuck}"
    margin = 2 * found.sd / math.sqrt(paths)
    told = f"{in_ascii(rounded(found.mean, margin))} +/- {in_ascii(rounded(margin, margin))}"
    return f"{money(model, told)}, from {paths:,} simulated paths"
