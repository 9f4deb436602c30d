"""An MkDocs hook that writes the reference from the code, so that it cannot go stale.

A page asks for a part of it with a line such as `<!-- reference: commands -->`.
"""

import dataclasses
import inspect
import json
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import click

import specc
from specc.cli import commands

REQUEST = re.compile(r"(?m)^<!-- reference: (\w+) -->$")


def on_page_markdown(markdown: str, **_: object) -> str:
    parts = {"commands": _commands, "keys": _keys, "python": _python}
    return REQUEST.sub(lambda found: "\n\n".join(parts[found[1]]()), markdown)


def _table(heading: str, rows: dict[str, str]) -> str:
    lines = [f"| `{name}` | {' '.join(text.split())} |" for name, text in rows.items()]
    return "\n".join([f"| {heading} | meaning |", "|---|---|", *lines]) if rows else ""


def _commands() -> Iterator[str]:
    for name, command in commands.commands.items():
        context = click.Context(command)
        options = [option for option in command.params if isinstance(option, click.Option)]
        yield f"### specc {name}"
        yield f"`specc {name} {' '.join(command.collect_usage_pieces(context))}`"
        yield inspect.cleandoc(command.help)
        yield _table("option", dict(option.get_help_record(context) for option in options))


def _keys() -> Iterator[str]:
    """One table for each place in a spec that takes keys. A place may have several forms."""
    schema = specc.schema()
    yield "### The top level"
    yield from _keys_at("", schema, schema["$defs"])


def _keys_at(place: str, form: dict[str, Any], definitions: dict[str, Any]) -> Iterator[str]:
    keys = {key: field for key, field in form["properties"].items() if "-" not in key}
    yield form["description"]
    yield _table("key", {key: _meaning(field) for key, field in keys.items()})
    for key, field in keys.items():
        for k, (inner_place, inner) in enumerate(_forms(f"{place}.{key}".lstrip("."), field, definitions)):
            if k == 0:
                yield f"### {inner_place}"
            yield from _keys_at(inner_place, inner, definitions)


def _forms(place: str, field: dict[str, Any], definitions: dict[str, Any]) -> list[tuple[str, Any]]:
    if "$ref" in field:
        field = definitions[field["$ref"].rpartition("/")[2]]
    if "properties" in field:
        return [(place, field)]
    options = [
        *field.get("anyOf", []),
        *field.get("oneOf", []),
        *([field["items"]] if "items" in field else []),
    ]
    inner = [(place, {"description": field.get("description")} | option) for option in options]
    if isinstance(entry := field.get("additionalProperties"), dict):
        inner.append((f"{place}.NAME", entry))
    found = [form for where, option in inner for form in _forms(where, option, definitions)]
    return [form for k, form in enumerate(found) if form not in found[:k]]


def _meaning(field: dict[str, Any]) -> str:
    choices = [f"`{choice}`" for option in field.get("anyOf", [field]) for choice in option.get("enum", [])]
    sentences = [field["description"]]
    if choices:
        sentences.append(f"One of {', '.join(choices)}.")
    if field.get("default") is not None:
        sentences.append(f"Default: `{json.dumps(field['default'])}`.")
    return " ".join(sentences)


def _python() -> Iterator[str]:
    public = {name: getattr(specc, name) for name in sorted(specc.__all__)}
    for name, thing in sorted(public.items(), key=lambda entry: inspect.isclass(entry[1])):
        yield f"### specc.{name}"
        if inspect.isfunction(thing):
            yield f"```python\n{_call(name, thing)}\n```"
        yield inspect.getdoc(thing)
        if inspect.isclass(thing) and thing is not specc.Spec:
            yield from _members(thing)


def _members(kind: type) -> Iterator[str]:
    names = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    members = dict.fromkeys(names, "")
    for name, member in vars(kind).items():
        if isinstance(member, property | cached_property):
            members[name] = member.__doc__ or ""
        elif inspect.isroutine(member) and not issubclass(kind, BaseException):
            members[_call(name, getattr(kind, name))] = member.__doc__ or ""
    members = {name: text for name, text in members.items() if not name.startswith("_")}
    if bare := [f"`{name}`" for name, text in members.items() if not text]:
        yield f"Its attributes include {', '.join(bare)}."
    yield _table("member", {name: text for name, text in members.items() if text and "\n" not in text})
    for name, text in members.items():
        if "\n" in text:
            yield f"**`{name}`**"
            yield inspect.cleandoc(text)


def _call(name: str, function: Any) -> str:
    """The signature without its types, and the class of the result if the reference describes it."""
    signature = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    result = getattr(signature.return_annotation, "__name__", signature.return_annotation)
    return f"{name}{inspect.Signature(parameters)}" + (f" -> {result}" if result in specc.__all__ else "")
