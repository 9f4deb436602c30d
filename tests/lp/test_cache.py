"""The compiled code's cache, on functions that compile in a moment."""

import errno
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from numba import config
from numba.core import event

from specc.lp import jit

pytestmark = pytest.mark.skipif(config.DISABLE_JIT, reason="nothing is compiled")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path / "specc"


def program(step=1, body="x + STEP"):
    """An entry that calls a function of another module, as a new process would define them."""
    inner = {"__name__": __name__, "STEP": step}
    exec(f"def inner(x): return {body}", inner)
    outer = {"__name__": __name__, "inner": jit.inlined(inner["inner"])}
    exec("def outer(x): return 2 * inner(x)", outer)
    return jit.entry(outer["outer"])


def run(**changes):
    """The result, and whether it came from the cache."""
    function = program(**changes)
    return function(10), bool(function.stats.cache_hits)


def test_a_change_to_anything_that_is_reached_compiles_afresh():
    assert [run(), run()] == [(22, False), (22, True)]
    assert run(step=2) == (24, False)
    assert run(body="x - STEP") == (18, False)
    assert run(body="x + STEP  # a comment") == (22, True)


def test_what_the_fingerprint_cannot_follow_is_refused():
    with pytest.raises(TypeError, match="would not notice"):
        run(step=np.ones(1), body="x + STEP[0]")


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:900] + b"?!" + b[902:]])
def test_a_damaged_file_is_rebuilt(folder, damage):
    run()
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [(22, False), (22, True)]


def test_a_full_disk_costs_only_the_caching(folder, monkeypatch, caplog):
    def write_bytes(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    with caplog.at_level("INFO", "specc"):
        assert run() == (22, False)
    assert "No space left" in caplog.text
    assert not list(folder.iterdir())


def test_files_long_unused_are_deleted(folder):
    run(), run(step=2)
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    run(), run(step=3)
    assert len(list(folder.iterdir())) == 2
    assert run() == (22, True)


def test_ctrl_c_inside_llvm_waits_until_it_is_left():
    survived = []

    class Interrupter(event.Listener):
        def on_start(self, _):
            if not survived:
                signal.raise_signal(signal.SIGINT)
                survived.append(True)

        def on_end(self, _):
            pass

    function, earlier = program(), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), event.install_listener("numba:llvm_lock", Interrupter()):
            function(10)
        assert survived and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert function(10) == 22
