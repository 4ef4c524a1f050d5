"""Filling gaps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats, Integers

_RIDGE = 1e-4
_TOLERANCE = 1e-4
_MOST_ROUNDS = 30
_MOST_ROWS = 20_000
_ROWS_IN_CACHE = 4096
_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Imputer:
    """A multivariate normal, fitted by expectation-maximisation, that fills a patient's gaps.

    It never sees the diagnosis, so a filled value cannot give that away. `scale` is each column's
    standard deviation, and `precision` the inverse of their correlation matrix.
    """

    mean: Floats
    scale: Floats
    precision: Floats

    def fill(self, values: Floats) -> Floats:
        """A rows-by-columns array with each NaN replaced by its conditional mean."""
        expected, _ = _expect((values - self.mean) / self.scale, self.precision)
        return np.where(np.isnan(values), self.mean + self.scale * expected, values)


def encode(measurements: pd.DataFrame) -> Floats:
    """The columns as numbers, with one indicator for each level of a category. Gaps stay NaN."""
    blocks = []
    for _, values in measurements.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            codes = values.cat.codes.to_numpy()
            indicators = (codes == np.arange(len(values.cat.categories))[:, None]).astype(float)
            indicators[:, codes < 0] = np.nan
            blocks.append(indicators)
        else:
            blocks.append(values.to_numpy(dtype=float))
    return np.vstack(blocks).T


def fit_imputer(values: Floats) -> Imputer:
    """The model for a rows-by-columns array with NaN in its gaps."""
    if not np.isnan(values).any():
        return _fit_complete(values)
    centre, spread, sums = _moments(values)
    if len(values) > _MOST_ROWS:
        # Evenly through the rows' sums, which no order of rows or columns changes.
        order = np.argsort(sums.round(9))
        values = values[order[:: len(order) // _MOST_ROWS + 1]]
    standard = (values - centre) / spread
    identity = np.eye(values.shape[1])
    mean, covariance = np.zeros(len(identity)), identity
    for _ in range(_MOST_ROUNDS):
        expected, conditional = _expect(standard - mean, np.linalg.inv(covariance))
        shift = expected.mean(axis=0)
        mean, previous = mean + shift, covariance
        covariance = (expected.T @ expected + conditional) / len(expected) - np.outer(shift, shift)
        covariance += _RIDGE * identity
        if not conditional.any() or np.abs(covariance - previous).max() < _TOLERANCE:
            break
    return Imputer(centre + spread * mean, spread, np.linalg.inv(covariance))


def _moments(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Each column's mean and spread, and each row's standardised sum, without copying the table."""
    centre, spread = np.empty((2, values.shape[1]))
    sums, centred = np.zeros(len(values)), np.empty(len(values))
    for place, column in enumerate(values.T):
        gaps = np.flatnonzero(np.isnan(column))
        centred[:] = column
        centred[gaps] = 0
        centre[place] = centred.sum() / (len(column) - len(gaps))
        centred -= centre[place]
        centred[gaps] = 0
        spread[place] = np.sqrt(centred @ centred / (len(column) - len(gaps))) or 1
        centred /= spread[place]
        sums += centred
    return centre, spread, sums


def _fit_complete(values: Floats) -> Imputer:
    """Without gaps there is nothing to iterate."""
    mean = values.mean(axis=0)
    covariance = np.zeros((len(mean), len(mean)))
    for start in range(0, len(values), _ROWS_IN_CACHE):
        centred = values[start : start + _ROWS_IN_CACHE] - mean
        covariance += centred.T @ centred / len(values)
    spread = np.sqrt(covariance.diagonal())
    spread[spread == 0] = 1
    correlation = covariance / np.outer(spread, spread)
    return Imputer(mean, spread, np.linalg.inv(correlation + _RIDGE * np.eye(len(mean))))


def _expect(centred: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """The rows with E(x_m | x_o) = -inv(P_mm) P_mo x_o, and the sum of their inv(P_mm)."""
    expected = np.where(np.isnan(centred), 0.0, centred)
    conditional = np.zeros_like(precision)
    for rows, gaps in _batches(centred):
        block = gaps[:, :, None], gaps[:, None, :]
        covariances = np.linalg.inv(precision[block])
        pull = np.take_along_axis(expected[rows] @ precision, gaps, axis=1)
        expected[rows[:, None], gaps] = -np.einsum("rab,rb->ra", covariances, pull)
        np.add.at(conditional, block, covariances)
    return expected, conditional


def _batches(values: Floats) -> Iterator[tuple[Integers, Integers]]:
    """Rows that have equally many gaps, with the columns of each row's gaps."""
    missing = np.isnan(values)
    counts = missing.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        step = max(_CELLS_AT_ONCE // (count * values.shape[1]), 1)
        for start in range(0, len(alike), step):
            rows = alike[start : start + step]
            yield rows, np.nonzero(missing[rows])[1].reshape(len(rows), count)
