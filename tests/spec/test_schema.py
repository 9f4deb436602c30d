import json

import pytest
from jsonschema import Draft202012Validator

from specc.spec import json_schema
from specc.spec.yaml_text import parse_yaml
from tests.shared import CASES, ROOT

SCHEMA = json.loads((ROOT / "schemas" / "spec.schema.json").read_text(encoding="utf-8"))


def faults(text):
    data, _ = parse_yaml(text, "", ROOT, [])
    return [error.message for error in Draft202012Validator(SCHEMA).iter_errors(json.loads(json.dumps(data)))]


def test_the_file_is_current():
    assert json_schema() == SCHEMA, "run: specc schema > schemas/spec.schema.json"
    Draft202012Validator.check_schema(SCHEMA)


def test_every_key_is_described():
    for part in (SCHEMA, *SCHEMA["$defs"].values()):
        properties = part.get("anyOf", [part])[0]["properties"]
        assert [name for name, value in properties.items() if not value.get("description")] == []


@pytest.mark.parametrize(
    "path", sorted([*CASES.glob("*.yaml"), *(ROOT / "specs").rglob("*.yaml")]), ids=lambda path: path.stem
)
def test_every_spec_validates(path):
    assert faults(path.read_text(encoding="utf-8")) == []


@pytest.mark.parametrize(
    "text",
    [
        "stage: 3",
        "stages: 0",
        "stages: many",
        "variables: {x: {uper: 1}}",
        "noise: {w: {probabilities: [1]}}",
        "parameters: {p: {file: a.csv, colum: b}}",
        "risk: {cvar: {weight: 1}}",
        "sampling: {outcomes: 0}",
        "solve: {gap: -1}",
    ],
)
def test_a_mistake_does_not_validate(text):
    assert faults(text)
