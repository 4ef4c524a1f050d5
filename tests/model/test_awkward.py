"""Tables that strain a fit get a result or a refusal, never a traceback or NaN."""

from itertools import groupby

import numpy as np
import pandas as pd
import pytest

from eel_core import EEL, Cancelled, InputError
from eel_core.estimator.explanation import explain
from tests.model.cohorts import STRICT, assert_coherent, chain, ward, ward_model
from tests.planted import diagnose

pytestmark = STRICT

FRAME, DIAGNOSIS = ward(400)
ROW = np.arange(len(FRAME))


def fitted(frame, diagnosis=DIAGNOSIS, **parameters):
    model = EEL("auto", **parameters).fit(frame, diagnosis)
    assert_coherent(model, frame)
    return model


@pytest.mark.parametrize(
    "column",
    [
        np.where(DIAGNOSIS.argmax() == ROW, "c", np.resize(["a", "b"], len(ROW))),
        (DIAGNOSIS.argmax() == ROW).astype(int),
        np.where(ROW < 9, 5.0 + ROW, 1.0),
    ],
    ids=["a category of one", "a flag of one", "nearly one value"],
)
def test_a_rare_value_draws_a_warning_and_is_nobodys_firm_cause(column):
    frame = FRAME.assign(rare=column)
    model = fitted(frame)
    assert any("'rare'" in warning for warning in model.warnings_)
    causes = model.root_causes(frame)
    assert "rare" not in set(causes.cause[causes.firm])


@pytest.mark.parametrize("name", ["glucose", "smoker"])
def test_a_separable_outcome_draws_a_warning_and_names_what_separates_it(name):
    diagnosis = (FRAME[name] > FRAME[name].mean()).astype(int)
    model = fitted(FRAME, diagnosis)
    assert any("separate cases from controls" in warning for warning in model.warnings_)
    assert model.ordinary_shapley_values(FRAME).abs().mean().idxmax() == name


@pytest.mark.parametrize("method", ["auto", "flexible"])
@pytest.mark.parametrize("cohort", [ward, chain])
def test_sixty_patients_draw_a_warning(method, cohort):
    frame, diagnosis = cohort(60)
    model = EEL(method).fit(frame, diagnosis)
    assert_coherent(model, frame)
    assert any("60 patients" in warning for warning in model.warnings_)


def test_ten_patients_give_no_firm_answer_and_fewer_are_refused():
    frame, diagnosis = FRAME[["weight", "smoker", "site"]][:10], ROW[:10] % 2
    assert not fitted(frame, diagnosis).root_causes(frame).firm.any()
    with pytest.raises(InputError, match="too few"):
        fitted(frame[:9], diagnosis[:9])
    with pytest.raises(InputError, match="too few"):
        fitted(FRAME[:10], diagnosis)


def test_a_single_case_draws_a_warning_and_gives_no_firm_answer():
    model = fitted(FRAME, ROW == 0)
    assert any("1 case" in warning for warning in model.warnings_)
    assert not model.root_causes(FRAME).firm.any()


@pytest.mark.parametrize("name", ["glucose", "smoker", "site", "grade", "drinks"])
def test_one_variable_alone_is_explained(name):
    model = fitted(FRAME[[name]])
    assert model.causal_.all()
    model.what_if(FRAME[[name]], {name: FRAME[name][0]})


@pytest.mark.parametrize("diseased", [0, 1])
@pytest.mark.parametrize("wild", [9_999, -9_999, 1e7])
def test_one_wild_value_hardly_changes_the_other_patients_risk(wild, diseased):
    tame = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 2)), columns=["cause", "noise"])
    diagnosis, frame = diagnose(2 * tame.cause), tame.copy()
    frame.loc[0, "cause"], diagnosis[0] = wild, diseased
    found, usual = (fitted(each, diagnosis).predict_proba(tame) for each in (frame, tame))
    assert np.abs(found - usual).mean() < 0.05


@pytest.mark.parametrize("wild", [1e15, 1e150, 1e300])
def test_an_absurd_value_is_refused_by_its_column_or_else_explained(wild):
    frame = FRAME.assign(glucose=FRAME.glucose.where(ROW > 0, wild))
    for attempt in (lambda: fitted(frame), lambda: assert_coherent(ward_model(), frame[:2])):
        refusals = []
        try:
            attempt()
        except InputError as error:
            refusals.append(str(error))
        assert all("'glucose'" in refusal for refusal in refusals)


@pytest.mark.parametrize("seed", range(4))
def test_a_diagnosis_that_nothing_predicts_has_no_firm_cause(seed):
    model = fitted(FRAME, np.random.default_rng(seed).permutation(DIAGNOSIS))
    assert not model.root_causes(FRAME).firm.any()


def test_risk_keeps_its_direction_far_beyond_the_fitted_range():
    patients = pd.concat([FRAME[:1]] * 4).assign(glucose=[20, 110, 400, 2000])
    assert (np.diff(ward_model().decision_function(patients)) >= 0).all()
    assert np.ptp(ward_model().decision_function(patients)) > 1
    assert ward_model().root_causes(patients).variables.iloc[-1] == ("glucose",)


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        (1.0, "same value"),
        ("a", "same value"),
        (np.where(ROW == 3, np.nan, ROW), "missing"),
        (np.where(ROW == 3, np.inf, ROW), "infinite"),
        (FRAME.site.where(ROW != 3), "missing"),
        ([f"P{row}" for row in ROW], "different words"),
        (pd.date_range("2020", periods=len(ROW)), "dates"),
    ],
)
def test_a_column_that_cannot_be_analysed_is_refused_by_name(column, cause):
    with pytest.raises(InputError, match=f"'odd'.*{cause}"):
        fitted(FRAME.assign(odd=column))


@pytest.mark.parametrize(
    ("patients", "cause"),
    [
        (FRAME.drop(columns="site"), "lacks 'site'"),
        (FRAME.assign(site="east"), "'east'"),
        (FRAME.assign(weight=np.nan), "'weight'"),
    ],
    ids=["a column absent", "a new word", "a gap"],
)
def test_new_patients_that_the_model_cannot_take_are_refused(patients, cause):
    with pytest.raises(InputError, match=cause):
        ward_model().root_causes(patients)


def test_a_new_code_for_a_flag_is_marked_as_out_of_range():
    explanation = explain(ward_model(), FRAME[:2].assign(smoker=[1, 9]))
    assert explanation.out_of_range.smoker.tolist() == [False, True]


@pytest.mark.parametrize("cohort", [ward, chain])
def test_progress_rises_to_the_end_and_every_stage_can_be_cancelled(cohort):
    table, reports = cohort(600), []
    EEL("auto").fit(*table, lambda *report: reports.append(report))
    fractions = [fraction for fraction, _ in reports]
    assert (np.diff([0, *fractions]) >= -1e-9).all()
    assert fractions[-1] == pytest.approx(1)

    stages = [next(run) for _, run in groupby(reports, key=lambda report: report[1])]
    assert len(stages) > 3
    for stage in stages:

        def cancel(*report, stage=stage):
            if report == stage:
                raise Cancelled

        model = EEL("auto")
        with pytest.raises(Cancelled):
            model.fit(*table, cancel)
        assert not hasattr(model, "baseline_")


def test_explaining_many_patients_can_be_cancelled_on_the_way():
    def cancel(fraction, stage):
        if fraction > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        ward_model().explain(pd.concat([FRAME] * 250), cancel)
