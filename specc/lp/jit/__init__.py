"""How functions are compiled by numba. `NUMBA_DISABLE_JIT=1` runs them as Python.

Python calls an `entry`, which calls parts that are `inlined` or `called`. They are compiled by `tuned`, or
by `plain` if numba has changed in a way that breaks `tuned`.
"""

import logging
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

import numba

from specc.lp.jit.packed import Packed, Zeros
from specc.lp.jit.words import bits_of, highest_bit, lowest_bit

__all__ = ["Packed", "Zeros", "bits_of", "called", "entry", "highest_bit", "inlined", "lowest_bit", "view"]


def _compiler() -> ModuleType:
    if not numba.config.DISABLE_JIT:
        try:
            return import_module("specc.lp.jit.tuned")
        except Exception as error:  # a private module may fail in any way
            reason = f"{type(error).__name__}: {error}".splitlines()[0]
            logging.getLogger("specc").warning(
                f"The tuned build of the LP solver does not work with numba {numba.__version__} ({reason}). "
                "A plain build is used, which is slower, and takes some minutes to compile once. "
                "For full speed, upgrade specc or install numba 0.68."
            )
    return import_module("specc.lp.jit.plain")


if TYPE_CHECKING:
    from specc.lp.jit.tuned import called, entry, inlined, view
else:
    _chosen = _compiler()
    called, entry, inlined, view = _chosen.called, _chosen.entry, _chosen.inlined, _chosen.view
