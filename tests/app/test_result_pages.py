"""The Patient, Cohort and Graph pages in every state, without a browser."""

import pytest
from streamlit.testing.v1 import AppTest

from eel_app.shell import page, widgets
from eel_app.site import ROOT
from eel_app.visit.state import Visit
from eel_core.answers.patient.new_patients import with_typed_patient
from eel_core.answers.roster import Filter, Side
from eel_core.knowledge.clinical import CREDIT
from tests.answers import analyses
from tests.answers.patient import test_with_map

PATIENT_TABS = ("Causes", "Pathway", "What if", "Record", "Compare")


@pytest.fixture
def visit(monkeypatch):
    visit = Visit()
    monkeypatch.setattr(page, "set_up", lambda title: visit)
    monkeypatch.setattr(page, "link", lambda name, label=None: None)
    return visit


def opened(visit, name, analysis=None, **state):
    if analysis is not None:
        visit.analysis, visit.settings = analysis, analysis.settings
    app = AppTest.from_file(ROOT / page.PAGES[name], default_timeout=120)
    for key, value in state.items():
        app.session_state[key] = value
    assert not app.run().exception
    return app


def shows_something(app):
    return bool(app.get("plotly_chart") or app.dataframe or app.table or app.info or app.metric)


@pytest.mark.parametrize(
    "make",
    [
        analyses.with_reruns,
        analyses.continuous,
        analyses.unpredictable,
        analyses.breast_cancer,
        analyses.flexible,
    ],
)
def test_no_view_is_blank(visit, make):
    for tab in PATIENT_TABS:
        assert shows_something(opened(visit, "Patient", make(), patient_tab=tab))
    assert shows_something(opened(visit, "Cohort"))
    assert shows_something(opened(visit, "Graph"))


def test_every_tab_works_with_signs_and_with_no_candidate_cause(visit):
    for analysis in (test_with_map.analysed(), test_with_map.signs_only()):
        for tab in PATIENT_TABS:
            assert shows_something(opened(visit, "Patient", analysis, patient_tab=tab))
        for other in ("Another patient", "Ordinary Shapley values"):
            app = opened(visit, "Patient", analysis, patient_tab="Compare", compare=other)
            assert shows_something(app)
        assert CREDIT in [each.value for each in app.caption]
    assert app.header[0].value.startswith("No candidate cause was measured")


def test_a_link_shows_its_patients_and_the_graph_page_keeps_its_choices(visit):
    app = opened(visit, "Graph", analyses.flexible())
    app.selectbox("variable").set_value("systolic").run()
    app.selectbox("neighbour").set_value("diastolic").run()
    app.toggle("coloured").set_value(True).run()
    graph, patients = opened(visit, "Graph").get("plotly_chart")
    assert "Raises risk" in graph.proto.spec
    assert "diastolic" in patients.proto.spec


def test_no_tab_promises_root_causes_where_none_can_be_firm(visit):
    assert opened(visit, "Patient", analyses.all_linked()).tabs[0].label == "Signals"


def test_without_rows_a_typed_patient_can_be_explored(visit):
    analysis = analyses.without_rows()
    assert opened(visit, "Patient", analysis).header[0].value == "Explain a new patient"
    visit.new_patients = with_typed_patient(analysis, None, "A", {analyses.SOURCE: 13.0})
    for tab in PATIENT_TABS:
        assert shows_something(opened(visit, "Patient", patient_tab=tab))
    assert all(shows_something(opened(visit, name)) for name in ("Cohort", "Graph"))


def test_a_filter_moves_to_a_matching_patient_and_outlasts_the_page(visit):
    analysis = analyses.awkward()
    ids = analysis.explanation.values.index
    app = opened(visit, "Patient", analysis)
    app.radio("filter_side").set_value(Side.UNKNOWN).run()
    assert visit.patient == ids[20]
    app = opened(visit, "Patient")
    assert app.button("previous").disabled
    app.button("next").click().run()
    assert visit.patient == ids[21]


def test_a_filter_that_nobody_passes_says_so_and_keeps_the_patient(visit):
    app = opened(visit, "Patient", analyses.clinic())
    before = visit.patient
    app.radio("filter_side").set_value(Side.UNKNOWN).run()
    assert "No patient matches" in app.warning[0].value
    assert visit.patient == before


def test_a_long_list_of_ids_is_searched_on_the_server(visit, monkeypatch):
    monkeypatch.setattr(widgets, "_LISTED_IDS", 100)
    app = opened(visit, "Patient", analyses.clinic())
    app.text_input("patient_text").set_value("0777").run()
    assert visit.patient == app.text_input("patient_text").value == "SIM-0777"
    app.text_input("patient_text").set_value("nobody").run()
    assert "nobody" in app.toast[0].value
    assert visit.patient == "SIM-0777"


def test_at_most_fifty_words_come_before_the_chart_with_every_control_on_show(visit):
    analysis = analyses.awkward()
    visit.analysis = analysis
    visit.view.wanted = Filter(level=(0.5, 1.0))
    visit.new_patients = with_typed_patient(analysis, None, "A", {analyses.SOURCE: 13.0})
    app = opened(visit, "Patient", analysis)
    toolbar, lead = list(app.main.children.values())[:2]
    said = [visit.patient, *PATIENT_TABS, *app.button_group("source").options]
    said += [each.label for each in toolbar.button if each.key != "clear_filter"]
    said += [each.proto.popover.label for part in (toolbar, lead) for each in part.get("popover")]
    said += [lead.header[0].value, lead.markdown[-1].value]
    assert "stands out" in " ".join(said)
    assert 40 < len(" ".join(said).split()) <= 50


def test_every_comparison_is_drawn(visit):
    for other in ("Another patient", "Ordinary Shapley values"):
        app = opened(visit, "Patient", analyses.flexible(), patient_tab="Compare", compare=other)
        assert app.get("plotly_chart")
