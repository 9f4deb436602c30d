"""The one reader of users' tables, as people really save them."""

from specc.spec.tables.cells import Cell, fold, is_missing, label_of
from specc.spec.tables.dates import month_of, read_moments
from specc.spec.tables.reading import read_file
from specc.spec.tables.table import Row, Table, label_matcher

__all__ = [
    "Cell",
    "Row",
    "Table",
    "fold",
    "is_missing",
    "label_matcher",
    "label_of",
    "month_of",
    "read_file",
    "read_moments",
]
