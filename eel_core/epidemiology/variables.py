"""A column as a regression takes it, and the comparisons in which a clinician reads its effect."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats, steps
from eel_core.basics.survey import quantile
from eel_core.knowledge.table_map import Placement
from eel_core.knowledge.words import word_list

LINE, BEND, CURVE = (), (0.1, 0.5, 0.9), (0.05, 0.275, 0.5, 0.725, 0.95)
"""An amount's shapes, as the quantiles at which Harrell puts a restricted cubic spline's knots."""

Shape = tuple[float, ...]

_MOST_LEVELS = 5  # a number with more values than this is an amount
_ROWS_FOR_SHAPE = 50_000
_WIDE, _LOPSIDED = 3.0, 1.5


@dataclass(frozen=True)
class Contrast:
    """What an effect compares, in the column's own units.

    Attributes
    ----------
    form : {"level", "step", "doubling", "value"}
        A level against another, a rise by `value`, a doubling, or two points on a curve.
    value, reference : float or str
        An amount's reference is its median, rounded.
    """

    form: Literal["level", "step", "doubling", "value"]
    value: float | str
    reference: float | str


@dataclass(frozen=True, eq=False)
class Variable:
    """One column of the fitted patients."""

    values: Floats
    """In its own units, or as positions in `levels`. Gaps are filled."""
    measured: Flags
    weights: Floats | None
    levels: tuple[float | str, ...] = ()
    """Empty for an amount."""
    placement: Placement | None = None

    @classmethod
    def of(
        cls, column: pd.Series, measured: Flags, weights: Floats | None, place: Placement | None
    ) -> Self:
        if isinstance(column.dtype, pd.CategoricalDtype):
            codes = column.cat.codes.to_numpy(dtype=float)
            return cls(codes, measured, weights, tuple(map(str, column.cat.categories)), place)
        values = column.to_numpy(dtype=float).round(10)  # it may have been through a logarithm
        if not 1 < len(levels := steps(values[measured])) <= _MOST_LEVELS:
            return cls(values, measured, weights, (), place)
        nearest = np.searchsorted(np.convolve(levels, [0.5, 0.5], "valid"), values)
        return cls(nearest.astype(float), measured, weights, levels, place)

    @cached_property
    def _sample(self) -> tuple[Floats, Floats | None]:
        rows = np.flatnonzero(self.measured)
        rows = rows[:: len(rows) // _ROWS_FOR_SHAPE + 1]
        return self.values[rows], None if self.weights is None else self.weights[rows]

    @cached_property
    def _percentiles(self) -> list[float]:
        """The 5th, the median and the 95th."""
        values, weights = self._sample
        return list(quantile(values, [0.05, 0.5, 0.95], weights).tolist())

    @cached_property
    def is_skewed(self) -> bool:
        low, middle, high = self._percentiles
        return low >= 0 and high > _WIDE * low and high - middle > _LOPSIDED * (middle - low)

    @cached_property
    def is_logged(self) -> bool:
        """The values decide, and never the outcome."""
        return not self.levels and self.is_skewed and bool(self.values.min() > 0)

    @cached_property
    def spread(self) -> float:
        """The standard deviation, were the values normal between the 5th and 95th percentiles."""
        low, _, high = self._percentiles
        return (high - low) / 3.29 or float(self.values.std()) or 1.0

    @cached_property
    def reference(self) -> float:
        """The rounded median; of two levels, "no"; or else the commonest level."""
        if not self.levels:
            return self._rounded(self._percentiles[1])
        says_no = [str(each).lower() in word_list("yes_no", "no_spellings") for each in self.levels]
        if len(says_no) == 2 and any(says_no):
            return float(says_no.index(True))
        values, weights = self._sample
        return float(np.bincount(values.astype(int), weights).argmax())

    def harm(self, value: float, reference: float) -> int:
        """1 if the map has `value` as the riskier, -1 if `reference`, and 0 if it does not say."""
        place = self.placement
        if place is None or place.match is None or len(place.harmful) != 1:
            return 0
        pair = np.array([value, reference])
        if self.levels:
            pair = place.match.numbers(pd.Series([self.levels[int(each)] for each in pair]))
        return int(np.sign(np.nan_to_num(pair[0] - pair[1]))) * place.match.side * place.harmful[0]

    def contrasts(self, shape: Shape) -> list[tuple[Contrast, float]]:
        """Each with the value that it sets against `reference`."""
        reference = self.reference
        if self.levels:
            base = self.levels[int(reference)]
            every = enumerate(self.levels)
            return [(Contrast("level", each, base), at) for at, each in every if each != base]
        ends = [self._rounded(each) for each in self._percentiles[::2]]
        if shape:
            return [(Contrast("value", end, reference), end) for end in ends if end != reference]
        if self.is_logged:
            return [(Contrast("doubling", 2.0, reference), 2 * reference)]
        power = 10.0 ** math.floor(math.log10(self.spread))
        step = min((1, 2, 5, 10), key=lambda each: abs(math.log(each * power / self.spread)))
        return [(Contrast("step", float(f"{step * power:g}"), reference), reference + step * power)]

    def width(self, shape: Shape) -> int:
        """How many columns it takes."""
        return len(self.levels) - 1 if self.levels else max(len(self._knots[shape]) - 1, 1)

    def columns(self, values: Floats, shape: Shape) -> Floats:
        """Shape (values, `width`): indicators, a line, or a restricted cubic spline."""
        if self.levels:
            others = np.delete(np.arange(len(self.levels)), int(self.reference))
            return (values[:, None] == others).astype(float)
        line, knots = self._standard(values)[:, None], self._knots[shape]
        if len(knots) < 3:
            return line
        past = np.maximum(line - knots, 0)
        cubes, share = past * past * past, (knots[-1] - knots[:-2]) / (knots[-1] - knots[-2])
        bends = cubes[:, :-2] - cubes[:, -2:-1] * share + cubes[:, -1:] * (share - 1)
        return np.hstack([line, bends / (knots[-1] - knots[0]) ** 2])

    @cached_property
    def _knots(self) -> dict[Shape, Floats]:
        standard = self._standard(self._sample[0])
        if not np.diff(np.quantile(standard, CURVE)).all():  # one value is very common
            standard = np.unique(standard)
        return {shape: np.unique(np.quantile(standard, shape)) for shape in (LINE, BEND, CURVE)}

    def _standard(self, values: Floats) -> Floats:
        middle = self._percentiles[1]
        return np.log(values / middle) if self.is_logged else (values - middle) / self.spread

    def _rounded(self, value: float) -> float:
        finest = min(self.spread / 2, value / 10 if self.is_skewed and value > 0 else math.inf)
        return round(value, -math.floor(math.log10(finest))) + 0.0
