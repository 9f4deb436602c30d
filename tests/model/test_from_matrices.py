"""A model straight from matrices: checked, kept, and solved."""

import numpy as np
import pytest
from scipy.sparse import csc_matrix, csr_array

import specc
from specc.api.model import Model
from specc.errors import InputError
from specc.model.archive import read_archive
from specc.model.file import model_from_parts
from tests.model.cases import contents, reservoir_matrices
from tests.model.public_tree import optimum_from_stages


def sparse_reservoir():
    stages = reservoir_matrices()
    for stage in stages[1:]:
        stage |= {"C": csr_array(stage["C"]), "E": csc_matrix(stage["E"])}
    return stages


def harvest():
    """Sow up to 10 at 1 each. The yield, price and demand are (2, 3, 8) or, three times in four, (1, 4, 100).

    The last unit sown earns 0.5 * 0.75 * 4 = 1.5, so sow 10, for
    -10 + 0.5 * (0.25 * 24 + 0.75 * (40 - 2)) = 7.25.
    """
    good = {"probability": 0.25, "B": [[2]], "c": [3], "upper": 8}
    poor = {"probability": 0.75, "constant": -2}
    never = {"probability": 0, "b": [1000]}
    reap = {"c": [4], "A": [[-1]], "B": [[1]], "b": [0], "upper": 100, "outcomes": [good, never, poor]}
    return [{"c": [-1], "upper": 10}, reap]


def unlinked():
    return [{"c": [1], "lower": 2}, {"c": [1, 1], "A": [[1, 2]], "b": [4]}, {"c": [0], "constant": 1}]


MODELS = {
    "dense": (reservoir_matrices, {}, 25000 / 3),
    "sparse": (sparse_reservoir, {}, 25000 / 3),
    "cvar": (reservoir_matrices, {"cvar": {"tail": 0.5, "weight": 0.5}}, 11458.33333),
    "worst case": (reservoir_matrices, {"cvar": [{"tail": 0}]}, 17500),
    "all random": (harvest, {"sense": "maximize", "discount": 0.5}, 7.25),
    "no state": (unlinked, {}, 5),
    "one stage": (lambda: unlinked()[1:2], {}, 2),
}
every_model = pytest.mark.parametrize(("stages", "options", "optimum"), MODELS.values(), ids=MODELS)


@every_model
def test_the_stages_give_the_optimum_and_survive_a_file(stages, options, optimum, tmp_path):
    model = Model.from_matrices(stages(), **options)
    assert optimum_from_stages(model) == pytest.approx(optimum)
    model.save(tmp_path / "model")
    assert contents(model_from_parts(read_archive(tmp_path / "model"))) == contents(model._compiled)


@every_model
def test_the_kernel_reaches_the_optimum(stages, options, optimum):
    policy = specc.solve(Model.from_matrices(stages(), **options))
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(optimum, rel=2e-6))


def test_the_state_is_what_the_next_stage_reads():
    model = Model.from_matrices(reservoir_matrices())
    assert [model.stage(t).state for t in (1, 2, 3)] == [("volume",), ("volume",), ()]


def test_a_stages_own_measure_replaces_the_models():
    stages = reservoir_matrices()
    stages[1]["cvar"], stages[2]["cvar"] = None, {"tail": 0.1}
    model = Model.from_matrices(stages, cvar={"tail": 0.5, "weight": 0.2})
    assert [model.stage(t).risk for t in (1, 2, 3)] == [((0.5, 0.2),), (), ((0.1, 1),)]


def test_the_callers_arrays_are_not_shared():
    c, A = np.ones(1), csr_array([[1.0]])
    model = Model.from_matrices([{"c": c, "A": A, "b": [3]}])
    c[:], A.data[:] = 5, 5
    assert optimum_from_stages(model) == pytest.approx(3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": None}, "c is missing"),
        ({"c": [0, 0, np.nan, 1]}, r"c\[2\] is NaN"),
        ({"c": ["a", 0, 0, 1]}, "c holds something that is not a real number"),
        ({"c": np.eye(2)}, "not a vector"),
        ({"C": [[1, 1, 1], [0, 1, 0]]}, r"C has shape \(2, 3\), not \(2, 4\)"),
        ({"C": [[1, 1, 1, 0], [0, 1]]}, "C has rows of different lengths"),
        ({"C": [1, 1, 1, 0]}, "not a matrix"),
        ({"E": [[-1], [0]]}, r"E has shape \(2, 1\), not \(2, 4\)"),
        ({"E": csr_array([[np.inf, 0, 0, 0], [0, 0, 0, 0]])}, r"E\[0, 0\] is inf"),
        ({"A": [[1, 0, 0, 0]]}, "A is given, but b is not"),
        ({"b": [1]}, "b is given, but neither A nor B"),
        ({"D": [1, 2]}, "unknown key 'D'"),
        ({"lower": 300}, r"lower\[0\] is 300, above upper\[0\]"),
        ({"lower": np.inf}, "lower is inf"),
        ({"upper": [1, 2]}, "upper has length 2, but c has 4"),
        ({"columns": ["a", "b", "c"]}, "columns has 3 names, not 4"),
        ({"columns": ["a", "b", "c", "a"]}, "the name 'a' is given twice"),
        ({"columns": ["a", "b", "c", "stage"]}, "a column is named 'stage'"),
        ({"outcomes": []}, "outcomes must be a list"),
        ({"outcomes": [{"d": [0, 1]}, {"d": [0]}]}, "outcome 1: C has shape"),
        ({"d": [0, 1], "outcomes": [{"probability": 0.5}, {}]}, "outcome 1: the probability is missing"),
        ({"d": [0, 1], "outcomes": [{"probability": 0.4}] * 2}, r"the probabilities sum to 0\.8"),
        ({"cvar": {"tail": 5}}, "cvar is"),
        ({"cvar": [{"tail": 0.1}, {"tail": 0.2}]}, "the weights of cvar sum to 2"),
    ],
)
def test_a_wrong_stage_is_refused_by_name(change, message):
    stages = reservoir_matrices()
    stages[1] |= change
    with pytest.raises(InputError, match=f"^stage 2: .*{message}"):
        Model.from_matrices(stages)


def test_one_call_tells_every_problem():
    stages = reservoir_matrices()
    stages[0]["E"], stages[2]["c"] = stages[1]["E"], [np.inf] * 4
    with pytest.raises(InputError) as caught:
        Model.from_matrices(stages, sense="max", discount=0)
    assert [problem.message for problem in caught.value.problems] == [
        "sense is 'max'",
        "discount is 0",
        "stage 1: E is given, but no stage comes before",
        "stage 3: c[0] is inf",
    ]


@pytest.mark.parametrize("stages", [[], None, {"c": [1]}, "model.yaml", [[1]]])
def test_stages_must_be_a_list_of_dicts(stages):
    with pytest.raises(InputError, match="dict"):
        Model.from_matrices(stages)
