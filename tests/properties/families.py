"""Seeded models of each kind, with the options to train them by, and their truth by other means than cuts."""

from dataclasses import dataclass
from functools import cache, partial
from math import isfinite
from random import Random
from zlib import crc32

from tests import oracle
from tests.properties import checks
from tests.properties.internals import watched_solve
from tests.properties.reservoirs import Reservoirs
from tests.properties.states import has_known_states, points_near_a_path, points_on_a_path
from tests.properties.strategies import Writer


@dataclass(frozen=True, eq=False)
class Case:
    """The oracle judges it, unless it is made of `reservoirs`."""

    seed: int
    spec: dict
    optimum: float
    options: dict
    reservoirs: Reservoirs | None = None
    has_curves: bool = False

    @property
    def has_integers(self):
        return any("type" in body for body in self.spec["variables"].values())

    @property
    def tolerance(self):
        return checks.INTEGER if self.has_integers else checks.LINEAR

    def train(self, **options):
        return watched_solve(self.spec, **self.options | options)

    def check(self, run):
        checks.check_bound_never_falls(run, checks.CURVED_FALL if self.has_curves else self.tolerance)
        self.check_cuts(run)
        checks.check_bounds_are_true(self.spec, run, self.optimum, self.tolerance)

    def check_cuts(self, run):
        if self.reservoirs:
            checks.check_cuts_everywhere(self.reservoirs, run.policy)
        else:
            # With integers, a cut need only hold at states that can be reached.
            walk = points_on_a_path if self.has_integers else points_near_a_path
            points = walk(self.spec, run.policy, Random(self.seed))
            checks.check_cuts_at(points, self.spec, run.policy, self.tolerance)


def _method(seed, random):
    """The options that matter most take turns, so that a few cases meet them all."""
    return {
        "seed": seed,
        "lp": "highs" if seed % 4 == 3 else "simplex",
        "backward_sample": random.choice([1, 2]) if seed % 3 == 1 else None,
        "gap": 0 if seed % 2 else random.choice([0.01, 1e-4]),
        "sampler": random.choice([None, "biased", "uniform"]),
        "forward_passes": random.choice([1, 1, 3]),
    }


def _small_tree(seed, wanted=lambda spec: True, integers=False, exact_test=False, **features):
    """The first spec of this seed that is `wanted` and has an optimum. It is trained as a large tree."""
    random = Random(seed)
    while True:
        spec = Writer(random, **features).spec()
        if integers:
            _make_integer(spec, random)
        is_suitable = spec["stages"] in (3, 4) and wanted(spec) and has_known_states(spec)
        if is_suitable and isfinite(optimum := oracle.optimum(spec)):
            break
    options = _method(seed, random) | {"iterations": 24, "as_large_tree": not exact_test}
    options |= {"gap": None} if exact_test else {}
    return Case(seed, spec, optimum, options, has_curves="curves" in features)


def _make_integer(spec, random):
    name = random.choice([name for name in spec["variables"] if not name.startswith("slack")])
    body = spec["variables"][name]
    lower = -8 if body.get("lower") == "-inf" else body.get("lower", 0)
    spec["variables"][name] = {"upper": 12} | body | {"type": "integer", "lower": lower}


def _reservoirs(seed, iterations, method=(), **shape):
    random = Random(seed)
    reservoirs = Reservoirs.drawn(random, **shape)
    # These runs solve many LPs, so the slower back end is left to the small trees.
    options = _method(seed, random) | {"iterations": iterations, "lp": "simplex"} | dict(method)
    return Case(seed, reservoirs.spec, reservoirs.optimum, options, reservoirs)


def _mentions(*words):
    """Whether a spec's costs or constraints have any of these words."""

    def wanted(spec):
        text = str([spec["constraints"], spec.get("minimize"), spec.get("maximize")])
        return any(word in text for word in words)

    return wanted


def _limits_every_slack(spec):
    return all("upper" in body for name, body in spec["variables"].items() if name.startswith("slack"))


def _chooses_early(spec):
    return any(body.get("before_noise") for body in spec["variables"].values())


def _has_risk(key):
    return lambda spec: key in spec.get("risk", {})


def _nested(measure, **features):
    def wanted(spec):
        return measure in spec["risk"] and "lift" not in spec["risk"]

    return partial(_small_tree, wanted=wanted, forms=["nested"], **features)


FAMILIES = {
    "expectation": partial(_small_tree, forms=["expectation"]),
    "feasibility cuts": partial(_small_tree, wanted=_limits_every_slack, forms=["expectation"], lattice=0),
    "convex processes": partial(_small_tree, wanted=_mentions("load")),
    "cvar": _nested("cvar"),
    "cvar by the exact test": _nested("cvar", exact_test=True),
    "spectrum": _nested("spectrum"),
    "semideviation": _nested("semideviation", further=1),
    "entropic": _nested("entropic", further=1),
    "chi_squared": _nested("chi_squared", further=1),
    "wasserstein": _nested("wasserstein", further=1),
    "lifted": partial(_small_tree, wanted=_has_risk("lift"), forms=["nested"]),
    "conditional": partial(_small_tree, forms=["conditional"]),
    "marginal": partial(_small_tree, forms=["marginal"]),
    "cumulative": partial(_small_tree, forms=["cumulative"]),
    "cvar constraints": partial(_small_tree, cvar_constraints=1, lattice=0),
    "lattices": partial(_small_tree, wanted=_mentions("price"), lattice=1, cvar_constraints=0),
    "before_noise": partial(_small_tree, wanted=_chooses_early, before_noise=0.6),
    "curves": partial(_small_tree, wanted=_mentions("**", "exp", "log", "sqrt"), curves=1),
    "integers": partial(_small_tree, integers=True, before_noise=0, lattice=0, cvar_constraints=0),
    "large trees": partial(_reservoirs, iterations=60, count=3, size=12, stages=9, outcomes=5),
    "integers at every level": partial(
        _reservoirs,
        iterations=16,
        count=2,
        size=3,
        stages=5,
        outcomes=3,
        setup=3,
        method={"as_large_tree": True},
    ),
    "thousands of cuts": partial(
        _reservoirs,
        iterations=900,
        method={"gap": 0, "forward_passes": 1},
        count=8,
        size=30,
        stages=5,
        outcomes=12,
    ),
    "cycles of one state": partial(
        _reservoirs, iterations=20, count=1, size=12, stages=3, outcomes=3, repeat=2
    ),
    "cycles": partial(_reservoirs, iterations=40, count=2, size=8, stages=3, outcomes=3, repeat=2),
    "cycles with integers": partial(
        _reservoirs, iterations=12, count=2, size=3, stages=2, outcomes=2, repeat=2, setup=3
    ),
}


@cache
def case(family, number):
    """Each family has seeds of its own, which do not change when another family is added."""
    return FAMILIES[family](crc32(family.encode()) % 1000 + number)
