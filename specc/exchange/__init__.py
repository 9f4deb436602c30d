"""Other tools' formats, in and out. Each is imported when it is first used."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["read_msp", "read_sof", "write_sof", "write_tree"]

if TYPE_CHECKING:
    from specc.exchange.msp import read_msp
    from specc.exchange.sof import read_sof
    from specc.exchange.sof_export import write_sof
    from specc.exchange.tree import write_tree
else:
    _MODULES = {"read_msp": "msp", "read_sof": "sof", "write_sof": "sof_export", "write_tree": "tree"}

    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
