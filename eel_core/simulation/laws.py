"""The distributions from which error terms are drawn. Every one has mean zero."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError

Law = Callable[[np.random.Generator, int], Floats]
"""Draws so many values. A short draw is the start of a longer one from the same generator."""

_FEWEST_DISTINCT = 20


@dataclass(frozen=True)
class Uniform:
    half_width: float = 1.0

    def __call__(self, rng: np.random.Generator, n: int) -> Floats:
        return rng.uniform(-self.half_width, self.half_width, n)


@dataclass(frozen=True)
class Gamma:
    shape: float
    scale: float

    def __call__(self, rng: np.random.Generator, n: int) -> Floats:
        return rng.gamma(self.shape, self.scale, n) - self.shape * self.scale


@dataclass(frozen=True)
class Resampled:
    """Draws with replacement from centred values."""

    values: Floats

    def __call__(self, rng: np.random.Generator, n: int) -> Floats:
        return self.values[(rng.random(n) * len(self.values)).astype(np.int64)]


def _student(rng: np.random.Generator, n: int) -> Floats:
    return rng.standard_t(5, n)


def _gaussian(rng: np.random.Generator, n: int) -> Floats:
    return rng.standard_normal(n)


def _lognormal(rng: np.random.Generator, n: int) -> Floats:
    return rng.lognormal(size=n) - np.exp(0.5)


def _laplace(rng: np.random.Generator, n: int) -> Floats:
    return rng.laplace(size=n)


_CHI_SQUARE_3 = Gamma(shape=1.5, scale=2.0)
_FAMILIES: dict[str, tuple[Law, ...]] = {
    "paper": (_student, _CHI_SQUARE_3, Uniform()),
    "gaussian": (_gaussian,),
    "lognormal": (_lognormal,),
    "laplace": (_laplace,),
}


def named_laws(name: str) -> tuple[Law, ...]:
    """A family of laws by name. "residuals" are those of the real tables in scikit-learn."""
    if name == "residuals":
        from sklearn import datasets

        loaders = (datasets.load_breast_cancer, datasets.load_diabetes, datasets.load_wine)
        return residual_laws(load(as_frame=True).data for load in loaders)
    if name not in _FAMILIES:
        choices = ", ".join([*_FAMILIES, "residuals"])
        raise InputError(f"There are no errors called '{name}'. Choose from {choices}.")
    return _FAMILIES[name]


def residual_laws(tables: Iterable[pd.DataFrame]) -> tuple[Law, ...]:
    """One law for each continuous column: its standardised residuals on the table's others."""
    laws: list[Law] = []
    for table in tables:
        numbers = table.select_dtypes("number")
        numbers = numbers.loc[:, numbers.nunique() >= _FEWEST_DISTINCT].dropna()
        if len(numbers) < _FEWEST_DISTINCT + numbers.shape[1]:
            continue
        centred = (numbers - numbers.mean()).to_numpy(dtype=np.float64)
        for index, column in enumerate(centred.T):
            others = np.delete(centred, index, axis=1)
            residuals = column - others @ np.linalg.lstsq(others, column)[0]
            if residuals.std() > 1e-8 * column.std():
                laws.append(Resampled(residuals / residuals.std()))
    if not laws:
        raise InputError(
            f"No column has {_FEWEST_DISTINCT} different numbers in enough complete rows, so "
            "there are no residuals to draw from. Give a table of continuous measurements."
        )
    return tuple(laws)
