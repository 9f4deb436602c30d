"""Each limit, passed by a file that would otherwise take minutes or gigabytes."""

import os
import zipfile

import numpy as np
import pytest

from specc.spec import limits, load, read_file

ALIASES = "parameters:\n  a0: &a0 [1, 1]\n" + "".join(
    f"  a{n}: &a{n} [*a{n - 1}, *a{n - 1}, *a{n - 1}]\n" for n in range(1, 35)
)


@pytest.mark.parametrize(
    "text",
    [
        "#" * limits.SPEC_BYTES,
        "parameters:\n  p: " + "[" * 100_000,
        ALIASES,
        "sets: {s: 1..999999999999}",
        "sets:\n" + "".join(f"  s{n}: 1..1000000\n" for n in range(1000)),
        "seasons: 1e12",
        "sampling: {outcomes: 1e9}",
    ],
    ids=["bytes", "nesting", "aliases", "set", "sets", "seasons", "outcomes"],
)
def test_limits_of_a_spec(read, refusal, text):
    assert "limit of" in refusal(read, text)


def test_the_limit_of_stages(read, refusal):
    assert read("", {"stages": limits.STAGES}).stages == limits.STAGES
    assert "limit of" in refusal(read, "", {"stages": limits.STAGES + 1})


def test_the_depth_of_extends(write, refusal):
    paths = [write("0.yaml", "stages: 1\nminimize: x\n")]
    paths += [
        write(f"{n + 1}.yaml", f"extends: [{n}.yaml, {n}.yaml]\n") for n in range(limits.EXTENDS_DEPTH + 1)
    ]
    assert load(paths[-2]).stages == 1
    assert "limit of" in refusal(load, paths[-1])


def test_python_data_without_end(refusal):
    circle = []
    circle.append(circle)
    for value in (circle, range(10**12), range(10**30), np.broadcast_to(0.0, (10**6, 10**6))):
        assert "limit of" in refusal(load, {"stages": 1, "minimize": 0, "parameters": {"p": value}})


def test_limits_of_a_table(write, read, refusal, tmp_path):
    os.truncate(path := write("large.csv", ""), limits.TABLE_BYTES + 1)
    assert "limit of" in refusal(read_file, path)
    assert "limit of" in refusal(read_file, write("cells.csv", "a,b\n" + "," * limits.TABLE_CELLS))
    document = read("parameters:\n  p[a, b]: {file: p.csv, default: 0}")
    write("p.csv", "a,b,p\n1,1,1\n")
    assert "limit of" in refusal(document.read_table, "p[a, b]", [range(10**5)] * 2)
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("sheet.xml", bytes(limits.TABLE_BYTES + 1))
    assert "limit of" in refusal(read_file, tmp_path / "book.xlsx")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_and_not_waited_for(tmp_path, refusal):
    os.mkfifo(tmp_path / "pipe")
    assert "not an ordinary file" in refusal(load, tmp_path / "pipe")
