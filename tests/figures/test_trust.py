from dataclasses import replace

import pytest

from eel_core import EEL
from eel_core.figures.trust import check_picture, label_frequencies, rankings, top_frequencies
from eel_core.trust import diagnose
from tests.answers import analyses
from tests.trust.cohorts import chain


def bars(figure):
    return [trace for trace in figure.data if trace.type == "bar"]


def test_a_patients_shares_add_up_to_all_the_reruns():
    analysis = analyses.with_reruns()
    for row in range(10):
        reruns = analysis.stability.for_patient(analysis.cohort.measurements.iloc[[row]])
        figure = top_frequencies(analysis.model, reruns)
        assert sum(sum(trace.x) for trace in bars(figure)) == pytest.approx(1)


def test_a_declared_link_keeps_its_label_in_every_rerun_and_is_hatched():
    analysis = analyses.with_reruns()
    figure = label_frequencies(analysis.model, analysis.stability)
    (predictive,) = [trace for trace in bars(figure) if trace.marker.pattern.shape]
    assert predictive.x.count(1.0) >= 3


def test_a_variable_left_out_of_one_run_has_no_rank_there():
    cohort = chain()
    figure = rankings({"before": EEL().fit(*cohort), "after": EEL(unmeasured=["fat"]).fit(*cohort)})
    row = figure.layout.yaxis.ticktext.index("fat")
    cells = {cell for trace in figure.data for cell in zip(trace.x, trace.y, strict=True)}
    assert cells == {(x, y) for x in range(2) for y in range(6)} - {(1, row)}


def test_markup_in_a_column_name_is_escaped_in_every_picture():
    frame, diagnosis = chain()
    frame = frame.add_prefix("<b>")
    checks = diagnose(EEL().fit(frame, diagnosis), frame, diagnosis).checks
    drawn = [str(check_picture(check).to_dict()) for check in checks]
    assert not any("<b>" in each for each in drawn)
    assert sum("&lt;b&gt;" in each for each in drawn) == 4
    assert check_picture(replace(checks[0], picture=None)) is None
