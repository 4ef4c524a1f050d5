"""Several visitors on one server: their data stays apart, waits its turn and leaves with them."""

import re
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from tests.browser import driving
from tests.browser.driving import go, load, main, run_analysis, visit
from tests.browser.server import CHECKOUT, LATER, ONE_CORE, start_server
from tests.browser.tables import NAMES, chain_table
from tests.browser.watch import WATCHED, eventually, holders, notes


@pytest.fixture(scope="module")
def small_server(browser, tmp_path_factory):
    """One worker on one core, under `streamlit run`."""
    limits = {"EEL_WORKERS": "1", "EEL_IDLE_MINUTES": "20"} | ONE_CORE
    server = start_server(tmp_path_factory.mktemp("small"), LATER, env=WATCHED | limits)
    yield server
    server.stop()


def ward_table(ward, seed):
    return chain_table(names=[f"{ward}{name}" for name in NAMES], ids=ward + "{}", seed=seed)


def start_run(page):
    page.locator(".st-key-run button").first.click()
    expect(page.locator(".st-key-run_analysis")).to_contain_text("held")


def queue_a_saved_analysis(page):
    saved = CHECKOUT / "tests/export/version_1.eel"
    page.locator(".st-key-reopen input[type=file]").set_input_files(saved)
    expect(main(page)).to_contain_text("Queued")


def clear(page):
    page.get_by_role("button", name="Clear my data").click()
    page.get_by_role("button", name="Clear everything").click()
    driving.wait_for_page(page, "Home")


def put(page, address):
    """The status that this browser gets for an upload."""
    (token,) = (each["value"] for each in page.context.cookies() if "xsrf" in each["name"])
    file = {"name": "table.csv", "mimeType": "text/csv", "buffer": b"a,b"}
    return page.request.put(
        address, headers={"X-Xsrftoken": token}, multipart={"file": file}
    ).status


def holders_an_hour_later(server):
    server.let_an_hour_pass()
    return holders(server)


def test_two_visitors_never_see_each_others_data_and_clearing_leaves_none_of_it(
    page, new_visitor, small_server
):
    pages = {"north": page, "south": new_visitor()}
    uploads = []
    pages["south"].on("request", lambda sent: sent.method == "PUT" and uploads.append(sent.url))
    for seed, (ward, each) in enumerate(pages.items()):
        load(each, small_server, ward_table(ward, seed), "ward.csv")
    run_analysis(pages["north"])
    with small_server.steering(reruns="made"):  # they are among what must be cleared
        run_analysis(pages["south"])
        driving.wait_for_runs(pages["south"])
    downloads = {
        "Patient": ("patient_downloads", "patient_report"),
        "Cohort": ("cohort_downloads", "shapley_csv"),
        "Graph": ("graph_downloads", "graph_graphml"),
    }
    for name in ("Patient", "Data", "Analysis", "Trust", "Graph", "Cohort"):
        for (ward, each), other in zip(pages.items(), reversed(pages), strict=True):
            go(each, name)
            assert not re.search(f"{other}({'|'.join(NAMES)}|\\d)", each.content(), re.IGNORECASE)
            if name in downloads:
                expect(main(each)).to_contain_text(ward, ignore_case=True)
                content = driving.from_menu(each, *downloads[name]).decode().lower()
                assert f"{ward}glucose" in content
                assert not any(f"{other}{variable}" in content for variable in NAMES)

    north, south = pages.values()
    clear(north)
    with south.expect_download() as saved:
        assert b"south0" in driving.from_menu(south, *downloads["Cohort"])
    assert b"south0" in south.request.get(saved.value.url).body()
    assert holders(small_server) > 0
    assert north.request.get(saved.value.url).status == 403
    assert [put(each, uploads[-1]) for each in (south, north)] == [204, 403]

    clear(south)
    assert south.request.get(saved.value.url).status == 403
    eventually(lambda: holders(small_server) == 0)
    for name in driving.PAGES[1:]:
        go(south, name)
        assert "south" not in south.content()


def test_visitors_queue_behind_a_run_which_outlasts_a_reload_but_not_cancel_or_the_idle_time(
    page, new_visitor, small_server, request
):
    request.addfinalizer((held := ExitStack()).close)
    first, second = page, new_visitor()
    load(first, small_server, chain_table())
    run_analysis(first)
    go(first, "Analysis")
    held.enter_context(small_server.steering(analyses="held"))
    visit(second, small_server)
    start_run(first)
    queue_a_saved_analysis(second)

    first.locator(".st-key-cancel_analysis button").click()
    expect(main(first)).to_contain_text("Cancelled")
    driving.wait_for_page(second, "Patient")
    go(first, "Patient")
    expect(first.locator(".js-plotly-plot").first).to_contain_text("glucose", ignore_case=True)

    go(second, "Home")
    go(first, "Analysis")
    start_run(first)
    first.reload()
    expect(first.locator(".st-key-run_analysis")).to_be_visible()
    queue_a_saved_analysis(second)

    first.goto("about:blank")
    eventually(lambda: small_server.let_an_hour_pass() or second.title().startswith("Patient"))
    go(second, "Cohort")
    assert holders_an_hour_later(small_server) > 0
    second.close()
    eventually(lambda: holders_an_hour_later(small_server) == 0)

    visit(first, small_server)
    expect(main(first)).to_contain_text("after 20 minutes")


def test_streamlit_run_listens_and_calls_on_this_machine_only(small_server):
    assert "127.0.0.1" in notes(small_server, "host")
    assert set(notes(small_server, "host")) <= {"127.0.0.1", "localhost"}
