"""What a visitor does, as functions of a Playwright page."""

import io
import itertools
import shutil
from pathlib import Path

import pandas as pd
from playwright.sync_api import expect

PAGES = ("Home", "Data", "Analysis", "Patient", "Cohort", "Graph", "Trust")
TIMEOUT_MS = 180_000
# Chromium otherwise draws its own toolbar as web pages for each visitor, at twice the cost of ours.
_UNUSED_FEATURES = (
    "InitialWebUI,PreloadTopChromeWebUI,SpareRendererForSitePerProcess,WebUIOmniboxAimPopup,"
    "WebUIOmniboxFullPopup,WebUIOmniboxPopup,WebUIReloadButton,"
    # Playwright's own list, which this one replaces.
    "AimEnabled,AvoidUnnecessaryBeforeUnloadCheckSync,DestroyProfileOnBrowserClose,HttpsUpgrades,"
    "LensOverlay,MediaRouter,NetworkTimeServiceQuerying,OptimizationHints,PaintHolding,"
    "PreconnectToSearch,ThirdPartyStoragePartitioning"
)
_QUIET_FLAGS = (
    "--disable-gpu",
    "--disable-software-rasterizer",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    f"--disable-features={_UNUSED_FEATURES}",
)
_WATCHER = Path(__file__).with_name("activity.js")
_WAITS, _POLL_MS = itertools.count(), 30
_HEADER_HEIGHT, _ROW_HEIGHT = 35, 30
DESK = {"width": 1366, "height": 768}

expect.set_options(timeout=TIMEOUT_MS)


def find_chromium():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)


def launch_chromium(playwright, *flags):
    return playwright.chromium.launch(executable_path=find_chromium(), args=(*_QUIET_FLAGS, *flags))


def new_page(browser, width=1366, height=768, dark=False, **options):
    """A page in a context of its own: a separate visitor."""
    context = browser.new_context(
        viewport={"width": width, "height": height},
        color_scheme="dark" if dark else "light",
        reduced_motion="reduce",
        **options,
    )
    context.set_default_timeout(TIMEOUT_MS)
    context.add_init_script(path=_WATCHER)
    return context.new_page()


def wait_idle(page):
    """Wait until the server has answered all that was asked of it, and the answer is drawn."""
    page.wait_for_function("wait => activity.idle(wait)", arg=next(_WAITS), polling=_POLL_MS)


def wait_for_runs(page):
    """Wait until no work is in progress, and its result is drawn."""
    wait_idle(page)
    page.wait_for_function("activity.runsEnded()", polling=_POLL_MS)
    wait_idle(page)


def wait_for_page(page, name):
    title = f"{name} · EEL dashboard"  # `expect` would look only once a second
    page.wait_for_function("title => document.title === title", arg=title, polling=_POLL_MS)
    wait_idle(page)


def visit(page, server, name="Home"):
    """Arrive by direct link. A browser that has been here before finds its work."""
    page.goto(server.url if name == "Home" else f"{server.url}/{name}")
    wait_for_page(page, name)


def link(page, name):
    return page.get_by_test_id("stSidebar").get_by_role("link", name=name).first


def go(page, name):
    """Follow the navigation, which keeps the visit, unless the page is that one already."""
    if not page.title().startswith(name):
        link(page, name).click()
    wait_for_page(page, name)


def main(page):
    return page.get_by_test_id("stMain")


def open_example(page, server, key="clinic"):
    """By direct link to an example's Patient page."""
    visit(page, server)
    page.locator(f".st-key-example_{key} button").first.click()
    wait_for_page(page, "Patient")


def upload(page, source, name="table.csv", within=None):
    """Give a path, or bytes under `name`, to the first uploader on the page or in `within`."""
    if isinstance(source, bytes):
        source = {"name": name, "mimeType": "application/octet-stream", "buffer": source}
    uploader = (within or page).locator("input[type=file]").first
    with page.expect_response(lambda response: response.request.method == "PUT"):
        uploader.set_input_files(source)
    # The page tells the server of its files only once it has read the last one's receipt.
    page.wait_for_function("activity.uploadsTold()", polling=_POLL_MS)
    wait_idle(page)


def load(page, server, source, name="table.csv"):
    """By direct link to the Data page with this table uploaded."""
    visit(page, server, "Data")
    upload(page, source, name)


def open_list(page, label, typed=""):
    """Open the select box or multiselect with this label. Returns its options."""
    box = page.get_by_role("combobox", name=label).first
    options = page.get_by_role("option")
    for _ in range(5):  # the list closes if the page is still scrolling to the box
        box.click()
        if typed:
            box.fill(typed)
        wait_idle(page)
        if options.count():
            break
    return options


def choose(page, label, *options):
    """Pick options in the select box or multiselect with this label."""
    for option in options:
        open_list(page, label, option)
        page.get_by_role("option", name=option, exact=True).click()
        wait_idle(page)
    page.keyboard.press("Escape")


def set_role(page, frame, column, role):
    """The role table is a canvas, so its cells are reached by position."""
    grid = main(page).get_by_test_id("stDataFrame").first
    row = frame.columns.get_loc(column)
    cell = {
        "x": 0.3 * grid.bounding_box()["width"],
        "y": _HEADER_HEIGHT + _ROW_HEIGHT * (row + 0.5),
    }
    option = page.get_by_role("option", name=role)
    # One click selects the cell and the next opens it, once the canvas has seen the pointer.
    for _ in range(10):
        grid.click(position=cell, delay=50)
        wait_idle(page)
        if option.is_visible():
            break
    option.click()
    wait_idle(page)


def select_column(page, name):
    """On the Analysis page. `choose` ends with Escape, which would let the column go again."""
    open_list(page, "Choose a column", name)
    page.get_by_role("option", name=name, exact=True).click()
    wait_idle(page)


def unfold(page, key):
    """Open the expander that holds the control with this key."""
    holder = page.locator(f"[data-testid=stExpander] details:has(.st-key-{key})").last
    if holder.get_attribute("open") is None:
        holder.locator("summary").first.click()


def choose_method(page, name):
    """On the Analysis page, where the control is folded away."""
    unfold(page, "method")
    page.locator(".st-key-method").get_by_text(name, exact=True).click()
    wait_idle(page)


def treat_as_latent(page, *names):
    unfold(page, "method")
    choose(page, "Leave out, as if", *names)


def run_analysis(page):
    """From any page, with a table loaded, to the Patient page of a new result."""
    go(page, "Analysis")
    page.locator(".st-key-run button").first.click()
    wait_for_page(page, "Patient")


def cancel_runs(page):
    """Spare the machine the work in the background, unless it has ended."""
    if page.evaluate("activity.cancelRuns()"):
        wait_for_runs(page)


def reopen(page, server, saved):
    """By direct link to the Patient page of a saved analysis."""
    visit(page, server)
    upload(page, saved, "analysis.eel", page.locator(".st-key-reopen"))
    wait_for_page(page, "Patient")


def download(page, button):
    """The bytes that a click on `button` downloads."""
    with page.expect_download() as event:
        button.click()
    return Path(event.value.path()).read_bytes()


def download_folded(page, key):
    """The bytes from the download button with this key, in an expander."""
    unfold(page, key)
    return download(page, page.locator(f".st-key-{key} a"))


def from_menu(page, menu, button):
    """The bytes from a download button in a popover, each named by its key."""
    page.locator(f".st-key-{menu} button:visible").first.click()
    try:
        return download(page, page.locator(f".st-key-{button} a").first)
    finally:
        page.keyboard.press("Escape")


def shapley_values(page):
    """Everyone's values, as downloaded from the Patient page."""
    return pd.read_csv(io.BytesIO(from_menu(page, "patient_downloads", "shapley_csv")), index_col=0)


def assert_no_error(page):
    assert page.get_by_test_id("stException").count() == 0
