"""Saving, reopening and downloading, through the dashboard's own buttons."""

import io
import zipfile

import networkx as nx
from playwright.sync_api import expect

from eel_core import export
from eel_core.export.tables import for_excel
from tests.browser.driving import (
    choose,
    download,
    go,
    main,
    reopen,
    upload,
    visit,
    wait_for_page,
)
from tests.export.cohorts import full_analysis


def fetch(page, menu, *buttons):
    page.locator(f".st-key-{menu} button:visible").first.click()
    files = [download(page, page.locator(f".st-key-{key} a").first) for key in buttons]
    page.keyboard.press("Escape")
    return files


def assert_same(first, second):
    """Line by line: pytest would take minutes to set out how two such files differ."""
    for one, other in zip(first.splitlines(True), second.splitlines(True), strict=True):
        assert one == other


def numbers_on_show(page):
    expect(page.locator(".js-plotly-plot .bars .point").first).to_be_visible()
    return page.locator(".js-plotly-plot :is(.ytick, .textpoint) text").all_text_contents()


def test_a_saved_analysis_reopens_with_the_same_numbers(clinic, page, server):
    go(clinic, "Patient")
    patient = clinic.get_by_role("combobox", name="Patient").input_value()
    shown = numbers_on_show(clinic)
    go(clinic, "Cohort")
    (values,) = fetch(clinic, "cohort_downloads", "shapley_csv")
    reopen(page, server, *fetch(clinic, "save_panel", "save_with_rows"))
    choose(page, "Patient", patient)
    assert numbers_on_show(page) == shown
    assert_same(*fetch(page, "patient_downloads", "shapley_csv"), values)


def test_a_damaged_file_is_refused_and_every_button_gives_the_librarys_file(page, server):
    analysis, place = full_analysis(), page.locator(".st-key-reopen")
    saved = export.analysis_bytes(analysis, include_rows=True)
    visit(page, server)
    upload(page, saved[:-100], "damaged.eel", place)
    expect(main(page).get_by_role("alert")).to_contain_text("damaged")

    upload(page, saved, "analysis.eel", place)
    wait_for_page(page, "Patient")
    report, causes, book = fetch(
        page, "patient_downloads", "patient_report", "root_causes_csv", "workbook"
    )
    assert b"<title>Patient ZQ0-" in report
    assert causes == for_excel(export.root_causes_csv(analysis))
    assert "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(book)).namelist()
    go(page, "Cohort")
    assert b"<title>Cohort report" in fetch(page, "cohort_downloads", "cohort_report")[0]
    go(page, "Graph")
    links, graphml = fetch(page, "graph_downloads", "graph_csv", "graph_graphml")
    assert links == for_excel(export.graph_csv(analysis))
    assert list(nx.read_graphml(io.BytesIO(graphml))) == analysis.model.variables_
