"""`now.known`: the values that are given, by declaration, labels and stage.

A log may hold far more than the plan reads. So an unreadable past cell is a fault only if it is needed.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from specc.arrays import Floats
from specc.compiler.names.declarations import Catalog, Declaration, Labels, normal
from specc.compiler.problems import Problems
from specc.errors import InputError, Location
from specc.model.compiled import element_name
from specc.spec import DrawNoise
from specc.spec.now import check_moment
from specc.spec.tables import Table, is_missing, label_matcher, words
from specc.spec.tables.codes import codes_among
from specc.spec.tables.periods import holds_dates, moments_in, time_columns, timed
from specc.spec.wording import did_you_mean, listed, shown

SECTIONS = ("variables", "processes", "noise")
Key = tuple[Declaration, Labels, int]
Element = tuple[Declaration, Labels]


class Given(NamedTuple):
    """The value of a `draw` is its label's position."""

    value: float
    place: Location


@dataclass
class Known:
    """`faults` are the past entries that cannot be read, and `strays` the headings that name nothing.

    `read` and `lacking` grow as the model is compiled: the entries that it has used, and those that it needs.
    `beliefs` has the law of each hidden chain at the first stage, once the record has been read.
    """

    values: dict[Key, Given] = field(default_factory=dict)
    faults: dict[Key, InputError] = field(default_factory=dict)
    strays: list[str] = field(default_factory=list)
    read: dict[Key, Given] = field(default_factory=dict)
    lacking: set[Key] = field(default_factory=set)
    beliefs: dict[Element, Floats] = field(default_factory=dict)

    def get(self, owner: Declaration, labels: Labels, stage: int) -> float | None:
        if (key := (owner, labels, stage)) in self.faults:
            self.lacking.add(key)
        elif key in self.values:
            return self.read.setdefault(key, self.values[key]).value
        return None

    def stages_of(self, owner: Declaration | None = None) -> set[int]:
        """Those at which anything is given, or anything of one declaration."""
        return {stage for one, _, stage in self.values if owner in (None, one)}


def known_of(catalog: Catalog, problems: Problems) -> Known:
    reader, now = _Reader(catalog, problems), catalog.document.spec.now
    with problems.collecting():
        if now and isinstance(now.known, dict):
            for name, data in now.known.items():
                with problems.collecting():
                    reader.by_name(name, data)
        elif now:
            reader.table(catalog.document.read_known())
    return reader.known


class _Reader:
    def __init__(self, catalog: Catalog, problems: Problems) -> None:
        self.known, self._catalog, self._problems = Known(), catalog, problems
        self._elements: dict[str, Element] = {
            element_name(owner.name, labels): (owner, labels)
            for section in (SECTIONS if catalog.document.spec.now else ())
            for owner in catalog.section(section)
            for labels in owner.elements()
        }
        self._matcher = cache(label_matcher)

    def by_name(self, name: object, data: Any) -> None:
        """An element has a value by stage. A declaration with indexes has a level for each of them first."""
        document, owner = self._catalog.document, self._catalog.declared.get(normal(str(name)))
        place, spelt = document.locate("now", "known", str(name)), str(name).replace(", ", ",")
        if spelt in self._elements:
            elements = [(self._elements[spelt], data)]
        elif owner and owner.section in SECTIONS:
            elements = [((owner, labels), item) for labels, item in _by_label(owner, (), data, place)]
        else:
            remedy = did_you_mean(name, self._elements) or f"It may give {listed(self._elements)}."
            message = f"`now.known` gives {shown(name)}, which is not a variable, process or noise"
            raise InputError(message, remedy, place)
        for element, by_stage in elements:
            if not isinstance(by_stage, dict):
                remedy = f"Give each value with its stage or date, as in {{{self._catalog.first - 1}: 35}}."
                raise InputError(f"`now.known` gives {shown(name)} without a stage", remedy, place)
            for moment, value in by_stage.items():
                try:
                    stage = document.stage_at(check_moment(moment), place)
                except ValueError as error:
                    reason, _, remedy = str(error).partition("\n")
                    raise InputError(f"a key under {shown(name)} {reason}", remedy, place) from None
                if value is not None:
                    self._add(element, stage, place, lambda value=value: value)  # type: ignore[misc]

    def table(self, table: Table) -> None:
        table, stages, keys = self._staged(table.headed_by(("stage", "date")))
        match, columns = label_matcher(self._elements), dict[str, int]()
        for column, heading in enumerate(table.header):
            if column in keys or not heading:
                continue
            spelt = heading.replace(", ", ",")
            if (name := match(spelt) or match(words.split_unit(spelt)[0])) is None:
                self._leave_out(table, column, stages)
            elif columns.setdefault(str(name), column) != column:
                raise table.repeated_column(name, columns[str(name)], column)
        for name, column in columns.items():
            owner, _ = element = self._elements[name]
            read = table.label if isinstance(owner.body, DrawNoise) else table.number
            for row, stage in zip(table.rows, stages, strict=True):
                if row.cell(column) != "" and not (read == table.number and is_missing(row.cell(column))):
                    self._add(element, stage, table.locate(row), lambda r=row, c=column, f=read: f(r, c))  # type: ignore[misc]
            self._refuse_codes(element, stages)

    def _staged(self, table: Table) -> tuple[Table, list[int], list[int]]:
        """The rows of data, the stage of each, and the columns that tell it."""
        document, column = self._catalog.document, table.find("stage")
        dated = {"date": column} if column is not None and holds_dates(table, column) else {}
        parts = time_columns(table) if column is None else dated
        keys = list(parts.values()) or [table.column("stage", "date")]
        table, notes = timed(table, keys)
        document.warnings.extend(notes)
        if parts and document.calendar is None:
            remedy = "Number the stages in a column `stage`, or give the spec a `calendar`."
            raise InputError("the table has dates, and the stages have none", remedy, table.locate())
        if parts and (calendar := document.calendar):
            return table, list(map(calendar.stage, moments_in(table, parts, calendar=calendar))), keys
        stages = []
        for row in table.rows:
            if not isinstance(stage := table.value(row, keys[0]), int | float) or stage % 1:
                remedy = "Give each row the number of its stage."
                raise InputError(f"there is no stage {shown(stage)}", remedy, table.locate(row))
            stages.append(int(stage))
        return table, stages, keys

    def _leave_out(self, table: Table, column: int, stages: list[int]) -> None:
        """A misspelt forecast would be lost in silence. A misspelt measurement is missed, and told then."""
        heading = table.header[column]
        self.known.strays.append(heading)
        rows = (row for row, stage in zip(table.rows, stages, strict=True) if stage >= self._catalog.first)
        if all(is_missing(row.cell(column)) for row in rows):
            return
        hint = did_you_mean(heading, self._elements)
        if hint or table.holds_numbers(column):
            self._catalog.document.warnings.append(
                f"{table.locate()}: the column {shown(heading)} is not a noise or process, and is left out. "
                f"{hint}".strip()
            )

    def _add(self, element: Element, stage: int, place: Location, read: Callable[[], Any]) -> None:
        catalog, (owner, labels), key = self._catalog, element, (*element, stage)
        name = f"`{element_name(owner.name, labels)}`"
        if stage > catalog.stages and not catalog.repeat:
            self._problems.warnings["now.known"] = (
                f"{place.file}: what is given after the last stage, {catalog.stages}, is left out."
            )
            return
        if stage >= catalog.first and owner.section == "variables":
            self._problems.add(
                InputError(
                    f"{name} is given at {catalog.display.stage(stage)}, which the plan has yet to decide",
                    f"A level that is measured as the plan begins is that of "
                    f"{catalog.display.stage(catalog.first - 1)}. To fix a decision, write a constraint.",
                    place,
                )
            )
            return
        try:
            value = self._number(owner, name, read(), place)
            if (other := self.known.values.setdefault(key, Given(value, place))).value != value:
                message = f"{name} has another value for {catalog.display.stage(stage)} at {other.place}"
                raise InputError(message, "Give one row for each stage.", place)
        except InputError as error:
            self._refuse(key, error)

    def _number(self, owner: Declaration, name: str, value: Any, place: Location) -> float:
        if isinstance(owner.body, DrawNoise):
            members = self._catalog.sets.get(normal(owner.body.draw), ())
            if isinstance(value, dict | list) or (label := self._matcher(members)(value)) is None:
                remedy = did_you_mean(value, members) or f"The labels are {listed(members)}."
                raise InputError(f"{shown(value)} is not a label of {name}", remedy, place)
            return members.index(label)
        if not isinstance(value, int | float) or not abs(value) < 1e300 or math.isnan(value):
            raise InputError(f"{name} cannot be {shown(value)}", "Give one finite number.", place)
        return float(value)

    def _refuse_codes(self, element: Element, stages: list[int]) -> None:
        """A negative code among positive values is no measurement; but 9999 may be a price at its cap."""
        given = {key: self.known.values[key] for t in stages if (key := (*element, t)) in self.known.values}
        codes = codes_among(values := [one.value for one in given.values()])
        if min((value for value in values if value not in codes), default=0) >= 0:
            for key, (value, place) in given.items():
                if value < 0 and value in codes:
                    name = element_name(key[0].name, key[1])
                    what = f"{value:.12g} for `{name}` looks like a code for a missing value"
                    self._refuse(key, InputError(what, "Write an estimate, or leave the cell empty.", place))

    def _refuse(self, key: Key, error: InputError) -> None:
        if key[2] >= self._catalog.first:
            self._problems.add(error)
        else:
            self.known.faults[key] = error


def _by_label(owner: Declaration, labels: Labels, data: Any, place: Location) -> Iterator[tuple[Labels, Any]]:
    if len(labels) == len(owner.labels):
        yield labels, data
        return
    members = owner.labels[len(labels)]
    if isinstance(data, list) and len(data) == len(members):
        data = dict(zip(members, data, strict=True))
    spelt = {str(label): label for label in members}
    if not isinstance(data, Mapping) or not spelt.keys() >= set(map(str, data)):
        raise InputError(
            f"`now.known` needs the labels of `{owner.name}` first, and then the stages",
            f"The labels are {listed(members)}. Write {{{members[0] if members else 'label'}: {{3: 35}}}}.",
            place,
        )
    for label, item in data.items():
        yield from _by_label(owner, (*labels, spelt[str(label)]), item, place)
