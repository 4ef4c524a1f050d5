import html
import re
from dataclasses import replace

import pytest

from eel_core import export
from eel_core.answers import cohort_sentence, patient_sentence, summarise_cohort
from eel_core.answers.methods import methods_paragraph, methods_sections
from eel_core.basics.errors import InputError
from eel_core.cohort import Finding
from tests.answers import analyses
from tests.export.cohorts import TYPO, continuous_analysis, full_analysis


def text_of(report):
    body = re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", report, flags=re.DOTALL)
    return " ".join(html.unescape(body).split())


@pytest.mark.parametrize("make", [full_analysis, continuous_analysis])
def test_the_cohort_report_gives_the_answer_every_verdict_and_the_methods(make):
    analysis = make()
    text = text_of(export.cohort_report(analysis))
    assert cohort_sentence(summarise_cohort(analysis)) in text
    assert analysis.diagnostics.summary in text
    assert all(check.finding in text for check in analysis.diagnostics.checks)
    assert all(each in text for each in methods_sections(analysis).values())
    assert analysis.report.checksum in text


def test_the_cohort_report_warns_without_quoting_a_patient():
    analysis = full_analysis()
    report = export.cohort_report(analysis)
    assert TYPO in "".join(analysis.warnings)
    assert all(
        each in text_of(report) for each in analysis.report.without_patient_values().warnings
    )
    assert TYPO not in report
    assert "ZQ0-" not in report


def test_the_cohort_report_credits_the_data_and_says_what_was_left_out():
    analysis = continuous_analysis()
    report = replace(analysis.report, findings=(Finding("source", "From a <b>survey"),))
    text = text_of(export.cohort_report(replace(analysis, report=report)))
    opening = text.partition("Kinds of patient")[0]
    assert "From a <b>survey." in opening
    assert "Left out of the analysis: mass, site and sick." in opening
    assert "Among them, mean fat is" in text


def test_an_analysis_without_rows_still_has_a_report():
    analysis = export.load_analysis(export.analysis_bytes(full_analysis()))
    assert methods_sections(analysis)["Root causes"] in text_of(export.cohort_report(analysis))


@pytest.mark.parametrize("make", [full_analysis, continuous_analysis])
def test_the_patient_report_gives_the_pages_answer_and_names_nobody_else(make):
    analysis = make()
    report = export.patient_report(analysis, analysis.explanation, "ZQ0-0011")
    for sentence in patient_sentence(analysis, analysis.explanation, "ZQ0-0011").split(". "):
        assert sentence in text_of(report)
    assert analysis.diagnostics.summary in text_of(report)
    assert set(re.findall(r"ZQ0-\d+", report)) == {"ZQ0-0011"}
    assert TYPO not in report


def test_reports_of_a_flexible_analysis_give_its_method_order_and_groups():
    analysis, answer = analyses.flexible(), analyses.firm_case(analyses.PRESSURE)
    methods = methods_paragraph(analysis, with_effects=False)
    for phrase in ("may be curved", "(diet and smoker; then", f"{analyses.PRESSURE}: "):
        assert phrase in methods
    assert "linear" not in methods
    report = export.patient_report(analysis, analysis.explanation, answer.patient_id)
    assert f"systolic {answer.contribution('systolic').measured}" in text_of(report)
    assert "<b>pressure" not in report


def test_the_patient_report_cuts_no_warning_short_and_prints_no_empty_setting():
    analysis, long = full_analysis(), Finding("units", "Check " * 60 + "the end", warning=True)
    analysis = replace(analysis, report=analysis.report.with_findings(long))
    text = text_of(export.patient_report(analysis, analysis.explanation, "ZQ0-0011"))
    assert str(long) in text
    assert "[]" not in text


def test_an_unknown_patient_is_refused():
    with pytest.raises(InputError, match="No patient has the id 'nobody'"):
        export.patient_report(full_analysis(), full_analysis().explanation, "nobody")


@pytest.mark.parametrize(
    ("phrase", "of_full"),
    [
        ("6 variables in 398 patients", True),
        ("imputed", True),
        ("logarithm of mass", True),
        ("alpha = 0.02; seed 3", True),
        ("allowed to cause site and age", True),
        ("kept linked (fat and mass)", True),
        ("logistic regression", True),
        ("repeated 6 times", True),
        ("Hoeffding's D", False),
        ("withheld mass", False),
        ("least squares", False),
    ],
)
def test_the_methods_paragraph_says_what_was_done_and_nothing_else(phrase, of_full):
    assert (phrase in methods_paragraph(full_analysis())) is of_full
    assert (phrase in methods_paragraph(continuous_analysis())) is not of_full
