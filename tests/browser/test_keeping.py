"""One visitor's work through Back, a reload and a second tab, until they clear it."""

from urllib.parse import urlsplit

from playwright.sync_api import expect

from tests.browser import driving
from tests.browser.driving import go, main, wait_for_page
from tests.browser.tables import chain_table

NOTHING = "There is no analysis to show yet."


def position(page):
    return int(urlsplit(page.url).query.removeprefix("at="))


def expect_patient(page, at):
    """The table's ids count from 0, and positions from 1."""
    expect(page).to_have_url(f"{page.url.partition('?')[0]}?at={at}")
    expect(page.get_by_role("combobox", name="Patient")).to_have_value(f"ward{at - 1}")


def step(page, to):
    page.locator(".st-key-next button").click()
    expect_patient(page, to)


def test_work_outlasts_a_reload_in_this_browser_only_until_it_is_cleared(page, new_visitor, server):
    logged = len(server.log)
    driving.load(page, server, chain_table(ids="ward{}"), "ward.csv")
    expect(page.get_by_test_id("stSidebar")).to_contain_text("45 minutes")
    go(page, "Analysis")
    driving.choose_method(page, "Refined")
    driving.run_analysis(page)
    (cookie,) = (each for each in page.context.cookies() if each["name"] == "eel_browser")
    assert (cookie["httpOnly"], cookie["sameSite"], cookie["expires"]) == (True, "Strict", -1)

    first = position(page)
    step(page, first + 1)
    step(page, first + 2)
    for move, to in (
        (page.go_back, first + 1),
        (page.go_back, first),
        (page.go_forward, first + 1),
    ):
        move()
        expect_patient(page, to)
    page.reload()
    expect_patient(page, first + 1)
    page.go_back()
    expect_patient(page, first)
    page.go_back()
    wait_for_page(page, "Analysis")
    driving.unfold(page, "method")
    expect(page.get_by_role("radio", name="Refined")).to_be_checked()
    expect(main(page)).to_contain_text("400 patients")

    second = page.context.new_page()
    second.goto(f"{server.url}/Patient?at=7")
    expect_patient(second, 7)
    step(second, 8)
    go(page, "Patient")
    expect_patient(page, first)

    stranger = new_visitor()
    stranger.goto(second.url)
    expect(main(stranger)).to_contain_text(NOTHING)
    assert "ward" not in stranger.get_by_test_id("stApp").inner_text()
    stranger.close()

    go(page, "Analysis")
    driving.choose_method(page, "Published")
    expect(main(second)).to_contain_text("Out of date")
    expect_patient(second, 8)

    page.get_by_role("button", name="Clear my data").click()
    page.get_by_role("button", name="Clear everything").click()
    for tab in (page, second):
        wait_for_page(tab, "Home")
        expect(tab.get_by_test_id("stSidebar")).not_to_contain_text("ward.csv")
    second.go_back()
    expect(main(second)).to_contain_text(NOTHING)
    assert "Traceback" not in server.log[logged:]
