"""The pages that show results, with a history of exams."""

from eel_core.analysis import analyse
from tests.app.pages import charts, opened, said
from tests.study.exams import exams, taken_in


def test_the_patient_page_says_and_draws_when_the_cause_arose(visit):
    analysis = analyse(*taken_in(exams(400), "history", start="exam=2"))
    app = opened(visit, "Patient", analysis, groups_open=True)
    assert "When it arose" in said(app)
    assert "New at exam 2" in str(charts(app))
