"""The state is exactly the past values that a later stage reads with a nonzero coefficient."""

from hypothesis import given
from hypothesis import strategies as st

from tests import oracle
from tests.properties.solving import compiled, share_of_examples
from tests.properties.strategies import specs


@share_of_examples(0.8)
@given(specs(forms=["expectation"], cvar_constraints=0, before_noise=0, lattice=0))
def test_the_state_is_minimal(spec):
    model = compiled(spec)
    for t, state in oracle.minimal_state(spec).items():
        assert sorted(model.stage(t).state) == sorted(state), f"leaving stage {t}"


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=2, max_size=9))
def test_an_autoregression_keeps_the_history_of_guigues(orders):
    """s(t, m) = max over w ≥ 0 of p(t + w, m) − w, less the values before stage 1, which are constants."""
    stages, rivers = len(orders), ["east", "west"]
    model = compiled(
        {
            "stages": stages,
            "sets": {"river": rivers},
            "parameters": {"order[river, stage]": [list(row) for row in zip(*orders, strict=True)]},
            "noise": {"rain[river]": {"values": [0, 1]}},
            "processes": {
                "inflow[m in river]": {
                    "equals": "rain[m] + sum(0.2 * inflow[m, t-k] for k in range(1, order[m] + 1))",
                    "initial": 1,
                }
            },
            "variables": {"spill[river]": {}},
            "constraints": {"water[m in river]": "spill[m] == inflow[m]"},
            "minimize": "sum(spill[m] for m in river)",
        }
    )
    for t in range(1, stages):
        expected = [
            f"inflow[{river},t-{lag}]" if lag else f"inflow[{river}]"
            for m, river in enumerate(rivers)
            for lag in range(min(t, max(order[m] - w for w, order in enumerate(orders[t:]))))
        ]
        assert sorted(model.stage(t).state) == sorted(expected)
