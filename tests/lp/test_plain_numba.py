"""If numba's private modules change, the same functions are compiled by its public ones."""

import os
import subprocess
import sys

import pytest
from numba import config

from specc.lp import jit

PROGRAM = """
import numpy as np
from specc.lp.jit import Packed, Zeros, bits_of, called, entry, highest_bit, inlined, lowest_bit, view

class Shop(Packed):
    price: float
    sold: np.ndarray

@called
def sell(shop, amounts):
    for k in range(len(amounts)):
        shop.sold[k] += shop.price * amounts[k]

@inlined
def span(number):
    return highest_bit(bits_of(number)) - lowest_bit(bits_of(number))

@entry
def run(shop, amounts):
    sell(shop, view(amounts)[1])
    return span(-1.0)

shop = Shop({"price": 1.5}, {"sold": Zeros((2,))})
print(entry.__module__, run(shop, np.arange(4.0).reshape(2, 2)), *shop.sold)
"""
CHANGE = "import numba.core.cpu; numba.core.cpu.CPUTargetOptions = None"
compiles = pytest.mark.skipif(config.DISABLE_JIT, reason="nothing is compiled")


@compiles
def test_a_change_in_numba_costs_only_speed(tmp_path):
    (script := tmp_path / "program.py").write_text(CHANGE + PROGRAM)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    ran = subprocess.run([sys.executable, script], capture_output=True, text=True, env=environment)
    # The bits of -1.0 are 0xBFF0..., which reach from place 52 to place 63.
    assert ran.stdout.split() == ["specc.lp.jit.plain", "11", "3.0", "4.5"], ran.stderr
    assert "A plain build is used" in ran.stderr


@compiles
def test_the_tuned_build_works_with_the_installed_numba():
    assert jit.entry.__module__ == "specc.lp.jit.tuned"


def test_the_plain_search_for_bits():
    for low in range(63):
        for high in range(low, 63):
            word = 1 << low | 1 << high
            assert (jit.lowest_bit(word), jit.highest_bit(word)) == (low, high)
        assert (jit.lowest_bit(-(1 << low)), jit.highest_bit(-(1 << low))) == (low, 63)
