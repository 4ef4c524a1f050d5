"""A patient of a flexible analysis: the answer, its groups, and What if."""

import re

from playwright.sync_api import expect

from eel_core.answers import headline
from eel_core.export import analysis_bytes
from tests.answers import analyses
from tests.browser import driving
from tests.browser.charts import chart, click_mark, open_tab
from tests.browser.driving import choose, main, wait_idle

_WORDS_BEFORE_CHART = """main => {
  const copy = main.innerText, end = copy.indexOf('Compare') + 'Compare'.length;
  const icons = [...main.querySelectorAll('[data-testid=stIconMaterial]')];
  const ids = [...main.querySelectorAll('input[role=combobox]')].map(box => box.value);
  return icons.reduce((text, icon) => text.replace(icon.innerText, ' '), copy.slice(0, end))
    + ' ' + ids.join(' ');
}"""
_CLIPPED = """plot => {
  const frame = plot.getBoundingClientRect();
  return [...plot.querySelectorAll('.textpoint text, .ytick text')].filter(text => {
    const box = text.getBoundingClientRect();
    return box.left < frame.left || box.right > frame.right;
  }).map(text => text.textContent);
}"""


def reopen(page, server):
    driving.reopen(page, server, analysis_bytes(analyses.flexible(), include_rows=True))
    driving.cancel_runs(page)


def test_a_short_answer_leads_and_a_group_opens_on_a_phone_too(page, server):
    reopen(page, server)
    patient = analyses.firm_case(analyses.PRESSURE)
    choose(page, "Patient", patient.patient_id)
    expect(page.locator(".st-key-answer")).to_contain_text(headline(patient))
    bars = chart(page, "root_causes")
    expect(bars).to_contain_text(f"{analyses.PRESSURE} (group of 2)")
    expect(bars).to_contain_text(re.compile("Range so far|90% interval"))
    assert len(main(page).evaluate(_WORDS_BEFORE_CHART).split()) <= 50
    click_mark(page, bars.locator(".barlayer .point").first)
    expect(bars).to_contain_text("↳ Systolic")
    page.locator(".st-key-why button").first.click()
    expect(page.get_by_text("It adds the most")).to_be_visible()
    page.keyboard.press("Escape")

    page.set_viewport_size({"width": 390, "height": 844})
    expect(bars.locator(".xtitle")).to_have_text([re.compile(r"→log-odds$")])
    assert bars.evaluate(_CLIPPED) == []
    page.set_viewport_size({"width": 1366, "height": 768})
    open_tab(page, "Record")
    expect(page.get_by_role("row").filter(has_text="Age")).to_contain_text("Starting point")
    driving.assert_no_error(page)


def test_several_things_change_at_once_and_are_forgotten_for_the_next_patient(page, server):
    analysis = analyses.flexible()
    causes, table = analysis.explanation.attribution.causes, analysis.explanation.measurements
    smokers = table[(causes["cause"] == analyses.PRESSURE) & (table["smoker"] == 1)]
    first, second = smokers["systolic"].nlargest(2).index
    reopen(page, server)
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
