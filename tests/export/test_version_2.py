"""A saved flexible model: one made now, and the kept file that every release must open."""

import pandas as pd

from eel_core import export
from eel_core.answers.patient.new_patients import typed_choices, with_typed_patient
from tests.export.make_version_2 import NUMBERS, SAVED, flexible_analysis, numbers


def test_a_flexible_analysis_comes_back_whole():
    analysis = flexible_analysis()
    saved = export.analysis_bytes(analysis, include_rows=True)
    again = export.load_analysis(saved)
    assert (again.settings, again.model.method_) == (analysis.settings, "flexible")
    pd.testing.assert_frame_equal(again.cohort.measurements, analysis.cohort.measurements)
    pd.testing.assert_frame_equal(numbers(again), numbers(analysis))
    assert export.analysis_bytes(again, include_rows=True) == saved


def test_the_kept_file_gives_the_numbers_that_it_gave():
    recorded = pd.read_csv(NUMBERS, index_col=0)
    found = numbers(export.load_analysis(SAVED))
    pd.testing.assert_frame_equal(found, recorded, rtol=1e-6, atol=1e-8, check_dtype=False)


def test_a_typed_patient_chooses_categories_flags_and_codes_from_lists():
    analysis = export.load_analysis(SAVED)
    choices = typed_choices(analysis)
    assert set(choices) == {"smoker", "pain", "blood", "anaemia", "ecog"}
    cells = {name: options[-1] for name, options in choices.items()}
    typed = with_typed_patient(analysis, None, "A", cells).explanation
    assert typed.measurements.loc["A", ["pain", "anaemia", "ecog"]].tolist() == ["severe", 1, 3]
    assert not typed.imputed[list(choices)].any(axis=None)
