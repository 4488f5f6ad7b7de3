"""Read tables from files, as people really save them."""

from srperm.inputs.files.draws import DrawFile, read_draws
from srperm.inputs.files.formats import read_table
from srperm.inputs.files.hints import Hints

__all__ = ["DrawFile", "Hints", "read_draws", "read_table"]
