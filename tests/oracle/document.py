"""A spec file as one plain dict: `extends` merged, overrides applied and table paths absolute."""

import re
from pathlib import Path

import yaml

SECTIONS = ("sets", "parameters", "noise", "processes", "variables", "expressions", "constraints")


class Loader(yaml.SafeLoader):
    """PyYAML alone takes `1e6` for text."""


Loader.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"[-+]?[\d.]+[eE][-+]?\d+$"), None)


def bare(key):
    return key.partition("[")[0].strip()


def load(path, overrides=""):
    """`overrides` is text such as `stages=2 risk.cvar.tail=0.5`."""
    spec = _read(Path(path))
    for override in overrides.split():
        keys, value = override.split("=")
        *levels, last = keys.split(".")
        target = spec
        for level in levels:
            target = target.setdefault(level, {})
        target[last] = yaml.load(value, Loader)
    return spec


def _read(path):
    own = yaml.load(path.read_text(encoding="utf-8"), Loader)
    for section in ("sets", "parameters"):
        for body in own.get(section, {}).values():
            if isinstance(body, dict) and "file" in body:
                body["file"] = str(path.parent / body["file"])
    bases = own.pop("extends", [])
    merged = {}
    for layer in [
        *(_read(path.parent / base) for base in ([bases] if isinstance(bases, str) else bases)),
        own,
    ]:
        for key, value in layer.items():
            if key in SECTIONS:
                replaced = set(map(bare, value))
                value = {
                    old: body for old, body in merged.get(key, {}).items() if bare(old) not in replaced
                } | value
            merged[key] = value
    return merged
