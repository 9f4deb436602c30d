"""One page of words, charts and tables on some policies."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from specc.api import backtesting
from specc.api.arguments import check_output, whole
from specc.api.policy import Policy
from specc.api.simulating import MOST_PATHS, PATHS, check_replay
from specc.api.sources import as_policy
from specc.api.summaries import STATUSES
from specc.api.valuing import values_of
from specc.errors import InputError, Location
from specc.files import PathLike
from specc.render.report import Subject, mapped_states, write_report
from specc.render.sections import Section, Study


def report(
    policies: Policy | PathLike | Iterable[Policy | PathLike] | Mapping[str, Policy | PathLike],
    output: PathLike,
    *,
    paths: int | None = None,
    seed: int = 0,
    threads: int = 1,
    backtest: bool = False,
    replay: Any = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    studies: Iterable[Study] = (),
    callback: Callable[[float], object] | None = None,
) -> None:
    """Write one HTML file, from `paths` simulated paths: 1,000 unless told.

    Several policies appear side by side, on common paths. Each is named after its file or its model, or by
    its key in a mapping.

    With `backtest`, or with a `replay` to run it on, each policy gets a back-test, and `callback` is told its
    progress. `studies` are results that you already have, such as a `Backtest`. Each gets a section.
    """
    paths, seed = whole("paths", paths, 1, MOST_PATHS) or PATHS, whole("seed", seed) or 0
    threads = whole("threads", threads, 1, 1024) or 1
    if isinstance(policies, Mapping):
        given = list(policies.values())
    else:
        given = [policies] if isinstance(policies, str) or not isinstance(policies, Iterable) else [*policies]
    if not given:
        raise InputError("there is no policy to report on", "Give one or more.")
    check_page(output)
    check_output(output, *given, replay)
    reading = check_replay(replay, False, None, sheet=sheet, encoding=encoding, decimal=decimal)
    sections = _sections(studies)
    loaded = [as_policy(one) for one in given]
    labels = [*map(str, policies)] if isinstance(policies, Mapping) else _labels(given, loaded)
    for label, policy in zip(labels, loaded, strict=True) if backtest or replay is not None else ():
        count = min(paths, backtesting.PATHS) if replay is None else None
        found = backtesting.backtest(policy, count, replay=replay, seed=seed, callback=callback, **reading)
        section = found._section()
        sections.append(replace(section, title=f"{section.title} ({label})") if loaded[1:] else section)
    subjects = [
        Subject(
            label,
            policy._trained,
            policy._graph(paths * policy.model.stages),
            STATUSES[policy.status],
            values_of(policy, mapped_states(policy._trained.model, len(loaded))),
        )
        for label, policy in zip(labels, loaded, strict=True)
    ]
    write_report(subjects, output, paths, seed, threads, sections)


def check_page(output: PathLike) -> None:
    if Path(output).suffix.lower() not in (".html", ".htm"):
        raise InputError("a report is an HTML file", "End the name in .html.", Location(str(output)))


def _sections(studies: Study | Iterable[Study]) -> list[Section]:
    given = [*studies] if isinstance(studies, Iterable) and not isinstance(studies, str) else [studies]
    if odd := [one for one in given if not isinstance(one, Study)]:
        remedy = "Give what a study returns, such as the result of `specc.backtest`."
        raise InputError(f"a report cannot show a {type(odd[0]).__name__} among its studies", remedy)
    return [one._section() for one in given]


def _labels(given: list[Policy | PathLike], loaded: list[Policy]) -> list[str]:
    """The shortest names that tell the policies apart."""
    short, long = (
        [
            name(one) if isinstance(one, str | os.PathLike) else policy.model.name or "policy"
            for one, policy in zip(given, loaded, strict=True)
        ]
        for name in (lambda path: Path(path).stem, os.fspath)
    )
    labels = short if len(set(short)) == len(set(long)) else long
    counts = Counter(labels)
    return [f"{label} ({k})" if counts[label] > 1 else label for k, label in enumerate(labels, 1)]
