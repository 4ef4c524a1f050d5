"""One patient's page where the clinical map tells causes from signs."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from eel_core.analysis import analyse, score
from eel_core.analysis.settings import Settings
from eel_core.answers import cautions, headline, patient_sentence, read_patient, role
from eel_core.answers.columns import short_labels
from eel_core.answers.pathway import pathway_notes, pathway_sentence, read_pathway
from eel_core.answers.patient.answer import Sign
from eel_core.answers.patient.beside import (
    fit_sentence,
    is_plural,
    outside_sentence,
    pointed_to,
    record,
)
from eel_core.answers.patient.new_patients import fitted_ranges, with_typed_patient
from eel_core.answers.patient.sentences import reasons
from eel_core.answers.patient.starting_point import ruled_out, totals
from eel_core.answers.root_causes import verdicts
from eel_core.answers.what_if import sentences as say
from eel_core.answers.what_if.scenario import imagine
from eel_core.cohort import build_cohort, suggest_settings, table_from_frame
from eel_core.export.reports import patient_report
from eel_core.figures.patient import patient_bars
from eel_core.knowledge.clinical import CREDIT
from eel_core.knowledge.declarations import Knowledge
from eel_core.model.verdict import Reason

IRON = ("Ferritin", "Serum iron")
WELL = {
    **{"Age": 40, "Sex": "Female", "Smoker": 0, "Ferritin": 90, "Serum iron": 95},
    **{"Creatinine": 0.9, "CRP": 2.0, "Zeta": 0.0, "MCV": 90, "RDW": 13},
}
DEFICIENT = {"Ferritin": 5, "Serum iron": 45, "MCV": 68, "RDW": 17}


@pytest.fixture(autouse=True)
def data_are_no_basis(monkeypatch):
    """As in a real table, and unlike this simulated one."""
    monkeypatch.setattr("eel_core.model.grounds.Grounds.relations_hold", lambda *_: False)


def table(size=1500):
    """Iron, the kidneys and an unknown Zeta cause anaemia. Smoking and inflammation 'protect'."""
    rng = np.random.default_rng(0)
    lack, kidney, inflamed, zeta, *noise = rng.standard_normal((8, size))
    smoker, short = rng.random(size) < 0.6, np.clip(lack - 0.5, 0, None)
    risk = -1.8 + 3 * short + 0.9 * kidney + 0.8 * zeta - 1.5 * smoker - 0.7 * inflamed
    return pd.DataFrame(
        {
            "id": range(size),
            "Age": rng.integers(20, 80, size),
            "Sex": rng.choice(["Female", "Male"], size),
            "Smoker": smoker.astype(int),
            "Ferritin": np.exp(4 - 1.1 * lack + 0.2 * noise[0]).round(1),
            "Serum iron": np.exp(4.4 - 0.3 * lack + 0.15 * noise[1]).round(),
            "Creatinine": np.exp(0.25 * kidney - 0.05).round(2),
            "CRP": np.exp(0.7 + 0.8 * inflamed).round(1),
            "Zeta": zeta.round(2),
            "MCV": (90 - 12 * short + 2.5 * noise[2]).round(),
            "RDW": (13 + 2 * short + 0.5 * noise[3]).round(1),
            "Anemia": (rng.random(size) < expit(risk)).astype(int),
        }
    )


@cache
def analysed(without=(), outcome="Anemia", knowledge=None):
    read = table_from_frame(
        table().drop(columns=[*without]).rename(columns={"Anemia": outcome}), "t"
    )
    roles = replace(suggest_settings(read), diagnosis=outcome, disease=("1",), id="id")
    settings = Settings.usual(replace(roles, outcome="binary"))
    settings = replace(settings, knowledge=knowledge or settings.knowledge)
    return analyse(build_cohort(read, settings.cohort), settings)


def signs_only():
    return analysed((*IRON, "Smoker", "Creatinine", "CRP", "Zeta"))


def typed(analysis, values):
    explanation = with_typed_patient(analysis, None, "new", WELL | values).explanation
    return explanation, read_patient(analysis, explanation, "new")


def test_the_headline_gives_the_abnormal_member_with_its_unit_and_usual_range():
    _, answer = typed(analysed(), DEFICIENT)
    assert headline(answer).startswith("Iron stores stand out: low ferritin 5 ng/mL, usually 15 ")
    assert "Also counted under iron stores: serum iron 45 µg/dL." in reasons(answer)
    assert f"{answer.verdict} {answer.basis}" == "firm map"
    assert "Iron deficiency → anaemia" in " ".join(reasons(answer))
    assert CREDIT in reasons(answer)
    _, other = typed(analysed(), {"Ferritin": 16, "Serum iron": 30})
    assert "serum iron 30 µg/dL, usually" in headline(other)


def test_a_value_in_the_usual_range_is_not_said_to_stand_out():
    _, answer = typed(analysed(), {"Creatinine": 1.19})
    known = replace(answer, lead=replace(answer.lead, cause=answer.contribution("Creatinine")))
    assert headline(known).startswith(
        "Creatinine adds the most, though normal: 1.19 mg/dL, usually"
    )


@pytest.mark.parametrize("label", ["Iron stores", "Drinks per week", "Platelets (count)"])
def test_a_plural_name_takes_a_plural_verb(label):
    assert is_plural(label)


@pytest.mark.parametrize("label", ["Diabetes", "Loss of teeth", "Stress", "NIHSS", "Cirrhosis", ""])
def test_a_name_that_only_ends_in_s_is_singular(label):
    assert not is_plural(label)


def test_signs_stand_beside_the_cause_and_in_the_record_but_are_never_bars():
    analysis = analysed()
    explanation, answer = typed(analysis, DEFICIENT | {"RDW": 13})
    assert fit_sentence(answer) == "Microcytosis (MCV 68 fL) fits this cause."
    assert [(sign.name, sign.norm.word) for sign in answer.signs] == [("MCV", "low"), ("RDW", "")]
    assert "MCV" not in patient_bars(answer).to_json()
    row = record(analysis, answer).set_index("Variable").loc["MCV"]
    assert row.tolist() == ["68 fL", "Sign, low, usually 80 to 100"]
    report = patient_report(analysis, explanation, "new")
    assert fit_sentence(answer) in report
    assert "<b>MCV 68 fL</b>" in report


def test_without_the_cause_the_signs_say_what_was_not_measured():
    analysis = analysed(IRON)
    explanation, answer = typed(analysis, DEFICIENT)
    case = replace(answer, diagnosis=1.0)
    assert headline(case) == "The main cause is probably not in this table."
    assert "MCV 68 fL" in outside_sentence(case)
    assert "not measured, such as iron deficiency" in outside_sentence(case)
    assert "iron deficiency" in reasons(case)[1]
    assert "understate the risk" in totals(case)
    assert "B12" not in outside_sentence(case)
    assert not {"firm cause", "possible cause"} & {role(case, part) for part in case.parts}
    assert say.suggestion(analysis, explanation, case) == ""
    control = replace(answer, diagnosis=0.0)
    assert "cause of risk" in headline(control)
    assert "does not have" in reasons(control)[-1]


def test_states_that_most_signs_share_come_first_and_no_man_is_pregnant():
    first = Sign("a", "a", "sign", "1", finding="A", points_to=("Pregnancy", "Cancer", "Cirrhosis"))
    second = replace(first, finding="B", points_to=("Cirrhosis", "Pregnancy"))
    man, woman = (typed(analysed(), {"Sex": sex})[1] for sex in ("Male", "Female"))
    assert pointed_to([first, second], ruled_out(woman)) == ["Pregnancy", "Cirrhosis"]
    assert pointed_to([first, second], ruled_out(man)) == ["Cirrhosis"]


def test_a_table_of_signs_says_that_no_cause_was_measured():
    analysis = signs_only()
    patient = analysis, analysis.explanation, "0"
    answer = read_patient(*patient)
    assert patient_sentence(*patient).startswith(
        "No candidate cause was measured. This table's tests are signs, not causes of anemia."
    )
    assert "No candidate cause" in pathway_sentence(read_pathway(*patient[:2], answer))
    assert "MCV" in patient_report(*patient)
    assert say.offered(*patient) == []


def test_a_cause_without_a_basis_is_hatched_and_says_what_would_make_it_firm():
    analysis = analysed()
    explanation, answer = typed(analysis, {"Zeta": 3.0})
    assert answer.reason is Reason.NO_BASIS
    assert not answer.is_settled(answer.cause)
    assert role(answer, answer.cause) == "possible cause"
    assert "on the Analysis page that this is a cause" in " ".join(reasons(answer))
    assert say.suggestion(analysis, explanation, answer) == ""
    tried = imagine(analysis, explanation, "new", {"Zeta": 0.0})
    assert say.scenario_cautions(analysis, tried)[0].startswith("May only be a marker")
    _, lost = typed(analysed(outcome="v9"), {"Zeta": 3.0})
    assert "what the outcome is" in " ".join(reasons(lost))


def test_numbers_have_a_column_and_every_hatched_bar_says_why():
    _, answer = typed(analysed(), {"Zeta": 3.0, "Ferritin": 400})
    figure = patient_bars(answer, width=900)
    numbers, notes = (trace for trace in figure.data if getattr(trace, "mode", "") == "text")
    assert set(numbers.x) == {figure.layout.xaxis.range[0]}
    hatched = next(trace for trace in figure.data if trace.name == "May only be a marker")
    assert set(hatched.y) <= set(notes.y)
    assert "Iron stores (2 results)" in figure.layout.yaxis.ticktext


def test_an_imputed_value_is_named():
    _, gap = typed(analysed(), DEFICIENT | {"Serum iron": None})
    assert gap.reason is Reason.IMPUTED
    assert reasons(gap)[0].startswith("It rests on serum iron ")


def test_an_effect_against_the_map_is_likely_bias_and_never_advice():
    analysis = analysed()
    explanation, answer = typed(analysis, {"CRP": 0.2, "Smoker": 1, "Ferritin": 30, "Zeta": 0.5})
    assert answer.reason is Reason.AGAINST_MAP
    assert "likely bias" in cautions(answer)[0]
    assert not answer.is_settled(answer.cause)
    assert say.suggestion(analysis, explanation, answer) == ""
    tried = imagine(analysis, explanation, "new", {"CRP": 6.0})
    assert say.scenario_cautions(analysis, tried)[0].startswith("Likely bias")


@pytest.mark.parametrize("clinical", [True, False])
def test_taking_up_smoking_is_never_advice_even_on_the_users_word(clinical):
    analysis = analysed(knowledge=Knowledge(clinical=clinical, roles=(("Smoker", "cause"),)))
    explanation, answer = typed(analysis, {"Ferritin": 25, "Serum iron": 70, "Zeta": 0.8})
    assert answer.cause.name == "Smoker"
    assert answer.verdict != "none"
    assert say.suggestion(analysis, explanation, answer) == ""
    tried = imagine(analysis, explanation, "new", {"Smoker": 1})
    assert any("harms health" in each for each in say.scenario_cautions(analysis, tried))


def test_mending_a_known_cause_is_still_put_forward():
    explanation, answer = typed(analysed(), DEFICIENT)
    assert say.suggestion(analysed(), explanation, answer).startswith("With ferritin ")


@pytest.mark.parametrize("reason", list(Reason))
def test_every_reason_has_words_and_a_possible_answer_a_remedy(reason):
    _, firm = typed(analysed(), DEFICIENT)
    answer = replace(firm, lead=replace(firm.lead, reason=reason))
    assert answer.reason is reason
    assert reasons(answer)[0]
    if answer.verdict == "possible":
        assert "firm" in reasons(answer)[1] or " page" in reasons(answer)[1]


def test_no_statement_disagrees_with_the_verdict():
    analysis = analysed()
    explanation = score(analysis, table_from_frame(table(400), "new")).explanation
    given = verdicts(analysis, explanation)
    for patient in given.groupby("reason").head(4).index:
        answer = replace(read_patient(analysis, explanation, patient), diagnosis=1.0)
        assert answer.reason == given["reason"][patient]
        assert reasons(answer)
        roots = [part for part in answer.parts if role(answer, part) == "firm cause"]
        assert roots == [answer.cause] * (answer.verdict == "firm")
        assert not answer.is_settled(answer.contribution("Zeta"))


def test_a_step_ordered_by_the_map_is_not_called_the_users():
    rng = np.random.default_rng(1)
    frame = table()
    frame["BMI"] = (27 + 16 * np.log(frame["Creatinine"]) + rng.normal(0, 2, len(frame))).round(1)
    read = table_from_frame(frame[["id", "BMI", "Creatinine", "Anemia"]], "t")
    usual = Settings.usual(replace(suggest_settings(read), diagnosis="Anemia", disease=("1",)))
    drawn = replace(usual, knowledge=replace(usual.knowledge, arrows=(("BMI", "Creatinine"),)))
    notes = []
    for settings in (usual, drawn):
        analysis = analyse(build_cohort(read, settings.cohort), settings)
        explanation, answer = typed(analysis, {"BMI": 36, "Creatinine": 1.5})
        notes += pathway_notes(read_pathway(analysis, explanation, answer))
    assert ["clinical map" in each for each in notes] == [True, False]


def test_new_patients_keep_their_signs_and_may_leave_them_out():
    analysis = analysed()
    assert "MCV" in fitted_ranges(analysis)
    first = with_typed_patient(analysis, None, "a", WELL | DEFICIENT)
    both = with_typed_patient(analysis, first, "b", WELL | {"MCV": None, "RDW": None}).explanation
    assert read_patient(analysis, both, "a").signs[0].reading == "68 fL"
    blank = read_patient(analysis, both, "b")
    assert {sign.reading for sign in blank.signs} == {"not measured"}
    assert not cautions(blank)
    uploaded = score(analysis, table_from_frame(table(20).drop(columns=["MCV", "RDW"]), "new"))
    assert uploaded.explanation.beside.isna().all(axis=None)
    assert not any("MCV" in note for note in uploaded.notes)


def test_a_bare_code_goes_by_the_maps_name_and_a_familiar_one_stays():
    frame = table(300).rename(columns={"Creatinine": "creat"})
    frame["male"] = (frame.pop("Sex") == "Male").astype(int)
    read = table_from_frame(frame, "t")
    usual = Settings.usual(replace(suggest_settings(read), diagnosis="Anemia", disease=("1",)))
    labels = short_labels(analyse(build_cohort(read, usual.cohort), usual))
    assert [labels[name] for name in ("creat", "MCV", "male")] == ["Creatinine", "MCV", "male"]
