"""A study's design and health records on the Data page, driven without a browser."""

import threading

import pytest

from eel_app.data import editing
from eel_app.visit.state import READING, File
from tests.app.pages import charts, finish_runs, opened, run, said
from tests.awkward import AWKWARD
from tests.cohort.tables import csv_bytes, ward
from tests.shared_data import shared_table

WARD = ward().rename(columns={"ill": "diagnosis"})


def data_page(visit, *paths, **roles):
    editing.receive_files(visit, [File(path.name, path.read_bytes()) for path in paths])
    app = finish_runs(opened(visit, "Data"), visit)
    if roles:
        editing.change(visit, **roles)
    return run(app)


def ward_page(visit):
    editing.receive_files(visit, [File("ward.csv", csv_bytes(WARD))])
    return opened(visit, "Data")


def click(app, label):
    return run(next(each for each in app.button if each.label == label).click().run())


def controls(app):
    widgets = (*app.selectbox, *app.multiselect, *app.toggle, *app.number_input)
    return {each.key.removeprefix("design_") for each in widgets if "design_" in (each.key or "")}


def test_a_plain_table_shows_few_options_until_all_are_asked_for(visit):
    app = ward_page(visit)
    assert controls(app) == {"where", "by", "time"}
    app.toggle(key="whole_design").set_value(True).run()
    assert controls(app) >= {"incident", "weights", "strata", "cluster"}


def test_a_condition_leaves_patients_out_and_the_flow_counts_them(visit):
    app = ward_page(visit)
    limit = round(WARD["sodium"].median())
    app.multiselect(key="design_where").set_value([f"sodium>={limit}"]).run()
    kept = int((WARD["sodium"] >= limit).sum())
    assert f"{kept} of 120 patients" in app.success[0].value
    assert f": {120 - kept}" in charts(app)["flow_of_patients"]


def test_a_condition_that_leaves_nobody_changes_nothing(visit):
    app = ward_page(visit)
    before = visit.settings
    app.multiselect(key="design_where").set_value(["sodium>9000"]).run()
    assert "leaves nobody" in app.error[0].value
    assert (visit.settings, visit.cohort.report.rows_used) == (before, 120)


@pytest.mark.parametrize(
    ("name", "roles", "button", "counts"),
    [
        ("competing.csv", ("status", "1", "years"), "Make 2 a competing event", (300, 64)),
        ("late_entry.csv", ("event", "1", "stop"), "Use start as the entry", (300, 140)),
        ("two_endpoints.csv", ("CNSR", "0", "AVAL"), "Keep PARAMCD=PFS", (240, 162)),
        (
            "two_time_columns.csv",
            ("vital_status", "Dead", "days_to_death"),
            "Take their time from days_to_last_followup",
            (200, 90),
        ),
    ],
)
def test_a_question_about_the_design_is_answered_in_one_click(visit, name, roles, button, counts):
    diagnosis, disease, time = roles
    app = data_page(visit, AWKWARD / name, diagnosis=diagnosis, disease=[disease], time=time)
    before = visit.settings
    app = click(app, button)
    assert visit.settings != before
    assert (visit.cohort.report.rows_used, visit.cohort.report.cases_used) == counts
    assert button not in [each.label for each in app.button]


def test_taking_the_time_away_takes_what_needs_it(visit):
    roles = {"diagnosis": "status", "disease": ["1"], "time": "years", "competing": ["2"]}
    app = data_page(visit, AWKWARD / "competing.csv", **roles)
    app.selectbox(key="design_time").set_value(None).run()
    assert (visit.cohort.outcome, visit.cohort.design) == ("binary", None)


@pytest.mark.parametrize(
    ("names", "counts"),
    [
        (["ehr_patients.csv", "ehr_conditions.csv", "ehr_observations.csv"], (160, 57)),
        (["fhir_bulk.zip"], (150, 55)),
    ],
)
def test_the_diagnosis_of_health_records_is_picked_from_a_list_with_counts(visit, names, counts):
    app = data_page(visit, *(AWKWARD / name for name in names))
    assert "Choose the diagnosis" in said(app)
    picker = app.selectbox(key="event")
    (listed,) = [each for each in picker.options if "Angina" in each]
    assert f"{counts[1]} patients" in listed
    run(picker.select_index(picker.options.index(listed)).run())
    assert (visit.cohort.report.rows_used, visit.cohort.report.cases_used) == counts
    assert any(name.lower().startswith("age") for name in visit.cohort.background)


def test_new_diabetes_in_real_records_is_set_up_on_the_page(visit):
    app = data_page(visit, shared_table("nafld.rda"))
    app.selectbox(key="event").select("diabetes").run()
    for setting, value in (("start", "0"), ("time", "futime")):
        app.selectbox(key=f"design_{setting}").select(value).run()
    app.multiselect(key="design_competing").select("status").run()
    run(app.radio(key="missing").set_value("impute").run())
    report = visit.cohort.report
    assert [(each.lost, each.left) for each in report.flow] == [(0, 17_549), (2_394, 15_155)]
    assert (report.cases_used, visit.cohort.design["competing"].sum()) == (1_058, 836)


def test_a_long_read_can_be_cancelled_and_leaves_the_table_as_it_was(visit, monkeypatch):
    app, reading, ended = ward_page(visit), threading.Event(), threading.Event()

    def slowly(files, options, progress):
        try:
            while True:
                progress(0.5, "Reading big.csv")
                reading.set()
                ended.wait(0.01)
        finally:
            ended.set()

    monkeypatch.setattr(editing, "read_files", slowly)
    before = visit.table
    editing.receive_files(visit, [File("big.csv", b"0" * 2_000_000)])
    assert reading.wait(60)
    assert visit.runs[READING].stage == "Reading big.csv"
    visit.runs[READING].cancel()
    assert ended.wait(60)
    assert "Cancelled. Nothing was changed." in said(run(app))
    assert visit.table is before
