"""Visits that outlast their tabs, by a clock that the test moves."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_app.server.access import Limits, in_words
from eel_app.server.keeping import GRACE_SECONDS, Keeper, footprint
from eel_app.visit.pool import Pool, Run
from eel_app.visit.state import Visit
from eel_core.basics.errors import InputError
from tests.app.visit.test_state import analysis_of

ABSENT = GRACE_SECONDS + 1


class House:
    """A keeper whose visits are as large as their table says."""

    def __init__(self, **limits):
        self.now = 0.0
        self.keeper = Keeper(Limits(**limits), lambda: self.now, lambda visit: visit.table or 0)

    def arrive(self, key, megabytes=1):
        visit = self.keeper.enter(key)
        visit.table = megabytes * 10**6
        return visit

    def wait(self, seconds, present=()):
        self.now += seconds
        return self.keeper.sweep(present)


def unserved_run(visit, pool, status):
    run = visit.runs["analysis"] = Run(lambda progress: None, lambda result: None)
    run.pool, run.status = pool, status
    return run


def test_a_visit_lasts_for_the_idle_time_from_when_it_was_last_seen():
    house = House()
    visit = house.arrive("kim")
    assert house.wait(10 * 3600, present={"kim"}) == []
    assert house.wait(29 * 60) == []
    assert house.keeper.enter("kim") is visit
    assert house.wait(29 * 60) == []
    assert house.wait(61) == ["kim"]
    assert visit.empty
    assert "after 30 minutes away" in house.keeper.enter("kim").notice
    assert house.keeper.enter("lee").notice == ""


def test_nobody_is_told_of_a_loss_who_had_nothing_or_cleared_it():
    house = House()
    house.keeper.enter("empty")
    visit = house.arrive("cleared")
    house.keeper.end("cleared")
    assert visit.empty
    house.wait(3600)
    assert [house.keeper.enter(key).notice for key in ("empty", "cleared")] == ["", ""]


def test_over_the_cap_the_longest_absent_go_first_and_are_told():
    house = House(absent_megabytes=25)
    for key in ("first", "second", "third"):
        house.arrive(key, 10)
        house.wait(1)
    house.keeper.enter("first")
    house.arrive("here", 1000)
    assert house.wait(ABSENT, present={"here"}) == ["second"]
    assert "memory" in house.keeper.enter("second").notice


def test_a_visit_larger_than_the_cap_survives_a_reload_and_pushes_nobody_out():
    house = House(absent_megabytes=25)
    house.arrive("small", 10)
    house.wait(ABSENT)
    house.arrive("huge", 30)
    assert house.wait(3) == []
    assert house.wait(ABSENT) == ["huge"]


@settings(max_examples=30, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 40), st.integers(0, 30)), max_size=8))
def test_absent_visitors_never_hold_more_than_the_cap(arrivals):
    house, visits = House(absent_megabytes=50), []
    for key, (megabytes, seconds) in enumerate(arrivals):
        visits.append(house.arrive(str(key), megabytes))
        house.wait(seconds)
    house.wait(ABSENT)
    assert sum(visit.table or 0 for visit in visits) <= 50e6
    assert not visits or not visits[-1].empty


def test_a_result_that_arrives_during_an_absence_counts():
    house = House(absent_megabytes=25)
    visit = house.arrive("kim", 10)
    run = unserved_run(visit, Pool(1), "running")
    assert house.wait(ABSENT) == []
    run.status, visit.table = "done", 30e6
    assert house.wait(1) == ["kim"]


def test_an_absent_visitors_run_goes_on_until_someone_waits_for_its_pool():
    house, pool = House(), Pool(1)
    run = unserved_run(house.arrive("away"), pool, "running")
    waiting = unserved_run(house.arrive("here"), Pool(1), "queued")
    house.wait(600, present={"here"})
    assert run.active
    waiting.pool = pool
    house.wait(1, present={"here"})
    assert (run.status, waiting.status) == ("cancelled", "queued")
    assert "others were waiting" in run.error


@pytest.mark.parametrize(
    ("minutes", "words"),
    [(30, "30 minutes"), (1, "1 minute"), (120, "2 hours"), (0.1, "6 seconds")],
)
def test_the_idle_time_reads_as_words(minutes, words):
    assert in_words(minutes) == words


def test_a_variable_that_is_no_number_is_named(monkeypatch):
    monkeypatch.setenv("EEL_IDLE_MINUTES", "half an hour")
    with pytest.raises(InputError, match="EEL_IDLE_MINUTES is 'half an hour'"):
        Limits.from_environment()


def test_the_footprint_counts_every_named_run_and_pending_result_and_shared_arrays_once():
    shared = pd.DataFrame(np.zeros((125_000, 2)))  # 2 MB
    visit, pool = Visit(upload=SimpleNamespace(data=bytes(10**6))), Pool(0)
    for seed in range(3):
        analysis = analysis_of("a", seed=seed)
        analysis.cohort, analysis.model.fitted_ = shared, np.zeros(250_000)[:10]  # 2 MB each
        visit.adopt(analysis)
    visit.runs["done"] = run = Run(lambda progress: np.zeros(125_000), lambda result: None)
    run.execute()
    someone_elses = np.zeros(10**6)
    pool.submit(Run(lambda progress: someone_elses, print))
    run.pool = pool
    assert footprint(visit) == pytest.approx(10e6, rel=0.03)
