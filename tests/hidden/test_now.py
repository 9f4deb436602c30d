"""A plan from a later stage starts with the belief that the record gives."""

import numpy as np
import pytest

import specc
from tests.hidden import worlds
from tests.hidden.worlds import WORLDS, Day, histories, optimum

RISK = {"risk": {"cvar": {"tail": 0.3, "weight": 0.5}}}
SALES = (Day(None, 4), Day(None, 1))


def planned(world, known, stage=3, **more):
    left = {"stock": {stage - 1: 2}, "order": {stage - 1: 0}}
    return WORLDS[world] | more | {"now": {"stage": stage, "known": left | known}}


@pytest.mark.parametrize(
    ("world", "known", "seen"),
    [
        (worlds.plain, {"sale": {1: 4, 2: 1}}, SALES),
        (worlds.two_chains, {"sale": {1: 4, 2: 1}}, SALES),
        (worlds.with_a_memory, {"wanted": {1: 5, 2: 3.5}}, (Day(None, 5), Day(None, 3.5))),
        (worlds.drifting_cost, {"price": {1: 3.5, 2: 4}}, (Day(None, 2, 3.5), Day(None, 2, 4))),
        (
            worlds.drifting_cost,
            {"move": {1: 0.5, 2: 0.5}, "price": {2: 4}},
            (Day(None, 2, 3.5), Day(None, 2, 4)),
        ),
        (worlds.reverting, {"price": {2: 2}}, (Day(None, 2, 2.5), Day(None, 2, 2))),
        (
            worlds.beside_a_seen_chain,
            {"sale": {1: 4, 2: 1}, "sky": {1: "strong", 2: "weak"}},
            (Day(None, 4, other="strong"), Day(None, 1, other="weak")),
        ),
    ],
)
def test_the_plan_is_the_rest_of_the_tree(world, known, seen):
    policy = specc.solve(planned(world, known, **RISK), lp="highs")
    assert policy.bound == pytest.approx(optimum(world, WORLDS[world]["stages"], 0.3, 0.5, seen))
    assert not any("belief" in warning for warning in policy.warnings)


def first_belief(spec, name="belief.mood[weak]"):
    return specc.solve(spec, iterations=1, gap=0, lp="highs").decide(spec["now"]["stage"])[name]


@pytest.mark.parametrize(
    ("world", "known", "seen"),
    [
        (worlds.plain, {"sale": {1: 4, 2: 1, 3: 4}}, (*SALES, Day(None, 4))),
        (
            worlds.drifting_cost,
            {"price": {1: 3.5, 2: 4, 3: 3.5}},
            tuple(Day(None, 2, p) for p in (3.5, 4, 3.5)),
        ),
    ],
)
def test_what_is_seen_at_the_first_stage_is_a_clue_too(world, known, seen):
    labels = histories(world, 3)[seen]
    assert specc.check(planned(world, known)).outcomes[0] == 1
    assert first_belief(planned(world, known)) == pytest.approx(labels["weak"] / sum(labels.values()))


def test_a_forecast_is_a_clue_when_its_stage_comes(tmp_path):
    spec = planned(worlds.plain, {"sale": {1: 4, 3: 4}}, stage=2)
    specc.solve(spec, iterations=1, gap=0, lp="highs").save(tmp_path / "later.policy")
    results = specc.simulate(tmp_path / "later.policy", 400, lp="highs")
    labels = histories(worlds.plain, 3)[(*SALES, Day(None, 4))]
    weak, rows = labels["weak"] / sum(labels.values()), results["sale"][:, 0] == 1
    assert results["belief.mood[weak]"][rows, 1] == pytest.approx(np.full(rows.sum(), weak))
    assert (results["mood"][rows, 1] == "weak").mean() == pytest.approx(weak, abs=0.08)


def test_a_gap_in_the_record_is_told_and_taken_as_not_seen():
    spec = planned(worlds.plain, {"sale": {1: 4, 3: 1}})
    both = [histories(worlds.plain, 3)[Day(None, 4), Day(None, sale), Day(None, 1)] for sale in (1, 4)]
    assert first_belief(spec) == pytest.approx(
        sum(b["weak"] for b in both) / sum(sum(b.values()) for b in both)
    )
    assert "the belief starts without `sale` at stage 2" in specc.compile(spec).warnings[0]


def test_a_label_that_is_given_is_certain_and_told():
    spec = planned(worlds.plain, {"sale": {1: 4, 2: 4, 3: 4}, "mood": {2: "weak"}})
    assert first_belief(spec) == pytest.approx(0.8 * 0.15 / (0.8 * 0.15 + 0.2 * 0.8))
    assert "`mood` is hidden, but `now.known` gives its label" in specc.compile(spec).warnings[0]


@pytest.mark.parametrize(
    ("world", "known", "words"),
    [
        (worlds.plain, {"sale": {1: 4, 2: 3}}, "at stage 2, no label that `mood` can have gives sale = 3"),
        (
            worlds.beside_a_seen_chain,
            {"sale": {1: 4}, "sky": {2: "weak"}},
            "depends on `sky`, which is not given",
        ),
        (
            worlds.telling,
            {"sale": {1: 1, 2: 4}, "mood": {2: "weak"}},
            "stage 2 cannot happen under any label",
        ),
        (worlds.reverting, {}, "past values are missing.*`price` at stage 2"),
    ],
)
def test_refusals(world, known, words):
    with pytest.raises(specc.InputError, match=f"(?s){words}") as caught:
        specc.compile(planned(world, known))
    assert len(caught.value.problems) == 1
