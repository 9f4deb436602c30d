"""The whole tree as an `.mps` or `.lp` file."""

import pytest

from specc.errors import InputError
from specc.exchange import write_tree
from tests.exchange.cases import ROWS, compiled, each_of
from tests.exchange.files import msp_shop, put, read_pair, variable
from tests.exchange.optimum import read_and_solve, tree_optimum

both_formats = pytest.mark.parametrize("suffix", [".mps", ".lp"])


@both_formats
@each_of(ROWS)
def test_highs_finds_the_known_optimum(row, suffix):
    optimum = tree_optimum(compiled(row["spec"], row["set"]), suffix)
    assert optimum == pytest.approx(float(row["optimum"]), rel=1e-7)


@both_formats
def test_a_name_tells_the_variable_the_stage_and_the_path(suffix, tmp_path):
    write_tree(read_pair(tmp_path, *msp_shop()), path := tmp_path / f"shop{suffix}")
    highs = read_and_solve(path)
    solution = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    assert solution == {"buy@1": 10, "sell@2.1": 4, "sell@2.2": 10}


@both_formats
def test_names_that_the_formats_do_not_allow(suffix, tmp_path):
    pair = msp_shop()
    names = [
        "a b",
        "a_b",
        "a-b",
        "δ′[1]",
        "1e5",
        "end",
        "inf",
        "free",
        "nan",
        "e1",
        "x:y",
        "*",
        "a@1",
        "n" * 300,
    ]
    for name in names:
        put(pair, "#0/variables/+", variable(name, 0, obj=1, ub=1))
    assert tree_optimum(read_pair(tmp_path, *pair), suffix) == 15.5 + len(names)


@pytest.mark.parametrize(
    ("stages", "size"), [(15, f"{(3**16 - 3) // 2:,} nodes"), (100, r"7\.73e\+47 nodes")]
)
def test_a_large_tree_is_refused_with_its_size(stages, size, tmp_path):
    spec = {
        "stages": stages,
        "noise": {"demand": {"values": [1, 2, 3]}},
        "variables": {"buy": {"lower": "demand"}},
        "minimize": "buy",
    }
    with pytest.raises(InputError, match=size):
        write_tree(compiled(spec), tmp_path / "tree.mps")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "words"), [("tree.txt", r"\.mps or \.lp"), ("no/tree.lp", "cannot write")])
def test_a_bad_path_is_refused(name, words, tmp_path):
    with pytest.raises(InputError, match=words):
        write_tree(read_pair(tmp_path, *msp_shop()), tmp_path / name)
