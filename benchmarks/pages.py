"""How long each view, a change of patient and a what-if take in Chromium, and what each sends.

    python -m benchmarks.pages [--patients 100000] [--method flexible]

A time runs from the click to the last change on the page, so it includes drawing the charts.
Each page is opened for the first time with this table, once the reruns are done.
"""

import argparse
import re
import statistics
import tempfile
from functools import partial
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.load import table
from tests.browser import driving
from tests.browser.charts import open_tab
from tests.browser.server import start_server

SWITCHES = 9
_VIEW_SWITCHES = ":is(.st-key-compare, .st-key-graph_view) button:visible"
_WATCH = """() => {
  for (const act of ['pointerdown', 'keydown'])
    document.addEventListener(act, () => window.clicked = performance.now(), true);
  new MutationObserver(() => window.changed = performance.now()).observe(
    document.querySelector('[data-testid=stApp]'),
    {subtree: true, childList: true, characterData: true},
  );
}"""


class Stopwatch:
    def __init__(self, page):
        self.page, self.frames = page, []
        page.on("websocket", lambda socket: socket.on("framereceived", self.received))

    def received(self, frame):
        self.frames.append(len(frame))

    def measure(self, act):
        """Seconds and megabytes."""
        self.frames.clear()
        act()
        driving.wait_idle(self.page)
        self.page.wait_for_function("performance.now() - window.changed > 300")
        driving.assert_no_error(self.page)
        return self.page.evaluate("window.changed - window.clicked") / 1000, sum(self.frames) / 1e6


def report(name, seconds, megabytes):
    print(f"{name:<36}{seconds:6.2f} s{megabytes:8.3f} MB", flush=True)


def repeated(name, watch, acts):
    times = [watch.measure(act) for act in acts]
    report(f"{name}, median of {len(times)}", *map(statistics.median, zip(*times, strict=True)))
    report(f"{name}, slowest", *max(times))


def analyse(page, server, content, method):
    driving.load(page, server, content)
    driving.go(page, "Analysis")
    page.get_by_text("Method and other settings").click()
    page.locator(".st-key-method").get_by_text(re.compile(f"^{method}", re.I)).first.click()
    driving.wait_idle(page)
    page.locator(".st-key-run button").first.click()
    page.get_by_text("90% interval").wait_for(timeout=1_800_000)
    driving.wait_idle(page)


def what_if(page, watch):
    """Of the patient whom the page opens on, who has a cause to change."""
    open_tab(page, "What if")
    slider = page.get_by_role("slider").first
    repeated("What if", watch, [partial(slider.press, key) for key in ("Home", "End") * 3])
    open_tab(page, page.get_by_role("tab").first.inner_text())


def every_view(page, watch):
    for name in driving.PAGES:
        report(name, *watch.measure(partial(driving.go, page, name)))
        switches(page, watch, "  ")
        for tab in driving.main(page).get_by_role("tab").all()[1:]:
            report(f"  {tab.inner_text()}", *watch.measure(tab.click))
            switches(page, watch, "    ")


def switches(page, watch, indent):
    """The views within a tab or a page."""
    for button in page.locator(_VIEW_SWITCHES).all()[1:]:
        report(f"{indent}{button.inner_text()}", *watch.measure(button.click))


def browse(page, server, patients, method):
    watch = Stopwatch(page)
    analyse(page, server, table(patients, 0), method)
    page.evaluate(_WATCH)
    what_if(page, watch)
    repeated("Next patient", watch, [page.locator(".st-key-next button").click] * SWITCHES)
    every_view(page, watch)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=100_000)
    parser.add_argument("--method", default="flexible")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        server = start_server(Path(folder))
        try:
            page = driving.new_page(driving.launch_chromium(playwright))
            browse(page, server, asked.patients, asked.method)
        finally:
            server.stop()
