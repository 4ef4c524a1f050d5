"""The demo on real people, and changing what it assumes."""

import json

from playwright.sync_api import expect

from tests.browser import driving
from tests.browser.charts import open_tab
from tests.browser.driving import go, main


def test_the_survey_is_credited_answered_and_its_order_and_groups_can_be_changed(page, server):
    driving.visit(page, server)
    expect(main(page)).to_contain_text("measured at one visit, and the analysis is unweighted")
    expect(main(page)).not_to_contain_text("reast cancer")
    page.locator(".st-key-example_nhanes button").first.click()
    driving.wait_for_page(page, "Patient")
    driving.cancel_runs(page)
    expect(page.get_by_test_id("stPlotlyChart").first).to_be_visible()
    expect(main(page)).not_to_contain_text("Out of date")
    expect(page.get_by_test_id("stSidebar")).to_contain_text("NHANES 2017-2018")
    expect(page.locator(".st-key-answer")).to_contain_text("Body size stands out: BMI")
    expect(page.locator(".st-key-answer")).to_contain_text("Risk of high blood sugar")

    go(page, "Analysis")
    expect(page.locator(".st-key-stage_0")).to_contain_text("Smoking")
    page.get_by_role("button", name="Drop this order").click()
    expect(main(page)).to_contain_text("Out of date")
    page.get_by_role("button", name="Use the proposed order").click()
    expect(main(page)).not_to_contain_text("Out of date")

    open_tab(page, "Groups")
    name = page.get_by_role("textbox", name="Name of group 1")
    expect(name).to_have_value("Body size")
    name.fill("Mine")
    page.keyboard.press("Enter")
    expect(main(page)).to_contain_text("Out of date")
    open_tab(page, "Assumptions")
    page.get_by_text("Save or load these settings").click()
    saved = driving.download(page, page.get_by_role("button", name="Save settings"))
    assert "Mine" in json.loads(saved)["method"]["groups"]
