"""The dynamic programme behind `benchmarks.late_costs` is right, and so are its verdicts."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

import specc
from benchmarks.late_costs.__main__ import verdict
from benchmarks.late_costs.models import KINDS, Family, drawn
from tests import oracle


@pytest.mark.parametrize("has_integers", [False, True])
@pytest.mark.parametrize("risk", ["expectation", "cvar"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_short_model_has_the_optimum_of_its_whole_tree(kind, risk, has_integers):
    model = drawn(Family(kind, "finite", risk), has_integers)
    limit = {"wells": 6, "growth": 4}.get(kind, 1)
    short = replace(model, stages=6, limit=limit, chance=0.3, fine=7, price=2, has_integers=has_integers)
    assert short.optimum > replace(short, fine=0).optimum + 0.1
    assert short.optimum == pytest.approx(oracle.optimum(short.spec))


def test_an_endless_drought_has_its_closed_form():
    """CVaR follows the unbroken streak, so the need at stage t is t − 1. Cover is too expensive to buy."""
    model = drawn(Family("streak", "endless", "cvar"), 0)
    model = replace(model, discount=0.95, chance=0.1, tail=0.1, weight=1, nuisance=0, limit=10)
    assert replace(model, fine=1, price=100).optimum == pytest.approx(20 + 0.95**11 / 0.05**2)


@pytest.mark.parametrize(("horizon", "risk"), [("finite", "expectation"), ("endless", "cvar")])
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_compiles_and_its_fines_matter(kind, horizon, risk):
    model = drawn(Family(kind, horizon, risk), 0)
    specc.compile(model.spec)
    assert model.optimum > 1.04 * replace(model, fine=0).optimum


@pytest.mark.parametrize(
    ("status", "bound", "expected"),
    [
        ("converged", 99.1, "right"),
        ("converged", 98.9, "wrong"),
        ("optimal", 98.9, "wrong"),
        ("stalled", 50, "other status"),
        ("time_limit", 100.1, "false bound"),
    ],
)
def test_verdicts(status, bound, expected):
    assert verdict(SimpleNamespace(status=status, bound=bound), 100, 0.01) == expected
