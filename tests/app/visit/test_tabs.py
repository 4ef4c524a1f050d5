"""Two tabs on one visit, and the patient in a tab's address."""

import time
from types import SimpleNamespace

import pytest

from eel_app.patient import picker
from eel_app.server import visitors
from eel_app.visit import runs
from eel_app.visit.state import Tab, Visit
from tests.app.visit.test_state import analysis_of


@pytest.fixture
def visit():
    return Visit(tabs={"left": Tab(), "right": Tab()})


def seen_from(visit, tab):
    visit.calling_tab = lambda: tab
    return visit


def test_each_tab_has_its_own_page_patient_and_view(visit):
    seen_from(visit, "left").adopt(analysis_of("a"))
    visit.tab.page, visit.view.entering = "Cohort", True
    visit.choose("p1")
    seen_from(visit, "right").choose("p2")
    assert (visit.tab.page, visit.tab.patient, visit.view.entering) == ("Home", "p2", False)
    seen_from(visit, "left")
    assert (visit.tab.page, visit.tab.patient, visit.view.entering) == ("Cohort", "p1", True)
    visit.adopt(analysis_of("b"))
    assert seen_from(visit, "right").tab.patient is None


def test_a_new_tab_starts_with_the_last_ones_choices_and_then_goes_its_own_way(visit):
    seen_from(visit, "left").view.chosen.setdefault("graph", []).append("bmi")
    visit.tabs["right"] = visit.tab.successor()
    seen_from(visit, "right").view.chosen.setdefault("graph", []).append("age")
    assert visit.view.chosen.setdefault("graph", []) == ["bmi", "age"]
    assert seen_from(visit, "left").view.chosen.setdefault("graph", []) == ["bmi"]


def test_only_a_change_to_what_they_share_puts_the_other_tab_behind(visit):
    left, right = visit.tabs.values()
    seen_from(visit, "left").choose("p1")
    visit.settings = visit.settings
    assert not right.behind
    visit.adopt(analysis_of("a"))
    assert (left.behind, right.behind, right.other_table) == (False, True, False)


def test_a_control_drawn_for_another_table_changes_nothing(visit, monkeypatch):
    monkeypatch.setattr(visitors, "_connections", {None: SimpleNamespace(visit=visit)})
    seen_from(visit, "left").table, called = object(), []
    for tab in ("left", "right"):
        seen_from(visit, tab)
        visitors.one_tab_at_a_time(lambda: called.append(visit.calling_tab()))
    assert called == ["left"]


@pytest.mark.parametrize(("still_waits", "receiver"), [(60, "left"), (-1, "right")])
def test_a_result_goes_to_the_tab_that_waits_for_it(visit, still_waits, receiver):
    got = []
    seen_from(visit, "left")
    run = runs.start(visit, "sum", lambda progress: 3, lambda _: got.append(visit.calling_tab()))
    assert run.wait(60)
    run.awaited_until = time.monotonic() + still_waits
    for tab in ("right", "left"):
        runs.collect(seen_from(visit, tab))
    assert got == [receiver]


def test_an_address_is_a_position_that_leads_back_to_the_patient():
    analysis = analysis_of("a")
    visit = Visit(analysis=analysis, new_patients=analysis_of("b", patients=("n1", "n2")))
    for source, patient_id, query in (
        (analysis, "p2", {"at": "2"}),
        (visit.new_patients, "n1", {"new": "1"}),
    ):
        shown = SimpleNamespace(
            fitted=source is analysis, explanation=source.explanation, patient_id=patient_id
        )
        assert picker._address_of(shown) == query
        assert picker._follow(visit, analysis, query)
        assert (visit.view.new_patient or visit.tab.patient) == patient_id


@pytest.mark.parametrize(
    "position", ["0", "3", "-1", "p1", "", "1.0", "²", "9" * 5000], ids=range(8)
)
def test_an_address_outside_the_list_chooses_nobody(position):
    visit = Visit(analysis=analysis_of("a"))
    assert not picker._follow(visit, visit.analysis, {"at": position})
    assert not picker._follow(visit, visit.analysis, {"new": "1"})
    assert visit.tab.patient is None
