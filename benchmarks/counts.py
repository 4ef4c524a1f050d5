"""A time counts only if the work was right: what came out is checked against what went in."""

import json

import pandas as pd

from eel_core.knowledge.clinical import BESIDE_THE_FIT


def check_counts(what, found, expected):
    """Stop the measurement unless every count is as expected."""
    wrong = [
        f"{found[name]:,} {name}, not {count:,}"
        for name, count in expected.items()
        if found[name] != count
    ]
    if wrong:
        raise SystemExit(f"WRONG COUNTS. {what} has {'; '.join(wrong)}.")


def cohort_counts(cohort):
    """The fitted patients and cases, and the cells that were recorded and not imputed."""
    return {
        "patients": cohort.report.rows_used,
        "cases": cohort.report.cases_used,
        "cells": int((cohort.measurements.notna() & ~cohort.imputed).to_numpy().sum()),
    }


def check_run(folder, is_case, measurements):
    """The results of `eel run` in this folder must cover every patient and measurement.

    A sign is accounted for, though it has no values.
    """
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    values = pd.read_csv(folder / "shapley.csv", index_col=0)
    beside = sum(role in BESIDE_THE_FIT for role in summary["roles"].values())
    check_counts(
        "The run",
        {
            "patients": summary["rows_used"],
            "cases": summary["cases_used"],
            "cells": values.count().sum() + beside * len(values),
        },
        {"patients": len(is_case), "cases": is_case.sum(), "cells": len(is_case) * measurements},
    )
    return values.shape
