"""The text of a spec: scalars, encodings, typing habits, and what is refused."""

import math

import pytest

from specc.errors import InputError
from specc.spec import load

SPEC = """\
name: São João
stages: 2
variables:
  x:
    upper: "cap['a']"
minimize: -x
"""


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e6", 1e6),
        ("-1.5E-3", -0.0015),
        (".5", 0.5),
        ("010", 10),
        ("0x10", 16),
        ("1:30", "1:30"),
        ("NO", "NO"),
        ("on", "on"),
        ("2024-01-31", "2024-01-31"),
        (".inf", math.inf),
        ("-inf", -math.inf),
        ("true", 1),
        ("'12'", "12"),
        ("[1,2,300]", [1, 2, 300]),
    ],
)
def test_scalars_follow_yaml_1_2(read, text, value):
    found = read(f"parameters:\n  p: {text}\n").spec.parameters["p"]
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize(
    "data",
    [
        *(
            SPEC.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        SPEC.replace("\n", "\r\n"),
        SPEC.replace("\n", "\r"),
        SPEC.replace("  ", "\t"),
        SPEC.replace(": ", ":\t"),
        SPEC.replace("  ", "\u00a0\u00a0"),
        SPEC.replace("\"cap['a']\"", "“cap[‘a’]”"),
        SPEC.replace("-x", "\u2212x"),
        f"---\n{SPEC}...\n",
        SPEC.rstrip(),
        f"```yaml\n{SPEC}```\n",
        SPEC.replace("2", "'2'") + 'discount: "0.9"',
    ],
)
def test_a_spec_means_the_same_however_it_was_saved(write, data):
    spec = load(write("m.yaml", data)).spec
    assert (spec.name, spec.variables["x"].upper, spec.minimize) == ("São João", "cap['a']", "-x")


def test_an_assumed_code_page_is_told_and_another_is_refused(write, refusal):
    assert "Windows-1252" in load(write("m.yaml", SPEC.encode("cp1252"))).warnings[0]
    assert "UTF-8" in refusal(load, write("m.yaml", SPEC.replace("São João", "Волга").encode("cp1251")))


def test_anchors_and_merge_keys(read):
    variables = read("variables:\n  x: &a {upper: 5, lower: 1}\n  y: {<<: *a, upper: 7}\n").spec.variables
    assert (variables["y"].lower, variables["y"].upper) == (1, 7)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("stages: 3", 3, "`stages` is repeated: it is also on line 1"),
        ("variables:\n  x:\n  x[a]:", 5, "`x` is repeated"),
        ("varaibles:", 3, "Did you mean `variables`?"),
        ("variables:\n  x:\n    max: 3", 5, "Did you mean `upper`?"),
        ("risk:\n  cvar: {alpha: 0.1}", 4, "Did you mean `tail`?"),
        ("sampling: {method: sobel}", 3, "Did you mean `sobol`?"),
        ("solve: {iteration: 3}", 3, "Did you mean `iterations`?"),
        ("noise:\n  w: {value: [1]}", 4, "Did you mean `values`?"),
        ("parameters:\n  p: {fiel: a.csv}", 4, "Did you mean `file`?"),
        ("variables:\n  x: {upper: cap[r]}", 4, "put the formula in quotes"),
        ("variables:\n  x: {upper: max(a, b)}", 4, "put the formula in quotes"),
        ("noise:\n  w: {values: [min(a, b), 2]}", 4, "put the formula in quotes"),
        ("noise:\n  w: {values: [a[1], 2]}", 4, "put the formula in quotes"),
        ("variables:\n  x: {upper: 1,5}", 4, "splits one number"),
        ("noise:\n  w: {values: [1,000, 2,000]}", 4, "splits one number"),
        ("variables:\n  x:\n\ty:", 5, "tab"),
        ("variables:\n  x: {upper:5}", 4, "a colon needs a space"),
        ("parameters:\n  p: .nan", 4, "NaN"),
        ("parameters:\n  p:", 4, "lacks a value"),
        ("parameters:\n  unit cost: 1", 4, "cannot be a name"),
        ("parameters:\n  lambda: 1", 4, "reserve"),
        ("parameters:\n  p: !!python/name:math.pi", 4, "YAML tag"),
        ("sets:\n  s: [a, b, a]", 4, "twice"),
        ("sets:\n  s: [1..3]", 4, "without brackets"),
        ("variables:\n  x: {initial: {1: 5}}", 4, "not a stage before the first"),
        ("maximize: x", 3, "both"),
        ("discount: 0", 3, "above 0"),
        ("discount: .inf", 3, "finite"),
        ("---\nname: other", 3, "second YAML document"),
        ("specc: 2\nnovelty: 1", 3, "version 2"),
        ("variables:\n  x: {integer: true}", 4, "`type: integer`"),
        ("variables:\n  x: {type: bool}", 4, "`type: binary`"),
        ("variables:\n  x: integer", 4, "`type: integer`"),
        ("cycle: 12", 3, "infinite or cyclic horizon is written with `repeat`"),
    ],
)
def test_a_mistake_is_told_with_its_file_and_line(read, refusal, text, line, words):
    message = refusal(read, text + "\n")
    assert f"m.yaml:{line}: " in message
    assert words in message


@pytest.mark.parametrize("stages", ["inf", ".inf", "infinite"])
def test_an_infinite_horizon_is_refused_by_name(write, refusal, stages):
    assert "infinite or cyclic" in refusal(load, write("m.yaml", f"stages: {stages}\nminimize: x\n"))


def test_one_run_reports_every_error(write):
    text = "stages: 0\nname: a\nname: b\nvariables:\n  x: {uper: 1}\nsampling: {seed: -1}\n"
    with pytest.raises(InputError) as caught:
        load(write("m.yaml", text))
    assert {problem.location.line for problem in caught.value.problems} == {1, 3, 5, 6, None}
    assert "no objective" in str(caught.value)


@pytest.mark.parametrize(
    ("content", "words"), [("", "empty"), ("- 1", "a mapping"), (b"\x89PNG\r\n\x1a\n\x00\x00", "text")]
)
def test_what_is_not_a_spec(write, refusal, content, words):
    assert words in refusal(load, write("m.yaml", content))


def test_a_wrong_path(write, refusal, tmp_path):
    write("model.yaml", SPEC)
    assert "Did you mean `model.yaml`?" in refusal(load, tmp_path / "model.yml")
    assert "a folder" in refusal(load, tmp_path)
