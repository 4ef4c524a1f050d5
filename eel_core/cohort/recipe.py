"""How a cohort's columns were prepared, so that new patients are prepared alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from eel_core.arrays import Floats
from eel_core.cohort.imputation import Imputer, fit_imputer
from eel_core.cohort.options import CohortSettings
from eel_core.errors import InputError


@dataclass(frozen=True, eq=False)
class Recipe:
    """Holds no patient's row. A logged column is log(value + shift)."""

    columns: tuple[str, ...]
    id_name: str | None
    levels: dict[str, tuple[str, ...]]
    missing_codes: dict[str, tuple[str, ...]]
    limits: str
    log_shifts: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    """The span of each numeric column, in the model's units. Filled values stay inside it."""
    imputer: Imputer

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self.to_dict() == other.to_dict()

    def original_units(self, measurements: pd.DataFrame) -> pd.DataFrame:
        """The measurements as they were recorded, with log transforms undone."""
        restored = measurements.copy(deep=False)
        for name in self.log_shifts.keys() & set(measurements.columns):
            shift = self.log_shifts[name]
            values = np.exp(measurements[name]) - shift
            restored[name] = values.mask(values.abs() < 1e-12 * shift, 0.0)
        return restored

    def model_units(self, measurements: pd.DataFrame) -> pd.DataFrame:
        """Recorded measurements as the model takes them. NaN where there is no logarithm."""
        return take_logs(measurements, self.log_shifts)

    def fill(self, measurements: pd.DataFrame) -> pd.DataFrame:
        """The measurements, in the model's units, with every gap imputed."""
        gaps = np.flatnonzero(measurements.isna().any(axis=1))
        if not len(gaps):
            return measurements
        expected = self.imputer.fill(encode(measurements.iloc[gaps]))
        filled, start = measurements.copy(), 0
        for place, name in enumerate(self.columns):
            block = expected[:, start : start + len(self.levels.get(name, "1"))]
            start += block.shape[1]
            blank = measurements[name].iloc[gaps].isna().to_numpy()
            if name in self.levels:
                values = np.array(self.levels[name], dtype=object)[block.argmax(axis=1)]
            else:
                values = block[:, 0].clip(*self.ranges[name])
            filled.iloc[gaps[blank], place] = values[blank]
        return filled

    def to_dict(self) -> dict[str, Any]:
        """The recipe as plain JSON types."""
        return {
            "columns": list(self.columns),
            "id_name": self.id_name,
            "levels": {name: list(levels) for name, levels in self.levels.items()},
            "missing_codes": {name: list(codes) for name, codes in self.missing_codes.items()},
            "limits": self.limits,
            "log_shifts": dict(self.log_shifts),
            "ranges": {name: list(span) for name, span in self.ranges.items()},
            "imputer": {name: array.tolist() for name, array in vars(self.imputer).items()},
        }

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Recipe":
        """The recipe that `to_dict` described."""
        try:
            choices = CohortSettings(
                id=saved["id_name"], missing_codes=saved["missing_codes"], limits=saved["limits"]
            )
            recipe = cls(
                columns=tuple(map(str, saved["columns"])),
                id_name=choices.id,
                levels={name: tuple(map(str, each)) for name, each in saved["levels"].items()},
                missing_codes=dict(choices.missing_codes),
                limits=choices.limits,
                log_shifts={name: float(shift) for name, shift in saved["log_shifts"].items()},
                ranges={name: (float(a), float(b)) for name, (a, b) in saved["ranges"].items()},
                imputer=Imputer(**{k: np.array(v, float) for k, v in saved["imputer"].items()}),
            )
            recipe._check()
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            raise InputError("The saved recipe for preparing new patients is damaged.") from None
        return recipe

    def _check(self) -> None:
        size = len(self.ranges) + sum(map(len, self.levels.values()))
        mean, scale, precision = vars(self.imputer).values()
        numbers = [mean, scale, precision, [*self.ranges.values()], [*self.log_shifts.values()]]
        if not (
            sorted(self.columns) == sorted({*self.ranges, *self.levels})
            and not self.ranges.keys() & self.levels.keys()
            and self.log_shifts.keys() <= self.ranges.keys()
            and all(0 < len(each) == len(set(each)) for each in self.levels.values())
            and (mean.shape, scale.shape, precision.shape) == ((size,), (size,), (size, size))
            and all(np.isfinite(each).all() for each in numbers)
            and (scale > 0).all()
        ):
            raise ValueError
        np.linalg.cholesky(precision)


def make_recipe(
    measurements: pd.DataFrame,
    id_name: str | None,
    log_shifts: dict[str, float],
    settings: CohortSettings,
) -> Recipe:
    """The recipe for measurements that are in the model's units and may have gaps."""
    numeric = measurements.select_dtypes("number")
    categorical = measurements.select_dtypes("category")
    return Recipe(
        columns=tuple(measurements.columns),
        id_name=id_name,
        levels={name: tuple(values.cat.categories) for name, values in categorical.items()},
        missing_codes={
            name: codes for name, codes in settings.missing_codes if name in measurements
        },
        limits=settings.limits,
        log_shifts={name: shift for name, shift in log_shifts.items() if name in measurements},
        ranges={name: (float(each.min()), float(each.max())) for name, each in numeric.items()},
        imputer=fit_imputer(encode(measurements)),
    )


def take_logs(measurements: pd.DataFrame, shifts: Mapping[str, float]) -> pd.DataFrame:
    """The measurements with log(value + shift) in each column that has a shift."""
    logged = measurements.copy(deep=False)
    for name in shifts.keys() & set(measurements.columns):
        shifted = measurements[name] + shifts[name]
        logged[name] = np.log(shifted.where(shifted > 0))
    return logged


def encode(measurements: pd.DataFrame) -> Floats:
    """The columns as numbers, with one indicator for each level of a category. Gaps stay NaN."""
    blocks = []
    for _, values in measurements.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            count = len(values.cat.categories)
            indicators = np.vstack([np.eye(count), np.full(count, np.nan)])
            blocks.append(indicators[values.cat.codes.to_numpy()].T)
        else:
            blocks.append(values.to_numpy(dtype=float))
    return np.vstack(blocks).T
