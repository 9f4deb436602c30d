"""The specs whose optimum is known."""

import csv

import pytest

from specc.compiler import compile_spec
from specc.spec import load, parse_overrides
from tests.shared import CASES

ROWS = list(csv.DictReader((CASES / "expected.csv").read_text().splitlines()))


def each_of(rows):
    return pytest.mark.parametrize("row", rows, ids=lambda row: f"{row['spec']} {row['set']}".strip())


def compiled(spec, overrides=""):
    return compile_spec(
        load(CASES / spec if isinstance(spec, str) else spec, parse_overrides(overrides.split()))
    )
