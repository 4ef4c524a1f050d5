import csv
import io
import json
from dataclasses import replace

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.special import expit

from eel_core import export
from eel_core.analysis import score
from eel_core.answers import read_patient
from eel_core.basics.errors import InputError
from eel_core.cohort import CohortSettings
from eel_core.export import tables
from tests.answers import analyses
from tests.export.cohorts import (
    HOSTILE_IDS,
    HOSTILE_NAMES,
    analysed,
    as_table,
    continuous_analysis,
    full_analysis,
    hostile_analysis,
    patients,
)


def read(content):
    return pd.read_csv(io.BytesIO(content), index_col=0, float_precision="round_trip")


def cells(content):
    return list(csv.reader(io.StringIO(content.decode(), newline="")))


def test_the_values_file_holds_the_id_and_exactly_the_variables_values():
    analysis = full_analysis()
    table = read(export.shapley_csv(analysis))
    assert table.index.name == "patient"
    assert list(table.columns) == ["site", "age", "sugar", "liver", "fat", "mass"]
    pd.testing.assert_frame_equal(table, analysis.explanation.values, check_exact=True)


@pytest.mark.parametrize(
    ("make", "total"), [(full_analysis, "log_odds"), (continuous_analysis, "predicted")]
)
def test_the_two_files_add_up_for_every_patient(make, total):
    values, rest = read(export.shapley_csv(make())), read(export.root_causes_csv(make()))
    np.testing.assert_allclose(rest.baseline + values.sum(axis=1) + rest.shared, rest[total])
    assert ("risk" in rest) == (total == "log_odds")


def test_the_root_causes_file_says_what_the_patient_page_says():
    analysis = full_analysis()
    table = read(export.root_causes_csv(analysis)).head(40)
    assert 0 < table.top_root_cause.count() < len(table)
    np.testing.assert_allclose(table.risk, expit(table.log_odds))
    for patient, row in table.astype(object).where(table.notna(), None).iterrows():
        answer = read_patient(analysis, analysis.explanation, patient)
        assert row.top_root_cause == getattr(answer.root_cause, "name", None)
        assert row.top_predictive_only == getattr(answer.signal, "name", None)
        assert (row.verdict, row.reason) == (answer.verdict, answer.reason)
        if row.verdict == "none":
            assert (row.cause, row.firm, row.cause_low) == (None, False, None)
        else:
            assert (row.cause, row.firm) == (answer.cause.name, row.verdict == "firm")
            assert (row.cause_low, row.cause_high) == pytest.approx(answer.cause.whisker)
        assert row.stable == answer.stable
        assert row.top_doubt == pytest.approx(answer.doubt)
        assert answer.root_cause is None or row.top_frequency == answer.frequency
        assert row.observed == answer.diagnosis


def test_a_flexible_analysis_exports_its_answers_groups_order_and_directions():
    analysis = analyses.flexible()
    table, causes = read(export.root_causes_csv(analysis)), analysis.explanation.attribution.causes
    named = (table.verdict != "none").to_numpy()
    assert list(table.firm) == list(table.provisional)
    fallen = causes["firm"].to_numpy() & named & ~table.firm
    assert set(table.reason[fallen]) == {"outweighed"}
    assert list(table.cause_variables[named]) == list(causes["variables"][named].map("; ".join))
    summary = json.loads(export.summary_json(analysis))
    assert set(summary["groups"][analyses.PRESSURE]) == {"systolic", "diastolic"}
    assert summary["trust"]["checks"]["linearity"]["verdict"] == "skipped"
    assert (summary["method"], summary["order"]) == ("flexible", [["diet", "smoker"]])
    direction = {"cause": "diet", "effect": "glucose", "basis": "order", "source": "yours"}
    assert direction in summary["directions"]
    firm = sum(counts["firm"] for counts in summary["causes"].values())
    assert firm == table.firm[table.observed == 1].sum()
    sheets = pd.read_excel(io.BytesIO(export.excel_workbook(analysis)), None, engine="calamine")
    assert list(sheets["Root causes"].firm) == list(table.firm)
    graph = nx.read_graphml(io.BytesIO(export.graph_graphml(analysis)))
    assert graph.nodes["systolic"]["group"] == analyses.PRESSURE


def test_imputed_and_out_of_range_values_are_named():
    new = patients(3, seed=1)
    new.loc[0, ["sugar", "liver"]], new.loc[1, "age"] = np.nan, 500
    explanation = score(full_analysis(), as_table(new)).explanation
    table = read(export.root_causes_csv(full_analysis(), explanation)).astype(object).fillna("")
    assert list(table.imputed) == ["sugar; liver", "", ""]
    assert list(table.out_of_range) == ["", "age", ""]


def test_a_model_that_predicts_nothing_names_no_root_cause():
    frame = patients().assign(sick=patients(seed=5).sick)
    analysis = analysed(frame, CohortSettings("sick", id="patient"), reruns=2)
    assert read(export.root_causes_csv(analysis))[["top_root_cause", "cause"]].isna().all(axis=None)
    assert json.loads(export.summary_json(analysis))["trust"]["predictive"] is False


def test_an_id_column_may_share_its_name_with_a_result():
    analysis = full_analysis()
    renamed = replace(analysis, report=replace(analysis.report, id_name="risk"))
    assert cells(export.root_causes_csv(renamed))[1:] == cells(export.root_causes_csv(analysis))[1:]


def test_both_graph_files_hold_every_link_and_its_evidence():
    analysis = full_analysis()
    table = read(export.graph_csv(analysis)).reset_index()
    from_csv = nx.from_pandas_edgelist(table, "variable", "linked_to", edge_attr=True)
    from_graphml = nx.read_graphml(io.BytesIO(export.graph_graphml(analysis)))

    assert not from_graphml.is_directed()
    assert dict(from_graphml.nodes(data="causal")) == analysis.model.causal_.to_dict()
    for graph in (from_csv, from_graphml):
        assert graph.number_of_edges() == analysis.model.graph_.number_of_edges()
        assert graph.edges["fat", "mass"]["reason"] == "declared"
        for first, second, evidence in analysis.model.graph_.edges(data=True):
            frequency = analysis.stability.edge_frequency(first, second)
            assert graph.edges[first, second] == evidence | {"frequency": frequency}


def test_a_graph_without_links_still_has_its_header():
    analysis = analysed(patients()[["age", "sugar", "sick"]], CohortSettings("sick"))
    assert (
        export.graph_csv(analysis)
        == b"variable,linked_to,reason,p_value,correlation,supported,strength\n"
    )


def test_the_workbook_holds_the_same_numbers_as_the_csv_files():
    analysis = full_analysis()
    sheets = pd.read_excel(
        io.BytesIO(export.excel_workbook(analysis)), None, index_col=0, engine="calamine"
    )
    pd.testing.assert_frame_equal(sheets["Shapley values"], analysis.explanation.values, rtol=1e-14)
    np.testing.assert_allclose(sheets["Root causes"].risk, analysis.explanation.risk, rtol=1e-14)
    assert sheets["Variables"].causal.to_dict() == analysis.model.causal_.to_dict()
    assert sheets["About"].text["Trust"] == analysis.diagnostics.summary


def test_too_many_patients_for_a_workbook_are_sent_to_csv(monkeypatch):
    monkeypatch.setattr(tables, "_MOST_CELLS", 1000)
    with pytest.raises(InputError, match="as CSV"):
        export.excel_workbook(full_analysis())


@pytest.mark.parametrize("write", [export.shapley_csv, export.root_causes_csv, export.graph_csv])
def test_no_csv_cell_is_a_formula(write):
    rows = cells(write(hostile_analysis()))
    assert len({len(row) for row in rows}) == 1
    suspects = [cell for row in rows for cell in row if cell.startswith(("=", "+", "-", "@"))]
    assert np.isfinite(list(map(float, suspects))).all()


def test_hostile_text_reads_back_from_csv_with_at_most_an_apostrophe_before_it():
    header, *rows = cells(export.shapley_csv(hostile_analysis()))
    assert [name.removeprefix("'") for name in header] == [
        name for plain, name in HOSTILE_NAMES.items() if plain != "sick"
    ]
    assert [row[0].removeprefix("'") for row in rows[: len(HOSTILE_IDS)]] == HOSTILE_IDS


def test_hostile_text_stays_as_typed_in_the_workbook_with_no_formula_or_link():
    book = openpyxl.load_workbook(io.BytesIO(export.excel_workbook(hostile_analysis())))
    header, *rows = book["Shapley values"].values
    assert list(header) == [name for plain, name in HOSTILE_NAMES.items() if plain != "sick"]
    assert [row[0] for row in rows[: len(HOSTILE_IDS)]] == HOSTILE_IDS
    every_cell = [cell for sheet in book for row in sheet for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in every_cell)


def test_hostile_names_stay_as_typed_in_graphml_and_json():
    analysis = hostile_analysis()
    typed = [name for plain, name in HOSTILE_NAMES.items() if plain not in ("patient", "sick")]
    assert list(nx.read_graphml(io.BytesIO(export.graph_graphml(analysis)))) == typed
    assert json.loads(export.summary_json(analysis))["variables"] == typed
