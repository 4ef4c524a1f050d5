import json
from pathlib import Path

from eel_core import export
from eel_core.answers import patient_sentence, read_patient, top_root_causes
from eel_core.answers.graph import variable_evidence
from eel_core.answers.trust.sentences import signs_sentence
from tests.answers import analyses
from tests.answers.analyses import MARKUP
from tests.export.test_reports import text_of


def clearest_case(analysis, name):
    values = analysis.explanation.values
    named = top_root_causes(analysis, analysis.explanation) == name
    cases = values[named & (analysis.cohort.diagnosis == 1)]
    if name not in analysis.model.background_:  # a cause is firm only above the typical risk
        cases = cases[cases.sum(axis=1) > 0]
    return (2 * cases[name] - cases.sum(axis=1)).idxmax()


def test_a_doubted_root_cause_is_worded_softly_and_another_firmly():
    analysis = analyses.doubted()
    soft, firm = (
        patient_sentence(analysis, analysis.explanation, clearest_case(analysis, name))
        for name in ("sleep", "stress")
    )
    assert soft.startswith("Sleep stands out")
    assert "Possible cause." in soft
    assert "not measured." in soft
    assert "There is a faint sign" in soft
    assert f"shares a hidden cause with {MARKUP}." in soft
    assert firm.startswith("Stress stands out")
    assert "Firm cause." in firm
    assert "hidden" not in firm


def test_the_trust_and_graph_pages_name_the_pair_once():
    analysis = analyses.doubted()
    summary = signs_sentence(analysis)
    assert summary.count(" with ") == 1
    assert "stress" not in summary
    assert "Hidden cause" not in dict(variable_evidence(analysis, "stress"))
    assert MARKUP in dict(variable_evidence(analysis, "sleep"))["Hidden cause"]


def test_the_summary_keeps_the_chances_and_the_report_names_the_sign():
    analysis = analyses.doubted()
    doubt = analysis.stability.doubt
    assert json.loads(export.summary_json(analysis))["stability"]["doubt"] == doubt.to_dict()
    assert "faint sign of a hidden cause" in text_of(export.cohort_report(analysis))


def test_background_is_never_the_cause_though_it_is_the_top_root_cause():
    analysis = analyses.with_reruns()
    answer = read_patient(analysis, analysis.explanation, clearest_case(analysis, "Site"))
    assert (answer.doubt, answer.stable) == (None, True)
    assert answer.cause is not answer.root_cause


def test_reruns_saved_without_a_search_for_hidden_causes_name_none():
    saved = export.load_analysis(Path(__file__).parents[2] / "export" / "version_1.eel")
    assert signs_sentence(saved) == ""
