"""Install from a wheel and from a git URL, outside the checkout, and try what a user would.

    python -m tools.install_check

Both hold the last commit. Each gets an empty environment, so this needs the package index.
"""

import json
import os
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

import pandas as pd
from playwright.sync_api import sync_playwright

from eel_core import __version__
from tests.awkward import AWKWARD
from tests.browser import driving
from tests.browser.server import CHECKOUT, start_server


def call(*words, folder):
    subprocess.run([str(word) for word in words], cwd=folder, check=True)


def build_wheel(folder):
    call("git", "clone", "--quiet", CHECKOUT, "clone", folder=folder)
    call(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "./clone", folder=folder)
    wheel = folder / f"eel_dashboard-{__version__}-py3-none-any.whl"
    listing = ["git", "ls-files", "eel_core", "eel_app"]
    committed = subprocess.check_output(listing, cwd=folder / "clone", text=True).splitlines()
    with zipfile.ZipFile(wheel) as archive:
        assert not (lost := {*committed} - {*archive.namelist()}), f"the wheel lacks {lost}"
    return wheel


def build_earlier_release(folder):
    """An empty stand-in for it. pip goes by the name and the version."""
    wheel, about = folder / "eel_dashboard-1.0.0-py3-none-any.whl", "eel_dashboard-1.0.0.dist-info"
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr(
            f"{about}/METADATA", "Metadata-Version: 2.1\nName: eel-dashboard\nVersion: 1.0.0\n"
        )
        archive.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        archive.writestr(f"{about}/RECORD", "")
    return wheel


def install(requirement, earlier, environment):
    """As an upgrade of `earlier`, which brings no packages. The folder of its programs."""
    venv.create(environment, clear=True, with_pip=True)
    programs = environment / ("Scripts" if sys.platform == "win32" else "bin")
    pip = (programs / "python", "-m", "pip")
    for each in (earlier, requirement):
        call(*pip, "install", "-U", "--quiet", "--no-compile", each, folder=environment)
    call(*pip, "check", folder=environment)
    version = subprocess.check_output([programs / "eel", "--version"], text=True)
    assert version.split() == ["eel", __version__]
    return programs


def try_commands(programs, folder):
    def eel(line, *files):
        command, *options = line.split()
        call(programs / "eel", command, *files, *options, folder=folder)

    def summary(out):
        assert (folder / out / "report.html").stat().st_size > 0
        return json.loads((folder / out / "summary.json").read_bytes())

    eel("simulate --scenario clinic --n 300 --variables 9 --out simulated")
    cohort = "simulated/cohort.csv"
    eel(f"run {cohort} --diagnosis diagnosis --id id --method flexible --reruns 2 --out fit")
    assert summary("fit")["stability"]["reruns"] == 2
    eel(f"score fit/analysis.eel {cohort} --out scored")
    fitted, scored = (pd.read_csv(folder / out / "shapley.csv") for out in ("fit", "scored"))
    pd.testing.assert_frame_equal(scored, fitted)
    eel(f"validate fit/analysis.eel --table {cohort} --split-random --out checked")
    assert summary("checked")["validation"]

    study = (AWKWARD / "join_labs.xpt", AWKWARD / "join_diagnosis.xpt")
    eel("run --diagnosis disease --out joined", *study)
    assert summary("joined")["rows_used"] == 200
    eel("run --diagnosis died --time Span --out survival", AWKWARD / "survival.csv")
    assert summary("survival")["outcome"] == "survival"
    # Health records need DuckDB, and their formats are described in a data file.
    eel("run --event 9100001 --out omop", AWKWARD / "cdm.zip")
    assert summary("omop")["rows_used"] == 200
    eel("run --event Angina --out fhir", AWKWARD / "fhir_bulk.zip")
    assert summary("fhir")["rows_used"] == 150


def try_readers(programs, folder):
    """Readers and examples load late, so nothing else would show a missing package or file."""
    files = (CHECKOUT / "tests/cohort/samples/ward.ods", AWKWARD / "pandas_index.parquet")
    script = (
        "import sys, rdata.parser; from eel_core.cohort import read_table\n"
        "from eel_core.examples import EXAMPLES\n"
        "assert all(len(example.load()[0]) for example in EXAMPLES.values())\n"
        "assert all(len(read_table(file)) for file in sys.argv[1:])"
    )
    call(programs / "python", "-c", script, *files, folder=folder)


def try_app(programs, folder, browser):
    server = start_server(folder, command=(str(programs / "eel"), "app", "--no-browser", "--port"))
    page = driving.new_page(browser)
    try:
        driving.open_example(page, server, "anaemia")
        assert page.locator(".js-plotly-plot").count() > 0
        assert page.get_by_test_id("stAppDeployButton").count() == 0, "the configuration is missing"
        assert driving.from_menu(page, "patient_downloads", "workbook").startswith(b"PK")
        for name in driving.PAGES:
            driving.go(page, name)
            driving.assert_no_error(page)
    finally:
        page.context.close()
        server.stop()


def main():
    os.environ.pop("PYTHONPATH", None)  # by which the checkout could stand in for a missing file
    with tempfile.TemporaryDirectory() as temporary, sync_playwright() as playwright:
        root = Path(temporary)
        # With one place for the environment and one for the kernels, these are compiled once.
        os.environ["NUMBA_CACHE_DIR"] = str(root / "kernels")
        browser = driving.launch_chromium(playwright)
        wheel, earlier = build_wheel(root), build_earlier_release(root)
        for name, source in {"wheel": wheel, "git": f"git+{(root / 'clone').as_uri()}"}.items():
            (folder := root / f"{name} résumé").mkdir()
            programs = install(source, earlier, root / "environment")
            try_commands(programs, folder)
            try_readers(programs, folder)
            try_app(programs, folder, browser)
            print(f"{name}: the commands and the dashboard work", flush=True)


if __name__ == "__main__":
    main()
