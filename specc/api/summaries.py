"""A policy in words."""

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from specc.errors import SpeccError
from specc.lp.stop import OutOfTime
from specc.model.compiled import CompiledModel
from specc.render.numbers import aligned, counted, plain, without_rounding
from specc.render.values import worth_in_words
from specc.render.words import actions, aim, horizon_in_words, money, on_lattice, total_in_words, weighs_risk
from specc.sddp import EXACT_VALUE, Trained
from specc.stage import PolicyGraph
from specc.study.future.values import worth_now
from specc.study.simulation.drawing import is_sampled

STATUSES = {
    "optimal": "the gap is proven to be met",
    "converged": "the gap is met, by a statistical test",
    "stalled": "the bound stopped moving, which does not prove that the policy is good",
    "iteration_limit": "the last iteration allowed was reached",
    "time_limit": "the time allowed ran out",
    "interrupted": "training was stopped",
}
MOST_ROWS = 20
FEWEST_PATHS, MOST_PATHS, FEW_SOLVES = 100, 1000, 2000
"""A summary simulates only if that takes so few LPs, or a twentieth of those that training took."""


def percent(share: float) -> str:
    return "over 999%" if share > 9.99 else f"{100 * share:.3g}%" if share >= 1e-9 else "0%"


def policy_summary(trained: Trained, graph: PolicyGraph, first_stage: Mapping[str, float] | None) -> str:
    """How training went, and then the answer: what to do now, and what the whole will come to."""
    parts = [_training(trained), _now(graph, first_stage), _totals(trained, graph)]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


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
    is_zero = bool(trained.scales) and -1e-12 * trained.scales[0].money < trained.bound <= 0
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
        "estimated": f"an estimate and no bound: the policy comes to about {other}",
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
        lines.append("What that leaves, and its worth at the margin:")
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
    if trained.evidence.note.startswith(EXACT_VALUE):
        told = plain(model.sign * upper)
    elif math.isfinite(trained.gap) and trained.evidence.kind in ("certified", "statistical"):
        told = " to ".join(
            dict.fromkeys(plain(x) for x in sorted(model.sign * np.array([trained.bound, upper])))
        )
    else:
        told = f"{side} {plain(_bound(trained))}"
    over = f"over {horizon_in_words(model)}{on_lattice(model)}"
    what = aim(model) if trained.evidence.note.startswith(EXACT_VALUE) else f"best possible {aim(model)}"
    lines = [f"{what[0].upper()}{what[1:]} {over}: {money(model, told)}"]
    with suppress(OutOfTime):
        if (weighs_risk(model) or told.startswith(side)) and (simulated := _simulated(trained, graph)):
            lines.append(f"Expected {total_in_words(model)} of this policy: {simulated}")
    return lines


def _simulated(trained: Trained, graph: PolicyGraph) -> str:
    from specc.study.simulation.drawing import whole_length
    from specc.study.simulation.statistics import Sample
    from specc.study.simulation.walking import path_totals

    model = trained.model
    paths = min(max(trained.lp_solves // 20, FEW_SOLVES) // len(model.stages), MOST_PATHS)
    is_large = (
        max(len(stage.equality) for stage in model.stages) > 100 and trained.lp_solves < 20 * FEW_SOLVES
    )
    if model.repeat:
        return f"`specc simulate --stages {whole_length(model)}` gives it"
    if paths < FEWEST_PATHS or is_large or trained.status == "interrupted":
        return "`specc simulate` gives it"
    try:
        found = Sample.of(totals := model.sign * path_totals(graph, paths, 0, fresh=False).own)
    except SpeccError as error:
        return f"none yet. {error}"
    if math.isnan(found.mean):
        stuck = f"{np.isnan(totals).sum():,} of {paths:,} simulated paths"
        return f"none yet, as it has not learnt to avoid a stage with no feasible decision on {stuck}"
    margin = plain(2 * found.sd / math.sqrt(paths), 2)
    return f"{money(model, f'{plain(found.mean, 4)} +/- {margin}')}, from {paths:,} simulated paths"
