import re

from playwright.sync_api import expect

from tests.browser.charts import open_tab
from tests.browser.driving import assert_no_error, go, main


def test_reruns_arrive_unasked_and_the_trust_page_shows_them(clinic):
    page = clinic
    go(page, "Patient")
    page.locator(".st-key-why button:visible").first.click()
    why = page.get_by_test_id("stPopoverBody")
    expect(why).to_contain_text("All 7 assumption checks passed")
    expect(why).to_contain_text(re.compile(r"in (over )?\d+% of reruns"))
    page.keyboard.press("Escape")

    go(page, "Trust")
    main(page).get_by_text("Are there enough cases?").click()
    expect(page.locator(".st-key-evidence")).to_contain_text("for each of 12 variables")
    open_tab(page, "Reruns")
    expect(main(page)).to_contain_text("rerun 100 times, each on 1,000 of the 2,000 patients")
    expect(page.locator(".st-key-label_frequency")).to_contain_text("Added sugar")
    open_tab(page, "Sensitivity")
    expect(main(page)).to_contain_text("From alpha 0.001 to 0.1")
    assert_no_error(page)
