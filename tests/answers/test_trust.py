from dataclasses import replace

from eel_core.answers.trust import (
    change_sentences,
    checks_details,
    checks_headline,
    compare_analyses,
    patient_sweep_sentence,
)
from eel_core.settings import MethodSettings
from tests.answers import analyses
from tests.trust.cohorts import chain


def analysed(**method):
    frame, diagnosis = chain()
    return analyses.analysed(frame.assign(ill=diagnosis), MethodSettings(**method), diagnosis="ill")


def test_the_verdict_names_every_concern():
    frame, _ = chain(40)
    frame = frame.assign(ill=(frame["fat"] + frame["stress"] > 0) * 1)
    analysis = analyses.analysed(frame, MethodSettings(method="refined"), diagnosis="ill")
    concerns = [check.concern for check in analysis.diagnostics.checks if check.verdict != "pass"]
    assert "tentative" in checks_headline(analysis)
    assert checks_details(analysis)[0].startswith(f"{7 - len(concerns)} of 7 checks passed")
    assert all(concern in checks_details(analysis)[0] for concern in concerns)


def test_a_change_is_told_among_cases_and_still_told_without_rows():
    before, after = analysed(), analysed(suspected=(("fat", "stress"),))
    old, new = (each.explanation.attribution.causes["variables"] for each in (before, after))
    kept = old.combine(new, lambda was, now: bool(set(was) & set(now)) or was == now)
    same = kept[after.cohort.diagnosis == 1].mean()
    sentences = change_sentences(compare_analyses(before, after), after)
    assert sentences == [
        f"{same:.0%} of cases get the same answer as before.",
        "Now predictive only: fat and stress.",
        "Now grouped: fat and stress.",
        "New links: fat with stress.",
    ]
    bare = replace(before, cohort=None, explanation=None)
    assert change_sentences(compare_analyses(bare, after), after) == sentences[1:]


def test_a_patients_answers_are_grouped_by_alpha():
    assert patient_sweep_sentence({0.01: "fat", 0.05: "fat", 0.1: None}).endswith(
        "depends on alpha: fat at 0.01 and 0.05; no clear root cause at 0.1."
    )
    assert patient_sweep_sentence({0.01: "fat", 0.1: "fat"}).endswith("every alpha: fat.")
