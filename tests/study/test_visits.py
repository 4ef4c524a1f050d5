"""One row for each patient, from visits, a changing diagnosis and REDCap's exports."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.basics.errors import InputError
from eel_core.study import Roles, StudySettings, assemble
from eel_core.tables.sources import read_table, table_from_frame
from tests.awkward import AWKWARD
from tests.shared_data import shared_table
from tests.study.simulated import answers


def study_of(source, visits=None, rows=None, **roles):
    if isinstance(source, str):
        source = "\n".join(line.strip() for line in source.strip().splitlines()).encode()
    is_frame = isinstance(source, pd.DataFrame)
    table = table_from_frame(source) if is_frame else read_table(source)
    return assemble(table, StudySettings(rows=rows, visits=visits), Roles(**roles))


def cells(study, name):
    values = study.frame[name] if study.repeats is None else study.frame[name][~study.repeats]
    return [None if pd.isna(value) else value for value in values]


def warnings_of(study, kind):
    return [str(each) for each in study.findings if each.kind == kind and each.warning]


@pytest.mark.parametrize("file", ["unfamiliar_id", "two_ids", "id_on_first_row"])
def test_every_visit_stays_and_one_of_each_patient_is_fitted(file):
    study = study_of(AWKWARD / f"visits_{file}.csv", diagnosis="disease")
    assert (len(study), cells(study, "visit")) == (240, [1] * 60)
    assert set(study.bookkeeping) == {"visit", "Scan ID"} & set(study.names)
    (warning,) = warnings_of(study, "visits")
    assert "60 patients" in warning
    assert answers(study.findings[-1]) == [("visits",)]
    assert not warnings_of(study, "onset")


@pytest.mark.parametrize("choice", ["first", "last", "mean"])
@settings(max_examples=8, deadline=None)
@given(seed=st.integers(0, 1000))
def test_the_choices_agree_with_pandas_in_any_order_of_rows(choice, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"id": np.repeat(range(12), 4), "visit": np.tile(range(4), 12)})
    frame["ldl"] = np.where(rng.random(48) < 0.3, np.nan, rng.normal(size=48))
    shuffled = frame.sample(frac=1, random_state=seed)
    study = study_of(shuffled, choice, id="id")
    assert cells(study, "id") == list(shuffled.id.unique())
    expected = frame.groupby("id").ldl.agg(choice)[shuffled.id.unique()]
    np.testing.assert_allclose(study.columns["ldl"].numbers, expected)
    assert (study.layout, study.rows_read, study.settled.visits) == ("visits", 48, choice)


@pytest.mark.parametrize(
    "times",
    [
        ("Baseline", "Month 3", "Month 12"),
        ("Screening", "Week 6", "6 months"),
        ("V1", "V2", "V10"),
        ("pre", "post", "follow-up"),
        ("28/01/2020", "03/02/2020", "01/03/2020"),
        ("01/28/2020", "02/03/2020", "01/05/2021"),
        ("5 Mar 2020", "1 Apr 2020", "2 Feb 2021"),
    ],
)
def test_visits_are_ordered_by_what_they_say(times):
    lines = [f"{who},{times[at]},{at}.5" for who in "AB" for at in (2, 0, 1)]
    text = "\n".join(["id,visit,ldl", *lines])
    assert cells(study_of(text, "first", id="id"), "ldl") == [0.5, 0.5]
    assert cells(study_of(text, "last", id="id"), "ldl") == [2.5, 2.5]


def test_codes_and_limits_come_before_the_mean_and_categories_give_the_commonest():
    text = """id,visit,crp,smoker,arm
        007,1,999,0,a
        007,2,<1,1,b
        007,3,2.5,1,b"""
    study = study_of(text, "mean", id="id", missing_codes=(("CRP", ("999",)),), limits="half")
    assert [cells(study, name) for name in ("crp", "smoker", "arm")] == [[1.5], [1], ["b"]]
    assert study.columns["id"].written().tolist() == ["007"]
    assert {"codes", "limits"} <= {each.kind for each in study.columns["crp"].findings}
    assert not len(study.columns["crp"].below)


ONSET = """id,visit,ldl,ill
    1,1,10.5,0
    1,2,20.5,0
    1,3,90.5,1
    1,4,95.5,0
    2,1,11.5,0
    2,2,13.5,0
    3,1,70.5,1
    3,2,80.5,1"""


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        (None, [10.5, 11.5, 70.5]),
        ("first", [10.5, 11.5, 70.5]),
        ("last", [20.5, 13.5, 70.5]),
        ("mean", [15.5, 12.5, 70.5]),
    ],
)
def test_nothing_from_after_the_onset_is_fitted(choice, expected):
    study = study_of(ONSET, choice, id="id", diagnosis="ill")
    assert (cells(study, "ldl"), cells(study, "ill")) == (expected, [1, 0, 1])
    (warning,) = warnings_of(study, "onset")
    assert warning.startswith("1 patient had the disease at their first visit")


def test_a_gap_does_not_draw_the_fit_past_the_first_visit():
    text = ONSET.replace("1,1,10.5", "1,1,").replace("1,2,20.5", "1,2,").replace("11.5", "")
    text += "\n2,3,15.5,0"
    assert cells(study_of(text, id="id", diagnosis="ill"), "ldl") == [None, None, 70.5]


def test_every_value_stays_choosable_until_one_means_disease():
    text = ONSET.replace(",0", ",well").replace("5,1", "5,flare")
    study = study_of(text, "first", id="id", diagnosis="ill")
    assert set(cells(study, "ill")) == {"well", "flare"}


def test_a_continuous_outcome_follows_the_chosen_visit():
    study = study_of(ONSET, "last", id="id", diagnosis="ldl", outcome="continuous")
    assert cells(study, "ldl") == [95.5, 13.5, 80.5]


@pytest.mark.parametrize("choice", [None, "first", "last"])
def test_intervals_give_the_time_of_the_first_event(choice):
    text = """id,a,b,ldl,died
        1,0,5,1.5,0
        1,5,9,2.5,1
        1,9,20,3.5,1
        2,0,4,4.5,0
        2,4,30,5.5,0
        3,0,2,6.5,1"""
    study = study_of(text, choice, id="id", diagnosis="died", time="b", outcome="survival")
    assert (cells(study, "b"), cells(study, "died")) == ([9, 30, 2], [1, 0, 1])
    assert cells(study, "ldl") == [1.5, 4.5, 6.5]
    assert "a" in study.bookkeeping
    assert bool(warnings_of(study, "time zero")) == (choice == "last")
    assert not warnings_of(study, "onset")


def test_a_time_that_every_row_repeats_is_kept():
    text = "id,day,fu,ldl,died\n1,0,50,1.5,1\n1,20,50,2.5,1\n2,0,70,3.5,0\n2,30,70,4.5,0"
    study = study_of(text, "mean", id="id", diagnosis="died", time="fu", outcome="survival")
    assert (cells(study, "fu"), cells(study, "ldl")) == ([50, 70], [1.5, 3.5])


def test_what_is_written_once_holds_for_every_visit():
    text = "id,visit,sex,ldl,ill\n1,1,F,1.5,1\n,2,,2.5,\n2,1,M,3.5,0\n,2,,4.5,"
    study = study_of(text, rows="visits", id="id", diagnosis="ill")
    assert study.frame[["id", "sex", "ill"]].to_numpy().tolist() == [
        *[[1, "F", 1]] * 2,
        *[[2, "M", 0]] * 2,
    ]


def test_the_user_overrules_the_search():
    path = AWKWARD / "visits_two_ids.csv"
    assert not study_of(path, rows="patients").has_repeats
    assert not study_of(path, id="").has_repeats
    assert len(study_of(path, "first", id="Scan ID")) == 60
    with pytest.raises(InputError, match="patients' ids"):
        study_of(AWKWARD / "follow_up.csv", rows="visits", diagnosis="disease")
    assert len(study_of("ldl,crp\n1.5,2.5\n2.5,3.5", "mean", "visits", id="id")) == 2


def test_a_table_of_patients_passes_untouched():
    table = read_table(AWKWARD / "follow_up.csv")
    study = assemble(table, StudySettings(visits="mean"), Roles(diagnosis="disease"))
    assert (study.columns, study.findings, study.id) == (table.columns, table.findings, None)


def test_repeating_instruments_are_merged():
    study = study_of(AWKWARD / "redcap_repeating.csv", diagnosis="disease")
    assert len(study) == 80
    kept = study.frame.drop(columns=list(study.bookkeeping))
    assert list(kept) == ["record_id", "age", "bmi", "disease", "history___1", "glucose", "ldl"]
    assert kept.notna().all(axis=None)
    assert cells(study, "glucose")[0] == 112.7
    assert "only part of a visit" in warnings_of(study, "visits")[0]


RAW = """record_id,redcap_event_name,age,hx___1,hx___2,intake_complete,ldl,labs_complete
    1,baseline_arm_1,50,1,0,2,1.5,2
    1,month_12_arm_1,,0,0,,3.5,2
    1,month_6_arm_1,,0,0,,2.5,2
    2,baseline_arm_2,60,0,0,2,4.5,2
    2,month_6_arm_2,,0,0,,5.5,2"""
LABELS = """Record ID,Event Name,Age,Hx (choice=MI),Hx (choice=TIA),Complete?,ldl,Complete?
    1,Baseline (Arm 1: Drug),50,Checked,Unchecked,Complete,1.5,Complete
    1,Month 12 (Arm 1: Drug),,Unchecked,Unchecked,,3.5,Complete
    1,Month 6 (Arm 1: Drug),,Unchecked,Unchecked,,2.5,Unverified
    2,Baseline (Arm 2: Placebo),60,Unchecked,Unchecked,Complete,4.5,Complete
    2,Month 6 (Arm 2: Placebo),,Unchecked,Unchecked,,5.5,Complete"""


@pytest.mark.parametrize(("text", "ticks"), [(RAW, [1, 0]), (LABELS, ["Checked", "Unchecked"])])
@pytest.mark.parametrize("choice", [None, "last", "mean"])
def test_other_events_do_not_hide_a_tick(text, ticks, choice):
    study = study_of(text, choice)
    assert cells(study, study.names[3]) == ticks
    assert cells(study, "ldl") == {None: [1.5, 4.5], "last": [3.5, 5.5], "mean": [2.5, 5]}[choice]
    assert set(study.bookkeeping) == {study.names[at] for at in (1, 5, 7)}


def test_a_forms_status_is_bookkeeping_only_in_an_export():
    assert list(study_of("record_id,ldl,labs_complete\n1,1.5,2\n2,2.5,0").bookkeeping) == [
        "labs_complete"
    ]
    assert not study_of("id,ldl,chemo_complete\n1,1.5,1\n2,2.5,0").bookkeeping


def test_the_covid_workbook_has_375_patients():
    study = study_of(shared_table("time_series_375_prerpocess_en.xlsx"), diagnosis="outcome")
    assert (len(study), sum(cells(study, "outcome"))) == (375, 174)
    assert cells(study, "hemoglobin")[0] == 136
