from dataclasses import replace

from eel_core.answers import top_root_causes
from eel_core.answers.trust import (
    change_sentences,
    compare_analyses,
    patient_sweep_sentence,
    stable_share_sentence,
    verdict_details,
    verdict_headline,
)
from eel_core.settings import MethodSettings
from tests.answers import analyses
from tests.trust.cohorts import chain


def analysed(**method):
    frame, diagnosis = chain()
    return analyses.analysed(frame.assign(ill=diagnosis), MethodSettings(**method), diagnosis="ill")


def test_the_verdict_names_every_concern():
    analysis = analyses.breast_cancer()
    concerns = [check.concern for check in analysis.diagnostics.checks if check.verdict != "pass"]
    assert "tentative" in verdict_headline(analysis)
    assert verdict_details(analysis)[0].startswith(f"{7 - len(concerns)} of 7 checks passed")
    assert all(concern in verdict_details(analysis)[0] for concern in concerns)


def test_the_stable_share_is_of_the_cases_with_a_top_root_cause():
    analysis = analyses.with_reruns()
    explanation = analysis.explanation
    cases = top_root_causes(analysis, explanation).notna() & (analysis.cohort.diagnosis == 1)
    share = analysis.stability.for_patients(explanation.measurements[cases]).stable.mean()
    assert stable_share_sentence(analysis) == [
        f"Of the {cases.sum()} cases with a top root cause, {share:.0%} have a stable one."
    ]


def test_a_change_is_told_among_cases_and_still_told_without_rows():
    before, after = analysed(), analysed(suspected=(("idle", "stress"),))
    old, new = (top_root_causes(each, each.explanation).astype(object) for each in (before, after))
    same = (old.fillna("") == new.fillna(""))[after.cohort.diagnosis == 1].mean()
    sentences = change_sentences(compare_analyses(before, after), after)
    assert sentences == [
        f"{same:.0%} of cases get the same answer as before.",
        "Now predictive only: stress and idle.",
        "New links: idle with stress.",
    ]
    bare = replace(before, cohort=None, explanation=None)
    assert change_sentences(compare_analyses(bare, after), after) == sentences[1:]


def test_a_patients_answers_are_grouped_by_alpha():
    assert patient_sweep_sentence({0.01: "fat", 0.05: "fat", 0.1: None}).endswith(
        "depends on alpha: fat at 0.01 and 0.05; no clear root cause at 0.1."
    )
    assert patient_sweep_sentence({0.01: "fat", 0.1: "fat"}).endswith("every alpha: fat.")
