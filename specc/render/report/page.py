"""From the runs to the page: its text, and the data that its script draws."""

from collections.abc import Mapping, Sequence
from typing import Any

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

import specc
from specc.model.compiled import CompiledModel
from specc.render.mathematics import mathematics_html
from specc.render.numbers import as_json, brief, counted
from specc.render.report import answer, decisions, figures
from specc.render.report.comparison import comparisons
from specc.render.report.fans import Fans
from specc.render.report.futures import futures
from specc.render.report.runs import Run
from specc.render.report.totals import MARKED_TAIL, comparable, histograms

HISTORY_POINTS = 400
CURVES = 1200
"""Of the cost-to-go, for all the policies together: about 700 kB."""


def chart_data(runs: Sequence[Run], fans: Sequence[Fans]) -> list[dict[str, Any]]:
    """For each policy, all but the fans themselves. Policies of the same `scale` share their axes."""
    return [
        {
            "label": run.subject.label,
            "noun": run.noun,
            "total": run.total,
            "aim": answer.aim(run),
            "scale": [comparable(run, other) for other in runs].index(True),
            "seasons": _seasons(run.model),
            "paths": run.world.paths,
            "infeasible": run.infeasible,
            "fan_paths": own.paths,
            "feasible": own.feasible,
            "convergence": _convergence(run),
            "histogram": histogram,
            "future": futures(run, CURVES // len(runs)),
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
        "comparisons": comparisons(runs),
        "decisions": [] if len(runs) == 1 and (outcomes or answer.says_all(openings[0])) else tables,
        "decisions_left_out": decisions_left_out,
        "outcomes": outcomes,
        "training": figures.training_table(runs),
        "totals": figures.totals_table(runs),
        "tail": f"{MARKED_TAIL:.0%}",
        "models": [(owners, html) for (_, html), owners in models.items()],
    }


def render(text: Mapping[str, Any], data: Mapping[str, Any], left_out: Mapping[str, int]) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["counted"] = counted
    page = environment.get_template("report.html.jinja").render(
        text,
        data=data,
        json=as_json(data),
        left_out=left_out,
        plotly=get_plotlyjs(),
        version=specc.__version__,
    )
    return page.encode(errors="replace")


def _seasons(model: CompiledModel) -> list[str]:
    seasons = (model.document or {}).get("seasons")
    return [season for season in seasons if isinstance(season, str)] if isinstance(seasons, list) else []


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
