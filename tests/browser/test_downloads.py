"""Saving, reopening and downloading, through the dashboard's own buttons."""

import io
import zipfile

import networkx as nx
from playwright.sync_api import expect

from eel_core import export
from eel_core.cli import main as eel
from eel_core.examples import clinic_frame
from tests.browser.driving import (
    download,
    go,
    main,
    open_example,
    upload,
    visit,
    wait_for_page,
    wait_idle,
)
from tests.export.cohorts import full_analysis


def open_menu(page, key):
    page.locator(f".st-key-{key} button:visible").first.click()
    wait_idle(page)


def fetch(page, menu, *buttons):
    open_menu(page, menu)
    files = [download(page, page.locator(f".st-key-{key} button").first) for key in buttons]
    page.keyboard.press("Escape")
    return files


def offer(page, server, saved):
    visit(page, server)
    upload(page, saved, "analysis.eel", page.locator(".st-key-reopen"))


def reopen(page, server, saved):
    offer(page, server, saved)
    wait_for_page(page, "Patient")


def numbers_on_show(page):
    expect(page.locator(".js-plotly-plot .bars .point").first).to_be_visible()
    return page.locator(".js-plotly-plot :is(.ytick, .textpoint) text").all_text_contents()


def test_a_saved_analysis_gives_the_same_numbers_after_a_restart(page, fresh_server, tmp_path):
    server = fresh_server()
    open_example(page, server)
    shown = numbers_on_show(page)
    go(page, "Cohort")
    (values,) = fetch(page, "cohort_downloads", "shapley_csv")
    open_menu(page, "save_panel")
    without_rows = download(page, page.locator(".st-key-save_without_rows button").first)
    page.get_by_text("Include the patients' rows").click()
    with_rows = download(page, page.locator(".st-key-save_with_rows button").first)
    server.stop()

    reopen(page, fresh_server(port=server.port), with_rows)
    assert numbers_on_show(page) == shown
    assert fetch(page, "patient_downloads", "shapley_csv") == [values]
    assert export.load_analysis(without_rows).cohort is None

    # The command line, given the same table and method, writes the same file.
    clinic_frame().to_csv(tmp_path / "clinic.csv", index=False)
    options = ["--diagnosis", "Diabetes", "--background", "Age (years)", "--out", str(tmp_path)]
    assert eel(["run", str(tmp_path / "clinic.csv"), "--method", "refined", *options]) == 0
    assert (tmp_path / "shapley.csv").read_bytes() == values


def test_every_button_gives_the_librarys_file(page, server):
    analysis = full_analysis()
    reopen(page, server, export.analysis_bytes(analysis, include_rows=True))
    report, causes, book = fetch(
        page, "patient_downloads", "patient_report", "root_causes_csv", "workbook"
    )
    assert b"<title>Patient ZQ0-" in report
    assert causes == export.root_causes_csv(analysis)
    assert "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(book)).namelist()
    go(page, "Cohort")
    assert b"<title>Cohort report" in fetch(page, "cohort_downloads", "cohort_report")[0]
    go(page, "Graph")
    links, graphml = fetch(page, "graph_downloads", "graph_csv", "graph_graphml")
    assert links == export.graph_csv(analysis)
    assert list(nx.read_graphml(io.BytesIO(graphml))) == analysis.model.variables_


def test_a_damaged_file_is_refused_on_the_page(page, server):
    offer(page, server, export.analysis_bytes(full_analysis())[:-100])
    expect(main(page).get_by_role("alert")).to_contain_text("damaged")
