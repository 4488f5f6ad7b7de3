"""Read tables from files, as people really save them."""

from srperm.data.files.draws import Draws, read_draws
from srperm.data.files.formats import read_table
from srperm.data.files.hints import Hints

__all__ = ["Draws", "Hints", "read_draws", "read_table"]
