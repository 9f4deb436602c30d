"""Two models differ if the cuts of one may be wrong for the other, and the user is told how."""

import pytest

from specc.api.model import Model
from specc.model.differences import differences
from tests.model.cases import ROWS, compiled, reservoir_matrices


def test_only_a_case_itself_is_the_same_as_it():
    for spec, overrides, _ in ROWS:
        for other, others, _ in ROWS:
            if spec == other or not (overrides or others):
                same = (spec, overrides) == (other, others)
                assert same != bool(differences(compiled(spec, overrides), compiled(other, others)))


@pytest.mark.parametrize("overrides", ["name=other", "solve.iterations=5", "risk.cvar.tail=1"])
def test_what_leaves_the_mathematics_alone_is_no_difference(overrides):
    assert differences(compiled("final_level.yaml"), compiled("final_level.yaml", overrides)) == []


def test_the_order_of_rows_and_columns_is_no_difference():
    stages = reservoir_matrices()
    for stage in stages:
        stage |= {key: stage[key][::-1] for key in ("columns", "equalities", "c", "upper")}
        stage |= {key: [row[::-1] for row in stage[key][::-1]] for key in ("C", "E") if key in stage}
        stage["outcomes"] = [{"d": outcome["d"][::-1]} for outcome in stage["outcomes"]]
    assert differences(*(Model.from_matrices(s)._compiled for s in (stages, reservoir_matrices()))) == []


@pytest.mark.parametrize(
    ("overrides", "told"),
    [
        ("stages=3 parameters.demand=[7,1,1]", "the number of stages differs: 4, then 3"),
        ("discount=0.9", "the discount differs: 1, then 0.9"),
        ("variables.hydro.upper=3", "the upper bound of hydro differs at stages 1 to 4 (inf, then 3"),
        ("parameters.demand=[7,1,2,1]", "load differs at stage 3 (the constant, on the right: 1, then 2)"),
        ("constraints.final.holds=-volume<=-6", "at stage 4 (the constant, on the right: 7, then 6)"),
        ("minimize=2*thermal", "the objective differs at stages 1 to 4 (the coefficient of thermal"),
        ("noise.rain.values=[0,6]", "the outcomes of rain differ at stages 2 to 4 (5, then 6"),
        ("noise.rain.values=[0,5,6]", "the number of outcomes differs at stages 2 to 4 (2, then 3"),
        ("noise.rain.probabilities=[0.4,0.6]", "the probabilities differ at stages 2 to 4 (0.5, then 0.4"),
        ("processes.inflow.equals=0.6*inflow[t-1]+rain", "the process inflow differs at stages"),
        ("processes.inflow.equals=rain", "the state differs at stages"),
        ("constraints.cap=hydro+thermal<=9", "constraints were added: cap, at stages 1 to 4"),
        ("risk.cvar.tail=0.5", "the expectation, then CVaR with tail 0.5 and weight 1"),
    ],
)
def test_a_difference_is_told_in_the_users_words(overrides, told):
    assert told in "\n".join(
        differences(compiled("final_level.yaml"), compiled("final_level.yaml", overrides))
    )


@pytest.mark.parametrize("key", ["c", "upper", "C", "E"])
def test_a_small_change_to_one_number_is_found(key):
    stages = reservoir_matrices()
    numbers = stages[2][key][0] if key.isupper() else stages[2][key]
    numbers[0] += 1e-7
    found = differences(*(Model.from_matrices(s)._compiled for s in (reservoir_matrices(), stages)))
    assert len(found) == 1
    assert "volume" in found[0]
    assert "at stage 3" in found[0]
