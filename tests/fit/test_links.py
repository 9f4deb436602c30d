"""Lags across series, judged against the process that made the record."""

import numpy as np
import pandas
import pytest

import specc
from tests.shared import SHARED, needs_shared

MEANS, SDS = np.array([[100.0], [140], [90], [120]]), np.array([[10.0], [20], [8], [14]])  # by season


def record(matrix, names, years=400):
    """The deviations follow z[t] = matrix @ z[t-1] + noise, and have a variance of 1."""
    matrix, random = np.array(matrix), np.random.default_rng(3)
    z = random.normal(size=(4 * years, len(names)))
    for t in range(1, len(z)):
        z[t] += matrix @ z[t - 1]
    values = np.tile(MEANS, (years, 1)) + np.tile(SDS, (years, 1)) * z / z.std(axis=0)
    return pandas.DataFrame(values, columns=names), matrix * z.std(axis=0) / z.std(axis=0)[:, None]


def links(result):
    series = result.to_dict()["series"]
    return {(name, other): psi[0] for name in series for other, psi in series[name]["cross"].items()}


@pytest.mark.parametrize(
    "matrix",
    [[[0.7, 0], [-0.3, 0.6]], [[0.5, 0.2], [0.3, 0.5]], [[0, 0], [0.5, 0]], [[0.7, 0], [0, 0.6]]],
    ids=["one way", "both ways", "no own lags", "none"],
)
def test_the_lags_of_a_known_process_are_found(tmp_path, matrix):
    frame, true = record(matrix, ["a", "b"])
    frame.iloc[5, 0] = np.nan
    expected = {("ab"[i], "ab"[1 - i]): true[i, 1 - i] for i in (0, 1) if true[i, 1 - i]}
    assert links(specc.fit(frame, tmp_path, seasons=4)) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("names", [["it's wet", "b"], [7, 8]])
def test_the_written_spec_has_the_expected_values_of_the_coefficients(tmp_path, names):
    frame, _ = record([[0.7, 0], [-0.3, 0.6]], names, years=100)
    result = specc.fit(frame, tmp_path, seasons=4, order=1, name="x", outcomes=4)
    a, b = result.to_dict()["series"].values()
    za, zb = ((frame.iloc[-1, n] - s["mean"][3]) / s["sd"][3] for n, s in enumerate((a, b)))
    total = 0
    for t in range(3):
        za, zb = a["phi"][t][0] * za, b["phi"][t][0] * zb + b["cross"][str(names[0])][t] * za
        total += b["mean"][t] + b["sd"][t] * zb
    model = {"stages": 3, "variables": {"buy": {}}, "constraints": {"need": f"buy == x[{names[1]!r}]"}}
    policy = specc.solve(model | {"extends": result.spec, "minimize": "buy"}, lp="highs")
    assert policy.bound == pytest.approx(total, rel=1e-6)


def test_what_a_lattice_cannot_hold_is_left_out_by_name(tmp_path):
    frame, _ = record([[0.6, 0, 0], [0.3, 0.6, 0], [0, -0.5, 0.6]], ["snow", "flow", "price"])
    small = specc.fit(frame, tmp_path, seasons=4, order=1, cross_lags=1)
    assert ("flow", "snow") not in links(small)
    assert any("fits on a lattice" in text and "`snow` on `flow`" in text for text in small.warnings)
    assert {("flow", "snow"), ("price", "flow")} <= set(links(specc.fit(frame, tmp_path, seasons=4, order=1)))
    assert not links(specc.fit(frame, tmp_path, seasons=4, cross_lags=0))


@pytest.mark.parametrize(
    ("name", "form", "is_lowered"),
    [
        ("river", "auto", False),
        ("river", "additive", True),
        ("price", "auto", True),
        ("price", "multiplicative", False),
    ],
)
def test_only_a_series_that_may_be_negative_is_lowered(tmp_path, name, form, is_lowered):
    frame, _ = record([[0.7, 0], [-0.15, 0.5]], ["rain", name])
    frame[name] = np.exp(frame[name] / np.tile(MEANS[:, 0], 400) * 4)  # its sd is about half its mean
    result = specc.fit(frame, tmp_path, seasons=4, order=1, form=form)
    assert bool(links(result)) == is_lowered
    assert any(f"`rain` on `{name}`" in text for text in result.warnings) != is_lowered
    assert ("noise, never negative" in result.summary()) != is_lowered


@needs_shared
def test_a_producers_record_keeps_its_correlations_and_fits_on_a_lattice(tmp_path):
    """The paths come from the written spec, and the correlations from pandas."""
    history = pandas.read_csv(SHARED / "routine" / "history.csv", index_col=0, parse_dates=True)
    result = specc.fit(history, tmp_path, name="x", index="s", order=1)
    history = history[history.index.isocalendar().week < 53]
    weeks = history.groupby(history.index.isocalendar().week)
    scores = (history - weeks.transform("mean")) / weeks.transform("std")
    expected = pandas.concat([scores, scores.shift()], axis=1).corr().to_numpy()

    model = {"extends": result.spec, "stages": 72, "variables": {"y": {"lower": "-inf"}}, "minimize": "y"}
    policy = specc.solve(
        model | {"constraints": {"c": "y == sum(x[k] for k in s)"}}, iterations=1, gap=0, lp="highs"
    )
    paths = specc.simulate(policy, paths=300)["x"][:, 19:]
    z = (paths - paths.mean(axis=0)) / paths.std(axis=0)
    assert np.corrcoef(np.dstack([z[:, 1:], z[:, :-1]]).reshape(-1, 8).T) == pytest.approx(expected, abs=0.05)
    assert result.to_dict()["correlations"]["record"]["lagged"] == pytest.approx(expected[:4, 4:], abs=0.005)

    bases = [SHARED / "routine" / "plant.yaml", result.spec]
    processes = {"inflow[r in res]": "x[r]", "price": {"equals": "x['price']", "lattice": 20}}
    assert (
        "x[price]"
        not in specc.compile({"extends": bases, "stages": 4, "processes": processes}).stage(2).state
    )


def test_a_fitted_price_with_a_lattice_may_multiply_a_decision(tmp_path):
    frame, _ = record([[0.6]], ["price"], years=30)
    seller = {"stages": 2, "variables": {"sold": {"upper": 1}}, "maximize": "price * sold"}
    plain = seller | {"extends": specc.fit(frame, tmp_path, seasons=4, order=1).spec}
    with pytest.raises(specc.InputError, match="fit --lattice 30"):
        specc.compile(plain)
    with pytest.raises(specc.InputError, match="replaces the whole declaration"):
        specc.compile(plain | {"processes": {"price": {"lattice": 5}}})

    fitted = specc.fit(frame, tmp_path, seasons=4, order=1, lattice=5)
    policy = specc.solve(seller | {"extends": fitted.spec}, set={"stages": 3}, lp="highs")
    years = frame.price.to_numpy().reshape(-1, 4)
    z = (years - years.mean(axis=0)).ravel()
    slopes = [z[k + 1 :: 4] @ z[k:-1:4] / (z[k:-1:4] @ z[k:-1:4]) for k in (3, 0, 1)]
    forecasts = years.mean(axis=0)[:3] + z[-1] * np.cumprod(slopes)
    assert policy.bound == pytest.approx(forecasts.sum())
