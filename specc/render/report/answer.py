"""The answer in words: what to do now, what it costs, and how sure that is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from specc.render.report.decisions import Opening
from specc.render.report.numbers import counted, figure, percent, span
from specc.render.report.runs import Run
from specc.render.report.totals import comparable, difference
from specc.study.simulation.drawing import has_continuous_noise

MOST_NAMED = 6


@dataclass(frozen=True)
class Card:
    """`tone` is `good`, `doubt`, `bad` or empty."""

    question: str
    headline: str
    paragraphs: Sequence[str]
    tone: str = ""


def cards(run: Run, opening: Opening) -> list[Card]:
    return [_now(opening), _cost(run), _sureness(run)]


def aim(run: Run) -> str:
    """What the bound is a bound on."""
    return f"risk-adjusted {run.noun}" if run.weighs_risk else f"expected {run.total}"


def _now(opening: Opening) -> Card:
    question, names = "What to do now", list(opening.values)
    if opening.infeasible:
        where = f" in {counted(opening.infeasible, 'outcome')}" * opening.is_random
        return Card(
            question, "No decision", [f"The policy has none at stage 1{where}. Train it longer."], "bad"
        )
    if not names:
        return Card(question, "Nothing to decide", ["Stage 1 has no variables."])
    if opening.is_random:
        told = (
            f"Stage 1 is random, with {len(opening.outcomes):,} outcomes. See which one comes, and then decide. "
            "The table below gives each decision's range over them."
        )
        return Card(question, "See the outcome first", [told])
    active = [name for name in names if opening.values[name].any()]
    later = "Later decisions depend on what happens; the policy makes them stage by stage."
    if len(active) > MOST_NAMED:
        told = f"Of the {len(names):,} variables of stage 1, these are not 0. The tables below give them."
        return Card(question, f"{len(active):,} decisions", [told, later])
    if not active:
        return Card(question, "Nothing yet", ["Every variable of stage 1 is 0.", later])
    rest = "That is stage 1" + (", where every other variable is 0." if len(active) < len(names) else ".")
    return Card(question, "\n".join(f"{name} = {opening.told(name)}" for name in active), [rest, later])


def _cost(run: Run) -> Card:
    question = "What it costs" if run.noun == "cost" else "What it earns"
    bound, paths = run.model.sign * run.subject.trained.bound, counted(run.world.paths, "simulated path")
    best = f"No policy has {'a' if run.weighs_risk else 'an'} {aim(run)} "
    best += f"{'below' if run.noun == 'cost' else 'above'} {figure(bound)}."
    if run.world.fresh:
        best = f"On the sample that was trained on: {best[0].lower()}{best[1:]}"
    if not math.isfinite(bound):
        best = "Training ended before it had a bound."
    if run.infeasible:
        told = f"On {run.infeasible:,} of {paths} the policy met a stage with no feasible decision"
        headline = f"Infeasible on {percent(run.infeasible / run.world.paths)} of paths"
        return Card(question, headline, [f"{told}, so its {run.total} has no mean.", best], "bad")
    told = f"That is the mean {run.total} of {paths}."
    if run.world.paths > 1:
        told += f" Its 95% confidence interval is {span(*run.sample.interval)}."
    if run.weighs_risk:
        best += " That figure weighs bad outcomes more and the mean does not, so their difference is no gap."
    return Card(question, f"{figure(run.sample.mean)} on average", [told, best])


def _sureness(run: Run) -> Card:
    trained, question = run.subject.trained, "How sure that is"
    evidence, caveats = trained.evidence, []
    if has_continuous_noise(run.model):
        caveats.append("The bounds hold for the sampled noise; specc assess gives some for its true law.")
    if not math.isfinite(trained.gap):
        told = f"How far this policy is from the best is not known: {evidence.note.replace('`', '')}."
        return Card(question, "Gap not known", [told, *_hint(run), *caveats], "doubt")
    low, high = sorted(run.model.sign * value for value in (trained.bound, evidence.upper))
    where = (
        f"is {figure(low)}"
        if figure(low) == figure(high)
        else f"lies between {figure(low)} and {figure(high)}"
    )
    worth = f"With {evidence.confidence:.0%} confidence" if evidence.confidence else "It is proven that"
    told = f"{worth} the best possible {aim(run)} {where}. Method: {evidence.note}."
    if run.infeasible:
        caveats.insert(0, "That does not vouch for this policy, which fails on some simulated paths.")
    elif trained.status not in ("optimal", "converged"):
        caveats.insert(0, f"Training ended because {run.subject.ending}.")
    headline = f"{percent(trained.gap)} gap, {'statistical' if evidence.confidence else 'proven'}"
    is_good = trained.status in ("optimal", "converged") and not run.infeasible
    return Card(question, headline, [told, *caveats], "good" if is_good else "doubt")


def _hint(run: Run) -> list[str]:
    """Where the mean estimates what the bound bounds, the page's own paths say something."""
    trained = run.subject.trained
    worst = max(run.model.sign * end for end in run.sample.interval)
    if run.weighs_risk or run.world.fresh or not 0 <= worst - trained.bound < math.inf:
        return []
    share = percent((worst - trained.bound) / trained.magnitude)
    return [f"As a guide, the worse end of the simulated mean's interval is {share} from the bound."]


def comparisons(runs: Sequence[Run]) -> list[str]:
    """Each later policy against the first."""
    return [_comparison(runs[0], other) for other in runs[1:]]


def _comparison(first: Run, other: Run) -> str:
    name, base = other.subject.label, first.subject.label
    if (found := difference(first, other)) is None:
        reason = "one path is too few"
        if not comparable(first, other):
            reason = "they differ in sense, stages or discount"
        elif first.infeasible or other.infeasible:
            reason = "some paths are infeasible"
        return f"The means of {name} and {base} are not compared, because {reason}."
    verb = "costs" if first.noun == "cost" else "earns"
    if abs(other.totals - first.totals).max() <= 1e-9 * abs(first.totals).max():
        return f"On every path, {name} {verb} the same as {base}."
    low, high = found.interval
    verdict = "Chance could explain that" if low <= 0 <= high else "That is more than chance"
    return (
        f"On average, {name} {verb} {figure(abs(found.mean))} {'more' if found.mean > 0 else 'less'} than "
        f"{base}. {verdict}: the 95% interval of the difference is {span(low, high)}, by a paired t-test."
    )
