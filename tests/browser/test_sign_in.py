import re

import pytest
from playwright.sync_api import expect

from tests.browser.driving import go, main, visit, wait_for_page, wait_idle
from tests.browser.identity_provider import IdentityProvider
from tests.browser.server import CHECKOUT, LATER, free_port, start_server

FRAME = ("", "Skip to main content", "login", "logout")  # the last two are icons
NOTHING = "There is no analysis to show yet."
SIGNED_OUT = ["EEL dashboard", "Sign in with your organisation's account to continue.", "Sign in"]
LAPSED = ["EEL dashboard", "A sign-in lasts 12 hours. Sign in again to continue.", "Sign in"]
NOT_LISTED = [
    "EEL dashboard",
    "This account is not on the list. Ask whoever runs this server.",
    "Sign out",
]

SERVED, REFUSED = (200, 204), (403, 403)
TRANSFERS = """async ([download, upload]) => {
  const body = new FormData(), token = document.cookie.match(/_streamlit_xsrf=([^;]*)/)[1];
  body.append('file', new Blob(['a,b']), 'table.csv');
  const got = await fetch(download);
  const put = await fetch(upload, {method: 'PUT', body, headers: {'X-Xsrftoken': token}});
  return [got.status, put.status, got.headers.get('Cache-Control')];
}"""


def write_secrets(folder, text):
    (folder / ".streamlit").mkdir()
    (folder / ".streamlit" / "secrets.toml").write_text(text)
    return folder


@pytest.fixture(scope="module")
def guarded(browser, tmp_path_factory):
    """A fresh server with sign-in, whose first visitor comes by direct link."""
    port = free_port()
    with IdentityProvider() as provider:
        allowed = ["listed@example.org", "other@example.org"]
        secrets = provider.secrets_file(f"http://localhost:{port}", allowed)
        folder = write_secrets(tmp_path_factory.mktemp("guarded"), secrets)
        server = start_server(folder, LATER, port, {"EEL_IDLE_MINUTES": "120"})
        yield server
        server.stop()
        provider.shutdown()


def sign_in(page, server, email, hours_ago=0):
    if not page.get_by_role("button", name="Sign in").count():
        visit(page, server, "Patient")
    page.get_by_role("button", name="Sign in").click()
    page.get_by_label("Email").fill(email)
    page.get_by_label("Hours ago").fill(str(hours_ago))
    page.get_by_role("button", name="Continue").click()
    wait_for_page(page, "Home")


def reopen_and_download(page):
    """From Home, to a patient of a saved analysis. The addresses of a download and the upload."""
    with page.expect_request(lambda request: request.method == "PUT") as upload:
        saved = CHECKOUT / "tests/export/version_1.eel"
        page.locator(".st-key-reopen input[type=file]").set_input_files(saved)
    wait_for_page(page, "Patient")
    page.locator(".st-key-patient_downloads button:visible").first.click()
    with page.expect_download() as download:
        page.locator(".st-key-shapley_csv a").first.click()
    assert download.value.failure() is None
    page.keyboard.press("Escape")
    return [download.value.url, upload.value.url]


def transfers(page, addresses):
    """The status that this browser gets for the download, and for the upload."""
    *statuses, caching = page.evaluate(TRANSFERS, addresses)
    assert caching == "no-store"
    return tuple(statuses)


def everything_shown(page):
    lines = page.get_by_test_id("stAppViewContainer").inner_text().splitlines()
    return [line for line in lines if line.strip() not in FRAME]


def test_neither_a_stranger_nor_an_unlisted_account_sees_anything(page, guarded):
    """tests/app/server/test_sign_in.py tries every page."""
    visit(page, guarded, "Trust")
    assert everything_shown(page) == SIGNED_OUT
    sign_in(page, guarded, "stranger@example.org")
    assert everything_shown(page) == NOT_LISTED


def test_a_listed_visitors_work_is_theirs_alone_until_they_sign_out(page, guarded):
    sign_in(page, guarded, "listed@example.org")
    addresses = reopen_and_download(page)
    assert transfers(page, addresses) == SERVED
    expect(page.locator(".js-plotly-plot").first).to_be_visible()
    address = page.url

    # The sign-in lapses, and a colleague signs in at the same browser.
    second = page.context.new_page()
    own = page.context.cookies()
    page.context.clear_cookies(name=re.compile("_streamlit_user"))
    assert transfers(page, addresses) == REFUSED
    sign_in(second, guarded, "other@example.org")
    assert transfers(second, addresses) == REFUSED
    second.goto(address)
    expect(main(second)).to_contain_text(NOTHING)
    page.context.add_cookies(own)
    second.reload()
    expect(second.locator(".js-plotly-plot").first).to_be_visible()

    page.get_by_role("button", name="Sign out").click()
    for tab in (page, second):
        expect(tab.get_by_role("button", name="Sign in")).to_be_visible()
        wait_idle(tab)
        assert everything_shown(tab) == SIGNED_OUT
    sign_in(page, guarded, "listed@example.org")
    go(page, "Patient")
    expect(main(page)).to_contain_text(NOTHING)


def test_a_sign_in_lapses_in_an_open_tab_and_the_next_finds_the_work(page, guarded):
    sign_in(page, guarded, "listed@example.org", hours_ago=11)
    addresses = reopen_and_download(page)
    assert transfers(page, addresses) == SERVED

    guarded.let_an_hour_pass()
    expect(page.get_by_role("button", name="Sign in")).to_be_visible()
    wait_idle(page)
    assert everything_shown(page) == LAPSED
    assert transfers(page, addresses) == REFUSED

    sign_in(page, guarded, "listed@example.org")
    go(page, "Patient")
    expect(page.locator(".js-plotly-plot").first).to_be_visible()
