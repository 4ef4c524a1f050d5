"""What the other methods share: EEL's interface, standardisation, and linear error terms."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from eel_core.attribution.regression import fit_logistic
from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.errors import InputError
from eel_core.basics.progress import Progress, silent


class Method(ABC):
    """Subclasses see standardised measurements of shape (patients, variables)."""

    def __init__(self, random_state: int = 0) -> None:
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, progress: Progress = silent) -> Self:
        """Fit to measurements in any units and a diagnosis of 0 and 1."""
        measurements, diagnosis = pd.DataFrame(X).astype(np.float64), np.asarray(y)
        _check(measurements, diagnosis)
        self._mean, self._spread = measurements.mean(), measurements.std(ddof=0)
        self._fit(self._standardise(measurements), diagnosis == 1, progress)
        return self

    def shapley_values(self, X: ArrayLike) -> pd.DataFrame:
        """Patients x variables, for any rows. The larger a value, the likelier a root cause."""
        measurements = pd.DataFrame(X)
        values = self._values(self._standardise(measurements))
        return pd.DataFrame(values, measurements.index, self._mean.index)

    def _standardise(self, measurements: pd.DataFrame) -> Floats:
        return ((measurements[self._mean.index] - self._mean) / self._spread).to_numpy(np.float64)

    @abstractmethod
    def _fit(self, design: Floats, cases: Flags, progress: Progress) -> None: ...

    @abstractmethod
    def _values(self, design: Floats) -> Floats: ...


class ErrorMethod(Method):
    """Proposition 1: a value is an error term times its logistic coefficient."""

    @abstractmethod
    def _unmixing(self, design: Floats, cases: Flags, progress: Progress) -> Floats:
        """The errors are design @ unmixing. A column of zeros leaves its variable out."""

    def _fit(self, design: Floats, cases: Flags, progress: Progress) -> None:
        unmixing = self._unmixing(design, cases, progress)
        kept = unmixing.any(axis=0)
        self._weights = np.zeros_like(unmixing)
        scaled = unmixing[:, kept] / (design @ unmixing[:, kept]).std(axis=0)
        outcome = fit_logistic(design @ scaled, cases.astype(np.float64))
        self._weights[:, kept] = scaled * outcome.coefficients

    def _values(self, design: Floats) -> Floats:
        return design @ self._weights


def _check(measurements: pd.DataFrame, diagnosis: np.ndarray) -> None:
    if diagnosis.shape != (len(measurements),) or not np.isin(diagnosis, (0, 1)).all():
        raise InputError("These methods need a diagnosis of 0 or 1 for every patient.")
    cases = int(diagnosis.sum())
    if min(cases, len(diagnosis) - cases) < 2:
        raise InputError(
            f"There are {cases} cases and {len(diagnosis) - cases} controls. "
            "These methods need at least two of each."
        )
    values = measurements.to_numpy()
    if not np.isfinite(values).all():
        raise InputError("A measurement is missing or infinite. Fill it in or leave its row out.")
    if (
        len(values) < max(values.shape[1] + 2, 5)
        or not np.ptp(values, axis=0).all()
        or np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(values.T)))[0] < 1e-12
    ):
        raise InputError(
            "There are too few patients, or a measurement is constant or follows exactly from "
            "others. Add patients or leave that measurement out."
        )
