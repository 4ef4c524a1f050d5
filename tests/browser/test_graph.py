"""The Graph page, as a clinician uses it."""

import re
from itertools import combinations

from playwright.sync_api import expect

from eel_core.export import analysis_bytes
from tests.answers import analyses
from tests.browser import driving
from tests.browser.charts import chart, click_mark, label_boxes
from tests.browser.driving import main, wait_idle

RANGE = "plot => plot.layout.yaxis.range"


def assert_legible(graph):
    frame, boxes = graph.bounding_box(), label_boxes(graph)
    assert all(frame["x"] <= box[0] and box[2] <= frame["x"] + frame["width"] for box in boxes)
    for one, other in combinations(boxes, 2):
        assert one[2] <= other[0] or other[2] <= one[0] or one[3] <= other[1] or other[3] <= one[1]


def test_thirty_variables_are_unfolded_filtered_zoomed_and_followed(page, server):
    def press(control):
        control.click()
        wait_idle(page)

    analysis = analyses.all_linked()
    model = analysis.model
    driving.reopen(page, server, analysis_bytes(analysis))
    driving.go(page, "Graph")
    graph, evidence = chart(page, "dependence_graph"), page.locator(".st-key-evidence")
    traces = graph.locator(".scatterlayer .trace:has(.point)")
    folded = traces.filter(has=page.locator(".textpoint")).locator(".point")
    expect(folded).to_have_count(len(model.groups_))
    frame = graph.bounding_box()
    assert frame["y"] + frame["height"] <= page.viewport_size["height"]
    assert_legible(graph)

    first, second, *_ = click_mark(page, traces.first.locator(".point").first)
    expect(evidence).to_contain_text("Why they are linked")
    for name in (first.removesuffix(" and"), second):
        expect(evidence).to_contain_text(f"From {name}")

    _, *members = click_mark(page, folded.last)
    expect(folded).to_have_count(len(model.groups_) - 1)
    expect(evidence).to_contain_text("It is read together with")
    for name in members:
        expect(graph).to_contain_text(name)

    page.locator(".st-key-graph_least").get_by_role("slider").press("End")
    page.locator(".annotation-text", has_text=re.compile(r"weaker than \d\.\d0")).first.wait_for()
    wait_idle(page)
    expect(graph).not_to_contain_text("drawn")

    whole = graph.evaluate(RANGE)
    press(page.locator(".st-key-zoom_in button:visible"))
    page.wait_for_function(
        "() => document.querySelector('.st-key-dependence_graph .js-plotly-plot')"
        "?.layout?.dragmode === 'pan'"
    )
    close = graph.evaluate(RANGE)
    assert close[0] - close[1] < 0.6 * (whole[0] - whole[1])
    page.mouse.move(frame["x"] + 500, frame["y"] + 120)
    page.mouse.down()
    page.mouse.move(frame["x"] + 500, frame["y"] + 60, steps=3)
    page.mouse.up()
    wait_idle(page)
    assert graph.evaluate(RANGE)[0] > close[0]

    press(main(page).get_by_text("Only its neighbours"))
    expect(graph).to_contain_text(f"{model.graph_.degree(members[0])} links")
    press(main(page).get_by_text("Only its neighbours"))

    press(page.locator(".st-key-graph_view").get_by_text("Directions"))
    expect(main(page)).to_contain_text(f"{model.causes_.number_of_edges()} directions")
    expect(chart(page, "directions")).to_contain_text("Outcome")
    press(page.locator(".st-key-graph_view").get_by_text("Links"))

    wide = graph.evaluate("plot => plot.figure")
    page.set_viewport_size({"width": 390, "height": 844})
    page.wait_for_function(
        "wide => document.querySelector('.st-key-dependence_graph .js-plotly-plot')"
        ".figure !== wide",
        arg=wide,
    )
    wait_idle(page)
    assert_legible(graph)
    driving.assert_no_error(page)
