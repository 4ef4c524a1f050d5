"""The Analysis page, driven without a browser."""

import pytest
from streamlit.testing.v1 import AppTest

from eel_app.data import editing
from eel_app.site import ROOT
from eel_core.analysis import analyse
from tests.cohort.tables import csv_bytes, mixed_ward


def page_with(frame):
    app = AppTest.from_file(str(ROOT / "app.py"), default_timeout=60)
    visit = app.switch_page("pages/2_Analysis.py").run().session_state["visit"]
    editing.receive(visit, "ward.csv", csv_bytes(frame))
    return app.run(), visit


@pytest.fixture
def opened():
    return page_with(mixed_ward())


def test_stages_and_named_groups_reach_the_settings(opened):
    app, visit = opened
    app.multiselect(key="stage_0").select("smoker").run()
    app.multiselect(key="stage_1").select("glucose").run()
    app.text_input(key="group_name_0").input("Sugar").run()
    app.multiselect(key="group_0").set_value(["glucose", "insulin"]).run()
    app.multiselect(key="group_1").select("pain").run()
    app.text_input(key="group_name_1").input("Sugar").run()
    assert "Two groups are named" in app.error[0].value
    assert visit.settings.method.order == (("smoker",), ("glucose",))
    assert dict(visit.settings.method.groups) == {
        "Sugar": ("glucose", "insulin"),
        "Group 2": ("pain",),
    }

    app.multiselect(key="background").select("pain").run()
    app.multiselect(key="stage_0").set_value([]).run()
    assert (visit.settings.method.order, len(visit.settings.method.groups)) == ((("glucose",),), 1)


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
    assert any("Last run:** The refined method" in each.value for each in app.caption)


def test_a_method_that_would_have_nothing_to_analyse_is_not_taken():
    app, visit = page_with(mixed_ward()[["smoker", "pain", "ill"]])
    app.radio(key="method").set_value("published").run()
    assert "The method was not changed" in app.warning[0].value
    assert (visit.settings.method.method, app.radio(key="method").value) == ("auto", "auto")
