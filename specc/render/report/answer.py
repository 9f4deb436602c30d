"""The answer in words: what to do now, what it costs, and how sure that is."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from specc.render.numbers import counted, figure, percent, roughly, span
from specc.render.report.decisions import Opening
from specc.render.report.runs import Run
from specc.render.report.totals import MARKED_TAIL, tail_of
from specc.sddp.policy import EXACT_VALUE, Trained
from specc.study.reweight import is_reweighted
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
    return [_now(opening, run.world.stages), _cost(run), _sureness(run)]


def aim(run: Run) -> str:
    """What the bound is a bound on."""
    return f"risk-adjusted {run.noun}" if run.weighs_risk else f"expected {run.total}"


def says_all(opening: Opening) -> bool:
    """Whether the words leave nothing for a table to add."""
    return not opening.is_random and len(opening.active) <= MOST_NAMED


def _now(opening: Opening, stages: int) -> Card:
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
            f"Stage 1 is random, with {len(opening.outcomes):,} outcomes. See which one comes, and then "
            "decide. The decisions are below, for each outcome or as a range over them."
        )
        if early := opening.before_noise:
            headline = "\n".join(f"{name} = {opening.told(name)}" for name in early[:MOST_NAMED])
            more = f", with {len(early) - MOST_NAMED:,} more in the tables" * (len(early) > MOST_NAMED)
            return Card(question, headline, [f"That comes before the noise{more}.", told])
        return Card(question, "See the outcome first", [told])
    active = opening.active
    later = ["Later decisions depend on what happens; the policy makes them stage by stage."] * (stages > 1)
    if not says_all(opening):
        told = f"{len(active):,} of the {len(names):,} variables of stage 1 are not 0; the tables give each."
        return Card(question, "Follow the tables below", [told, *_sums(opening), *later])
    if not active:
        return Card(question, "Nothing yet", ["Every variable of stage 1 is 0.", *later])
    rest = "That is stage 1." + " Every other variable is 0." * (len(active) < len(names))
    return Card(question, "\n".join(f"{name} = {opening.told(name)}" for name in active), [rest, *later])


def _sums(opening: Opening) -> list[str]:
    sums: dict[str, float] = defaultdict(float)
    for name in opening.active:
        sums[opening.groups[name]] += opening.values[name][0]
    told = "; ".join(f"{group} {figure(total)}" for group, total in sums.items())
    return [f"Summed over their indexes: {told}."] * (len(sums) <= min(MOST_NAMED, len(opening.active) - 1))


def _cost(run: Run) -> Card:
    question = "What it costs" if run.noun == "cost" else "What it earns"
    evidence, paths = run.subject.trained.evidence, counted(run.world.paths, "simulated path")
    if run.infeasible:
        told = f"On {run.infeasible:,} of {paths} the policy met a stage with no feasible decision"
        headline = f"Infeasible on {percent(run.infeasible / run.world.paths)} of paths"
        return Card(question, headline, [f"{told}, so its {run.total} has no mean.", _best(run)], "bad")
    mean, tail = roughly(run.sample.mean), roughly(tail_of(run, MARKED_TAIL)[1])
    varies = run.sample.sd > 1e-9 * abs(run.sample.mean)
    spread = f" In the worst {MARKED_TAIL:.0%} of them it averages {tail}." * varies
    if is_reweighted(run.model) and not run.world.fresh:
        spread += " These are not the true chances: the model is reweighted towards bad outcomes."
    if evidence.note.startswith(EXACT_VALUE) and not run.weighs_risk and not run.world.fresh:
        told = f"That is the {aim(run)}, exact over all outcomes."
        headline = f"{figure(run.model.sign * evidence.upper)} on average"
        return Card(question, headline, [told, f"The mean of {paths} is {mean}.{spread}"])
    interval = f", with a 95% confidence interval of {span(*run.sample.interval, roughly)}" * varies
    told = f"That is the mean {run.total} of {paths}{interval}.{spread}"
    return Card(question, f"About {mean} on average", [told, _best(run)])


def _best(run: Run) -> str:
    bound = run.model.sign * run.subject.trained.bound
    if not math.isfinite(bound):
        return "Training ended before it had a bound."
    opening = "On the sample that was trained on, no" if run.world.fresh else "No"
    told = f"{opening} policy has {'a' if run.weighs_risk else 'an'} {aim(run)} "
    told += f"{'below' if run.noun == 'cost' else 'above'} {figure(bound)}."
    if run.weighs_risk and not run.infeasible:
        told += " That figure weighs bad outcomes more and the mean does not, so their difference is no gap."
    return told


def _sureness(run: Run) -> Card:
    trained, question = run.subject.trained, "How sure that is"
    evidence, is_met, caveats = trained.evidence, trained.status in ("optimal", "converged"), []
    if not is_met:
        caveats.append(f"Training ended because {run.subject.ending}.{_movement(trained)}")
    if has_continuous_noise(run.model):
        caveats.append("The bounds hold for the sampled noise; specc assess gives some for its true law.")
    if not math.isfinite(trained.gap):
        told = f"How far this policy is from the best is not known: {evidence.note.replace('`', '')}."
        return Card(question, "Gap not known", [told, *_hint(run), *caveats], "doubt")
    low, high = map(figure, sorted(run.model.sign * value for value in (trained.bound, evidence.upper)))
    where = f"is {low}" if low == high else f"lies between {low} and {high}"
    worth = f"With {evidence.confidence:.0%} confidence" if evidence.confidence else "It is proven that"
    told = f"{worth} the best possible {aim(run)} {where}. Method: {evidence.note}."
    if run.infeasible:
        caveats.insert(0, "That does not vouch for this policy, which fails on some simulated paths.")
    headline = f"Gap {percent(trained.gap)}, {'statistical' if evidence.confidence else 'proven'}"
    return Card(question, headline, [told, *caveats], "good" if is_met and not run.infeasible else "doubt")


def _movement(trained: Trained) -> str:
    recent = len(trained.history) // 10
    moved = (trained.bound - trained.history[-recent - 1][1]) / trained.magnitude if recent else 0.0
    if not 1e-4 < moved < math.inf:
        return ""
    return f" The bound still moved by {percent(moved)} in the last {counted(recent, 'iteration')}."


def _hint(run: Run) -> list[str]:
    """Where the mean estimates what the bound bounds, the page's own paths say something."""
    trained = run.subject.trained
    worst = max(run.model.sign * end for end in run.sample.interval)
    if run.weighs_risk or run.world.fresh or not 0 <= worst - trained.bound < math.inf:
        return []
    share = percent((worst - trained.bound) / trained.magnitude)
    return [f"As a guide, the worse end of the simulated mean's interval is {share} from the bound."]
