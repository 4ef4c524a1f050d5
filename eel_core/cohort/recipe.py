"""How a cohort's columns were recoded, logged and imputed, so that new patients are alike."""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import accumulate, pairwise, starmap
from typing import Any

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats, Integers, steps
from eel_core.basics.errors import InputError
from eel_core.basics.sizes import MAX_VARIABLES
from eel_core.cohort.categories import is_often_zero
from eel_core.cohort.settings import CohortSettings
from eel_core.study import Study, StudySettings
from eel_core.study.study import Reading
from eel_core.tables.hints import MOST_LEVELS
from eel_core.tables.table import Table

_RIDGE = 1e-4
_TOLERANCE = 1e-4
_MOST_ROUNDS = 30
_MOST_ROWS = 20_000
_ROWS_IN_CACHE = 4096
_CELLS_AT_ONCE = 2_000_000

_NAMING = re.compile(r"(?![^ ]*/[^ ]*$)(?!\w+ ?=)\w.*[^\W\d_]{2}")


@dataclass(frozen=True, eq=False)
class Imputer:
    """A multivariate normal, fitted by expectation-maximisation, that fills a patient's gaps.

    It never sees the diagnosis, so a filled value cannot give that away. `scale` is each column's
    standard deviation, and `precision` the inverse of their correlation matrix. A wide table has
    too many pairs of columns for that, so each of its gaps gets the column's mean.
    """

    mean: Floats
    scale: Floats
    precision: Floats | None

    def fill(self, values: Floats) -> Floats:
        """A rows-by-columns array with each NaN replaced by its conditional mean."""
        assert self.precision is not None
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


def fit_imputer(values: Floats, weights: Floats | None = None) -> Imputer:
    """The model for a rows-by-columns array with NaN in its gaps, and any survey weights."""
    if weights is None and not np.isnan(values).any():
        return _fit_complete(values)
    weights = np.ones(len(values)) if weights is None else weights
    centre, spread, sums = _moments(values)
    if len(values) > _MOST_ROWS:
        # Evenly through the rows' sums, which no order of rows or columns changes.
        rows = np.argsort(sums.round(9))[:: len(sums) // _MOST_ROWS + 1]
        values, weights = values[rows], weights[rows]
    standard, weights = (values - centre) / spread, weights / weights.mean()
    identity = np.eye(values.shape[1])
    mean, covariance, precision = np.zeros(len(identity)), identity, identity
    for _ in range(_MOST_ROUNDS):
        expected, conditional = _expect(standard - mean, precision, weights)
        shift = (expected * weights[:, None]).mean(axis=0)
        expected *= np.sqrt(weights)[:, None]
        mean, previous = mean + shift, covariance
        covariance = (expected.T @ expected + conditional) / len(expected) - np.outer(shift, shift)
        covariance += _RIDGE * identity
        precision = np.linalg.inv(covariance).astype(np.float64)
        if not conditional.any() or np.abs(covariance - previous).max() < _TOLERANCE:
            break
    return Imputer(centre + spread * mean, spread, precision)


def _moments(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Each column's mean and spread, and each row's standardised sum, without copying the table."""
    centre, spread = np.empty((2, values.shape[1]))
    sums, centred = np.zeros(len(values)), np.empty(len(values))
    for place, column in enumerate(values.T):
        gaps = np.flatnonzero(np.isnan(column))
        centred[:] = column
        centred[gaps] = 0
        centre[place] = centred.sum() / (count := max(len(column) - len(gaps), 1))
        centred -= centre[place]
        centred[gaps] = 0
        spread[place] = np.sqrt(centred @ centred / count) or 1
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


def _expect(
    centred: Floats, precision: Floats, weights: Floats | None = None
) -> tuple[Floats, Floats]:
    """The rows with E(x_m | x_o) = -inv(P_mm) P_mo x_o, and the weighted sum of their inv(P_mm)."""
    expected = np.where(np.isnan(centred), 0.0, centred)
    conditional = np.zeros_like(precision)
    for rows, gaps in _batches(centred):
        block = gaps[:, :, None], gaps[:, None, :]
        covariances = np.linalg.inv(precision[block])
        pull = np.take_along_axis(expected[rows] @ precision, gaps, axis=1)
        expected[rows[:, None], gaps] = -np.einsum("rab,rb->ra", covariances, pull)
        if weights is not None:
            np.add.at(conditional, block, covariances * weights[rows, None, None])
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


@dataclass(frozen=True, eq=False)
class Recipe:
    """How measurements are recoded, logged and imputed. It holds no patient's row.

    Attributes
    ----------
    columns, id_name
        The variables, in the model's order, and any column of ids.
    levels, ordered
        Each category's levels, and the categories whose levels run from least to most.
    missing_codes, limits
        As in `CohortSettings`.
    log_shifts : dict
        A logged column is log(value + shift).
    imputer, ranges
        What fills gaps, and each numeric column's span in the model's units, which it keeps to.
    steps : dict
        The few values of each numeric flag, code or score. A gap gets the nearest.
    zero_below : dict
        For an amount that is often zero, a gap whose expected value is less than this gets 0.
    study : StudySettings
        How the study's tables became one row for each patient.
    labels, units : dict
        What the file or a dictionary says of the variables and the diagnosis.
    entry_name : str or None
        With late entry, its column, which new patients must have too.
    outcome_values : tuple of str
        Those of the diagnosis, if they are few. Another cohort's must be among them.
    """

    columns: tuple[str, ...]
    id_name: str | None
    levels: dict[str, tuple[str, ...]]
    missing_codes: dict[str, tuple[str, ...]]
    limits: str
    log_shifts: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    imputer: Imputer
    ordered: tuple[str, ...] = ()
    steps: dict[str, tuple[float, ...]] = field(default_factory=dict)
    zero_below: dict[str, float] = field(default_factory=dict)
    study: StudySettings = field(default_factory=StudySettings)
    labels: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    entry_name: str | None = None
    outcome_values: tuple[str, ...] = ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self.to_dict() == other.to_dict()

    @property
    def is_wide(self) -> bool:
        """Whether it was made for a wide table, whose gaps each get their column's mean."""
        return self.imputer.precision is None

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where each column stands among the imputer's, in which a category has several."""
        ends = accumulate((len(self.levels.get(name, "1")) for name in self.columns), initial=0)
        return dict(zip(self.columns, starmap(slice, pairwise(ends)), strict=True))

    def label(self, name: str) -> str:
        """What to call a variable or the diagnosis on a page."""
        measure, exam = self.exam_of(name)
        return self.labels.get(measure, measure) + f" (exam {exam})" * bool(exam)

    def exam_of(self, name: str) -> tuple[str, int]:
        """The measure and the exam of a column in a history. The exam is 0 if it has only one."""
        return self._exams.get(name, (name, 0))

    @cached_property
    def _exams(self) -> dict[str, tuple[str, int]]:
        reading = self.study.reading or Reading()
        exams = reading.exams()
        return {name: (measure, exams[name]) for name, measure in reading.repeated().items()}

    def describing(self, table: Table, diagnosis: str) -> "Recipe":
        """The recipe with the table's labels and units, and the way in which it was reshaped."""
        columns = [table.columns[name] for name in (*self.columns, diagnosis)]
        said = {each.name: " ".join(each.description.split()) for each in columns}
        # A row below the header may give only a unit or a remark, such as "mg/dL" or "(0 to 10)".
        said = {n: t for n, t in said.items() if t != table.columns[n].unit and _NAMING.match(t)}
        shown = Counter(said.get(each.name, each.name) for each in columns if not each.measure)
        outcome = columns[-1]
        return replace(
            self,
            outcome_values=(*outcome.values.categories,) if outcome.distinct <= MOST_LEVELS else (),
            study=table.settled if isinstance(table, Study) else self.study,
            labels={name: text for name, text in said.items() if shown[text] == 1},
            units={each.name: each.unit for each in columns if each.unit},
        )

    def categories(self, name: str, codes: Integers) -> pd.Categorical:
        """A column of categories from their positions among its levels, -1 for a gap."""
        levels = pd.Index(self.levels[name], dtype="str")
        return pd.Categorical.from_codes(codes, levels, ordered=name in self.ordered)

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
        expected = np.broadcast_to(self.imputer.mean, (len(gaps), len(self.imputer.mean)))
        if not self.is_wide:
            expected = self.imputer.fill(encode(measurements.iloc[gaps]))
        filled: dict[str, Floats | pd.Categorical] = {}
        for name, column in measurements.items():
            block = expected[:, self.places[name]]
            if name in self.levels:
                codes = column.cat.codes.to_numpy(copy=True)
                blank = codes[gaps] < 0
                codes[gaps[blank]] = block[blank].argmax(axis=1)
                filled[name] = pd.Categorical.from_codes(codes, dtype=column.dtype)
            else:
                blank = np.isnan(column.to_numpy()[gaps])
                filled[name] = values = column.to_numpy(copy=blank.any())
                if blank.any():
                    values[gaps[blank]] = self._possible(name, block[blank, 0])
        return pd.DataFrame(filled, measurements.index)

    def among(self, names: Collection[str]) -> "Recipe":
        """A wide table's recipe for only these columns, which prepares them as before."""
        assert self.is_wide
        kept = {name: places for name, places in self.places.items() if name in names}
        at = [place for each in kept.values() for place in range(each.start, each.stop)]
        by_column: dict[str, Any] = {
            part: {n: each for n, each in found.items() if n in kept or n not in self.places}
            for part in (each.name for each in fields(self))
            if isinstance(found := getattr(self, part), dict)
        }
        return replace(
            self,
            columns=tuple(kept),
            imputer=Imputer(self.imputer.mean[at], self.imputer.scale[at], None),
            ordered=tuple(name for name in self.ordered if name in kept),
            **by_column,
        )

    def to_dict(self) -> dict[str, Any]:
        """The recipe as plain JSON types."""
        imputer = {name: np.asarray(array).tolist() for name, array in vars(self.imputer).items()}
        saved = {each.name: getattr(self, each.name) for each in fields(self)}
        saved |= {"imputer": imputer, "study": self.study.to_dict()}
        return json.loads(json.dumps(saved))

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Recipe":
        """The recipe that `to_dict` described."""
        try:
            choices = CohortSettings(
                id=saved["id_name"], missing_codes=saved["missing_codes"], limits=saved["limits"]
            )
            arrays: dict[str, Any] = {
                k: v and np.array(v, float) for k, v in saved["imputer"].items()
            }
            recipe = cls(
                columns=tuple(map(str, saved["columns"])),
                id_name=choices.id,
                levels={name: tuple(map(str, each)) for name, each in saved["levels"].items()},
                missing_codes=dict(choices.missing_codes),
                limits=choices.limits,
                log_shifts={name: float(shift) for name, shift in saved["log_shifts"].items()},
                ranges={name: (float(a), float(b)) for name, (a, b) in saved["ranges"].items()},
                imputer=Imputer(**arrays),
                ordered=tuple(saved.get("ordered", ())),
                steps={k: tuple(map(float, v)) for k, v in saved.get("steps", {}).items()},
                zero_below={k: float(v) for k, v in saved.get("zero_below", {}).items()},
                study=StudySettings(**saved.get("study", {})),
                labels={k: str(v) for k, v in saved.get("labels", {}).items()},
                units={k: str(v) for k, v in saved.get("units", {}).items()},
                entry_name=str(saved["entry_name"]) if saved.get("entry_name") else None,
                outcome_values=tuple(map(str, saved.get("outcome_values", ()))),
            )
            recipe._check()
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            raise InputError("The saved recipe for preparing new patients is damaged.") from None
        return recipe

    def _possible(self, name: str, expected: Floats) -> Floats:
        """The nearest values that a patient could have."""
        if name in self.steps:
            choices = np.array(self.steps[name])
            return choices[np.abs(expected[:, None] - choices).argmin(axis=1)]
        is_zero = expected < self.zero_below.get(name, -np.inf)
        return np.where(is_zero, 0.0, expected.clip(*self.ranges[name]))

    def _check(self) -> None:
        size = len(self.ranges) + sum(map(len, self.levels.values()))
        mean, scale, precision = vars(self.imputer).values()
        numbers = [mean, scale, [*self.ranges.values()], [*self.log_shifts.values()]]
        numbers += [*self.steps.values(), [*self.zero_below.values()]]
        if not (
            sorted(self.columns) == sorted({*self.ranges, *self.levels})
            and not self.ranges.keys() & self.levels.keys()
            and {*self.log_shifts, *self.steps, *self.zero_below} <= self.ranges.keys()
            and set(self.ordered) <= self.levels.keys()
            and all(self.steps.values())
            and all(0 < len(each) == len(set(each)) for each in self.levels.values())
            and mean.shape == scale.shape == (size,)
            and (self.is_wide or (precision.shape == (size, size) and np.isfinite(precision).all()))
            and all(np.isfinite(each).all() for each in numbers)
            and (scale > 0).all()
        ):
            raise ValueError
        if not self.is_wide:
            np.linalg.cholesky(precision)


def make_recipe(
    measurements: pd.DataFrame,
    id_name: str | None,
    log_shifts: dict[str, float],
    settings: CohortSettings,
    design: pd.DataFrame | None = None,
) -> Recipe:
    """The recipe for measurements in the model's units, with any gaps, and their rows' design."""
    weights = design["weights"].to_numpy() if design is not None and "weights" in design else None
    numeric = measurements.select_dtypes("number")
    categorical = measurements.select_dtypes("category")
    numbers = dict(zip(numeric, numeric.to_numpy(dtype=float).T, strict=True))
    unlogged = {n: each for n, each in numbers.items() if settings.flexible and n not in log_shifts}
    encoded, is_wide = encode(measurements), measurements.shape[1] > MAX_VARIABLES
    stepped = {name: found for name, values in unlogged.items() if (found := steps(values))}
    return Recipe(
        columns=tuple(measurements.columns),
        id_name=id_name,
        levels={name: tuple(values.cat.categories) for name, values in categorical.items()},
        missing_codes={name: each for name, each in settings.missing_codes if name in measurements},
        limits=settings.limits,
        log_shifts={name: shift for name, shift in log_shifts.items() if name in measurements},
        ranges=dict(zip(numeric, zip(numeric.min(), numeric.max(), strict=True), strict=True)),
        imputer=Imputer(*_moments(encoded)[:2], None) if is_wide else fit_imputer(encoded, weights),
        ordered=tuple(name for name, values in categorical.items() if values.cat.ordered),
        steps=stepped,
        # Below half the mean of those who have any, having none is the likelier.
        zero_below={
            name: float(values[values > 0].mean() / 2)
            for name, values in unlogged.items()
            if name not in stepped and is_often_zero(values)
        },
    )


def log_shift(values: pd.Series) -> float:
    """A column with zeros is shifted by half its smallest positive value, whatever its units."""
    return 0.0 if values.min() > 0 else float(values[values > 0].min() / 2)


def take_logs(measurements: pd.DataFrame, shifts: Mapping[str, float]) -> pd.DataFrame:
    """The measurements with log(value + shift) in each column that has a shift."""
    logged = measurements.copy(deep=False)
    for name in shifts.keys() & set(measurements.columns):
        shifted = measurements[name] + shifts[name]
        logged[name] = np.log(shifted.where(shifted > 0))
    return logged
