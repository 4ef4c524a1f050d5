import gc
import threading
import weakref

import pytest

from eel_app.visit import runs
from eel_app.visit.state import Visit
from eel_core.basics.errors import InputError

PATIENCE = 60


class Held:
    """Work that reports progress until it is let go."""

    def __init__(self):
        self.started, self.go, self.left = (threading.Event() for _ in range(3))

    def __call__(self, progress):
        self.started.set()
        try:
            while not self.go.wait(0.005):
                progress(0.5, "Waiting")
            return "result"
        finally:
            self.left.set()


def submit(pool, work):
    run = runs.Run(work, lambda result: None)
    pool.submit(run)
    return run


def test_a_result_is_delivered_once_and_on_the_collecting_thread():
    visit, delivered = Visit(), []
    run = runs.start(
        visit, "sum", lambda progress: 3, lambda n: delivered.append((n, threading.get_ident()))
    )
    assert run.wait(PATIENCE)
    assert delivered == []
    runs.collect(visit)
    runs.collect(visit)
    assert delivered == [(3, threading.get_ident())]
    assert not runs.active(visit, "sum")


def test_runs_beyond_the_pool_wait_in_order_of_arrival():
    pool, works = runs.Pool(2), [Held() for _ in range(5)]
    submitted = [submit(pool, work) for work in works]
    assert [run.status for run in submitted] == ["running"] * 2 + ["queued"] * 3
    assert [pool.ahead_of(run) for run in submitted[2:]] == [0, 1, 2]

    submitted[2].cancel()
    assert pool.ahead_of(submitted[4]) == 1
    works[0].go.set()
    assert works[3].started.wait(PATIENCE)
    assert not works[2].started.is_set()
    assert submitted[4].status == "queued"

    for work in works:
        work.go.set()
    assert submitted[4].wait(PATIENCE)
    assert submitted[4].status == "done"


def test_cancel_stops_the_work_and_delivers_nothing():
    visit, work, delivered = Visit(), Held(), []
    run = runs.start(visit, "held", work, delivered.append)
    assert work.started.wait(PATIENCE)
    run.cancel()
    assert work.left.wait(PATIENCE)
    runs.collect(visit)
    assert (run.status, delivered) == ("cancelled", [])


def test_a_second_run_of_the_same_name_replaces_the_first():
    visit, first, delivered = Visit(), Held(), []
    runs.start(visit, "same", first, delivered.append)
    assert first.started.wait(PATIENCE)
    assert runs.start(visit, "same", lambda progress: "second", delivered.append).wait(PATIENCE)
    assert first.left.wait(PATIENCE)
    runs.collect(visit)
    assert delivered == ["second"]


def test_background_work_never_holds_up_a_first_answer():
    visit = Visit()
    for number in range(runs.pool_size() + 1):
        runs.start(visit, f"rerun {number}", Held(), print, background=True)
    try:
        assert runs.start(visit, "answer", lambda progress: 1, print).wait(PATIENCE)
    finally:
        visit.stop_runs()


def test_a_cancelled_run_lets_go_of_its_data_while_still_in_the_queue():
    pool, blocker, waiting = runs.Pool(1), Held(), Held()
    submit(pool, blocker)
    run, data = submit(pool, waiting), weakref.ref(waiting)
    del waiting
    assert data() is not None
    run.cancel()
    gc.collect()
    assert data() is None
    blocker.go.set()


@pytest.mark.parametrize(
    ("error", "shown"),
    [
        (InputError("Column 'Na' is constant."), "Column 'Na' is constant."),
        (MemoryError(), "ran out of memory"),
        (KeyError("patient 0042"), "error in the dashboard itself"),
    ],
)
def test_a_failure_becomes_a_message_and_the_pool_carries_on(error, shown):
    def fail(progress):
        raise error

    pool = runs.Pool(1)
    failed, after = submit(pool, fail), submit(pool, lambda progress: 1)
    assert after.wait(PATIENCE)
    assert (failed.status, after.status) == ("failed", "done")
    assert shown in failed.error
    assert "0042" not in failed.error


@pytest.mark.parametrize("value", ["0", "-1", "many", ""])
def test_a_pool_size_that_is_no_count_is_refused(value, monkeypatch):
    monkeypatch.setenv("EEL_WORKERS", value)
    with pytest.raises(InputError, match="EEL_WORKERS"):
        runs.pool_size()
