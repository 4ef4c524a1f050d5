"""The Patient and Cohort pages, as a clinician uses them."""

import re

from playwright.sync_api import expect

from eel_core.answers import headline, read_patient
from eel_core.examples import clinic_frame
from tests.answers import analyses
from tests.browser import driving
from tests.browser.charts import chart, click_mark
from tests.browser.driving import download, go, main, wait_for_page

SUGAR = "Added sugar (g/day)"


def answer(page):
    return page.locator(".st-key-answer")


def test_one_click_on_the_example_puts_the_answer_and_its_whole_chart_above_the_fold(clinic):
    go(clinic, "Patient")
    expect(clinic.get_by_test_id("stSidebar")).to_contain_text("Simulated diabetes clinic")
    expect(main(clinic)).not_to_contain_text("Out of date")
    expect(answer(clinic)).to_contain_text("Added sugar stands out")
    bars = chart(clinic, "root_causes")
    expect(bars).to_contain_text("90% interval")
    box = bars.bounding_box()
    assert box["y"] + box["height"] <= 768
    expect(clinic.locator(".st-key-beside")).to_contain_text("true leading cause is Added sugar")


def test_a_chart_is_saved_as_png_and_as_svg(clinic):
    go(clinic, "Patient")
    png, svg = (
        download(clinic, clinic.locator(f".eel-save [value={kind}]")) for kind in ("png", "svg")
    )
    assert png.startswith(b"\x89PNG")
    assert svg.startswith(b"<svg")
    assert b"Added sugar" in svg


def test_a_chart_follows_a_change_of_theme_without_a_click(clinic):
    go(clinic, "Patient")
    bars = chart(clinic, "root_causes")
    clinic.emulate_media(color_scheme="dark")
    try:
        expect(bars.locator(".ytick text").first).to_have_css("fill", "rgb(230, 236, 242)")
        expect(bars.locator(".main-svg").first).to_have_css("background-color", "rgba(0, 0, 0, 0)")
    finally:
        clinic.emulate_media(color_scheme="light")


def test_a_click_on_a_kind_of_patient_leads_to_its_list(clinic):
    go(clinic, "Cohort")
    expect(answer(clinic)).to_contain_text("patients with diabetes")
    click_mark(clinic, chart(clinic, "top_root_causes").locator(".barlayer .point").first)
    wait_for_page(clinic, "Patient")
    expect(main(clinic)).to_contain_text(re.compile(r"Filter: \d+ of 2,000"))


def test_new_patients_are_typed_in_or_uploaded_and_a_bad_file_loses_nothing(clinic):
    def dialog(tab):
        clinic.locator(".st-key-new_patient button").click()
        clinic.get_by_role("tab", name=tab).click()
        return clinic.get_by_role("dialog")

    go(clinic, "Patient")
    form = dialog("Type in a patient")
    form.get_by_label(SUGAR).fill("900")
    form.get_by_role("button", name="Explain this patient").click()
    expect(answer(clinic)).to_contain_text("Check the record: added sugar 900 g/day")
    expect(chart(clinic, "root_causes")).to_contain_text("900 g/day (out of range)")

    form = dialog("Upload a table")
    driving.upload(clinic, b"a,b\n1,2\n3,4\n", within=form)
    expect(form.get_by_role("alert")).to_contain_text("column")
    expect(main(clinic)).to_contain_text("Patient New 1")
    form.get_by_test_id("stFileChipDeleteBtn").locator("button").click()
    driving.wait_idle(clinic)
    table = clinic_frame().iloc[5:8].drop(columns="Diabetes").to_csv(index=False).encode()
    driving.upload(clinic, table, within=form)
    expect(main(clinic)).to_contain_text("Patient SIM-0006 has no recorded outcome")
    fitted = read_patient(analyses.clinic(), analyses.clinic().explanation, "SIM-0006")
    expect(answer(clinic)).to_contain_text(headline(fitted))
    clinic.get_by_role("radio", name="Cohort").click()
    expect(main(clinic)).not_to_contain_text("has no recorded outcome")
