"""States of a trained policy, and their true cost-to-go by the oracle."""

import re
from dataclasses import dataclass
from math import inf

import specc
from tests import oracle
from tests.oracle.meaning import Meaning

ADDED = ("risk.", "cvar.")
"""How the names begin of the states that the compiler adds."""


@dataclass(frozen=True)
class Point:
    """A state that leaves stage t, as `Step.state` gives it, and the noise so far by the oracle's keys."""

    t: int
    state: dict
    noise: dict

    def moved(self, values):
        return Point(self.t, self.state | values, self.noise)


def has_known_states(spec):
    """On a lattice, the noise does not say which allowance of a CVaR constraint an outcome has."""
    return not (_has_lattice(spec) and "limit" in spec["constraints"])


def _has_lattice(spec):
    return any("lattice" in body for body in spec.get("processes", {}).values())


def points_on_a_path(spec, policy, random):
    """The path ends early where the policy has no decision."""
    meaning, state, seen = Meaning(spec), None, {}
    for t in range(1, meaning.stages):
        chains = {chain.name: seen.get((chain.name, (), t - 1)) for chain in meaning.chains}
        noise, _ = random.choice(meaning.outcomes(t, chains))
        try:
            state = policy.decide(t, state, _by_name(noise)).state
        except specc.InfeasibleError:
            return
        seen = seen | noise
        yield Point(t, state, seen)


def points_near_a_path(spec, policy, random):
    """On a path, where the cuts are tight, and around it.

    A value stays within its bounds or its range, outside which the model need not be convex. On a lattice
    the processes stay as they are, because the node depends on them.
    """
    meaning = Meaning(spec)
    ranges = {} if _has_lattice(spec) else oracle.process_ranges(spec)

    def shifted(point, name, step):
        value = point.state[name]
        if name.startswith(ADDED):
            return value + step
        key = _key(name, point.t)
        declaration = meaning.declared[key[0]]
        if declaration.section == "variables":
            # The generated curves are defined down to −4.
            return max(value + step, {0: 0, 1: 0, "-inf": -inf}.get(declaration.body.get("lower", 0), -4))
        lowest, highest = ranges.get(key, (value, value))
        return min(max(value + step, lowest), highest)

    for point in points_on_a_path(spec, policy, random):
        yield point
        for reach in (0.5, 8):
            names = [name for name in policy.model.stage(point.t).state if random.random() < 2 / 3]
            near = point.moved({name: shifted(point, name, random.uniform(-reach, reach)) for name in names})
            is_excluded = claimed_cost_to_go(spec, policy, near) == inf
            yield _just_past_a_feasibility_cut(spec, policy, point, near) if is_excluded else near


def _just_past_a_feasibility_cut(spec, policy, allowed, excluded):
    """By bisection on the line between two points."""

    def between(share):
        names = policy.model.stage(allowed.t).state
        return allowed.moved({x: (1 - share) * allowed.state[x] + share * excluded.state[x] for x in names})

    low, high = 0.0, 1.0
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (
            (low, middle) if claimed_cost_to_go(spec, policy, between(middle)) == inf else (middle, high)
        )
    return between(min(1.0, high + 1e-4))


def claimed_cost_to_go(spec, policy, point):
    """The highest cut, as a cost discounted to stage 1; `inf` if a feasibility cut excludes the state."""
    sign = -1 if "maximize" in spec else 1
    return sign * spec.get("discount", 1) ** (point.t - 1) * policy.cost_to_go(point.t, point.state).value


def true_cost_to_go(spec, model, point):
    """As a cost discounted to stage 1, with the price of the thresholds that stage t has chosen."""
    meaning, t = Meaning(spec), point.t
    past, thresholds, allowances, price = dict(point.noise), {}, {}, 0.0
    for name in model.stage(t).state:
        if name not in point.state:  # a binary digit of an integer, which the public state leaves out
            continue
        value, numbers = point.state[name], [int(number) for number in re.findall(r"\d+", name)]
        if not name.startswith(ADDED):
            past[_key(name, t)] = value
        elif name.startswith(("risk.threshold", "risk.overrun")):
            measured, term = [t + 1, *numbers][-2:]
            thresholds[measured, term - 1] = -value if name.startswith("risk.overrun") else value
            if t == 1 or meaning.form in ("nested", "conditional"):
                price += meaning.stage_weight(measured) * meaning.measure(measured)[term - 1][1] * value
        elif name != "cvar.limit.threshold":
            assert name.startswith("cvar.limit.allowance"), name
            allowances[numbers[0] - 1] = point.state["cvar.limit.threshold"] + value

    def allowance(noise):
        drawn, stage = _by_name(noise).items(), model.stage(t + 1)
        return next(allowances[j] for j in allowances if stage.outcome(j).noise.items() <= drawn)

    return price + oracle.cost_to_go(spec, t, past, thresholds, allowance if allowances else None)


def _key(name, t):
    """The oracle's key for a name in the state that leaves stage t, such as `x[north,t-1]`."""
    stem, _, rest = name.rstrip("]").partition("[")
    subscripts = rest.split(",") if rest else []
    shift = int(subscripts.pop()[1:]) if subscripts and re.fullmatch(r"t[-+]\d+", subscripts[-1]) else 0
    return stem, tuple(subscripts), t + shift


def _by_name(noise):
    return {f"{name}[{','.join(labels)}]" if labels else name: x for (name, labels, _), x in noise.items()}
