"""From the data arguments of `fit` to a sample."""

from dataclasses import replace

from srperm.arrays import Bools
from srperm.data.columns import Column
from srperm.data.gaps import filled, lacking
from srperm.data.gather import check_indexes, complete_rows, typed_columns
from srperm.design.arguments import one_of
from srperm.design.groups import Groups, crossed, one_group
from srperm.design.sample import Covariates, Sample, Variables

Arguments = dict[str, list[Column]]


def build_sample(missing: str = "raise", **given: object) -> Sample:
    """Check and copy the data arguments of `fit`. The outcome is `y`, or `Y` for several."""
    one_of("missing", missing, ("raise", "drop"))
    outcome = "Y" if "Y" in given else "y"
    required = {name: given.pop(name) for name in (outcome, "X")}
    optional = {name: value for name, value in given.items() if value is not None}
    columns, _ = typed_columns(required | optional, outcome)
    notes = dict.fromkeys(note for parts in columns.values() for c in parts for note in c.notes)
    observed = None
    if "period" in columns and missing == "drop":
        columns, observed = _stand_in(columns, (outcome, "endog", "covariates", "weights"))
    lost = lacking(c for parts in columns.values() for c in parts)
    kept = None if lost is None else ~lost
    sample = _assemble(complete_rows(columns, missing), outcome)
    if observed is not None and kept is not None:
        observed = observed[kept]
    if observed is not None and not observed.any():
        raise ValueError("no rows are left: every row has a missing value.")
    index = check_indexes(required | optional)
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


def _stand_in(columns: Arguments, arguments: tuple[str, ...]) -> tuple[Arguments, Bools | None]:
    """Fill the gaps in `arguments`, and say which rows had none. A panel needs every row's X."""
    optional = {name: parts for name, parts in columns.items() if name in arguments}
    lost = lacking(c for parts in optional.values() for c in parts)
    if lost is None:
        return columns, None
    return columns | {name: list(map(filled, parts)) for name, parts in optional.items()}, ~lost
