"""From text and tables to a validated `Spec`, in which every value knows its file and line.

`load` gives the compiler one normal form. Sets and seasons are lists of labels (or a `SetFile`); a parameter
is a `ParameterFile`, or a number, a text, or nested lists and dicts of those; processes, variables and
constraints are always their models; `risk.cvar` is a list, empty under the expectation; true and false are
1 and 0.
"""

from specc.spec.declarations import (
    Constraint,
    DistributionNoise,
    DrawNoise,
    Noise,
    ParameterFile,
    Process,
    SetFile,
    ValuesNoise,
    Variable,
)
from specc.spec.document import Document
from specc.spec.keys import Index, Key, parse_key
from specc.spec.language import Spec
from specc.spec.loading import load
from specc.spec.overrides import parse_overrides
from specc.spec.schema import json_schema
from specc.spec.settings import CVaR, Risk, Sampling, SolveDefaults, Spectrum
from specc.spec.tables import Table, read_file
from specc.spec.values import Formula, Label

__all__ = [
    "CVaR",
    "Constraint",
    "DistributionNoise",
    "Document",
    "DrawNoise",
    "Formula",
    "Index",
    "Key",
    "Label",
    "Noise",
    "ParameterFile",
    "Process",
    "Risk",
    "Sampling",
    "SetFile",
    "SolveDefaults",
    "Spec",
    "Spectrum",
    "Table",
    "ValuesNoise",
    "Variable",
    "json_schema",
    "load",
    "parse_key",
    "parse_overrides",
    "read_file",
]
