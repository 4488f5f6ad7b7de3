"""Evaluate a formula on a data frame, giving the arguments of `srperm.fit`."""

import contextlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from srperm.data.columns import Column
from srperm.data.containers import library_of, split_columns
from srperm.data.gather import MAX_TESTED, check_indexes, complete_rows
from srperm.data.table import Table
from srperm.design.assembly import build_sample
from srperm.design.sample import Sample
from srperm.formula import notation
from srperm.formula.notation import Term, label, named_column, term_columns

_FUNCTIONS = {name: getattr(np, name) for name in ("sqrt", "abs", "floor", "log1p", "log2")}
_FUNCTIONS |= {"asinh": np.arcsinh, "factor": TRANSFORMS["C"], "i": TRANSFORMS["C"]}


@dataclass(frozen=True)
class Model:
    """The data arguments of `fit`, after rows with a missing source column have been dropped."""

    columns: dict[str, Any]
    missing: str
    n_dropped: int
    entanglement: str | None  # Why the tested terms cannot be permuted, if they cannot.

    def sample(self, method: str = "") -> Sample:
        """The validated data."""
        if self.entanglement and method.startswith("sr"):
            raise ValueError(self.entanglement)
        sample = build_sample(self.missing, **self.columns)
        kept = np.ones(sample.n_obs, bool) if sample.kept is None else sample.kept
        return replace(sample, kept=np.append(kept, np.zeros(self.n_dropped, bool)))


def build_model(
    formula: str,
    data: Any,
    test: str | Sequence[str] | None,
    clusters: Any,
    weights: Any,
    missing: str,
) -> Model:
    """The model. Labels stay single columns, and never become dummies."""
    spec = notation.parse(formula)
    tested, controls = notation.choose_tested(spec, test)
    extras = {
        key: value
        for key, value in (("clusters", clusters), ("weights", weights))
        if value is not None
    }
    if isinstance(data, Table):
        views = {"number": Column.as_numbers, "term": Column.as_term, "label": Column.as_labels}
        roles = {"weights": "number", "clusters": "label"}
        uses = {name: roles[key] for key, name in extras.items()} | spec.roles()
        data = {name: views[role](data.column(name)) for name, role in uses.items()}
    frame, extra_columns, n_dropped = _gather(data, list(spec.roles()), extras, missing)
    for name, role in spec.roles().items():
        if role == "term":
            _check_not_mistyped(name, frame[name])

    context = [*spec.regressors, *spec.endogenous, *spec.instruments]
    columns = {
        "y": _evaluate([spec.outcome], frame, [], labels="keep"),
        "X": _evaluate(tested, frame, context, labels="expand"),
        "Z": _evaluate(controls, frame, context, labels="keep"),
        "strata": _evaluate(spec.fixed_effects, frame, [], labels="all"),
    }
    if spec.endogenous:
        columns["endog"] = _evaluate(spec.endogenous, frame, context, labels="expand")
    entanglement = _entanglement(tested, controls + spec.fixed_effects)
    return Model(columns | extra_columns, missing, n_dropped, entanglement)


def _gather(
    data: Any, names: list[str], extras: dict[str, Any], missing: str
) -> tuple[pd.DataFrame, dict[str, Any], int]:
    """The complete rows of the named columns and of `extras`, and the number of other rows."""
    if not (
        isinstance(data, Mapping)
        or (library_of(data) and hasattr(data, "head") and hasattr(data, "columns"))
    ):
        raise TypeError(f"data must be a pandas or polars data frame, not {type(data).__name__}.")
    if type(data).__name__ == "LazyFrame":
        raise TypeError("data is a lazy frame; call .collect() on it first.")
    available = list(data if isinstance(data, Mapping) else data.columns)

    def look_up(name: str) -> dict[str, Any]:
        if name not in available:
            raise ValueError(
                f"the data have no column {name!r}; {notation.nearest(name, available)}"
            )
        if available.count(name) > 1:
            raise ValueError(f"the data have {available.count(name)} columns named {name!r}.")
        return {name: data[name]}

    given = {"data": {name: look_up(name)[name] for name in names}}
    given |= {
        key: look_up(value) if isinstance(value, str) else value for key, value in extras.items()
    }
    check_indexes(given)
    columns = {argument: split_columns(argument, value) for argument, value in given.items()}
    n = columns["data"][0].values.size
    for column in (c for parts in columns.values() for c in parts):
        if column.values.size != n or n == 0:
            raise ValueError(
                f"{column.title} has {column.values.size:,} rows, and the data have {n or 'none'}."
            )
    tables = {
        argument: pd.DataFrame({c.name: _to_pandas(c) for c in parts}, copy=False)
        for argument, parts in complete_rows(columns, missing).items()
    }
    frame = tables.pop("data")
    return frame, tables, n - len(frame)


def _to_pandas(column: Column) -> Any:
    """Numbers as they are. Labels as categories: only those in use, in their natural order."""
    if column.is_numeric:
        return column.values.astype(np.int64) if column.values.dtype == bool else column.values
    if column.levels is None:
        return pd.Categorical(column.values)
    levels = pd.Index(column.levels, tupleize_cols=False)
    order = np.flatnonzero(np.bincount(column.values))
    if order.size <= MAX_TESTED and not column.is_category:  # Order matters only for dummies.
        with contextlib.suppress(TypeError):
            order = order[levels[order].argsort()]
    position = np.zeros(len(levels), np.int32)
    position[order] = np.arange(order.size)
    categories = pd.Index(np.asarray(levels[order], object), tupleize_cols=False)
    return pd.Categorical.from_codes(position[column.values], categories, validate=False)


def _is_categorical(values: Any) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype)


def _check_not_mistyped(name: str, values: Any) -> None:
    """One stray word makes pandas read a column of numbers as text."""
    if not _is_categorical(values) or len(values.cat.categories) < 10:
        return
    levels = values.cat.categories
    words = levels[pd.to_numeric(pd.Series(levels.astype(str)), errors="coerce").isna().to_numpy()]
    if 0 < len(words) <= len(levels) / 5:
        raise ValueError(
            f"column {name!r} holds numbers but also {words[0]!r}; correct that value, or write "
            f"C({name}) if the column is a label."
        )


def _evaluate(
    terms: list[Term], frame: pd.DataFrame, context: list[Term], labels: str
) -> dict[str, Any]:
    """The named columns of `terms`.

    `labels` says what to do with label columns: "expand" them into dummies, "keep" them whole, or
    keep them and take "all" columns for labels.
    """
    columns: dict[str, Any] = {}
    for term in terms:
        names = [named_column(factor) for factor in term.factors]
        are_labels = [
            name is not None
            and (labels == "all" or not notation.is_lookup(factor) or _is_categorical(frame[name]))
            for name, factor in zip(names, term.factors, strict=True)
        ]
        if all(are_labels) and labels != "expand":
            columns[label(term)] = _crossed(
                frame[list(dict.fromkeys(names))], as_category=labels != "all"
            )
        elif len(names) == 1 and names[0] is not None and not are_labels[0]:
            columns[label(term)] = frame[names[0]]
        elif labels == "all" and len(names) > 1:
            parts = _evaluate([type(term)([factor]) for factor in term.factors], frame, [], labels)
            columns[label(term)] = _crossed(pd.DataFrame(parts), as_category=False)
        else:
            _check_levels(
                term,
                [name for name, is_label in zip(names, are_labels, strict=True) if is_label],
                frame,
            )
            columns |= _materialise(term, frame, context)
    return columns


def _crossed(parts: pd.DataFrame, as_category: bool) -> Any:
    values = parts.iloc[:, 0]
    if parts.shape[1] > 1:
        values = parts.groupby(list(parts), observed=True, sort=False).ngroup()
    return values.astype("category") if as_category else values


def _check_levels(term: Term, names: list[Any], frame: pd.DataFrame) -> None:
    for name in names:
        n_levels = frame[name].nunique()
        if n_levels == 1:
            raise ValueError(
                f"{name!r} has only one level in the complete rows, "
                f"so {label(term)} has no contrast."
            )
        if n_levels > MAX_TESTED:
            raise ValueError(
                f"{label(term)} needs dummies for {n_levels:,} levels of {name!r}, past the limit "
                f"of {MAX_TESTED}; fixed effects belong after the bar."
            )


def _materialise(term: Term, frame: pd.DataFrame, context: list[Term]) -> dict[str, Any]:
    """One term's columns, coded so as not to repeat the lower-order terms of the formula."""
    lower = [other for other in context if set(other.factors) < set(term.factors)]
    formula = formulaic.Formula(["1", *lower, term])
    # Integers would wrap around in products and powers.
    used = frame[term_columns(term)]
    wrapped = {named_column(f) for f in term.factors if not notation.is_lookup(f)}
    used = used.astype({n: float for n in used if n not in wrapped and used[n].dtype.kind in "iu"})
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            matrix = formula.get_model_matrix(used, context=_FUNCTIONS, na_action="ignore")
    except Exception as error:
        reason = str(error.__cause__ or error).strip().splitlines()[0].rstrip(".")
        raise ValueError(f"cannot evaluate {label(term)}: {reason}.") from None
    own = matrix.iloc[:, matrix.model_spec.term_indices[term]]
    return {str(name): values.to_numpy() for name, values in own.items()}


def _entanglement(tested: list[Term], controls: list[Term]) -> str | None:
    for term in tested:
        for control in controls:
            if set(term_columns(term)) <= set(term_columns(control)):
                x, z = label(term), label(control)
                return (
                    f"the control {z} is built from the tested term {x}, so nothing can be "
                    f"permuted: {x} cannot be rearranged while {z} stays fixed; test {x} and {z} "
                    f"jointly, or test {x} within one subgroup at a time."
                )
    return None
