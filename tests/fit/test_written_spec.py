"""The written spec, as a model that extends it sees it."""

import numpy as np
import pytest
import yaml

import specc
from specc.api.fitting import fit
from tests import oracle
from tests.shared import SHARED, needs_shared


def forecast(series, history):
    """Guigues (8) without its noise, for the period after `history`."""
    count = len(series["mean"])
    now = len(history) % count
    scores = [(x - series["mean"][t % count]) / series["sd"][t % count] for t, x in enumerate(history)]
    return series["mean"][now] + series["sd"][now] * sum(
        p * scores[-j] for j, p in enumerate(series["phi"][now], 1)
    )


@pytest.mark.parametrize("solver", ["oracle", "specc"])
@pytest.mark.parametrize(
    "options",
    [
        {"seasons": 4, "order": 2, "index": "site", "form": "multiplicative"},
        {"seasons": 4, "order": 1, "index": "site", "first": "today"},
        {"seasons": 4, "order": 0},
        {"seasons": 1, "order": 3, "form": "additive", "first": "random"},
    ],
    ids=["indexed", "given", "independent", "yearly"],
)
def test_the_expected_total_is_the_sum_of_the_forecasts(tmp_path, options, solver):
    history = list(50 + np.convolve(np.random.default_rng(2).normal(0, 5, 42), [1, 0.8, 0.5], "valid"))
    rows = "".join(f"{t},{'NA' if t == 6 else x}\n" for t, x in enumerate(history, 1))
    (tmp_path / "record.csv").write_text("period,a\n" + rows)
    result = fit(tmp_path / "record.csv", tmp_path / "fitted", name="x", outcomes=9, **options)
    if options.get("first") == "today":
        history.append(70)
    while len(history) < 43:
        history.append(forecast(result.to_dict()["series"]["a"], history))
    model = {
        "extends": "fitted/x.yaml",
        "stages": 3,
        "parameters": {"today[site]": {"a": 70}} if "index" in options else {},
        "variables": {"buy": {"lower": "-inf"}},
        "constraints": {"need": "buy == x['a']" if "index" in options else "buy == x"},
        "minimize": "buy",
    }
    (path := tmp_path / "model.yaml").write_text(yaml.safe_dump(model))
    value = (
        oracle.optimum(oracle.load(path)) if solver == "oracle" else specc.solve(specc.compile(path)).bound
    )
    assert value == pytest.approx(sum(history[40:]), rel=2e-6)


@needs_shared
def test_the_brazilian_record_drives_the_system_with_no_path_infeasible(tmp_path):
    result = fit(SHARED / "brazil" / "raw" / "*.csv", tmp_path, name="inflow", index="region")
    assert "No lag across series is fitted" in result.warnings[-1]
    model = specc.compile({"extends": [SHARED / "brazil" / "system.yaml", result.spec]})
    paths = specc.simulate(specc.solve(model, iterations=2, gap=0), paths=3000)
    assert paths.infeasible_paths == 0
    assert paths["inflow"].shape == (3000, 120, 4)
    assert paths["inflow"].min() > 0
