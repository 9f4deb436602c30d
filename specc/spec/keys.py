"""Declaration keys: `name`, or `name[set, i in set]`."""

import keyword
import re
from dataclasses import dataclass

from specc.errors import InputError

_KEY = re.compile(r"\s*([^\[\]]*?)\s*(?:\[([^\[\]]*)\]\s*)?")
_FORM = "Write `name`, or `name[set]`, or `name[i in set, j in other]`."


@dataclass(frozen=True)
class Index:
    """One index of a declaration: its set, and the name that formulas know it by, if any."""

    alias: str | None
    set: str


@dataclass(frozen=True)
class Key:
    """What a declaration is called and what it ranges over."""

    name: str
    indexes: tuple[Index, ...]


def bare_name(key: object) -> str:
    """The name in a key, however wrong the rest of the key may be."""
    return str(key).partition("[")[0].strip()


def parse_key(key: str) -> Key:
    """Split a key into its name and indexes."""
    match = _KEY.fullmatch(" ".join(key.split()))
    if match is None:
        raise InputError(f"`{key}` is not a declaration: its brackets do not match", _FORM)
    name, inside = match.groups()
    _check_name(name, key)
    indexes = () if inside is None else tuple(_parse_index(part, key) for part in inside.split(","))
    aliases = [index.alias for index in indexes if index.alias]
    if len(set(aliases)) < len(aliases):
        raise InputError(f"`{key}` gives two indexes the same name", "Give each index a name of its own.")
    return Key(name, indexes)


def _parse_index(text: str, key: str) -> Index:
    match text.split():
        case [name]:
            return Index(None, _check_name(name, key))
        case [alias, "in", name]:
            return Index(_check_name(alias, key), _check_name(name, key))
    raise InputError(f"`{key}` has an index that cannot be read: `{text.strip()}`", _FORM)


def _check_name(name: str, key: str) -> str:
    place = f"`{name}`" if name == key else f"`{name}` in `{key}`"
    if keyword.iskeyword(name):
        raise InputError(f"{place} cannot be a name: formulas reserve that word", f"Try `{name}_`.")
    if not name.isidentifier():
        remedy = "Use letters, digits and underscores, and start with a letter."
        raise InputError(f"{place} cannot be a name", remedy)
    return name
