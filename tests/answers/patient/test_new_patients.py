import pytest

from benchmarks.what_if import fit_first_half, overlaps
from eel_core.answers import cautions, read_patient
from eel_core.answers.patient.new_patients import fitted_ranges, with_typed_patient
from eel_core.basics.errors import InputError
from eel_core.simulation.simulator import simulate
from tests.answers import analyses
from tests.answers.analyses import SKEWED, SOURCE, SYMPTOM

CELLS = analyses.awkward_frame().iloc[100].to_dict()


def test_new_patients_agree_with_the_truth_as_well_as_fitted_ones():
    truth = simulate(6000, 0.0, seed=1)
    fitted, new = overlaps(truth, fit_first_half(truth))
    assert new > 0.9
    assert new == pytest.approx(fitted, abs=0.01)


def test_a_fitted_patient_typed_in_again_gets_the_same_values_even_without_rows():
    typed = with_typed_patient(analyses.without_rows(), None, "", CELLS).explanation.values
    fitted = analyses.awkward().explanation.values.iloc[100]
    assert typed.loc["New 1"].to_numpy() == pytest.approx(fitted.to_numpy())


def test_blanks_and_values_out_of_range_are_flagged():
    analysis = analyses.awkward()
    scored = with_typed_patient(analysis, None, "A", CELLS | {SKEWED: 9000.0, SYMPTOM: None})
    _, outside, imputed = cautions(read_patient(analysis, scored.explanation, "A"))
    assert SKEWED in outside
    assert SYMPTOM.removesuffix(" (mmol/L)") in imputed


def test_typed_patients_accumulate_and_none_is_overwritten():
    analysis = analyses.awkward()
    first = with_typed_patient(analysis, None, "New 1", CELLS)
    both = with_typed_patient(analysis, first, " ", {SOURCE: 12.0, "Site": "West"})
    assert list(both.explanation.risk.index) == ["New 1", "New 2"]
    with pytest.raises(InputError, match="already a new patient"):
        with_typed_patient(analysis, both, "New 2", CELLS)


def test_an_empty_form_is_refused():
    with pytest.raises(InputError, match="No measurement"):
        with_typed_patient(analyses.awkward(), None, "A", {SOURCE: None})


def test_ranges_are_in_original_units():
    column = analyses.awkward_frame().dropna(subset="ill")[SKEWED]
    ranges = fitted_ranges(analyses.awkward())
    assert list(ranges[SKEWED]) == pytest.approx([column.min(), column.max()])
