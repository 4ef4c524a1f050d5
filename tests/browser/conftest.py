import os

import pytest
from playwright.sync_api import sync_playwright

from eel_core import warm_up
from tests.browser import driving
from tests.browser.driving import find_chromium, launch_chromium, new_page
from tests.browser.server import ONE_CORE, STEERED_APP, start_server

# A test's page does not live long enough for optimising its scripts or collecting them to pay.
_SHORT_LIVED = "--js-flags=--max-opt=1 --min-semi-space-size=64 --no-flush-bytecode"


@pytest.fixture(scope="package")
def browser():
    if find_chromium() is None:
        if os.environ.get("CI") == "true":
            pytest.fail("Chromium is required in CI")
        pytest.skip("Chromium is not on PATH")
    warm_up()  # or each server would compile the kernels for itself, while a page waits
    with sync_playwright() as playwright:
        chromium = launch_chromium(playwright, _SHORT_LIVED)
        yield chromium
        chromium.close()


@pytest.fixture(scope="package")
def server(browser, tmp_path_factory):
    """One dashboard for all tests that do not need it fresh."""
    command = (*STEERED_APP[:-1], "--idle-minutes", "45", "--port")
    running = start_server(tmp_path_factory.mktemp("server"), command, env=ONE_CORE)
    yield running
    running.stop()


@pytest.fixture
def fresh_server(browser, tmp_path_factory):
    """Starts dashboards that nobody has visited. Takes the options of `start_server`."""
    started = []

    def start(folder=None, **options):
        started.append(start_server(folder or tmp_path_factory.mktemp("server"), **options))
        return started[-1]

    yield start
    for running in started:
        running.stop()


@pytest.fixture
def new_visitor(browser):
    """Opens pages that share no cookies or state. Takes the options of `new_page`."""
    opened = []

    def open_page(**options):
        opened.append(new_page(browser, **options))
        return opened[-1]

    yield open_page
    for page in opened:
        page.context.close()


@pytest.fixture(scope="package")
def _tab(browser):
    tab = new_page(browser)
    yield tab
    tab.context.close()


@pytest.fixture
def page(_tab):
    """A new visitor in a tab that tests take in turn, which has the dashboard's scripts compiled.

    A test that leaves listeners, routes or a history behind needs `new_visitor` instead.
    """
    yield _tab
    for other in set(_tab.context.pages) - {_tab}:
        other.close()
    _tab.goto("about:blank")
    _tab.context.clear_cookies()
    _tab.set_viewport_size(driving.DESK)


@pytest.fixture(scope="package")
def _clinic_visit(browser, server):
    page = new_page(browser)
    with server.steering(reruns="made"):
        driving.open_example(page, server)
        driving.wait_for_runs(page)
    yield page
    page.context.close()


@pytest.fixture
def clinic(_clinic_visit):
    """One visit to the example, with its reruns done. Each test goes to the page that it needs."""
    yield _clinic_visit
    _clinic_visit.keyboard.press("Escape")
    _clinic_visit.set_viewport_size(driving.DESK)
    if _clinic_visit.locator(".st-key-remove_patient").count():  # or one failure would cause more
        _clinic_visit.get_by_role("radio", name="Cohort").click()
        driving.wait_idle(_clinic_visit)
