"""The What if tab, as a clinician uses it."""

from playwright.sync_api import expect

from eel_core.export import analysis_bytes
from tests.answers import analyses
from tests.browser import driving
from tests.browser.charts import open_tab
from tests.browser.driving import choose, main, wait_idle


def test_several_things_change_at_once_and_are_forgotten_for_the_next_patient(page, server):
    analysis = analyses.flexible()
    causes, table = analysis.explanation.attribution.causes, analysis.explanation.measurements
    smokers = table[(causes["cause"] == analyses.PRESSURE) & (table["smoker"] == 1)]
    first, second = smokers["systolic"].nlargest(2).index
    driving.visit(page, server)
    saved = analysis_bytes(analysis, include_rows=True)
    driving.upload(page, saved, "analysis.eel", within=page.locator(".st-key-reopen"))
    driving.wait_for_page(page, "Patient")
    choose(page, "Patient", first)
    open_tab(page, "What if")
    result = page.locator(".st-key-what_if_result")
    expect(page.get_by_role("slider")).to_have_count(2)

    choose(page, "What to change", "smoker")
    main(page).get_by_test_id("stRadio").get_by_text("no", exact=True).click()
    expect(result.get_by_role("row").filter(has_text="cough")).to_be_visible()
    expect(result).not_to_contain_text("Only a prediction")
    page.get_by_role("slider", name="systolic").press("Home")
    expect(result).to_contain_text("Only a prediction: systolic is linked")
    expect(result).to_contain_text("“no” for “smoker”")

    page.get_by_role("button", name="Reset").click()
    expect(result).not_to_contain_text("After")
    wait_idle(page)
    page.get_by_role("button", name="Make typical").click()
    expect(result).to_contain_text("After")
    choose(page, "Patient", second)
    expect(result).not_to_contain_text("After")
    expect(main(page).get_by_test_id("stRadio")).to_have_count(0)
    driving.assert_no_error(page)
