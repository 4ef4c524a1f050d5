import pytest

from eel_core.answers import cohort_sentence, summarise_cohort, top_root_causes
from eel_core.answers.cohort import importance_headline, sides, subgroup_table
from eel_core.errors import InputError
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
        assert len(subgroup_table(analysis, group, 5)) == min(group.size, 5)


def test_the_commonest_root_cause_is_the_planted_source():
    sentence = cohort_sentence(summarise_cohort(analyses.awkward()))
    assert sentence.startswith(f"The most common root cause is {analyses.SOURCE}.")


def test_patients_with_no_diagnosis_are_neither_cases_nor_controls():
    cases, controls = sides(analyses.awkward())
    assert (~cases & ~controls).sum() == 20


def test_no_cause_is_named_for_a_cohort_that_the_model_cannot_predict():
    analysis = analyses.unpredictable()
    assert [group.name for group in summarise_cohort(analysis).subgroups] == [None]
    assert importance_headline(analysis).startswith("No root causes can be named")


def test_without_rows_only_the_average_is_read():
    assert analyses.SOURCE in importance_headline(analyses.without_rows())
    with pytest.raises(InputError, match="without its patients"):
        summarise_cohort(analyses.without_rows())
