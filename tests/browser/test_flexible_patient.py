"""A patient of a flexible analysis: the answer and its groups."""

import re

from playwright.sync_api import expect

from eel_core.answers import headline
from eel_core.export import analysis_bytes
from tests.answers import analyses
from tests.browser import driving
from tests.browser.charts import chart, click_mark, open_tab
from tests.browser.driving import choose, main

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


def test_a_short_answer_leads_and_a_group_opens_on_a_phone_too(page, server):
    driving.reopen(page, server, analysis_bytes(analyses.flexible(), include_rows=True))
    patient = analyses.firm_case(analyses.PRESSURE)
    choose(page, "Patient", patient.patient_id)
    expect(page.locator(".st-key-answer")).to_contain_text(headline(patient))
    bars = chart(page, "root_causes")
    expect(bars).to_contain_text(f"{analyses.PRESSURE} (2 results)")
    expect(bars).to_contain_text(re.compile("this far off|90% interval"))
    assert len(main(page).evaluate(_WORDS_BEFORE_CHART).split()) <= 50
    click_mark(page, bars.locator(".barlayer .point").first)
    expect(bars).to_contain_text("↳ Systolic")
    page.locator(".st-key-why button").first.click()
    expect(page.get_by_test_id("stPopoverBody").locator("p").first).to_be_visible()
    page.keyboard.press("Escape")

    page.set_viewport_size({"width": 390, "height": 844})
    expect(bars.locator(".xtitle")).to_have_text([re.compile("^Odds of [^,]*$")])  # the short form
    assert bars.evaluate(_CLIPPED) == []
    page.set_viewport_size({"width": 1366, "height": 768})
    open_tab(page, "Record")
    expect(page.get_by_role("row").filter(has_text="Age")).to_contain_text("Adjusted for")
    driving.assert_no_error(page)
