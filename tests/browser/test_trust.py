import re

from playwright.sync_api import expect

from tests.browser.charts import open_tab
from tests.browser.driving import assert_no_error, go, main


def test_reruns_arrive_unasked_and_the_trust_page_shows_them(clinic):
    page = clinic
    go(page, "Patient")
    page.locator(".st-key-why button:visible").first.click()
    why = page.get_by_test_id("stPopoverBody")
    expect(why).to_contain_text("All 7 checks passed")
    expect(why).to_contain_text(re.compile(r"in \d+ of 100 repeat analyses"))
    page.keyboard.press("Escape")

    go(page, "Trust")
    open_tab(page, "Repeat analyses")
    expect(main(page)).to_contain_text("100 times, each time on a random 1,000 of the 2,000")
    assert_no_error(page)
