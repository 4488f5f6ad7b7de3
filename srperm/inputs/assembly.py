"""From the data arguments of `fit` to a sample."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from srperm.arrays import Bools
from srperm.inputs.columns.column import Column, filled, lacking
from srperm.inputs.columns.containers import check_indexes, split_columns
from srperm.inputs.groups import Groups, crossed, one_group
from srperm.inputs.sample import Covariates, Sample, Variables

Arguments = dict[str, list[Column]]


def build_sample(missing: str = "raise", may_lack: Collection[str] = (), **given: object) -> Sample:
    """Check and copy the data arguments of `fit`. The outcome is `y`, or `Y` for several.

    A row whose only gaps are in the arguments `may_lack` is kept, but is not observed.
    """
    outcome = "Y" if "Y" in given else "y"
    required = {name: given.pop(name) for name in (outcome, "X")}
    optional = {name: value for name, value in given.items() if value is not None}
    index, columns = check_indexes(required | optional), typed_columns(required | optional, outcome)
    notes = dict.fromkeys(note for parts in columns.values() for c in parts for note in c.notes)
    observed = None
    if missing == "drop":
        columns, observed = _stand_in(columns, may_lack)
    lost = incomplete((c for parts in columns.values() for c in parts), missing)
    if (kept := None if lost is None else ~lost) is not None:
        columns = {name: [c.take(kept) for c in parts] for name, parts in columns.items()}
        observed = None if observed is None else observed[kept]
    sample = _assemble(columns, outcome)
    if observed is not None and not observed.any():
        raise ValueError("no rows are left: every row has a missing value.")
    return replace(sample, kept=kept, index=index, observed=observed, notes=tuple(notes))


def _assemble(columns: Arguments, outcome: str) -> Sample:
    n = columns[outcome][0].values.size
    x = Variables.of(columns["X"], n)
    endog = Variables.of(columns["endog"], n) if "endog" in columns else None
    if endog is not None and len(x) < len(endog):
        raise ValueError(
            f"there are fewer instruments in X ({', '.join(x.names)}) than endogenous columns "
            f"({', '.join(endog.names)}); each column of endog needs an instrument."
        )
    numeric, labels = _by_kind(columns.get("Z", []))
    labels += columns.get("strata", [])
    factors = tuple(map(group_rows, labels))
    clusters = cluster_ids = None
    if "clusters" in columns:
        ids = columns["clusters"][0]
        clusters = group_rows(ids)
        cluster_ids = replace(ids, values=ids.values[clusters.first_rows()], missing=None)
    linear, absorbed = _by_kind(columns.get("covariates", []))
    return Sample(
        y=Variables.of(columns[outcome], n),
        x=x,
        endog=endog,
        controls=tuple(numeric),
        factors=factors,
        control_names=tuple(c.name for c in numeric + labels),
        strata=crossed(factors, n).split_by(c.values for c in numeric),
        clusters=clusters,
        cluster_ids=cluster_ids,
        weights=Variables.of(columns["weights"], n).values[0] if "weights" in columns else None,
        covariates=Covariates(
            tuple(linear), tuple(map(group_rows, absorbed)), tuple(c.name for c in absorbed)
        ),
        period=_copy(columns["period"][0]) if "period" in columns else None,
    )


def group_rows(column: Column) -> Groups:
    """The rows with equal values."""
    return one_group(column.values.size).split_by([column.values])


def _copy(column: Column) -> Column:
    return replace(column, values=column.values.copy())


def _by_kind(columns: list[Column]) -> tuple[list[Column], list[Column]]:
    """Copies of the numeric columns, and the label columns."""
    return [_copy(c) for c in columns if c.is_numeric], [c for c in columns if not c.is_numeric]


def _stand_in(columns: Arguments, arguments: Collection[str]) -> tuple[Arguments, Bools | None]:
    """Fill the gaps in `arguments`, and say which rows had none."""
    optional = {name: parts for name, parts in columns.items() if name in arguments}
    lost = lacking(c for parts in optional.values() for c in parts)
    if lost is None:
        return columns, None
    return columns | {name: list(map(filled, parts)) for name, parts in optional.items()}, ~lost


MAX_TESTED = 500
_VIEWS = {  # Every other argument is numbers.
    "Z": Column.as_control,
    "covariates": Column.as_term,
    "strata": Column.as_groups,
    "clusters": Column.as_groups,
    "period": Column.as_labels,
}


def typed_columns(given: Mapping[str, Any], outcome: str) -> Arguments:
    """The columns of each argument of `fit`, typed for its use."""
    columns: Arguments = {}
    n = None
    for argument, value in given.items():
        columns[argument] = parts = split_columns(argument, value, n)
        if not parts and argument not in ("Z", "strata", "covariates"):
            raise ValueError(f"{argument} is empty: it has no columns.")
        if len(parts) > MAX_TESTED and argument in ("X", "endog"):
            raise ValueError(
                f"{argument} has {len(parts):,} columns, past the limit of {MAX_TESTED}; "
                "is it transposed?"
            )
        if len(parts) > 1 and argument in ("y", "clusters", "weights", "period"):
            hint = "; for several outcomes use westfall_young" if argument == "y" else ""
            raise ValueError(f"{argument} must be one column, not {len(parts)}{hint}.")
        n = parts[0].values.size if n is None else n
        if n == 0:
            raise ValueError(f"{outcome} is empty: it has no rows.")
        for column in parts:
            if column.values.size != n:
                raise ValueError(
                    f"{column.title} has {column.values.size:,} rows but {outcome} has {n:,}; "
                    "their lengths must be equal."
                )
    for argument, parts in columns.items():
        columns[argument] = [_typed(argument, column) for column in parts]
    for column in columns.get("weights", []):
        _check_positive(column)
    return columns


def _typed(argument: str, column: Column) -> Column:
    try:
        return _VIEWS.get(argument, Column.as_numbers)(column)
    except TypeError as error:
        if argument != "X" or column.origin.kind != "array":
            raise
        raise TypeError(
            f"{str(error).rstrip('.')}, or use from_formula for a categorical treatment."
        ) from None


def _check_positive(weights: Column) -> None:
    bad = weights.values <= 0
    if weights.missing is not None:
        bad &= ~weights.missing
    if bad.any():
        row = int(bad.argmax())
        raise ValueError(
            f"{weights.title} must be positive, but it is {weights.show(row)} "
            f"{weights.place(row)}; remove the rows that should have no weight."
        )


def incomplete(
    columns: Iterable[Column], missing: str, may_lack: Iterable[Column] = ()
) -> Bools | None:
    """The rows with a gap in `columns`, or None if there are none. They may be refused."""
    needed = list(columns)
    for column in (*needed, *may_lack):
        if column.missing is None or not column.missing.any():
            continue
        if missing == "raise":
            raise ValueError(
                f"{column.title} has {column.missing.sum():,} missing value(s) (NaN), the first "
                f"{column.place(int(column.missing.argmax()))}; "
                "pass missing='drop' to leave such rows out."
            )
        if column.missing.all():
            raise ValueError(f"no rows are left: {column.title} is missing in every row.")
    if (lost := lacking(needed)) is not None and lost.all():
        raise ValueError("no rows are left: every row has a missing value.")
    return lost
