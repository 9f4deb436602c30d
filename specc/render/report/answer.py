"""The answer in words: what to do now, what it comes to, and how far that may vary."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from specc.render.leading import first_ranges, tested_cost
from specc.render.numbers import counted, figure, percent, roughly, rounded, span, with_unit
from specc.render.report.decisions import Opening
from specc.render.report.runs import Run
from specc.render.report.totals import MARKED_TAIL, tail_of
from specc.render.sections import Table
from specc.render.values import worth_in_words
from specc.render.words import aim, horizon_in_words, money, on_lattice, stages_in_words, weighs_risk
from specc.sddp import EXACT_VALUE
from specc.study.future.values import worth_now
from specc.study.reweight import is_reweighted
from specc.study.simulation.statistics import quantiles

MOST_NAMED, MOST_STATES = 6, 4


@dataclass(frozen=True)
class Card:
    """Under the headline come `rows` of a name and an amount. `tone` is `bad` or empty."""

    question: str
    headline: str
    paragraphs: Sequence[str]
    tone: str = ""
    rows: Sequence[tuple[str, str]] = ()


def cards(run: Run, opening: Opening) -> list[Card]:
    return [_now(run, opening), _cost(run), _spread(run)]


def says_all(opening: Opening) -> bool:
    """Whether the words leave nothing for a table to add."""
    return not opening.is_random and len(opening.active) <= MOST_NAMED and len(opening.stocks) <= MOST_STATES


def firmness_table(runs: Sequence[Run], openings: Sequence[Opening]) -> Table | None:
    """For the leading quantities, and the first few decisions that are not 0."""
    columns = []
    for run, opening in zip(runs, openings, strict=True):
        names = (opening.before_noise if opening.is_random else opening.active)[:MOST_NAMED]
        names = [*(column.element for column in run.leading), *names]
        found = first_ranges(run.subject.trained, run.subject.graph, names)
        columns.append({run.model.display.named(name): told for name, told in found.items()})
    titles = dict.fromkeys(title for column in columns for title in column)
    rows = [[title, *(column.get(title, "–") for column in columns)] for title in titles]
    return Table("", [run.subject.label for run in runs], rows) if rows else None


def _now(run: Run, opening: Opening) -> Card:
    label = run.model.display.label(first := run.model.first)
    question = "What to do now" + f", {label}" * bool(label)
    if opening.infeasible:
        where = f" in {counted(opening.infeasible, 'outcome')}" * opening.is_random
        return Card(
            question, "No decision", [f"The policy has none at stage {first}{where}. Train it longer."], "bad"
        )
    if not opening.values:
        return Card(question, "Nothing to decide", [f"Stage {first} has no variables."])
    if opening.is_random:
        told = (
            f"Stage {first} is random, with {len(opening.outcomes):,} outcomes. See which one comes, and "
            "then decide. The decisions are below, for each outcome or as a range over them."
        )
        if early := opening.before_noise:
            more = f", with {len(early) - MOST_NAMED:,} more in the tables" * (len(early) > MOST_NAMED)
            return Card(
                question,
                "",
                [f"That comes before the noise{more}.", told],
                rows=opening.rows(early[:MOST_NAMED]),
            )
        return Card(question, "See the outcome first", [told])
    active, count = opening.active, len(opening.values) - len(opening.stocks)
    if len(active) > MOST_NAMED:
        told = f"{len(active):,} of the {count:,} decisions are not 0; the tables below give each."
        if sums := _sums(opening):
            return Card(question, "", [f"These are totals. {told}", *_left(run)], rows=sums)
        return Card(question, "Follow the tables below", [told, *_left(run)])
    if not active:
        return Card(question, "Nothing yet", [f"Every decision of stage {first} is 0.", *_left(run)])
    rest = ["Every other decision is 0."] * (len(active) < count)
    return Card(question, "", [*rest, *_left(run)], rows=opening.rows(active))


def _sums(opening: Opening) -> list[tuple[str, str]]:
    """Each declaration that has a decision, over all its elements: also those that count as stocks."""
    sums = dict.fromkeys((opening.groups[name] for name in opening.active), 0.0)
    for name, group in opening.groups.items():
        if group in sums:
            sums[group] += opening.values[name][0]
    display = opening.display
    rows = [(display.title(group), with_unit(figure(x), display.unit(group))) for group, x in sums.items()]
    return rows * (len(sums) <= MOST_NAMED)


def _left(run: Run) -> list[str]:
    display, told = run.model.display, []
    for name, (level, sides) in list(worth_now(run.subject.graph).items())[:MOST_STATES]:
        worth = worth_in_words(run.model, name, sides, figure)
        amount = with_unit(figure(level if abs(level) > 1e-12 else 0.0), display.unit(name))
        told.append(f"{display.named(name)} at {amount}" + f", {worth}" * bool(worth))
    return [f"That leaves {'; '.join(told)}."] * bool(told)


def _cost(run: Run) -> Card:
    model, question = run.model, "What it costs" if run.model.sign > 0 else "What it earns"
    evidence, paths = run.subject.trained.evidence, counted(run.world.paths, "simulated path")
    if run.infeasible:
        told = f"On {run.infeasible:,} of {paths} the policy met a stage with no feasible decision"
        headline = f"Infeasible on {percent(run.infeasible / run.world.paths)} of paths"
        return Card(question, headline, [f"{told}, so its {run.total} has no mean."], "bad")
    over = f"over {stages_in_words(model, run.world.stages)}"
    caveats = ["These are not the true chances: the model is reweighted towards bad outcomes."]
    caveats *= is_reweighted(model) and not run.world.fresh
    if evidence.note.startswith(EXACT_VALUE) and not weighs_risk(model) and not run.world.fresh:
        told = f"That is the {aim(model)} {over}, exact over all outcomes."
        return Card(
            question, f"{money(model, figure(model.sign * evidence.upper))} on average", [told, *caveats]
        )
    mean, (low, high) = run.sample.mean, run.sample.interval
    told = f"That is the mean {run.total} {over}, from {paths}."
    tested = None if run.world.fresh else tested_cost(run.subject.trained)
    if tested and (model.repeat or not tested[2] - tested[1] >= high - low):
        if not model.repeat:
            simulated = money(model, rounded(mean, high - mean))
            caveats.append(f"The mean of the simulated paths below, {simulated}, is a rougher estimate.")
        mean, low, high = tested
        over = f"over {horizon_in_words(model)}{on_lattice(model)}"
        told = f"That is the {aim(model)} {over}, from the test at the end of training."
    elif model.repeat:
        bound = money(model, roughly(model.sign * run.subject.trained.bound))
        side = "at least" if model.sign > 0 else "at most"
        caveats.append(
            f"The model goes on for ever. Over all its stages, the {aim(model)} is {side} {bound}."
        )
    write = (
        partial(rounded, margin=max(high - mean, mean - low)) if high - low > 1e-9 * abs(mean) else roughly
    )
    if write is not roughly:
        told += f" With 95% confidence, the true mean is {money(model, span(low, high, write))}."
    return Card(question, f"About {money(model, write(mean))} on average", [told, *caveats])


def _varies(run: Run) -> bool:
    return run.sample.sd > 1e-9 * abs(run.sample.mean)


def _spread(run: Run) -> Card:
    """What chance does to the total, which no amount of training narrows."""
    model, question = run.model, "How far that may vary"
    if run.infeasible or run.world.paths == 1:
        why = "Some paths have no total." if run.infeasible else "One path shows no spread."
        return Card(question, "Not known", [why])
    if not _varies(run):
        return Card(question, "No spread seen", [f"Every simulated path has the same {run.total}."])
    ends, mean, sd = quantiles(run.totals, model.sign), run.sample.mean, run.sample.sd
    share = f", or {figure(100 * sd / abs(mean), 2)}% of the mean" if sd < abs(mean) else ""
    over = f", over their {counted(run.world.stages, 'stage')}" * bool(model.repeat)
    told = (
        f"That holds 9 in 10 of the simulated paths{over}. "
        f"The standard deviation is {money(model, roughly(sd))}"
        f"{share}. The worst {MARKED_TAIL:.0%} average {money(model, roughly(tail_of(run, MARKED_TAIL)[1]))}."
    )
    return Card(question, money(model, span(ends[0.05], ends[0.95], roughly)), [told])
