"""Waves of visitors on a server of this script's own, and its memory after each has left.

    python -m benchmarks.load [--visitors 10] [--patients 10000] [--waves 5] [--trace]

Each visitor is a Chromium context that uploads its own simulated table of 15 variables. All press
Run together, open every result page, reload, and leave until their idle time has ended. One
visitor comes and goes first, so that the memory at rest includes the imported libraries and
compiled kernels. --trace says what holds the memory after each wave, on Linux.
"""

import argparse
import contextlib
import json
import signal
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

from eel_core.simulation.simulator import simulate
from tests.browser import driving
from tests.browser.server import EEL_APP, start_server
from tests.browser.watch import eventually

IDLE_SECONDS = 12  # long enough for a reload on a crowded machine
COLLECT_SECONDS = 8
PATIENCE_MS = 240_000
RESULT_PAGES = ("Cohort", "Graph", "Trust", "Patient")


def table(patients, seed):
    cohort = simulate(patients, 0.0, 10_000 + seed, variables=16)
    frame = cohort.measurements.round(5).assign(disease=cohort.diagnosis)
    return frame.to_csv(index=False).encode()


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
        page.locator(".js-plotly-plot").first.wait_for()
    seconds, errors = time.perf_counter() - start, 0
    for name in RESULT_PAGES:
        for page in pages:
            driving.link(page, name).dispatch_event("click")
        for page in pages:
            driving.wait_for_page(page, name)
            errors += page.get_by_test_id("stException").count()
    for page in pages:
        page.reload()
        driving.wait_for_page(page, "Patient")
        errors += not page.locator(".js-plotly-plot").count()
    for page in pages:
        page.context.close()
    time.sleep(IDLE_SECONDS + COLLECT_SECONDS)
    return seconds, errors


def trace(server):
    """Print what the allocators hold, and the kinds of object that have grown since last time."""
    path = server.folder / "probe.jsonl"
    path.touch()
    earlier = path.read_text().splitlines()
    server.process.send_signal(signal.SIGUSR1)
    eventually(lambda: path.read_text().count("\n") > len(earlier))
    now = json.loads(path.read_text().splitlines()[-1])
    print("  MB:", "; ".join(f"{name} {size:.1f}" for name, size in now["megabytes"].items()))
    print("  " + "; ".join(f"{name} {count:,}" for name, count in now["counts"].items()))
    if earlier:
        grown = Counter(now["objects"]) - Counter(json.loads(earlier[-1])["objects"])
        print("  Grown:", "; ".join(f"{kind} +{more}" for kind, more in grown.most_common(8)))


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--visitors", type=int, default=10, choices=range(1, 21))
    parser.add_argument("--patients", type=int, default=10_000)
    parser.add_argument("--waves", type=int, default=5, choices=range(1, 11))
    parser.add_argument("--trace", action="store_true")
    options = parser.parse_args()
    tables = [table(options.patients, seed) for seed in range(options.visitors)]
    settings = {"EEL_IDLE_MINUTES": str(IDLE_SECONDS / 60)}
    if options.trace:
        settings["PYTHONPATH"] = str(Path(__file__).with_name("probe"))
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = driving.launch_chromium(playwright)
        server = start_server(Path(folder), command=EEL_APP, env=settings)
        try:
            memory = Memory(server.process.pid)
            _, failures = wave(browser, server, tables[:1])
            print(f"At rest: server {memory.server():.0f} MB")
            if options.trace:
                trace(server)
            for _ in range(options.waves):
                seconds, errors = wave(browser, server, tables)
                failures += errors
                print(
                    f"{len(tables)} visitors: all answered in {seconds:.1f} s, {errors} errors; "
                    f"server {memory.peak:.0f} MB at the peak, {memory.server():.0f} MB after "
                    f"they left; rerun workers {memory.workers():.0f} MB"
                )
                if options.trace:
                    trace(server)
            failures += server.log.count("Traceback")
            if failures:
                raise SystemExit(f"{failures} errors. The server's log:\n{server.log}")
        finally:
            server.stop()


if __name__ == "__main__":
    main()
