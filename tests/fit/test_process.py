"""The fitted process, read back from the written files and judged against what made the record."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner

from specc.api.fitting import fit
from specc.cli.fit import fit as command
from specc.errors import InputError
from specc.spec import load
from tests.shared import SHARED, needs_shared

MEAN = np.array([[100.0, 10], [150, 20], [80, 30], [60, 15]])  # by season and series
SD = np.array([[10.0, 1], [20, 3], [5, 2], [8, 1]])
PHI = [[[0.7], [0.5, -0.4], [], [0.3]], [[0.6], [0.6], [0.6], [0.6]]]  # by series, season and lag
CORRELATION = 0.8


def known_record(years, phi=PHI, seed=0):
    """Guigues (8), with noise that gives the standardised values a variance of 1."""
    random = np.random.default_rng(seed)
    z = np.zeros((4 * years, 2))
    noise = random.multivariate_normal([0, 0], [[1, CORRELATION], [CORRELATION, 1]], len(z))
    for t in range(2, len(z)):
        for m in range(2):
            own, before = phi[m][t % 4], phi[m][(t - 1) % 4]
            explained = sum(p * p for p in own) + (2 * own[0] * own[1] * before[0] if len(own) == 2 else 0)
            z[t, m] = (
                sum(p * z[t - 1 - j, m] for j, p in enumerate(own)) + np.sqrt(1 - explained) * noise[t, m]
            )
    return np.tile(MEAN, (years, 1)) + np.tile(SD, (years, 1)) * z


@pytest.fixture
def fitted(tmp_path):
    def fitted(values, **options):
        rows = (",".join(map(str, [t, *row])) for t, row in enumerate(values, 1))
        (tmp_path / "record.csv").write_text("\n".join(["period,a,b", *rows]))
        return fit(tmp_path / "record.csv", tmp_path / "out", **{"name": "x", "seasons": 4} | options)

    return fitted


def written(result, table):
    with result.spec.with_name(f"{result.spec.stem}_{table}.csv").open() as file:
        return list(csv.DictReader(file))


def simulate(result, stages, paths):
    """By stage, path and series, from the written tables alone."""
    name, about, random = result.spec.stem, result.to_dict(), np.random.default_rng(5)
    seasons, labels = list(map(str, about["seasons"])), list(about["series"])
    rows, outcomes = written(result, "seasons"), written(result, "shocks")
    depth = max(max(series["order"]) for series in about["series"].values())

    def column(what, season):
        return np.array([float(row[f"{name}_{what}"]) for row in rows if row["season"] == season])

    path = [column("past", season) for season in seasons]
    for stage in range(stages):
        season = seasons[stage % len(seasons)]
        mine = [row for row in outcomes if row["season"] == season]
        shocks = np.array([[float(row[label]) for label in labels] for row in mine])
        shock = random.choice(shocks, paths, p=[float(row[f"{name}_chance"]) for row in mine])
        forecast = column("constant", season) + sum(
            column(f"lag{j}", season) * path[-j] for j in range(1, depth + 1)
        )
        path.append(forecast * shock if result.form == "multiplicative" else forecast + shock)
    return np.array(path[len(seasons) :])


@pytest.mark.parametrize("gaps", [0, 0.05])
def test_it_recovers_a_known_process(fitted, gaps):
    values = known_record(1500)
    values[np.random.default_rng(1).random(values.shape) < gaps] = np.nan
    result = fitted(values)
    for m, series in enumerate(result.to_dict()["series"].values()):
        assert series["order"] == list(map(len, PHI[m]))
        # Four standard errors, of at most 1 / sqrt(1500) each.
        assert np.concatenate(series["phi"]) == pytest.approx(np.concatenate(PHI[m]), abs=0.1)
        assert (np.array(series["mean"]) - MEAN[:, m]) / SD[:, m] == pytest.approx(0, abs=0.1)
        assert series["sd"] == pytest.approx(SD[:, m], rel=0.08)
    assert result.form == "additive"
    assert "a coefficient is negative" in result.summary()

    last = simulate(result, 12, 5000)[-4:]
    assert (last.mean(axis=1) - MEAN) / SD == pytest.approx(0, abs=0.12)
    assert last.std(axis=1) == pytest.approx(SD, rel=0.1)
    for season in "1234":
        shocks = np.array(
            [[row["a"], row["b"]] for row in written(result, "shocks") if row["season"] == season], float
        )
        assert len(shocks) == 200
        assert np.corrcoef(shocks.T)[0, 1] == pytest.approx(CORRELATION, abs=0.04)


def test_a_gap_is_skipped_and_never_closed_up(fitted):
    values = known_record(30)
    values[[8, 13, 15], 0] = np.nan
    years = values[:, 0].reshape(30, 4)
    z = (years - np.nanmean(years, axis=0)) / np.nanstd(years, axis=0, ddof=1)
    pairs = [(z[y, 0], z[y, 1]) for y in range(30) if y not in (2, 3)]
    slope = sum(a * b for a, b in pairs) / sum(a * a for a, _ in pairs)
    result = fitted(values, order=1)
    assert result.to_dict()["series"]["a"]["phi"][1] == pytest.approx([slope])
    assert sum(row["season"] == "2" and float(row["x_chance"]) > 0 for row in written(result, "shocks")) == 28


def test_the_form_follows_the_record(fitted):
    values = known_record(200, [[[0.3]] * 4] * 2)
    result = fitted(values, order=1)
    assert (result.form, [w for w in result.warnings if "negative" in w]) == ("multiplicative", [])
    assert fitted(values, order=1, form="additive").to_dict()["series"] == result.to_dict()["series"]
    assert "has negative values" in fitted(values - 12).summary()
    with pytest.raises(InputError, match="never negative, unlike `b`"):
        fitted(values - 12, form="multiplicative")


@pytest.mark.parametrize("dry", [False, True])
def test_a_skewed_record_with_negative_coefficients_never_goes_negative(fitted, dry):
    scores = (known_record(80) - np.tile(MEAN, (80, 1))) / np.tile(SD, (80, 1))
    values = np.exp(scores)
    if dry:
        values[values < 0.3] = 0
        values[2::4, 1] = 0
    assert simulate(fitted(values, order=2, form="additive"), 40, 500).min() < 0
    result = fitted(values, order=2)
    assert result.form == "multiplicative"
    # No number in the tables is negative, so no path can be.
    rows = [*written(result, "seasons"), *written(result, "shocks")]
    assert min(float(cell) for row in rows for name, cell in row.items() if name != "series") >= 0
    means = values.reshape(80, 4, 2).mean(axis=0)
    assert simulate(result, 12, 40_000)[-4:].mean(axis=1) == pytest.approx(means, rel=0.05)


def test_the_process_starts_where_the_record_ends(fitted):
    values = known_record(30)

    def past(result):
        return [float(row["x_past"]) for row in written(result, "seasons") if row["series"] == "a"]

    assert past(fitted(values, order=1)) == pytest.approx(values[-4:, 0])
    early = fitted(values[:-2], order=1)
    assert "--start 3" in early.summary()
    assert past(early) == pytest.approx(early.to_dict()["series"]["a"]["mean"])
    later = fitted(values[:-2], order=1, start="3")
    assert later.to_dict()["seasons"] == [3, 4, 1, 2]
    assert past(later) == pytest.approx(values[-6:-2, 0])
    assert later.to_dict()["series"]["a"]["mean"][2] == pytest.approx(values[::4, 0].mean())


def test_files_of_the_user_are_not_replaced(fitted, tmp_path):
    values = known_record(20)
    spec = fitted(values).spec
    fitted(values, order=1)
    for path in (spec, spec.with_name("x_shocks.csv")):
        path.write_text(mine := path.read_text() + "# mine\n")
        with pytest.raises(InputError, match=f"would replace .*{path.name}"):
            fitted(values)
        assert path.read_text() == mine
        fitted(values, force=True)
    record = (tmp_path / "record.csv").rename(tmp_path / "x_seasons.csv")
    with pytest.raises(InputError, match="replace the record"):
        fit(record, tmp_path, name="x", seasons=4, force=True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"order": -1}, "`order`"),
        ({"order": 30}, "Lower `--order`"),
        ({"name": "../x"}, "cannot be a name"),
        ({"index": "season"}, "cannot be used"),
        ({"index": "x"}, "cannot be used"),
        ({"start": "May"}, "no season"),
        ({"form": "log"}, "`form`"),
        ({"seasons": None}, "--seasons"),
        ({"seasons": 40}, "too few values"),
    ],
)
def test_wrong_options(fitted, options, words):
    with pytest.raises(InputError, match=words):
        fitted(known_record(20), **options)


def test_the_command(fitted, tmp_path):
    result = fitted(known_record(20))
    arguments = [str(tmp_path / "record.csv"), "-o", str(tmp_path / "out"), "--name", "x", "--seasons", "4"]
    assert json.loads(CliRunner().invoke(command, [*arguments, "--json"]).stdout) == result.to_dict()
    assert CliRunner().invoke(command, arguments).stdout == result.summary() + "\n"


@pytest.fixture
def brazil(tmp_path):
    return fit(SHARED / "brazil" / "raw" / "*.csv", tmp_path, name="inflow", index="region")


@needs_shared
def test_brazilian_inflows_stay_positive_and_fit_the_system(brazil):
    assert list(brazil.to_dict()["series"]) == ["N", "NE", "S", "SE"]
    assert simulate(brazil, 120, 3000).min() > 0
    document = load({"extends": [brazil.spec, SHARED / "brazil" / "system.yaml"]})
    labels = [document.read_set("inflow_outcome"), document.read_set("region"), document.spec.seasons]
    assert len(document.read_table("inflow_shock[inflow_outcome, region, season]", labels)) == 82 * 4 * 12
    assert document.warnings == []
