"""From dated events to a cohort. `test_record_formats.py` has the adapters."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.analysis.intake import take_in
from eel_core.analysis.settings import Settings
from eel_core.basics.errors import InputError
from eel_core.cohort import CohortSettings, Recipe, prepare_patients, table_from_frame
from eel_core.cohort.build import second_cohort
from eel_core.study import Roles, StudySettings, assemble
from eel_core.study.files import read_files
from eel_core.study.records import find_records
from eel_core.study.records.records import database
from tests.awkward import AWKWARD
from tests.shared_data import shared_table
from tests.study.simulated import answers, said, table

EHR = [AWKWARD / f"ehr_{each}.csv" for each in ("conditions", "observations", "patients")]
ICU = [AWKWARD / f"icu_{each}.csv" for each in ("admissions", "patients", "stays")]
PERSONS = """patient_id,name,birth_date,death_date,sex,enrolled
p1,Ann Abel,1950-03-01,,F,2020-01-01
p2,Bo Berg,1960-03-01,2020-03-01,M,2020-01-01
p3,Cy Cole,1970-03-01,,F,2020-01-01
p4,Di Dunn,1980-03-01,,M,2020-01-01
p5,Ed Ernst,1990-03-01,,F,"""
LABS = """patient_id,date,test,value,unit
p1,2018-01-01,glucose,4,mmol/L
p1,2020-01-01 23:00,glucose,5,mmol/L
p1,2020-01-02,glucose,6,mmol/L
p2,2019-12-01,glucose,126.1,mg/dL
p3,2019-12-01,glucose,8,mmol/L
p4,2018-01-01,glucose,9,mmol/L
p4,2021-01-01,glucose,3,mmol/L"""
DIAGNOSES = """patient_id,date,icd10,description
p1,2019-01-01,M10.9,Gout
p1,2019-01-01,I20.0,Unstable angina
p1,2020-01-11,I20.9,"Angina pectoris, unspecified"
p3,2020-01-01,I20.9,"Angina pectoris, unspecified"
p4,2020-06-01,M10.9,Gout"""


def clinic(labs=LABS, **roles):
    texts = {"persons.csv": PERSONS, "labs.csv": labs, "diagnoses.csv": DIAGNOSES}
    tables = read_files([(name, text.encode()) for name, text in texts.items()])
    return assemble(tables, None, Roles(**{"event": "I20.9"} | roles))


def cohort_of(files, **choices):
    _, chosen, cohort = take_in(read_files(files), Settings.usual(CohortSettings(**choices)))
    return cohort, chosen


@pytest.mark.parametrize(
    ("files", "outcome", "counts", "tests"),
    [
        (EHR, {"event": "Angina"}, (57, 103), "Glucose LDL CRP"),
        ([AWKWARD / "cdm.zip"], {"event": "9100001"}, (66, 134), "Glucose LDL CRP"),
        ([AWKWARD / "fhir_bulk.zip"], {"event": "Angina"}, (55, 95), "Glucose LDL"),
        (ICU, {"diagnosis": "hospital_expire_flag"}, (78, 122), "glucose ldl crp"),
    ],
)
def test_an_export_gives_everyone_with_their_tests_and_age(files, outcome, counts, tests):
    cohort, _ = cohort_of(files, **outcome)
    assert (cohort.report.cases_used, cohort.report.controls_used) == counts
    others = {"Earache", "Head cold", "Sprained wrist", "admission_type"}
    assert set(cohort.measurements) - others == {"age", "sex", *tests.split()}
    assert cohort.measurements["age"].between(20, 100).all()


@pytest.mark.parametrize(
    ("name", "event", "counts"),
    [
        ("omop_sample.zip", "40481087", (28, 23)),
        ("fhir_sample", "Acute bronchitis (disorder)", (13, 6)),
    ],
)
def test_the_public_samples_are_read(name, event, counts):
    found = assemble(read_files([shared_table(name)]), None, Roles(event=event))
    assert (len(found), found.frame[found.outcome[0]].sum()) == counts


@pytest.mark.parametrize("start", ["2020-01-01", "enrolled"])
def test_with_a_start_the_outcome_is_the_time_to_a_new_event(start):
    found = clinic(start=start, competing=("death",))
    frame = found.frame.set_index("patient_id")
    assert frame["follow-up (days)"].to_dict() == {"p1": 10, "p2": 60, "p4": 366}
    expected = {"Angina pectoris": [1, 0, 0], "death": [0, 1, 0], "Gout": [1, 0, 0]}
    assert frame[[*expected, "age"]].to_dict("list") == expected | {"age": [69, 59, 39]}
    assert frame["glucose"].tolist() == pytest.approx([5, 7, 9], abs=0.01)
    assert ("Had the outcome at the start", 1) in [each[:2] for each in found.flow]
    assert sum(each.lost for each in found.flow) == 2
    assert not {"birth_date", "death_date"} & set(frame)


@pytest.mark.parametrize(("name", "length"), [("futime", 730.5), ("followup_years", 2)])
def test_a_persons_follow_up_is_put_in_days_from_time_zero(name, length):
    persons = table({"patient_id": range(1, 9), name: [length] * 8})
    rows = [(1, 400, "gout"), (2, 900, "gout"), (3, 10, "gout"), (4, 5, "asthma")]
    events = table(pd.DataFrame(rows, columns=["patient_id", "day", "event"]), "events.csv")
    found = assemble([persons, events], None, Roles(event="gout", start="100", time=name)).frame
    assert found["gout"].tolist() == [1, 0, 0, 0, 0, 0, 0]
    assert found[name].tolist() == pytest.approx([300, *[630.5] * 6], abs=1)


@pytest.mark.parametrize(("choice", "ldl"), [("first", 1.5), ("last", 5.5), ("mean", 3.5)])
def test_a_long_table_and_records_choose_the_same_result(choice, ldl):
    days = {-9: "-9", -8: "1.5", -7: "<7", -6: "5.5", 0: "", 4: "70"}
    rows = [(who, day, "ldl", value) for who in range(1, 9) for day, value in days.items()]
    rows += [(who, 0, "hdl", str(who + 0.5)) for who in range(1, 9)]
    labs = table(pd.DataFrame(rows[::-1], columns=["patient_id", "day", "test", "value"]), "a.csv")
    persons = table({"patient_id": range(1, 9), "ill": [0, 1] * 4, "futime": range(11, 19)})
    roles = {"diagnosis": "ill", "time": "futime", "limits": "half"}
    roles["missing_codes"] = (("ldl", ("-9",)),)
    chosen = StudySettings(visits=choice, long=("test", "value"))
    for start, layout in ((None, "long"), ("0", "records")):
        found = assemble([persons, labs], chosen, Roles(**roles, start=start))
        assert (found.layout, found.frame["ldl"].tolist()) == (layout, [ldl] * 8)


@pytest.mark.parametrize("remarks", [1, 30])
def test_a_remark_among_a_tests_numbers_is_passed_over_and_never_quoted(remarks):
    earlier = "".join(f"\np4,2017-01-01,glucose,{4 + at / 10},mmol/L" for at in range(60))
    later = "\np1,2020-01-01 23:30,glucose,rang Mr SECRET,mmol/L" * remarks
    glucose = clinic(LABS + earlier + later, start="2020-01-01").columns["glucose"]
    assert glucose.numbers[0] == 5
    assert "words among numbers" in str(glucose.findings)
    assert "SECRET" not in str(glucose.findings)


def test_the_look_back_leaves_older_events_out():
    frame = clinic(start="2020-01-01", lookback=31).frame
    assert frame["glucose"].isna().tolist() == [False, False, True]
    assert "Gout" not in frame


def test_without_a_start_a_case_is_read_before_the_day_of_the_event():
    found = clinic(LABS + "\np1,2020-01-11,glucose,30,mmol/L")
    assert found.frame["Angina pectoris"].tolist() == [1, 0, 1, 0, 0]
    assert found.frame["glucose"][[0, 2]].tolist() == [6, 8]


def test_a_related_code_is_no_cause_unless_it_is_made_the_outcome():
    assert list(clinic().bookkeeping) == ["Unstable angina"]
    assert "not counted as it: 'Unstable angina'" in said(clinic(), "records")
    for event in ("I20*", "*angina*", "I200|angina pectoris"):
        assert clinic(event=event, start="2020-01-01").flow[1][:2] == (
            "Had the outcome at the start",
            2,
        )


@pytest.mark.parametrize(
    ("roles", "message", "setting"),
    [
        ({"event": "angina"}, r"Which event.*'Angina pectoris' \(2 patients\).*'Unstable", "event"),
        ({"event": "gaut'"}, "no event.*nearest are 'Gout'", "event"),
        ({"event": None, "diagnosis": "Gout", "start": "2020-01-01"}, "make it the event", "event"),
        ({"start": "0"}, "time zero is a date", "start"),
        ({"start": "2030-01-01"}, "No patient is left", "start"),
        ({"competing": ("death",)}, "needs a time zero", "start"),
        ({"lookback": -1}, "0 days or more", "lookback"),
    ],
)
def test_what_is_unclear_is_asked(roles, message, setting):
    with pytest.raises(InputError, match=message) as raised:
        clinic(**roles)
    assert answers(raised.value)[0][0] == setting


def test_events_without_their_persons_are_refused():
    tables = read_files([("labs.csv", LABS.encode()), ("diagnoses.csv", DIAGNOSES.encode())])
    with pytest.raises(InputError, match="table of persons is missing"):
        assemble(tables, None, Roles(event="Gout"))


def test_a_dated_exam_with_one_row_each_is_not_taken_for_the_persons_own():
    found = clinic("patient_id,date,ldl\np1,2019-01-01,3.5\np2,2020-02-01,4.5", start="2020-01-01")
    assert found.frame["ldl"].fillna(0).tolist()[:2] == [3.5, 0]


def test_a_unit_that_cannot_be_converted_is_named():
    glucose = clinic(LABS.replace("8,mmol/L", "8,furlongs")).columns["glucose"]
    assert np.isnan(glucose.numbers[2])
    assert any("'furlongs'" in each.text and each.warning for each in glucose.findings)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(1, 4), st.floats(1e-3, 900), st.floats(0, 99)), min_size=1))
def test_nothing_from_after_time_zero_changes_anything(later):
    persons = table({"patient_id": [1, 2, 3, 4], "age": [40, 50, 60, 70], "futime": [9, 8, 7, 6]})
    earlier = [(1, -5, "hdl", 1), (1, 0, "hdl", 2), (2, -1, "hdl", 3), (3, -9, "gout", None)]
    earlier += [(4, 3, "stroke", None), (4, -2, "gout", None)]

    def read(rows):
        events = pd.DataFrame(rows, columns=["patient_id", "days", "code", "value"])
        roles = Roles(id="patient_id", event="stroke", start="0", time="futime")
        return assemble([persons, table(events, "events.csv")], None, roles).frame

    more = [(who, day, "hdl", value) for who, day, value in later]
    more += [(who, day, code, None) for who, day, _ in later for code in ("gout", "asthma")]
    pd.testing.assert_frame_equal(read(earlier + more), read(earlier))
    assert read(earlier)["hdl"][:2].tolist() == [2, 3]


def test_neither_length_of_record_nor_age_at_reading_looks_like_a_cause():
    random, count = np.random.default_rng(0), 3_000
    length, onset = random.uniform(200, 5_000, count), random.exponential(6_000, count)
    who = np.repeat(np.arange(count), random.poisson(length / 150) + 1)
    days = random.uniform(0, length[who]) * (np.diff(who, prepend=-1) == 0)
    # Both decoys only grow with time: a test that drifts, and a complaint that anyone may get.
    rows = pd.DataFrame({"patient_id": who, "day": days, "code": "drift", "value": days / 365})
    sprains = rows.sample(frac=0.05, random_state=0).assign(code="sprain", value=np.nan)
    ill = pd.DataFrame({"patient_id": range(count), "day": onset, "code": "gout"})[onset < length]
    events = pd.concat([rows, sprains, ill])
    events["date"] = pd.Timestamp("2005-01-01") + pd.to_timedelta(events.pop("day").round(), "D")
    born = pd.Timestamp("1950-01-01") + pd.to_timedelta(random.integers(3_000, size=count), "D")
    persons = table_from_frame(pd.DataFrame({"patient_id": range(count), "birth_date": born}))
    tables = [persons, table_from_frame(events.reset_index(drop=True), "events")]

    def z_scores(frame):
        return frame[["age", "drift", "sprain"]].corrwith(frame["gout"]).abs() * count**0.5

    frame = assemble(tables, None, Roles(event="gout")).frame
    assert (z_scores(frame) < 2.5).all()
    # They are decoys indeed, if controls are read at the end of their records.
    scored = assemble(
        tables, StudySettings(timing={"event": "gout"}, flags=("sprain",)), Roles(), True
    ).frame
    assert (z_scores(scored.assign(gout=frame["gout"])) > 4).all()


def test_the_events_are_listed_with_their_patients():
    choices = find_records(read_files(EHR)).choices.set_index("event")
    assert choices.loc["Angina"].tolist() == ["970007", "diagnosis", 57]
    assert find_records(read_files([AWKWARD / "join_labs.xpt"])) is None


def test_new_patients_are_read_as_the_cohort_was():
    cohort, chosen = cohort_of(EHR, event="Angina", start="2016-06-01", lookback=900)
    recipe = Recipe.from_dict(cohort.recipe.to_dict())
    new = prepare_patients(read_files(EHR), recipe).measurements
    pd.testing.assert_frame_equal(new.loc[cohort.measurements.index], cohort.measurements)
    assert second_cohort(read_files(EHR), recipe, chosen.cohort).time.equals(cohort.time)
    first = [(each.name, b"\n".join(each.read_bytes().splitlines()[:4])) for each in EHR[1:]]
    alone = prepare_patients(read_files(first), recipe).measurements
    assert alone["Glucose"].iloc[0] == 5.8
    wide = table(cohort.measurements.reset_index())
    assert len(prepare_patients(wide, recipe).measurements) == len(cohort.measurements)


def test_settings_that_were_filled_in_give_way_to_another_design():
    _, timed = cohort_of(EHR, event="Angina", start="2016-06-01")
    choices = vars(timed.cohort) | {"event": "Earache", "start": None}
    assert (timed.cohort.diagnosis, timed.cohort.outcome) == ("Angina", "survival")
    _, ever = cohort_of(EHR, **choices)
    assert (ever.cohort.diagnosis, ever.cohort.outcome, ever.cohort.time) == (
        "Earache",
        "binary",
        None,
    )


def test_the_database_can_reach_no_file():
    with database() as connection:
        assert connection.sql("SELECT current_setting('temp_directory')").fetchall() == [("",)]
        with pytest.raises(Exception, match="disabled"):
            connection.execute("SELECT * FROM read_csv(?)", [str(EHR[0])])
