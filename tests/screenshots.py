"""Remakes the README's pictures from the simulated clinic: `python -m tests.screenshots`."""

import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.browser import driving
from tests.browser.charts import chart
from tests.browser.server import CHECKOUT, start_server

IMAGES = CHECKOUT / "docs" / "images"


def photograph(page, server):
    driving.open_example(page, server)
    page.get_by_text("90% interval").wait_for()
    for name, last_chart in (("Patient", "root_causes"), ("Graph", "dependence_graph")):
        driving.go(page, name)
        chart(page, last_chart)
        page.mouse.move(0, 0)
        driving.wait_idle(page)
        page.screenshot(path=IMAGES / f"{name.lower()}.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        server = start_server(Path(folder))
        try:
            photograph(driving.new_page(driving.launch_chromium(playwright)), server)
        finally:
            server.stop()
