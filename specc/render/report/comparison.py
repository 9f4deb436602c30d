"""Several policies, compared in words."""

from collections.abc import Sequence

from specc.render.numbers import roughly, span
from specc.render.report.runs import Run
from specc.render.report.totals import MARKED_TAIL, comparable, tail_of
from specc.render.words import money
from specc.study.simulation.pairing import other_differences
from specc.study.simulation.statistics import Sample


def comparisons(runs: Sequence[Run]) -> list[str]:
    """Each later policy against the first."""
    told = []
    for other in runs[1:]:
        sections = ", ".join(other_differences(runs[0].model, other.model))
        own = f" Their specs differ in {sections}, so each runs in a system of its own." * bool(sections)
        told.append(_comparison(runs[0], other) + own)
    return told


def _comparison(first: Run, other: Run) -> str:
    """Path by path: Shapiro's Remark 6."""
    name, base = other.subject.label, first.subject.label
    if reason := _obstacle(first, other):
        return f"The means of {name} and {base} are not compared, because {reason}."
    verb, differences = "costs" if first.model.sign > 0 else "earns", other.totals - first.totals
    if abs(differences).max() <= 1e-9 * abs(first.totals).max():
        return f"On every path, {name} {verb} the same as {base}."
    found = Sample.of(differences)
    low, high = sorted(end if found.mean > 0 else -end for end in found.interval)
    verdict = "Chance could explain that" if low <= 0 <= high else "That is more than chance"
    tails = [money(run.model, roughly(tail_of(run, MARKED_TAIL)[1])) for run in (other, first)]
    amount = money(first.model, roughly(abs(found.mean)))
    return (
        f"On average, {name} {verb} {amount} {'more' if found.mean > 0 else 'less'} than "
        f"{base}. {verdict}: the 95% interval of that amount is {span(low, high, roughly)}, by a paired "
        f"t-test. In the worst {MARKED_TAIL:.0%} of its own paths, {name} averages {tails[0]}, and {base} "
        f"{tails[1]}."
    )


def _obstacle(first: Run, other: Run) -> str:
    if not comparable(first, other):
        return "they differ in sense, stages or discount"
    if first.infeasible or other.infeasible:
        return "some paths are infeasible"
    return "one path is too few" if first.world.paths == 1 else ""
