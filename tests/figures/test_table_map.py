"""The drawn map of a table."""

from itertools import combinations

import pytest

from eel_core.figures.table_map import map_figure, selectable
from eel_core.knowledge.clinical import CREDIT, ROLES
from eel_core.knowledge.matching import Match
from eel_core.knowledge.table_map import Connection, Placement, TableMap

IRON = Match("Ferritin", "iron_stores", 1)
SMALL = TableMap(
    "ill",
    "Anaemia",
    "edition",
    (
        Placement("age", "background", "map", "It is a start."),
        Placement("f1", "cause", "map", "Iron makes haem.", IRON),
        Placement("f2", "cause", "map", "Iron makes haem.", IRON),
        Placement("mcv", "sign", "map", "It follows."),
        Placement("v7", "unknown", "", "Not known."),
    ),
    (
        Connection("f1", "ill", "map", "Iron makes haem."),
        Connection("f2", "ill", "map", "Iron makes haem."),
        Connection("f1", "mcv", "map", "Cells end smaller."),
    ),
)


def wide(columns):
    placed = [Placement(f"column_{at}", ROLES[at % 6], "map", "") for at in range(columns)]
    arrows = [Connection(a.name, b.name, "map", "") for a, b in combinations(placed[:30], 2)]
    return TableMap("ill", "Anaemia", "edition", tuple(placed), tuple(arrows))


def rectangles(found, figure):
    bars, names = figure.data[0], selectable(found)
    return {
        names[place]: (left, y - height / 2, left + width, y + height / 2)
        for place, left, width, y, height in zip(
            bars.customdata, bars.base, bars.x, bars.y, bars.width, strict=True
        )
    }


def arrows(figure):
    return {words for trace in figure.data[1:] for words in trace.hovertext or ()}


def printed(figure):
    return [words for trace in figure.data for words in trace.text or ()]


def test_layers_run_from_background_to_signs_with_the_unrecognised_beneath():
    figure = map_figure(SMALL, {})
    at = rectangles(SMALL, figure)
    assert at["age"][2] < at["f1"][0] < at["f1"][2] < at["ill"][0] < at["ill"][2] < at["mcv"][0]
    assert at.pop("v7")[1] > max(bottom for *_, bottom in at.values())
    assert {"Iron stores", "Ferritin", "Anaemia", CREDIT} <= set(printed(figure))


def test_only_an_arrow_that_a_whole_group_shares_is_drawn_as_one():
    assert arrows(map_figure(SMALL, {})) == {
        "<b>f1 and f2 → ill</b><br>Iron makes haem.",
        "<b>f1 → mcv</b><br>Cells end smaller.",
    }


@pytest.mark.parametrize("width", [280, 600, 900])
def test_two_hundred_columns_each_have_room_of_their_own(width):
    figure = map_figure(wide(200), {}, width=width)
    at = rectangles(wide(200), figure)
    assert len(at) == 201
    for a, b in combinations(at.values(), 2):
        assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]
    assert max(each[2] for each in at.values()) <= width + 1e-6
    assert max(each[3] for each in at.values()) <= figure.layout.height


def test_a_crowded_map_keeps_its_arrows_for_the_selected_column():
    assert not arrows(map_figure(wide(200), {}))
    assert len(arrows(map_figure(wide(200), {}, selected="column_1"))) == 29


def test_a_label_stays_text():
    figure = map_figure(SMALL, {"mcv": "<i>$x$"})
    shown = " ".join([*printed(figure), *arrows(figure), *figure.data[0].hovertext])
    assert "&lt;i&gt;" in shown
    assert "<i>" not in shown
    assert "$" not in shown
