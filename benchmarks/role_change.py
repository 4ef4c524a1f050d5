"""A change of role on the Data page, for the simulated table of `csv_loading`.

Run `python -m benchmarks.role_change`. A time covers the cohort and the overview.
"""

import argparse
import io
from dataclasses import replace

import pandas as pd

from benchmarks.counts import check_counts, cohort_counts
from benchmarks.csv_loading import (
    check_table,
    clean_csv,
    timed,
    with_faults,
    written_counts,
)
from eel_app.data import editing
from eel_app.data.overview import overview
from eel_app.visit.state import File, Visit
from eel_core.cohort import build_cohort
from eel_core.cohort.roles import with_role

CHANGES = (
    ("v3", "ignored"),
    ("v4", "background"),
    ("v3", "measurement"),
    ("v5", "time"),
    ("v5", "measurement"),
    ("id", "ignored"),
    ("id", "id"),
)


def change(visit, name, role):
    editing.set_cohort(visit, with_role(visit.table, visit.settings.cohort, name, role))
    assert not overview(visit, visit.table).refusal


def uploaded(data, method, missing):
    visit = Visit()
    editing.receive_files(visit, [File("simulated.csv", data)])
    visit.settings = replace(visit.settings, method=replace(visit.settings.method, method=method))
    editing.change(visit, missing=missing)
    overview(visit, visit.table)
    return visit


def check_cohort(title, visit, data, missing):
    """After all the changes, the cohort must be the one that pandas finds in the file."""
    frame = pd.read_csv(io.BytesIO(data), index_col="id", low_memory=False)
    cells = frame.drop(columns="ill")
    recorded = cells.notna()
    for name, column in cells.select_dtypes("str").items():
        recorded[name] &= ~column.str.contains("x")
    used = recorded.all(axis=1) | (missing == "impute")
    expected = {
        "patients": used.sum(),
        "cases": frame.ill[used].sum(),
        "cells": recorded[used].sum().sum(),
    }
    cohort = build_cohort(visit.table, visit.settings.cohort)
    check_counts(f"The cohort ({title})", cohort_counts(cohort), expected)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=100)
    clean = clean_csv(parser.parse_args().megabytes)
    faulty = with_faults(clean)
    for title, data, method, missing in (
        ("clean, auto", clean, "auto", "complete"),
        ("clean, refined", clean, "refined", "complete"),
        ("gaps, typos and limits, auto", faulty, "auto", "complete"),
        ("the same, imputed", faulty, "auto", "impute"),
    ):
        visit = uploaded(data, method, missing)
        print(f"{title}: {len(visit.table):,} rows")
        for name, role in CHANGES:
            seconds, cpu = timed(change, visit, name, role)
            print(f"  {name} to {role}: {seconds:.2f} s (CPU {cpu:.2f} s; target: under 1 s)")
        check_table(title, visit.table, written_counts(data))
        check_cohort(title, visit, data, missing)


if __name__ == "__main__":
    main()
