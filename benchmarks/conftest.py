"""Timing beside yardsticks. ``pytest benchmarks`` ends with a table of the ratios.

Nothing here fails for being slow: machines are noisy, so a target is only shown beside its figure.
"""

import statistics

import pytest

from benchmarks.tables import seconds

ROWS = []


@pytest.fixture
def report(request):
    """Add a figure to the closing table."""
    return lambda name, figure, target="": ROWS.append(
        (request.node.name[5:], name, figure, target)
    )


@pytest.fixture
def race(benchmark):
    """Time `ours` and each rival in turn, round by round, so that drift hits all alike.

    Returns our median time, and for each rival the median of its time over ours.
    """

    def race(ours, rounds=7, **rivals):
        own, times = [], {name: [] for name in rivals}

        def run_rivals():
            for name, rival in rivals.items():
                times[name].append(seconds(rival))

        benchmark.pedantic(
            lambda: own.append(seconds(ours)), setup=run_rivals, rounds=rounds, warmup_rounds=1
        )
        ratios = {
            name: statistics.median(
                t / o for t, o in zip(log[-rounds:], own[-rounds:], strict=True)
            )
            for name, log in times.items()
        }
        benchmark.extra_info.update(ratios)
        return statistics.median(own[-rounds:]), ratios

    return race


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures and targets")
    for case, name, figure, target in ROWS:
        terminalreporter.write_line(f"{case:<48}{name:<34}{figure:>9.3g}  {target}")
