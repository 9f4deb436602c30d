"""One HTML page on some policies, which needs no other file and no network."""

from collections import Counter
from collections.abc import Sequence

from specc.files import PathLike, replacing
from specc.render.report import fans, page
from specc.render.report.futures import mapped_states
from specc.render.report.runs import Subject, common_worlds
from specc.render.report.studies import study_data
from specc.render.sections import Section
from specc.study.simulation.layout import Layout

__all__ = ["Subject", "mapped_states", "write_report"]

MOST_BYTES = 9_500_000


def write_report(
    subjects: Sequence[Subject],
    output: PathLike,
    paths: int,
    seed: int,
    threads: int,
    studies: Sequence[Section],
) -> None:
    """The fans take the room that the rest of the page leaves."""
    models = [subject.trained.model for subject in subjects]
    worlds, common = common_worlds(models, paths, seed)
    layouts = [Layout.of(model) for model in models]
    series = fans.catalogue(models, layouts)
    names = fans.by_priority(series, max(world.stages for world in worlds))
    simulated = [fans.simulate(*each, names, threads) for each in zip(subjects, worlds, layouts, strict=True)]
    runs, spreads = zip(*simulated, strict=True)

    text = page.text_of(runs, common) | {"studies": studies}
    data = {"policies": page.chart_data(runs, spreads), "studies": [*map(study_data, studies)], "series": []}
    data["leading"] = fans.leading_entries(series, runs, spreads)
    shown = fans.fitting(series, names, spreads, MOST_BYTES - len(page.render(text, data, {})))
    data["series"] = [fans.entry(one, spreads) for one in shown]
    left_out = Counter(one.heading for one in series) - Counter(one.heading for one in shown)
    with replacing(output) as scratch:
        scratch.write_bytes(page.render(text, data, left_out))
