"""Subsamples of a cohort, always without replacement.

A row drawn twice would look like dependence to an independence test.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import is_numeric_dtype

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import named
from eel_core.basics.progress import Progress, silent
from eel_core.basics.survey import Survey
from eel_core.extraction.problem import Kind
from eel_core.model.clusters import with_inflation
from eel_core.model.encoding import as_frame, require_columns
from eel_core.model.fit import Fit
from eel_core.model.fitting import fit_model
from eel_core.model.plan import make_plan
from eel_core.model.screening import Screen
from eel_core.outcome import OutcomeKind
from eel_core.outcome.design import design_of, joined, outcome_of

_MOST_COMPARED = 5_000
_LEVELLED = (Kind.YES_NO, Kind.ORDERED, Kind.CATEGORY)
_MOST_LEVELS = 12  # a count that is mostly zero has more, and no model needs every one of them


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows that a model was fitted on, or some of them, without their patient ids."""

    measurements: pd.DataFrame
    y: Floats
    """With the study's design, if it has one."""
    outcome: OutcomeKind
    levelled: frozenset[str] = frozenset()
    """The columns whose numbers the model reads as levels."""
    screen: Screen | None = None
    """The same rows of the whole table, if that was wide and they are to be screened again."""
    unkept: frozenset[str] = frozenset()
    """The columns that `rescreened` shuffled."""

    @classmethod
    def of(
        cls,
        fit: Fit,
        measurements: pd.DataFrame | ArrayLike,
        diagnosis: ArrayLike,
        to_screen: bool = False,
    ) -> Self:
        """The fitted columns, in the rows that have an outcome."""
        names, y = list(fit.plan.names), fit.plan.outcome.with_design(diagnosis)
        table = as_frame(measurements, fit.plan.columns)
        require_columns(table, names)
        if len(y) != len(table):
            raise InputError(f"The table has {len(table):,} rows but {len(y):,} diagnoses.")
        if lacking := [name for name in fit.design if name not in (*design_of(y), "sampled")]:
            raise InputError(
                f"The model was fitted with {named(lacking)}. Pass y as a DataFrame of the outcome "
                "and then columns of those names."
            )
        levelled = frozenset(compress(names, (kind in _LEVELLED for kind in fit.overview.kinds)))
        every = cls(table[names].reset_index(drop=True), y, fit.plan.outcome, levelled)
        known = np.flatnonzero(~np.isnan(outcome_of(y)).reshape(len(y), -1).any(axis=1))
        sample = every if len(known) == len(every) else every.take(known)
        sample = replace(sample, y=with_inflation(sample.y, sample.measurements, fit.plan))
        if not (to_screen and fit.screening):
            return sample
        whole = make_plan(fit.plan.parameters, fit.plan.columns, len(sample))
        found = fit.grounds.table_map if fit.grounds else None
        screen = Screen.of(table, y, whole, found, fit.screening.untested)
        return replace(sample, screen=replace(screen, fitted=known, rows=known))

    @cached_property
    def survey(self) -> Survey:
        return Survey.of(len(self), design_of(self.y))

    @property
    def diagnosis(self) -> Floats:
        return self.outcome.diagnosis(self.y)

    def __len__(self) -> int:
        return len(self.y)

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
        return self._completed(np.concatenate(drawn), rng)

    def rerun_rows(self, size: int, rng: np.random.Generator) -> Integers:
        """As `draw_rows`, but a survey gives whole clusters, and each stratum its share of them."""
        if not design_of(self.y).keys() & {"strata", "cluster"}:
            return self.draw_rows(size, rng)
        turns = self.survey.turns(rng, self.diagnosis * self.outcome.has_cases)
        share = max(size / len(self), 2 / (turns.max() + 1))
        return self._completed(np.flatnonzero((turns * share + rng.random()) % 1 < share), rng)

    def _completed(self, rows: Integers, rng: np.random.Generator) -> Integers:
        kept = np.zeros(len(self), dtype=bool)
        kept[rows] = True
        kept[[row for column in self._columns for row in _rows_left_out(column, rows, rng)]] = True
        return np.flatnonzero(kept)

    def take(self, rows: Integers) -> Self:
        table = self.measurements.take(rows).reset_index(drop=True)
        screen = self.screen and self.screen.take(rows)
        return replace(self, measurements=table, y=self.y[rows], screen=screen)

    def rescreened(self, rng: np.random.Generator) -> Self:
        """With each column shuffled that a screening of these rows alone would not keep.

        Shuffled, it has no bearing on the others, and a refit has the same variables as the fit.
        """
        if self.screen is None:
            return self
        table = self.measurements.copy()
        unkept = table.columns.difference(self.screen.run().names)
        for name in unkept:
            table[name] = table[name].array.take(rng.permutation(len(table)))
        return replace(self, measurements=table, screen=None, unkept=frozenset(unkept))

    def fit(self, parameters: Mapping[str, Any], progress: Progress = silent) -> Fit:
        """A refit to these rows, with `Fit.rerun_parameters` or a variation of them.

        It gives no risks, so it is spared the model of a competing event.
        """
        design = {name: each for name, each in design_of(self.y).items() if name != "competing"}
        y = joined(outcome_of(self.y), design)
        return fit_model(parameters, self.measurements, y, progress)

    def patients_to_compare(self) -> pd.DataFrame:
        """The cases, or everyone if the outcome is continuous; evenly thinned if they are many."""
        patients = self.measurements[(self.diagnosis == 1) | (not self.outcome.has_cases)]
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
        if not self.outcome.has_cases:
            return [np.arange(len(self))]
        return [np.flatnonzero(self.diagnosis == value) for value in (0, 1)]


def _rows_left_out(values: np.ndarray, rows: Integers, rng: np.random.Generator) -> list[int]:
    """One row for each level that `rows` miss, or one that differs if they are all alike."""
    if values.dtype.kind == "f":
        if values[rows[0]] != values[rows[-1]] or (values[rows] != values[rows[0]]).any():
            return []
        others = np.flatnonzero(values != values[rows[0]])
        return [int(rng.choice(others))] if len(others) else []
    missed = np.setdiff1d(np.arange(values.max() + 1), values[rows])
    return [int(rng.choice(np.flatnonzero(values == level))) for level in missed]
