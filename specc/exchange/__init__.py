"""Other tools' formats, in and out. Each is imported when it is first used."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["read_msp", "read_smps", "read_sof", "write_smps", "write_sof", "write_tree"]

if TYPE_CHECKING:
    from specc.exchange.msp.reading import read_msp
    from specc.exchange.smps.reading import read_smps
    from specc.exchange.smps.writing import write_smps
    from specc.exchange.sof.reading import read_sof
    from specc.exchange.sof.writing import write_sof
    from specc.exchange.tree.writing import write_tree
else:
    _MODULES = {
        "read_msp": "msp.reading",
        "read_smps": "smps.reading",
        "write_smps": "smps.writing",
        "read_sof": "sof.reading",
        "write_sof": "sof.writing",
        "write_tree": "tree.writing",
    }

    def __getattr__(name):
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
