"""The Analysis page, driven without a browser."""

from dataclasses import replace

import pytest
from streamlit.testing.v1 import AppTest

from eel_app.analysis import kept_runs
from eel_app.data import editing
from eel_app.site import ROOT
from eel_app.visit.state import Visit
from eel_app.visit.upload import File
from eel_core.analysis import analyse
from tests.cohort.tables import csv_bytes, mixed_ward
from tests.trust.cohorts import open_pair

HABITS = ("smoker", "cigarettes")


def page_with(frame):
    app = AppTest.from_file(str(ROOT / "app.py"), default_timeout=60)
    visit = app.switch_page("pages/2_Analysis.py").run().session_state["visit"]
    editing.receive_files(visit, [File("ward.csv", csv_bytes(frame))])
    return app.run(), visit


def on_tab(app, name):
    app.session_state["analysis_tab"] = name
    return app.run()


def said(app):
    return " ".join(each.value for each in (*app.markdown, *app.caption))


@pytest.fixture
def opened():
    return page_with(mixed_ward())


def test_the_proposed_order_can_be_changed_dropped_and_brought_back(opened):
    app, visit = opened
    assert visit.settings.method.order == (HABITS,)
    assert "Proposed from the columns" in said(app)
    app.multiselect(key="stage_1").set_value(["glucose", "cigarettes"]).run()
    assert visit.settings.method.order == (("smoker",), ("glucose", "cigarettes"))
    assert "Proposed from the columns" not in said(app)
    app.button(key="drop_order").click().run()
    assert visit.settings.method.order == ()
    app.button(key="propose_order").click().run()
    assert visit.settings.method.order == (HABITS,)


@pytest.mark.parametrize("own", [None, (), (("glucose",), ("pain",), ("insulin",))])
def test_only_a_proposed_order_follows_the_columns(own):
    visit, table = Visit(), csv_bytes(mixed_ward())
    editing.receive_files(visit, [File("ward.csv", table)])
    if own is not None:
        method = replace(visit.settings.method, order=own)
        editing.apply_settings(visit, replace(visit.settings, method=method))
    editing.change(visit, ignore=HABITS)
    editing.change(visit, ignore=())
    editing.receive_files(visit, [File("ward.csv", csv_bytes(mixed_ward(seed=1)))])
    assert visit.settings.method.order == ((HABITS,) if own is None else own)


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
    assert (visit.settings.method.order, visit.out_of_date) == ((("right",),), True)

    on_tab(app, "Groups").text_input(key="found_0_name").input("Pair")
    assert not on_tab(app, "Groups").error
    assert visit.settings.method.groups == (("Pair", ("left", "right")),)
    assert list(visit.analysis.model.groups_) == ["left and right"]

    visit.adopt(analyse(visit.cohort, visit.settings))
    on_tab(app, "Runs")
    assert list(app.table[-1].value["Setting"]) == ["What comes first", "Groups"]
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


def test_a_reply_that_changes_no_number_joins_the_run_and_a_no_puts_it_out_of_date():
    app, visit = page_with(mixed_ward()[["glucose", "sodium", "smoker", "ill"]])
    visit.adopt(analyse(visit.cohort, visit.settings))
    first, second = visit.analysis.predictors
    app.run().segmented_control[0].set_value("before").run()
    assert visit.analysis.settings.cohort.before_outcome == (first,)
    assert not visit.out_of_date
    app.segmented_control[1].set_value("after").run()
    assert second not in visit.cohort.measurements
    assert visit.out_of_date
    app.segmented_control[-1].set_value("unknown").run()
    assert second in visit.cohort.measurements
