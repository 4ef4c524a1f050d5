"""What is said of a whole cohort agrees with its map, and with each patient's answer."""

import io
from dataclasses import replace

import networkx as nx
import pandas as pd

from eel_core import export
from eel_core.analysis import analyse
from eel_core.answers import cohort_sentence, methods, summarise_cohort
from eel_core.answers.graph import (
    Wanted,
    direction_evidence,
    graph_headline,
    graph_view,
    variable_evidence,
)
from eel_core.answers.root_causes import verdicts
from eel_core.cohort import build_cohort
from eel_core.comparison.opinions import ask_other_methods, obstacle
from eel_core.diagnostics.assumptions import check_relations
from eel_core.estimator import EEL
from eel_core.examples import ANAEMIA
from eel_core.figures.cohort import importance
from eel_core.figures.graph import graph_figure
from eel_core.knowledge.declarations import Knowledge
from eel_core.trust import sweep_alpha
from tests.answers.mapped import mapped, signs_only, without_iron


def workbook(analysis):
    written = io.BytesIO(export.excel_workbook(analysis))
    return pd.read_excel(written, None, index_col=0, engine="openpyxl")


def reasons(analysis):
    return verdicts(analysis, analysis.explanation).reason[analysis.cohort.diagnosis == 1]


def test_the_cohort_counts_those_whose_main_cause_is_not_in_the_table():
    analysis = without_iron()
    count, summary = (reasons(analysis) == "not_in_table").sum(), summarise_cohort(analysis)
    assert count > summary.size / 4
    assert f"For {count} of them, the main cause was probably not" in cohort_sentence(summary)


def test_the_cohort_counts_the_answers_that_lack_a_basis():
    summary = summarise_cohort(mapped())
    assert summary.without_basis == (reasons(mapped()) == "no_basis").sum() > 0
    said = cohort_sentence(replace(summary, without_basis=summary.possible))
    assert "nothing shows that it came before" in said


def test_open_links_are_no_caution_where_the_map_knows_the_causes():
    table, settings = ANAEMIA.load()
    analysis = analyse(build_cohort(table, settings.cohort), settings)
    assert analysis.model.graph_.number_of_edges()
    assert analysis.diagnostics["relations"].verdict == "pass"
    assert "the answers rest on it" in analysis.diagnostics["relations"].finding
    unmapped = replace(analysis.model.fit_, grounds=None)
    assert check_relations(unmapped, pd.DataFrame()).verdict == "caution"


def test_an_unlinked_variable_without_a_basis_is_not_called_a_cause():
    analysis = mapped(drop=("BUN", "Glucose"))
    assert analysis.model.causal_.all()
    assert graph_headline(analysis.model) == "No variables have an unexplained link."
    assert variable_evidence(analysis, "zeta")[0][0] == "May only be a marker"
    assert "May only be a marker" in {trace.name for trace in importance(analysis).data}
    assert variable_evidence(analysis, "Ferritin")[0][0] == "Not linked"
    figure = graph_figure(analysis, graph_view(analysis.model, Wanted()))
    assert {"Not linked", "May only be a marker"} <= {trace.name for trace in figure.data}


def test_a_direction_of_the_maps_gives_its_reason_and_is_not_called_the_users():
    why = dict(direction_evidence(mapped(), "Glucose", "Creatinine"))["Why"]
    assert "the map" in why
    assert "→" in why
    assert "Glucose, by the map" in dict(variable_evidence(mapped(), "Creatinine"))["Its causes"]


def test_the_settings_give_the_background_that_was_used_and_each_declaration():
    own = Knowledge(True, roles={"zeta": "background"}, forbidden=[("Glucose", "BUN")])
    rows = dict(methods.settings(mapped(knowledge=own)))
    assert rows["Background"] == "Age, zeta"
    assert (rows["Your roles"], rows["Arrows forbidden"]) == ("zeta: background", "Glucose → BUN")
    assert rows["Outcome taken for"] == "Anaemia"


def test_the_workbook_and_the_graph_file_give_roles_and_bases():
    sheets = workbook(mapped())
    assert sheets["Roles"].loc["MCV", "role"] == "sign"
    assert "map" in set(sheets["Root causes"]["basis"])
    assert sheets["Variables"].loc["Ferritin", ["role", "basis"]].tolist() == ["cause", "map"]
    nodes = nx.read_graphml(io.BytesIO(export.graph_graphml(mapped()))).nodes
    assert (nodes["Ferritin"]["basis"], nodes["zeta"].get("basis")) == ("map", None)


def test_every_file_is_written_when_only_background_is_fitted():
    analysis = signs_only()
    about = workbook(analysis)["About"]
    assert "MCV and RDW are signs" in about.loc["Answer", "text"]
    assert list(nx.read_graphml(io.BytesIO(export.graph_graphml(analysis)))) == ["Age"]
    bare = replace(analysis, cohort=None, explanation=None)
    assert "MCV and RDW are signs" in export.cohort_report(bare)
    assert "no candidate cause" in obstacle(analysis)


def test_refits_at_other_alphas_keep_the_map():
    model, cohort = mapped().model, mapped().cohort
    sweep = sweep_alpha(model, cohort.measurements, cohort.target, (0.1,), workers=1)
    assert sweep.models[0.1].basis_.equals(model.basis_)
    assert sweep.models[0.1].groups_["Kidney function"] == ("Creatinine", "BUN")
    assert sweep.changes[0.1].settings == ("Alpha went from 0.01 to 0.1.",)


def test_second_opinions_get_no_signs():
    analysis = mapped()
    opinions = ask_other_methods(analysis)
    refits = [model for model in opinions.models.values() if isinstance(model, EEL)]
    assert len(refits) > 1
    assert all(model.map_ is analysis.model.map_ for model in refits)
    assert not any("MCV" in values for values in opinions.cases.values())
