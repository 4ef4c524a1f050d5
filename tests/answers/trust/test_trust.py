from eel_core.analysis.settings import MethodSettings
from eel_core.answers.trust.sentences import (
    checks_details,
    checks_headline,
    patient_sweep_sentence,
)
from eel_core.trust import AlphaSweep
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


def test_a_patient_is_told_at_which_thresholds_their_cause_would_go():
    analysis, answer = analyses.flexible(), analyses.firm_case("smoker")
    row = analysis.explanation.measurements.loc[[answer.patient_id]]
    blind = analysis.model.with_checks(analyses.unpredictable().diagnostics)
    for other, ending in ((analysis.model, "every threshold."), (blind, "threshold of 0.1.")):
        sweep = AlphaSweep(0.01, {0.01: analysis.model, 0.1: other}, {}, 1200)
        assert patient_sweep_sentence(answer, sweep, row).endswith(ending)
