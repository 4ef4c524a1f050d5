from eel_core.analysis.settings import MethodSettings
from eel_core.answers.trust.sentences import (
    checks_details,
    checks_headline,
    patient_sweep_sentence,
)
from tests.answers import analyses
from tests.trust.cohorts import chain


def test_the_verdict_names_every_concern():
    frame, _ = chain(40)
    frame = frame.assign(ill=(frame["fat"] + frame["stress"] > 0) * 1)
    analysis = analyses.analysed(frame, MethodSettings(method="refined"), diagnosis="ill")
    concerns = [check.concern for check in analysis.diagnostics.checks if check.verdict != "pass"]
    assert "tentative" in checks_headline(analysis)
    assert checks_details(analysis)[0].startswith(f"{7 - len(concerns)} of 7 checks passed")
    assert all(concern in checks_details(analysis)[0] for concern in concerns)


def test_a_patients_answers_are_grouped_by_alpha():
    assert patient_sweep_sentence({0.01: "fat", 0.05: "fat", 0.1: None}).endswith(
        "depends on alpha: fat at 0.01 and 0.05; no clear root cause at 0.1."
    )
    assert patient_sweep_sentence({0.01: "fat", 0.1: "fat"}).endswith("every alpha: fat.")
