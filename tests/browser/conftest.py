import os

import pytest
from playwright.sync_api import sync_playwright

from tests.browser.driving import find_chromium, launch_chromium, new_page
from tests.browser.server import start_server


@pytest.fixture(scope="package")
def browser():
    if find_chromium() is None:
        if os.environ.get("CI") == "true":
            pytest.fail("Chromium is required in CI")
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        chromium = launch_chromium(playwright)
        yield chromium
        chromium.close()


@pytest.fixture(scope="package")
def server(browser, tmp_path_factory):
    """One dashboard for all tests that do not need it fresh."""
    running = start_server(tmp_path_factory.mktemp("server"))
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


@pytest.fixture
def page(new_visitor):
    return new_visitor()
