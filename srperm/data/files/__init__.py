"""Read tables from files, as people really save them."""

from srperm.data.files.formats import read_table
from srperm.data.files.hints import Hints
from srperm.data.files.matrix import read_matrix

__all__ = ["Hints", "read_matrix", "read_table"]
