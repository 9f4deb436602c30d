"""The entries of parameters that are given as data, and of any list or mapping by label."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

from specc.compiler.names.declarations import Catalog, Declaration, Labels, Path, term_at
from specc.compiler.problems import Problems
from specc.formula.forms import Label
from specc.formula.term import FormulaError, LimitError
from specc.spec import ParameterFile, limits
from specc.spec.wording import did_you_mean, listed, shown

Table = dict[Labels, float | str]
"""By labels, followed by the stage or the season if the parameter has such an index."""
_Axis = tuple[str, Labels]


def tables_of(catalog: Catalog, problems: Problems) -> dict[Declaration, Table]:
    """The table of each parameter that is neither one number nor a formula, unless it is at fault."""
    tables: dict[Declaration, Table] = {}
    for parameter in catalog.section("parameters"):
        with problems.collecting():
            if isinstance(parameter.body, ParameterFile):
                labels = [labels for _, labels in _axes(parameter, catalog)]
                if parameter.clock and parameter.clock.set == "stage":
                    labels[-1] = labels[-1][catalog.earliest - 1 :]
                tables[parameter] = catalog.document.read_table(parameter.key, labels)
            elif isinstance(parameter.body, list | dict):
                found = entries(parameter.body, parameter, parameter.path, catalog)
                tables[parameter] = {labels: value for labels, _, value in found}
    return tables


def entries(
    data: Any, owner: Declaration, path: Path, catalog: Catalog
) -> Iterator[tuple[Labels, Path, Any]]:
    """The labels, place and value of each entry. A single value stands for all the entries under it."""
    axes = _axes(owner, catalog)
    if owner.size * (len(axes[-1][1]) if owner.clock else 1) > limits.TABLE_ENTRIES:
        reason = f"has more entries than the limit of {limits.TABLE_ENTRIES:,}"
        raise LimitError.at(owner.term, reason, "Use smaller sets, or fewer indexes.")
    return _entries(data, axes, (), path, catalog)


def _axes(owner: Declaration, catalog: Catalog) -> list[_Axis]:
    axes = [(index.set, labels) for index, labels in zip(owner.indexes, owner.labels, strict=True)]
    return axes + ([(owner.clock.set, catalog.sets[owner.clock.set])] if owner.clock else [])


def _entries(
    data: Any, axes: Sequence[_Axis], labels: Labels, path: Path, catalog: Catalog
) -> Iterator[tuple[Labels, Path, Any]]:
    if not isinstance(data, list | dict):
        yield from (((*labels, *rest), path, data) for rest in product(*(members for _, members in axes)))
        return
    try:
        steps = _steps(data, axes)
    except ValueError as error:
        reason, remedy = error.args
        under = f" under {listed(labels)}" if labels else ""
        term = term_at(catalog.document, path)
        raise FormulaError(term, reason + under, remedy) from None
    for step, label in steps:
        yield from _entries(data[step], axes[1:], (*labels, label), (*path, step), catalog)


def _steps(data: list[Any] | dict[Label, Any], axes: Sequence[_Axis]) -> list[tuple[Any, Label]]:
    """Each position or key of one level, with its label. A list by stage may go on past the last."""
    if not axes:
        remedy = "Give the declaration an index for each level, as in `price[stage]` or `cost[plant]`."
        raise ValueError(f"has {shown(data)} where one value belongs", remedy)
    name, members = axes[0]
    if isinstance(data, list):
        if name == "stage":
            return [(position, position + 1) for position in range(len(data))]
        if len(data) != len(members):
            reason = f"has {len(data)} entries for the {len(members)} labels of `{name}`"
            raise ValueError(reason, f"Give one for each of {listed(members)}.")
        return list(enumerate(members))
    spelt = {str(label): label for label in members}
    if name != "stage":  # 7 and `007` are one label
        keys = {key: key for key in data}
        spelt = {str(keys.get(label, label)): label for label in members}
    if name == "stage":
        spelt = {str(key): int(key) for key in data if str(key).removeprefix("-").isdecimal()}
    for key in data:
        if str(key) not in spelt:
            remedy = did_you_mean(key, members) or f"The labels are {listed(members)}."
            raise ValueError(f"has the key {shown(key)}, which is not in `{name}`", remedy)
    given = set(map(str, data))
    if len(given) < len(data):
        raise ValueError("gives a label twice, as a number and as a text", "Keep one.")
    if missing := [label for text, label in spelt.items() if text not in given]:
        raise ValueError(f"has no entry for {listed(missing)}", f"Give one for every label of `{name}`.")
    return [(key, spelt[str(key)]) for key in data]
