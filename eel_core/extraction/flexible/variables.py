"""How one variable enters an equation: its scales, its curves, or its levels.

Everything here is measured from the variable's own minimum and median, so no unit matters.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from eel_core.basics.arrays import Flags, Floats
from eel_core.extraction.problem import Kind

SHAPE_SHARES = np.array([0.13, 0.09, 0.07, 0.12, 0.04, 0.12, 0.06, 0.03, 0.05, 0.02])
"""How often each of the common shapes is expected, among curved effects."""

GRID = 128
"""Every function of a variable is a table of this many points. A level takes one point."""

# The scales log(z + shift), from the values as recorded to nearly their logarithm.
_SHIFTS = np.array([np.inf, 4, 2, 1, 0.5, 0.25, 0.1, 0.03])
SCALES = len(_SHIFTS)
# The knots of a gentle spline, then of a fine one, as quantiles.
_KNOT_SHARES = np.array([0.05, 0.35, 0.65, 0.95, 0.02, 0.18, 0.4, 0.6, 0.82, 0.98])
KNOTS, _GENTLE = len(_KNOT_SHARES), 4
_SATURATING, _STEEPENING = np.c_[[0.4, 1.5]], np.c_[[0.5, 3]]
_WAYS, _CORNERS = np.c_[[1.0, 1, 1, -1, -1, -1]], np.c_[[-0.6, 0, 0.6] * 2]
_FARTHEST = 1e4  # positions: beyond them, sums would lose their precision
SHAPE_COLUMNS = range(SCALES + 6, SCALES + 6 + len(SHAPE_SHARES))
_ROWS, _SKEW_ROWS = 30_000, 3_000
_MIRRORED_SKEW = -1.5
_TAIL, _LEAST_IN_A_TAIL = 0.01, 3
_WILD_SHARE = 0.25  # of the variance
_GRID_REACH, _WILD_REACH = 1.2, 5.0  # about 5 and 14 standard deviations of a bell curve

_MOST_LEVELS = 7
_PILE = 0.25
_BINS, _LEAST_IN_A_BIN, _HALVINGS = 8, 25, 4
_FREE_LEVELS = 5


def _common_shapes(z: Floats) -> Floats:
    """Of a standardised value: two that saturate, two that steepen, and thresholds either way.

    Each costs one slope, so a small cohort can afford it where it cannot afford a spline.
    """
    squares, past = z * z, _WAYS * z - _CORNERS
    saturating = z / np.sqrt(_SATURATING + squares)
    steepening = z * np.sqrt(_STEEPENING + np.minimum(squares, 9))
    return np.concatenate([saturating, steepening, past + np.sqrt(past * past + 0.03)])


def natural_spline(values: Floats, knots: Floats) -> Floats:
    """Cubic between the knots and linear beyond them (Hastie et al., equations 5.4 and 5.5)."""
    width, inner = knots[-1] - knots[0], knots[:-1, None]
    spans = np.maximum(knots[-1] - inner, 1e-6 * width)
    past = np.maximum(np.minimum(values, knots[-1]) - inner, 0)
    cubics = past * past * past * (1 / spans) + 3 * spans * np.maximum(values - knots[-1], 0)
    return (cubics[:-1] - cubics[-1]) * width**-2


class Form(NamedTuple):
    """One way in which a cause may act."""

    columns: tuple[int, ...]
    curved: bool = False
    usual: bool = True


@dataclass(frozen=True, eq=False)
class Measurement:
    """A continuous variable."""

    origin: float
    unit: float
    """From the origin to the median. Negative where the long tail is the lower one."""
    scale: int
    """The scale on which its own equation is additive."""
    knots: Floats
    ends: Floats
    """Of the grid."""
    moments: Floats
    """The mean and standard deviation. Like the knots and the ends, they are on its own scale."""
    kind = Kind.MEASUREMENT
    channels = 1

    @classmethod
    def of(cls, values: Floats, effort: int = 1) -> Self:
        """On the most symmetric of its scales."""
        ordered = np.sort(values)
        origin = ordered[-1] if _skew(values) < _MIRRORED_SKEW else ordered[0]
        plain = cls(float(origin), float(_median(ordered) - origin), 0, *np.empty((3, 0)))
        skews = np.abs(_skew(plain.on_every_scale(values[: effort * _SKEW_ROWS])))
        return plain.on_scale(int(np.argmin(skews + 0.05 * np.arange(SCALES))), ordered)

    def on_scale(self, scale: int, values: Floats) -> Self:
        own = self.scaled(values, scale)
        own.sort()
        knots = np.interp(_KNOT_SHARES * (len(own) - 1), np.arange(len(own)), own)
        ends = np.maximum(_fences(own, _GRID_REACH), own[0] if scale else -np.inf)
        own = own.clip(*ends)
        moments = np.array([own.mean(), own.std()])
        return replace(self, scale=scale, knots=knots, ends=ends, moments=moments)

    def scaled(self, values: Floats, scale: int) -> Floats:
        z = (values - self.origin) / self.unit
        return _logarithm(z, _SHIFTS[scale]) if scale else z

    def on_every_scale(self, values: Floats) -> Floats:
        z = (values - self.origin) / self.unit
        return np.concatenate([z[None], _logarithm(z, _SHIFTS[1:, None])])

    def log_jacobians(self, on_every_scale: Floats) -> Floats:
        """Summed over the patients. The slope of u = s log(1 + z / s) is exp(-u / s)."""
        return -np.maximum(on_every_scale, 0).sum(axis=1) / _SHIFTS

    @property
    def step(self) -> float:
        """Of the grid, whose first and last points lie beyond the ends."""
        return float(self.ends[1] - self.ends[0]) / (GRID - 3)

    def positions(self, values: Floats) -> Floats:
        return 1 + (self.scaled(values, self.scale) - self.ends[0]) / self.step

    def values_at(self, positions: Floats) -> Floats:
        z, shift = self.ends[0] + (positions - 1) * self.step, _SHIFTS[self.scale]
        if self.scale:
            z = shift * np.expm1(np.clip(z / shift, 0, 50)) + np.minimum(z, 0)
        return self.origin + self.unit * z

    def columns(self, values: Floats) -> Floats:
        """Every scale, then on its own: the curved parts of two splines, and the common shapes."""
        scales = self.on_every_scale(values)
        own, gentle, fine = scales[self.scale], self.knots[:_GENTLE], self.knots[_GENTLE:]
        shapes = _common_shapes((own - self.moments[0]) / self.moments[1])
        return np.vstack([scales, natural_spline(own, gentle), natural_spline(own, fine), shapes])

    @cached_property
    def tables(self) -> Floats:
        """`columns` on the grid. Beyond it each goes on with the slope of its outer stretch."""
        tables = self.columns(self.values_at(np.arange(GRID, dtype=float)))
        stretch = GRID // 8
        tables[:, 0] = tables[:, 1] - (tables[:, 1 + stretch] - tables[:, 1]) / stretch
        tables[:, -1] = tables[:, -2] + (tables[:, -2] - tables[:, -2 - stretch]) / stretch
        return tables

    @cached_property
    def forms(self) -> list[Form]:
        """The plainest comes first."""
        others = [Form((scale,), usual=False) for scale in range(SCALES) if scale != self.scale]
        gentle = Form((self.scale, SCALES, SCALES + 1), curved=True)
        fine = Form((self.scale, *range(SCALES + 2, SCALES + 6)), curved=True)
        shapes = [Form((column,), curved=True, usual=False) for column in SHAPE_COLUMNS]
        return [Form((self.scale,)), *others, gentle, fine, *shapes]


@dataclass(frozen=True, eq=False)
class Levels:
    """A variable that takes a few values, or whose values are gathered into a few steps."""

    kind: Kind
    cuts: Floats
    """Between the levels, in the variable's own units."""
    typical: Floats
    """The value that stands for each level."""

    @property
    def count(self) -> int:
        return len(self.typical)

    @property
    def channels(self) -> int:
        """An unordered category is a run of yes/no choices: this level, or a later one?"""
        return self.count - 1 if self.kind == Kind.CATEGORY else 1

    def positions(self, values: Floats) -> Floats:
        return np.searchsorted(self.cuts, values).astype(float)

    def values_at(self, positions: Floats) -> Floats:
        return self.typical[np.rint(positions).astype(np.int64)]

    def columns(self, values: Floats) -> Floats:
        return self.tables[:, self.positions(values).astype(np.int64)]

    @cached_property
    def tables(self) -> Floats:
        """For ordered levels: their rank, then hinges, which together free each level."""
        rank = np.minimum(np.arange(GRID), self.count - 1).astype(float)
        if self.kind == Kind.CATEGORY:
            return (rank == np.arange(1, self.count)[:, None]).astype(float)
        corners = np.linspace(0, self.count - 1, min(self.count, _FREE_LEVELS))[:-1].round()
        if self.count > _FREE_LEVELS:
            corners[1] = 1  # the step from none to some is often a leap
        return np.maximum(rank - corners[:, None], 0)

    @cached_property
    def forms(self) -> list[Form]:
        every = tuple(range(len(self.tables)))
        if self.kind == Kind.CATEGORY or len(every) == 1:
            return [Form(every)]
        return [Form((0,)), Form(every, curved=True)]


Variable = Measurement | Levels


def describe(values: Floats, unordered: bool, coded: bool, effort: int = 1) -> Variable:
    """The kind of variable that these values make. `coded` ones number a category's levels."""
    distinct, counts = np.unique(values, return_counts=True)
    if coded or len(distinct) <= _MOST_LEVELS:
        kind = Kind.CATEGORY if unordered else Kind.ORDERED
        kind = Kind.YES_NO if len(distinct) == 2 else kind
        return Levels(kind, (distinct[1:] + distinct[:-1]) / 2, distinct)
    if counts.max() < _PILE * len(values):
        return Measurement.of(values[:_ROWS], effort)
    return _steps_around_pile(distinct, counts)


def _steps_around_pile(distinct: Floats, counts: np.ndarray) -> Levels:
    """The commonest value is a level by itself, and the rest make levels of equal size."""
    pile = int(counts.argmax())
    others = np.where(np.arange(len(counts)) == pile, 0, counts)
    size = max(others.sum() / _BINS, _LEAST_IN_A_BIN)
    labels = np.zeros(len(distinct))
    for side, sign in ((np.s_[:pile], -1), (np.s_[pile + 1 :], 1)):
        if total := counts[side].sum():
            share = (counts[side].cumsum() - counts[side] / 2) / total
            bins = max(total // size, 1)
            # The outermost level is halved again and again: the tail is where risk lies.
            beyond = (1 - share if sign > 0 else share) * bins
            most = np.clip(np.log2(total / bins / _LEAST_IN_A_BIN * 2), 0, _HALVINGS)
            halvings = np.floor(np.log2(1 / beyond).clip(0, most))
            labels[side] = np.floor(share * bins) + sign * (4 * _BINS + halvings)
    starts = np.flatnonzero(np.diff(labels)) + 1
    medians = [
        each[np.searchsorted(weights.cumsum(), weights.sum() / 2)]
        for each, weights in zip(np.split(distinct, starts), np.split(counts, starts), strict=True)
    ]
    return Levels(Kind.ORDERED, (distinct[starts - 1] + distinct[starts]) / 2, np.array(medians))


def are_wild(values: Floats, sample: Floats) -> Flags:
    """Where a value is far out even on the scale that best suits the rest of the `sample`.

    A long tail has a few such values in any large cohort, so together they must also weigh much.
    """
    ordered = np.sort(sample)
    low, high = _fences(ordered, _WILD_REACH)
    if low <= values.min() and values.max() <= high:
        return np.zeros(len(values), dtype=bool)
    plain = Measurement.of(sample.clip(low, high))
    low, high = _fences(np.sort(plain.scaled(ordered, plain.scale)), _WILD_REACH)
    own = plain.scaled(values, plain.scale)
    wild, squares = (own < low) | (own > high), (values - _median(ordered)) ** 2
    return wild & (squares[wild].sum() > _WILD_SHARE * squares.sum())


def positions_of(variables: Sequence[Variable], values: Floats) -> Floats:
    """Each variable's values as positions on its grid. Both have shape (variables, patients)."""
    positions = np.empty(values.shape)
    with np.errstate(over="ignore"):
        for variable, row, own in zip(variables, values, positions, strict=True):
            variable.positions(row).clip(-_FARTHEST, _FARTHEST, out=own)
    return positions


def _logarithm(z: Floats, shift: Floats) -> Floats:
    """Linear below zero, where a new patient's value may lie. log1p would take thrice as long."""
    result = np.maximum(z, 0) * (1 / shift)
    result += 1
    np.log(result, out=result)
    result *= shift
    result += np.minimum(z, 0)
    return result


def _median(ordered: Floats) -> float:
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def _fences(ordered: Floats, reach: float) -> Floats:
    """Beyond each tail's start, by `reach` times its distance from the median."""
    depth = min(max(int(_TAIL * len(ordered)), _LEAST_IN_A_TAIL), len(ordered) // 4)
    low, middle, high = ordered[depth], _median(ordered), ordered[-1 - depth]
    # A variable that is bounded on one side says little there about how far is far.
    below, above = max(middle - low, (high - low) / 4), max(high - middle, (high - low) / 4)
    return np.array([low - reach * below, high + reach * above])


def _skew(values: Floats) -> Floats:
    """Along the last axis."""
    centred = values - values.mean(axis=-1, keepdims=True)
    centred /= np.abs(centred).max(axis=-1, keepdims=True)
    squares = centred * centred
    return (squares * centred).mean(axis=-1) / squares.mean(axis=-1) ** 1.5
