"""Each fault is told once, with its place, its reason and a remedy."""

import pytest

from specc.compiler import compile_spec
from specc.errors import InputError
from specc.spec import load
from tests.compiler.specs import compiled, problems

AR = "processes: {p: {equals: '0.5 * p[t-1] + rain', initial: 1}}\n"
CLIPPED = "processes: {p: {equals: 'max(0, p[t-1] + rain - 1)', initial: 1}}\n"
CHAIN = "noise: {w: {draw: weather, transition: switch}}\nparameters:\n  switch[a in weather, b in weather]: "
PAIR = "noise: {'e[lake]': {distribution: normal, covariance: c}}\nparameters:\n  c[a in lake, b in lake]: "

NAMES = {
    "minimize: size * x": "too few subscripts",
    "minimize: x[1, 2]": "too many subscripts",
    "minimize: size[north] * x": "in quotes",
    "minimize: size['nroth'] * x": "Did you mean `north`",
    "minimize: x['north']": "where a stage belongs",
    "minimize: x[t / 2]": "whole number",
    "minimize: x[t - rain]": "random stage",
    "minimize: size[x]": "not known to be a label",
    "minimize: size[w] * x": "not in `lake`",
    "minimize: w * x": "label `wet` where a number belongs",
    "minimize: lake * x": "is a set",
    "minimize: sum(x for k in size)": "is not a set",
    "minimize: season": "Add `seasons`",
    "variables: {'z[lake]': {upper: 'size[k]'}}": "z[k in lake]",
    "variables: {'z[k in lake]': {upper: 'k[1]'}}": "subscripts to the index",
    "variables: {'z[k in lake]': {upper: 'sum(1 for j in k)'}}": "is not a set",
    "variables: {'z[lak]': {}}": "Did you mean `lake`",
    "variables: {'z[stage]': {}}": "time index",
    "variables: {rain: {}}": "the name of noise",
    "variables: {T: {}}": "a name that the language has",
    "variables: {z: {where: rain > 0}}": "is noise",
    "variables: {z: {lower: inf}}": "no number keeps",
    "sets: {a: ['1', '1,2'], b: ['2,3', '3']}\nvariables: {'z[a, b]': {}}": "written alike",
    "parameters: {a: 2 * rain}": "under `processes`",
    "parameters: {a: b + 1, b: a}\nminimize: a * x": "in terms of itself",
    "processes: {p: p + rain}": "in terms of itself",
    "processes: {p: x + rain}": "cannot depend on decisions",
    "expressions: {e: x + y}\nminimize: e[t-1]": "expression of an earlier stage",
    "minimize: rainfall[w[t-1]]": "drawn at an earlier stage",
    "constraints: {c: x + y}": "not a relation",
    "constraints: {c: 3}": "not a relation",
    "constraints: {c: x < y}": "`<=`",
    "constraints: {c: x == inf}": "infinite",
}
DATA = {
    "parameters: {'a[lake]': [1, 2, 3]}": "3 entries for the 2 labels",
    "parameters: {'a[lake]': {north: 1}}": "no entry for `south`",
    "parameters: {'a[lake]': {north: 1, suoth: 2}}": "Did you mean `south`",
    "parameters: {a: [1, 2]}": "where one value belongs",
    "parameters: {'a[stage]': [1, 2]}\nminimize: a * x": "reads stage 3",
    "parameters: {'a[stage]': [1, 2, 3]}\nminimize: a[t+1] * x": "reads stage 4",
    "variables: {z: {initial: {0: 1}}}\nminimize: z[t-2]": "stage -1",
    "minimize: x / (t - 2)": "divides by zero",
    "minimize: x / rain": "when rain = 0",
    "minimize: log(rain - 1) * x": "`log(rain - 1)` has no value",
    "minimize: (x[t+1] if rain > 0 else x)": "looks ahead",
    "noise: {rain: {values: [0, 1], probabilities: [1]}}": "1 entries for 2",
    "noise: {rain: {values: [0, 1], probabilities: [1.5, -0.5]}}": "below 0",
    "noise: {w: {draw: weather, first: dyr}}": "not in `weather`",
    "noise: {w: {draw: wether}}\nminimize: rainfall[w]": "Did you mean `weather`",
    "noise: {w: {draw: weather, probabilities: rainfal}}": "Did you mean `rainfall`",
    CHAIN + "[[0.5, 0.5], [0.2, 0.7]]": "row `dry`",
    CHAIN + "[[0.5, 0.5], [0, 0]]": "from `dry`",
    "noise: {e: {distribution: normal, mean: 1}}": "lacks `sd`",
    "noise: {e: {distribution: normal, sd: 1, sigma: 1}}": "not an argument",
    "noise: {e: {distribution: normal, sd: -1}}": "below 0",
    "noise: {e: {distribution: uniform, low: 2, high: 1}}": "above its `high`",
    "noise: {e: {distribution: gama, a: 1}}": "Did you mean `gamma`",
    "noise: {e: {distribution: gamma, a: -1}}": "not a distribution",
    PAIR + "[[1, 2], [2, 1]]": "semidefinite",
    PAIR + "[[1, 0.5], [0, 1]]": "symmetric",
}
CONVEXITY = {
    "minimize: sin(x)": "neither convex nor concave in `x`",
    "minimize: x / y": "multiplies",
    "minimize: (1 if x > 0 else 0)": "makes a choice",
    "minimize: (rain - 1) * abs(x)": "not convex",
    "minimize: abs(abs(x) - 1)": "not convex",
    "maximize: max(x, y)": "not convex",
    "constraints: {c: y == abs(x)}": "equality",
    "variables: {z: {upper: 'max(x, y)'}}": "not convex",
    AR + "minimize: sin(p)": "neither convex nor concave",
    AR + "minimize: p ** 3": "neither convex nor concave",
    AR + "minimize: p[t-1] * x": "transition",
    CLIPPED + "constraints: {c: {holds: 'x <= p[t-1]', where: t == T}}": "constraints.c",
    CLIPPED + "minimize: abs(p - 1)": "not convex",
    "processes: {p: {equals: 'max(0, rain - p[t-1])', initial: 1}}\nminimize: p": "not convex",
}
RISK = {
    "risk: {cvar: {tail: 5}}": "from 0 to 1",
    "risk: {cvar: [{tail: 0.1}, {tail: 0.2}]}": "sum to 2",
    "risk: {cvar: {tail: rain}}": "is noise",
    "risk: {spectrum: {breaks: [0.5], levels: [2, 1]}}": "integral of 1.5",
    "risk: {spectrum: {breaks: [0.5], levels: [1]}}": "one more level",
    "risk: {spectrum: {breaks: [0.5, 0.2], levels: [1, 1, 1]}}": "rising order",
    "risk: {form: cumulative, cvar: {tail: 0.5}, stage_weight: 0.6}": "sums to 1.2",
    "risk: {form: marginal, cvar: {tail: 0.5}, stage_weight: -1}": "at least 0",
    "risk: {form: marginal, cvar: {tail: 0.5}}\nminimize: rain * x": "Give `rain` a `first`",
    "constraints: {c: 'cvar(rain - x, 0.5) <= 1'}": "first stage that is random",
    "constraints: {c: 'cvar(x, 0.5) >= 1'}": "cannot stand here",
    "constraints: {c: 'cvar(x, 0.5) <= rain'}": "differs between",
    "constraints: {c: 'cvar(x, 2) <= 1'}": "tail of 2",
}
LIMITS = [
    "minimize: 9 ** 9 ** 9 ** 9 * x",
    "minimize: sum(x for k in range(10 ** 12))",
    "minimize: sum(x for j in range(10 ** 5) for k in range(10 ** 5))",
    "sets: {a: 1..5000}\nvariables: {'z[i in a, j in a]': {}}",
    "sets: {a: 1..20000}\nvariables: {'z[a]': {}}\nconstraints: {'c[a]': 'sum(z[j] for j in a) <= 1'}",
    "sets: {a: 1..60}\nnoise: {'e[a]': {values: [0, 1]}}\nminimize: sum(e[k] for k in a)",
    "stages: 100000\nsets: {a: 1..1000}\nprocesses: {'p[a]': rain}",
    "stages: 5000\nrisk: {form: marginal, cvar: {tail: 0.5}}",
    "stages: 1000\nnoise: {e: {distribution: normal, sd: 1}}\nsampling: {outcomes: 1000000}\nminimize: e",
    "parameters: {a: 'a[t+1]'}\nminimize: a",
]


@pytest.mark.parametrize(("changes", "words"), (NAMES | DATA | CONVEXITY | RISK).items())
def test_a_fault_is_told_once_with_a_remedy(changes, words):
    (problem,) = problems(changes)
    assert words in f"{problem.message} {problem.remedy}"
    assert problem.remedy and problem.location


@pytest.mark.parametrize("changes", LIMITS)
def test_too_much_is_refused_by_its_limit(changes):
    (problem,) = problems(changes)
    assert "the limit of" in problem.message


def test_one_run_tells_faults_of_every_kind_with_their_lines(tmp_path):
    path = tmp_path / "faulty.yaml"
    path.write_text(
        "stages: 5\n"
        "sets: {lake: [north, south]}\n"
        "noise:\n"
        "  rain: {values: [0, 1], probabilities: [0.5, 0.4]}\n"
        "variables:\n"
        "  x[lake]:\n"
        "constraints:\n"
        "  first[k in lake]: x[k] <= rian + snow\n"
        "  second[k in lake]: x[k] <= x[k, t-1] + rain\n"
        "  third[k in lake]: x[k] = 1\n"
        "minimize: x['north'] * x['south']\n"
    )
    with pytest.raises(InputError) as caught:
        compile_spec(load(path))
    assert [problem.location.line for problem in caught.value.problems] == [4, 8, 8, 9, 10, 11]
    assert "(`second[north]`, stage 1)" in caught.value.problems[3].message


def test_a_label_that_nothing_holds_is_warned_of():
    assert "Did you mean `dry`" in compiled("minimize: (x if w == 'drys' else y)").warnings[0]
    assert "the label" not in " ".join(compiled("minimize: (x if w == 'dry' else y)").warnings)
