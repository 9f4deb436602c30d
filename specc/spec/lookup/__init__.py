"""From a table to the labels of a set or the entries of a parameter, by the language's rules for files."""

from specc.spec.lookup.context import Context
from specc.spec.lookup.entries import read_entries
from specc.spec.lookup.sets import read_labels

__all__ = ["Context", "read_entries", "read_labels"]
