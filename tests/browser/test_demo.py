"""The demo: real people with the same diagnosis and different causes."""

from playwright.sync_api import expect

from tests.browser import driving
from tests.browser.driving import go, main


def test_one_click_shows_a_firm_cause_of_anaemia_and_the_next_shows_another(page, server):
    driving.visit(page, server)
    expect(main(page)).to_contain_text("NHANES")
    expect(main(page)).not_to_contain_text("reast cancer")
    page.locator("[class*=st-key-example_] button").first.click()
    driving.wait_for_page(page, "Patient")
    expect(page.locator(".js-plotly-plot").first).to_be_visible()
    expect(page.get_by_test_id("stSidebar")).to_contain_text("NHANES 2001-2002")

    answer = page.locator(".st-key-answer")
    for cause in ("Iron stores", "Kidney function", "Iron stores"):
        expect(answer.get_by_role("heading")).to_contain_text(cause)
        expect(answer).to_contain_text("firm", ignore_case=True)
        expect(answer).to_contain_text("anaemia", ignore_case=True)
        page.get_by_role("button", name="Patient with another cause").click()
        driving.wait_idle(page)

    go(page, "Analysis")
    driving.assert_no_error(page)
    expect(main(page)).not_to_contain_text("Out of date")
