"""Ten visitors at once on a server of this script's own, and its memory after they leave.

    python -m tests.measurements.load [--visitors 10] [--patients 10000] [--waves 1]

Each visitor is a Chromium context that uploads its own simulated table of 15 variables. All press
Run together, then open every result page. One visitor comes and goes first, so that the memory
at rest includes the imported libraries and compiled kernels.
"""

import argparse
import contextlib
import tempfile
import threading
import time
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

from eel_core.simulation.simulator import simulate
from tests.browser import driving
from tests.browser.server import EEL_APP, start_server

RECONNECT_SECONDS = 2
PATIENCE_MS = 240_000
RESULT_PAGES = ("Cohort", "Graph", "Trust", "Patient")


def table(patients, seed):
    cohort = simulate(patients, 0.0, 10_000 + seed, variables=16)
    return (
        cohort.measurements.round(5).assign(disease=cohort.diagnosis).to_csv(index=False).encode()
    )


class Memory:
    """Resident megabytes of the server, and of the processes that it starts for reruns."""

    def __init__(self, pid):
        self.process, self.peak = psutil.Process(pid), 0.0
        threading.Thread(target=self.watch, daemon=True).start()

    def server(self):
        return self.process.memory_info().rss / 1e6

    def workers(self):
        return sum(child.memory_info().rss for child in self.process.children(recursive=True)) / 1e6

    def watch(self):
        while self.process.is_running():
            with contextlib.suppress(psutil.Error):
                self.peak = max(self.peak, self.server())
            time.sleep(0.1)


def wave(browser, server, tables):
    """Seconds from the first Run until every visitor has an answer, and the errors shown."""
    pages = [driving.new_page(browser) for _ in tables]
    for page, content in zip(pages, tables, strict=True):
        page.context.set_default_timeout(PATIENCE_MS)
        driving.load(page, server, content)
        driving.go(page, "Analysis")
    start = time.perf_counter()
    for page in pages:
        page.locator(".st-key-run button").first.dispatch_event("click")
    for page in pages:
        page.get_by_test_id("stPlotlyChart").first.wait_for()
    seconds, errors = time.perf_counter() - start, 0
    for name in RESULT_PAGES:
        for page in pages:
            driving.link(page, name).dispatch_event("click")
        for page in pages:
            driving.wait_for_page(page, name)
            errors += page.get_by_test_id("stException").count()
    for page in pages:
        page.context.close()
    time.sleep(RECONNECT_SECONDS + 13)  # until the server has noticed, forgotten and collected
    return seconds, errors


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--visitors", type=int, default=10, choices=range(1, 21))
    parser.add_argument("--patients", type=int, default=10_000)
    parser.add_argument("--waves", type=int, default=1, choices=range(1, 6))
    options = parser.parse_args()
    tables = [table(options.patients, seed) for seed in range(options.visitors)]
    settings = {"STREAMLIT_SERVER_DISCONNECTED_SESSION_TTL": str(RECONNECT_SECONDS)}
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = driving.launch_chromium(playwright)
        server = start_server(Path(folder), command=EEL_APP, env=settings)
        try:
            memory = Memory(server.process.pid)
            _, failures = wave(browser, server, tables[:1])
            print(f"At rest: server {memory.server():.0f} MB")
            for _ in range(options.waves):
                seconds, errors = wave(browser, server, tables)
                failures += errors
                print(
                    f"{len(tables)} visitors: all answered in {seconds:.1f} s, {errors} errors; "
                    f"server {memory.peak:.0f} MB at the peak, {memory.server():.0f} MB after "
                    f"they left; rerun workers {memory.workers():.0f} MB"
                )
            failures += server.log.count("Traceback")
            if failures:
                raise SystemExit(f"{failures} errors. The server's log:\n{server.log}")
        finally:
            server.stop()


if __name__ == "__main__":
    main()
