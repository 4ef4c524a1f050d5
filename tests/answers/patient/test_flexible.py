"""Answers with groups, flags and categories."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from eel_core.answers import (
    Contribution,
    Lead,
    details,
    headline,
    patient_sentence,
    read_patient,
    role,
    shown_causes,
    summarise_cohort,
)
from eel_core.answers.columns import spoken
from eel_core.answers.graph import link_evidence, variable_evidence
from eel_core.answers.roster import Filter, Side, matching
from tests.answers import analyses
from tests.answers.analyses import DIETS, PRESSURE, firm_case
from tests.answers.patient.test_patient import CASE, INSULIN, SUGAR


def test_a_group_is_named_with_its_members_values_and_what_cannot_be_told():
    answer = firm_case(PRESSURE)
    assert headline(answer).startswith(f"{PRESSURE} stands out: ")
    for name in ("systolic", "diastolic"):
        assert f"{name} {answer.contribution(name).measured}" in headline(answer)
    assert "cannot tell which" in details(answer)[2]
    assert role(answer, answer.cause) == "firm cause"
    assert answer.cause.span[0] <= answer.cause.value <= answer.cause.span[1]


def test_background_is_never_the_cause_though_it_weighs_most():
    analysis = analyses.flexible()
    rows = analysis.explanation
    causes = shown_causes(analysis, rows)
    outweighed = causes["firm"] & (rows.values["age"] > causes["value"])
    patient = causes.index[outweighed & (analysis.cohort.diagnosis == 1)][0]
    answer = read_patient(analysis, rows, patient)
    assert "age" not in headline(answer)
    assert answer.start == pytest.approx(answer.baseline + answer.contribution("age").value)
    assert role(answer, answer.contribution("age")) == "background"


def test_a_possible_answer_says_why_and_what_is_surer():
    possible = replace(CASE, contributions=(INSULIN, SUGAR), lead=Lead(INSULIN, agreement=0.5))
    assert (headline(possible), possible.verdict) == ("Insulin stands out: 300.", "possible")
    assert details(possible)[1:] == [
        "It may only be a marker, since it moves together with glucose.",
        "If you know which comes first, say so on the Analysis page.",
        "A smaller but surer effect comes from sugar 120.",
    ]
    assert role(possible, INSULIN) == "possible cause"


def test_an_unlinked_value_whose_sign_is_open_is_no_root_cause():
    torn = Contribution("salt", 0.6, True, "9", span=(-0.4, 1.2))
    assert role(CASE, torn) == "may have no effect"
    assert role(CASE, replace(torn, span=(0.3, 1.2))) == "raises the risk"


def test_the_gate_takes_every_answer_away_from_a_model_that_does_not_predict():
    analysis = replace(
        analyses.flexible(),
        model=analyses.flexible().model.with_checks(analyses.unpredictable().diagnostics),
    )
    causes = shown_causes(analysis, analysis.explanation)
    assert causes["cause"].isna().all()
    assert not causes["firm"].any()
    assert PRESSURE not in patient_sentence(
        analysis, analysis.explanation, firm_case(PRESSURE).patient_id
    )


def test_flags_and_categories_read_as_words_but_a_coded_sex_does_not():
    assert headline(firm_case("smoker")) == "Smoker stands out."
    assert headline(firm_case("diet")).endswith(f": {DIETS[1]}.")
    model = SimpleNamespace(
        variables_=["male", "Sex"],
        kinds_={"male": "yes/no", "Sex": "yes/no"},
        levels_=dict.fromkeys(("male", "Sex"), ("0", "1")),
    )
    analysis = SimpleNamespace(model=model, recipe=analyses.flexible().recipe)
    assert [spoken(analysis, name, "1") for name in ("male", "Sex")] == ["yes", "1"]


def test_each_shared_cause_is_the_list_that_its_filter_gives():
    analysis = analyses.flexible()
    summary = summarise_cohort(analysis)
    assert sum(group.size for group in summary.causes) == summary.size
    for group in summary.causes:
        firm = group.causal if group.name else None
        wanted = Filter(Side.CASE, root_causes=(group.name or "",), firm=firm)
        assert set(matching(analysis, analysis.explanation, wanted)) == set(group.patients)


def test_evidence_gives_strength_group_and_the_basis_of_each_cause():
    analysis = analyses.flexible()
    assert "one group" in dict(link_evidence(analysis, "systolic", "diastolic"))["Strength"]
    assert PRESSURE in dict(variable_evidence(analysis, "systolic"))["Group"]
    assert "diet, by your word" in dict(variable_evidence(analysis, "glucose"))["Its causes"]
