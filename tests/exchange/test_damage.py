"""Whatever is done to a file, it is read as a whole model or refused as bad input."""

import json
import subprocess
import sys
from itertools import cycle

import pytest

from specc.errors import InputError
from specc.exchange import read_sof
from specc.model.validation import faults
from tests.exchange.files import msp_shop, places, put, read_graph, read_pair, sof_shop
from tests.exchange.optimum import tree_optimum
from tests.shared import ROOT

DAMAGE = [..., None, "", "text", -1, 1e308, 10**400, float("nan"), True, [], {}, [[]], [{}], {"a": {}}]


@pytest.mark.parametrize(
    ("sample", "read"),
    [(sof_shop, read_graph), (lambda: list(msp_shop()), lambda at, pair: read_pair(at, *pair))],
)
def test_damage_to_any_member(sample, read, tmp_path):
    damage, refusals = cycle(DAMAGE), []
    for path in [path for path in places(sample()) if path not in ("#0", "#1")] * 3:
        put(content := sample(), path, next(damage))
        try:
            assert next(faults(read(tmp_path, content)), None) is None
            refusals.append(False)
        except InputError:
            refusals.append(True)
    assert sum(refusals) > 0.8 * len(refusals)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "not JSON"),
        (b'{\n"version":\n', "json:3: this is not JSON"),
        (b"[]", "should be an object"),
        (b'{"a": 1, "a": 2}', "'a' is repeated"),
        (b'{\n"name": "caf\xe9"}', "json:2: this is not text in UTF-8"),
        (b"\x1f\x8b\x08 cut", "packed file is damaged"),
        pytest.param(b"[" * 200_000, "nested too deeply|not JSON", id="deep"),
    ],
)
def test_a_file_that_is_no_json_object(content, words, tmp_path):
    (path := tmp_path / "a.sof.json").write_bytes(content)
    with pytest.raises(InputError, match=words):
        read_sof(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(encoding, tmp_path):
    (path := tmp_path / "a.sof.json").write_text(json.dumps(sof_shop(), indent=1), encoding, newline="\r\n")
    assert tree_optimum(read_sof(path)) == 15.5


def test_importing_the_package_loads_no_reader():
    code = (
        "import sys, specc.exchange; assert not [m for m in sys.modules if m.startswith('specc.exchange.')]"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
