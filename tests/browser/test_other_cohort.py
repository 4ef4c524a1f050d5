from playwright.sync_api import expect

from tests.answers.trust.test_validation import clinic
from tests.browser import driving
from tests.browser.driving import assert_no_error, go, load, main, upload, wait_for_page, wait_idle
from tests.cohort.tables import csv_bytes


def table(seed):
    return csv_bytes(clinic(seed, 300)[["id", "glucose", "hba1c", "ldl", "ill"]])


def test_a_consequence_is_left_out_and_the_result_is_checked_on_a_second_table(page, server):
    load(page, server, table(0))
    go(page, "Analysis")
    driving.select_column(page, "ldl")
    driving.open_list(page, "Role", "Sign")
    page.get_by_role("option", name="Sign").click()
    expect(page.locator(".st-key-column")).to_contain_text("You gave it this role")
    wait_idle(page)
    run = page.locator(".st-key-run button").first
    expect(run).to_be_in_viewport(ratio=1)
    run.click()
    wait_for_page(page, "Patient")

    go(page, "Trust")
    page.get_by_role("tab", name="Another cohort").click()
    expect(main(page)).to_contain_text("Other patients, with the same columns")
    upload(page, table(1), "second.csv")
    expect(main(page)).to_contain_text("was tried, unchanged, on second.csv (300 patients")
    expect(main(page)).to_contain_text("None of the 2 differs")
    assert_no_error(page)
