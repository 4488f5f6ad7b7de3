"""Permutation tests and confidence sets for regression coefficients."""

from srperm import datasets
from srperm.api import fit, from_formula
from srperm.comparison import compare
from srperm.engine.executors import WorkerError
from srperm.fitted import Fit
from srperm.multiple import westfall_young
from srperm.notices import InferenceWarning
from srperm.results.diagnostics import Diagnostics
from srperm.results.hypothesis import HypothesisTest, MultipleTests
from srperm.results.plots import plot_comparison
from srperm.results.sets import ConfidenceRegion, ConfidenceSet
from srperm.results.summary import Summary
from srperm.results.table import ResultsTable
from srperm.tables.build import table

__version__ = "0.1.0"

__all__ = [
    "ConfidenceRegion",
    "ConfidenceSet",
    "Diagnostics",
    "Fit",
    "HypothesisTest",
    "InferenceWarning",
    "MultipleTests",
    "ResultsTable",
    "Summary",
    "WorkerError",
    "compare",
    "datasets",
    "fit",
    "from_formula",
    "plot_comparison",
    "table",
    "westfall_young",
]
