"""Each way of losing work, tried in turn by one visitor, who clears it all at the end."""

import pytest
from playwright.sync_api import expect

from eel_core.analysis.settings import MethodSettings, Settings
from eel_core.cohort import CohortSettings
from tests.browser import driving
from tests.browser.driving import go, main, set_role, upload, wait_for_page, wait_idle
from tests.browser.tables import chain_frame
from tests.cohort.tables import csv_bytes

FRAME = chain_frame(rows=150)[["patient_id", "glucose", "insulin", "sodium", "disease"]]
FRAME["disease"] += 1
FRAME.loc[:4, "sodium"] = 999
SETTINGS = Settings(
    cohort=CohortSettings(
        "disease", ["2"], "patient_id", missing="impute", missing_codes={"sodium": ["999"]}
    ),
    method=MethodSettings("refined", alpha=0.02, suspected=[["insulin", "sodium"]]),
)


def drop(page, **files):
    given = [
        {"name": name.replace("_", "."), "mimeType": "text/plain", "buffer": data}
        for name, data in files.items()
    ]
    go(page, "Data")
    upload(page, given)


def click(page, name, within=None):
    (within or page).get_by_role("button", name=name).first.click()
    wait_idle(page)


def open_tab(page, name, tab):
    go(page, name)
    main(page).get_by_role("tab", name=tab, exact=True).click()
    wait_idle(page)


def expect_study(page, name="ward.csv"):
    """The table is ready on the Data page, and its settings file holds every first choice."""
    expect(main(page)).to_contain_text(f"{name} is ready")
    address = page.locator(".st-key-settings_json a").evaluate("link => link.href")
    saved = Settings.from_json(page.evaluate("url => fetch(url).then(r => r.text())", address))
    assert (saved.cohort, saved.method) == (SETTINGS.cohort, SETTINGS.method)


@pytest.fixture(scope="module")
def page(browser, server):
    page = driving.new_page(browser)
    driving.visit(page, server, "Data")
    drop(page, ward_csv=csv_bytes(FRAME), settings_json=SETTINGS.to_json().encode())
    yield page
    page.context.close()


@pytest.fixture(scope="module")
def analysed(page):
    driving.run_analysis(page)
    return page


def test_a_budget_that_replaces_the_study_can_be_undone(page):
    drop(page, budget_csv=b"item,cost\npens,3\ndesks,400\ntea,12\n")
    expect(main(page)).to_contain_text("You loaded budget.csv in place of ward.csv")
    click(page, "Undo")
    expect_study(page)


def test_a_dictionary_labels_the_study(page):
    drop(page, words_csv=b"variable,label\ndisease,Diabetes\nsodium,Salt\ninsulin,Hormone\n")
    expect(page.get_by_role("combobox", name="Diagnosis")).to_have_value("disease: Diabetes")
    expect_study(page)
    click(page, "Undo")


def test_adding_a_file_keeps_every_choice(page):
    go(page, "Data")
    click(page, "Add a file")
    labs = csv_bytes(chain_frame(rows=150)[["patient_id", "urea"]])
    upload(page, labs, "labs.csv", page.get_by_test_id("stPopoverBody"))
    page.keyboard.press("Escape")
    expect_study(page, "labs.csv + ward.csv")
    click(page, "Undo")


def test_a_suspected_pair_returns_with_its_variable(page):
    go(page, "Data")
    set_role(page, FRAME, "sodium", "ignored")
    expect(main(page)).to_contain_text("with 2 measurements")
    set_role(page, FRAME, "sodium", "measurement")
    expect(main(page)).to_contain_text("with 3 measurements")
    expect_study(page)


def test_a_typed_patient_is_refused_a_cohort_id_corrected_removed_and_brought_back(analysed):
    page, dialog = analysed, analysed.get_by_role("dialog")
    shown = page.get_by_role("combobox", name="Patient")

    def explain(patient_id):
        dialog.get_by_label("Patient id").fill(patient_id)
        click(page, "Explain this patient")

    go(page, "Patient")
    click(page, "New patient")
    dialog.get_by_label("Glucose").fill("61")
    explain("P007")
    expect(dialog).to_contain_text("There is already a cohort patient")
    explain("Smyth")
    click(page, "Correct")
    expect(dialog.get_by_label("Glucose")).to_have_value("61")
    explain("Smith")
    expect(shown).to_have_value("Smith")
    click(page, "Remove")
    expect(shown).not_to_have_value("Smith")
    click(page, "Undo")
    expect(shown).to_have_value("Smith")


def test_a_second_opinion_outlasts_another_run_and_the_removal_of_its_own(analysed):
    page = analysed
    open_tab(page, "Trust", "Second opinion")
    click(page, "Ask the other methods")
    expect(main(page).get_by_role("table").first).to_contain_text("RCI")
    go(page, "Analysis")
    driving.unfold(page, "alpha")
    page.locator(".st-key-alpha input").fill("0.05")
    page.keyboard.press("Enter")
    expect(main(page)).to_contain_text("Out of date")
    driving.run_analysis(page)
    open_tab(page, "Analysis", "Runs")
    click(page, "Remove")
    expect(main(page)).to_contain_text("The run “ward.csv” was removed")
    click(page, "Undo")
    click(page, "Show", page.locator(".st-key-kept_show_0"))
    open_tab(page, "Trust", "Second opinion")
    expect(main(page).get_by_role("table").first).to_contain_text("RCI")


def test_a_reopened_analysis_keeps_its_table(analysed):
    page = analysed
    go(page, "Analysis")
    drop(page, analysis_eel=driving.from_menu(page, "save_panel", "save_without_rows"))
    wait_for_page(page, "Patient")
    go(page, "Data")
    expect_study(page)


def test_clearing_asks_first_and_then_leaves_nothing_to_undo(page):
    go(page, "Data")
    click(page, "Clear my data")
    click(page, "Keep my work")
    expect_study(page)
    click(page, "Clear my data")
    click(page, "Clear everything")
    wait_for_page(page, "Home")
    go(page, "Data")
    expect(main(page)).not_to_contain_text("ward.csv")
    expect(page.get_by_role("button", name="Undo")).to_have_count(0)
