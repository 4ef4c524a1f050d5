"""The Patient, Cohort and Graph pages in every state, without a browser."""

import json
from types import SimpleNamespace

import pytest

from eel_app.patient import answer
from eel_app.shell import widgets
from eel_app.visit import state
from eel_core import examples
from eel_core.answers.patient.new_patients import with_typed_patient
from eel_core.answers.roster import Filter, Side
from eel_core.basics.text import markdown
from eel_core.knowledge.clinical import CREDIT
from tests.answers import analyses
from tests.answers.mapped import mapped, signs_only
from tests.answers.patient import test_with_map
from tests.app.pages import PATIENT_TABS, charts, opened, run, said
from tests.epidemiology.cohorts import by_sex


def shows_something(app):
    return bool(charts(app) or app.dataframe or app.table or app.info or app.metric)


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
        for other in ("Another patient", "An ordinary risk calculator"):
            app = opened(visit, "Patient", analysis, patient_tab="Compare", compare=other)
            assert shows_something(app)
        assert CREDIT in [each.value for each in app.caption]
    assert app.header[0].value.startswith("No candidate cause was measured")


def test_a_link_shows_its_patients_and_the_graph_page_keeps_its_choices(visit):
    app = opened(visit, "Graph", analyses.flexible())
    app.selectbox("variable").set_value("systolic").run()
    app.selectbox("neighbour").set_value("diastolic").run()
    app.toggle("coloured").set_value(True).run()
    graph, patients = charts(opened(visit, "Graph")).values()
    assert "Raises risk" in graph
    assert "diastolic" in patients


def test_no_tab_promises_root_causes_where_none_can_be_firm(visit):
    assert opened(visit, "Patient", analyses.all_linked()).tabs[0].label == "Causes"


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
    assert visit.tab.patient == ids[20]
    app = opened(visit, "Patient")
    assert app.button("previous").disabled
    app.button("next").click().run()
    assert visit.tab.patient == ids[21]


def test_a_filter_that_nobody_passes_says_so_and_keeps_the_patient(visit):
    app = opened(visit, "Patient", analyses.clinic())
    before = visit.tab.patient
    app.radio("filter_side").set_value(Side.UNKNOWN).run()
    assert "No patient matches" in app.warning[0].value
    assert visit.tab.patient == before


def test_a_long_list_of_ids_is_searched_on_the_server(visit, monkeypatch):
    monkeypatch.setattr(widgets, "_LISTED_IDS", 100)
    app = opened(visit, "Patient", analyses.clinic())
    app.text_input("patient_text").set_value("0777").run()
    assert visit.tab.patient == app.text_input("patient_text").value == "SIM-0777"
    app.text_input("patient_text").set_value("nobody").run()
    assert "nobody" in app.toast[0].value
    assert visit.tab.patient == "SIM-0777"


def test_at_most_fifty_words_come_before_the_chart_with_every_control_on_show(visit):
    analysis = analyses.awkward()
    visit.analysis = analysis
    visit.view.wanted = Filter(level=(0.5, 1.0))
    visit.new_patients = with_typed_patient(analysis, None, "A", {analyses.SOURCE: 13.0})
    app = opened(visit, "Patient", analysis)
    body = next(each for each in app.main.children.values() if hasattr(each, "children"))
    toolbar, lead = list(body.children.values())[:2]
    words = [visit.tab.patient, *PATIENT_TABS, *app.button_group("source").options]
    words += [each.label for each in toolbar.button if each.key != "clear_filter"]
    words += [each.proto.popover.label for part in (toolbar, lead) for each in part.get("popover")]
    words += [lead.header[0].value, lead.markdown[-1].value]
    assert "stands out" in " ".join(words)
    assert 40 < len(" ".join(words).split()) <= 50


def test_every_comparison_is_drawn(visit):
    for other in ("Another patient", "An ordinary risk calculator"):
        app = opened(visit, "Patient", analyses.flexible(), patient_tab="Compare", compare=other)
        assert charts(app)


def test_the_next_patient_is_read_and_drawn_before_the_click(visit, monkeypatch):
    monkeypatch.setattr(answer, "Timer", lambda seconds, read: SimpleNamespace(start=read))
    app = opened(visit, "Patient", analyses.flexible())
    first, ahead = charts(app), visit.view.ahead[0]
    monkeypatch.setattr(answer, "Timer", lambda seconds, read: SimpleNamespace(start=list))
    for module, name in ((state, "read_patient"), (answer, "patient_bars"), (answer, "surprises")):
        monkeypatch.delattr(module, name)
    app.button("next").click()
    run(app)
    assert visit.view.shown is ahead
    assert charts(app) != first
    (chart,) = (each.proto for each in app.get("bidi_component") if "next" in each.proto.json)
    assert json.loads(chart.json)["next"] == next(iter(visit.view.ahead[1].kept.values())).bars


def test_a_users_own_table_does_not_simulate_the_clinic(visit, monkeypatch):
    monkeypatch.delattr(examples, "simulate_clinic")
    assert "Simulated" not in said(opened(visit, "Patient", analyses.awkward()))


def test_several_things_change_at_once_and_are_forgotten_for_the_next_patient(visit):
    def after(change):
        return said(run(app, patient_tab="What if")), [each.label for each in app.metric]

    analysis = visit.analysis = analyses.flexible()
    causes, table = analysis.explanation.attribution.causes, analysis.explanation.measurements
    smokers = table[(causes["cause"] == analyses.PRESSURE) & (table["smoker"] == 1)]
    first, second = smokers["systolic"].nlargest(2).index
    visit.choose(first)
    app = opened(visit, "Patient", analysis, patient_tab="What if")

    def control(kind, label):
        return next(each for each in app.get(kind) if each.label.startswith(label))

    assert len([each for each in app.slider if each.key.startswith("what_if")]) == 2
    after(app.multiselect("what_if_names").select("smoker"))
    words, _ = after(control("radio", "smoker").set_value(0))
    assert "cough" in app.table[0].value.to_string()
    assert "The size is uncertain" not in words
    words, _ = after(control("slider", "systolic").set_value(control("slider", "systolic").min))
    assert markdown("The size is uncertain: systolic moves together") in words
    assert "“no” for “smoker”" in words
    assert "After" not in after(control("button", "Reset").click())[1]
    assert "After" in after(control("button", "Make typical").click())[1]
    assert "After" not in after(visit.choose(second))[1]
    assert "smoker" not in app.multiselect("what_if_names").value


@pytest.mark.parametrize("name", ["Cohort", "Graph"])
def test_a_page_that_relies_on_the_map_credits_it(visit, name):
    assert markdown(CREDIT) in said(opened(visit, name, mapped()))


def test_with_no_candidate_the_pages_say_so_and_start_no_refit(visit):
    cohort = said(opened(visit, "Cohort", signs_only()))
    assert "No candidate cause was measured" in cohort
    assert "MCV and RDW are signs" in cohort
    assert "Only the background was fitted" in said(opened(visit, "Graph"))
    for tab in ("Repeat analyses", "Sensitivity", "Second opinion"):
        assert "no candidate cause" in opened(visit, "Trust", trust_tab=tab).info[0].value
    for tab in ("Assumptions", "Another cohort"):
        assert "no answer to trust" in said(opened(visit, "Trust", trust_tab=tab))
    assert not visit.runs


def test_each_of_a_papers_tabs_shows_its_own_part(visit):
    expected = {"Effects": "Adjusted for", "Subgroups": "Firm answers", "Table 1": "Missing"}
    for tab, heading in expected.items():
        assert heading in opened(visit, "Cohort", by_sex(), paper_tab=tab).table[0].value
    assert "Holm" in said(opened(visit, "Cohort", paper_tab="Methods"))
