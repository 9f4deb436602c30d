"""What the language promises, against optima worked out by hand. The base has three stages."""

from math import e, sqrt

import pytest

from tests.compiler.specs import compiled
from tests.exchange.optimum import tree_optimum

AR = "processes: {p: {equals: '0.5 * p[t-1] + rain', initial: 2}}\nstages: 2\n"
PATHS = [(1, 0.5), (1, 2.5), (3, 1.5), (3, 3.5)]  # of p

OPTIMA = {
    "minimize: sum(size[k] for k in lake if size[k] == 5) + len(lake) + max(size[k] for k in lake)": 36,
    "seasons: [a, b]\nparameters: {'s[season]': [1, 10]}\nminimize: s[t-1] + s['a'] + (season == 'b')": 25,
    "parameters: {'a[s in stage]': 2 * s}\nminimize: a[t+1]": 4 + 6 + 8,
    "parameters: {'a[stage]': {0: 7, 1: 1, 2: 2}}\nminimize: a[t-1]": 10,
    "parameters: {'a[stage]': [1, 2, 3, 4]}\nminimize: a[t+1]": 9,
    "stages: 200\nparameters: {a: 'a[t-1] + 1 if t > 1 else 1'}\nminimize: a if t == T else 0": 200,
    "processes: {p: {equals: '2 * p[t-1]', initial: 1}}\nconstraints: {c: x >= 1}\nminimize: p * x": 14,
    "variables: {z: {initial: 10 + t}}\nminimize: z[t-2]": 9 + 10,
    "discount: 0.5\nmaximize: 8 - x": 14,
    "parameters: {home: south}\nminimize: size[home]": 15,
    "parameters: {µ: 2}\nminimize: µ": 6,
    "minimize: (1 / rain if rain > 0 else 3)": 3 * 1.75,
    "constraints: {c: (x if w == 'wet' else y) >= 1}\nminimize: x + 3 * y": 6,
    "variables: {'z[weather]': {}}\nconstraints: {c: 'z[w] >= rainfall[w]'}\nminimize: z['dry']": 1.5,
    "minimize: sum(rainfall[k] for k in weather if k != w and rain > 1)": 3 * 1.25,
    "minimize: (size[w] if w in lake else 2)": 6,
    "minimize: size['north' if rain else 'south']": 12,
    "parameters: {'site[weather]': [south, south]}\nminimize: size[site[w]]": 15,
    "sets: {n: 0..3}\nparameters: {'a[n]': [1, 2, 4, 8]}\nminimize: a[rain + 1]": 15,
    "sets: {n: [1, 5]}\nnoise: {k: {draw: n}}\nminimize: k * k": 39,
    "noise: {v: {draw: weather}}\nminimize: (v == w) * rainfall[v]": 3 * 1.25,
    "noise: {'r[lake]': {values: [0, 2], first: {north: 5, south: 7}}}\nminimize: r['south']": 9,
    "noise: {rain: {values: [0, 3, 9], probabilities: [0.3333333, 0.6666666, 0]}}\n"
    "risk: {cvar: {tail: 0}}\nminimize: rain": 9,
    "constraints: {c: -inf <= x <= inf, d: 0.1 + 0.2 == 0.3}\nminimize: x + 1": 3,
    "variables: {z: {upper: 1 if rain else inf}}\nconstraints: {c: z <= 5}\nmaximize: z": 9,
    "variables: {z: {upper: 'x[t-1]'}, x: {upper: 4, initial: 1}}\nmaximize: z": 9,
    AR + "variables: {z: {upper: p}}\nmaximize: z": sum(map(sum, PATHS)) / 4,
    AR + "minimize: (p - 2) ** 2": sum((p - 2) ** 2 for path in PATHS for p in path) / 4,
    AR + "maximize: sqrt(p)": sum(sqrt(p) for path in PATHS for p in path) / 4,
    AR + "minimize: 2 ** p + exp(p)": sum(2**p + e**p for path in PATHS for p in path) / 4,
    AR + "minimize: max(p - 2, 0) ** 3": (2 + 1.5**3 + 0.5**3) / 4,
    AR + "minimize: 1 / max(2, 2 + 0 * p) - log(min(p, 1))": 1 + 0.6931471805599453 / 4,
    "constraints: {c: x >= 2}\nminimize: abs(max(x - 1, 0))": 3,
    "expressions: {unused: x * y / (1 + x)}\nminimize: x + 1": 3,
    "stages: 2\nnoise: {rain: {values: [0, 2, 4, 10], first: 0}}\nvariables: {z: {where: t == 1}}\n"
    "constraints: {c: {holds: '1 >= cvar(rain - z[t-1], 0.5)', where: t > 1}}\nminimize: z": 6,
    "stages: 2\nnoise: {rain: {values: [0, 2, 4, 10], first: 0}}\nvariables: {z: {where: t == 1}}\n"
    "constraints: {c: {holds: 'cvar(rain, 0.5) <= z[t-1]', where: t > 1}}\nminimize: z": 7,
}


@pytest.mark.parametrize(("changes", "optimum"), OPTIMA.items())
def test_the_optimum(changes, optimum):
    assert tree_optimum(compiled(changes)) == pytest.approx(optimum)


def test_a_long_chain_of_processes_within_a_stage():
    model = compiled("""
        sets: {n: 1..400}
        processes: {"p[k in n]": {equals: "p[k + 1] + 1 if k < 400 else p[k, t-1] + rain", initial: 0}}
        minimize: p[1] + x
    """)
    assert model.stages[0].state == ("p[400]",)
    assert tree_optimum(model) == pytest.approx(3 * 399 + 1 + 2 + 3)
