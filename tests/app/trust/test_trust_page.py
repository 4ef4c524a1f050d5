"""The Trust page's script, for analyses in every state."""

from dataclasses import replace

import pytest
from streamlit.testing.v1 import AppTest

from eel_app.server import visitors
from eel_app.shell import page
from eel_app.site import ROOT
from eel_app.trust import start_stability
from eel_app.visit import runs
from eel_app.visit.state import Visit
from eel_core.analysis.settings import MethodSettings
from eel_core.trust import assess_stability
from tests.answers import analyses
from tests.trust.cohorts import chain, curved

TABS = ("Assumptions", "Reruns", "Sensitivity", "Second opinion")
PATIENCE = 120


def rerun(analysis):
    cohort = analysis.cohort
    return analysis.with_stability(
        assess_stability(analysis.model, cohort.measurements, cohort.diagnosis, 5, workers=1)
    )


def reopened_without_rows():
    return replace(analyses.with_reruns(), cohort=None, explanation=None)


def flexible():
    frame, diagnosis = curved(400)
    method = MethodSettings(method="flexible")
    return rerun(analyses.analysed(frame.assign(ill=diagnosis), method, diagnosis="ill"))


def tiny():
    frame, diagnosis = chain(40)
    analysis = analyses.analysed(frame.assign(ill=diagnosis), diagnosis="ill")
    cohort = analysis.cohort
    ten = replace(cohort, measurements=cohort.measurements[:10], diagnosis=cohort.diagnosis[:10])
    return replace(analysis, cohort=ten)


@pytest.fixture
def visit(monkeypatch):
    visit = Visit()
    monkeypatch.setattr(visitors, "current", lambda: visit)
    monkeypatch.setattr(page, "set_up", lambda title: runs.collect(visit) or visit)
    monkeypatch.setattr(page, "link", lambda name, label=None: None)
    yield visit
    visit.stop_runs()


def show(visit, analysis, tab):
    """The page, once any work that it starts has ended."""
    if visit.analysis is None:
        visit.analysis, visit.settings = analysis, analysis.settings
    app = AppTest.from_file(ROOT / page.PAGES["Trust"], default_timeout=PATIENCE)
    for _ in range(2):
        app.session_state["trust_tab"] = tab
        assert not app.run().exception
        waiting = [run for name, run in visit.runs.items() if runs.active(visit, name)]
        if not waiting:
            break
        assert all(run.wait(PATIENCE) for run in waiting)
    return app


def text(app):
    return " ".join(
        each.value for kind in ("header", "markdown", "caption") for each in app.get(kind)
    )


@pytest.mark.parametrize(
    ("analysis", "expected"),
    [
        (analyses.with_reruns, ["held-out", "was rerun 20 times", "From alpha", "Fit "]),
        (lambda: rerun(analyses.continuous()), ["explains", "rerun 5 times", "From alpha", ""]),
        (
            lambda: rerun(analyses.unpredictable()),
            ["too close to chance", "No root causes are named", "From alpha", "names no root"],
        ),
        (reopened_without_rows, ["held-out", "apply to new ones", "needs the patients", "checks"]),
        (
            analyses.without_rows,
            ["saved without reruns", "Once the", "needs the patients", "checks"],
        ),
    ],
)
def test_every_tab_says_something_true_of_the_analysis(visit, analysis, expected):
    shown = analysis()
    for tab, words in zip(TABS, expected, strict=True):
        assert words in text(show(visit, shown, tab))


def test_a_flexible_fit_shows_its_groups(visit):
    analysis = flexible()
    assert "relations hold" in str(show(visit, analysis, "Assumptions").radio[0].options)
    app = show(visit, analysis, "Reruns")
    assert [each.value for each in app.subheader][1:] == ["Groups", "Links"]
    assert "From alpha" in text(show(visit, analysis, "Sensitivity"))


def test_the_worst_check_comes_first_with_its_remedy(visit):
    analysis = analyses.unpredictable()
    app = show(visit, analysis, "Assumptions")
    assert analysis.diagnostics[app.radio[0].value].verdict == "fail"
    assert "What to do" in text(app)


def test_cancelled_reruns_keep_the_analysis_and_can_be_started_again(visit):
    analysis = visit.analysis = analyses.unpredictable()
    start_stability(visit)
    visit.runs["stability"].cancel()
    app = show(visit, analysis, "Reruns")
    assert visit.analysis is analysis
    app.button(key="check_stability").click().run()
    assert "rerun 100 times" in text(show(visit, analysis, "Reruns"))


def test_a_cohort_too_small_to_rerun_is_told_so(visit):
    visit.analysis = tiny()
    start_stability(visit)
    assert "subsamples of 8 patients could not be analysed" in text(show(visit, None, "Reruns"))


def test_the_order_and_a_random_split_are_checked_and_kept_with_the_analysis(visit):
    frame, diagnosis = chain(300)
    method = MethodSettings(order=((frame.columns[0],),))
    analysis = analyses.analysed(frame.assign(ill=diagnosis), method, diagnosis="ill")
    assert "Without your order" in text(show(visit, analysis, "Sensitivity"))
    app = show(visit, analysis, "Another cohort")
    for step in (app.radio[0].set_value("Split at random"), None):
        app.session_state["trust_tab"] = "Another cohort"
        (step or app.button(key="check_split").click()).run()
    assert "tried on the other third (100 patients" in text(show(visit, None, "Another cohort"))
    assert visit.analysis.reliance.without_order.patients == diagnosis.sum()
