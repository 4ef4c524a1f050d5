"""The Analysis page, driven without a browser."""

import pytest

from eel_app.analysis import kept_runs
from eel_app.data import editing
from eel_core.analysis import analyse
from tests.app.analysis.driving import on_tab, page_with
from tests.app.pages import said
from tests.cohort.tables import mixed_ward
from tests.trust.cohorts import open_pair

HABITS = ("smoker", "cigarettes")


@pytest.fixture
def opened():
    return page_with(mixed_ward())


def test_named_groups_reach_the_settings_and_a_clash_is_refused(opened):
    app, visit = opened
    on_tab(app, "Groups").text_input(key="group_0_name").input("Sugar")
    on_tab(app, "Groups").multiselect(key="group_0").set_value(["glucose", "insulin"])
    on_tab(app, "Groups").multiselect(key="group_1").set_value(list(HABITS))
    for name, refusal in (("Sugar", "Two groups are named"), ("pain", "another column")):
        on_tab(app, "Groups").text_input(key="group_1_name").input(name)
        assert refusal in on_tab(app, "Groups").error[0].value
    assert dict(visit.settings.method.groups) == {
        "Sugar": ("glucose", "insulin"),
        "Smoking": HABITS,
    }


def test_a_link_is_settled_a_found_group_is_named_and_the_runs_are_compared(monkeypatch):
    monkeypatch.setattr(kept_runs, "start_stability", lambda visit: None)
    frame, ill = open_pair()
    app, visit = page_with(frame.drop(columns="idler").assign(disease=ill))
    app.radio(key="method").set_value("flexible").run()
    visit.adopt(first := analyse(visit.cohort, visit.settings))
    app.run()
    visit.runs["open_links"].wait(60)
    assert "Does left come before right?" in said(app.run())
    app.button(key="settle_1").click().run()
    assert (visit.settings.knowledge.arrows, visit.out_of_date) == ((("right", "left"),), True)

    on_tab(app, "Groups").text_input(key="found_0_name").input("Pair")
    assert not on_tab(app, "Groups").error
    assert visit.settings.method.groups == (("Pair", ("left", "right")),)
    assert list(visit.analysis.model.groups_) == ["left and right"]

    visit.adopt(analyse(visit.cohort, visit.settings))
    on_tab(app, "Runs")
    assert list(app.table[-1].value["Setting"]) == ["Arrows added", "Groups"]
    assert [kept.name for kept in visit.history][1] == "right → left, groups: Pair"
    app.button(key="kept_show_0").click()
    on_tab(app, "Runs")
    assert (visit.analysis, visit.settings) == (first, first.settings)
    app.button(key="kept_remove_0").click()
    on_tab(app, "Runs")
    assert (len(visit.history), list(visit.analysis.model.groups_)) == (1, ["Pair"])


def test_changing_the_method_rebuilds_the_cohort_and_leaves_the_last_result_its_label(opened):
    app, visit = opened
    editing.change(visit, measure=["pain"])
    app.radio(key="method").set_value("refined").run()
    assert "sets aside 'smoker'" in app.warning[0].value
    assert "smoker" not in visit.cohort.measurements

    visit.adopt(analyse(visit.cohort, visit.settings))
    app.radio(key="method").set_value("flexible").run()
    assert "smoker" in visit.cohort.measurements
    assert visit.out_of_date
    assert "on show:** The refined method" in said(app)


def test_a_method_that_would_have_nothing_to_analyse_is_not_taken():
    app, visit = page_with(mixed_ward()[["smoker", "pain", "ill"]])
    app.radio(key="method").set_value("published").run()
    assert "The method was not changed" in app.warning[0].value
    assert (visit.settings.method.method, app.radio(key="method").value) == ("auto", "auto")
