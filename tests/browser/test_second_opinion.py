from playwright.sync_api import expect

from eel_core.commands.cli import main as eel
from eel_core.comparison.methods import METHODS
from tests.browser.driving import (
    assert_no_error,
    cancel_runs,
    go,
    load,
    main,
    run_analysis,
    upload,
    wait_idle,
)


def ask_other_methods(page):
    go(page, "Trust")
    page.get_by_role("tab", name="Second opinion").click()
    page.get_by_role("button", name="Ask the other methods").click()
    expect(main(page)).to_contain_text("In agreement")
    wait_idle(page)


def test_the_clinic_shows_every_method_beside_the_truth(clinic):
    page = clinic
    ask_other_methods(page)
    patient, cohort = page.get_by_test_id("stTable").all()
    expect(patient).to_contain_text("The truth")
    expect(cohort).to_contain_text("RBO")
    for entry in METHODS.values():
        expect(patient).to_contain_text(entry.title)
        expect(cohort).to_contain_text(entry.assumes)
    assert_no_error(page)


def test_an_uploaded_simulation_is_scored_once_its_truth_is_added(page, server, tmp_path):
    eel(["simulate", "--n", "400", "--variables", "7", "--hidden", "0", "--out", str(tmp_path)])
    load(page, server, tmp_path / "cohort.csv")
    run_analysis(page)
    cancel_runs(page)
    ask_other_methods(page)
    expect(main(page)).not_to_contain_text("The truth")
    page.get_by_text("Is this a cohort from").click()
    upload(page, tmp_path / "cohort.csv")
    expect(main(page)).to_contain_text("other patients or other measurements")
    upload(page, tmp_path / "true_shapley.csv")
    expect(main(page)).to_contain_text("The truth")
    assert_no_error(page)
