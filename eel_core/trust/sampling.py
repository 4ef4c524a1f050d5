"""Subsamples of a cohort, always without replacement.

A row drawn twice would look like dependence to an independence test.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import is_numeric_dtype
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.errors import InputError
from eel_core.estimator import EEL
from eel_core.extraction.problem import Kind
from eel_core.model.encoding import as_frame
from eel_core.model.plan import FEWEST_PATIENTS, Plan, make_plan, with_map
from eel_core.outcome import SURVIVAL

_MOST_COMPARED = 5_000
_LEVELLED = (Kind.YES_NO, Kind.ORDERED, Kind.CATEGORY)
_MOST_LEVELS = 12  # a count that is mostly zero has more, and no model needs every one of them


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows that a model was fitted on, or some of them, without their patient ids."""

    measurements: pd.DataFrame
    diagnosis: Floats
    binary: bool
    """Whether `diagnosis` is 1 and 0, as it is for an event and censoring."""
    levelled: frozenset[str] = frozenset()
    """The columns whose numbers the model reads as levels."""
    time: Floats | None = None

    @classmethod
    def of(cls, model: EEL, measurements: pd.DataFrame | ArrayLike, diagnosis: ArrayLike) -> Self:
        """The model's own columns, in the rows that have a diagnosis."""
        check_is_fitted(model)
        time = None
        if model.outcome == "survival":
            time, outcome = SURVIVAL.numbers(diagnosis).T
            outcome = np.where(np.isnan(time), np.nan, outcome)
        else:
            outcome = np.asarray(diagnosis, dtype=float).ravel()
        table = as_frame(measurements, list(model.feature_names_in_))
        if absent := [name for name in model.variables_ if name not in table]:
            raise InputError(f"The table lacks '{absent[0]}', which the model was fitted on.")
        table = table[model.variables_]
        if len(outcome) != len(table):
            raise InputError(
                f"There are {len(table):,} rows of measurements but {outcome.size:,} diagnoses."
            )
        levelled = frozenset(model.kinds_.index[model.kinds_.isin(_LEVELLED)])
        binary, known = model.outcome_scale_.has_risk, np.flatnonzero(~np.isnan(outcome))
        every = cls(table.reset_index(drop=True), outcome, binary, levelled, time)
        return every if len(known) == len(every) else every.take(known)

    @property
    def target(self) -> Floats:
        """What the estimator takes as `y`."""
        return self.diagnosis if self.time is None else np.column_stack([self.time, self.diagnosis])

    def __len__(self) -> int:
        return len(self.diagnosis)

    def draw(self, size: int, rng: np.random.Generator, least_per_class: int = 1) -> Self:
        """About `size` rows, in the same mix of cases and controls.

        A draw keeps every level of a categorical column and two values of every other, so that
        its model can be fitted and can score any patient. That may take a few more rows.
        """
        return self if size >= len(self) else self.take(self.draw_rows(size, rng, least_per_class))

    def draw_rows(self, size: int, rng: np.random.Generator, least_per_class: int = 1) -> Integers:
        """The positions of the rows of a `draw`."""
        drawn = []
        for members in self._classes:
            count = max(round(len(members) * size / len(self)), least_per_class)
            drawn.append(rng.choice(members, min(count, len(members)), replace=False))
        rows = np.concatenate(drawn)
        kept = np.zeros(len(self), dtype=bool)
        kept[rows] = True
        kept[[row for column in self._columns for row in _rows_left_out(column, rows, rng)]] = True
        return np.flatnonzero(kept)

    def take(self, rows: Integers) -> Self:
        table = self.measurements.take(rows).reset_index(drop=True)
        time = None if self.time is None else self.time[rows]
        return type(self)(table, self.diagnosis[rows], self.binary, self.levelled, time)

    def fit(self, template: EEL) -> EEL:
        """A copy of `template`, fitted to these rows."""
        return clone(template).fit_unchecked(self.measurements, self.target)

    def patients_to_compare(self) -> pd.DataFrame:
        """The cases, or everyone if the outcome is continuous; evenly thinned if they are many."""
        patients = self.measurements[self.diagnosis == 1] if self.binary else self.measurements
        return patients.iloc[:: len(patients) // _MOST_COMPARED + 1]

    @cached_property
    def _columns(self) -> list[Floats | Integers]:
        """Every column and the outcome: numbers as floats, categories as integer codes."""
        columns = [
            column.to_numpy(dtype=float)
            if is_numeric_dtype(column)
            and (name not in self.levelled or column.nunique() > _MOST_LEVELS)
            else pd.factorize(column)[0]
            for name, column in self.measurements.items()
        ]
        return [*columns, self.diagnosis]

    @cached_property
    def _classes(self) -> list[Integers]:
        if not self.binary:
            return [np.arange(len(self))]
        return [np.flatnonzero(self.diagnosis == value) for value in (0, 1)]


def unfitted_copy(model: EEL) -> EEL:
    """The same settings on one thread, for a `Sample`, which lacks the unmeasured columns.

    The method is the one that was taken: a subsample has less power to find fault with another.
    """
    plan = plan_of(model)
    return clone(model).set_params(
        method=model.method_,
        link_background=plan.link_background,
        knowledge=model.map_,
        order=plan.stages() or None,
        groups={name: [plan.names[at] for at in each] for name, each in plan.groups.items()}
        or None,
        unmeasured=None,
        horizon=None,  # a subsample's follow-up may end sooner, and no value depends on it
        suspected=[[plan.names[at] for at in pair] for pair in sorted(plan.rules.declared)],
        background=[name for name in plan.names if name in plan.background],
        n_jobs=1,
    )


def affordable_rows(model: EEL, seconds: float) -> int:
    """How many rows can be refitted in about this long. No clock is read, so results repeat."""
    return model.fitted_.affordable_rows(seconds, model.method_)


def generator(model: EEL) -> np.random.Generator:
    """From the model's seed, but not the stream that a simulation with that seed has drawn from."""
    return np.random.default_rng(plan_of(model).seed).spawn(1)[0]


def plan_of(model: EEL) -> Plan:
    """A fitted model's settings, with columns by name however they were given."""
    plan = make_plan(model.get_params(deep=False), list(model.feature_names_in_), FEWEST_PATIENTS)
    return with_map(plan, model.map_) if model.map_ else plan


def measured_variables(model: EEL) -> list[str]:
    """Those with a disturbance on a continuous scale."""
    return list(model.kinds_.index[model.kinds_ == Kind.MEASUREMENT])


def _rows_left_out(values: np.ndarray, rows: Integers, rng: np.random.Generator) -> list[int]:
    """One row for each level that `rows` miss, or one that differs if they are all alike."""
    if values.dtype.kind == "f":
        if values[rows[0]] != values[rows[-1]] or (values[rows] != values[rows[0]]).any():
            return []
        others = np.flatnonzero(values != values[rows[0]])
        return [int(rng.choice(others))] if len(others) else []
    missed = np.setdiff1d(np.arange(values.max() + 1), values[rows])
    return [int(rng.choice(np.flatnonzero(values == level))) for level in missed]
