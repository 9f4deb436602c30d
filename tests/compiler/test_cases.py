"""Every example reaches its known optimum, and every faulty one is refused in the expected words."""

import csv
import re

import pytest

from specc.compiler import compile_spec
from specc.errors import InputError
from specc.model.validation import faults
from specc.spec import load, parse_overrides
from tests.exchange.optimum import tree_optimum
from tests.shared import CASES, SHARED, needs_shared

with (CASES / "expected.csv").open() as lines:
    ROWS = list(csv.DictReader(lines))
REFUSED = [path for path in sorted((CASES / "refused").glob("*.yaml")) if "# exit 2" in path.read_text()]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['spec']} {row['set']}")
def test_the_whole_tree_has_the_known_optimum(row):
    path = SHARED / row["spec"].removeprefix("../") if "brazil" in row["spec"] else CASES / row["spec"]
    if not path.exists():
        pytest.skip("the shared data folder is absent")
    model = compile_spec(load(path, parse_overrides(row["set"].split())))
    assert not list(faults(model))
    assert tree_optimum(model) == pytest.approx(float(row["optimum"]), rel=1e-7)


@pytest.mark.parametrize("path", REFUSED, ids=lambda path: path.stem)
def test_a_faulty_spec_is_refused_in_the_expected_words(path):
    with pytest.raises(InputError) as caught:
        compile_spec(load(path))
    (problem,) = caught.value.problems
    assert problem.remedy
    assert problem.location.file.endswith(path.name) and problem.location.line > 2
    for word in re.search("names: (.*)", path.read_text())[1].split(", "):
        assert word in f"{problem.message} {problem.remedy}"


@needs_shared
@pytest.mark.parametrize(
    ("name", "states", "outcomes"), [("historical", 4, 82), ("autoregressive", 8, 100), ("lognormal", 8, 100)]
)
def test_the_brazilian_system_has_its_known_size(name, states, outcomes):
    model = compile_spec(load(SHARED / "brazil" / f"{name}.yaml", {"stages": 14}))
    assert [len(stage.state) for stage in model.stages] == [states] * 13 + [0]
    assert [len(stage.outcomes) for stage in model.stages] == [1] + [outcomes] * 13
