import json
from dataclasses import replace

import numpy as np
import pytest

from eel_core.answers import read_patient, summarise_cohort
from eel_core.answers.graph import Wanted, graph_view
from eel_core.answers.patient.reading import ordinary_values
from eel_core.answers.roster import representative
from eel_core.figures import cohort, graph, patient
from eel_core.figures.chart import DARK
from eel_core.figures.patient import position
from tests.answers import analyses


def dependence_graph(analysis, *look):
    return graph.graph_figure(analysis, graph_view(analysis.model, Wanted()), *look)


def first_answer(analysis):
    rows = analysis.explanation
    return read_patient(analysis, rows, representative(analysis, rows))


def bars(figure, axis="x"):
    """(start, length, trace) for each row, from the top."""
    traces = [trace for trace in figure.data if trace.type == "bar" and trace.xaxis == axis]
    found = {y: (b, x, t) for t in traces for y, b, x in zip(t.y, t.base, t.x, strict=True)}
    return [found[row] for row in sorted(found)]


def trace_named(figure, name):
    return next(trace for trace in figure.data if trace.name == name)


@pytest.mark.parametrize("make", analyses.WITH_ROWS)
def test_every_panel_of_bars_adds_up_to_the_patients_total(make):
    analysis = make()
    answer = first_answer(analysis)
    other = read_patient(analysis, analysis.explanation, analysis.explanation.values.index[0])
    ordinary = ordinary_values(analysis, analysis.explanation, answer.patient_id)
    for whose, panel in (
        (answer, bars(patient.beside_ordinary(answer, ordinary), "x2")),
        (other, bars(patient.beside_patient(answer, other), "x2")),
    ):
        assert whose.baseline + sum(length for _, length, _ in panel) == pytest.approx(whose.total)
    drawn = bars(patient.patient_bars(answer))
    unseen = answer.total - answer.start - sum(length for _, length, _ in drawn)
    assert abs(unseen) < 2 / 3 * answer.answer_size


def test_ten_parts_are_followed_by_the_rest_and_the_shared_remainder():
    answer = first_answer(analyses.wide())
    answer = replace(answer, answer_size=1e-6)  # so that no bar is too short to draw
    labels = patient.patient_bars(answer).layout.yaxis.ticktext
    rest = sum(len(part.variables) for part in answer.beyond[10:])
    assert labels[10:] == (f"{rest} other measurements", "Several acting together")


def test_predictive_bars_are_hatched_and_causal_ones_are_not():
    for make in (analyses.awkward, analyses.all_linked):
        answer = replace(first_answer(make()), answer_size=1e-6)
        drawn = bars(patient.patient_bars(answer))
        for part, (*_, trace) in zip(answer.beyond[:10], drawn, strict=False):
            assert bool(trace.marker.pattern.shape) is not (part.causal or part.may_be_nothing)


def test_a_firm_group_is_one_solid_bar_with_its_members_and_its_range():
    answer = replace(analyses.firm_case(analyses.PRESSURE), answer_size=1e-6)
    figure, row = patient.patient_bars(answer), answer.beyond.index(answer.cause)
    drawn = bars(figure)
    assert len(drawn) == len(answer.contributions) - 2
    assert drawn[row][1] == pytest.approx(sum(part.value for part in answer.cause.members))
    assert not drawn[row][2].marker.pattern.shape
    assert any("systolic " in each and "diastolic " in each for each in drawn[row][2].hovertext)
    assert not any("age" in label.lower() for label in figure.layout.yaxis.ticktext)

    opened = bars(patient.patient_bars(answer, opened=[analyses.PRESSURE]))
    assert opened[row + 1][1] + opened[row + 2][1] == pytest.approx(opened[row][1])

    other = replace(analyses.firm_case("smoker"), answer_size=1e-6)
    row = other.beyond.index(other.contribution(analyses.PRESSURE))
    assert bars(patient.patient_bars(other))[row][2].marker.pattern.shape


def test_before_the_reruns_the_whisker_is_the_range_over_the_explanations():
    answer = first_answer(analyses.breast_cancer())
    figure, span = patient.patient_bars(answer), answer.beyond[0].span
    assert trace_named(figure, "Could be this far off").x[:2] == span
    assert figure.layout.xaxis.range[0] < span[0] < span[1] < figure.layout.xaxis.range[1]


def test_a_link_to_a_flag_is_scattered_under_its_words():
    figure = graph.term_scatter(analyses.flexible(), "smoker", "diet")
    assert figure.layout.xaxis.ticktext == ("no", "yes")
    assert len(figure.layout.yaxis.ticktext) == 3


def test_a_flag_is_drawn_as_words_among_other_patients():
    figure = position(analyses.flexible(), analyses.firm_case("smoker"))
    assert figure.layout.xaxis.ticktext == ("no", "yes")


def test_bars_gain_intervals_with_the_reruns():
    answer = first_answer(analyses.with_reruns())
    drawn = trace_named(patient.patient_bars(answer), "90% interval").x
    assert drawn[:2] == (answer.beyond[0].low, answer.beyond[0].high)


def test_no_bar_is_a_root_cause_when_the_model_does_not_predict():
    figure = patient.patient_bars(first_answer(analyses.unpredictable()))
    assert "root cause" not in figure.to_json().lower()


@pytest.mark.parametrize("make", [analyses.flexible, analyses.wide])
def test_the_cohorts_bars_hold_every_case_once_and_none_is_hatched_like_a_marker(make):
    summary = summarise_cohort(make())
    bars = [trace for trace in cohort.root_cause_counts(summary).data if trace.type == "bar"]
    assert sum(sum(bar.x) for bar in bars) == summary.size
    assert sum(sum(bar.x) for bar in bars if bar.name == "Only possible") == summary.possible
    assert not any(bar.marker.pattern.shape for bar in bars)


def test_declared_links_are_drawn_apart_by_whether_the_data_agree():
    figure = dependence_graph(analyses.without_rows())
    kinds = ("You suspect it, and the data agree", "You suspect it, with no sign in the data")
    assert [trace_named(figure, kind).line.dash for kind in kinds] == ["dash", "dot"]
    assert not any(note.showarrow for note in figure.layout.annotations)


def test_variables_are_sized_by_importance_and_coloured_by_the_patient():
    analysis = analyses.clinic()
    model, answer = analysis.model, first_answer(analysis)
    marker = trace_named(dependence_graph(analysis, answer), "variables").marker
    assert list(marker.color) == list(analysis.explanation.values.loc[answer.patient_id])
    sizes = np.array(marker.size)[model.causal_]
    assert (np.diff(sizes[np.argsort(model.importance_[model.causal_].to_numpy())]) >= 0).all()


@pytest.mark.parametrize("make", analyses.WITH_ROWS)
def test_every_figure_can_be_drawn_dark_and_holds_none_of_the_users_markup(make):
    analysis = make()
    answer, summary = first_answer(analysis), summarise_cohort(analysis)
    for figure in (
        patient.patient_bars(answer, True),
        position(analysis, answer, True),
        cohort.root_cause_counts(summary, True),
        cohort.importance(analysis, True),
        dependence_graph(analysis, answer, True),
    ):
        assert figure.layout.paper_bgcolor == DARK.background
        written = str(json.loads(figure.to_json()))
        assert not any(tag in written for tag in ("<b>CRP", "<u>", "<i>"))


def test_negligible_values_are_not_blown_up_to_fill_the_chart():
    answer = first_answer(analyses.unpredictable())
    low, high = patient.patient_bars(answer).layout.xaxis.range
    assert abs(answer.contributions[0].value) < 0.2 * (high - low)


def test_on_a_phone_a_large_group_goes_by_its_first_member_in_full():
    answer = first_answer(analyses.breast_cancer())
    row, group = next((row, part) for row, part in enumerate(answer.beyond) if part.members[3:])
    label = patient.patient_bars(answer, width=360).layout.yaxis.ticktext[row]
    assert f"{group.members[0].label}<br>and {len(group.members) - 1} more" in label
