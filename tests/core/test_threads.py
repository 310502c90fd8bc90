import threading
from contextlib import ExitStack

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from phosphonorm._core.runtime import threads


@pytest.fixture(autouse=True)
def four_cores(monkeypatch):
    monkeypatch.setattr(threads, "_cores", lambda: 4)
    for name in threads._LIMITS:
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "NUMBA_NUM_THREADS"])
@pytest.mark.parametrize(("setting", "count"), [("1", 1), ("2,1", 2), ("64", 4), ("0", 1), ("", 4)])
def test_limits_are_respected(monkeypatch, name, setting, count):
    monkeypatch.setenv(name, setting)
    assert threads.thread_count() == count


def test_results_come_in_order():
    assert list(threads.results_of(lambda index: index, 100, 10**6)) == list(range(100))


def test_an_error_stops_the_work_and_leaves_no_thread():
    started, before = [], threading.active_count()

    def work(index):
        started.append(index)
        raise ValueError(f"piece {index}")

    with pytest.raises(ValueError, match="piece 0"):
        threads.for_each(work, 1000, 10**6)
    assert len(started) < 20
    assert threading.active_count() <= before


def test_overlapping_limits_give_blas_its_threads_back():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"), ExitStack() as second:
        before = counts()
        with threads.without_blas_threads():
            second.enter_context(threads.without_blas_threads())
        assert counts() <= {1}
        second.close()
        assert counts() == before
