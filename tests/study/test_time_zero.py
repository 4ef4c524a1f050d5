"""Nothing from after time zero describes a patient, and follow-up is counted from it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.analysis.pipeline import map_cohort
from eel_core.basics.errors import InputError
from eel_core.cohort import IntakeReport, prepare_patients
from eel_core.tables.sources import read_table, table_from_frame
from tests.awkward import AWKWARD
from tests.shared_data import shared_table
from tests.study.exams import exams, taken_in
from tests.study.simulated import answers

MEASURES = ["early", "late", "noise"]


def losses(cohort):
    return {each.reason: each.lost for each in cohort.report.flow if each.lost}


def seen_to_begin(frame):
    """The event as a diagnosis at each exam, which a tenth have from the start."""
    ill = (frame.patient_id % 10 == 0) | (
        (frame.event == 1) & (frame.day + 1500 > frame.futime) & (frame.exam > 1)
    )
    return frame.assign(event=ill.astype(int)).drop(columns="futime")


@pytest.mark.parametrize(
    ("visits", "choices", "day"),
    [
        (None, {}, 0),
        ("last", {"time": None}, 0),
        ("mean", {"start": "800"}, 800),
        ("history", {"start": "exam=2"}, 730),
        ("first", {"time": None, "incident": True}, 0),
    ],
)
@settings(max_examples=3, deadline=None)
@given(seed=st.integers(0, 1000))
def test_changing_any_value_after_time_zero_changes_nothing(visits, choices, day, seed):
    random, frame = np.random.default_rng(seed), exams(100)
    frame = seen_to_begin(frame) if "incident" in choices else frame
    frame[MEASURES] = frame[MEASURES].mask(random.random((len(frame), 3)) < 0.25)
    frame["new_test"] = np.nan
    changed, later = frame.copy(), frame.day > day
    for name in (*MEASURES, "new_test"):
        values = random.choice([np.nan, -999, 0, *random.normal(50, 30, 9)], later.sum())
        changed.loc[later, name] = values
    one, other = (taken_in(each, visits, **choices)[0] for each in (frame, changed))
    assert one.imputed.any(axis=None)
    for part in ("measurements", "imputed", "target"):
        assert getattr(one, part).equals(getattr(other, part))
    assert (one.recipe, one.report.dropouts) == (other.recipe, other.report.dropouts)


@pytest.mark.parametrize(("missing", "counts"), [("impute", (300, 161)), ("complete", (183, 95))])
def test_a_later_visit_fills_no_gap(missing, counts):
    table = read_table(AWKWARD / "later_visit.csv")
    report = taken_in(table, diagnosis="death", missing=missing)[0].report
    assert (report.rows_used, report.cases_used) == counts


@pytest.mark.parametrize("start", ["800", "2012-03-11", "landmark"])
def test_a_day_a_date_and_a_column_give_the_last_values_and_the_time_that_is_left(start):
    frame = exams()
    expected = frame[(frame.day <= 800) & (frame.futime > 800)].groupby("patient_id").last()
    if start == "landmark":
        frame["landmark"] = 800
    elif "-" in start:
        frame["day"] = (pd.Timestamp("2010-01-01") + pd.to_timedelta(frame.day, "D")).astype(str)
    cohort = taken_in(frame.sample(frac=1, random_state=0), start=start)[0]
    order = cohort.measurements.index.astype(int)
    np.testing.assert_allclose(cohort.measurements[MEASURES], expected.loc[order, MEASURES])
    np.testing.assert_allclose(cohort.time, expected.futime[order] - 800)
    assert losses(cohort) == {"Had the outcome by time zero": 150 - len(expected)}


def test_named_units_of_time_are_converted():
    frame = exams().eval("years = futime / 365.25").drop(columns="futime")
    in_years = taken_in(frame, time="years", start="exam=2")[0].time
    np.testing.assert_allclose(in_years * 365.25, taken_in(exams(), start="exam=2")[0].time)


@pytest.mark.parametrize(
    ("change", "start", "problem"),
    [
        (lambda frame: frame.drop(columns="day"), "exam=2", "how long after entry"),
        (lambda frame: frame.assign(futime=frame.futime / 30), "exam=2", "after the end"),
        (lambda frame: frame, "2012-01-01", "cannot be placed"),
        (lambda frame: frame, "exam=7", "No visit has '7'"),
        (lambda frame: frame, "dai", "Did you mean 'day'"),
        (lambda frame: frame, "5000", "No patient is left"),
        (lambda frame: frame[frame.exam == 1], "800", "a row for each of"),
    ],
)
def test_a_start_that_cannot_be_placed_is_refused(change, start, problem):
    with pytest.raises(InputError, match=problem):
        taken_in(change(exams()), start=start)


@pytest.mark.parametrize(
    ("visits", "start"), [(None, "exam=2"), ("mean", "exam=2"), ("first", "800"), ("history", None)]
)
def test_age_as_the_time_scale_starts_from_the_age_at_time_zero(visits, start):
    frame = exams().rename(columns={"futime": "followup_days", "day": "visit_day"})
    cohort = taken_in(frame, visits, time="followup_days", start=start, entry="age")[0]
    ages = frame.query("exam == 2").set_index("patient_id").age
    np.testing.assert_allclose(cohort.entry, ages[cohort.entry.index.astype(int)])
    with pytest.raises(InputError, match=r"the age at an earlier visit, not at 1400 .*\(rows "):
        taken_in(frame, time="followup_days", start="1400", entry="age")


@pytest.mark.parametrize("fault", ["a slip", "rounding"])
def test_a_follow_up_time_that_is_repeated_inexactly_does_not_time_the_visits(fault):
    frame = exams()
    slip = frame.index == frame.index[(frame.exam == 2) & (frame.event == 0)][0]
    faulty = frame.assign(futime=frame.futime - (slip if fault == "a slip" else frame.exam * 1e-11))
    for start, unused in [("exam=2", []), (None, ["exam", "day", "age"])]:
        right, found = (taken_in(e.drop(columns=unused), start=start)[0] for e in (frame, faulty))
        np.testing.assert_allclose(found.time, right.time)
        pd.testing.assert_frame_equal(found.measurements, right.measurements)


def test_new_patients_whose_entry_is_before_a_later_time_zero_are_warned_of():
    frame = exams().assign(entered=lambda f: f.patient_id % 50, futime=lambda f: f.futime + 50)
    recipe = taken_in(frame, start="exam=2", entry="entered")[0].recipe

    def warned(frame):
        new = prepare_patients(table_from_frame(frame.drop(columns=["event", "futime"])), recipe)
        return any(each.kind == "entry" for each in new.findings)

    assert warned(frame)
    assert not warned(frame.assign(entered=frame.entered + frame.day))


def test_a_look_back_empties_old_measures_and_keeps_what_is_constant():
    frame = exams()
    frame.loc[(frame.exam > 1) & (frame.patient_id % 3 == 0), ["early", "sex"]] = np.nan
    gaps = taken_in(frame, start="800", lookback=100)[0].imputed
    assert gaps.early.tolist() == (gaps.index.astype(int) % 3 == 0).tolist()
    assert not gaps.sex.any()


def test_screening_comes_before_day_0_and_one_first_seen_later_is_followed_from_then():
    frame = exams().drop(columns="exam")
    screened = frame[frame.day == 0].assign(day=-14, early=np.nan, noise=lambda f: f.noise + 9)
    late = frame.patient_id[frame.day == 730].iloc[0]
    frame = pd.concat([screened, frame]).query(f"patient_id != {late} or day > 0")
    cohort, own = taken_in(frame)[0], frame.query("day >= 0").groupby("patient_id").first()
    order = cohort.measurements.index.astype(int)
    np.testing.assert_allclose(cohort.measurements[MEASURES], own.loc[order, MEASURES])
    np.testing.assert_allclose(cohort.time, (own.futime - own.day)[order])


def test_the_first_start_of_intervals_is_the_entry():
    frame = exams().rename(columns={"day": "start"})
    is_last = frame.patient_id != frame.patient_id.shift(-1)
    frame["stop"] = frame.futime.where(is_last, frame.start.shift(-1))
    frame["event"] *= is_last
    frame[["start", "stop"]] += (frame.patient_id % 50).to_numpy()[:, None]
    cohort = taken_in(frame.drop(columns=["futime", "exam"]), time="stop")[0]
    people = frame.groupby("patient_id")
    np.testing.assert_allclose(cohort.design["entry"], people.start.first())
    np.testing.assert_allclose(cohort.time, people.stop.last())
    np.testing.assert_allclose(cohort.measurements.early, people.early.first())


def test_a_long_tables_later_results_fill_no_gap():
    frame = exams().drop(columns=["exam", "age"])
    frame = frame.rename(columns={"early": "glucose", "late": "sodium", "noise": "ferritin"})
    long = frame.melt(
        ["patient_id", "sex", "futime", "event", "day"], var_name="test", value_name="result"
    )
    long = long.query("day > 0 or test != 'glucose' or patient_id % 4 != 0")
    cohort = taken_in(long)[0]
    first = frame[frame.day == 0].set_index("patient_id").loc[cohort.imputed.index.astype(int)]
    np.testing.assert_allclose(cohort.measurements.sodium, first.sodium)
    assert cohort.imputed.glucose.tolist() == (first.index % 4 == 0).tolist()
    scored = prepare_patients(
        table_from_frame(long.drop(columns=["futime", "event"])), cohort.recipe
    )
    pd.testing.assert_frame_equal(scored.measurements, cohort.measurements)


def test_new_patients_are_read_up_to_the_same_start_if_they_have_it():
    frame = exams().assign(landmark=800)
    cohort = taken_in(frame, start="landmark")[0]
    frame = frame.drop(columns=["event", "futime"])
    scored = prepare_patients(table_from_frame(frame), cohort.recipe).measurements
    assert len(scored) == 150
    pd.testing.assert_frame_equal(scored.loc[cohort.measurements.index], cohort.measurements)
    today = prepare_patients(table_from_frame(frame.drop(columns="landmark")), cohort.recipe)
    np.testing.assert_allclose(today.measurements.late, frame.groupby("patient_id").late.last())


def test_time_is_a_basis_only_in_people_still_free_of_the_outcome():
    def has_basis(frame, **choices):
        return map_cohort(*taken_in(frame, **choices)).is_incident

    heaped = exams().assign(
        futime=lambda f: f.futime.mask((f.patient_id % 10 == 0) & (f.event == 1), 0)
    )
    assert has_basis(exams())
    assert not has_basis(exams(), time=None)
    assert not has_basis(heaped)
    assert has_basis(heaped, incident=True)
    assert not has_basis(seen_to_begin(exams()), time=None)
    assert has_basis(seen_to_begin(exams()), time=None, incident=True)


def test_those_never_seen_again_are_no_controls_and_are_compared_with_the_rest():
    frame = seen_to_begin(exams(300)).query("exam == 1 or noise < 51")
    first = frame[frame.exam == 1].query("event == 0").set_index("patient_id")
    stays = first.index.isin(frame.patient_id[frame.exam > 1])
    unasked = taken_in(frame, time=None)[0]
    assert losses(unasked) == {"Never seen again": (~stays).sum()}
    assert [("incident",)] in [answers(each) for each in unasked.report.findings if each.warning]
    report = taken_in(frame, time=None, incident=True)[0].report
    assert [each.left for each in report.flow[:3]] == [300, len(first), stays.sum()]
    stayed, left, largest = first.noise[stays], first.noise[~stays], report.dropouts.differences[0]
    spread = np.sqrt((stayed.var(ddof=0) + left.var(ddof=0)) / 2)
    assert (largest.name, largest.left) == ("noise", pytest.approx(left.mean()))
    assert largest.standardised == pytest.approx((left.mean() - stayed.mean()) / spread)
    assert IntakeReport.from_dict(report.to_dict()).dropouts == report.dropouts


@pytest.mark.parametrize(("name", "is_sorted"), [("RANDID", False), ("nummer_x", True)])
def test_a_tables_own_numbers_for_its_patients_are_the_ids(name, is_sorted):
    frame = exams().query("exam == 1").rename(columns={"patient_id": name})
    frame = frame if is_sorted else frame.sample(frac=1, random_state=0)
    assert taken_in(frame)[0].measurements.index.tolist() == frame[name].astype(str).tolist()


def test_framinghams_new_diabetes():
    table = read_table(shared_table("framingham.rda"))
    cohort = taken_in(table, diagnosis="DIABETES", time=None, incident=True)[0]
    assert losses(cohort) == {"Had the outcome at the start": 4434 - 4313, "Never seen again": 413}
    assert (cohort.report.cases_used, cohort.report.id_name) == (217, "RANDID")
    timed = taken_in(table, diagnosis="DIABETES", time="TIME", incident=True)[0]
    assert list(timed.measurements) == list(cohort.measurements)
    assert not {"HDLC", "LDLC", "STROKE", "TIMEDTH"} & set(cohort.measurements)
