"""Formulas that were surely meant to link a stage to the one before, and do not."""

import ast
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from specc.compiler.names.declarations import Declaration, normal
from specc.compiler.names.scope import Scope
from specc.formula.syntax import Syntax, addends, subscripts


def timed_references(scope: Scope) -> Iterator[tuple[Declaration | None, Syntax, ast.Subscript, Declaration]]:
    """Each reference that gives a stage, after its formula's owner and syntax, and before what it reads."""
    declared = scope.catalog.declared
    for path, syntax in scope.formulas.parsed.items():
        found = scope.formulas.mentions[path]
        names = {m.name for m in found if m.name in declared and m.subscripts > len(declared[m.name].indexes)}
        for node in ast.walk(syntax.tree) if names else ():
            match node:
                case ast.Subscript(ast.Name(name)) if name in names:
                    if len(subscripts(node)) > len(declared[name].indexes):
                        yield scope.formulas.written[path].owner, syntax, node, declared[name]


def fixed_stages(scope: Scope) -> Iterator[str]:
    """`volume[-1]`, where `volume[t-1]` is meant; and `volume[0]`, if no other past value is read."""
    references = [found for found in timed_references(scope) if found[3].section != "parameters"]
    stages = {node: ast.unparse(subscripts(node)[-1]) for _, _, node, _ in references}
    linked = {read for _, _, node, read in references if not stages[node].lstrip("-").isdigit()}
    for owner, syntax, node, read in references:
        stage, is_everywhere = stages[node], getattr(owner and owner.body, "where", None) is None
        if stage[0] == "-" and stage[1:].isdigit() and not (read in linked and not is_everywhere):
            meant = f"t{stage}"
        elif stage == "0" and read not in linked and is_everywhere and _balances(syntax, read):
            meant = "t-1"
        else:
            continue
        if scope.catalog.stages > 1 or scope.catalog.repeat:
            labels = [*map(ast.unparse, subscripts(node)[:-1]), meant]
            yield (
                f"{syntax.location}: in `{syntax.subject}`, `{syntax.term(node).text}` is stage {stage} "
                "at every stage, and so always the `initial` value. "
                f"To look back, write `{read.name}[{', '.join(labels)}]`."
            )


def _balances(syntax: Syntax, read: Declaration) -> bool:
    """Whether a formula has the present value alone on its left, and more than its past on the right."""
    match syntax.tree:
        case ast.Compare(ast.Name(name) | ast.Subscript(ast.Name(name)), [_], [right]):
            return name == normal(read.name) and len(addends(right)) > 2
    return False


def cancelled_terms(scope: Scope) -> Iterator[str]:
    for path, syntax in scope.formulas.parsed.items():
        if path[2:] != ("holds",) or not isinstance(tree := syntax.tree, ast.Compare) or len(tree.ops) > 1:
            continue
        net = Counter[str]()
        for side, direction in ((tree.left, 1), (tree.comparators[0], -1)):
            for sign, part in addends(side):
                match part:
                    case ast.Name(name) | ast.Subscript(ast.Name(name)) if name in scope.formulas.decided:
                        net[ast.unparse(part)] += sign * direction
        for text in (text for text, count in net.items() if not count):
            past = f"{text[:-1]}, t-1]" if "[" in text else f"{text}[t-1]"
            hint = "" if "t - " in text else f" For the last stage's value, write `{past}`."
            yield f"{syntax.location}: in `{syntax.subject}`, `{text}` is there twice and cancels.{hint}"


def unread_initials(scope: Scope, spec: Mapping[str, Any]) -> Iterator[str]:
    if spec.get("future"):  # another model reads the state
        return
    timed = {read for _, _, _, read in timed_references(scope)}
    for variable in scope.catalog.section("variables"):
        if variable.body.initial is not None and variable not in timed:
            past = ", ".join([*(index.alias or index.set for index in variable.indexes), "t-1"])
            yield (
                f"{variable.term.location}: `{variable.name}` has an `initial` value, but no formula reads "
                f"`{variable.name}[{past}]`, so it does not link the stages."
            )
