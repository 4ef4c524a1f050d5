import html
from itertools import combinations

import numpy as np
import pytest

from eel_core.answers.graph import Wanted, graph_view, tally
from eel_core.figures.graph import graph_figure
from eel_core.figures.graph_layout import CHARACTER_WIDTH, LINE_HEIGHT
from tests.answers import analyses

ABOVE_THE_FOLD = 560


def drawn(analysis, wanted, **options):
    return graph_figure(analysis, graph_view(analysis.model, wanted), **options)


def labels(figure):
    return [note for note in figure.layout.annotations if note.name == "label"]


def trace(figure, name):
    return next(trace for trace in figure.data if trace.name == name)


def box(note, width):
    """Left, top, right and bottom, in pixels."""
    lines = [html.unescape(line).strip("\u2068\u2069") for line in note.text.split("<br>")]
    across, down = CHARACTER_WIDTH * max(map(len, lines)), LINE_HEIGHT * len(lines)
    left = note.x * width + note.xshift - across * (note.xanchor == "right")
    return left, note.y - down / 2, left + across, note.y + down / 2


@pytest.mark.parametrize("width", [340, 600])
@pytest.mark.parametrize("make", [analyses.awkward, analyses.all_linked, analyses.wide])
def test_no_label_is_clipped_or_touches_a_line_or_another_label(make, width):
    model = make().model
    busiest = max(model.variables_, key=model.graph_.degree)
    whole = Wanted(opened=frozenset(model.groups_), least=0.0, most=1000)
    for wanted in (Wanted(), whole, Wanted(around=busiest)):
        figure = drawn(make(), wanted, width=width, everything=True)
        boxes = [box(note, width) for note in labels(figure)]
        assert len(boxes) > 1
        for one, other in combinations(boxes, 2):
            assert (
                max(one[0] - other[2], other[0] - one[2], one[1] - other[3], other[1] - one[3]) >= 0
            )
        x, y = np.hstack([(line.x, line.y) for line in figure.data if line.mode == "lines"])
        assert np.nanmax(x) < 1
        for left, top, right, bottom in boxes:
            assert 0 <= left < right <= width
            assert 0 <= top < bottom <= figure.layout.yaxis.range[0]
            assert not ((left < x * width) & (x * width < right) & (top < y) & (y < bottom)).any()


@pytest.mark.parametrize("make", [analyses.all_linked, analyses.wide])
def test_the_first_picture_fits_a_screen_and_says_what_it_leaves_out(make):
    figure = drawn(make(), Wanted())
    assert figure.layout.height <= ABOVE_THE_FOLD
    assert figure.layout.annotations[0].text == tally(graph_view(make().model, Wanted()))
    assert list(trace(figure, "groups").text) != []


def test_a_shelf_that_is_cut_short_says_so_and_keeps_the_selected_variable():
    model = analyses.wide().model
    last = model.importance_[model.causal_].idxmin()
    figure = drawn(analyses.wide(), Wanted(), selected=(last,))
    assert last in [note.text for note in labels(figure)]
    assert f"of {model.causal_.sum()} listed" in str(figure.layout.annotations)


def test_zoom_keeps_the_selected_variable_in_sight():
    for name in analyses.clinic().model.variables_[:4]:
        figure = drawn(analyses.clinic(), Wanted(), selected=(name,), zoom=4)
        label = next(note for note in labels(figure) if note.text == name)
        (left, right), (bottom, top) = figure.layout.xaxis.range, figure.layout.yaxis.range
        assert right - left == pytest.approx(0.25)
        assert left < label.x < right
        assert top < label.y < bottom
