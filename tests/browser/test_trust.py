import re

from playwright.sync_api import expect

from tests.browser.driving import assert_no_error, go, main


def test_reruns_arrive_unasked_and_the_trust_page_shows_them(clinic):
    page = clinic
    go(page, "Patient")
    page.locator(".st-key-why button:visible").first.click()
    why = page.get_by_test_id("stPopoverBody")
    expect(why).to_contain_text(re.compile(r"in \d+ of 20 "))
    page.keyboard.press("Escape")

    go(page, "Trust")
    page.get_by_role("tab").nth(1).click()
    expect(main(page)).to_contain_text(re.compile(r"\b20\b.*1,000.*2,000"))
    expect(page.locator(".st-key-top_frequency")).to_contain_text("Added sugar")
    assert_no_error(page)
