"""Rows that are one patient: within a cohort, or in two that should have none in common."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from eel_core.basics.arrays import Flags, Integers
from eel_core.cohort.build import Cohort

_CROWDING = 20
"""How many times more often rows may coincide than they would if the columns were unrelated."""
_NUMBERED = r" \(\d+\)$"


def people(cohort: Cohort) -> Integers:
    """A number for each row, which rows share if they have one id or are copies of each other."""
    rows = np.arange(len(cohort.diagnosis))
    ends = []
    for keys in (pd.factorize(written_ids(cohort))[0], _records(as_recorded(cohort))):
        firsts, codes = np.unique(keys, return_index=True, return_inverse=True)[1:]
        ends.append(firsts[codes])
    links = (np.ones(2 * len(rows)), (np.tile(rows, 2), np.concatenate(ends)))
    return connected_components(coo_array(links, (len(rows), len(rows))), directed=False)[1]


def copies_in(fitted: Cohort, other: Cohort) -> Flags:
    """The rows of `other` that have all the measurements of a row that was fitted."""
    ours, theirs = as_recorded(fitted)[fitted.fitted], as_recorded(other)
    measured = theirs.columns[theirs.notna().any()]
    both = pd.concat([ours[measured], theirs[measured]], ignore_index=True)
    records = _records(both)
    return np.isin(records[len(ours) :], records[: len(ours)])


def written_ids(cohort: Cohort) -> pd.Index:
    """The ids without the numbers that tell a patient's rows apart."""
    ids = cohort.diagnosis.index
    kinds = {finding.kind for finding in cohort.report.findings}
    return ids.str.replace(_NUMBERED, "", regex=True) if kinds & {"repeated ids", "visits"} else ids


def as_recorded(cohort: Cohort) -> pd.DataFrame:
    """The measurements in the model's units, with a gap again wherever one was imputed."""
    if not cohort.imputed.any(axis=None):
        return cohort.measurements
    return cohort.measurements.mask(cohort.imputed)


def _records(measurements: pd.DataFrame) -> Integers:
    """A number that equal rows share, unless different patients could as well be so alike."""
    records = pd.factorize(pd.util.hash_pandas_object(measurements, index=False))[0]
    sizes = np.bincount(records)[records]
    if not len(repeated := np.flatnonzero(sizes > 1)):
        return records
    # How many others would equal each such row, if the columns were unrelated.
    expected = np.full(len(repeated), float(len(records)))
    for _, values in measurements.items():
        codes = pd.factorize(values, use_na_sentinel=False)[0]
        expected *= np.bincount(codes)[codes[repeated]] / len(codes)
    by_chance = repeated[_CROWDING * expected >= len(repeated) / len(records)]
    records[by_chance] = len(records) + by_chance
    return records
