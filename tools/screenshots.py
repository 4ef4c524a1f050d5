"""Remakes the manual's pictures: `python -m tools.screenshots [readme] [walkthrough]`."""

import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from tests.browser import driving
from tests.browser.charts import chart, open_tab
from tests.browser.server import CHECKOUT, start_server
from tests.test_docs import WALKTHROUGH, read, run_examples

IMAGES = CHECKOUT / "docs" / "images"


def photograph(page, name):
    page.mouse.move(0, 0)
    driving.wait_idle(page)
    page.screenshot(path=IMAGES / f"{name}.png")


def wait_for_reruns(page):
    page.get_by_text("90% interval").first.wait_for(timeout=600_000)
    chart(page, "root_causes")


def readme(page, server):
    driving.open_example(page, server, "anaemia")
    wait_for_reruns(page)
    photograph(page, "patient")


def walkthrough(page, server):
    """Follows the page's own steps, on the files and the report that its examples make."""
    folder, main = server.folder, driving.main(page)
    with chdir(folder):
        run_examples(read(WALKTHROUGH), WALKTHROUGH.name)
    driving.load(page, server, [folder / f"{n}.csv" for n in ("enrolment", "visits", "outcomes")])
    main.get_by_text("First", exact=True).click()
    driving.wait_idle(page)
    main.get_by_role("button", name="Use it as the time to event").click()
    expect(main).to_contain_text("and its time in")
    main.evaluate("main => main.scrollTo(0, 0)")
    photograph(page, "walkthrough-data")

    driving.go(page, "Analysis")
    driving.select_column(page, "BMI")
    main.evaluate("main => main.scrollTo(0, 0)")
    photograph(page, "walkthrough-analysis")

    driving.run_analysis(page)
    wait_for_reruns(page)
    driving.choose(page, "Patient", "SIM-0589")
    open_tab(page, "Pathway")
    main.locator(".js-plotly-plot .main-svg").first.wait_for()
    photograph(page, "walkthrough-pathway")

    page.goto((folder / "results" / "report.html").as_uri())
    page.wait_for_load_state("networkidle")
    page.screenshot(path=IMAGES / "walkthrough-report.png")


if __name__ == "__main__":
    parts = {"readme": readme, "walkthrough": walkthrough}
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        server = start_server(Path(name))
        try:
            browser = driving.launch_chromium(playwright)
            for part in sys.argv[1:] or parts:
                parts[part](driving.new_page(browser), server)
        finally:
            server.stop()
