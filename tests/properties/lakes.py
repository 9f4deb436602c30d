"""Small hydrothermal specs with a fine for shortage, which is paid in about half of them."""

from hypothesis import strategies as st

from tests.properties.strategies import SPECTRA

FORMS = (
    None,
    {},
    {"lift": True},
    {"form": "conditional"},
    {"form": "marginal"},
    {"form": "cumulative"},
)


def lakes(form):
    """The spec, with the fine as its parameter `fine`. `form` is one of FORMS."""
    return st.randoms(note_method_calls=False).map(lambda random: lake_system(random, form))


def lake_system(random, form):
    def pick(*choices):
        return choices[random.randrange(len(choices))]

    stages, usual = pick(3, 2, 3, 4), pick(45, 60, 75, 100)
    spec = {
        "stages": stages,
        "discount": pick(1, 0.9),
        "parameters": {"fine": 1e4, "demand[stage]": [usual + pick(0, -30, 7, -2) for _ in range(stages)]},
        "noise": {"rain": {"values": pick([10, 5], [0, 20], [5, 35, 12]), "first": 5, "initial": 7}},
        "processes": {"inflow": {"equals": pick("rain", "rain + 0.4 * rain[t-1]")}},
        "variables": {
            "volume": {"upper": 60, "initial": pick(35, 50, 60)},
            "hydro": {"initial": 10} | pick({}, {"upper": 50}),
            "coal": {"upper": 40, "initial": 20},
            "short": {},
        },
        "constraints": {"water": "volume <= volume[t-1] + inflow - hydro"},
    }
    supply, cost = "0.9 * hydro + coal + short", "coal + fine * short"
    if pick(False, True):
        cost += " + 0.1 * abs(coal - coal[t-1])"
    if pick(False, True):
        spec["variables"] |= {"low": {"upper": 40, "initial": 20}, "release": {"upper": 70}}
        spec["constraints"]["river"] = f"low <= low[t-1] + hydro[t-{pick(1, 2)}] - release"
        supply += " + 0.45 * release"
    if stages < 4 and pick(False, True):
        spec["sets"] = {"weather": ["dry", "wet"]}
        spec["parameters"] |= {
            "switch[a in weather, b in weather]": [[0.25, 0.75], [0.4, 0.6]],
            "wetness[weather]": [0.3, 1.2],
        }
        spec["noise"]["w"] = {"draw": "weather", "transition": "switch", "first": "wet"}
        spec["processes"]["inflow"]["equals"] = "wetness[w] * " + spec["processes"]["inflow"]["equals"]
        spec["variables"]["gas"] = {"upper": 30}
        supply, cost = f"{supply} + gas", f"{cost} + 3 / wetness[w] * gas"
    spec["constraints"]["load"] = f"{supply} {pick('>=', '==')} demand"
    if form is not None:
        cvar = {"cvar": {"tail": pick(0.5, 0, 0.1, 0.3), "weight": pick(0.5, 1, 0.8)}}
        spec["risk"] = form | pick(cvar, cvar, cvar, {"spectrum": SPECTRA[0]})
    return spec | {"minimize": cost}


def with_fine(spec, fine):
    return spec | {"parameters": spec["parameters"] | {"fine": fine}}
