import numpy as np
import pandas as pd
import pytest

from eel_core.basics.errors import InputError
from eel_core.simulation import real_graphs
from eel_core.simulation.clinic import simulate_clinic
from tests.shared_data import shared_table


@pytest.fixture(scope="module")
def sachs():
    return real_graphs.flow_cytometry(pd.read_csv(shared_table("sachs.csv")))


def test_the_protein_graph_is_the_published_one(sachs):
    published = pd.read_csv(shared_table("sachs_graph.csv"), encoding="utf-8-sig")
    assert tuple(published.columns) == sachs.model.names
    np.testing.assert_array_equal(sachs.model.weights != 0, published)


def test_proteins_are_standardised_within_each_of_nine_conditions(sachs):
    conditions = pd.read_csv(shared_table("sachs.csv")).iloc[:, 11:].round().abs()
    groups = pd.DataFrame(sachs.residuals @ sachs.model.loadings).groupby(
        conditions.groupby(list(conditions)).ngroup()
    )
    assert len(groups) == 9
    np.testing.assert_allclose(groups.mean(), 0, atol=1e-9)
    np.testing.assert_allclose(groups.std(), 1)


def test_resamples_hide_kinases_and_average_up_to_three_causes(sachs):
    models = [sachs.resample(seed).model for seed in range(30)]
    hidden = [set(model.names) - set(model.observed) for model in models]
    assert set().union(*hidden) == {"pka", "pkc", "pip3"}
    assert set(map(len, hidden)) == {1, 2, 3}
    assert {np.count_nonzero(model.effects) for model in models} == {1, 2, 3}
    np.testing.assert_allclose([model.effects[~model.hidden].sum() for model in models], 1)


def test_whole_rows_keep_their_diagnosis_and_independent_errors_make_new_patients():
    graph = real_graphs.simulated_diabetes()
    patients = dict(zip(map(tuple, graph.residuals), graph.diagnosis, strict=True))
    rows = graph.resample(0)
    assert [patients[tuple(row)] for row in rows.errors.to_numpy()] == rows.diagnosis.tolist()
    new = graph.resample(0, independent=True).errors.to_numpy()
    assert not any(tuple(row) in patients for row in new)


def test_a_diabetes_table_is_understood_under_its_usual_headers():
    clinic = simulate_clinic(768, hidden=())
    usual = (
        "Age DiabetesPedigreeFunction Pregnancies BMI BloodPressure Glucose Insulin SkinThickness"
    )
    table = clinic.measurements.iloc[:, :8].set_axis(usual.split(), axis=1)
    graph = real_graphs.diabetes(table.iloc[:, ::-1], clinic.diagnosis)
    np.testing.assert_allclose(graph.residuals, real_graphs.simulated_diabetes().residuals)
    with pytest.raises(InputError, match="for insulin, and has 0"):
        real_graphs.diabetes(table.drop(columns="Insulin"), clinic.diagnosis)


def test_a_table_without_the_proteins_names_them():
    with pytest.raises(InputError, match="no numeric column for mek, plc"):
        real_graphs.flow_cytometry(pd.DataFrame({"Raf": [1.0, 2.0]}))
