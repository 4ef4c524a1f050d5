"""The Analysis page without a browser, and a table that the clinical map knows."""

import numpy as np
import pandas as pd

from eel_app.data import editing
from eel_app.visit.state import File
from tests.app.pages import arrive
from tests.cohort.tables import csv_bytes


def anaemia(rows=500, seed=0):
    """Iron and the kidneys cause it, red cell size follows iron, and `v7` is CRP."""
    rng = np.random.default_rng(seed)
    iron, kidney, cells, serum, inflamed = rng.normal(size=(5, rows))
    frame = pd.DataFrame(
        {
            "age": rng.integers(20, 80, rows),
            "ferritin": 70 * np.exp(0.8 * iron),
            "serum iron": 85 * np.exp(0.25 * iron + 0.2 * serum),
            "creatinine": 0.9 * np.exp(0.25 * kidney),
            "MCV": 89 + 3 * iron + 3 * cells,
            "v7": 2 * np.exp(0.7 * inflamed),
            "gout": rng.integers(0, 2, rows),
            "anaemia": (1.3 * kidney - 1.8 * iron - 1 > rng.logistic(size=rows)).astype(int),
        }
    )
    return frame.round(2)


def upload(visit, frame, name="ward.csv"):
    editing.receive_files(visit, [File(name, csv_bytes(frame))])
    if "anaemia" in frame and "ill" not in frame:
        editing.change(visit, diagnosis="anaemia", disease=("1",))
    return visit


def page_with(frame):
    app = arrive("Analysis")
    visit = upload(app.session_state["visit"], frame)
    return app.run(), visit


def on_tab(app, name):
    app.session_state["analysis_tab"] = name
    return app.run()
