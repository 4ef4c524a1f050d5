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
class Standard:
    """A distribution of numpy's `Generator`, less its mean, and then scaled."""

    name: str
    parameters: tuple[float, ...] = ()
    mean: float = 0.0
    scale: float = 1.0

    def __call__(self, rng: np.random.Generator, n: int) -> Floats:
        return (getattr(rng, self.name)(*self.parameters, size=n) - self.mean) * self.scale


def uniform(half_width: float) -> Law:
    return Standard("uniform", (-half_width, half_width))


def gamma(shape: float, scale: float) -> Law:
    return Standard("gamma", (shape, scale), mean=shape * scale)


@dataclass(frozen=True)
class Resampled:
    """Draws with replacement from centred values."""

    values: Floats

    def __call__(self, rng: np.random.Generator, n: int) -> Floats:
        return self.values[(rng.random(n) * len(self.values)).astype(np.int64)]


@dataclass(frozen=True)
class IndependentSources:
    """Each source has its own law and random stream, so a small cohort starts a larger one."""

    laws: tuple[Law, ...]
    seed: int

    def __call__(self, n: int) -> Floats:
        sources = np.empty((n, len(self.laws)), order="F")
        for index, law in enumerate(self.laws):
            sources[:, index] = law(np.random.default_rng([self.seed, index]), n)
        return sources


_FAMILIES: dict[str, tuple[Law, ...]] = {
    "paper": (Standard("standard_t", (5,)), gamma(1.5, 2.0), uniform(1.0)),  # gamma: chi-square(3)
    "gaussian": (Standard("standard_normal"),),
    "lognormal": (Standard("lognormal", mean=np.exp(0.5)),),
    "laplace": (Standard("laplace"),),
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
