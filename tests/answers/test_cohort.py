from dataclasses import replace

import pandas as pd
import pytest

from eel_core import export
from eel_core.analysis import Analysis
from eel_core.answers import cohort_sentence, summarise_cohort, top_root_causes
from eel_core.answers.cohort import CohortSummary, PatientKind, SharedCause, importance_headline
from eel_core.answers.root_causes import sides, verdicts
from eel_core.basics.errors import InputError
from tests.answers import analyses


@pytest.mark.parametrize("make", analyses.WITH_ROWS)
def test_every_affected_patient_is_in_exactly_one_subgroup(make):
    analysis = make()
    summary, cases = summarise_cohort(analysis), sides(analysis)[0]
    members = [patient for group in summary.subgroups for patient in group.patients]
    assert sorted(members) == sorted(cases.index[cases])
    top = top_root_causes(analysis, analysis.explanation)
    for group in summary.subgroups:
        own = top[group.patients]
        assert (own == group.name).all() if group.causal else own.isna().all()


def test_the_commonest_root_cause_is_the_planted_source():
    sentence = cohort_sentence(summarise_cohort(analyses.awkward()))
    label = analyses.SOURCE.removesuffix(" (mmol/L)")
    assert f"the commonest is {label} (" in sentence


def cohort_of(firm, possible, disputed=0):
    """47 cases, with these numbers of firm answers for the causes a, b and so on."""
    counts = [(name, True, count) for name, count in zip("abc", firm, strict=False)]
    counts += [("z", False, possible)]
    causes = [SharedCause(name, sure, pd.RangeIndex(n), n / 47) for name, sure, n in counts]
    kinds = [
        PatientKind(c.name, c.name, (), c.patients, c.size * c.causal, c.share) for c in causes
    ]
    return CohortSummary((), 47, "cases", True, False, causes, kinds=kinds, disputed=disputed)


@pytest.mark.parametrize(
    ("summary", "said", "names_one"),
    [
        (cohort_of([25, 5], 10), "30 of the 47 cases (64%) have a firm cause.", True),
        (cohort_of([12], 30), "the commonest is a (12).", True),
        (cohort_of([25], 10, None), "not yet rechecked", True),
        (cohort_of([1], 40), "Only 1 of the 47 cases (2%) has a firm cause.", False),
        (cohort_of([6, 3, 3], 5), "No one cause is firm for more than 6 of them.", False),
        (cohort_of([17, 20, 2], 5), "b (20) and a (17) are too near a tie", False),
        (cohort_of([], 26, 26), "None of the 47 cases has a firm cause.", False),
        (cohort_of([], 26, 26), "did not hold up in repeat analyses", False),
    ],
)
def test_a_commonest_cause_needs_enough_firm_answers_and_a_clear_lead(summary, said, names_one):
    assert said in cohort_sentence(summary)
    assert ("the commonest is" in cohort_sentence(summary)) is names_one


def test_patients_with_no_diagnosis_are_neither_cases_nor_controls():
    cases, controls = sides(analyses.awkward())
    assert (~cases & ~controls).sum() == 20


def test_no_cause_is_named_for_a_cohort_that_the_model_cannot_predict():
    analysis = analyses.unpredictable()
    assert [group.name for group in summarise_cohort(analysis).subgroups] == [None]
    assert importance_headline(analysis).startswith("No causes can be named")


def test_without_rows_only_the_average_is_read():
    assert analyses.SOURCE in importance_headline(analyses.without_rows())
    with pytest.raises(InputError, match="without its patients"):
        summarise_cohort(analyses.without_rows())


def test_a_cohorts_answers_are_found_once_for_an_analysis_and_afresh_for_a_copy(monkeypatch):
    analysis, asked, answers = replace(analyses.awkward()), [], Analysis.answers
    monkeypatch.setattr(Analysis, "answers", lambda *given: asked.append(1) or answers(*given))
    summary = summarise_cohort(analysis)
    for write in (export.root_causes_csv, export.summary_json, export.cohort_report):
        write(analysis)
    assert summarise_cohort(analysis) is summary
    assert len(asked) == 1
    assert summarise_cohort(replace(analysis)) is not summary
    assert len(asked) == 2


def test_changing_a_table_of_verdicts_does_not_change_the_next():
    analysis = replace(analyses.awkward())
    given = verdicts(analysis, analysis.explanation)
    given.loc[:, "firm"] = False
    assert verdicts(analysis, analysis.explanation)["firm"].any()
