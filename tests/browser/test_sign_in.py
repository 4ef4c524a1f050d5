import re

import pytest
from playwright.sync_api import expect

from tests.browser.driving import PAGES, go, main, open_example, visit, wait_for_page, wait_idle
from tests.browser.identity_provider import IdentityProvider
from tests.browser.server import STREAMLIT_RUN, free_port, start_server

FRAME = ("", "Skip to main content", "login", "logout")  # the last two are icons
NOTHING = "There is no analysis to show yet."
SIGNED_OUT = ["EEL dashboard", "Sign in with your organisation's account to continue.", "Sign in"]
NOT_LISTED = [
    "EEL dashboard",
    "This account is not on the list. Ask whoever runs this server to add it.",
    "Sign out",
]


def write_secrets(folder, text):
    (folder / ".streamlit").mkdir()
    (folder / ".streamlit" / "secrets.toml").write_text(text)
    return folder


@pytest.fixture(scope="module")
def guarded(browser, tmp_path_factory):
    """A fresh server with sign-in, whose first visitor comes by direct link."""
    port = free_port()
    with IdentityProvider() as provider:
        secrets = provider.secrets_file(port, allowed=["listed@example.org", "other@example.org"])
        server = start_server(write_secrets(tmp_path_factory.mktemp("guarded"), secrets), port=port)
        yield server
        server.stop()
        provider.shutdown()


def sign_in(page, server, email):
    visit(page, server, "Patient")
    page.get_by_role("button", name="Sign in").click()
    page.get_by_label("Email").fill(email)
    page.get_by_role("button", name="Continue").click()
    wait_for_page(page, "Home")


def everything_shown(page):
    lines = page.get_by_test_id("stAppViewContainer").inner_text().splitlines()
    return [line for line in lines if line.strip() not in FRAME]


def test_signed_out_no_page_shows_anything(page, guarded):
    for name in reversed(PAGES):
        visit(page, guarded, name)
        assert everything_shown(page) == SIGNED_OUT, name


def test_signed_in_but_not_listed_no_page_shows_anything(page, guarded):
    sign_in(page, guarded, "stranger@example.org")
    for name in PAGES:
        visit(page, guarded, name)
        assert everything_shown(page) == NOT_LISTED, name


def test_a_listed_visitors_work_is_theirs_alone_until_they_sign_out(page, guarded):
    sign_in(page, guarded, "listed@example.org")
    open_example(page, guarded)
    expect(page.get_by_test_id("stPlotlyChart").first).to_be_visible()
    address = page.url

    # The sign-in lapses, and a colleague signs in at the same browser.
    second = page.context.new_page()
    own = page.context.cookies()
    page.context.clear_cookies(name=re.compile("_streamlit_user"))
    sign_in(second, guarded, "other@example.org")
    second.goto(address)
    expect(main(second)).to_contain_text(NOTHING)
    page.context.add_cookies(own)
    second.reload()
    expect(second.get_by_test_id("stPlotlyChart").first).to_be_visible()

    page.get_by_role("button", name="Sign out").click()
    for tab in (page, second):
        expect(tab.get_by_role("button", name="Sign in")).to_be_visible()
        wait_idle(tab)
        assert everything_shown(tab) == SIGNED_OUT
    sign_in(page, guarded, "listed@example.org")
    go(page, "Patient")
    expect(main(page)).to_contain_text(NOTHING)


def test_a_damaged_secrets_file_closes_the_dashboard(page, fresh_server, tmp_path):
    server = fresh_server(write_secrets(tmp_path, '[auth\nclient_secret = "x"'))
    visit(page, server, "Data")
    assert everything_shown(page) == [
        "The dashboard is closed. secrets.toml is not valid TOML. Correct it and start again."
    ]


def test_streamlit_told_to_answer_to_a_public_name_stays_closed(page, fresh_server):
    *run, port = STREAMLIT_RUN
    names = ["--server.allowedHosts=localhost", "--server.allowedHosts=eel.example.org"]
    visit(page, fresh_server(command=[*run, *names, port]), "Data")
    expect(main(page)).to_contain_text("The dashboard is closed")
    assert len(everything_shown(page)) == 1
