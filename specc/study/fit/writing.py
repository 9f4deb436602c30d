"""The fitted process as a spec and two tables, written without harm to a user's own files."""

import csv
import hashlib
import io
import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from specc.arrays import Floats
from specc.errors import InputError, Location
from specc.files import replacing
from specc.spec import Label
from specc.study.fit.choice import Fitted

RANDOM = "random"
_STAMP = "# Written by `specc fit`, which replaces these files only while they are unchanged: "


@dataclass(frozen=True)
class Names:
    """`first` is a parameter of the user's model, or RANDOM. All else is declared starts with `process`."""

    process: str
    index: str | None
    first: str | None = None


def write_files(
    fitted: Fitted, names: Names, folder: Path, force: bool, lattice: int | None
) -> tuple[Path, ...]:
    """The paths that were written, the spec's first."""
    columns = _season_columns(fitted)
    texts = [_spec(fitted, names, list(columns)), _seasons(fitted, names, columns), _shocks(fitted, names)]
    if lattice:
        texts[0] += f"    lattice: {lattice}\n"  # The process is the last declaration of the spec.
    texts[0] = f"{_STAMP}{' '.join(_digest(text.encode()) for text in texts)}\n{texts[0]}"
    paths = paths_in(folder, names.process)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        foreign = [] if force else _foreign(paths)
    except OSError as error:
        message = f"cannot use this as a folder: {error.strerror}"
        raise InputError(message, "Give a folder that you may write to.", Location(str(folder))) from None
    if foreign:
        raise InputError(
            f"this would replace {', '.join(map(str, foreign))}, which you wrote or changed",
            "Choose another folder or `--name`, or give `--force`.",
        )
    for path, text in reversed(list(zip(paths, texts, strict=True))):
        with replacing(path) as scratch:
            scratch.write_bytes(text.encode())
    return paths


def paths_in(folder: Path, name: str) -> tuple[Path, ...]:
    return tuple(folder / f"{name}{end}" for end in (".yaml", "_seasons.csv", "_shocks.csv"))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()[:8]


def _foreign(paths: Sequence[Path]) -> list[Path]:
    found = {path: path.read_bytes() for path in paths if path.is_file()}
    stamp, _, body = found.get(paths[0], b"").partition(b"\n")
    digests = stamp.decode(errors="replace").split() if stamp.startswith(_STAMP.encode()) else []
    return [
        path for path, data in found.items() if _digest(body if path == paths[0] else data) not in digests
    ]


def _spec(fitted: Fitted, names: Names, columns: Sequence[str]) -> str:
    record, process, name, index = fitted.record, fitted.process, names.process, names.index
    lags = range(1, process.regression.depth + 1)

    def at(base: str, before: str = "", after: str = "", own: str = "each") -> str:
        subscripts = ", ".join(filter(None, (before, index and own, after)))
        return f"{base}[{subscripts}]" if subscripts else base

    def table(base: str, file: str, before: str = "") -> str:
        return f"  {at(base, before, 'season', index or '')}: {{file: {name}_{file}.csv}}"

    terms = [at(f"{name}_constant"), *(f"{at(f'{name}_lag{n}')} * {at(name, after=f't-{n}')}" for n in lags)]
    for n, read in enumerate(_read_by_others(fitted), 1):
        terms.append(f"{at(f'{name}_cross{n}')} * {name}[{_in_formula(record.labels[read])}, t-1]")
    forecast, shock = "\n      + ".join(terms), at(f"{name}_shock", f"{name}_draw")
    equals = f"{shock} * ({forecast})" if process.form == "multiplicative" else f"{shock} + {forecast}"
    lines = [
        "# Name this file last in `extends`, so that its process replaces any other of the same name.",
        f"seasons: {_flow(record.seasons).removeprefix('1..')}",
        "\nsets:",
        *([f"  {index}: {_flow(record.labels)}"] if index else []),
        f"  {name}_outcome: 1..{max(map(len, process.shocks))}",
        "\nparameters:",
        *(table(f"{name}_{column}", "seasons") for column in columns),
        table(f"{name}_shock", "shocks", f"{name}_outcome"),
        f"  {name}_chance[{name}_outcome, season]: {{file: {name}_shocks.csv}}",
        "\nnoise:",
        "  # One draw gives the shocks of all the series, as they were recorded together.",
        f"  {name}_draw: {{draw: {name}_outcome, probabilities: {name}_chance}}",
        "\nprocesses:",
        f"  {at(name, own=f'each in {index}')}:",
        f"    equals: >\n      {equals}",
    ]
    if names.first is None:
        lines += ["    # Stage 1 is known, and is its forecast. Without `first` it is random too."]
        lines += [f"    first: >\n      {forecast}"]
    elif names.first != RANDOM:
        lines += [f"    first: {at(names.first)}"]
    if len(lags) > len(record.seasons):
        lines += ["    initial:", *(f"      {1 - n}: {at(f'{name}_past{n}')}" for n in lags)]
    elif lags:
        lines += [f"    initial: {at(f'{name}_past')}"]
    return "\n".join([*lines, ""])


def _read_by_others(fitted: Fitted) -> list[int]:
    return list(map(int, np.flatnonzero(fitted.process.regression.links.any(axis=0))))


def _in_formula(label: Label) -> str:
    return str(int(label)) if isinstance(label, int) else repr(label)


def _season_columns(fitted: Fitted) -> dict[str, Floats]:
    """Each column by season and series."""
    regression, recent = fitted.process.regression, fitted.process.recent
    lags = range(1, regression.depth + 1)
    columns = {"mean": regression.mean, "constant": regression.constant}
    columns |= {f"lag{n}": regression.slopes[:, :, n - 1] for n in lags}
    for n, read in enumerate(_read_by_others(fitted), 1):
        columns[f"cross{n}"] = regression.cross_slopes[:, :, read]
    if len(lags) > len(regression.mean):
        columns |= {f"past{n}": np.broadcast_to(recent[n - 1], regression.mean.shape) for n in lags}
    elif lags:
        # By season, so that a model which starts in another season reads the values of the right ones.
        columns["past"] = recent[::-1]
    return columns


def _seasons(fitted: Fitted, names: Names, columns: dict[str, Floats]) -> str:
    keys = 2 if names.index else 1
    header = [*["season", names.index][:keys], *(f"{names.process}_{column}" for column in columns)]
    rows = (
        [*[season, label][:keys], *(values[s, n] for values in columns.values())]
        for n, label in enumerate(fitted.record.labels)
        for s, season in enumerate(fitted.record.seasons)
    )
    return _csv(header, rows)


def _shocks(fitted: Fitted, names: Names) -> str:
    """A season with fewer outcomes than the others is filled up with ones of probability 0."""
    name, shocks = names.process, fitted.process.shocks
    series = fitted.record.labels if names.index else [f"{name}_shock"]
    neutral = [int(fitted.process.form == "multiplicative")] * len(series)
    rows = (
        [season, n + 1, *([1 / len(joint), *joint[n]] if n < len(joint) else [0, *neutral])]
        for season, joint in zip(fitted.record.seasons, shocks, strict=True)
        for n in range(max(map(len, shocks)))
    )
    return _csv(["season", f"{name}_outcome", f"{name}_chance", *series], rows)


def _csv(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(
        [f"{cell + 0:.12g}" if isinstance(cell, float) else cell for cell in row] for row in rows
    )
    return text.getvalue()


def _flow(labels: Sequence[Label]) -> str:
    if list(labels) == list(range(1, len(labels) + 1)):
        return f"1..{len(labels)}"
    bare = re.compile(r"(?!(?i:true|false|null)$)[A-Za-z]\w*")
    quoted = (
        str(x) if isinstance(x, int) or bare.fullmatch(str(x)) else json.dumps(x, ensure_ascii=False)
        for x in labels
    )
    return f"[{', '.join(quoted)}]"
