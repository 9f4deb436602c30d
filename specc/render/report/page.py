"""From the runs to the page: its text, and the data that its script draws."""

from collections.abc import Mapping, Sequence
from typing import Any

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

import specc
from specc.render.leading import key_figures
from specc.render.mathematics import mathematics_html
from specc.render.numbers import as_json, brief, counted
from specc.render.report import answer, decisions, figures, training
from specc.render.report.comparison import comparisons
from specc.render.report.fans import Fans
from specc.render.report.futures import futures, maps
from specc.render.report.inputs import input_tables
from specc.render.report.prose import for_the_page
from specc.render.report.runs import Run
from specc.render.report.totals import MARKED_TAIL, comparable, histograms
from specc.render.sections import Table
from specc.render.words import aim, noun, weighs_risk

HISTORY_POINTS, KEY_STAGES = 400, 6


def chart_data(runs: Sequence[Run], fans: Sequence[Fans]) -> list[dict[str, Any]]:
    """For each policy, all but the fans themselves. Policies of the same `scale` share their axes."""
    return [
        {
            "label": run.subject.label,
            "sign": run.model.sign,
            "noun": noun(run.model),
            "money": run.model.display.unit("objective"),
            "total": run.total,
            "aim": aim(run.model),
            "scale": [comparable(run, other) for other in runs].index(True),
            "first": run.model.first,
            "stages": list(map(run.model.display.label, run.model.numbers(run.world.stages))),
            "paths": run.world.paths,
            "infeasible": run.infeasible,
            "fan_paths": own.paths,
            "feasible": own.feasible,
            "convergence": _convergence(run),
            "histogram": histogram,
            "values": maps(run),
            "future": futures(run, len(runs)),
        }
        for run, own, histogram in zip(runs, fans, histograms(runs), strict=True)
    ]


def text_of(runs: Sequence[Run], common: bool) -> dict[str, Any]:
    labels, openings = [run.subject.label for run in runs], [decisions.opening(run) for run in runs]
    tables, decisions_left_out = decisions.decision_tables(openings, labels)
    outcomes = [table for table in map(decisions.outcome_table, openings, labels) if table]
    models: dict[tuple[str, str], list[str]] = {}
    for run in runs:
        key = run.model.objective_in_words, mathematics_html(run.model)
        models.setdefault(key, []).append(run.subject.label)
    return {
        "title": " · ".join(dict.fromkeys(run.model.name.strip() or "Model" for run in runs)),
        "descriptions": [text for text in dict.fromkeys(run.model.description for run in runs) if text],
        "runs": runs,
        "common": common,
        "cards": [answer.cards(*pair) for pair in zip(runs, openings, strict=True)],
        "key_figures": [
            (k, key_figures(run.model, run.leading, run.leading_values, KEY_STAGES))
            for k, run in enumerate(runs)
            if run.leading
        ],
        "firmness": answer.firmness_table(runs, openings),
        "verdicts": [(training.verdict(run), training.is_finished(run)) for run in runs],
        "details": [training.details(run) for run in runs],
        "weighs_risk": any(weighs_risk(run.model) for run in runs),
        "inputs": _inputs(runs),
        "comparisons": comparisons(runs),
        "decisions": [] if len(runs) == 1 and (outcomes or answer.says_all(openings[0])) else tables,
        "decisions_left_out": decisions_left_out,
        "outcomes": outcomes,
        "training": figures.training_table(runs),
        "totals": figures.totals_table(runs),
        "tail": f"{MARKED_TAIL:.0%}",
        "models": [(owners, html) for (_, html), owners in models.items()],
    }


def _inputs(runs: Sequence[Run]) -> list[tuple[list[str], list[Table]]]:
    """Policies of the same inputs share one list."""
    each = [input_tables(run.model) for run in runs]
    return [
        ([run.subject.label for run, own in zip(runs, each, strict=True) if own == tables], tables)
        for k, tables in enumerate(each)
        if each.index(tables) == k
    ]


def render(text: Mapping[str, Any], data: Mapping[str, Any], left_out: Mapping[str, int]) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(counted=counted, prose=for_the_page)
    page = environment.get_template("report.html.jinja").render(
        text,
        data=data,
        json=as_json(data),
        left_out=left_out,
        plotly=get_plotlyjs(),
        version=specc.__version__,
    )
    return page.encode(errors="replace")


def _convergence(run: Run) -> dict[str, Any]:
    trained, sign = run.subject.trained, run.model.sign
    history = np.array(trained.history).reshape(-1, 2)
    count = len(history)
    places = np.unique(np.linspace(0, count - 1, min(count, HISTORY_POINTS)).round().astype(int))
    return {
        "iterations": (places + 1).tolist(),
        "seconds": brief(history[places, 0], 3),
        "bound": brief(sign * history[places, 1], 8),
        "other_side": sign * trained.evidence.upper + 0.0 if np.isfinite(trained.gap) else None,
        "kind": trained.evidence.kind,
    }
