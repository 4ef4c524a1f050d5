"""A join of three files, from the upload to an explained patient."""

from playwright.sync_api import expect

from tests.browser import driving
from tests.browser.driving import assert_no_error, main, wait_for_page, wait_idle
from tests.shared_data import shared_table


def press(page, name):
    main(page).get_by_role("button", name=name).first.click()
    wait_idle(page)


def continue_and_run(page):
    press(page, "Continue")
    wait_for_page(page, "Analysis")
    page.locator(".st-key-run button").first.click()
    wait_for_page(page, "Patient")
    expect(main(page).locator(".js-plotly-plot").first).to_be_visible()
    assert_no_error(page)


def test_the_three_nhanes_files_reach_an_explained_patient_in_a_few_clicks(page, server):
    files = [shared_table(f"nhanes_2021/{name}_L.xpt") for name in ("DEMO", "DIQ", "GHB")]
    driving.visit(page, server, "Data")
    page.evaluate("window.clicks = 0; addEventListener('pointerdown', () => window.clicks++, true)")
    driving.upload(page, files)
    expect(main(page)).to_contain_text("3 tables were joined on 'SEQN', which gives 7,199 patients")
    press(page, "1 (873 rows)")
    continue_and_run(page)
    expect(main(page)).to_contain_text("Glycohemoglobin")
    assert page.evaluate("window.clicks") == 3
