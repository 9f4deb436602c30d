"""`model.stage(t)` holds all that another solver needs, in the form that the manual gives."""

import numpy as np
import pytest
from scipy.sparse import sparray

from specc.api.model import Model
from specc.errors import InputError
from tests.model.cases import compiled, every_case
from tests.model.public_tree import optimum_from_stages


@every_case
def test_the_documented_form_gives_the_optimum(spec, overrides, optimum):
    assert optimum_from_stages(Model(compiled(spec, overrides))) == pytest.approx(optimum, rel=2e-6)


@every_case
def test_every_axis_has_its_names(spec, overrides, optimum):
    model = Model(compiled(spec, overrides))
    for s in map(model.stage, range(model.start, model.stages + 1)):
        for rows, matrices in ((s.inequalities, (s.A, s.B, s.b)), (s.equalities, (s.C, s.E, s.D))):
            for columns, matrix in zip((s.columns, s.previous_columns, s.processes), matrices, strict=True):
                assert isinstance(matrix, sparray)
                assert matrix.shape == (len(rows), len(columns))
        assert len(set(s.columns)) == len(s.columns)


def test_a_row_reads_as_the_user_wrote_it():
    stage = Model(compiled("final_level.yaml")).stage(2)
    row = stage.equalities.index("water")

    def named(matrix, names):
        return {name: value for name, value in zip(names, matrix.toarray()[row], strict=True) if value}

    side = named(stage.C, stage.columns)["volume"]
    assert abs(side) == 1
    assert named(stage.C, stage.columns) == {"volume": side, "hydro": side}
    assert named(stage.E, stage.previous_columns) == {"volume": -side}
    assert stage.state == ("volume", "inflow")
    assert [stage.outcome(j).noise for j in range(stage.outcomes)] == [{"rain": 0}, {"rain": 5}]
    xi, history = stage.outcome(1).h([4])
    assert (side * (stage.outcome(1).D @ xi)[row], *history) == (7, 7)


def test_the_slopes_of_a_convex_process_are_its_derivatives():
    stage = Model(compiled("exponential_demand.yaml")).stage(3)
    history = np.full(len(Model(compiled("exponential_demand.yaml")).stage(2).h_slopes([1.0])[1]), 1.3)
    for k, step in enumerate(1e-6 * np.eye(len(history))):
        results = zip(stage.h_slopes(history), stage.h(history + step), stage.h(history - step), strict=True)
        for slopes, above, below in results:
            assert slopes[:, k] == pytest.approx((above - below) / 2e-6, rel=1e-6)
    assert stage.h_slopes(history)[0].any()


def test_changing_an_array_leaves_the_model_alone():
    model = Model(compiled("reservoir.yaml"))
    for name in ("C", "D", "E", "c", "lower", "upper", "probabilities", "nodes", "state_columns"):
        array = getattr(model.stage(2), name)
        (array.data if isinstance(array, sparray) else array)[...] = 7
    assert optimum_from_stages(model) == pytest.approx(25000 / 3)


@pytest.mark.parametrize("t", [0, -1, 5, 1.0, True, "1"])
def test_a_stage_that_does_not_exist_is_refused(t):
    with pytest.raises(InputError, match="from 1 to 4"):
        Model(compiled("final_level.yaml")).stage(t)


def test_a_wrong_outcome_or_history_is_refused():
    stage = Model(compiled("final_level.yaml")).stage(2)
    with pytest.raises(InputError, match="from 0 to 1"):
        stage.outcome(2)
    for history in ((), [1, 2], [np.nan], ["1"], [[1], [1, 2]]):
        with pytest.raises(InputError, match="a finite number for each of inflow"):
            stage.h(history)
