"""Small simulated tables, and short ways to read them."""

import io
from pathlib import Path

import numpy as np
import pandas as pd

from eel_core.cohort import CohortSettings, ReadOptions, build_cohort, read_table, table_from_frame

SAMPLES = Path(__file__).with_name("samples")


def ward(rows=120, seed=0):
    """Patients for whom no check has anything to say."""
    random = np.random.default_rng(seed)
    glucose = random.uniform(70, 160, rows)
    return pd.DataFrame(
        {
            "id": [f"{7 * row + 3:05d}" for row in range(rows)],
            "glucose": glucose.round(1),
            "insulin": (glucose / 10 + random.uniform(0, 8, rows)).round(2),
            "ferritin": random.uniform(500, 3000, rows).round(2),
            "sodium": random.uniform(130, 150, rows).round(1),
            "ill": np.where(glucose + random.normal(0, 25, rows) > 115, "yes", "no"),
        }
    )


def mixed_ward(rows=300, seed=0):
    """The ward, with each kind of category and a count that is mostly zero. Smoking does harm."""
    random = np.random.default_rng(seed + 1)
    frame = ward(rows, seed)
    smokes = random.random(rows) < 0.4
    ill = frame.pop("ill").mask(smokes & (random.random(rows) < 0.6), "yes")
    return frame.assign(
        smoker=np.where(smokes, "yes", "no"),
        cigarettes=smokes * random.integers(10, 41, rows),
        pain=random.choice(["none", "mild", "severe"], rows),
        blood=random.choice(["A", "B", "O"], rows),
        anaemia=random.integers(0, 2, rows),
        ecog=random.integers(0, 4, rows),
        ill=ill,
    )


def followed(name="stint"):
    """Simulated patients, watched until they fall ill or the study ends."""
    random = np.random.default_rng(5)
    onset, end = random.exponential(1500, 300), random.uniform(900, 2000, 300)
    frame = ward(300).assign(ill=(onset < end).astype(int))
    return frame.assign(**{name: np.ceil(np.minimum(onset, end))})


def sample_frame():
    """What the files in samples/ hold. No test dependency can write their formats."""
    row = np.arange(12)
    return pd.DataFrame(
        {
            "id": [f"{number:03d}" for number in row + 1],
            "glucose": np.where(row == 4, np.nan, 80.25 + row * 37 % 50),
            "ill": np.where(row % 3, "no", "yes"),
        }
    )


def csv_bytes(frame, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options).encode()


def workbook_bytes(**sheets):
    """An .xlsx file. A sheet is a data frame, or a list of rows."""
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, cells in sheets.items():
            header = isinstance(cells, pd.DataFrame)
            pd.DataFrame(cells).to_excel(writer, sheet_name=name, index=False, header=header)
    return buffer.getvalue()


def read(text, **options):
    return read_table(text.encode() if isinstance(text, str) else text, "t", ReadOptions(**options))


def cohort_of(frame, diagnosis="ill", **settings):
    return build_cohort(table_from_frame(frame), CohortSettings(diagnosis, **settings))


def findings_of(cohort, kind):
    return [finding for finding in cohort.report.findings if finding.kind == kind]


def said(table):
    return " ".join(map(str, table.findings))
