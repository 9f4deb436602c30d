"""A loaded spec, with the place where each value was written and the tables that it names."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path, PurePath
from typing import Any

from specc.calendars import Calendar, read_start
from specc.errors import InputError, Location
from specc.spec import limits
from specc.spec.declarations import ParameterFile, SetFile, TableFile
from specc.spec.draft import Draft
from specc.spec.keys import parse_key
from specc.spec.language import Spec
from specc.spec.lookup import Context, read_entries, read_labels
from specc.spec.tables import Table, read_file
from specc.spec.values import Label, to_python


@dataclass(frozen=True)
class Document:
    """A complete, validated spec. `warnings` grows as its tables are read.

    `shifts` are added to some elements of parameters, by name and labels.
    """

    spec: Spec
    name: str
    stages: int
    _draft: Draft
    warnings: list[str] = field(default_factory=list)
    _sets: dict[str, tuple[Label, ...]] = field(default_factory=dict)
    _tables: dict[tuple[object, ...], Table] = field(default_factory=dict)
    shifts: dict[tuple[str, tuple[Label, ...]], float] = field(default_factory=dict)

    @property
    def calendar(self) -> Calendar | None:
        dates = self.spec.calendar
        return Calendar.of(dates.start, dates.step) if dates else None

    @cached_property
    def first(self) -> int:
        """The stage at which the plan starts."""
        if not self.spec.now:
            return 1
        place, moment = self.locate("now", "stage"), self.spec.now.stage
        stage, last = self.stage_at(moment, place), limits.STAGES if self.spec.repeat else self.stages
        if not 1 <= stage <= last:
            span = f"Give a stage from 1 to {last}"
            with suppress(OverflowError):
                span += f": {self.calendar.label(1)} to {self.calendar.label(last)}" if self.calendar else ""
            if stage > last and not self.spec.repeat:
                span += f". To look {last} stages ahead from there, add `--set stages={stage + last - 1}`"
            side = "before the first" if stage < 1 else "after the last"
            raise InputError(f"`now.stage` is {moment}, which is {side} stage", f"{span}.", place)
        return stage

    def stage_at(self, moment: int | str, place: Location) -> int:
        """The stage of that number, or the one in which that date falls."""
        if calendar := self.calendar:
            return calendar.stage_at(moment if isinstance(moment, int) else read_start(moment), self.stages)
        if isinstance(moment, str):
            remedy = "Give the stage's number, or give the spec a `calendar`."
            raise InputError(f"{moment} is a date, and the stages have none", remedy, place)
        return moment

    def read_known(self) -> Table:
        """The table that `now.known` names."""
        assert self.spec.now and isinstance(self.spec.now.known, TableFile)
        return self._table("now", "known", self.spec.now.known)

    def locate(self, *path: str | int) -> Location:
        """Where the value at `path` of the spec was written, or else its nearest ancestor."""
        return self._draft.place(path).location

    def find(self, section: str, key: str) -> Path:
        """The file that is named there."""
        return self._draft.place((section, key)).find(getattr(getattr(self.spec, section), key))

    def plain(self) -> dict[str, Any]:
        """The merged spec as data for JSON, without the folders of this machine."""
        data = to_python(self.spec)
        for section in ("sets", "parameters"):
            for key, source in getattr(self.spec, section).items():
                if isinstance(source, TableFile) and PurePath(source.file).is_absolute():
                    data[section][key]["file"] = PurePath(source.file).name
        if self.spec.future and PurePath(self.spec.future.policy).is_absolute():
            data["future"]["policy"] = PurePath(self.spec.future.policy).name
        if self.spec.now and isinstance(known := self.spec.now.known, TableFile):
            data["now"]["known"]["file"] = PurePath(known.file).name
        return {key: _for_json(value) for key, value in data.items()}

    def read_set(self, key: str) -> tuple[Label, ...]:
        """The labels of the set declared under `key`, in order."""
        source = self.spec.sets[key]
        if not isinstance(source, SetFile):
            return tuple(source)
        if key not in self._sets:
            table, name = self._table("sets", key, source), parse_key(key).name
            written = [labels for labels in self.spec.sets.values() if isinstance(labels, list)]
            self._sets[key] = read_labels(
                table, name, source, [*written, self.spec.seasons or []], self._context
            )
        return self._sets[key]

    def read_table(
        self, key: str, labels: Sequence[Sequence[Label]]
    ) -> dict[tuple[Label, ...], float | int | Label]:
        """The entries of the `{file: ...}` parameter under `key`, given the labels of each index.

        A `stage` index also gives the entries of stages that are in the file and not in its labels.
        """
        source = self.spec.parameters[key]
        if not isinstance(source, ParameterFile):
            raise TypeError(f"{key} is not read from a file")
        table = self._table("parameters", key, source)
        location = self.locate("parameters", key)
        return read_entries(table, parse_key(key), source, labels, self._context, location)

    def unread_columns(self) -> Iterator[str]:
        """A warning for each table with numbers that nothing has read so far."""
        return self._context.unread_columns()

    @cached_property
    def _context(self) -> Context:
        files = {**self.spec.sets, **self.spec.parameters}
        names = [
            source.column or parse_key(key).name
            for key, source in files.items()
            if isinstance(source, SetFile | ParameterFile)
        ]
        quoted = cache(
            lambda: set(_spelt_labels({**self._draft.data, "units": None, "titles": None, "report": None}))
        )
        defaults = {s.file for s in files.values() if isinstance(s, ParameterFile) and s.default is not None}
        return Context(self.calendar, self.spec.units, names, quoted, self._all_sets, self.warnings, defaults)

    def _all_sets(self) -> list[Sequence[Label]]:
        sets: list[Sequence[Label]] = [self.spec.seasons or []]
        for key in self.spec.sets:
            with suppress(InputError):  # told when that set itself is read
                sets.append(self.read_set(key))
        return sets

    def _table(self, section: str, key: str, source: TableFile) -> Table:
        place = self._draft.place((section, key, "file"))
        path = place.find(source.file)
        missing = source.missing if isinstance(source, ParameterFile) else None
        identity = (path, source.sheet, source.encoding, source.decimal, repr(missing))
        if identity not in self._tables:
            self._tables[identity] = read_file(
                path,
                source.sheet,
                encoding=source.encoding,
                decimal=source.decimal,
                missing=missing,
                named_at=place.location,
            )
            self._context.warn(*self._tables[identity].warnings)
        return self._tables[identity]


def _spelt_labels(value: Any, depth: int = 0) -> Iterator[str]:
    """The texts in quotes within formulas, and the keys and `first` values inside declarations."""
    if isinstance(value, str):
        yield from (label for _, label in re.findall(r"(['\"])(.*?)\1", value))
    elif isinstance(value, list):
        yield from (label for item in value for label in _spelt_labels(item, depth + 1))
    elif isinstance(value, dict) and "file" not in value:
        for key, item in value.items():
            if depth > 1:
                yield str(item if key == "first" else key)
            yield from _spelt_labels(item, depth + 1)


def _for_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _for_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_for_json(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value
