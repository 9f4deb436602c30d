"""`decide` by date, and its warnings."""

import warnings
from datetime import date, datetime

import numpy as np
import pytest

import specc
from tests.routine.test_now import APRIL, PRICES
from tests.shared import CASES


@pytest.fixture(scope="module")
def april():
    return specc.solve(APRIL)


@pytest.mark.parametrize(
    "when", ["2027-05-31", "2027-05", date(2027, 5, 1), datetime(2027, 5, 9, 6), np.datetime64("2027-05-09")]
)
def test_a_date_stands_for_its_stage(april, when):
    state = april.decide("2027-04-01").state
    assert april.decide(when, state).to_dict() == april.decide(5, state).to_dict()
    assert april.cuts(when).state == april.model._compiled.stage(5).state


@pytest.mark.parametrize(
    ("when", "words"),
    [("2027-03-31", "from Apr 2027 to Jul 2027"), ("2027-08-01", "no stage"), ("May", "year first")],
)
def test_a_date_outside_the_plan_is_refused(april, when, words):
    with pytest.raises(specc.InputError, match=words):
        april.decide(when)


def test_a_date_needs_a_calendar():
    with pytest.raises(specc.InputError, match="`calendar`"):
        specc.solve(CASES / "reservoir.yaml", iterations=1).decide("2027-01-01")


def test_a_price_off_the_lattice_gets_a_warning():
    policy = specc.solve(PRICES | {"stages": 3})
    with warnings.catch_warnings(action="error"):
        state = policy.decide(1, noise={"move": 1}).state
        assert not policy.decide(2, state, {"price": 8.1}).warnings
    # From prices of 7, 10 and 12, stage 2 reaches 0.8 * 7 + 1 - 2 and 0.8 * 12 + 1 + 3.
    with pytest.warns(UserWarning, match="`price` is 30, which is off its lattice.* 4.6 to 13.6"):
        assert len(policy.decide(2, state, {"price": 30}).warnings) == 1


def test_a_state_far_from_training_gets_a_warning(april, tmp_path):
    april.save(tmp_path / "april.policy")
    policy = specc.load(tmp_path / "april.policy")
    state = {"level": 0, "coal": 20, "coal[t-1]": 20, "inflow": 20}
    assert not policy.decide(6, state, {"rain": 0}).warnings
    with pytest.warns(UserWarning, match="`inflow` is 300.* only 20"):
        policy.decide(6, state | {"inflow": 300}, {"rain": 0})
    policy._trained.visited.clear()  # as in a file of an earlier release
    assert not policy.decide(6, state | {"inflow": 300}, {"rain": 0}).warnings
