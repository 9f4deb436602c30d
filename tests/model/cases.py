"""The cases with known optima, compiled once for all the tests that read them."""

import csv
import dataclasses
from collections.abc import Mapping
from functools import cache

import numpy as np
import pytest

from specc.errors import Location
from specc.spec import load, parse_overrides
from tests.shared import CASES

with (CASES / "expected.csv").open() as file:
    ROWS = [(row["spec"], row["set"], float(row["optimum"])) for row in csv.DictReader(file)]

every_case = pytest.mark.parametrize(
    ("spec", "overrides", "optimum"), ROWS, ids=[f"{spec} {overrides}".strip() for spec, overrides, _ in ROWS]
)


@cache
def compiled(spec, overrides=""):
    from specc.compiler import compile_spec

    return compile_spec(load(CASES / spec, parse_overrides(overrides.split())))


def contents(value):
    """Every field of a model, however deep, as data that `==` compares. A file keeps no folders."""
    if isinstance(value, Location):
        return value.file.rpartition("/")[2], value.line
    if dataclasses.is_dataclass(value):
        fields = {field.name: contents(getattr(value, field.name)) for field in dataclasses.fields(value)}
        return type(value).__name__, fields
    if isinstance(value, np.ndarray):
        return value.dtype.kind, value.shape, repr(value.tolist())
    if isinstance(value, Mapping):
        return [(key, contents(item)) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [contents(item) for item in value]
    return value


def reservoir_matrices():
    """reservoir.yaml, written out by hand."""
    stages = []
    for t, fuel in enumerate([50, 100, 150], start=1):
        stage = {
            "columns": ["volume", "hydro", "spill", "thermal"],
            "equalities": ["water", "demand"],
            "c": [0, 0, 0, fuel],
            "upper": [200, np.inf, np.inf, np.inf],
            "C": [[1, 1, 1, 0], [0, 1, 0, 1]],
            "outcomes": [{"d": [inflow + (200 if t == 1 else 0), 150]} for inflow in (0, 50, 100)],
        }
        stages.append(stage if t == 1 else stage | {"E": [[-1, 0, 0, 0], [0, 0, 0, 0]]})
    return stages
