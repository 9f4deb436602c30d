"""Two ways to write one model have one optimum."""

from hypothesis import given
from hypothesis import strategies as st

from tests import oracle
from tests.properties.solving import both_back_ends, near, share_of_examples, solved_value
from tests.properties.strategies import specs


@both_back_ends
@share_of_examples(0.1)
@given(specs(forms=["nested"]))
def test_the_lifted_and_the_reweighted_nested_forms_agree(lp, spec):
    lifted, reweighted = (spec | {"risk": spec["risk"] | {"lift": lift}} for lift in (True, False))
    assert solved_value(lifted, lp=lp) == near(solved_value(reweighted, lp=lp))


@both_back_ends
@share_of_examples(0.1)
@given(
    specs(forms=["marginal"]),  # for a first stage that is not random
    st.sampled_from(
        [{}, {"lift": True}, {"form": "conditional"}, {"form": "marginal"}, {"form": "cumulative"}]
    ),
    st.sampled_from(
        [{"tail": 1}, {"tail": 1, "weight": 0.3}, {"tail": 0.2, "weight": 0}, {"tail": 0, "weight": 0}]
    ),
)
def test_a_tail_of_1_or_a_weight_of_0_is_the_expectation(lp, spec, form, cvar):
    neutral = {key: value for key, value in spec.items() if key != "risk"}
    assert solved_value(neutral | {"risk": {**form, "cvar": cvar}}, lp=lp) == near(oracle.optimum(neutral))
