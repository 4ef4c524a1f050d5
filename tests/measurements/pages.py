"""How long each page and a change of patient take in Chromium, and how much each page is sent.

    python -m tests.measurements.pages [--patients 100000]

A time runs from the click to the last change on the page, so it includes drawing the charts.
Each page is opened for the first time with this table, once the reruns are done.
"""

import argparse
import statistics
import tempfile
from functools import partial
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.browser import driving
from tests.browser.server import start_server
from tests.measurements.load import table

SWITCHES = 9
_WATCH = """() => {
  document.addEventListener('pointerdown', () => window.clicked = performance.now(), true);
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


def browse(page, server, patients):
    watch = Stopwatch(page)
    driving.load(page, server, table(patients, seed=0))
    driving.run_analysis(page)
    page.get_by_text("90% interval").wait_for(timeout=900_000)
    page.evaluate(_WATCH)

    switches = [watch.measure(page.locator(".st-key-next button").click) for _ in range(SWITCHES)]
    report(
        f"Next patient, median of {SWITCHES}", *map(statistics.median, zip(*switches, strict=True))
    )
    report("Next patient, slowest", *max(switches))
    for name in driving.PAGES:
        report(name, *watch.measure(partial(driving.go, page, name)))
        if name in ("Patient", "Cohort"):
            for tab in page.get_by_role("tab").all()[1:]:
                report(f"  {tab.inner_text()}", *watch.measure(tab.click))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=100_000)
    patients = parser.parse_args().patients
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        server = start_server(Path(folder))
        try:
            browse(driving.new_page(driving.launch_chromium(playwright)), server, patients)
        finally:
            server.stop()
