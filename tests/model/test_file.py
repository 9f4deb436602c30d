"""A compiled model's file holds all of it, is the same wherever it is written, and needs no specc."""

import ast
import dataclasses
import os
import runpy
import shutil
import subprocess
import sys

import pytest

from specc.errors import InputError
from specc.model.archive import read_archive
from specc.model.compiled import CompiledModel
from specc.model.fields import MODEL, ROWS, STAGE, WORDS
from specc.model.file import model_from_parts, save_model
from specc.model.stage import Stage, Words
from tests.model.cases import compiled, contents, every_case
from tests.shared import CASES, ROOT

EXAMPLE = ROOT / "examples" / "solve_compiled_file.py"
CONTINUOUS = """
stages: 3
sets: {site: [a, b]}
parameters:
  spread[site, site]: [[1, 0.5], [0.5, 2]]
  unused: 1
noise:
  wind[site]: {distribution: lognormal, mu: 0, covariance: spread}
  price: {distribution: gamma, a: 2}
  need: {distribution: normal, mean: 5, sd: 1}
variables:
  use[s in site]: {upper: "wind[s]"}
  buy:
constraints:
  load: sum(use[s] for s in site) + buy >= need
minimize: price * buy
sampling: {outcomes: 4}
solve: {iterations: 7}
"""


def assert_round_trip(model, folder):
    save_model(model, folder / "first")
    again = model_from_parts(read_archive(folder / "first"))
    assert contents(again) == contents(model)
    save_model(again, folder / "second")
    assert (folder / "first").read_bytes() == (folder / "second").read_bytes()


@every_case
def test_a_model_comes_back_whole(spec, overrides, optimum, tmp_path):
    assert_round_trip(compiled(spec, overrides), tmp_path)


def test_continuous_laws_and_settings_come_back_whole(tmp_path):
    (tmp_path / "spec.yaml").write_text(CONTINUOUS)
    assert_round_trip(compiled(tmp_path / "spec.yaml"), tmp_path)


def test_every_attribute_has_a_field_in_the_file():
    for kind, stored in (
        (CompiledModel, {*MODEL, "stages"}),
        (Stage, {*STAGE, *ROWS, "words"}),
        (Words, {*WORDS}),
    ):
        assert {field.name for field in dataclasses.fields(kind)} == stored


def test_only_a_field_with_a_default_may_be_absent(tmp_path):
    model = compiled("reservoir.yaml")
    save_model(model, tmp_path / "model")
    archive = read_archive(tmp_path / "model")
    del archive.header["model"]["stages"][1]["integer"]
    assert contents(model_from_parts(archive)) == contents(model)
    del archive.header["model"]["stages"][1]["risk"]
    with pytest.raises(InputError, match="the field 'risk' is missing"):
        model_from_parts(archive)


def test_the_same_spec_gives_the_same_bytes_in_another_process_and_folder(tmp_path):
    here, there = tmp_path / "here", tmp_path / "there"
    shutil.copytree(CASES, here, ignore=shutil.ignore_patterns("refused"))
    shutil.copytree(ROOT / "specs" / "hydrothermal", here, dirs_exist_ok=True)
    (here / "continuous.yaml").write_text(CONTINUOUS)
    (here / "short.yaml").write_text("{extends: hydrothermal.yaml, stages: 3}")
    shutil.copytree(here, there)
    names = sorted({path.name for path in here.glob("*.yaml")} - {"hydrothermal.yaml"})
    script = "import specc, sys\nfor name in sys.argv[1:]: specc.compile(name).save(name + '.specc')"
    seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    environment = os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": str(ROOT)}
    subprocess.run([sys.executable, "-c", script, *names], cwd=there, env=environment, check=True)
    for name in names:
        save_model(compiled(here / name), here / "model")
        assert (here / "model").read_bytes() == (there / f"{name}.specc").read_bytes(), name


@every_case
def test_the_example_reaches_the_optimum(spec, overrides, optimum, tmp_path):
    save_model(compiled(spec, overrides), tmp_path / "model")
    assert runpy.run_path(EXAMPLE)["solve"](tmp_path / "model") == pytest.approx(optimum, rel=2e-6)


def test_the_example_is_a_script_that_needs_only_numpy_and_scipy(tmp_path):
    nodes = list(ast.walk(ast.parse(EXAMPLE.read_text())))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert {module.partition(".")[0] for module in modules} - sys.stdlib_module_names == {"numpy", "scipy"}
    save_model(compiled("reservoir.yaml"), tmp_path / "model")
    printed = subprocess.check_output([sys.executable, EXAMPLE, tmp_path / "model"])
    assert float(printed) == pytest.approx(25000 / 3)
