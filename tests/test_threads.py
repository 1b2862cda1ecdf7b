import threading
import time

import numpy as np
import pytest

import crashnet
from crashnet import threads
from crashnet.networks.callbacks.thread_tuning import ThreadTuner
from tests.cases import PLAIN


def test_cores_follow_the_size_of_the_work_and_the_user(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert [threads.cores_for(rows) for rows in (500, 100_000)] == [1, 3]
    assert threads.cores_for(500, asked=2) == 2
    assert threads.run_in_threads([lambda: threads.cores_for(100_000)] * 2, cores=2) == [1, 1]


def test_a_failure_stops_the_other_fits():
    started = threading.Event()

    def endless():
        started.set()
        while True:
            threads.stop_if_cancelled()
            time.sleep(0.001)

    def failing():
        started.wait()
        raise crashnet.CrashnetError("diverged")

    with pytest.raises(crashnet.CrashnetError, match="diverged"):
        threads.run_in_threads([endless, failing], cores=2)


def test_members_side_by_side_give_the_same_numbers(roads, monkeypatch):
    def predicted():
        return crashnet.fit(roads, **PLAIN, model="mlp", optimizer="lm", epochs=4).predict(roads)

    in_turn = predicted()
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    monkeypatch.setattr(threads, "FEWEST_ROWS", 1)
    np.testing.assert_allclose(predicted(), in_turn, rtol=1e-12)


@pytest.mark.parametrize(("with_two", "most"), [(0.006, 0.65), (0.08, 1.05)], ids=["idle", "busy"])
def test_a_second_thread_stays_only_while_it_pays(with_two, most):
    now = 0.0
    with threads.torch_threads(1):
        tuner = ThreadTuner(2, clock=lambda: now)
        for _ in range(1000):
            now += 0.01 if tuner.threads == 1 else with_two
            tuner.end_step()
    assert now < most * 1000 * 0.01
