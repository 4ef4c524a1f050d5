"""One visit to every page, tab and export, with a table whose text tries to be markup.

The visit is recorded once, and each test reads the record. A step that goes wrong fails one test,
and those that needed it are skipped.
"""

import csv
import html
import io
import re
import traceback
import zipfile
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

import networkx as nx
import openpyxl
import pytest
from playwright.sync_api import Error as BrowserError
from playwright.sync_api import expect

from eel_core.export import load_analysis
from tests.browser import driving
from tests.browser.driving import download, from_menu, go, main
from tests.browser.server import EEL_APP, start_server
from tests.browser.tables import chain_frame
from tests.browser.watch import WATCHED, notes

NAMES = ("![a](/trap.png)", "<img src=/trap>", "=SUM(1)+**b**", "סוכר בדם", "<i>$x$</i> :red[y]")
IDS = "=![](trap)<i>{}</i>"  # short enough to be shown whole
DIAGNOSIS = "<u>ill</u> ![d](/trap)"
FILE = "![f](trap) <u>.csv"
NOTE = "confidential remark "

MENUS = {
    "Patient": ("patient_downloads", ["patient_report"]),
    "Cohort": ("cohort_downloads", ["cohort_report", "shapley_csv", "root_causes_csv", "workbook"]),
    "Graph": ("graph_downloads", ["graph_csv", "graph_graphml"]),
    "Analysis": ("save_panel", ["save_with_rows"]),
}
TEXT_AND_MARKUP = """() => ({
  text: document.body.textContent.replace(/[\\u2068\\u2069]/g, ''),
  markup: [...document.querySelectorAll(
    'u, .katex, img[src*=trap], a[href*=trap], i:not(:empty), tspan[style*=italic]'
  )].map(element => element.outerHTML),
  errors: document.querySelectorAll('[data-testid=stException]').length,
})"""


@dataclass
class Record:
    requests: list = field(default_factory=list)
    views: dict = field(default_factory=dict)
    files: dict = field(default_factory=dict)
    failures: list = field(default_factory=list)
    server: object = None

    @contextmanager
    def step(self):
        try:
            yield
        except (AssertionError, BrowserError):
            self.failures.append(traceback.format_exc())

    def file(self, name):
        return self.files[name] if name in self.files else pytest.skip(f"{name} was not saved")

    def look(self, page, view):
        self.views[view] = page.evaluate(TEXT_AND_MARKUP)
        self.requests.append(page.url)

    def text(self, prefix):
        if self.failures and prefix not in self.views:
            pytest.skip(f"{prefix} was not reached")
        return " ".join(
            seen["text"] for view, seen in self.views.items() if view.startswith(prefix)
        )


def hostile_table():
    """Over a megabyte, where the web server would by default keep an upload in a file."""
    frame = chain_frame(NAMES, IDS).rename(columns={"disease": DIAGNOSIS})
    frame.insert(1, "notes", [f"{NOTE * 150}{row}" for row in range(len(frame))])
    return frame.to_csv(index=False).encode()


def watch_requests(page, requests):
    """Note every request, and stop any that would leave this machine."""
    page.context.on("request", lambda request: requests.append(request.url))
    page.on("websocket", lambda socket: requests.append(socket.url))
    page.context.route(re.compile(r"^https?://(?!localhost[:/])"), lambda route: route.abort())


def look_at_tabs(page, name, record):
    record.look(page, name)
    for tab in main(page).get_by_role("tab").all_inner_texts()[1:]:
        main(page).get_by_role("tab", name=tab, exact=True).click()
        if tab == "Second opinion":
            page.locator(".st-key-start_second_opinion button").click()
        driving.wait_for_runs(page)
        record.look(page, f"{name}: {tab}")


def prepare(page, server, record):
    driving.visit(page, server)
    record.look(page, "Home")
    go(page, "Data")
    driving.upload(page, hostile_table(), FILE)
    for grid in page.get_by_test_id("stDataFrame").all()[:2]:
        # A grid is drawn on a canvas, and its text reaches the document a moment later.
        expect(grid.locator("td").first).to_be_attached()
    record.look(page, "Data")
    go(page, "Analysis")
    driving.choose(page, "Suspected group 1", NAMES[1], NAMES[4])
    driving.unfold(page, "method")
    expect(driving.open_list(page, "Leave out, as if")).to_have_count(len(NAMES))
    record.look(page, "Analysis")
    page.keyboard.press("Escape")
    driving.run_analysis(page)
    driving.wait_for_runs(page)


def explore(page, record):
    page.locator(".st-key-new_patient button").click()
    expect(page.get_by_test_id("stFormSubmitButton").first).to_be_visible()
    record.look(page, "New patient")
    page.get_by_role("dialog").get_by_role("button", name="Close").click()
    driving.wait_idle(page)
    page.get_by_text("Show each result in a group").click()
    driving.wait_idle(page)
    record.files["svg"] = download(page, page.get_by_role("button", name="SVG").first)
    for name in ("Patient", "Cohort", "Graph", "Trust"):
        go(page, name)
        look_at_tabs(page, name, record)
        save_files(page, name, record)
    go(page, "Analysis")
    save_files(page, "Analysis", record)


def save_files(page, name, record):
    menu, buttons = MENUS.get(name, (None, []))
    for button in buttons:
        with record.step():
            record.files[button] = from_menu(page, menu, button)


def read_reports(page, folder, record):
    for name in sorted(record.files.keys() & {"patient_report", "cohort_report"}):
        (folder / f"{name}.html").write_bytes(record.files[name])
        page.goto((folder / f"{name}.html").as_uri())
        expect(page.locator(".main-svg").first).to_be_visible()
        page.evaluate("document.querySelectorAll('script').forEach(script => script.remove())")
        record.look(page, name)


@pytest.fixture(scope="module")
def record(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole_visit")
    server = start_server(folder, EEL_APP, env=WATCHED | {"EEL_LOG_MESSAGES": ""})
    page, record = driving.new_page(browser), Record(server=server)
    watch_requests(page, record.requests)
    try:
        with record.step():
            prepare(page, server, record)
            explore(page, record)
            read_reports(page, tmp_path_factory.mktemp("reports"), record)
    finally:
        page.context.close()
        server.stop()
    return record


def test_every_step_of_the_visit_works(record):
    assert not record.failures, "\n".join(record.failures)


def test_no_request_leaves_localhost(record):
    addresses = [urlsplit(url) for url in record.requests]
    assert record.failures or {"http", "ws", "file"} <= {address.scheme for address in addresses}
    remote = [each for each in addresses if each.scheme not in ("file", "data", "blob")]
    assert {each.netloc for each in remote} == {f"localhost:{record.server.port}"}


def test_no_address_holds_a_name_or_an_id(record):
    addresses = [unquote(url) for url in record.requests if not url.startswith("data:")]
    assert [url for url in addresses if re.search("trap|SUM|סוכר", url)] == []


def test_the_server_listens_and_calls_on_this_machine_only(record):
    assert set(notes(record.server, "host")) == {"127.0.0.1"}


def test_the_server_writes_nothing_but_compiled_code(record):
    written = [
        path for path in notes(record.server, "write") if "__pycache__" not in Path(path).parts
    ]
    assert set(written) <= {"/dev/null"}


def test_the_log_holds_only_the_address_of_the_dashboard(record):
    lines = [line.strip() for line in record.server.log.splitlines() if line.strip()]
    assert lines == [f"EEL dashboard is at {record.server.url}. Ctrl-C stops it."]


def test_no_view_runs_a_names_markup_or_shows_an_error(record):
    faults = {view: seen["markup"] or seen["errors"] for view, seen in record.views.items()}
    assert {view: fault for view, fault in faults.items() if fault} == {}


def test_no_view_shows_a_name_escaped(record):
    escapes = re.compile(r".{0,20}(\\[!\[<*$]|&(lt|gt|amp|#\d+);|:small\[).{0,20}")
    found = {view: escapes.search(seen["text"]) for view, seen in record.views.items()}
    assert {view: match[0] for view, match in found.items() if match} == {}


@pytest.mark.parametrize(
    "view", [*driving.PAGES[1:], "New patient", "patient_report", "cohort_report"]
)
def test_names_show_as_typed(record, view):
    missing = {name for name in (*NAMES, FILE) if name not in record.text(view)}
    assert missing <= ({NAMES[3]} if view == "Cohort" else set())  # which is nobody's cause


@pytest.mark.parametrize("view", ["Data", "Patient", "Cohort", "Graph", "patient_report"])
def test_ids_show_as_typed(record, view):
    assert re.search(r"\d+".join(map(re.escape, IDS.split("{}"))), record.text(view))


def test_a_saved_chart_holds_the_names_as_text(record):
    picture = record.file("svg").decode()
    assert "<img" not in picture
    missing = {name for name in NAMES if name not in html.unescape(picture)}
    assert missing <= {NAMES[3]}  # which has too little effect for a bar


@pytest.mark.parametrize(
    ("file", "typed"),
    [
        ("shapley_csv", [*NAMES, IDS.format(0)]),
        ("root_causes_csv", [IDS.format(0)]),
        ("graph_csv", [NAMES[1], NAMES[4]]),
    ],
)
def test_csv_cells_are_as_typed_and_never_formulas(record, file, typed):
    rows = csv.reader(io.StringIO(record.file(file).decode("utf-8-sig")))
    cells = {cell for row in rows for cell in row}
    assert not any(cell.startswith("=") for cell in cells)
    assert set(typed) <= {cell.removeprefix("'") for cell in cells}


def test_workbook_cells_are_as_typed_and_never_formulas(record):
    book = openpyxl.load_workbook(io.BytesIO(record.file("workbook")))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert "f" not in {cell.data_type for cell in cells}
    assert {*NAMES, IDS.format(0)} <= {cell.value for cell in cells}


def test_graphml_holds_the_names_as_typed(record):
    assert set(nx.read_graphml(io.BytesIO(record.file("graph_graphml")))) == set(NAMES)


def test_a_saved_analysis_holds_names_and_ids_as_typed_and_no_column_set_aside(record):
    values = load_analysis(record.file("save_with_rows")).explanation.values
    assert (tuple(values.columns), values.index[0]) == (NAMES, IDS.format(0))
    with zipfile.ZipFile(io.BytesIO(record.file("save_with_rows"))) as archive:
        assert not any(NOTE.encode() in archive.read(name) for name in archive.namelist())
