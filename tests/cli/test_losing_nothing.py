"""An output spares every input, a broken write leaves nothing, and no small file takes all the memory."""

import bz2
import gzip
import lzma
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import specc
from specc import files
from specc.cli import main

BASE = """
stages: 2
parameters: {"price[stage]": {file: prices.csv}}
variables: {stock: {upper: 5, initial: 0}, buy: {}}
constraints: {balance: "stock == stock[t-1] + buy - 1"}
minimize: price * buy
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("prices.csv").write_text("stage,price\n1,1\n2,3\n")
    Path("base.yaml").write_text(BASE)
    Path("base.md").write_text("extends: base.yaml\n")
    Path("model.yaml").write_text("extends: base.md\n")
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("command", ["compile", "solve", "export"])
@pytest.mark.parametrize("output", ["model.yaml", "base.md", "base.yaml", "./prices.csv"])
def test_an_output_spares_all_that_a_spec_reads(folder, capsys, command, output):
    before = contents(folder)
    assert main([command, "model.yaml", "-o", output]) == 2
    assert "would replace the input" in capsys.readouterr().err
    assert contents(folder) == before


def test_the_functions_spare_them_too(folder):
    before = contents(folder)
    with pytest.raises(specc.InputError, match="would replace the input"):
        specc.solve("model.yaml", output="prices.csv")
    with pytest.raises(specc.InputError, match="would replace the input"):
        specc.export("model.yaml", "base.md")
    assert contents(folder) == before


def test_of_the_policies_that_are_read_only_the_resumed_one_may_be_replaced(folder, capsys):
    assert main(["solve", "model.yaml", "-o", "long.policy"]) == 0
    before = contents(folder)
    for reading in (
        ["--set", "stages=1", "--set", "future={policy: long.policy, stage: 1}"],
        ["--weights-from", "long.policy"],
    ):
        assert main(["solve", "model.yaml", *reading, "-o", "long.policy"]) == 2
        assert "would replace the input" in capsys.readouterr().err
    assert contents(folder) == before
    assert main(["solve", "long.policy", "--resume", "./long.policy", "-o", "long.policy"]) == 0


WRITING = """
import signal, sys
from specc.files import replacing
signal.signal(signal.SIGHUP, signal.SIG_DFL)
signal.signal(signal.SIGINT, signal.default_int_handler)
with replacing("kept") as one, replacing("new") as other:
    one.write_text("half")
    signal.raise_signal(getattr(signal, sys.argv[1]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGINT"])
def test_a_signal_during_a_write_leaves_the_folder_as_it_was(tmp_path, name):
    (tmp_path / "kept").write_text("whole")
    ended = subprocess.run([sys.executable, "-c", WRITING, name], cwd=tmp_path, capture_output=True)
    assert ended.returncode == -getattr(signal, name)
    assert contents(tmp_path) == {"kept": b"whole"}


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("name", ["a.sof.json", "a.cor"])
def test_a_packed_file_is_read_up_to_the_limit_and_no_further(folder, monkeypatch, pack, name):
    specc.export("model.yaml", name.replace(".cor", ".smps"))
    plain = Path(name).read_bytes()
    Path(name).write_bytes(pack(plain))
    monkeypatch.setattr(files, "MOST_UNPACKED_BYTES", len(plain))
    assert specc.compile(name).stages == 2
    monkeypatch.setattr(files, "MOST_UNPACKED_BYTES", len(plain) - 1)
    with pytest.raises(specc.InputError, match="unpacks to more than the limit"):
        specc.compile(name)


def test_the_limit_holds_for_a_compressed_policy_and_for_parquet(folder, monkeypatch):
    policy = specc.solve("model.yaml", output="plain.policy")
    specc.simulate(policy, paths=20, output="paths.parquet")
    with zipfile.ZipFile("plain.policy") as plain, zipfile.ZipFile("packed.policy", "w") as packed:
        for name in plain.namelist():
            packed.writestr(name, plain.read(name), zipfile.ZIP_DEFLATED)
    assert specc.load("packed.policy").bound == pytest.approx(2)
    monkeypatch.setattr(files, "MOST_UNPACKED_BYTES", 100)
    assert specc.load("plain.policy").bound == pytest.approx(2)
    with pytest.raises(specc.InputError, match="unpacks to more than the limit"):
        specc.load("packed.policy")
    with pytest.raises(specc.InputError, match="unpacks to more than the limit"):
        specc.simulate(policy, replay="paths.parquet")


@pytest.mark.parametrize(
    ("stages", "demands", "told"),
    [(5000, 1, "300 nodes a stage. That is about 4.* over 5,000"), (60, 100, "each with 100 outcomes")],
)
def test_a_lattice_that_will_be_too_large_is_refused_with_its_size(stages, demands, told):
    spec = {
        "stages": stages,
        "noise": {
            "shock": {"distribution": "normal", "mean": 1, "sd": 1},
            "demand": {"values": list(range(demands))},
        },
        "processes": {"price": {"equals": "0.9 * price[t-1] + shock", "initial": 10, "lattice": 300}},
        "variables": {"sell": {"upper": "demand"}},
        "maximize": "price * sell",
    }
    with pytest.raises(specc.InputError, match=told):
        specc.compile(spec)
