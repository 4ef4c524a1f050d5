"""The flow of patients, as a paper draws it: who was read, who was lost, and who was analysed."""

import textwrap
from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from eel_core.answers.wording import capitalised
from eel_core.basics.phrases import counted
from eel_core.figures.chart import NO_MARGIN, Chart, stacked, translucent
from eel_core.study.study import FlowStep

_LINE, _PADDING, _GAP, _CHARACTER, _WIDEST = 18, 7, 8, 7.2, 720  # in pixels
_FOOT = 28  # for a page's buttons that save the chart
_KEPT, _LOST = 0.36, 0.42  # of the width: where the left boxes end, and the right ones begin


def flow_figure(flow: Sequence[FlowStep], dark: bool = False, width: int = 900) -> go.Figure:
    """Those who remain run down the left, and those who are lost branch off to the right."""
    chart, span = Chart(dark), min(width, _WIDEST)
    kept, lost, paths = (0.004, _KEPT), (_LOST, 0.996), []
    stem, ink = sum(kept) / 2, {"color": chart.colours.neutral, "width": 1.2}

    def box(words: str, sides: tuple[float, float], top: float) -> float:
        """Returns its bottom."""
        lines = textwrap.wrap(words, int(((sides[1] - sides[0]) * span - _GAP) / _CHARACTER))
        bottom = top + _LINE * len(lines) + 2 * _PADDING
        fill = translucent(chart.colours.lowers, 0.12 if sides is kept else 0.0)
        chart.boxes([(sides[0], top, sides[1], bottom)], ink, fill)
        chart.note(stacked(lines), sum(sides) / 2, (top + bottom) / 2, font={"size": 13})
        return bottom

    steps = [step for step in flow[1:] if step.lost]
    bottom = box(
        f"{counted(flow[0].left, 'patient')} read{', and analysed' * (not steps)}", kept, 1
    )
    for step in steps:
        end = box(f"{capitalised(step.reason)}: {step.lost:,}", lost, bottom + _GAP / 2)
        middle, top = (bottom + _GAP / 2 + end) / 2, end + _GAP / 2
        paths += [[(stem, bottom), (stem, top)], [(stem, middle), (_LOST, middle)]]
        bottom = box(f"{step.left:,} {'analysed' if step is steps[-1] else 'left'}", kept, top)
    if paths:
        chart.lines(map(np.array, paths), ink)
    chart.axis("x", range=[0, width / span], visible=False)
    chart.axis("y", range=[bottom + _FOOT, 0], visible=False)
    return chart.figure(int(bottom) + _FOOT, margin=NO_MARGIN)
