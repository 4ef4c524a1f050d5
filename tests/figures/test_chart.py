"""Figures are built without plotly's checks, so here plotly checks one of every kind."""

import json

import plotly.graph_objects as go
import pytest

from eel_core.answers import summarise_cohort
from eel_core.answers.graph import Wanted, graph_view
from eel_core.answers.pathway import read_pathway
from eel_core.figures import cohort, graph, patient, trust
from eel_core.figures.chart import Chart
from eel_core.figures.directions import directions_figure
from eel_core.figures.flow import flow_figure
from eel_core.figures.forest import forest_plot
from eel_core.figures.pathway import pathway_figure
from eel_core.figures.patient import position
from eel_core.figures.table_map import map_figure
from eel_core.study.study import FlowStep
from tests.answers import analyses
from tests.epidemiology.cohorts import by_sex
from tests.figures.test_table_map import SMALL


def every_figure():
    analysis, answer = analyses.flexible(), analyses.firm_case(analyses.PRESSURE)
    model, values = analysis.model, analysis.explanation.values.iloc[0].to_dict()
    for width in (340, 900):
        yield patient.patient_bars(answer, False, width, [analyses.PRESSURE], values)
        yield patient.beside_ordinary(answer, values, width=width)
    yield position(analysis, answer)
    yield pathway_figure(read_pathway(analysis, analysis.explanation, answer))
    yield cohort.root_cause_counts(summarise_cohort(analysis))
    yield cohort.importance(analysis)
    yield from (forest_plot(analysis), forest_plot(by_sex(), width=340, subgroups=True))
    yield flow_figure([FlowStep("Read", 0, 10), FlowStep("Too young", 2, 8)])
    yield graph.graph_figure(analysis, graph_view(model, Wanted()), answer, selected=("diet",))
    yield directions_figure(analysis, graph_view(model, Wanted(directions=True)), ("diet",))
    yield graph.term_scatter(analysis, "smoker", "glucose")
    yield map_figure(SMALL, {}, selected="f1")
    rerun = analyses.with_reruns()
    yield from filter(None, (trust.check_picture(c, small=True) for c in rerun.diagnostics.checks))


def checked(figure):
    return go.Figure(json.loads(figure.to_json()))


def test_plotly_accepts_every_figure():
    assert all(checked(figure).data for figure in every_figure())


def test_a_misspelt_property_would_be_noticed():
    chart = Chart(dark=False)
    chart.points([(0, 0)], {"colour": "red"})
    with pytest.raises(ValueError, match="colour"):
        checked(chart.figure(100))
