"""Install from a wheel and from a git URL, outside the checkout, and try `eel run` and `eel app`.

    python -m tests.install_check

Both hold the last commit. Each gets an empty environment, so this needs the package index.
"""

import json
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.browser import driving
from tests.browser.server import CHECKOUT, start_server
from tests.browser.tables import chain_table


def call(*words, folder):
    subprocess.run([str(word) for word in words], cwd=folder, check=True)


def build_wheel(folder):
    call("git", "clone", "--quiet", CHECKOUT, "clone", folder=folder)
    call(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "./clone", folder=folder)
    return next(folder.glob("eel_dashboard-*.whl"))


def install(requirement, folder):
    venv.create(folder / "environment", with_pip=True)
    programs = folder / "environment" / ("Scripts" if sys.platform == "win32" else "bin")
    call(programs / "python", "-m", "pip", "install", "--quiet", requirement, folder=folder)
    return programs / "eel"


def try_run(eel, folder):
    (folder / "patients.csv").write_bytes(chain_table())
    call(eel, "run", "patients.csv", "--diagnosis", "disease", "--out", "results", folder=folder)
    summary = json.loads((folder / "results" / "summary.json").read_text())
    assert summary["rows_used"] == 400
    assert (folder / "results" / "report.html").stat().st_size > 0


def try_app(eel, folder, browser):
    server = start_server(folder, command=(str(eel), "app", "--no-browser", "--port"))
    page = driving.new_page(browser)
    try:
        driving.open_example(page, server)
        assert page.get_by_test_id("stPlotlyChart").count() > 0
        assert page.get_by_test_id("stAppDeployButton").count() == 0, "the configuration is missing"
        for name in driving.PAGES:
            driving.go(page, name)
            driving.assert_no_error(page)
    finally:
        page.context.close()
        server.stop()


def main():
    with tempfile.TemporaryDirectory() as temporary, sync_playwright() as playwright:
        root = Path(temporary)
        browser = driving.launch_chromium(playwright)
        for name, source in {"wheel": build_wheel(root), "git": f"git+{CHECKOUT.as_uri()}"}.items():
            (folder := root / name).mkdir()
            eel = install(source, folder)
            try_run(eel, folder)
            try_app(eel, folder, browser)
            print(f"{name}: eel run and eel app work")


if __name__ == "__main__":
    main()
