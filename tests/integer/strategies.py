"""Specs with whole numbers, whose trees the oracle solves as one MIP."""

from hypothesis import strategies as st

from tests.properties.strategies import specs

RISKS = (
    None,
    None,
    {"cvar": {"tail": 0.3, "weight": 0.5}},
    {"cvar": {"tail": 0, "weight": 1}},
)


@st.composite
def whole_specs(draw):
    """Every state is a bounded whole number, declared or forced. Some states and specs are infeasible."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    def price():
        return draw(st.integers(-6, 9))

    lower, stages = pick(0, 0, -2, 3), pick(3, 2, 4, 3)
    stock = {"lower": lower, "upper": lower + pick(3, 1, 5, 6), "initial": lower + pick(0, 1)}
    arriving = f"{pick(1, 2, 3)} * buy{pick('', '', '[t-1]', '[t-2]')}"
    needed = pick("need[w]", "need[w]", "need[w]", "wanted[t-1]", "wanted[t-2]")
    spec = {
        "stages": stages,
        "discount": pick(1, 0.8),
        "sets": {"sky": ["dry", "wet"]},
        "parameters": {
            "need[sky]": [pick(0, 1), pick(2, 3)],
            "switch[sky, sky]": [[0.7, 0.3], pick([0.4, 0.6], [0, 1])],
        },
        "noise": {"w": {"draw": "sky"} | pick({}, {"transition": "switch"}) | pick({"first": "dry"}, {})},
        "processes": {"wanted": {"equals": "need[w]", "initial": 1}},
        "variables": {
            "stock": stock | pick({"type": "integer"}, {}),
            "on": {"type": "binary", "initial": pick(0, 1), "upper": pick(1, 1, "need[w]")},
            "buy": {
                "type": "integer",
                "upper": pick(2, 3),
                "initial": 0,
                "before_noise": pick(False, False, True),
            },
            "dump": {"type": "integer", "upper": pick(3, 0, 1)},
            "short": {"type": "integer", "upper": pick(3, 3, 0, 1)},
            "fuel": {},
        },
        "constraints": {
            "balance": f"stock == stock[t-1] + {arriving} - {needed} + short - dump",
            "setup": f"buy <= {pick(3, 2.5, 100)} * on{pick('', '', '[t-1]')}",
            "burn": f"fuel >= {pick('on - on[t-1]', '1.5 * buy - stock[t-1] * 0.4', 'need[w] * on - 0.7')}",
        },
    }
    cost = (
        f"{price()} * stock + {price()} * on + {price()} * buy + {pick(2, 7)} * fuel + {pick(20, 4)} * short"
    )
    cost += pick("", " + 2 * abs(stock - 1.3)", " + need[w] * dump", " + 3 * stock[t-1]")
    spec |= pick({"minimize": cost}, {"maximize": f"-({cost})"})
    return spec | ({"risk": risk} if (risk := pick(*RISKS)) else {})


@st.composite
def switching_specs(draw):
    """A continuous store decides a switch, so the future has jumps, and may be infeasible between levels."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    spec = {
        "stages": 3,
        "discount": pick(1, 0.8),
        "sets": {"sky": ["dry", "wet"]},
        "parameters": {
            "rain[sky]": [pick(0.4, 1), pick(2.7, 3.5)],
            "switch[sky, sky]": [[0.7, 0.3], pick([0.4, 0.6], [0, 1])],
        },
        "noise": {"w": {"draw": "sky", "first": "dry"} | pick({}, {"transition": "switch"})},
        "processes": {"melt": {"equals": "0.5 * melt[t-1] + rain[w]", "initial": 1}},
        "variables": {
            "level": {"upper": pick(9, 6.5, "inf"), "initial": pick(3, 4.2)},
            "on": {"type": "binary", "initial": 0},
            "run": {},
        },
        "constraints": {
            "water": f"level {pick('<=', '<=', '==')} level[t-1] + {pick('rain[w]', 'melt')} - run",
            "high": f"level{pick('[t-1]', '')} >= {pick(4, 3.3, 1.7)} * on",
            "most": f"run <= {pick(0, 1.2)} + 4 * on",
            "least": f"run >= {pick(0, 2.5)} * on",
        },
    }
    gain = f"({pick(3, 8)} + {pick(1, -1)} * t) * run - {pick(0, 5)} * on{pick('', '', ' + 2 * on[t-1]')}"
    spec |= pick({"maximize": gain}, {"minimize": f"-({gain})"})
    risk = pick(*RISKS, {"form": "conditional", "cvar": {"tail": 0.4, "weight": 0.5}})
    return spec | ({"risk": risk} if risk else {})


@st.composite
def mixed_specs(draw, **options):
    """Any spec of the linear properties, under every risk form, with some variables made bounded integers."""
    spec = draw(
        specs(before_noise=0, lattice=0, cvar_constraints=0, **options).filter(
            lambda spec: spec["stages"] <= 4
        )
    )
    names = draw(st.lists(st.sampled_from(sorted(spec["variables"])), min_size=1, max_size=2, unique=True))
    for name in names:
        body = spec["variables"][name] or {}
        lower = -8 if body.get("lower") == "-inf" else body.get("lower", 0)
        spec["variables"][name] = {"upper": 12} | body | {"type": "integer", "lower": lower}
    return spec
