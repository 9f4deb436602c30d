"""A small spec to vary."""

import textwrap

import pytest
import yaml

from specc.compiler import compile_spec
from specc.errors import InputError
from specc.model.validation import faults
from specc.spec import load

BASE = """
stages: 3
sets: {lake: [north, south], weather: [wet, dry]}
parameters: {"size[lake]": [3, 5], "rainfall[weather]": [4, 1]}
noise: {rain: {values: [0, 2]}, w: {draw: weather}}
processes: {}
variables: {x: {initial: 1}, y: {initial: 0}}
expressions: {}
constraints: {}
minimize: x + y
"""


def spec(changes=""):
    """The base, with entries added to its sections and other keys replaced."""
    merged = yaml.safe_load(BASE)
    for key, value in (yaml.safe_load(textwrap.dedent(changes)) or {}).items():
        merged[key] = merged[key] | value if isinstance(merged.get(key), dict) else value
    if "maximize" in merged:
        del merged["minimize"]
    return merged


def compiled(changes=""):
    model = compile_spec(load(spec(changes)))
    assert not list(faults(model))
    return model


def problems(changes):
    with pytest.raises(InputError) as caught:
        compiled(changes)
    return caught.value.problems
