"""A visit's named runs."""

from types import SimpleNamespace

import pytest

from eel_app.visit import runs
from eel_app.visit.history import MOST_KEPT, differences
from eel_app.visit.state import Visit
from eel_core.analysis.settings import MethodSettings, Settings
from eel_core.basics.errors import InputError
from eel_core.cohort import CohortSettings
from tests.app.visit.test_state import analysis_of, previous


def visit_with(*analyses):
    visit = Visit(table=SimpleNamespace(checksum="a"))
    for analysis in analyses:
        visit.settings = analysis.settings
        visit.adopt(analysis)
    return visit, *visit.history


def names(visit):
    return [kept.name for kept in visit.history]


def test_a_default_name_says_what_differs_from_the_tables_first_run():
    visit, *_ = visit_with(
        analysis_of("a"),
        analysis_of("a", alpha=0.2),
        analysis_of("a", suspected=[["bmi", "waist"]]),
        analysis_of("a", method="auto", seed=1, unmeasured=["bmi"]),
        analysis_of("b", alpha=0.2),
    )
    assert names(visit) == [
        "a.csv",
        "alpha 0.2",
        "hidden causes: bmi + waist",
        "method auto, latent: bmi and 1 more",
        "b.csv",
    ]


def test_a_longer_or_emptied_list_and_a_default_are_put_in_words():
    before = Settings(cohort=CohortSettings(background=("age",), ignore=("site",)))
    after = Settings(
        cohort=CohortSettings(background=("age", "sex")),
        method=MethodSettings(groups={"Pressure": ["systolic", "diastolic"]}),
    )
    assert differences(before, after) == [
        "groups: Pressure",
        "left out: none",
        "background: also sex",
    ]
    assert differences(Settings(method=MethodSettings(alpha=0.2)), Settings()) == ["default alpha"]


def test_a_repeated_run_takes_the_place_of_the_one_that_it_repeats():
    visit, first, second = visit_with(analysis_of("a"), analysis_of("a", alpha=0.2))
    visit.history.rename(first, "  Plain  one ")
    visit.adopt(again := analysis_of("a"))
    assert names(visit) == ["Plain one", "alpha 0.2"]
    assert first.analysis is again
    assert previous(visit) is second.analysis


@pytest.mark.parametrize(
    ("name", "cause"), [(" ", "0 char"), ("x" * 61, "61"), ("a.csv", "Another")]
)
def test_a_name_must_be_short_and_its_own(name, cause):
    visit, _, second = visit_with(analysis_of("a"), analysis_of("a", alpha=0.2))
    with pytest.raises(InputError, match=cause):
        visit.history.rename(second, name)


def test_switching_restores_the_settings_and_keeps_the_patient():
    visit, first, second = visit_with(analysis_of("a"), analysis_of("a", alpha=0.2))
    visit.tab.patient = "p2"
    visit.switch_to(first)
    assert (visit.analysis, previous(visit)) == (first.analysis, second.analysis)
    assert (visit.cohort, visit.tab.patient, visit.out_of_date) == (
        first.analysis.cohort,
        "p2",
        False,
    )


def test_switching_to_another_tables_run_leaves_the_loaded_table_its_settings():
    visit, other, own = visit_with(analysis_of("b"), analysis_of("a", alpha=0.2))
    visit.tab.patient = "p2"
    visit.switch_to(other)
    assert visit.settings == own.analysis.settings
    assert (visit.tab.patient, previous(visit), visit.out_of_date) == (None, None, True)


def test_reruns_that_finish_while_another_run_is_on_show_reach_their_own():
    visit, first, second = visit_with(analysis_of("a"), analysis_of("a", alpha=0.2))

    def keep(stability):
        visit.analysis = SimpleNamespace(**vars(visit.analysis), stability=stability)

    run = runs.start(visit, "stability", lambda progress: "firm", keep)
    visit.switch_to(first)
    assert run.wait(60)
    assert visit.every_run() == [run]
    for kept in (first, second, first):
        visit.switch_to(kept)
        runs.collect(visit)
    assert second.analysis.stability == "firm"
    assert not hasattr(first.analysis, "stability")


def test_finished_work_and_new_patients_come_back_with_their_run():
    visit, first = visit_with(analysis_of("a"))
    visit.results["opinions"] = visit.new_patients = found = object()
    visit.adopt(analysis_of("a", alpha=0.2))
    assert (visit.results, visit.new_patients) == ({}, None)
    visit.switch_to(first)
    assert (visit.results, visit.new_patients) == ({"opinions": found}, found)


def test_another_horizon_is_the_same_run_and_keeps_what_was_remembered():
    visit, only = visit_with(analysis_of("a"))
    sweep, later = visit.remember("sweep", object), analysis_of("a", horizon=5)
    later.model.fitted_ = only.analysis.model.fitted_
    visit.analysis = later
    assert only.analysis is later
    assert (previous(visit), visit.remember("sweep", object)) == (None, sweep)


def test_removing_the_run_on_show_goes_back_to_the_one_before():
    visit, first, second = visit_with(analysis_of("a"), analysis_of("a", alpha=0.2))
    visit.remove(second)
    assert (visit.analysis, previous(visit)) == (first.analysis, None)
    with pytest.raises(InputError, match="only run"):
        visit.remove(first)


def test_the_list_is_bounded_spares_renamed_runs_and_says_which_went():
    visit, first, *_ = visit_with(*(analysis_of("a", seed=seed) for seed in range(MOST_KEPT)))
    visit.history.rename(first, "Baseline")
    visit.adopt(analysis_of("a", seed=99))
    assert names(visit) == ["Baseline", *(f"seed {seed}" for seed in (*range(2, MOST_KEPT), 99))]
    assert "seed 1" in visit.notice


def test_a_file_stays_on_offer_through_a_change_of_run_but_not_a_removal():
    visit, first, second = visit_with(analysis_of("a"), analysis_of("a", alpha=0.2))
    visit.tab.downloads["report"] = "report.html", bytes
    visit.switch_to(first)
    assert "report" in visit.tab.downloads  # its link is on show until the page is redrawn
    visit.remove(second)
    assert not visit.tab.downloads
