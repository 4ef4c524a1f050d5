"""Several visitors on one server: their data stays apart, waits its turn and leaves with them."""

from urllib.error import HTTPError

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser import driving
from tests.browser.driving import go, load, main, run_analysis, shapley_values, visit
from tests.browser.server import fetch, start_server
from tests.browser.tables import NAMES, chain_table
from tests.browser.watch import WATCHED, eventually, holders, notes


@pytest.fixture(scope="module")
def small_server(browser, tmp_path_factory):
    """One worker, and little patience with visitors who have gone."""
    limits = {"EEL_WORKERS": "1", "EEL_IDLE_MINUTES": "0.1"}
    server = start_server(tmp_path_factory.mktemp("small"), env=WATCHED | limits)
    yield server
    server.stop()


def ward_table(ward, seed):
    return chain_table(names=[f"{ward}_{name}" for name in NAMES], ids=ward + "{}", seed=seed)


def start_endless_run(page):
    """No step separates measurements with so many hidden causes, so the search takes minutes."""
    random = np.random.default_rng(0)
    values = random.exponential(size=(20_000, 60)) @ random.uniform(-1, 1.5, size=(60, 30))
    frame = pd.DataFrame(values.round(2)).add_prefix("v").assign(disease=np.arange(20_000) % 2)
    go(page, "Data")
    driving.upload(page, frame.to_csv(index=False).encode())
    go(page, "Analysis")
    page.get_by_text("Published", exact=True).click()
    driving.wait_idle(page)
    page.locator(".st-key-run button").first.click()
    expect(page.locator(".st-key-run_analysis")).to_be_visible()
    expect(main(page)).not_to_contain_text("Queued")


def queue_an_example(page, server):
    visit(page, server)
    page.locator(".st-key-example_clinic button").click()
    expect(main(page)).to_contain_text("Queued: the server is busy")


def test_two_visitors_never_see_each_others_data(new_visitor, server):
    pages = {"north": new_visitor(), "south": new_visitor()}
    for seed, (ward, page) in enumerate(pages.items()):
        load(page, server, ward_table(ward, seed), "ward.csv")
    for page in pages.values():
        run_analysis(page)
    downloads = {
        "Patient": ("patient_downloads", "patient_report"),
        "Cohort": ("cohort_downloads", "shapley_csv"),
        "Graph": ("graph_downloads", "graph_graphml"),
    }
    for name in driving.PAGES[1:]:
        for (ward, page), other in zip(pages.items(), reversed(pages), strict=True):
            go(page, name)
            assert f"{other}_" not in page.content()
            if name in downloads:
                expect(main(page)).to_contain_text(f"{ward}_")
                content = driving.from_menu(page, *downloads[name]).decode()
                assert f"{ward}_glucose" in content
                assert f"{other}_" not in content

    pages["north"].get_by_role("button", name="Clear my data").click()
    driving.wait_for_page(pages["north"], "Home")
    go(pages["south"], "Patient")
    assert shapley_values(pages["south"]).index[0] == "south0"


def test_clear_my_data_leaves_nothing_on_the_pages_in_downloads_or_in_memory(page, small_server):
    load(page, small_server, ward_table("north", 0), "north.csv")
    run_analysis(page)
    with page.expect_download() as saved:
        shapley_values(page)
    assert b"north0" in fetch(saved.value.url)
    assert holders(small_server) > 0

    page.get_by_role("button", name="Clear my data").click()
    driving.wait_for_page(page, "Home")
    with pytest.raises(HTTPError, match="404"):
        fetch(saved.value.url)
    eventually(lambda: holders(small_server) == 0)
    for name in driving.PAGES[1:]:
        go(page, name)
        assert "north" not in page.content()


def test_a_waiting_visitor_is_told_and_cancel_keeps_the_last_analysis(new_visitor, small_server):
    first, second = new_visitor(), new_visitor()
    load(first, small_server, chain_table())
    run_analysis(first)
    start_endless_run(first)
    queue_an_example(second, small_server)

    first.locator(".st-key-cancel_analysis button").click()
    expect(main(first)).to_contain_text("Cancelled")
    driving.wait_for_page(second, "Patient")
    go(first, "Patient")
    expect(first.get_by_test_id("stPlotlyChart").first).to_contain_text("glucose")


def test_a_run_outlasts_a_reload_but_not_the_idle_time(new_visitor, small_server):
    first, second = new_visitor(), new_visitor()
    visit(first, small_server)
    start_endless_run(first)
    first.reload()
    expect(first.locator(".st-key-run_analysis")).to_be_visible()
    queue_an_example(second, small_server)

    first.close()
    driving.wait_for_page(second, "Patient")
    go(second, "Cohort")
    assert holders(small_server) > 0
    second.close()
    eventually(lambda: holders(small_server) == 0)

    returned = first.context.new_page()
    visit(returned, small_server)
    expect(main(returned)).to_contain_text("were cleared after 6 seconds away")


def test_streamlit_run_listens_and_calls_on_this_machine_only(small_server):
    assert "127.0.0.1" in notes(small_server, "host")
    assert set(notes(small_server, "host")) <= {"127.0.0.1", "localhost"}
