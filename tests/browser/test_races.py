"""Clicks that come while the server is busy with something else."""

import random
from functools import cache
from pathlib import Path

from playwright.sync_api import expect

from eel_core.export import analysis_bytes, load_analysis
from tests.answers.analyses import analysed
from tests.browser import driving
from tests.browser.driving import go, main, wait_idle
from tests.browser.tables import chain_frame

SWITCH = """async clicks => {
  let tab;
  for (const [pause, at] of clicks) {
    await new Promise(wake => setTimeout(wake, pause));
    (tab = document.querySelectorAll('[role=tab][aria-selected=false]')[at]).click();
  }
  return tab.textContent;
}"""
SEEN = """() => ({
  open: document.querySelector('[role=tab][aria-selected=true]')?.textContent,
  tabs: document.querySelectorAll('[role=tab]').length,
  filled: !!document.querySelector('[role=tabpanel]:not([inert]) [data-testid=stElementContainer]'),
  rerunning: !!document.querySelector('.st-key-run_stability')?.textContent.includes('busy'),
})"""


@cache
def saved():
    return analysis_bytes(analysed(chain_frame(), diagnosis="disease"), include_rows=True)


def test_a_hundred_switches_of_tab_during_reruns_on_a_busy_server_lose_nothing(page, server):
    draw = random.Random(0)
    with server.steering(reruns="held"):
        driving.reopen(page, server, saved())
        go(page, "Trust")
        tabs, progress = page.locator("[role=tab]"), page.locator(".st-key-run_stability")
        count = tabs.count()
        whole = {"tabs": count, "filled": True, "rerunning": True}
        with server.steering(reruns="busy"):
            expect(progress).to_contain_text("busy")
            for burst in (9, 1) * 10:  # most clicks come while the page is being drawn
                clicks = [(draw.randrange(150), draw.randrange(count - 1)) for _ in range(burst)]
                last = page.evaluate(SWITCH, clicks)
                wait_idle(page)
                seen = page.evaluate(SEEN)
                # In a burst, Streamlit may settle on the tab of a click just before the last.
                assert seen.pop("open") == last or burst > 1
                assert seen == whole
        tabs.nth(1).click()  # it shows the reruns' result
        wait_idle(page)
        with server.steering(reruns="made"):
            expect(page.locator(".st-key-top_frequency")).to_be_visible()
    expect(progress).to_have_count(0)
    driving.assert_no_error(page)


def test_a_download_survives_a_redraw_under_the_pointer_and_a_long_loss_of_connection(page, server):
    link = page.locator(".st-key-save_with_rows a")
    with server.steering(reruns="held"):
        driving.reopen(page, server, saved())
        go(page, "Cohort")
        main(page).locator(".st-key-save_panel button").first.click()
        link.hover()
        page.mouse.down()
        pressed = link.element_handle()
        with server.steering(reruns="made"):
            expect(page.locator(".st-key-run_stability")).to_have_count(0)
    wait_idle(page)
    assert pressed.evaluate("link => link.isConnected"), "the link was built anew"
    link.hover()
    with page.expect_download() as event:
        page.mouse.up()
    assert load_analysis(Path(event.value.path()).read_bytes()).stability is not None

    address = link.get_attribute("href")
    page.evaluate("activity.loseSession()")
    expect(link).not_to_have_attribute("href", address)
    assert load_analysis(driving.download(page, link)).cohort is not None
