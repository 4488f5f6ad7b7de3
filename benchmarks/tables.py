"""Measure calls, and print Markdown."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from srperm.arrays import Floats


def seconds(call: Callable[[], object]) -> float:
    """The wall time of one call."""
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def peak_bytes(call: Callable[[], object]) -> int:
    """The most memory that a call adds. NumPy reports every array, and kernels allocate nothing."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def in_turn(rounds: int, *calls: Callable[[], object]) -> Floats:
    """The (calls, rounds) times. Taking turns makes a drifting machine hit all alike."""
    return np.array([[seconds(call) for call in calls] for _ in range(rounds)]).T


def figure(value: float) -> str:
    """Two significant digits."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{value:#.2g}"


def power(n: int) -> str:
    """A power of ten, as 10⁶, or a multiple of one."""
    return f"{str(n)[0]} × 10".removeprefix("1 × ") + "⁰¹²³⁴⁵⁶⁷⁸⁹"[len(str(n)) - 1]


def print_row(*cells: object) -> None:
    """One row of a table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*cells: str) -> None:
    """The head of a table."""
    print_row(*cells)
    print_row(*["---"] * len(cells))
