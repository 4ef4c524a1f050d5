"""The Patient and Cohort pages, as a clinician uses them."""

import re

import pytest
from playwright.sync_api import expect

from eel_core.answers import headline, read_patient, summarise_cohort
from eel_core.answers.roster import representative
from eel_core.examples import clinic_frame
from eel_core.export import analysis_bytes
from tests.answers import analyses
from tests.browser import driving
from tests.browser.charts import chart, click_mark, open_tab
from tests.browser.driving import choose, download, go, main, wait_for_page

SUGAR = "Added sugar (g/day)"


@pytest.fixture(scope="module")
def clinic(browser, server):
    """One visit to the example, with its reruns done. Each test goes to the page that it needs."""
    page = driving.new_page(browser)
    driving.open_example(page, server)
    expect(answer(page)).to_contain_text("% of reruns")
    yield page
    page.context.close()


def answer(page):
    return page.locator(".st-key-answer")


def show_first_patient(page):
    analysis = analyses.clinic()
    patient = representative(analysis, analysis.explanation)
    go(page, "Patient")
    choose(page, "Patient", patient)
    return read_patient(analysis, analysis.explanation, patient)


def test_one_click_on_the_example_puts_the_answer_and_its_whole_chart_above_the_fold(clinic):
    expect(answer(clinic)).to_contain_text(f"root cause is {SUGAR}")
    bars = chart(clinic, "root_causes")
    expect(bars).to_contain_text("90% interval")
    box = bars.bounding_box()
    assert box["y"] + box["height"] <= 768


def test_a_chart_is_saved_as_png_and_as_svg(clinic):
    show_first_patient(clinic)
    png, svg = (
        download(clinic, clinic.get_by_role("button", name=f"Save the chart as {kind}"))
        for kind in ("PNG", "SVG")
    )
    assert png.startswith(b"\x89PNG")
    assert svg.startswith(b"<svg")
    assert SUGAR.encode() in svg


def test_a_chart_follows_a_change_of_theme_without_a_click(clinic):
    go(clinic, "Patient")
    bars = chart(clinic, "root_causes")
    clinic.emulate_media(color_scheme="dark")
    try:
        expect(bars.locator(".ytick text").first).to_have_css("fill", "rgb(230, 236, 242)")
        expect(bars.locator(".main-svg").first).to_have_css("background-color", "rgba(0, 0, 0, 0)")
    finally:
        clinic.emulate_media(color_scheme="light")


def test_what_if_moves_the_downstream_measurements_and_the_risk(clinic):
    patient = show_first_patient(clinic)
    open_tab(clinic, "What if")
    sentence = main(clinic).get_by_text(re.compile(r"^(Had|With) Added sugar"))
    after, before = map(int, re.findall(r"(\d+)%", sentence.inner_text()))
    assert after < before == round(100 * patient.risk)
    row = clinic.get_by_role("row").filter(has_text="Triglycerides")
    measured, imagined = map(float, row.locator("td").all_inner_texts()[-2:])
    assert imagined < measured == patient.contribution("Triglycerides (mg/dL)").amount
    expect(main(clinic)).to_contain_text(re.compile("Not offered for .*Glucose.*predictive only"))

    clinic.get_by_role("slider", name="Set Added sugar").press("Home")
    expect(sentence).not_to_contain_text(f"be {after}%")
    assert int(re.findall(r"(\d+)%", sentence.inner_text())[0]) < after
    clinic.get_by_role("button", name="As measured").click()
    expect(sentence).to_contain_text(f"as measured, risk is {before}%")


def test_a_kind_of_patient_leads_to_its_list_and_its_example(clinic):
    first, second = summarise_cohort(analyses.clinic()).kinds[:2]
    go(clinic, "Cohort")
    expect(answer(clinic)).to_contain_text("patients with diabetes")
    click_mark(clinic, chart(clinic, "top_root_causes").locator(".barlayer .point").first)
    wait_for_page(clinic, "Patient")
    expect(main(clinic)).to_contain_text(re.compile(r"Filter: \d+ of 2,000"))
    for place, kind in enumerate((first, second)):
        go(clinic, "Cohort")
        card = clinic.locator(f".st-key-kind_{place}")
        expect(card).to_contain_text(f"List {kind.size} patients")
        example = re.search(r"SIM-\d+", card.inner_text())[0]
        card.get_by_role("button", name="Example" if place else "List").click()
        wait_for_page(clinic, "Patient")
        expect(main(clinic)).to_contain_text(f"Filter: {kind.size} of 2,000")
    expect(main(clinic)).to_contain_text(example)


def test_new_patients_are_typed_in_or_uploaded_and_a_bad_file_loses_nothing(clinic):
    def dialog(tab):
        clinic.get_by_role("button", name="New patient", exact=False).first.click()
        clinic.get_by_role("tab", name=tab).click()
        return clinic.get_by_role("dialog")

    go(clinic, "Patient")
    form = dialog("Type in a patient")
    form.get_by_label(SUGAR).fill("900")
    form.get_by_role("button", name="Explain this patient").click()
    expect(answer(clinic)).to_contain_text(f"{SUGAR} = 900")
    expect(main(clinic)).to_contain_text(f"Outside the range that the model was fitted on: {SUGAR}")

    form = dialog("Upload a table")
    driving.upload(clinic, b"a,b\n1,2\n3,4\n", within=form)
    expect(form.get_by_role("alert")).to_contain_text("column")
    expect(answer(clinic)).to_contain_text("Patient New 1")
    table = clinic_frame().iloc[5:8].drop(columns="Diabetes").to_csv(index=False).encode()
    driving.upload(clinic, table, within=form)
    expect(answer(clinic)).to_contain_text("Patient SIM-0006 has no recorded diagnosis")
    fitted = read_patient(analyses.clinic(), analyses.clinic().explanation, "SIM-0006")
    expect(answer(clinic)).to_contain_text(headline(fitted).rpartition(" is ")[2])


def test_a_flexible_analysis_shows_a_group_as_one_bar_and_changes_a_category(page, server):
    driving.visit(page, server)
    saved = analysis_bytes(analyses.flexible(), include_rows=True)
    driving.upload(page, saved, "analysis.eel", within=page.locator(".st-key-reopen"))
    wait_for_page(page, "Patient")
    patient = analyses.firm_case(analyses.PRESSURE)
    choose(page, "Patient", patient.patient_id)
    expect(answer(page)).to_contain_text(headline(patient))
    bars = chart(page, "root_causes")
    expect(bars).to_contain_text(f"{analyses.PRESSURE} (group of 2)")
    expect(bars).to_contain_text("Range over open links")

    choose(page, "Patient", analyses.firm_case("diet").patient_id)
    open_tab(page, "What if")
    choose(page, "Set diet to", "vegan")
    expect(main(page)).to_contain_text(f"Had diet been vegan instead of {analyses.DIETS[1]}")
    expect(page.get_by_role("row").filter(has_text="glucose")).to_be_visible()

    go(page, "Cohort")
    expect(chart(page, "top_root_causes")).to_contain_text(analyses.PRESSURE)
    go(page, "Graph")
    expect(page.locator(".st-key-evidence")).to_contain_text("Importance")
    driving.assert_no_error(page)
