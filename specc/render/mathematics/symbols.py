"""Which declarations vary by stage, and how each is written with its indexes."""

import ast
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import Any

from specc.render.mathematics.formulas import Typesetter, parse, symbol
from specc.render.mathematics.notation import SPACE, THIN, WIDE, Math, joined, sign, word
from specc.spec.keys import Key, parse_key

TIME_SETS = ("stage", "season")
FITTED_INDEX = "each"
"""What `fit` calls its index, so as to clash with no name of the user's. It reads badly as a subscript."""
_ALWAYS_TIMED = ("noise", "processes", "variables", "expressions")


@dataclass(frozen=True)
class Declared:
    """A declaration with a name for each of its indexes, and a typesetter that knows those names."""

    key: Key
    indexes: tuple[tuple[str, str], ...]
    typeset: Typesetter

    def at(self, stage: Math) -> Math:
        return self.typeset.at(stage).reference(_spelled(self.key.name), [symbol(i) for i, _ in self.indexes])

    @property
    def symbol(self) -> Math:
        return self.at(self.typeset.now)

    def for_all(self, where: str | float | None = None) -> Math:
        """What follows a formula: the sets of its indexes, and its condition."""
        ranges = [symbol(index) + sign("∈") + symbol(members) for index, members in self.indexes]
        row = WIDE + sign("∀") + THIN + joined(ranges, sign(",") + SPACE) if ranges else ()
        if where is not None:
            row += (SPACE + word("with") if row else WIDE + word("if")) + SPACE + self.typeset(where)
        return row


def typesetter(document: Mapping[str, Any]) -> Typesetter:
    def keys(*sections: str) -> list[Key]:
        return [_key(key) for section in sections for key in document.get(section, {})]

    timed = {key.name: len(key.indexes) for key in keys(*_ALWAYS_TIMED)}
    parameters = zip(keys("parameters"), document.get("parameters", {}).values(), strict=True)
    reads = {key: set(_names_in(value)) for key, value in parameters}
    # A formula in `t`, or in a parameter that varies, varies too.
    while found := {
        key.name: sum(index.set not in TIME_SETS for index in key.indexes)
        for key, names in reads.items()
        if key.name not in timed and (time_set(key) or "t" in names or names & timed.keys())
    }:
        timed |= found
    return Typesetter(frozenset(key.name for key in keys("sets", "parameters", *_ALWAYS_TIMED)), timed)


def declare(text: str, typeset: Typesetter) -> Declared:
    key = _key(text)
    typeset = typeset.with_indexes(index.alias for index in key.indexes if index.alias)
    indexes = []
    for index in key.indexes[: -1 if time_set(key) else None]:
        alias = index.alias or free_letter(typeset, index.set[0].lower() + "ijklmn")
        if alias == FITTED_INDEX:
            alias = free_letter(typeset, index.set[0].lower() + "ijklmn")
            typeset = replace(typeset, letters={FITTED_INDEX: alias})
        typeset = typeset.with_indexes([alias])
        indexes.append((alias, index.set))
    return Declared(parse_key(text), tuple(indexes), typeset)


def time_set(key: Key) -> str | None:
    return key.indexes[-1].set if key.indexes and key.indexes[-1].set in TIME_SETS else None


def free_letter(typeset: Typesetter, wishes: str) -> str:
    """The first letter that the spec does not use for something else."""
    return next(
        name for name in chain(wishes, (f"{wishes[0]}{k}" for k in count(1))) if not typeset.knows(name)
    )


def _spelled(text: str) -> str:
    """As Python's parser spells a name."""
    return unicodedata.normalize("NFKC", text)


def _key(text: str) -> Key:
    return parse_key(_spelled(text))


def _names_in(value: Any) -> Iterator[str]:
    if isinstance(value, str) and (tree := parse(value)):
        yield from (node.id for node in ast.walk(tree) if isinstance(node, ast.Name))
    elif isinstance(value, list | Mapping) and not is_file(value):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _names_in(item)


def is_file(value: Any) -> bool:
    return isinstance(value, Mapping) and isinstance(value.get("file"), str)
