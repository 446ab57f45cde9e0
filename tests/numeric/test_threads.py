import threading

import numpy as np
import pytest

import smrm
from numeric import threads


def test_each_item_is_done_once_and_two_threads_take_part():
    done, meeting = [], threading.Barrier(2, timeout=20)

    def work(item):
        if item < 2:
            meeting.wait()
        done.append(item)

    threads.share(work, range(50), 2)
    assert sorted(done) == list(range(50))


def test_a_failure_on_another_thread_is_raised_in_the_caller():
    caller, meeting = threading.current_thread(), threading.Barrier(2, timeout=20)

    def work(item):
        meeting.wait()
        if threading.current_thread() is not caller:
            raise MemoryError

    with pytest.raises(MemoryError):
        threads.share(work, range(2), 2)


def test_no_item_is_begun_after_ctrl_c():
    begun = []

    def work(item):
        begun.append(item)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        threads.share(work, range(50), 2)
    assert len(begun) <= 2


def test_threads_do_not_change_a_bit_of_a_dense_pass(monkeypatch):
    monkeypatch.setattr(threads, "_NUMBERS_PER_THREAD", 1)
    generator = np.random.default_rng(0)
    rows = [
        (a, b, 1 / 13, smrm.dist.discrete_weibull(generator.uniform(0.3, 0.6), 0.5))
        for a, b in np.ndindex(12, 13)
    ]
    model, found = smrm.Model(rows, target=12), []
    for count in (1, 3):
        with smrm.options(threads=count):
            found.append(smrm.solve(model, method="relaxed").cdf(np.arange(900)))
    assert np.array_equal(*found)
    direct = smrm.solve(model, method="recurrence").cdf(np.arange(900))
    assert found[1] == pytest.approx(direct, abs=1e-14)
