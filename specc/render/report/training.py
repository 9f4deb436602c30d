"""How close the policy is to the best one. That is about training, and says nothing of chance."""

import math

from specc.render.numbers import counted, figure, percent
from specc.render.report.prose import for_the_page
from specc.render.report.runs import Run
from specc.render.words import aim, money, weighs_risk
from specc.sddp import Trained
from specc.study.simulation.drawing import has_continuous_noise

NOT_CHANCE = "That is how well the plan was optimised, and not how far the outcome may vary."


def is_finished(run: Run) -> bool:
    return run.subject.trained.status in ("optimal", "converged")


def verdict(run: Run) -> str:
    """For the top of the page."""
    trained, unfinished = run.subject.trained, f"Training ended before its goal: {run.subject.ending}. "
    opening = "" if is_finished(run) else unfinished
    if trained.outlook:
        opening += for_the_page(f"{trained.outlook[0].upper()}{trained.outlook[1:].rstrip('.')}.") + " "
    if not math.isfinite(trained.gap):
        return f"{opening}It is not known how much better another plan could be."
    what, share = aim(run.model), percent(trained.gap) if trained.gap >= 1e-5 else "0.001%"
    limit = f"no plan improves on the {what} by more than {share}."
    claims = {
        "certified": f"It is proven that {limit}",
        "statistical": f"With {_confidence(trained)} confidence, {limit}",
        "estimated": f"By an estimate, and no bound, a plan could improve on the {what} by about {share}.",
    }
    return f"{opening}{claims[trained.evidence.kind]} {NOT_CHANCE}"


def details(run: Run) -> list[str]:
    """Paragraphs for the section on convergence."""
    trained, caveats = run.subject.trained, []
    if run.infeasible:
        caveats.append("That does not vouch for this policy, which fails on some simulated paths.")
    if not is_finished(run):
        caveats.append(f"Training ended because {run.subject.ending}.{_movement(trained)}")
    if has_continuous_noise(run.model):
        caveats.append("The bounds hold for the sampled noise, and not for its true law.")
    return [_best(run), *_other_side(run), *caveats]


def _confidence(trained: Trained) -> str:
    return f"{trained.evidence.confidence or 0:.0%}"


def _best(run: Run) -> str:
    model, bound = run.model, run.model.sign * run.subject.trained.bound
    if not math.isfinite(bound):
        return "Training ended before it had a bound."
    opening = "On the sample that was trained on, no" if run.world.fresh else "No"
    told = f"{opening} policy has {'a' if weighs_risk(model) else 'an'} {aim(model)} "
    told += f"{'below' if model.sign > 0 else 'above'} {money(model, figure(bound))}."
    if weighs_risk(model) and not run.infeasible:
        told += (
            " That figure weighs bad outcomes more and the mean does not, so their difference is not a gap."
        )
    return told


def _other_side(run: Run) -> list[str]:
    model, trained = run.model, run.subject.trained
    evidence, note = trained.evidence, for_the_page(trained.evidence.note)
    if not math.isfinite(trained.gap):
        return [f"The gap is not known: {note}.", *_hint(run)]
    low, high = map(figure, sorted(model.sign * value for value in (trained.bound, evidence.upper)))
    where = money(model, f"is {low}" if low == high else f"lies between {low} and {high}")
    claims = {
        "certified": f"It is proven that the best possible {aim(model)} {where}.",
        "statistical": f"With {_confidence(trained)} confidence the best possible {aim(model)} {where}.",
        "estimated": f"This policy's is about {money(model, figure(model.sign * evidence.upper))}, by an "
        "estimate that is no bound.",
    }
    return [f"{claims[evidence.kind]} Method: {note}."]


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
    if weighs_risk(run.model) or run.world.fresh or not 0 <= worst - trained.bound < math.inf:
        return []
    share = percent((worst - trained.bound) / trained.magnitude)
    return [f"As a guide, the worse end of the simulated mean's interval is {share} from the bound."]
