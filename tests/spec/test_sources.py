"""`extends`, `--set`, and specs given from Python."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from specc.spec import Spec, Variable, load, parse_overrides
from tests.shared import CASES

BASE = """\
stages: 3
minimize: x
parameters: {a: 1, "b[s]": [1, 2], c: 3}
variables:
  x: {lower: 1, upper: 2}
processes:
  p: 1 + t
risk: {cvar: {tail: 0.1, weight: 0.5}}
"""


def test_declarations_merge_by_bare_name_and_other_keys_replace(write):
    write("base.yaml", BASE)
    text = (
        "extends: base.yaml\nparameters: {b: 7, d: 4}\nvariables: {x: {upper: 9}}\nrisk: {cvar: {tail: 0.2}}"
    )
    document = load(write("top.yaml", text + "\nmaximize: x\n"))
    spec = document.spec
    assert list(spec.parameters.items()) == [("a", 1), ("b", 7), ("c", 3), ("d", 4)]
    assert (spec.variables["x"].lower, spec.variables["x"].upper) == (0, 9)
    assert (spec.risk.cvar[0].tail, spec.risk.cvar[0].weight) == (0.2, 1)
    assert (spec.minimize, spec.maximize) == (None, "x")
    assert str(document.locate("parameters", "a")).endswith("base.yaml:3")
    assert str(document.locate("parameters", "b")).endswith("top.yaml:2")


def test_later_bases_win_and_files_are_relative_to_the_spec_that_names_them(write):
    write("base.yaml", BASE)
    write("data/s.csv", "s\nu\nv\n")
    write("data/more.yaml", "extends: ../base.yaml\nstages: 5\nsets: {s: {file: s.csv}}\n")
    document = load(write("top.yaml", "extends: [base.yaml, data/more.yaml]\n"))
    assert (document.stages, document.read_set("s")) == (5, ("u", "v"))


def test_a_set_that_is_reordered_under_a_list_is_told(write):
    write("base.yaml", BASE + "sets: {s: [u, v]}\n")
    write("other.yaml", "sets: {s: [v, u]}\n")
    (warning,) = load(write("top.yaml", "extends: [base.yaml, other.yaml]\n")).warnings
    assert "other.yaml:1" in warning
    assert "`b`" in warning
    assert not load(write("top.yaml", "extends: [other.yaml, base.yaml]\n")).warnings


def test_a_base_that_moves_the_first_season_is_told(write):
    write("base.yaml", BASE + "seasons: [wet, dry]\n")
    write("other.yaml", "seasons: [dry, wet]\n")
    assert "from `wet`" in load(write("top.yaml", "extends: [base.yaml, other.yaml]\n")).warnings[0]


def test_a_circle_and_a_missing_base(write, refusal):
    write("b.yaml", "extends: a.yaml\n")
    assert "a.yaml → b.yaml → a.yaml" in refusal(load, write("a.yaml", "extends: b.yaml\n"))
    assert "a.yaml:2: cannot read" in refusal(load, write("a.yaml", "name: a\nextends: none.yaml\n"))


@pytest.fixture
def changed(write):
    return lambda *texts: load(write("base.yaml", BASE), parse_overrides(texts))


def test_overrides(changed):
    spec = changed(
        "stages=24",
        "risk.cvar.weight=1e-1",
        "parameters.b=[5, 6]",
        "parameters.c=null",
        "variables.x.upper=max(a, 2)",
        "processes.p.first=0",
        "solve.time-limit=5",
        "maximize=x == 1",
    ).spec
    assert (spec.stages, spec.risk.cvar[0].tail, spec.risk.cvar[0].weight) == (24, 0.1, 0.1)
    assert spec.parameters == {"a": 1, "b[s]": [5, 6]}
    assert (spec.variables["x"].lower, spec.variables["x"].upper) == (1, "max(a, 2)")
    assert (spec.processes["p"].equals, spec.processes["p"].first) == ("1 + t", 0)
    assert (spec.solve.time_limit, spec.minimize, spec.maximize) == (5, None, "x == 1")


def test_an_override_that_adds_a_declaration_is_told(changed):
    assert "`aa` was not in `parameters`" in changed("parameters.aa=2").warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("stages", "needs a key and a value"),
        ("stage=3", "Did you mean `stages`?"),
        ("a=3", "Write --set parameters.a="),
        ("x.upper=3", "Write --set variables.x.upper="),
        ("stages=many", "whole number"),
        ("stages.first=1", "no parts"),
        ("parameters.b.1=3", "is a list"),
        ("risk..cvar=1", "not a path"),
        ("parameters.a=[1,", "not valid YAML"),
    ],
)
def test_a_wrong_override_is_blamed_on_the_option(changed, refusal, text, words):
    message = refusal(changed, text)
    assert message.startswith("--set ")
    assert words in message


def test_a_dict_may_hold_arrays_and_is_left_unchanged():
    source = {
        "stages": np.int64(2),
        "minimize": "x",
        "sets": {"s": np.array(["a", "b"]), "k": range(2)},
        "parameters": {"m[s, k]": np.eye(2), "q": np.float32(0.5), "v[s]": pd.Series({"b": 2, "a": 1})},
        "noise": {"w": {"values": np.arange(2), "probabilities": (0.25, 0.75)}},
    }
    spec = load(source, {"parameters.q": np.float64(2), "stages": 4}).spec
    assert spec.sets == {"s": ["a", "b"], "k": [0, 1]}
    assert spec.parameters == {"m[s, k]": [[1, 0], [0, 1]], "q": 2, "v[s]": {"b": 2, "a": 1}}
    assert (spec.noise["w"].values, spec.noise["w"].probabilities) == ([0, 1], [0.25, 0.75])
    assert (spec.stages, source["stages"], source["parameters"]["q"]) == (4, 2, 0.5)


@pytest.mark.parametrize(
    "value", [np.array([1, np.nan]), {1, 2}, 1j, object(), np.ma.masked_equal([1, 2], 2)]
)
def test_python_values_that_are_not_data(refusal, value):
    assert "`parameters.p`" in refusal(load, {"stages": 1, "minimize": 0, "parameters": {"p": value}})


def test_a_spec_object_extends_a_file(write):
    source = Spec(extends=write("base.yaml", BASE), variables={"y": Variable(upper=3)})
    spec = load(source).spec
    assert (spec.stages, spec.variables["x"].upper, spec.variables["y"].upper) == (3, 2, 3)


@pytest.mark.parametrize("path", sorted(CASES.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_loaded_spec_loads_again_as_an_object_and_as_json(path):
    document = load(path)
    assert load(document.spec).spec == document.spec
    plain = json.loads(json.dumps(document.plain(), allow_nan=False))
    assert load(plain).plain() == plain


def test_loading_imports_nothing_heavy():
    code = "import sys, specc.spec; specc.spec.load(sys.argv[1]); print(*sys.modules)"
    run = subprocess.run(
        [sys.executable, "-c", code, CASES / "reservoir.yaml"], capture_output=True, check=True
    )
    assert not {b"openpyxl", b"pandas", b"scipy.stats", b"numba"} & set(run.stdout.split())
