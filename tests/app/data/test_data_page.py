"""The Data page, driven without a browser."""

import re
from dataclasses import replace

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

from eel_app.data import editing
from eel_app.site import ROOT
from eel_app.visit.state import File, Visit
from eel_core.analysis import analyse
from eel_core.analysis.settings import MethodSettings, Settings
from eel_core.basics.errors import InputError
from eel_core.cohort import ReadOptions
from tests.awkward import AWKWARD
from tests.cohort.tables import csv_bytes, followed, mixed_ward, ward, workbook_bytes

WARD = ward().rename(columns={"ill": "diagnosis"})


def upload(app, data, name="ward.csv", key="table_file"):
    """`data` is a file's bytes, or the paths of several files."""
    files = [(name, data)] if isinstance(data, bytes) else [(f.name, f.read_bytes()) for f in data]
    zone = next(each for each in app.file_uploader if each.key.startswith(key))
    given = [(*file, "application/octet-stream") for file in files]
    zone.set_value(given[0] if key == "settings_file" else given).run()
    assert not app.exception
    return app.session_state["visit"]


@pytest.fixture
def app():
    test = AppTest.from_file(str(ROOT / "app.py"), default_timeout=60)
    return test.switch_page("pages/1_Data.py").run()


def test_a_plain_table_is_ready_with_no_choice_to_make(app):
    visit = upload(app, csv_bytes(WARD))
    cases = (WARD["diagnosis"] == "yes").sum()
    assert f"120 patients ({cases} cases and {120 - cases} controls)" in app.success[0].value
    assert visit.cohort.measurements.shape == (120, 4)


def test_codes_are_asked_about_and_the_answer_makes_the_cohort(app):
    visit = upload(app, csv_bytes(WARD.assign(diagnosis=[1, 2, 2] * 40)))
    assert "Choose which value" in app.info[0].value
    assert visit.cohort is None
    app.pills(key="disease").set_value(["1"]).run()
    assert visit.cohort.report.cases_used == 40
    app.pills(key="disease").set_value(["1", "2"]).run()
    assert visit.cohort.report.cases_used == 80


def test_the_choice_for_missing_values_and_a_declared_code_reach_the_cohort(app):
    visit = upload(app, csv_bytes(WARD.assign(sodium=WARD["sodium"].mask(WARD.index < 10, 999))))
    app.selectbox(key="coded_column").select("sodium").run()
    app.multiselect(key="codes").select("999").run()
    assert visit.cohort.report.rows_used == 110
    app.radio(key="missing").set_value("impute").run()
    assert visit.cohort.imputed["sodium"].sum() == 10


def test_a_remedy_is_applied_in_one_click(app):
    skewed = np.random.default_rng(4).lognormal(0, 1.2, 120)
    visit = upload(app, csv_bytes(WARD.assign(crp=skewed)))
    assert not visit.cohort.report.warnings
    refined = replace(visit.settings, method=MethodSettings("refined"))
    upload(app, refined.to_json().encode(), "settings.json", "settings_file")
    app.button(key="remedy_0").click().run()
    assert (visit.settings.cohort.log, visit.cohort.report.warnings) == (("crp",), ())


def test_each_step_of_a_remedy_is_a_button_and_the_page_names_no_flag(app):
    frame = followed().rename(columns={"ill": "diagnosis"})
    visit = upload(app, csv_bytes(frame.assign(sodium=frame["sodium"].mask(frame.index < 9, 999))))

    def buttons():
        return {each.label: each for each in app.button if (each.key or "").startswith("remedy")}

    assert [*buttons()][:3] == [
        "Use it as the time to event",
        "Ignore it",
        "Keep it as a measurement",
    ]
    assert not [each.value for each in app.markdown if re.search(r"\(\\?-", each.value)]
    buttons()["Use it as the time to event"].click().run()
    buttons()["Read them as missing"].click().run()
    assert (visit.cohort.outcome, visit.cohort.report.rows_used) == ("survival", 291)


def test_categories_are_analysed_and_codes_can_be_marked_unordered(app):
    visit = upload(app, csv_bytes(mixed_ward()))
    assert (visit.settings.method.method, visit.cohort.report.set_aside) == ("auto", {})
    app.multiselect(key="unordered").select("ecog").run()
    assert visit.cohort.recipe.levels["ecog"] == ("0", "1", "2", "3")


def test_a_numeric_outcome_is_proposed_as_continuous(app):
    visit = upload(app, csv_bytes(WARD))
    app.selectbox(key="diagnosis").select("insulin").run()
    assert (visit.cohort.outcome, app.toggle(key="continuous_outcome").value) == (
        "continuous",
        True,
    )


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"%PDF-1.7", "not a table"),
        (csv_bytes(WARD.assign(diagnosis="yes", smoker=["yes", "no"] * 60)), "only one class"),
    ],
    ids=["empty", "no table", "one class"],
)
def test_a_bad_upload_names_the_cause_and_leaves_the_analysis(app, data, cause):
    visit = upload(app, csv_bytes(WARD))
    visit.adopt(analysis := analyse(visit.cohort, visit.settings))
    upload(app, data, "bad.csv")
    assert cause in app.error[0].value
    assert visit.analysis is analysis


def test_an_ambiguous_file_is_read_once_the_user_settles_it(app):
    counts = [f"{count:,}" for count in range(900, 1980, 9)]
    visit = upload(app, csv_bytes(WARD[["diagnosis"]].assign(platelets=counts), sep=";"))
    assert "two ways" in app.error[0].value
    app.selectbox(key="decimal").select(".").run()
    assert (visit.table.frame["platelets"].max(), visit.settings.reading.decimal) == (1971, ".")


def test_another_sheet_can_be_chosen(app):
    visit = upload(app, workbook_bytes(spring=WARD, autumn=WARD[:70]), "ward.xlsx")
    app.selectbox(key="sheet").select("autumn").run()
    assert (visit.cohort.report.rows_read, visit.settings.reading.sheet) == (70, "autumn")


def test_a_way_of_reading_that_fails_can_be_taken_back(app):
    visit = upload(app, csv_bytes(WARD))
    app.number_input(key="header_row").set_value(500).run()
    assert "cannot be row 500" in app.error[0].value
    next(button for button in app.button if button.label == "Dismiss").click().run()
    assert (len(app.error), visit.upload.options, len(visit.table)) == (0, ReadOptions(), 120)


def test_a_settings_file_is_applied_whole_or_not_at_all(app):
    visit = upload(app, csv_bytes(WARD))
    before = visit.settings
    unfit = replace(before, method=MethodSettings(unmeasured=["urea"]))
    upload(app, unfit.to_json().encode(), "settings.json", "settings_file")
    assert "no column 'urea'" in app.error[0].value
    assert visit.settings == before

    wanted = Settings(
        ReadOptions(delimiter=","),
        replace(before.cohort, ignore=["sodium"]),
        MethodSettings(seed=3),
    )
    upload(app, wanted.to_json().encode(), "settings.json", "settings_file")
    assert visit.settings == wanted
    assert "sodium" not in visit.cohort.measurements


def test_a_corrected_file_keeps_the_choices_and_another_file_starts_afresh():
    visit = Visit()
    editing.receive_files(visit, [File("ward.csv", csv_bytes(WARD))])
    editing.change(visit, ignore=["sodium"])
    editing.receive_files(visit, [File("corrected.csv", csv_bytes(WARD[:100]))])
    assert visit.cohort.measurements.shape == (100, 3)
    other = WARD[["sodium", "diagnosis"]]
    editing.receive_files(visit, [File("other.csv", csv_bytes(other))])
    assert list(visit.cohort.measurements) == ["sodium"]


def test_the_file_of_a_reopened_analysis_gets_its_settings_back():
    first = Visit()
    editing.receive_files(first, [File("ward.csv", csv_bytes(WARD))])
    editing.change(first, ignore=["sodium"])
    visit = Visit(analysis=analyse(first.cohort, first.settings))
    editing.receive_files(visit, [File("renamed.csv", csv_bytes(WARD))])
    assert (visit.settings, visit.out_of_date) == (first.settings, False)


def test_ignoring_a_column_suspends_the_declarations_about_it():
    visit = Visit()
    with pytest.raises(InputError, match="Upload the table first"):
        editing.apply_settings(visit, Settings())
    editing.receive_files(visit, [File("ward.csv", csv_bytes(WARD))])
    visit.settings = replace(
        visit.settings, method=MethodSettings(suspected=[["glucose", "sodium"]])
    )
    editing.change(visit, ignore=["sodium"])
    assert visit.settings.method.suspected == ()


def press(app, label):
    next(button for button in app.button if button.label == label).click().run()
    assert not app.exception


def test_visits_are_recognised_and_the_alternatives_offered(app):
    visit = upload(app, [AWKWARD / "visits_unfamiliar_id.csv"])
    assert (app.selectbox(key="rows").value, len(visit.cohort.measurements)) == ("visits", 240)
    assert "60 patients" in app.success[0].value
    app.segmented_control(key="visits").set_value("last").run()
    assert visit.cohort.measurements.loc["1009", "glucose"] == 111.2
    app.selectbox(key="rows").select("patients").run()
    assert visit.cohort.report.rows_used == 240


def test_a_doubt_about_what_a_row_is_can_be_answered(app):
    sideways = (AWKWARD / "patients_in_columns.csv").read_bytes().replace(b"disease", b"chory")
    visit = upload(app, sideways)
    press(app, "Each column is a patient")
    assert (len(visit.table), visit.table.layout) == (60, "columns")
    long = (AWKWARD / "long_labs.csv").read_text().replace("test,value", "co,ile")
    for test, name in {"glucose": "zuk", "ldl": "tlu", "crp": "ent"}.items():
        long = long.replace(test, name)
    upload(app, long.encode())
    assert "one test's result?" in app.error[0].value
    app.selectbox(key="long_names").select("co").run()
    app.selectbox(key="long_values").select("ile").run()
    assert visit.cohort.measurements.shape == (80, 3)


def test_a_file_is_added_to_be_joined_and_can_be_removed(app):
    visit = upload(app, [AWKWARD / "join_labs.xpt"])
    upload(app, [AWKWARD / "join_diagnosis.xpt"], key="more_files")
    assert (visit.cohort.report.rows_used, visit.cohort.report.id_name) == (200, "SEQN")
    app.button(key="remove_file_1").click().run()
    assert "disease" not in visit.table.names


def test_a_file_that_cannot_be_joined_changes_nothing(app):
    visit = upload(app, csv_bytes(WARD))
    cohort = visit.cohort
    upload(app, [AWKWARD / "two_units.csv"], key="more_files")
    assert "'two_units.csv' cannot be joined" in " ".join(
        each.value for each in (*app.error, *app.markdown)
    )
    assert visit.cohort.measurements.equals(cohort.measurements)


@pytest.mark.parametrize(
    ("name", "label", "is_right"),
    [
        ("follow_up.csv", "Use it as the time to event", lambda cohort: cohort.time is not None),
        ("two_units.csv", "Convert to mg/dL", lambda cohort: cohort.report.rows_used == 200),
        (
            "missing_codes.csv",
            "Read them as missing",
            lambda cohort: bool(cohort.recipe.missing_codes) and cohort.report.rows_used < 200,
        ),
    ],
)
def test_a_question_about_the_table_is_answered_in_one_click(app, name, label, is_right):
    visit = upload(app, [AWKWARD / name])
    assert not is_right(visit.cohort)
    press(app, label)
    assert is_right(visit.cohort)


def test_blanks_can_be_counted_as_controls(app):
    visit = upload(app, [AWKWARD / "flag_or_blank.csv"])
    assert visit.cohort is None
    app.toggle(key="blank").set_value(True).run()
    assert visit.cohort.report.cases_used == 99


def test_a_column_without_a_header_is_given_a_label_and_its_codes_names(app):
    frame = WARD.assign(diagnosis=[0, 1] * 60, id=[1, 2, 2] * 40)
    visit = upload(app, csv_bytes(frame, header=False))
    app.text_input(key="label").input("Ward").run()
    app.text_input(key="code_0").input("East").run()
    app.text_input(key="code_1").input("West").run()
    assert visit.settings.study.dictionary[0][1].label == "Ward"
    assert list(visit.table.columns["column 1"].values.categories) == ["East", "West"]
