"""Fit a periodic autoregressive process to records."""

import keyword
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from specc.errors import InputError
from specc.files import PathLike
from specc.spec import parse_key
from specc.spec.tables import Table, label_matcher, read_file
from specc.spec.tables.reading import codes_of
from specc.spec.wording import listed, shown
from specc.study.fit.choice import CROSS_LAGS, Fitted, fit_record
from specc.study.fit.records.frames import record_of
from specc.study.fit.records.record import Record, read_record, shared_words
from specc.study.fit.records.series import Layout
from specc.study.fit.summary import summarise
from specc.study.fit.writing import Names, paths_in, write_files

if TYPE_CHECKING:
    from pandas import DataFrame

_RESERVED = ("t", "T", "stage", "season", "inf", "each")
_HIGHEST_ORDER = 60


class Fit:
    """A fitted process, as `specc.fit` wrote it."""

    def __init__(self, fitted: Fitted, names: Names, spec: Path) -> None:
        self._fitted, self._names, self._spec = fitted, names, spec

    @property
    def spec(self) -> Path:
        """The spec for a model to extend."""
        return self._spec

    @property
    def form(self) -> Literal["additive", "multiplicative"]:
        """How the noise enters. A multiplicative process is never negative, unless a warning says so."""
        return self._fitted.process.form

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was assumed or left out, and where the fit is poor."""
        return self._fitted.warnings

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. Lists are by season; `phi` is that of standardised values, lag 1 first.

        `cross` has the like for the last values of other series. `correlations` are matrices by series, and
        in `lagged` the column's series is one period earlier.
        """
        record, fitted = self._fitted.record, self._fitted.process.regression
        links, quality = fitted.links, self._fitted.quality
        correlations = {
            name: {"same_period": found.correlation.tolist(), "lagged": found.lagged.tolist()}
            for name, found in (("record", quality.record), ("model", quality.model))
        }
        series = {
            str(label): {
                "order": fitted.order[:, n].tolist(),
                "phi": [
                    phi[:p].tolist() for phi, p in zip(fitted.phi[:, n], fitted.order[:, n], strict=True)
                ],
                "cross": {
                    str(other): fitted.psi[:, n, k].tolist()
                    for k, other in enumerate(record.labels)
                    if links[n, k]
                },
                "mean": fitted.mean[:, n].tolist(),
                "sd": fitted.sd[:, n].tolist(),
            }
            for n, label in enumerate(record.labels)
        }
        about = {"seasons": list(record.seasons), "form": self.form, "spec": str(self.spec)}
        return {"series": series, "correlations": correlations, **about, "warnings": list(self.warnings)}

    def summary(self) -> str:
        """The orders, the record beside simulated paths, and the warnings."""
        return summarise(self._fitted, self._names, self._spec)

    def __repr__(self) -> str:
        return f"<specc.Fit of {len(self._fitted.record.labels)} series, {self.form}, in {self.spec}>"


def fit(
    files: "PathLike | DataFrame | Iterable[PathLike | DataFrame]",
    output: PathLike,
    *,
    name: str | None = None,
    index: str | None = None,
    order: int | None = None,
    form: Literal["auto", "additive", "multiplicative"] = "auto",
    outcomes: int = 200,
    start: str | int | None = None,
    first: str | None = None,
    seasons: int | None = None,
    layout: Literal["auto", "long", "wide"] = "auto",
    columns: Sequence[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    day_first: bool | None = None,
    force: bool = False,
    aggregate: Literal["mean", "sum"] | None = None,
    missing: Sequence[float | str] | None = None,
    cross_lags: int = CROSS_LAGS,
    lattice: int | None = None,
) -> Fit:
    """Fit the records in `files`, and write the process `name[index]` to the folder `output`.

    Without `order`, BIC chooses one for each season and series. `start` is the season of stage 1, whose
    value is its forecast unless `first` is "random" or names a parameter of the model. `outcomes` is the
    most that a stage may have. `force` replaces files that `fit` did not write, or that have been edited.
    Rows shorter than a season are joined by `aggregate`, the mean by default. `missing` lists the codes for a
    missing value, which are otherwise found by their look. A series depends on the past of at most
    `cross_lags` others. A pandas DataFrame or Series can stand in place of a file; its index may be the time.
    `lattice` puts the process on a lattice of that many nodes, so that it can multiply a decision.
    """
    _check_choice("form", form, ("auto", "additive", "multiplicative"))
    _check_choice("layout", layout, ("auto", "long", "wide"))
    _check_choice("aggregate", aggregate or "mean", ("mean", "sum"))
    _check_count("order", order, 0, _HIGHEST_ORDER)
    _check_count("outcomes", outcomes, 2, 100_000)
    _check_count("seasons", seasons, 1, 10_000)
    _check_count("cross_lags", cross_lags, 0, 1000)
    _check_count("lattice", lattice, 1, 1000)
    sources = _sources(files)
    paths = [source for source in sources if isinstance(source, Path)]
    codes = [missing] if isinstance(missing, str | int | float) else missing
    tables = [
        read_file(source, sheet, encoding=encoding, decimal=decimal, missing=codes)
        if isinstance(source, Path)
        else replace(
            record_of(source, f"frame {n}" if n else "frame"), decimal=decimal, missing=codes_of(codes)
        )
        for n, source in enumerate(sources, len(sources) > 1)
    ]
    wide = None if layout == "auto" else layout == "wide"
    chosen = [columns] if isinstance(columns, str) else columns
    record = read_record(tables, Layout(wide, seasons, day_first, chosen, aggregate), name)
    if start is not None:
        record = record.starting_in(_season_number(record, start))
    names = _names(record, tables, name, index, first)
    for target in paths_in(Path(output), names.process):
        if os.path.realpath(target) in map(os.path.realpath, paths):
            raise InputError(f"this would replace the record {target}", "Choose another folder or `--name`.")
    fitted = fit_record(record, order, None if form == "auto" else form, outcomes, cross_lags)
    return Fit(fitted, names, write_files(fitted, names, Path(output), force, lattice)[0])


def _sources(files: Any) -> list[Any]:
    """Paths and data frames. Patterns are expanded here too, since not every shell does it."""
    is_one = isinstance(files, str) or hasattr(files, "reset_index") or not isinstance(files, Iterable)
    sources: list[Any] = []
    for source in [files] if is_one else files:
        if isinstance(source, str | os.PathLike):
            is_pattern = "*" in (path := Path(source)).name and "**" not in path.name
            sources.extend((sorted(path.parent.glob(path.name)) if is_pattern else []) or [path])
        elif hasattr(source, "reset_index"):
            sources.append(source)
        else:
            remedy = "Give the path of a CSV or .xlsx file, or a pandas DataFrame."
            raise InputError(f"a record cannot be a {type(source).__name__}", remedy)
    if not sources:
        raise InputError("there is no record to fit", "Give one or more CSV or .xlsx files.")
    return sources


def _check_choice(option: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"`{option}` cannot be {shown(value)}", f"Give one of {listed(choices)}.")


def _check_count(option: str, value: Any, lowest: int, highest: int) -> None:
    if value is not None and not (hasattr(value, "__index__") and lowest <= value <= highest):
        remedy = f"Give a whole number from {lowest} to {highest:,}."
        raise InputError(f"`{option}` cannot be {shown(value)}", remedy)


def _season_number(record: Record, start: str | int) -> int:
    if (label := label_matcher(record.seasons)(start)) is None:
        raise InputError(f"there is no season {shown(start)}", f"The seasons are {listed(record.seasons)}.")
    return record.seasons.index(label)


def _names(
    record: Record, tables: Sequence[Table], name: str | None, index: str | None, first: str | None
) -> Names:
    if name is None:
        alone = len(record.labels) == 1 and index is None
        name = re.sub(r"\W+", "_", str(record.labels[0]) if alone else "_".join(shared_words(tables))).strip(
            "_"
        )
        name = (
            name if name.isidentifier() and not keyword.iskeyword(name) and name not in _RESERVED else "value"
        )
    if index is None and len(record.labels) > 1:
        index = "series" if name != "series" else "member"
    given = [word for word in (name, index, first) if word is not None]
    for word in given:
        if parse_key(word).name != word or word in _RESERVED or given.count(word) > 1:
            remedy = (
                f"Give the process and its index bare names of their own, other than {listed(_RESERVED)}."
            )
            raise InputError(f"{shown(word)} cannot be used as a name here", remedy)
    return Names(name, index, first)
