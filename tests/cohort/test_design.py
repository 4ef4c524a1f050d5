"""Who is studied and until what: conditions, prevalent cases, the design's columns and the flow."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.basics.errors import InputError, steps
from eel_core.cohort import CohortSettings, IntakeReport, build_cohort, table_from_frame
from eel_core.cohort.build import second_cohort
from eel_core.cohort.offers import design_offers
from eel_core.cohort.splitting import rows_of
from eel_core.study import assemble
from tests.cohort.tables import cohort_of, findings_of, followed

ROW = np.arange(300)


def people():
    """Simulated patients with a follow-up time, and columns to choose them by."""
    return followed("futime").assign(
        age=20.0 + ROW * 7 % 60,
        arm=np.array(["A", "B", "C, D"])[ROW % 3],
        seen=(pd.Timestamp("2020-01-01") + pd.to_timedelta(ROW, "D")).strftime("%Y-%m-%d"),
    )


def sampled():
    """Five strata of three clusters each."""
    return people().assign(finalwgt=500.5 + ROW * 37 % 900, stratum=ROW % 5, psu=ROW // 5 % 3)


SURVEY = {"weights": "finalwgt", "strata": "stratum", "cluster": "psu"}


def lost(cohort):
    return {step.reason: step.lost for step in cohort.report.flow[1:]}


def offers(frame, **chosen):
    chosen = CohortSettings(**{"diagnosis": "ill", "flexible": True} | chosen)
    return design_offers(assemble(table_from_frame(frame), None, chosen.roles), chosen)


@pytest.mark.parametrize(
    ("condition", "query"),
    [
        ("age>=50", "age >= 50"),
        (" AGE > 50 ", "age > 50"),
        ("age<50", "age < 50"),
        ("age<=50.0", "age <= 50"),
        ("arm=a", "arm == 'A'"),
        ("arm==A,B", "arm != 'C, D'"),
        ("arm=C, D", "arm == 'C, D'"),
        ('arm!=A,"C, D"', "arm == 'B'"),
        ("seen<=2020-06-30", "seen <= '2020-06-30'"),
    ],
)
def test_a_condition_keeps_the_patients_who_meet_it(condition, query):
    cohort = cohort_of(people(), where=[condition])
    assert cohort.diagnosis.index.tolist() == people().query(query)["id"].tolist()


def test_a_condition_takes_labels_or_codes_and_a_name_that_holds_a_sign():
    table = table_from_frame(people().assign(**{"bp>140": ROW % 2}))
    column = replace(table.columns["bp>140"], labels={0.0: "Low", 1.0: "High"})
    table = replace(table, columns=table.columns | {"bp>140": column})
    for condition in ("bp>140=High", "bp>140=1"):
        cohort = build_cohort(table, CohortSettings("ill", where=[condition]))
        assert lost(cohort) == {"bp>140 other than High": 150}


def test_a_gap_fails_a_condition_and_is_counted_apart():
    frame = people()
    frame.loc[:4, "age"], frame.loc[5, "age"] = np.nan, 999
    cohort = cohort_of(frame, where=["age!=69"], missing_codes={"age": ["999"]})
    assert lost(cohort) == {"No value for age": 6, "age equal to 69": 5}


def test_patients_without_ids_keep_their_numbers_in_the_file():
    cohort = cohort_of(people().drop(columns=["id", "seen"]), where=["arm=B"])
    assert cohort.diagnosis.index[:3].tolist() == ["2", "5", "8"]


def test_with_visits_a_condition_is_judged_on_the_visit_that_is_fitted():
    first = people().drop(columns=["futime", "seen"]).assign(visit=1)
    frame = pd.concat([first, first.assign(visit=2, age=first["age"] + 5, glucose=90 + ROW % 17)])
    cohort = cohort_of(frame, where=["age>=50"])
    assert (cohort.report.rows_used, len(cohort.diagnosis)) == (150, 300)


def test_a_later_visit_is_not_chosen_while_time_counts_from_the_first():
    frame = pd.concat([people().drop(columns="seen").assign(visit=each) for each in (1, 2)])
    assert len(cohort_of(frame, time="futime", where=["visit=1"]).diagnosis) == 300
    with pytest.raises(InputError, match="make that visit time zero"):
        cohort_of(frame, time="futime", where=["visit=2"])


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("age>200", "'age>200' leaves nobody, of the 300"),
        ("arm=E", "No row has 'E' in 'arm'"),
        ("age>old", "needs a number"),
        ("arm>A", "holds words"),
        ("seen>soon", "YYYY-MM-DD"),
        ("age", "cannot be read"),
        ("agee=3", "Did you mean 'age'"),
    ],
)
def test_a_bad_condition_is_refused(condition, message):
    with pytest.raises(InputError, match=message):
        cohort_of(people(), where=[condition])


@pytest.mark.parametrize("sign", ["a flag of its name", "a flag of cases only", "no time at risk"])
def test_prevalent_cases_are_asked_about_and_then_left_out(sign):
    frame, chosen = people(), {"flexible": True, "time": "futime"}
    early = frame.index[frame["ill"] == 1][:40]
    if sign == "no time at risk":
        frame.loc[early, "futime"] = 0
    elif sign == "a flag of its name":
        frame["history of ill"] = frame.index.isin(early).astype(int)
    else:
        frame["PREVX"], chosen = frame.index.isin(early).astype(int), {"flexible": True}
    [question] = findings_of(cohort_of(frame, **chosen), "prevalent")
    assert [step.setting for step in steps(question.remedy)] == ["incident"]
    assert "incident" in offers(frame, **chosen)
    cohort = cohort_of(frame, incident=True, **chosen)
    assert lost(cohort) == {"Had the outcome at the start": 40}
    assert not cohort.diagnosis.index.isin(frame["id"][early]).any()
    assert not cohort.measurements.columns.str.contains("ill|PREV").any()


def test_another_earlier_disease_is_a_cause_and_cannot_show_who_had_this_one():
    frame = people().assign(prior_stroke=ROW % 4 == 0)
    assert (
        "prior_stroke" in cohort_of(frame, time="futime", incident=True, flexible=True).measurements
    )
    with pytest.raises(InputError, match="Nothing shows who had the outcome"):
        cohort_of(frame, incident=True)


def test_those_never_followed_up_are_not_controls():
    frame = people()
    frame.loc[frame.index[frame["ill"] == 0][:9], "futime"] = 0
    assert lost(cohort_of(frame, time="futime")) == {"Never followed up": 9}


def deaths():
    """Ten of the dead were lost to follow-up before they died."""
    frame, random = people(), np.random.default_rng(1)
    death = np.where(random.random(300) < 0.4, np.ceil(random.uniform(50, 2000, 300)), np.inf)
    frame["ill"] *= frame["futime"] <= death
    frame["futime"] = np.minimum(frame["futime"], death)
    end = np.where(frame["ill"] == 1, frame["futime"] + 300, frame["futime"])
    frame = frame.assign(death=(death <= end).astype(int), death_days=np.minimum(death, end))
    first = frame.index[(frame["death"] == 1) & (frame["ill"] == 0)]
    frame.loc[first[:10], "futime"] -= 20
    return frame, len(first)


def test_a_death_competes_only_where_it_ended_follow_up_without_the_event():
    frame, without_event = deaths()
    assert offers(frame, time="futime")["competing"] == ("death",)
    cohort = cohort_of(frame, time="futime", competing="DEATH", flexible=True)
    assert cohort.design["competing"].sum() == without_event - 10
    assert {"death", "death_days"} <= set(cohort.report.set_aside)


def test_subgroups_by_a_later_outcome_are_not_offered_and_get_a_warning():
    frame, _ = deaths()
    assert offers(frame, time="futime")["by"] == ("arm",)
    assert findings_of(cohort_of(frame, time="futime", by="death"), "design")[0].warning


def test_an_event_with_the_time_of_another_is_offered_its_own():
    assert offers(deaths()[0], time="death_days")["time"] == ("futime",)


def test_a_length_of_follow_up_is_added_to_an_age_at_entry():
    frame = people().rename(columns={"futime": "followup_days"})
    cohort = cohort_of(frame, time="followup_days", entry="age")
    np.testing.assert_allclose(cohort.time, frame["age"] + frame["followup_days"] / 365.25)
    assert "age" not in cohort.measurements
    frame = frame.assign(age_at_exit=cohort.time.to_numpy())
    assert offers(frame, time="age_at_exit", background=["age"])["entry"] == ("age",)
    np.testing.assert_allclose(cohort_of(frame, time="age_at_exit", entry="age").time, cohort.time)


def test_a_surveys_design_is_offered_and_then_never_analysed():
    found = offers(sampled())
    assert {each: found[each] for each in SURVEY} == {k: (v,) for k, v in SURVEY.items()}
    cohort = cohort_of(sampled(), flexible=True, by="arm", measure=["finalwgt"], **SURVEY)
    assert not {*SURVEY.values()} & {*cohort.measurements}
    assert not findings_of(cohort, "unweighted")
    assert "arm" in cohort.measurements
    assert cohort.subgroup.tolist() == sampled()["arm"].tolist()


def test_a_subpopulation_remembers_the_clusters_that_it_lost():
    assert (cohort_of(sampled(), where=["psu=0,1"], **SURVEY).design["sampled"] == 3).all()


def test_a_stratum_with_one_cluster_gets_a_stated_rule():
    frame = sampled()
    frame.loc[[3, 8], ["stratum", "psu"]] = 9
    [finding] = findings_of(cohort_of(frame, **SURVEY), "design")
    assert (finding.example, finding.warning) == ("rows 4 and 9", True)


def test_another_cohort_and_a_split_keep_the_design():
    chosen = CohortSettings("ill", time="futime", by="arm", where=["age>=30"], **SURVEY)
    cohort = build_cohort(table_from_frame(sampled()), chosen)
    other = second_cohort(table_from_frame(sampled()), cohort.recipe, chosen)
    pd.testing.assert_frame_equal(other.design, cohort.design)
    pd.testing.assert_series_equal(other.subgroup, cohort.subgroup)
    part = rows_of(cohort, np.arange(250) < 100)
    assert len(part.design) == len(part.subgroup) == part.report.flow[-1].left == 100
    with pytest.raises(InputError, match="lacks 'finalwgt'"):
        second_cohort(table_from_frame(sampled().drop(columns="finalwgt")), cohort.recipe, chosen)


@pytest.mark.parametrize(
    ("cell", "chosen", "message"),
    [
        (-1, {"weights": "x"}, r"cannot be negative \(row 7\)"),
        (5000, {"entry": "x"}, "is after the exit 'futime' in row 7"),
        (1, {"weights": "arm"}, "must be numbers"),
        (1, {"competing": "1"}, "is the event itself"),
        (1, {"competing": "deth"}, "neither a column nor a value"),
        (1, {"competing": "arm"}, "must be a column of yes and no"),
        (1, {"entry": "futime"}, "no other part in the design"),
        (1, {"by": "glucose"}, "subgroups need 2 to 30"),
        (1, {"entry": "x", "time": None}, "needs the column that holds the time"),
    ],
)
def test_a_bad_design_is_refused(cell, chosen, message):
    frame = people().assign(x=np.where(ROW == 6, cell, ROW % 3 / 4))
    with pytest.raises(InputError, match=message):
        cohort_of(frame, **{"time": "futime"} | chosen)


SOME_ROWS = st.lists(st.integers(0, 299), max_size=25)
FAULTS = [("ill", np.nan), ("futime", np.nan), ("futime", 0), ("finalwgt", 0), ("psu", np.nan)]
FAULTS += [("glucose", np.nan), ("age", np.nan)]


@settings(max_examples=15, derandomize=True)
@given(st.tuples(*[SOME_ROWS] * len(FAULTS)), SOME_ROWS, st.booleans(), st.integers(20, 50))
def test_the_flow_adds_up_to_those_who_are_fitted(faults, copies, incident, youngest):
    frame = sampled().drop(columns="id")
    for (name, value), rows in zip(FAULTS, faults, strict=True):
        frame[name] = frame[name].mask(frame.index.isin(rows), value)
    frame = pd.concat([frame, frame.iloc[copies]])
    chosen = {"where": [f"age>={youngest}"], "incident": incident, "duplicates": "drop", **SURVEY}
    cohort = cohort_of(frame, time="futime", **chosen)
    flow = cohort.report.flow
    assert flow[0][1:] == (0, len(frame))
    assert all(before.left - step.lost == step.left for before, step in pairwise(flow))
    assert flow[-1].left == cohort.report.rows_used == cohort.fitted.sum()
    assert IntakeReport.from_dict(cohort.report.to_dict()).flow == flow
