"""Mending the map by pointing at it."""

from playwright.sync_api import expect

from tests.app.analysis.driving import anaemia
from tests.browser import driving
from tests.browser.charts import chart, click_mark
from tests.cohort.tables import csv_bytes


def test_a_clicked_column_is_mended_and_the_map_goes_out_and_comes_back_as_a_graph(page, server):
    driving.load(page, server, csv_bytes(anaemia().drop(columns="gout")))
    driving.go(page, "Analysis")
    for control in (".st-key-run", ".st-key-suspected_0"):
        expect(page.locator(control)).to_be_in_viewport(ratio=1)
    drawn = chart(page, "map")
    expect(drawn).to_contain_text("Not recognised")
    assert "Role: unknown" in click_mark(page, drawn.get_by_text("v7", exact=True))
    driving.choose(page, "This is really", "C-reactive protein")
    driving.wait_idle(page)
    expect(drawn).not_to_contain_text("Not recognised")
    expect(page.locator(".st-key-column")).to_contain_text("v7 → anaemia")

    graph = driving.download_folded(page, "map_dagitty")
    driving.upload(page, b"\xff\x00\xfe", "photo.dagitty")
    expect(driving.main(page)).to_contain_text("The graph is not text")
    driving.upload(page, graph, "map.dagitty")
    expect(driving.main(page)).to_contain_text("Does your graph fit the data?")
    driving.assert_no_error(page)
