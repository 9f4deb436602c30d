"""What is worked out once, for many labels or stages, is what each of them would have had alone."""

import math

import numpy as np
import pytest

from specc.compiler.names.scope import Scope
from specc.model.archive import read_archive
from specc.model.file import model_from_parts, save_model
from tests.compiler.specs import compiled, problems

STAGES, SITES, KINDS = 6, range(1, 9), ("a", "b")
GRID = f"""
stages: {STAGES}
seasons: [low, high]
sets: {{site: 1..8, kind: [a, b]}}
parameters:
  fee[kind]: [1.5, -2]
  other[kind]: [b, a]
  rate[stage]: [1, 2, 3, 5, 8, 13]
  swing[season]: [-1, 1]
  base[i in site]: i * t
  p[i in site, k in kind]: "FORMULA"
variables:
  z[i in site, k in kind]: {{lower: -inf, upper: "p[i, k]"}}
"""
FEE, OTHER, RATE = {"a": 1.5, "b": -2}, {"a": "b", "b": "a"}, [None, 1, 2, 3, 5, 8, 13]
FORMULAS = {
    "sin(i * t) + exp(-i / 3) * log(t) - i ** 0.3": lambda i, k, t: (
        math.sin(i * t) + math.exp(-i / 3) * math.log(t) - i**0.3
    ),
    "(i - t) // 3 + (t - i) % -2.5 + floor(-i / 3) * ceil(t / 4)": lambda i, k, t: (
        (i - t) // 3 + (t - i) % -2.5 + math.floor(-i / 3) * math.ceil(t / 4)
    ),
    "1 / (i - t) if i != t else 7": lambda i, k, t: 1 / (i - t) if i != t else 7,
    "(i > t and sqrt(i - t)) or (not 2 < t <= 4)": lambda i, k, t: (
        (i > t and math.sqrt(i - t)) or (not 2 < t <= 4)
    ),
    "max(i, t, 4) - min(fee[k], fee[other[k]]) * (k == 'a')": lambda i, k, t: (
        max(i, t, 4) - min(FEE[k], FEE[OTHER[k]]) * (k == "a")
    ),
    "rate * swing + (rate[t-1] if t > 1 else T) + (season == 'low')": lambda i, k, t: (
        RATE[t] * (-1) ** t + (RATE[t - 1] if t > 1 else STAGES) + t % 2
    ),
    "base[i % len(site) + 1, t + 1]": lambda i, k, t: (i % 8 + 1) * (t + 1),
    "i * t * (1 - 0.7 - 0.3)": lambda i, k, t: 0,
}


def uppers(formula):
    model = compiled(GRID.replace("FORMULA", formula))
    return [stage.upper.base[2:18].tolist() for stage in model.stages]


def expected(function):
    return [[function(i, k, t) for i in SITES for k in KINDS] for t in range(1, STAGES + 1)]


@pytest.fixture
def singles(monkeypatch):
    """The parameters' entries that were evaluated one at a time."""
    keys, define = [], Scope._define
    monkeypatch.setattr(Scope, "_define", lambda self, key: keys.append(key) or define(self, key))
    return keys


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_formula_over_all_its_indexes_has_pythons_own_values(formula, singles):
    assert uppers(formula) == expected(FORMULAS[formula])
    assert sum(owner.name == "p" for owner, _, _ in singles) < len(SITES) * len(KINDS)


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("inf if i == t else 2**60 + i", lambda i, k, t: math.inf if i == t else 2.0**60 + i),
        ("sum(j for j in site if j <= i) * t", lambda i, k, t: i * (i + 1) / 2 * t),
        ("p[i, k, t-1] + i if t > 1 else 0", lambda i, k, t: i * (t - 1)),
    ],
)
def test_what_a_grid_cannot_hold_is_evaluated_alone(formula, function):
    assert uppers(formula) == expected(function)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("1 / (i + t - 2)", "divides by zero (`z[1,a]`, stage 1)"),
        ("log(t - 2 + (i != 3) * 5) ** 0", "has no value at -1 (`z[3,a]`, stage 1)"),
        ("base[i + (t == 2)]", "asks for `9`, which is not in `site` (`z[8,a]`, stage 2)"),
        ("rate[t-1] > 0", "reads stage 0, for which `rate` has no entry (`z[1,a]`, stage 1)"),
        ("2 * (k if t == 3 else 1)", "has the label `a` where a number belongs (`z[1,a]`, stage 3)"),
    ],
)
def test_a_fault_among_many_entries_is_still_told(formula, words):
    (problem,) = problems(GRID.replace("FORMULA", formula))
    assert problem.message.endswith(words)


def test_a_drawn_label_reads_a_tabulated_parameter():
    changes = GRID.replace("FORMULA", "i * t + fee[k]").replace('"p[i, k]"', '"i + p[drawn, k]"')
    for t, stage in enumerate(compiled(changes + "noise: {drawn: {draw: site}}").stages, 1):
        wanted = [[i + drawn * t + FEE[k] for i in SITES for k in KINDS] for drawn in SITES]
        assert stage.upper.at(stage.outcomes.data)[:, 2:18].tolist() == wanted


def test_a_row_with_a_lag_is_reused_only_where_it_is_the_same():
    model = compiled("""
        stages: 6
        variables: {seasonal: {where: t != 3, initial: 0}}
        constraints:
          old: x >= 2 * x[t-2]
          gap: y >= seasonal[t-1]
          some[l in lake]: {holds: "y <= size[l]", where: "l == 'north' or t == 4"}
    """)
    constants = [stage.constraints.given.at(np.ones(1)).toarray()[0, 0] for stage in model.stages]
    assert constants == [-2, -2, 0, 0, 0, 0]
    assert [t for t, stage in enumerate(model.stages, 1) if "seasonal" in stage.state] == [1, 2, 4, 5]
    assert [t for t, s in enumerate(model.stages, 1) if "some[south]" in s.constraints.names] == [4]


@pytest.mark.parametrize("is_stored", [False, True])
def test_stages_share_every_part_that_they_have_in_common(is_stored, tmp_path):
    model = compiled("""
        stages: 9
        seasons: 3
        discount: 0.9
        parameters: {"load[season]": [4, 5, 6]}
        processes: {wet: {equals: "0.5 * wet[t-1] + rain", initial: 0}}
        constraints: {c: "x + y >= x[t-1] + load - wet"}
    """)
    if is_stored:
        save_model(model, tmp_path / "model")
        model = model_from_parts(read_archive(tmp_path / "model"))
    one, next_season, next_year = model.stages[2], model.stages[3], model.stages[5]
    for part in ("columns", "lower", "upper", "equality", "dynamics", "state", "outcomes", "words"):
        assert getattr(one, part) is getattr(next_season, part), part
    for part in ("names", "now", "before"):
        assert getattr(one.constraints, part) is getattr(next_season.constraints, part), part
    assert one.constraints is next_year.constraints
    assert one.constraints.given.rows is next_season.constraints.given.rows
    assert one.constraints.given is not next_season.constraints.given
    assert one.objective.now is not next_year.objective.now


def test_each_stage_has_its_own_sample_of_a_continuous_law():
    model = compiled("""
        stages: 4
        noise: {need: {distribution: normal, mean: 0, sd: 1}}
        constraints: {c: x >= need}
        sampling: {outcomes: 3}
    """)
    assert len({stage.outcomes.data.tobytes() for stage in model.stages}) == 4
