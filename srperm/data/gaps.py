"""Rows that stay in a design although some of their values are missing."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from srperm.arrays import Bools
from srperm.data.columns import Column


def lacking(columns: Iterable[Column]) -> Bools | None:
    """The rows that have a missing value, or None if there is none."""
    masks = [c.missing for c in columns if c.missing is not None and c.missing.any()]
    return np.logical_or.reduce(masks) if masks else None


def filled(column: Column) -> Column:
    """The column with one of its own values in each gap, for rows that will have no weight."""
    if column.missing is None or column.missing.all():
        return column
    values = column.values.copy()
    values[column.missing] = values[column.missing.argmin()]
    return replace(column, values=values, missing=None)
