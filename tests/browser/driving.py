"""What a visitor does, as functions of a Playwright page."""

import io
import shutil
from pathlib import Path

import pandas as pd
from playwright.sync_api import expect

PAGES = ("Home", "Data", "Analysis", "Patient", "Cohort", "Graph", "Trust")
TIMEOUT_MS = 90_000
_QUIET_FLAGS = (
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
# A run's progress line reruns itself all the time, which does not make the page busy.
_IDLE = """() => {
  const app = document.querySelector('[data-testid=stApp]'), progress = '[class*=st-key-run_]';
  const running = app?.dataset.testScriptState !== 'notRunning';
  const busy = app?.dataset.testConnectionState !== 'CONNECTED'
    || (running && !document.querySelector(progress))
    || document.querySelector(`[data-stale=true]:not(${progress} *), [data-testid=stSkeleton]`)
    || !document.querySelector('[data-testid=stMain] [data-testid=stElementContainer]');
  if (busy || !window.idleSince) window.idleSince = performance.now();
  return !busy && !running && performance.now() - window.idleSince > 250;
}"""

expect.set_options(timeout=TIMEOUT_MS)


def find_chromium():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)


def launch_chromium(playwright):
    return playwright.chromium.launch(executable_path=find_chromium(), args=_QUIET_FLAGS)


def new_page(browser, width=1366, height=768, dark=False):
    """A page in a context of its own: a separate visitor."""
    context = browser.new_context(
        viewport={"width": width, "height": height},
        color_scheme="dark" if dark else "light",
        reduced_motion="reduce",
    )
    context.set_default_timeout(TIMEOUT_MS)
    return context.new_page()


def wait_idle(page):
    """Wait until the script has finished and its elements are drawn."""
    page.evaluate("window.idleSince = 0")
    page.wait_for_function(_IDLE, polling=25)


def wait_for_page(page, name):
    expect(page).to_have_title(f"{name} · EEL dashboard")
    wait_idle(page)


def visit(page, server, name="Home"):
    """Arrive by direct link. A browser that has been here before finds its work."""
    page.goto(server.url if name == "Home" else f"{server.url}/{name}")
    wait_for_page(page, name)


def link(page, name):
    return page.get_by_test_id("stSidebar").get_by_role("link", name=name).first


def go(page, name):
    """Follow the navigation, which keeps the visit."""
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
    with page.expect_response(lambda response: response.request.method == "PUT"):
        (within or page).locator("input[type=file]").first.set_input_files(source)
    wait_idle(page)


def load(page, server, source, name="table.csv"):
    """By direct link to the Data page with this table uploaded."""
    visit(page, server, "Data")
    upload(page, source, name)


def choose(page, label, *options):
    """Pick options in the select box or multiselect with this label."""
    for option in options:
        box = page.get_by_role("combobox", name=label).first
        box.click()
        box.fill(option)
        page.get_by_role("option", name=option, exact=True).click()
        wait_idle(page)
    page.keyboard.press("Escape")


def treat_as_latent(page, *names):
    """On the Analysis page, where the control is folded away."""
    page.get_by_text("Method and other settings").click()
    choose(page, "Treat as latent", *names)


def run_analysis(page):
    """From any page, with a table loaded, to the Patient page of a new result."""
    go(page, "Analysis")
    page.locator(".st-key-run button").first.click()
    wait_for_page(page, "Patient")


def download(page, button):
    """The bytes that a click on `button` downloads."""
    with page.expect_download() as event:
        button.click()
    return Path(event.value.path()).read_bytes()


def from_menu(page, menu, button):
    """The bytes from a download button in a popover, each named by its key."""
    page.locator(f".st-key-{menu} button").first.click()
    content = download(page, page.locator(f".st-key-{button} button").first)
    page.keyboard.press("Escape")
    return content


def shapley_values(page):
    """Everyone's values, as downloaded from the Patient page."""
    return pd.read_csv(io.BytesIO(from_menu(page, "patient_downloads", "shapley_csv")), index_col=0)


def assert_no_error(page):
    assert page.get_by_test_id("stException").count() == 0
