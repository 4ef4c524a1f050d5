"""A cohort from a study: further visits, bookkeeping, and a time to the event."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from eel_core.basics.errors import InputError
from eel_core.cohort import CohortSettings, build_cohort, table_from_frame
from eel_core.study.study import as_study
from tests.cohort.tables import cohort_of, findings_of, ward


def two_visits():
    first = ward(60).rename(columns={"id": "who"})
    frame = pd.concat([first, first], ignore_index=True).assign(round=np.arange(120) * 7 % 31)
    return as_study(
        table_from_frame(frame),
        id="who",
        repeats=np.arange(120) >= 60,
        bookkeeping={"round": "The visit's number."},
    )


def timed(**changes):
    return ward().assign(span=np.random.default_rng(3).uniform(1, 90, 120)).assign(**changes)


def test_further_visits_are_explained_but_neither_fitted_nor_counted():
    cohort = build_cohort(two_visits(), CohortSettings("ill", duplicates="drop"))
    report = cohort.report
    assert cohort.fitted.tolist() == [True] * 60 + [False] * 60
    assert cohort.unfitted_diagnosis.iloc[60:].tolist() == cohort.diagnosis.iloc[:60].tolist()
    assert cohort.measurements.index.is_unique
    assert (report.id_name, report.rows_read, report.rows_used) == ("who", 120, 60)
    assert report.cases_read + report.controls_read == 60
    kinds = {finding.kind for finding in report.findings}
    assert not kinds & {"undiagnosed", "repeated ids", "repeated rows"}


def test_bookkeeping_is_set_aside_unless_it_is_made_a_measurement():
    study = two_visits()
    assert build_cohort(study, CohortSettings("ill")).report.set_aside == {
        "round": "The visit's number."
    }
    assert "round" in build_cohort(study, CohortSettings("ill", measure=("round",))).measurements


def test_a_saved_index_is_set_aside_unless_it_is_plainly_an_id():
    table = replace(table_from_frame(ward()), indexes=("id", "ferritin"))
    report = build_cohort(table, CohortSettings("ill")).report
    assert report.id_name == "id"
    assert "saved index" in report.set_aside["ferritin"]


def test_a_row_without_a_time_is_explained_but_not_fitted():
    frame = timed()
    frame.loc[:2, "span"], frame.loc[5, "ill"] = np.nan, None
    cohort = cohort_of(frame, time="span")
    assert cohort.time.isna().tolist() == cohort.diagnosis.isna().tolist()
    assert (len(cohort.time), cohort.report.rows_used) == (120, 116)
    assert cohort.recorded_diagnosis.count() == 119
    assert "3 rows" in findings_of(cohort, "untimed")[0].text
    assert "1 row" in findings_of(cohort, "undiagnosed")[0].text


@pytest.mark.parametrize(
    ("span", "message"),
    [
        (np.arange(120) - 1.5, r"2 negative values \(row 1: -1.5\)"),
        (pd.date_range("2020-01-01", periods=120), "holds dates"),
        (["long", "short"] * 60, "must hold numbers"),
        (0, "is 0"),
        (lambda frame: frame["span"].where(frame["ill"] == "yes"), "for cases only"),
    ],
)
def test_times_that_cannot_be_right_are_refused(span, message):
    with pytest.raises(InputError, match=message):
        cohort_of(timed(span=span), time="span")


def test_survival_without_a_time_names_the_option():
    with pytest.raises(InputError, match="the role 'time'"):
        cohort_of(ward(), outcome="survival")
