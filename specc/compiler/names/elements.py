"""The elements of a spec's parameters, with their values."""

from itertools import product
from typing import NamedTuple

from specc.compiler.names.declarations import Declaration, Labels, catalog_of, normal
from specc.compiler.names.formulas import formulas_of
from specc.compiler.names.known import known_of
from specc.compiler.names.scope import Scope
from specc.compiler.names.tables import tables_of
from specc.compiler.problems import Problems
from specc.errors import InputError
from specc.formula.term import FormulaError
from specc.model.compiled import element_name
from specc.spec import Document
from specc.spec.wording import did_you_mean, listed, shown


class Element(NamedTuple):
    """A stage or a season is the last of the `labels`. `value` is None where it is no number."""

    parameter: str
    labels: Labels
    value: float | None

    @property
    def name(self) -> str:
        return element_name(self.parameter, self.labels)


def elements_named(document: Document, names: list[str]) -> list[Element]:
    """Each name is that of one element, or of a parameter with all its elements. The spec must compile."""
    problems = Problems()
    catalog = catalog_of(document, problems)
    parts = formulas_of(catalog, problems), tables_of(catalog, problems)
    scope = Scope(catalog, *parts, problems, known_of(catalog, problems))
    parameters = {normal(one.name): one for one in catalog.section("parameters")}
    found: list[Element] = []
    for name in names:
        stem = normal(name.partition("[")[0].strip())
        if stem not in parameters:
            others = f"The parameters are {listed(parameters)}." if parameters else "The spec has none."
            remedy = f"{others} To ask about another number, give it a name under `parameters`."
            raise InputError(f"{shown(stem)} is not a parameter", did_you_mean(stem, parameters) or remedy)
        own = _elements(scope, parameters[stem])
        if "[" in name:
            spelt = {_bare(element.name): element for element in own}
            if _bare(name) not in spelt:
                remedy = f"Its elements are {listed([element.name for element in own])}."
                raise InputError(f"`{stem}` has no element {shown(name)}", remedy)
            own = [spelt[_bare(name)]]
        found += own
    return list(dict.fromkeys(found))


def _bare(name: str) -> str:
    return ",".join(part.strip(" '\"]") for part in name.partition("[")[2].split(","))


def _elements(scope: Scope, parameter: Declaration) -> list[Element]:
    read, catalog = scope.reader(normal(parameter.name), parameter.term), scope.catalog
    times = catalog.sets[parameter.clock.set] if parameter.clock else [None]
    found = []
    for labels, (stage, time) in product(parameter.elements(), enumerate(times, 1)):
        try:
            value = read(catalog.first, labels if time is None else (*labels, stage))
        except FormulaError:  # The spec compiles, so no stage reads this element.
            continue
        number = float(value) if isinstance(value, int | float) else None
        found.append(Element(parameter.name, labels if time is None else (*labels, time), number))
    return found
