"""The types of the public functions' arguments, for editors and type checkers."""

from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from concurrent.futures import Executor
from typing import Literal, Protocol, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

MethodName: TypeAlias = Literal[
    "sr", "sr-approx", "sr-asymptotic", "pc", "pr", "cp", "sign", "f", "hc0", "hc1", "hc3",
    "half-sample", "wild",
]  # fmt: skip
Alternative: TypeAlias = Literal["two-sided", "greater", "less", "equal-tailed"]
StatisticName: TypeAlias = Literal["studentized", "unstudentized", "rank"]
Effect: TypeAlias = Literal["difference", "ratio"]
Others: TypeAlias = Literal["hold", "estimate"]
Estimand: TypeAlias = Literal["coefficient", "ate"]
GuaranteeKind: TypeAlias = Literal["exact", "bounded", "large-sample", "none"]
Missing: TypeAlias = Literal["raise", "drop"]
SamplerName: TypeAlias = Literal["auto", "shuffle", "pooled", "shared"]
PlotKind: TypeAlias = Literal["pvalues", "region", "null", "paths"]
Seed: TypeAlias = int | np.integer | np.random.Generator | np.random.SeedSequence | None

#: One or more columns: a list, an array, a dict of columns, or a pandas or polars object.
Columns: TypeAlias = Sized
#: The name of a column of the data, several names, or the columns themselves.
NamesOrColumns: TypeAlias = str | Sequence[str] | Columns
#: Other draws of X: an n × R matrix, or a function that makes one draw.
Assignments: TypeAlias = Columns | Callable[[np.random.Generator], ArrayLike]


class DataFrame(Protocol):
    """A pandas or polars data frame, neither of which srperm imports to find out."""

    @property
    def columns(self) -> Sized: ...
    def __iter__(self) -> Iterator[object]: ...


class DaskClient(Protocol):
    """A ``dask.distributed.Client``."""

    def nthreads(self) -> object: ...


Data: TypeAlias = DataFrame | Mapping[str, Columns]


class TableOptions(TypedDict, total=False):
    """The options of `srperm.fit` that also serve several outcomes at once."""

    estimand: Estimand
    n_permutations: int
    rng: Seed
    sampler: SamplerName
    assignments: Assignments | None
    exhaustive: bool
    threads: int | None
    executor: Executor | DaskClient | None
    progress: bool | None


class CompareOptions(TableOptions, total=False):
    """The options of `srperm.fit` that also serve several methods at once."""

    n_bins: int | None
    randomized: bool


class FitOptions(CompareOptions, total=False):
    """The options of `srperm.fit` that are not columns of data."""

    method: MethodName
    statistic: StatisticName
    effect: Effect
