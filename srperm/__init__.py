"""Permutation tests and confidence sets for regression coefficients."""

from srperm import datasets
from srperm.api.balance import balance
from srperm.api.compare import compare
from srperm.api.event_study import EventStudy, event_study
from srperm.api.fit import Fit
from srperm.api.functions import fit, from_formula
from srperm.api.table import table
from srperm.api.westfall_young import westfall_young
from srperm.notes import InferenceWarning
from srperm.reports.balance import BalanceTable
from srperm.reports.diagnostics import Diagnostics
from srperm.reports.plots import plot_comparison
from srperm.reports.results import ConfidenceRegion, ConfidenceSet, HypothesisTest, MultipleTests
from srperm.reports.summary import Summary
from srperm.reports.table import ResultsTable
from srperm.runtime.executors import WorkerError

__version__ = "0.2.0"

__all__ = [
    "BalanceTable", "ConfidenceRegion", "ConfidenceSet", "Diagnostics", "EventStudy", "Fit",
    "HypothesisTest", "InferenceWarning", "MultipleTests", "ResultsTable", "Summary", "WorkerError",
    "balance", "compare", "datasets", "event_study", "fit", "from_formula", "plot_comparison",
    "table", "westfall_young",
]  # fmt: skip
