from dataclasses import replace

import pytest

from eel_core.answers import (
    Contribution,
    PatientAnswer,
    cautions,
    details,
    headline,
    patient_sentence,
    read_patient,
    role,
    shown_causes,
    top_root_causes,
)
from eel_core.answers.patient.reading import ordinary_values
from eel_core.answers.patient.sentences import (
    comparison_sentence,
    contrast_sentence,
    status,
    verdict,
)
from eel_core.answers.roster import representative
from tests.answers import analyses
from tests.answers.analyses import LINKED, MARKUP, SKEWED, SOURCE, SYMPTOM

SUGAR = Contribution("sugar", 1.5, True, "120")
INSULIN = Contribution("insulin", 2.0, False, "300", linked_to=("glucose",))
CASE = PatientAnswer(
    patient_id="7",
    diagnosis=1.0,
    contributions=(SUGAR,),
    baseline=-0.8,
    shared=0.0,
    total=0.94,
    outcome_name="diabetes",
    continuous=False,
    predictive=True,
    root_cause=SUGAR,
    signal=None,
    clear_size=0.25,
)


def answer_of(analysis, row):
    return read_patient(analysis, analysis.explanation, analysis.explanation.values.index[row])


def test_the_sentence_leads_with_the_cause_its_measured_value_and_the_risk():
    assert headline(CASE) == "Sugar stands out: 120."
    assert verdict(CASE) == "Firm cause, not yet rechecked"
    assert details(CASE)[0] == (
        "Of people with these results, 72% have diabetes, against 31% for a typical patient in "
        "this study."
    )


def test_an_answer_that_reruns_dispute_is_only_possible_and_gives_its_frequency():
    unstable = replace(CASE, frequency=0.55, reruns_agree=False, reruns=20)
    assert verdict(unstable) == "Possible cause"
    assert "It held in only 11 of 20 repeat analyses" in " ".join(details(unstable))
    assert "It held in 19 of 20 " in " ".join(details(replace(unstable, frequency=0.95)))


def test_a_stronger_linked_variable_is_mentioned_but_as_a_marker():
    answer = replace(CASE, contributions=(INSULIN, SUGAR), signal=INSULIN)
    assert "insulin" not in headline(answer)
    assert details(answer)[-1].endswith("300, which may only be a marker: moves with glucose.")


def test_failed_assumptions_soften_the_answer_too():
    assert replace(CASE, assumptions_fail=True).verdict == "possible"


def test_a_risk_no_higher_than_the_typical_one_is_not_firm():
    assert replace(CASE, total=CASE.start).reason == "outweighed"


def test_a_close_second_is_named():
    exercise = Contribution("exercise", 1.4, True, "10")
    assert "Close behind is exercise 10." in details(replace(CASE, contributions=(SUGAR, exercise)))


def test_a_patient_without_the_diagnosis_is_told_of_risk_and_not_of_disease():
    assert "does not have diabetes" in details(replace(CASE, diagnosis=0.0))[-1]


def test_a_small_value_is_no_root_cause():
    analysis = analyses.clinic()
    top = shown_causes(analysis, analysis.explanation)["cause"]
    patient = analysis.explanation.risk[top.isna()].idxmax()
    answer = read_patient(analysis, analysis.explanation, patient)
    assert headline(answer) == "This patient has diabetes, but no measured cause was found."
    assert headline(replace(answer, diagnosis=0.0)) == "Nothing stands out beyond age."


@pytest.mark.parametrize("make", analyses.WITH_ROWS)
def test_the_parts_add_up_and_only_the_answer_is_called_a_cause(make):
    analysis = make()
    top = top_root_causes(analysis, analysis.explanation)
    assert analysis.model.causal_[top.dropna().unique().tolist()].all()
    for row in range(0, 500, 100):
        answer = answer_of(analysis, row)
        parts = answer.contributions
        total = answer.baseline + sum(part.value for part in parts) + answer.shared
        assert total == pytest.approx(answer.total)
        assert (answer.root_cause is None) == top.isna().iloc[row]
        assert sum(part.value for part in answer.parts) == pytest.approx(
            sum(part.value for part in parts)
        )
        for part in (*parts, *answer.groups):
            is_called_a_cause = role(answer, part) in ("firm cause", "possible cause")
            assert is_called_a_cause == (part is answer.named)


def test_a_model_that_does_not_predict_names_no_root_cause():
    real = analyses.awkward()
    analysis = replace(real, model=real.model.with_checks(analyses.unpredictable().diagnostics))
    patient = representative(real, real.explanation)
    assert top_root_causes(analysis, analysis.explanation).isna().all()
    assert "upstream marker" in patient_sentence(real, real.explanation, patient)
    assert "upstream marker" not in patient_sentence(analysis, analysis.explanation, patient)


def test_a_symptom_gives_way_to_its_source():
    analysis = analyses.awkward()
    patient = representative(analysis, analysis.explanation)
    answer = read_patient(analysis, analysis.explanation, patient)
    sentence = contrast_sentence(answer, ordinary_values(analysis, analysis.explanation, patient))
    assert sentence.startswith(f"A risk calculator points at {answer.contribution(SYMPTOM).label}.")
    assert sentence.endswith(f"{answer.contribution(SOURCE).label} (firm).")
    assert answer.contribution(SYMPTOM).explained_by == (SOURCE,)


def test_values_are_shown_in_original_units_and_imputed_ones_are_marked():
    answer, typed = answer_of(analyses.awkward(), 0), analyses.awkward_frame().iloc[0]
    assert answer.contribution(SKEWED).amount == pytest.approx(typed[SKEWED])
    assert answer.contribution("Site").measured == typed["Site"]
    assert [part.name for part in answer.contributions if part.imputed] == [MARKUP]
    assert MARKUP in cautions(answer)[0]
    assert answer.contribution(LINKED[0]).linked_to[0] == LINKED[1]


def test_a_patient_with_no_diagnosis_is_explained_and_said_to_have_none():
    assert status(answer_of(analyses.awkward(), 25)).endswith("has no recorded outcome.")


def test_a_continuous_outcome_is_never_worded_as_risk():
    analysis = analyses.continuous()
    patient = representative(analysis, analysis.explanation)
    sentence = patient_sentence(analysis, analysis.explanation, patient)
    assert "Predicted severity" in sentence
    assert "risk" not in sentence.lower()


def test_reruns_give_each_value_an_interval_and_the_cause_a_frequency():
    analysis = analyses.with_reruns()
    patient = representative(analysis, analysis.explanation)
    answer = read_patient(analysis, analysis.explanation, patient)
    assert answer.root_cause.low < answer.root_cause.value < answer.root_cause.high
    assert answer.frequency > 0.8


def test_a_comparison_says_whether_the_root_cause_is_shared():
    assert comparison_sentence(CASE, CASE).startswith("Both have the same cause, sugar (firm).")
    only = comparison_sentence(replace(CASE, patient_id="B", root_cause=None), CASE)
    assert only.startswith("Cause: none named, against sugar (firm).")
