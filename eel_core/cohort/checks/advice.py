"""The checks that only advise, in their order, and the rows that each needs of a large table."""

import zlib
from functools import partial

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Integers
from eel_core.cohort.categories import MOST_STEPS
from eel_core.cohort.checks import dependence, distributions, giveaways, levels, sizes
from eel_core.cohort.options import CohortSettings
from eel_core.cohort.variables import Variables
from eel_core.tables.column_cache import remembered
from eel_core.tables.findings import Finding
from eel_core.tables.sampling import SAMPLE_ROWS, sample_rows
from eel_core.tables.table import Column


def advice(
    variables: Variables,
    fitted: pd.DataFrame,
    keep: Flags,
    rows: Integers,
    settings: CohortSettings,
) -> list[Finding]:
    """`fitted` is in the model's units, and `keep` marks the table's rows that are explained."""
    diagnosis, kind = variables.outcome.diagnosis, settings.outcome
    size = sizes.size_findings(diagnosis[keep & ~np.isnan(diagnosis)], fitted.shape[1], kind)
    keep = keep & ~variables.outcome.further
    columns = {name: variables.assignments[name].column for name in fitted}
    background = list(variables.background)
    some = fitted.iloc[sample_rows(len(fitted))]
    numeric = variables.recorded.select_dtypes("number")
    telling = variables.outcome.sample
    whole = giveaways.giveaway_findings(numeric.iloc[telling], diagnosis[telling], kind)
    outliers = _outliers(variables, numeric, keep, rows, settings.flexible)
    if not settings.flexible:
        return [
            *size,
            *whole,
            *outliers,
            *dependence.near_dependence(some.dropna()),
            *distributions.shape_findings(some.drop(columns=background)),
        ]
    # Skew, ties and computed columns are the flexible method's own business.
    # A rare level is what a sample would miss, so columns of few values are counted in full.
    few = [n for n in fitted if n not in numeric or columns[n].distinct <= 2 * MOST_STEPS]
    counted = few if len(fitted) > SAMPLE_ROWS else list(fitted)
    told = {name for finding in whole for name in finding.columns}
    others = variables.recorded[[name for name in counted if name not in told]]
    kept = np.flatnonzero(keep)
    return [
        *levels.kind_findings(some.drop(columns=background), columns),
        *size,
        *whole,
        *giveaways.telling_level_findings(others, diagnosis, kind),
        *levels.level_findings(fitted[counted], columns),
        *outliers,
        *distributions.recording_findings(
            numeric.drop(columns=background, errors="ignore").iloc[kept[sample_rows(len(kept))]],
            columns,
        ),
    ]


def _outliers(
    variables: Variables, numeric: pd.DataFrame, keep: Flags, rows: Integers, flexible: bool
) -> list[Finding]:
    """One wild value matters, so every row is searched."""
    if len(keep) > SAMPLE_ROWS:
        # Also the rows that gaps cost, so that the answer outlasts a change to another column.
        keep = ~variables.outcome.further

    def search(column: Column) -> list[Finding]:
        values = numeric.loc[keep, [column.name]]
        if flexible:
            values = distributions.without_true_zeros(values, {column.name: column})
        return distributions.outlier_findings(values, rows[keep])

    key = flexible, zlib.crc32(np.packbits(keep).tobytes())
    columns = [variables.assignments[name].column for name in sorted(numeric)]
    return [
        finding
        for column in columns
        for finding in remembered(column, "outliers", key, partial(search, column))
    ]
