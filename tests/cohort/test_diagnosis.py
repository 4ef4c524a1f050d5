import numpy as np
import pytest

from eel_core.basics.errors import InputError
from tests.cohort.tables import cohort_of, findings_of, ward

CASES = (ward()["ill"] == "yes").to_numpy()


def coded(disease, health):
    return ward().assign(ill=np.where(CASES, disease, health))


@pytest.mark.parametrize(
    "coding", [(1, 0), ("1.0", "0.0"), (" YES", "no "), (True, False), ("Case", "CONTROL")]
)
def test_unmistakable_codings_are_assumed(coding):
    assert cohort_of(coded(*coding)).diagnosis.tolist() == CASES.tolist()


@pytest.mark.parametrize("coding", [(2, 1), (1, -1), ("M", "B"), ("dead", "alive")])
def test_any_other_coding_is_the_users_choice(coding):
    with pytest.raises(
        InputError, match=f"Choose which value of 'ill'.*'{coding[0]}' .{CASES.sum()}"
    ):
        cohort_of(coded(*coding))
    for value, expected in zip(coding, (CASES, ~CASES), strict=True):
        assert cohort_of(coded(*coding), disease=[value]).diagnosis.tolist() == expected.tolist()


def test_several_values_mean_disease_whatever_their_spelling():
    frame = ward().assign(ill=["Mild", " mild", "SEVERE", "none"] * 30)
    assert cohort_of(frame, disease=["MILD", "severe "]).diagnosis.tolist() == [1, 1, 1, 0] * 30


def test_rows_without_a_diagnosis_are_explained_but_change_nothing_that_is_fitted():
    frame = ward()
    frame.loc[100:, "ill"] = None
    frame.loc[3, "insulin"] = np.nan
    cohort = cohort_of(frame, missing="impute")
    assert (len(cohort.measurements), cohort.report.rows_used) == (120, 100)
    alone = cohort_of(frame[:100], missing="impute")
    assert cohort.measurements[cohort.fitted].equals(alone.measurements)


def test_a_slip_in_the_diagnosis_is_pointed_out_and_can_be_declared_missing():
    frame = ward()
    frame.loc[7, "ill"] = "yse"
    assert "'yse' (1 row)" in str(findings_of(cohort_of(frame, disease="yes"), "coding")[-1])
    assert cohort_of(frame, missing_codes={"ill": ["yse"]}).report.rows_used == 119


@pytest.mark.parametrize(
    ("cells", "settings", "message"),
    [
        ("yes", {}, "only one class"),
        (np.nan, {}, "is empty"),
        (["a", "b"] * 60, {"disease": ["a", "b"]}, "only one class"),
        (["a", "b"] * 60, {"disease": "c"}, "No row of 'ill' has the disease value 'c'"),
        (["a", "b"] * 60, {"outcome": "continuous"}, "must be numeric"),
        (np.linspace(0, 1, 120), {}, "Make the outcome continuous"),
    ],
)
def test_a_diagnosis_that_cannot_be_used_is_refused_with_the_cause(cells, settings, message):
    with pytest.raises(InputError, match=message):
        cohort_of(ward().assign(ill=cells), **settings)


def test_a_continuous_outcome_keeps_its_values():
    cohort = cohort_of(ward(), "insulin", outcome="continuous")
    assert cohort.diagnosis.tolist() == ward()["insulin"].tolist()
    assert cohort.report.cases_read is None


@pytest.mark.parametrize("coding", [("1", "0", "99"), ("yes", "no", "Pending")])
def test_controls_that_may_be_undiagnosed_get_a_warning(coding):
    frame = ward().assign(ill=list(coding) * 40)
    (warning,) = cohort_of(frame, disease=coding[0]).report.warnings
    assert f"'{coding[2]}' (40 rows)" in warning
    mended = cohort_of(frame, disease=coding[0], missing_codes={"ill": [coding[2]]})
    assert not mended.report.warnings
