"""The validated data of one analysis."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from srperm.arrays import Floats
from srperm.data.columns import Column
from srperm.data.gather import complete_rows, typed_columns
from srperm.design.arguments import one_of
from srperm.design.groups import Groups, one_group


@dataclass(frozen=True)
class Variables:
    """Named numeric columns. `values` is (columns, rows), so that each column is contiguous."""

    names: tuple[str, ...]
    values: Floats

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True)
class Sample:
    """Complete rows, in the user's order, sharing no memory with the user's arrays."""

    y: Variables
    x: Variables
    endog: Variables | None
    controls: tuple[Column, ...]  # The numeric ones, in their own dtypes.
    factors: tuple[Groups, ...]  # Label columns, from Z and from strata.
    control_names: tuple[str, ...]  # Of both kinds.
    strata: Groups  # The distinct rows of all controls together.
    clusters: Groups | None
    cluster_ids: Column | None  # One id per cluster.
    weights: Floats | None
    n_dropped: int

    @property
    def n_obs(self) -> int:
        """The number of rows."""
        return self.strata.codes.size

    @property
    def coefficients(self) -> Variables:
        """The columns whose coefficients the null is about."""
        return self.x if self.endog is None else self.endog

    def control_values(self) -> Floats:
        """The numeric controls as a new (controls, rows) array."""
        return _variables(list(self.controls), self.n_obs).values


def build_sample(
    y: Any, X: Any, Z: Any = None, *, strata: Any = None, endog: Any = None, clusters: Any = None,
    weights: Any = None, missing: str = "raise", outcome: str = "y",
) -> Sample:  # fmt: skip
    """Check the data and copy it. `outcome` is "y" for one outcome and "Y" for several."""
    optional = {"Z": Z, "strata": strata, "endog": endog, "clusters": clusters, "weights": weights}
    given = {outcome: y, "X": X} | {
        key: value for key, value in optional.items() if value is not None
    }
    one_of("missing", missing, ("raise", "drop"))
    columns, n_given = typed_columns(given, outcome)
    columns = complete_rows(columns, missing)
    n = columns[outcome][0].values.size

    x = _variables(columns["X"], n)
    endogenous = _variables(columns["endog"], n) if "endog" in columns else None
    if endogenous is not None and len(x) < len(endogenous):
        raise ValueError(
            f"there are fewer instruments in X ({', '.join(x.names)}) than endogenous columns "
            f"({', '.join(endogenous.names)}); each column of endog needs an instrument."
        )
    controls = columns.get("Z", [])
    numeric = [replace(c, values=c.values.copy()) for c in controls if c.is_numeric]
    labels = [c for c in controls if not c.is_numeric] + columns.get("strata", [])
    factors = tuple(one_group(n).split_by([c.values]) for c in labels)
    cluster_groups = cluster_ids = None
    if "clusters" in columns:
        ids = columns["clusters"][0]
        cluster_groups = one_group(n).split_by([ids.values])
        cluster_ids = replace(ids, values=ids.values[cluster_groups.first_rows()], missing=None)
    return Sample(
        y=_variables(columns[outcome], n),
        x=x,
        endog=endogenous,
        controls=tuple(numeric),
        factors=factors,
        control_names=tuple(c.name for c in numeric + labels),
        strata=crossed(factors, n).split_by(c.values for c in numeric),
        clusters=cluster_groups,
        cluster_ids=cluster_ids,
        weights=_variables(columns["weights"], n).values[0] if "weights" in columns else None,
        n_dropped=n_given - n,
    )


def crossed(factors: tuple[Groups, ...], n_rows: int) -> Groups:
    """The cells of several label columns."""
    return factors[0].split_by(f.codes for f in factors[1:]) if factors else one_group(n_rows)


def _variables(columns: list[Column], n_rows: int) -> Variables:
    values = np.empty((len(columns), n_rows))
    for column, out in zip(columns, values, strict=True):
        column.write_floats(out)
    return Variables(tuple(c.name for c in columns), values)
