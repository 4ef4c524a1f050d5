import json
from dataclasses import replace
from pathlib import Path

from eel_core import export
from eel_core.answers import patient_sentence, read_patient, top_root_causes
from eel_core.answers.doubts import doubts_summary
from eel_core.answers.graph import variable_evidence
from eel_core.answers.sentences import about_numbers, details
from eel_core.answers.trust import patient_stability_sentence, rerun_sentence
from tests.answers import analyses
from tests.answers.analyses import MARKUP
from tests.export.test_reports import text_of


def clearest_case(analysis, name):
    values = analysis.explanation.values
    named = top_root_causes(analysis, analysis.explanation) == name
    cases = values[named & (analysis.cohort.diagnosis == 1)]
    return (2 * cases[name] - cases.sum(axis=1)).idxmax()


def test_a_doubted_root_cause_is_worded_softly_and_another_firmly():
    analysis = analyses.doubted()
    soft, firm = (
        patient_sentence(analysis, analysis.explanation, clearest_case(analysis, name))
        for name in ("sleep", "stress")
    )
    assert soft.startswith("Sleep stands out")
    assert "Cause: possible." in soft
    assert "in 100% of reruns. There is a faint sign" in soft
    assert f"shares a hidden cause with {MARKUP}." in soft
    assert firm.startswith("Stress stands out")
    assert "Cause: firm." in firm
    assert "hidden" not in firm


def test_without_a_trace_the_cohort_is_blamed_and_disagreeing_reruns_come_first():
    analysis = analyses.doubted()
    answer = read_patient(analysis, analysis.explanation, clearest_case(analysis, "sleep"))
    assert answer.stable is False
    assert "cannot rule out" in " ".join(details(replace(answer, traced_to=None)))
    assert replace(answer, reruns_agree=False).verdict == "possible"


def test_the_trust_and_graph_pages_name_the_pair_once_and_say_why():
    analysis = analyses.doubted()
    summary = doubts_summary(analysis.stability)
    assert summary.count(" with ") == 1
    assert "stress" not in summary
    assert dict(variable_evidence(analysis, "stress"))["Hidden cause"].startswith("Unlikely")
    assert MARKUP in dict(variable_evidence(analysis, "sleep"))["Hidden cause"]
    patient = clearest_case(analysis, "sleep")
    reruns = analysis.stability.for_patient(analysis.cohort.measurements.loc[[patient]])
    answer = read_patient(analysis, analysis.explanation, patient)
    assert patient_stability_sentence(answer, reruns).startswith("Short of stable: sleep")


def test_the_doubts_reach_the_summary_and_the_report():
    analysis = analyses.doubted()
    doubt = analysis.stability.doubt
    assert json.loads(export.summary_json(analysis))["stability"]["doubt"] == doubt.to_dict()
    assert f"100% {doubt['sleep']:.0%}" in text_of(export.cohort_report(analysis))


def test_a_background_root_cause_rests_on_the_reruns_and_says_so():
    analysis = analyses.with_reruns()
    answer = read_patient(analysis, analysis.explanation, clearest_case(analysis, "Site"))
    assert (answer.doubt, answer.stable) == (None, True)
    assert answer.cause is not answer.root_cause
    assert "not checked for this" in about_numbers(answer)
    assert "Site" not in doubts_summary(analysis.stability)


def test_reruns_saved_without_doubts_claim_no_search_for_hidden_causes():
    saved = export.load_analysis(Path(__file__).parents[1] / "export" / "version_1.eel")
    for analysis, claimed in ((saved, False), (analyses.doubted(), True)):
        assert ("hidden cause" in rerun_sentence(analysis.stability)) == claimed
        report = text_of(export.cohort_report(analysis))
        assert ("chance of a hidden cause" in report.lower()) == claimed
