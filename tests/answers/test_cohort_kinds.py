from dataclasses import replace

import numpy as np
import pytest

from eel_core import export
from eel_core.answers import read_patient, summarise_cohort
from eel_core.answers.cohort import portrait
from eel_core.answers.root_causes import verdicts
from eel_core.answers.roster import filter_for, matching
from eel_core.answers.wording import number, percent
from tests.answers import analyses
from tests.export.cohorts import full_analysis
from tests.survival import study


def everyone_with(analysis, kind):
    causes = verdicts(analysis, analysis.explanation)["cause"][analysis.cohort.fitted]
    alike = causes.fillna("") == (kind.name or "")
    return alike.index[alike], alike.index[~alike]


@pytest.mark.parametrize(
    "make", [analyses.with_reruns, analyses.flexible, analyses.continuous, full_analysis, study]
)
def test_each_kind_is_the_list_that_its_filter_gives(make):
    analysis = make()
    summary = summarise_cohort(analysis)
    assert sum(kind.size for kind in summary.kinds) == summary.size
    assert sum(kind.firm for kind in summary.kinds) == summary.firm
    for kind in summary.kinds:
        ids = matching(analysis, analysis.explanation, filter_for(kind))
        assert sorted(ids) == sorted(kind.patients)
        assert analysis.cohort.fitted[ids].all()
        assert portrait(analysis, kind).example in kind.patients[: kind.firm or None]


@pytest.mark.parametrize("make", [analyses.with_reruns, analyses.doubted, analyses.flexible, study])
def test_the_cohort_counts_the_verdict_of_each_patients_own_page(make):
    analysis = make()
    given = verdicts(analysis, analysis.explanation).fillna({"cause": ""})
    before = analysis.explanation.attribution.causes["firm"]
    for patient in given.groupby(["cause", "firm", before]).head(2).index:
        answer = read_patient(analysis, analysis.explanation, patient)
        cause, firm = given.loc[patient, ["cause", "firm"]]
        assert answer.verdict == ("firm" if firm else "possible" if cause else "none")
        assert not cause or cause == answer.cause.name


def test_reruns_take_answers_from_firm_to_possible_and_a_saved_analysis_agrees():
    analysis = analyses.doubted()
    before, after = summarise_cohort(replace(analysis, stability=None)), summarise_cohort(analysis)
    assert before.disputed is None
    assert before.firm - after.firm == after.possible - before.possible == after.disputed > 0
    for saved in (analysis, replace(analysis, upheld=None)):
        reopened = export.load_analysis(export.analysis_bytes(saved, include_rows=True))
        assert reopened.upheld.tolist() == analysis.upheld.tolist()


def test_outcomes_count_the_controls_with_that_cause_and_nobody_unfitted():
    analysis = analyses.awkward()
    kind = summarise_cohort(analysis).kinds[0]
    own, rest = (analysis.cohort.diagnosis[ids] for ids in everyone_with(analysis, kind))
    assert len(own) > kind.size
    assert len(own) + len(rest) == analysis.report.rows_used
    said = portrait(analysis, kind).outcomes
    assert f"in {len(own)} of everyone studied. Among them, {kind.size} (" in said
    assert f"({percent(own.mean())}) have" in said
    assert f"against {percent(rest.mean())} in the other {len(rest):,}" in said


def test_a_continuous_outcome_is_given_as_a_mean_and_a_measurement_in_its_units():
    analysis = analyses.continuous()
    kind = summarise_cohort(analysis).kinds[0]
    mean = analysis.cohort.diagnosis[everyone_with(analysis, kind)[0]].mean()
    median = analysis.cohort.measurements.loc[kind.patients, kind.name].median()
    assert f"is {number(mean)}, against" in portrait(analysis, kind).outcomes
    assert f" {median:.3g} mmol/L (overall " in portrait(analysis, kind).typical


def test_survival_is_kaplan_meiers_risk_and_unknown_beyond_the_follow_up():
    analysis = study()
    kind, horizon = summarise_cohort(analysis).kinds[0], analysis.scale.horizon
    own = analysis.cohort.target.loc[everyone_with(analysis, kind)[0]]
    events = own.time[(own.event == 1) & (own.time <= horizon)].value_counts()
    spared = np.prod([1 - count / (own.time >= time).sum() for time, count in events.items()])
    assert f"is {percent(1 - spared)}, against" in portrait(analysis, kind).outcomes
    time = analysis.cohort.time.clip(upper=horizon / 2)
    brief = replace(analysis, cohort=replace(analysis.cohort, time=time))
    assert "none was followed that long" in portrait(brief, kind).outcomes
