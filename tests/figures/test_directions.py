from itertools import combinations

import numpy as np
import pytest

from eel_core.answers.graph import Wanted, acting_on_outcome, graph_view
from eel_core.figures.directions import directions_figure
from eel_core.simulation.clinic import CORTISOL, GLUCOSE, LIVER_FAT, TRIGLYCERIDES
from tests.answers import analyses


def drawn(analysis, width=900, **wanted):
    view = graph_view(analysis.model, Wanted(directions=True, **wanted))
    return directions_figure(analysis, view, width=width)


def rows(figure):
    """Left, top, right and bottom, by the variable's position. The outcome's is ()."""
    bars = figure.data[0]
    parts = zip(bars.customdata, bars.base, bars.x, bars.y, bars.width, strict=True)
    return {tuple(at): (x, y - h / 2, x + w, y + h / 2) for at, x, w, y, h in parts}


def test_causes_stand_left_of_their_effects_and_no_arrow_crosses_a_box():
    analysis = analyses.clinic()
    figure = drawn(analysis, opened=frozenset(analysis.model.groups_), most=1000)
    boxes, names = rows(figure), analysis.model.variables_
    handles = next(trace for trace in figure.data if trace.name == "handles")
    arrows = {tuple(each) for each in handles.customdata if len(each) == 2}
    assert {(names[a], names[b]) for a, b in arrows} == set(analysis.model.causes_.edges)
    assert all(boxes[a,][2] < boxes[b,][0] for a, b in arrows)
    assert max(boxes, key=boxes.get) == ()
    x, y = np.array([handles.x, handles.y])
    for left, top, right, bottom in boxes.values():
        assert not ((left < x) & (x < right) & (top < y) & (y < bottom)).any()


def test_a_cause_that_acts_only_through_others_has_no_arrow_to_the_outcome():
    acting = acting_on_outcome(analyses.clinic())
    assert {GLUCOSE, TRIGLYCERIDES} <= acting
    assert acting.isdisjoint({CORTISOL, LIVER_FAT})


@pytest.mark.parametrize("width", [340, 600, 900])
@pytest.mark.parametrize("make", [analyses.awkward, analyses.all_linked, analyses.wide])
def test_boxes_stay_inside_the_chart_and_clear_of_each_other(make, width):
    boxes = rows(drawn(make(), width)).values()
    assert all(0 <= left < right <= width + 1e-6 for left, _, right, _ in boxes)
    for one, other in combinations(boxes, 2):
        gaps = one[0] - other[2], other[0] - one[2], one[1] - other[3], other[1] - one[3]
        assert max(gaps) >= -1e-6
