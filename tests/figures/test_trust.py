from dataclasses import replace

from eel_core import EEL
from eel_core.answers.patient.reading import read_patients
from eel_core.figures.trust import check_picture, top_frequencies
from eel_core.trust import diagnose
from tests.answers import analyses
from tests.trust.cohorts import chain


def bars(figure):
    return [trace for trace in figure.data if trace.type == "bar"]


def test_a_patients_shares_add_up_to_all_the_reruns():
    analysis = analyses.with_reruns()
    for row in range(10):
        reruns = analysis.stability.for_patient(analysis.cohort.measurements.iloc[[row]])
        figure = top_frequencies(next(read_patients(analysis, analysis.explanation, [row])), reruns)
        assert sum(sum(trace.x) for trace in bars(figure)) == analysis.stability.reruns


def test_markup_in_a_column_name_is_escaped_in_every_picture():
    frame, diagnosis = chain()
    frame = frame.add_prefix("<b>")
    checks = diagnose(EEL().fit(frame, diagnosis), frame, diagnosis).checks
    drawn = [str(check_picture(check).to_dict()) for check in checks]
    assert not any("<b>" in each for each in drawn)
    assert sum("&lt;b&gt;" in each for each in drawn) == 4
    assert check_picture(replace(checks[0], picture=None)) is None
