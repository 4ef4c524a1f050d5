"""One patient's pathway: boxes for the measurements, and bands as wide as what flows along them."""

import textwrap
from typing import Any

import numpy as np
import plotly.graph_objects as go

from eel_core.answers.pathway.route import MAP, Band, Box, Pathway
from eel_core.answers.wording import shortened
from eel_core.basics import text
from eel_core.basics.arrays import Floats
from eel_core.figures.pathway_layout import HEAD, Layout, lay_out
from eel_core.figures.theme import FONT_SIZE, Palette, palette, style, translucent
from eel_core.model.pathway import DATA, OPEN, ORDER

_REST = "Everything else"
_THIN = 0.04  # of the widest band
_CHARACTER, _BOLD, _LINE, _KEY_ROW = 6.9, 1.1, 17, 22  # pixels, but for the bold's ratio
_BASES = {
    DATA: "The data support this direction.",
    ORDER: "This direction is assumed in the order that was set.",
    MAP: "This direction is assumed from the clinical map.",
    OPEN: "Unsettled: it may run either way,<br>or come from a hidden cause.",
}
_KEYS = {
    "raises": "Raises (+)",
    "lowers": "Lowers (\N{MINUS SIGN})",
    OPEN: "Unsettled link (stripes or dots)",
    "linked": "Predictive only",
}


def pathway_figure(pathway: Pathway, dark: bool = False, width: int = 900) -> go.Figure:
    """Left to right, or top to bottom where `width` is too little. The pathway must have boxes."""
    colours, answer = palette(dark), pathway.answer
    boxes, bands = _drawn(pathway)
    places = {box.name: place for place, box in enumerate(boxes)} | {None: len(boxes)}
    edges = [(places[band.source], places[band.target], abs(band.value)) for band in bands]
    said = [*(_box_lines(pathway, box) for box in boxes), _outcome_lines(pathway)]
    layout = lay_out(
        len(said), edges, width, lambda box, room: 10 + _LINE * len(_wrapped(said, box, room))
    )
    labels = {box.name: box.label for box in boxes} | {None: pathway.outcome}
    traces, notes = [], []
    for band, line, size in zip(bands, layout.lines, layout.widths, strict=True):
        traces.append(_band(band, line, size, colours))
        if band.value:
            notes.append(_number(answer.signed(band.value), line[0], colours))
    for place, (left, top, right, bottom) in enumerate(layout.boxes):
        is_outcome = place == len(boxes)
        dashed = not (is_outcome or boxes[place].settled)
        traces.append(_frame([left, top, right, bottom], colours, dashed, is_outcome))
        words = "<br>".join(_wrapped(said, place, right - left))
        notes.append(_note((left + right) / 2, (top + bottom) / 2, words, xanchor="center"))
    traces.append(_hovers(pathway, boxes, bands, labels, layout))
    samples, names, rows = _key(boxes, bands, colours, width, layout.height + 18)
    height = layout.height + 10 + _KEY_ROW * rows
    figure = style(go.Figure([*traces, *samples]), dark, round(height))
    return figure.update_layout(
        annotations=[*notes, *names],
        showlegend=False,
        margin={"l": 0, "r": 0, "t": 0, "b": 0},
        xaxis={"visible": False, "range": [0, width], "constrain": "domain"},
        yaxis={"visible": False, "range": [height, 0], "scaleanchor": "x", "constrain": "domain"},
    )


def _drawn(pathway: Pathway) -> tuple[list[Box], list[Band]]:
    """A thin band to the outcome is left out, unless it is its box's only way there."""
    boxes, least = list(pathway.boxes), _THIN * max(abs(band.value) for band in pathway.bands)
    onward = {band.source for band in pathway.bands if band.target is not None}
    bands = [
        band
        for band in pathway.bands
        if band.target is not None or band.source not in onward or abs(band.value) > least
    ]
    bands += [Band(first, second, 0.0, OPEN) for first, second in pathway.links]
    if abs(pathway.rest) > least:
        name = max((box.name for box in boxes), key=len) + _REST
        boxes.append(Box(name, _REST, "", pathway.rest, settled=True))
        bands.append(Band(name, None, pathway.rest, ""))
    return boxes, bands


def _band(band: Band, line: Floats, size: float, colours: Palette) -> go.Scatter:
    if not band.value:
        return _outline(line, {"color": colours.neutral, "width": 2, "dash": "dot"})
    colour = colours.raises if band.value > 0 else colours.lowers
    return _ribbon(line, size, colour if band.basis else colours.neutral, band.value, band.basis)


def _ribbon(line: Floats, size: float, colour: str, value: float, basis: str) -> go.Scatter:
    """Solid if it raises and hollow if it lowers. An open link is striped, and has no head."""
    is_open, tip, line = basis == OPEN, line[-1], line.copy()
    if not is_open:
        line[-1, 0] -= HEAD * np.sign(line[-1, 0] - line[-2, 0])
    steps = np.diff(line, axis=0)
    steps /= np.maximum(np.hypot(*steps.T), 1e-9)[:, None]
    along = np.concatenate([steps[:1], steps[:-1] + steps[1:], steps[-1:]])
    side = along[:, ::-1] * [1, -1] / np.maximum(np.hypot(*along.T), 1e-9)[:, None]
    barb = side[-1] * (size / 2 + 3.5)
    head = np.empty((0, 2)) if is_open else [line[-1] + barb, tip, line[-1] - barb]
    points = np.concatenate([line + side * size / 2, head, (line - side * size / 2)[::-1]])
    fill: dict[str, Any] = {"fillcolor": translucent(colour, 0.8 if value > 0 else 0.14)}
    if is_open:
        stripes = {"shape": "/", "size": 7, "solidity": 0.5 if value > 0 else 0.15}
        fill = {"fillcolor": translucent(colour, 0), "fillpattern": stripes | {"fgcolor": colour}}
    edge = {"color": colour, "width": 1.2, "dash": "dot" if is_open else "solid"}
    return _outline(np.concatenate([points, points[:1]]), edge, fill="toself", **fill)


def _frame(corners: Any, colours: Palette, dashed: bool, outcome: bool = False) -> go.Scatter:
    points = np.array(corners)[[[0, 1], [2, 1], [2, 3], [0, 3], [0, 1]]]
    edge = {"color": colours.neutral, "width": 1.3 + outcome, "dash": "5px,4px" if dashed else None}
    shade = translucent(colours.neutral, 0.2 if outcome else 0.07)
    return _outline(points, edge, fill="toself", fillcolor=shade)


def _outline(points: Floats, line: dict[str, Any], **fill: Any) -> go.Scatter:
    x, y = points.round(1).T.tolist()
    return go.Scatter(x=x, y=y, mode="lines", line=line, hoverinfo="skip", **fill)


def _note(x: float, y: float, words: str, **more: Any) -> dict[str, Any]:
    place = {"x": x, "y": y, "xanchor": "left", "yanchor": "middle", "borderpad": 0}
    return place | {"text": words, "showarrow": False, "font": {"size": FONT_SIZE - 1}} | more


def _number(words: str, start: Floats, colours: Palette) -> dict[str, Any]:
    paper = translucent(colours.background, 0.85)
    # Not the theme's ink, which follows a change of theme before this paper does.
    font = {"size": FONT_SIZE - 2, "color": "white" if colours == palette(True) else "black"}
    return _note(start[0] + 3, start[1], words, bgcolor=paper, font=font, height=14)


def _wrapped(said: list[list[str]], box: int, room: float) -> list[str]:
    """A box's title and its other lines, escaped, each broken once if it must be."""
    lines = []
    for place, line in enumerate(said[box]):
        sizes = [2.0 if ord(each) > 0x2E7F else 1.35 if each.isupper() else 1.0 for each in line]
        fits = int((room - 8) / _CHARACTER / np.mean(sizes) / (1 if place else _BOLD) + 1e-6)
        for length in range(2 * fits, fits - 1, -1):
            short = shortened(line, length, [each[0] for each in said] * (not place))
            if len(parts := textwrap.wrap(short, fits)) <= 2:
                break
        lines += [text.plotly(each) if place else f"<b>{text.plotly(each)}</b>" for each in parts]
    return lines


def _box_lines(pathway: Pathway, box: Box) -> list[str]:
    own = f"{pathway.answer.signed(box.value)} starts here"
    return [box.label, box.reading, own] if box.reading else [box.label]


def _outcome_lines(pathway: Pathway) -> list[str]:
    answer, name = pathway.answer, pathway.outcome
    level = f"this patient: {answer.level(answer.total)}"
    name = f"{'Predicted' if answer.continuous else 'Risk of'} {name}"
    return [name + answer.scale.by, level, f"typical: {answer.level(answer.start)}"]


def _hovers(
    pathway: Pathway, boxes: list[Box], bands: list[Band], labels: dict[Any, str], layout: Layout
) -> go.Scatter:
    signed, points, said = pathway.answer.signed, [], []
    for band, line in zip(bands, layout.lines, strict=True):
        source, target = (text.plotly(labels[each]) for each in (band.source, band.target))
        lines = [f"<b>{source} {'and' if band.basis == OPEN else 'to'} {target}</b>"]
        lines += [signed(band.value)] * bool(band.value) + [_BASES.get(band.basis, "")]
        if abs(band.gathered) > _THIN * abs(band.value):
            lines.append(f"Of this, {signed(band.gathered)} takes routes that are not drawn.")
        points += [line[0] + [20, 0], line[len(line) // 2], line[-1]]
        said += ["<br>".join(filter(None, lines))] * 3
    for box, corners in zip(boxes, layout.boxes, strict=False):
        points.append((corners[:2] + corners[2:]) / 2)
        said.append(f"<b>{text.plotly(box.label)}</b><br>{text.plotly(box.reading)}")
    x, y = np.array(points).round(1).T.tolist()
    marker = {"size": 30, "opacity": 0, "color": palette().neutral}
    return go.Scatter(x=x, y=y, mode="markers", marker=marker, hovertext=said, hoverinfo="text")


def _key(
    boxes: list[Box], bands: list[Band], colours: Palette, width: int, top: float
) -> tuple[list[go.Scatter], list[dict[str, Any]], int]:
    """A sample and a name for each kind of mark that is drawn, and how many rows they take."""
    used = {
        "raises": any(band.value > 0 for band in bands),
        "lowers": any(band.value < 0 for band in bands),
        OPEN: any(band.basis == OPEN for band in bands),
        "linked": not all(box.settled for box in boxes),
    }
    hues = {"raises": colours.raises, "lowers": colours.lowers, OPEN: colours.neutral}
    traces, notes, x, row = [], [], 2.0, 0
    for kind in filter(used.get, _KEYS):
        room = 44 + _CHARACTER * len(_KEYS[kind])
        if x + room > width:
            x, row = 2.0, row + 1
        y = top + row * _KEY_ROW
        if kind in hues:
            line = np.array([[x, y], [x + 28, y]])
            traces.append(_ribbon(line, 8, hues[kind], -1 if kind == "lowers" else 1, kind))
        else:
            traces.append(_frame([x, y - 7, x + 28, y + 7], colours, dashed=True))
        notes.append(_note(x + 33, y, _KEYS[kind]))
        x += room + 6
    return traces, notes, row + 1
