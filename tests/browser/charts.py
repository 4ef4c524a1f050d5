"""Reading and clicking the charts on a page."""

from tests.browser.driving import wait_idle


def chart(page, key):
    """The chart shown under this key, once it is drawn."""
    found = page.locator(f".st-key-{key} .js-plotly-plot")
    found.locator(".main-svg .xy").first.wait_for(state="attached")
    return found


def open_tab(page, name):
    tab = page.get_by_role("tab", name=name, exact=True)
    if tab.get_attribute("aria-selected") != "true":
        tab.click()
        wait_idle(page)


def click_mark(page, mark):
    """Point at a mark and then click, as a mouse does: plotly clicks what it has hovered."""
    mark.scroll_into_view_if_needed()
    box = mark.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x - 1, y)
    page.mouse.move(x, y)
    page.locator(".hovertext").first.wait_for()
    hovered = page.locator(".hovertext").first.locator("tspan.line").all_text_contents()
    page.mouse.click(x, y)
    wait_idle(page)
    return hovered


def label_boxes(plot):
    """Left, top, right and bottom of each annotation's text."""
    return plot.locator(".annotation-text").evaluate_all(
        "labels => labels.map(l => l.getBoundingClientRect())"
        ".map(box => [box.left, box.top, box.right, box.bottom])"
    )
