from itertools import combinations

from playwright.sync_api import expect

from eel_core.answers.roster import representative
from tests.answers import analyses
from tests.browser.charts import chart, label_boxes, open_tab
from tests.browser.driving import assert_no_error, choose, go, main, wait_idle


def test_the_pathway_is_said_and_drawn_without_collisions_on_a_desk_and_a_phone(clinic):
    page, analysis = clinic, analyses.clinic()
    go(page, "Patient")
    choose(page, "Patient", representative(analysis, analysis.explanation))
    open_tab(page, "Pathway")
    expect(main(page)).to_contain_text("the risk of diabetes")
    for width in (1366, 390):
        page.set_viewport_size({"width": width, "height": 800})
        wait_idle(page)
        plot = chart(page, "pathway")
        expect(plot).to_contain_text("these results")
        frame, labels = plot.bounding_box(), label_boxes(plot)
        assert all(frame["x"] <= box[0] < box[2] <= frame["x"] + frame["width"] for box in labels)
        assert page.locator(".eel-save").bounding_box()["y"] >= max(box[3] for box in labels)
        for a, b in combinations(labels, 2):
            assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]
    assert_no_error(page)
