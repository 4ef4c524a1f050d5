from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from eel_core.analysis.settings import MethodSettings
from eel_core.basics.errors import Cancelled, InputError
from eel_core.cohort import read_table
from eel_core.comparison import opinions
from eel_core.comparison.methods import METHODS
from eel_core.comparison.opinions import ask_other_methods, read_truth
from eel_core.examples import clinic_truth
from eel_core.simulation.clinic import SUGAR, TRIGLYCERIDES
from tests.answers import analyses


@pytest.fixture(scope="module")
def clinic():
    return ask_other_methods(analyses.clinic())


def test_every_method_answers_and_the_analysis_speaks_for_itself(clinic):
    assert list(clinic.models) == list(METHODS)
    own = clinic.cases["refined"]
    pd.testing.assert_frame_equal(own, analyses.clinic().explanation.values.loc[own.index])


def test_the_usual_practice_blames_the_symptom_where_eel_finds_the_source(clinic):
    patient = clinic_truth()[SUGAR].idxmax()
    values = clinic.for_patient(analyses.clinic().explanation.measurements.loc[[patient]])
    first = opinions.patient_table(clinic, values, clinic_truth().loc[patient]).First
    assert first["The truth"] == SUGAR
    assert first["Logistic regression"] == TRIGLYCERIDES
    agreeing = (first.iloc[1:] == SUGAR).sum()
    assert f"Of {len(METHODS) - 1} other methods, {agreeing} put" in opinions.patient_sentence(
        clinic, values, SUGAR
    )


def test_agreement_and_accuracy_set_the_methods_apart(clinic):
    agreement, accuracy = clinic.agreement(), clinic.accuracy(clinic_truth())
    assert agreement["refined"] == 1
    assert agreement["rci"] > 0.7 > agreement["logistic"]
    assert accuracy["refined"] > 0.9 > 0.5 > accuracy["logistic"]


def test_what_the_other_methods_did_not_see_is_said(monkeypatch):
    monkeypatch.setattr(opinions, "_MOST_FITTED", 500)
    found = ask_other_methods(analyses.awkward())
    assert not found.cases["rci"]["Site"].any()
    assert np.abs(found.cases["published"]["Site"]).max() > 0
    assert "a random 500 of the 1,480 patients" in found.notes[0]
    assert "several levels: Site" in found.notes[-1]


@pytest.fixture(scope="module")
def mixed():
    """A flexible analysis with categories, a computed column, a group and an order."""
    rng, n = np.random.default_rng(3), 300
    frame = pd.DataFrame(rng.gamma(3, size=(n, 4)).round(2), columns=["age", "ldl", "hdl", "crp"])
    frame["total"] = frame.ldl + frame.hdl
    frame["smoker"] = rng.choice(["no", "yes"], n)
    frame["diet"] = rng.choice(["fish", "meat", "plants"], n)
    frame["stage"] = rng.integers(1, 5, n)
    risk = frame.ldl + 2 * (frame.smoker == "yes") + (frame.diet == "meat") + frame.age
    frame["ill"] = (risk + rng.logistic(size=n) > 7).astype(int)
    declared = MethodSettings(
        "flexible", order=(("diet", "smoker"),), groups=(("Lipids", ("ldl", "hdl", "total")),)
    )
    analysis = analyses.analysed(
        frame, declared, diagnosis="ill", background=("age",), flexible=True
    )
    return analysis, ask_other_methods(analysis)


def test_every_method_answers_a_flexible_analysis_with_the_columns_that_it_can_take(mixed):
    analysis, found = mixed
    (computed,) = analysis.model.computed_
    assert found.own == "flexible"
    assert set(found.models) == set(METHODS)
    for name in ("refined", "logistic"):
        values = found.cases[name]
        assert list(values) == analysis.model.variables_
        assert values.smoker.any()
        assert not values[["diet", computed]].any(axis=None)
    notes = " ".join(found.notes)
    assert "unordered categories as causes: diet" in notes
    assert f"follows from other columns: {computed}" in notes


def test_methods_are_compared_on_groups_and_never_on_background(mixed):
    analysis, found = mixed
    measurements = analysis.explanation.measurements
    patient = measurements.loc[[measurements.ldl.idxmax()]].assign(age=measurements.age.max())
    table = opinions.patient_table(found, found.for_patient(patient))
    assert table.First["Logistic regression"] == "Lipids"
    assert not table.isin(["age", "ldl"]).any(axis=None)


@pytest.mark.parametrize(
    ("analysis", "cause"),
    [(analyses.continuous, "continuous"), (analyses.without_rows, "saved without")],
)
def test_an_analysis_without_cases_and_controls_is_refused(analysis, cause):
    with pytest.raises(InputError, match=cause):
        ask_other_methods(analysis())


def test_a_method_that_refuses_leaves_the_others_standing(monkeypatch):
    class Refusing:
        def fit(self, *_):
            raise InputError("Too few.")

    chosen = {"ica": replace(METHODS["ica"], build=Refusing), "rci": METHODS["rci"]}
    monkeypatch.setattr(opinions, "METHODS", chosen)
    found = ask_other_methods(analyses.clinic())
    assert list(found.models) == ["refined", "rci"]
    assert found.notes[-1].endswith("(ICA) gave no answer. Too few.")


def test_asking_can_be_cancelled_part_way():
    def cancel(fraction, stage):
        if fraction > 0.1:
            raise Cancelled

    with pytest.raises(Cancelled):
        ask_other_methods(analyses.clinic(), cancel)


def test_true_values_are_read_from_a_file_and_must_fit_the_cohort(clinic):
    truth = clinic_truth().rename_axis("id")
    read = read_truth(read_table(truth.to_csv().encode(), "true.csv"))
    pd.testing.assert_series_equal(clinic.accuracy(read), clinic.accuracy(truth))
    with pytest.raises(InputError, match="other patients"):
        clinic.accuracy(read[:100])
    with pytest.raises(InputError, match="not a table of true values"):
        read_truth(read_table(b"first,second\nv1,v2\nv1,v3\n", "true_graph.csv"))
