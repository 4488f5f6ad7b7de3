"""maketables' plug-in protocol, which sets fits side by side and needs no import of it."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from srperm.arrays import Floats
from srperm.methods.base import Method
from srperm.reports.escapes import one_line
from srperm.reports.numbers import format_number, format_pvalue
from srperm.reports.results import ConfidenceSet
from srperm.reports.summary import Summary

if TYPE_CHECKING:
    import pandas as pd

_MAX_NAMES = 3  # More would widen the column.


class TableColumn:
    """A fit as a column of ``maketables.ETable``, for the two-sided test of no effect.

    Names are left as other packages give them, so that rows line up. maketables escapes them
    in HTML, and takes them as LaTeX in LaTeX, as it does for every model.
    """

    _method: Method
    summary: Callable[..., Summary]

    @cached_property  # maketables asks again for every cell.
    def _summary(self) -> Summary:
        return self.summary()

    @cached_property
    def __maketables_coef_table__(self) -> "pd.DataFrame":
        """A joint test's p-value is no one coefficient's, so it gives them no stars."""
        import pandas as pd

        method, summary = self._method, self._summary
        errors: Floats = method.conventional_errors()
        table = pd.DataFrame(
            {"b": summary.estimate, "se": errors},
            pd.Index(map(one_line, summary.terms), name="Coefficient"),
        )
        table["t"] = (table["b"] - method.options.no_effect) / table["se"]
        table[["p", "ci95l", "ci95u", "ci90l", "ci90u"]] = math.nan
        if len(table) == 1:
            table["p"] = summary.test.pvalue
            for name, own in (("ci95", summary), ("ci90", self.summary(level=0.9))):
                if isinstance(found := own.confidence_set, ConfidenceSet):
                    table[f"{name}l"], table[f"{name}u"] = found.low, found.high
        return table

    @property
    def __maketables_depvar__(self) -> str:
        return one_line(self._method.sample.y.names[0])

    @property
    def __maketables_fixef_string__(self) -> str | None:
        """The label columns that the regression absorbs, with those that a panel adds."""
        sample, formula = self._method.sample, self._method.options.formula
        names = list(sample.factor_names)
        if sample.period is not None and sample.cluster_ids is not None:
            names = [sample.cluster_ids.name, "^".join([sample.period.name, *names])]
        names += sample.covariates.factor_names
        if formula is not None:
            from srperm.inputs.formula.specification import parse

            effects = parse(formula).fixed_effects
            spelt = {term.label: "^".join(part.label for part in term.factors) for term in effects}
            names = [spelt.get(name, name) for name in names]
        return "+".join(one_line(name).replace("+", "plus") for name in names) or None

    @property
    def __maketables_var_labels__(self) -> dict[str, str]:
        return {name: one_line(label) for name, label in self._method.sample.labels.items()}

    @property
    def __maketables_vcov_info__(self) -> dict[str, str | None]:
        ids = self._method.sample.cluster_ids
        if ids is None:
            return {"vcov_type": "hetero", "clustervar": None}
        return {"vcov_type": "CRV1", "clustervar": one_line(ids.name)}

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return list(self._closing_rows)

    def __maketables_stat__(self, key: str) -> int | str | None:
        summary = self._summary
        others = {"Arrangements": summary.n_permutations or None, "Seed": str(summary.seed)}
        return (self._closing_rows | others).get(key)

    @cached_property
    def _closing_rows(self) -> dict[str, int | str]:
        """What a reader needs to judge the column. The key of a row of our own is its label."""
        summary, sample = self._summary, self._method.sample
        found, controls = summary.confidence_set, sample.controls + sample.covariates.numeric
        choices = summary.method, self._method.options.statistic, summary.effect, summary.estimand
        usual = ("studentized", "difference", "coefficient")
        is_interval = not isinstance(found, ConfidenceSet) or len(found.intervals) == 1
        rows: dict[str, int | str | None] = {
            "N": summary.n_obs,
            "n_clusters": summary.n_clusters,
            "Test": ", ".join(choice for choice in choices if choice not in usual),
            "Guarantee": summary.guarantee_kind,
            "Joint p-value": format_pvalue(summary.test.pvalue) if summary.terms[1:] else None,
            "Confidence set": None if is_interval else str(found),
            "Least squares": ", ".join(map(format_number, summary.regression_estimate)),
            "Instruments": _brief(summary.instruments),
            "Held fixed": _brief(sample.focus.held),
            "Controls not shown": _brief(tuple(column.name for column in controls)),
        }
        return {key: value for key, value in rows.items() if value}


def _brief(names: tuple[str, ...]) -> str:
    return one_line(", ".join(names)) if len(names) <= _MAX_NAMES else f"{len(names)} terms"
