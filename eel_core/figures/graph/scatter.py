"""The patients behind one link of the graph."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from eel_core.analysis import Analysis
from eel_core.answers.cohort.summary import evenly, rows_of
from eel_core.answers.measured import spoken
from eel_core.basics.arrays import Floats
from eel_core.estimator import EEL
from eel_core.figures import rows
from eel_core.figures.theme import palette, style, translucent

_SCATTER_PATIENTS = 1000
_MOST_LEVELS = 10
_TERMS = "What is left of each, once its causes are taken out"


def term_scatter(analysis: Analysis, first: str, second: str, dark: bool = False) -> go.Figure:
    """Two linked variables against each other. Needs the patient rows.

    Terms that are averaged over explanations have much of the link taken out of them, so there the
    measurements show it better.
    """
    model, explanation = analysis.model, rows_of(analysis)[1]
    sample = evenly(len(explanation.terms), _SCATTER_PATIENTS)
    cells = explanation.terms.iloc[sample]
    if not model.straight_:
        cells = analysis.recipe.original_units(explanation.measurements.iloc[sample])
    (x, across), (y, up) = (
        (cells[name], {}) if model.straight_ else _placed(model, cells[name], seed)
        for seed, name in enumerate((first, second))
    )
    figure = go.Figure()
    figure.add_scatter(
        x=np.asarray(x, np.float32),
        y=np.asarray(y, np.float32),
        mode="markers",
        marker={"color": translucent(palette(dark).predictive, 0.45), "size": 5},
        hoverinfo="skip",
    )
    titles = [analysis.recipe.label(name) for name in (first, second)]
    figure.update_layout(
        xaxis={"title": rows.name(titles[0], among=titles), "zeroline": False} | across,
        yaxis={"title": rows.name(titles[1], 26, titles), "zeroline": False} | up,
        title={
            "text": _TERMS if model.straight_ else "As measured",
            "font": {"size": 13},
            "x": 0.5,
        },
        margin={"t": 24},
    )
    return style(figure, dark, height=260)


def _placed(model: EEL, values: pd.Series, seed: int) -> tuple[Floats, dict[str, object]]:
    """Where values stand on an axis, and that axis. Patients who share a level are spread out."""
    name = str(values.name)
    if name not in model.levels_ and values.nunique() > _MOST_LEVELS:
        wide = values.min() > 0 and values.max() > 20 * values.min()
        return values.to_numpy(float), {"type": "log", "dtick": 1} if wide else {}
    codes, levels = pd.factorize(values, sort=True)
    labels = [rows.name(spoken(model, name, level), 12) for level in levels]
    jitter = np.random.default_rng(seed).uniform(-0.3, 0.3, len(codes))
    return codes + jitter, {"tickvals": list(range(len(labels))), "ticktext": labels}
