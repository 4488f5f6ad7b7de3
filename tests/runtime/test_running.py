"""Threads, forks, executors, progress and Ctrl-C."""

import _thread
import multiprocessing
import pickle
import sys
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import srperm
from srperm.designs.stratified.shuffle_job import ShuffleJob
from srperm.runtime import runner
from srperm.runtime.runner import Runner, Task
from tests.helpers import normal_design, run_python

SPAWN = multiprocessing.get_context("spawn")


def answers(**options):
    """Bits from each kind of job."""
    options |= {"rng": 7, "n_permutations": 3001}
    plain, joint = normal_design(0, 3000, 9), normal_design(1, 900, 4, k=2)
    pupils = srperm.datasets.star_pupils().dropna()
    fit = srperm.fit(**plain, **options)
    outcomes = np.column_stack([plain["y"], plain["y"] ** 2])
    results = [
        fit.test().null_distribution,
        fit.pvalues(np.linspace(-1, 1, 4001)),
        np.array(fit.confidence_set().intervals),
        srperm.fit(**normal_design(2, 3000, 9, treated=0.3), **options).test().null_distribution,
        srperm.fit(**joint, **options).pvalues(np.random.default_rng(0).normal(0, 0.05, (999, 2))),
        srperm.from_formula("math ~ small | grade^school", pupils, clusters="teacher", **options)
        .test()
        .null_distribution,
        srperm.westfall_young(
            outcomes, plain["X"], strata=plain["strata"], **options
        ).adjusted_pvalues,
    ]
    return [result.tobytes() for result in results]


def test_one_seed_gives_the_same_bits_on_any_threads(monkeypatch):
    expected = answers(threads=1)
    assert all(answers(threads=threads) == expected for threads in (2, 3, 64, None))
    monkeypatch.setattr(runner, "_TASK_SECONDS", 1e-4)
    assert answers(threads=1) == expected


def test_executors_give_the_same_bits_and_stay_open():
    expected = answers()
    for pool in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, SPAWN)):
        with pool:
            assert answers(executor=pool) == expected
            assert pool.submit(abs, -1).result() == 1


def check_map(where, raised):
    """Results come in order, few tasks are taken ahead, and a task's error can be recovered."""
    taken = []

    def tasks():
        for i in range(60):
            taken.append(i)  # Earlier tasks sleep longer, so they end out of order.
            yield Task(lambda i=i: time.sleep(0.002 * (2 - i % 3)) or np.full(3, i), 2)

    for i, result in enumerate(where.map(tasks(), 120, "rows")):
        assert result.tolist() == [i] * 3 and len(taken) <= i + 8
    assert i == 59
    with pytest.raises(raised) as caught:
        list(where.map([Task(lambda: 1 / 0, 1)], 1, "rows"))
    error = caught.value.__cause__ if raised is srperm.WorkerError else caught.value
    assert isinstance(error, ZeroDivisionError)
    with pytest.raises(ZeroDivisionError):  # Raised while making a task, so no worker is to blame.
        list(where.map((Task(int, 1 // n) for n in (1, 0)), 1, "rows"))


@pytest.mark.parametrize("threads", [1, 2])
def test_tasks_that_carry_their_own_data_on_threads(threads, capsys):
    check_map(Runner(threads=threads, progress=True), ZeroDivisionError)
    assert "120/120" in capsys.readouterr().err


def test_tasks_that_carry_their_own_data_on_pools():
    for pool in (ThreadPoolExecutor(2), ProcessPoolExecutor(2, SPAWN)):
        with pool:
            check_map(Runner(executor=pool), srperm.WorkerError)


@pytest.mark.parametrize(
    ("version", "named"),
    [("0.0.7", "srperm 0.0.7"), (srperm.__version__, "another build of srperm")],
)
def test_a_pool_with_another_version_is_named(version, named, tmp_path, monkeypatch):
    # This version has none of our modules, so the check cannot lean on any.
    (tmp_path / "srperm.py").write_text(f"__version__ = {version!r}")
    monkeypatch.syspath_prepend(tmp_path)
    message = f"worker has {named}.* this process has srperm {srperm.__version__},"
    with ProcessPoolExecutor(1, SPAWN) as pool:
        with pytest.raises(srperm.WorkerError, match=message):
            srperm.fit(**normal_design(0), executor=pool)
        assert pool.submit(abs, -1).result() == 1


def test_seeds():
    data = normal_design(0)

    def draws(rng):
        fit = srperm.fit(**data, rng=rng, n_permutations=50)
        return fit.seed, fit.test().null_distribution.tolist()

    for rng in (None, np.random.default_rng(1), 2**70):
        seed, values = draws(rng)
        assert draws(seed) == (seed, values)
    assert draws(np.random.default_rng(1)) == draws(np.random.default_rng(1))
    assert draws(1)[1] != draws(2)[1] and draws(None) != draws(None)


def test_fits_on_separate_threads_do_not_wait_for_each_other(monkeypatch):
    both_inside, original = threading.Barrier(2, timeout=60), runner.Runner.run

    def meet(*arguments):
        both_inside.wait()
        return original(*arguments)

    monkeypatch.setattr(runner.Runner, "run", meet)
    with ThreadPoolExecutor(2) as pool:
        fits = list(pool.map(lambda seed: srperm.fit(**normal_design(0), rng=seed), (1, 2)))
    assert [fit.seed for fit in fits] == [1, 2]


CONCURRENT = """
import multiprocessing, numpy as np, srperm, warnings
from concurrent.futures import ThreadPoolExecutor
warnings.simplefilter("ignore", DeprecationWarning)
y, x = np.random.default_rng(0).normal(size=(2, 2000))
def work(_):
    return srperm.fit(y, x, rng=1).pvalues(np.linspace(-0.1, 0.1, 3000)).tolist()
expected = work(0)
with ThreadPoolExecutor(4) as pool:
    assert list(pool.map(work, range(12))) == [expected] * 12
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map_async(work, range(4)).get(120) == [expected] * 4
print("agreed")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
@pytest.mark.parametrize("layer", ["default", "workqueue"])
def test_python_threads_and_a_forked_pool(layer):
    assert run_python(CONCURRENT, NUMBA_THREADING_LAYER=layer) == "agreed\n"


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_abandons_the_work_and_leaves_the_library_usable(threads, monkeypatch):
    data, calls = normal_design(0, 20_000), []
    expected = srperm.fit(**data, rng=0, n_permutations=99).test().pvalue
    original = ShuffleJob.__call__

    def interrupting(job, first, stop):
        calls.append(stop - first)
        if first == 0:
            _thread.interrupt_main()
        return original(job, first, stop)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ShuffleJob, "__call__", interrupting)
        srperm.fit(**data, n_permutations=10**6, threads=threads, sampler="shuffle")
    for thread in threading.enumerate():
        if thread.name.startswith("srperm"):
            thread.join()
    assert sum(calls) < 10**5
    assert srperm.fit(**data, rng=0, n_permutations=99).test().pvalue == expected


def test_a_failed_task_is_named_and_the_rest_are_cancelled():
    futures = []

    class Failing(ThreadPoolExecutor):
        def submit(self, *arguments):
            futures.append(Future())
            if len(futures) == 1:
                futures[0].set_exception(MemoryError("no room"))
            return futures[-1]

    with pytest.raises(srperm.WorkerError, match="MemoryError: no room"):
        srperm.fit(**normal_design(0, 5000), executor=Failing(2))
    assert len(futures) > 2 and all(future.cancelled() for future in futures[1:])


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_a_pool_that_is_already_shut_down_is_refused(kind):
    with kind(1) as pool:
        pass
    with pytest.raises(ValueError, match="has been shut down"):
        srperm.fit(**normal_design(0), executor=pool)


def test_a_fit_outlives_its_executor():
    data = normal_design(0, k=2) | {"rng": 0}
    with ThreadPoolExecutor(2) as pool:
        fit = srperm.fit(**data, executor=pool)
    expected = srperm.fit(**data).test([0.1, 0.0]).null_distribution
    assert fit.test([0.1, 0.0]).null_distribution.tobytes() == expected.tobytes()


def test_tasks_cancelled_by_a_shutdown_end_the_run():
    pool, submitted = ThreadPoolExecutor(1), threading.Event()

    def shut_down():
        submitted.wait(60)
        pool.shutdown(wait=False, cancel_futures=True)

    def tasks():
        yield from [Task(shut_down, 1), Task(int, 1)]
        submitted.set()

    with pytest.raises(srperm.WorkerError, match="cancelled"):
        list(Runner(executor=pool).map(tasks(), 2, "rows"))


def test_a_fit_on_an_executor_can_be_pickled():
    with ThreadPoolExecutor(2) as pool:
        fit = srperm.fit(**normal_design(0, k=2), executor=pool, rng=0)
        expected = fit.test().pvalue
    assert pickle.loads(pickle.dumps(fit)).test().pvalue == expected


@pytest.mark.parametrize(
    ("option", "terminal", "delay", "shown"),
    [
        (True, False, 99, True),
        (False, True, 0, False),
        (None, False, 0, False),
        (None, True, 99, False),
        (None, True, 0, True),
    ],
)
def test_the_progress_bar(option, terminal, delay, shown, capsys, monkeypatch):
    monkeypatch.setattr(runner, "_someone_is_watching", lambda: terminal)
    monkeypatch.setattr(runner, "_DELAY_SECONDS", delay)
    srperm.fit(**normal_design(0), progress=option)
    out, err = capsys.readouterr()
    assert (out, "permutations" in err) == ("", shown)
