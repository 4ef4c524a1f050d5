"""The Trust page's script, for analyses in every state."""

from dataclasses import replace

import pandas as pd
import pytest

from eel_app.shell.trust import start_stability
from eel_core.analysis import analyse
from eel_core.analysis.settings import MethodSettings
from eel_core.answers.patient.sentences import summary
from eel_core.basics.text import markdown
from eel_core.commands.cli import main as eel
from eel_core.comparison.methods import METHODS
from eel_core.trust import assess_stability
from tests.answers import analyses
from tests.answers.trust.test_validation import clinic
from tests.app.analysis.driving import upload
from tests.app.pages import charts, finish_runs, give, opened, run, said
from tests.cohort.tables import csv_bytes
from tests.trust.cohorts import chain, curved

TABS = ("Assumptions", "Repeat analyses", "Sensitivity", "Second opinion")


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


def show(visit, analysis, tab):
    """The page, once any work that it starts has ended."""
    app = opened(visit, "Trust", None if visit.analysis else analysis, trust_tab=tab)
    return finish_runs(app, visit, trust_tab=tab)


@pytest.mark.parametrize(
    ("analysis", "expected"),
    [
        (
            analyses.with_reruns,
            [
                "had not seen",
                "analysis was repeated",
                "Thresholds from",
                "other statistical methods",
            ],
        ),
        (
            lambda: rerun(analyses.continuous()),
            ["explains", "repeated 5 times", "Thresholds from", ""],
        ),
        (
            lambda: rerun(analyses.unpredictable()),
            [
                "too close to chance",
                "No root causes are named",
                "Thresholds from",
                "no causes are named",
            ],
        ),
        (
            reopened_without_rows,
            ["had not seen", "apply to new ones", "needs the patients", "checks"],
        ),
        (
            analyses.without_rows,
            ["not yet rechecked", "will appear here", "needs the patients", "checks"],
        ),
    ],
)
def test_every_tab_says_something_true_of_the_analysis(visit, analysis, expected):
    shown = analysis()
    for tab, words in zip(TABS, expected, strict=True):
        assert words in said(show(visit, shown, tab))


def test_a_flexible_fit_shows_its_links(visit):
    analysis = flexible()
    assert "main causes in order" in str(show(visit, analysis, "Assumptions").radio[0].options)
    app = show(visit, analysis, "Repeat analyses")
    assert "Linked to" in app.table[-1].value
    assert "Thresholds from" in said(show(visit, analysis, "Sensitivity"))


def test_the_worst_check_comes_first_with_its_remedy(visit):
    analysis = analyses.unpredictable()
    app = show(visit, analysis, "Assumptions")
    assert analysis.diagnostics[app.radio[0].value].verdict == "fail"
    assert "What to do" in said(app)


def test_cancelled_reruns_keep_the_analysis_and_can_be_started_again(visit):
    analysis = visit.analysis = analyses.unpredictable()
    start_stability(visit)
    visit.runs["stability"].cancel()
    app = show(visit, analysis, "Repeat analyses")
    assert visit.analysis is analysis
    app.button(key="check_stability").click().run()
    assert "repeated 100 times" in said(show(visit, analysis, "Repeat analyses"))


def test_a_cohort_too_small_to_rerun_is_told_so(visit):
    visit.analysis = tiny()
    start_stability(visit)
    assert "subsamples of 8 patients could not be analysed" in said(
        show(visit, None, "Repeat analyses")
    )


def test_the_order_and_a_random_split_are_checked_and_kept_with_the_analysis(visit):
    frame, diagnosis = chain(300)
    method = MethodSettings(order=((frame.columns[0],),))
    analysis = analyses.analysed(frame.assign(ill=diagnosis), method, diagnosis="ill")
    assert "Without your order" in said(show(visit, analysis, "Sensitivity"))
    app = show(visit, analysis, "Another cohort")
    for step in (app.radio[0].set_value("Split at random"), None):
        app.session_state["trust_tab"] = "Another cohort"
        (step or app.button(key="check_split").click()).run()
    assert "tested on the other third (100 patients" in said(show(visit, None, "Another cohort"))
    assert visit.analysis.reliance.without_order.patients == diagnosis.sum()


def test_the_evidence_of_the_chosen_check_is_shown(visit):
    app = show(visit, analyses.clinic(), "Assumptions")
    cases = next(each for each in analyses.clinic().diagnostics.checks if "cases" in each.question)
    app.radio[0].set_value(cases.name)
    assert "for each of 12 variables" in said(run(app))


def test_the_result_is_checked_on_a_second_table(visit):
    first, second = (clinic(seed, 300)[["id", "glucose", "hba1c", "ill"]] for seed in (0, 1))
    app = show(visit, analyses.analysed(first, diagnosis="ill", id="id"), "Another cohort")
    give(app.file_uploader[0], "second.csv", csv_bytes(second))
    words = said(
        finish_runs(run(app, trust_tab="Another cohort"), visit, trust_tab="Another cohort")
    )
    assert "was tested, unchanged, on second.csv (300 patients" in words.replace("\\", "")
    assert "None of the 2 differs" in words
    assert "other_cohort_calibration" in charts(app)


def ask_other_methods(visit, analysis):
    app = show(visit, analysis, "Second opinion")
    next(each for each in app.button if each.label == "Ask the other methods").click()
    return finish_runs(run(app, trust_tab="Second opinion"), visit, trust_tab="Second opinion")


def test_the_clinic_shows_every_method_beside_the_truth(visit):
    app = ask_other_methods(visit, analyses.clinic())
    patient, cohort = (each.value.to_csv().replace("\\", "") for each in app.table)
    assert "The truth" in patient
    assert "Match with the truth" in cohort
    assert all(each.assumes in cohort for each in METHODS.values())
    assert [name for name, each in METHODS.items() if each.title not in patient] == ["refined"]
    assert "Firm cause" in said(app)


def test_no_cause_is_ranked_for_a_patient_who_has_none(visit):
    app = ask_other_methods(visit, analyses.clinic())
    visit.choose(analyses.clinic().explanation.risk.idxmin())
    run(app, trust_tab="Second opinion")
    assert "No cause named" in said(app)
    assert len(app.table) == 1


def test_a_simulation_is_scored_once_its_truth_is_added(visit, tmp_path):
    eel(["simulate", "--n", "400", "--variables", "7", "--hidden", "0", "--out", str(tmp_path)])
    visit = upload(visit, pd.read_csv(tmp_path / "cohort.csv"))
    app = ask_other_methods(visit, analyse(visit.cohort, visit.settings))
    for name, scored in (("cohort.csv", False), ("true_shapley.csv", True)):
        give(app.file_uploader[0], name, (tmp_path / name).read_bytes())
        run(app, trust_tab="Second opinion")
        assert ("The truth" in app.table[0].value.to_csv()) is scored
        assert ("other patients or other measurements" in said(app)) is not scored


def test_graph_and_trust_give_the_patients_one_answer(visit):
    graph = opened(visit, "Graph", analyses.with_reruns())
    graph.toggle("coloured").set_value(True).run()
    expected = markdown(summary(visit.patient_on_show(visit.analysis).answer))
    assert expected in said(graph)
    assert expected in said(show(visit, visit.analysis, "Repeat analyses"))
