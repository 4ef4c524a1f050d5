"""How one variable enters an equation: its scales, its curves, or its levels.

Everything here is measured from the variable's own minimum and median, so no unit matters.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from eel_core.basics.arrays import Flags, Floats
from eel_core.extraction.problem import Kind

SHAPE_SHARES = np.array([0.13, 0.09, 0.07, 0.12, 0.04, 0.12, 0.06, 0.03, 0.05, 0.02])
"""How often each of the `common_shapes` is expected, among curved effects."""

GRID = 128
"""Every function of a variable is a table of this many points. A level takes one point."""

# A ladder of scales log(z + shift), from a straight line to the sharpest bend.
_SHIFTS = np.array([np.inf, 4, 2, 1, 0.5, 0.25, 0.1, 0.03])
RUNGS = len(_SHIFTS)
_GENTLE_KNOTS = (0.05, 0.35, 0.65, 0.95)
_FINE_KNOTS = (0.02, 0.18, 0.4, 0.6, 0.82, 0.98)
KNOTS = len(_GENTLE_KNOTS) + len(_FINE_KNOTS)
SHAPE_COLUMNS = range(RUNGS + 6, RUNGS + 6 + len(SHAPE_SHARES))
_ROWS, _SKEW_ROWS = 30_000, 3_000
_MIRRORED_SKEW = -1.5
_TAIL, _LEAST_IN_A_TAIL = 0.01, 3
_WILD_SHARE = 0.25  # of the variance
_GRID_REACH, _WILD_REACH = 1.2, 5.0  # about 5 and 14 standard deviations of a bell curve

_MOST_LEVELS = 7
_PILE = 0.25
_BINS, _LEAST_IN_A_BIN, _HALVINGS = 8, 25, 4
_FREE_LEVELS = 5


def common_shapes(z: Floats) -> list[Floats]:
    """Of a standardised value: two that saturate, two that steepen, and thresholds either way.

    Each costs one slope, so a small cohort can afford it where it cannot afford a spline.
    """
    squares = z * z
    saturating = [z / np.sqrt(softness + squares) for softness in (0.4, 1.5)]
    steepening = [z * np.sqrt(softness + np.minimum(squares, 9)) for softness in (0.5, 3)]
    past = [way * z - corner for way in (1, -1) for corner in (-0.6, 0, 0.6)]
    return [*saturating, *steepening, *(each + np.sqrt(each * each + 0.03) for each in past)]


def natural_spline(values: Floats, knots: Floats) -> list[Floats]:
    """Cubic between the knots and straight beyond them (Hastie et al., equations 5.4 and 5.5)."""
    width = knots[-1] - knots[0]
    inside, beyond = np.minimum(values, knots[-1]), np.maximum(values - knots[-1], 0)

    def cubic(knot: float) -> Floats:
        span, past = max(knots[-1] - knot, 1e-6 * width), np.maximum(inside - knot, 0)
        return past * past * past / span + 3 * span * beyond

    last = cubic(knots[-2])
    return [(cubic(knot) - last) / width**2 for knot in knots[:-2]]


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
    rung: int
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
        origin = values.max() if _skew(values) < _MIRRORED_SKEW else values.min()
        plain = cls(float(origin), float(np.median(values) - origin), 0, *np.empty((3, 0)))
        some = values[: effort * _SKEW_ROWS]
        skews = [abs(_skew(plain.scaled(some, rung))) for rung in range(RUNGS)]
        return plain.on_rung(int(np.argmin(np.array(skews) + 0.05 * np.arange(RUNGS))), values)

    def on_rung(self, rung: int, values: Floats) -> Self:
        own = self.scaled(values, rung)
        knots = np.quantile(own, (*_GENTLE_KNOTS, *_FINE_KNOTS))
        ends = _fences(own, _GRID_REACH).clip(own.min() if rung else -np.inf)
        moments = np.array([own.clip(*ends).mean(), own.clip(*ends).std()])
        return replace(self, rung=rung, knots=knots, ends=ends, moments=moments)

    def scaled(self, values: Floats, rung: int) -> Floats:
        """Straight below the origin, where a new patient's value may lie."""
        z, shift = (values - self.origin) / self.unit, _SHIFTS[rung]
        return shift * np.log1p(np.maximum(z, 0) / shift) + np.minimum(z, 0) if rung else z

    def log_slope(self, values: Floats, rung: int) -> float:
        """The log Jacobian of a scale, summed over the patients."""
        z = np.maximum((values - self.origin) / self.unit, 0)
        return -float(np.log1p(z / _SHIFTS[rung]).sum())

    @property
    def step(self) -> float:
        """Of the grid, whose first and last points lie beyond the ends."""
        return float(self.ends[1] - self.ends[0]) / (GRID - 3)

    def positions(self, values: Floats) -> Floats:
        return 1 + (self.scaled(values, self.rung) - self.ends[0]) / self.step

    def values_at(self, positions: Floats) -> Floats:
        z, shift = self.ends[0] + (positions - 1) * self.step, _SHIFTS[self.rung]
        if self.rung:
            z = shift * np.expm1(np.clip(z / shift, 0, 50)) + np.minimum(z, 0)
        return self.origin + self.unit * z

    def columns(self, values: Floats) -> Floats:
        """Every scale, then on its own: the curved parts of two splines, and the common shapes."""
        scales = [self.scaled(values, rung) for rung in range(RUNGS)]
        gentle, fine = np.split(self.knots, [len(_GENTLE_KNOTS)])
        own = scales[self.rung]
        splines = *natural_spline(own, gentle), *natural_spline(own, fine)
        return np.array(
            [*scales, *splines, *common_shapes((own - self.moments[0]) / self.moments[1])]
        )

    def tables(self) -> Floats:
        """`columns` on the grid. Beyond it each goes on with the slope of its outer stretch."""
        tables = self.columns(self.values_at(np.arange(GRID, dtype=float)))
        stretch = GRID // 8
        tables[:, 0] = tables[:, 1] - (tables[:, 1 + stretch] - tables[:, 1]) / stretch
        tables[:, -1] = tables[:, -2] + (tables[:, -2] - tables[:, -2 - stretch]) / stretch
        return tables

    def forms(self) -> list[Form]:
        """The plainest comes first."""
        others = [Form((rung,), usual=False) for rung in range(RUNGS) if rung != self.rung]
        gentle = Form((self.rung, RUNGS, RUNGS + 1), curved=True)
        fine = Form((self.rung, *range(RUNGS + 2, RUNGS + 6)), curved=True)
        shapes = [Form((column,), curved=True, usual=False) for column in SHAPE_COLUMNS]
        return [Form((self.rung,)), *others, gentle, fine, *shapes]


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
        """An unordered category is a run of yes/no choices: this level, or one of those left?"""
        return self.count - 1 if self.kind == Kind.CATEGORY else 1

    def positions(self, values: Floats) -> Floats:
        return np.searchsorted(self.cuts, values).astype(float)

    def values_at(self, positions: Floats) -> Floats:
        return self.typical[np.rint(positions).astype(np.int64)]

    def columns(self, values: Floats) -> Floats:
        return self.tables()[:, self.positions(values).astype(np.int64)]

    def tables(self) -> Floats:
        """For ordered levels: their rank, then hinges, which together free each level."""
        rank = np.minimum(np.arange(GRID), self.count - 1).astype(float)
        if self.kind == Kind.CATEGORY:
            return (rank == np.arange(1, self.count)[:, None]).astype(float)
        corners = np.linspace(0, self.count - 1, min(self.count, _FREE_LEVELS))[:-1].round()
        if self.count > _FREE_LEVELS:
            corners[1] = 1  # the step from none to some is often a leap
        return np.maximum(rank - corners[:, None], 0)

    def forms(self) -> list[Form]:
        every = tuple(range(len(self.tables())))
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
            halvings = np.log2(1 / beyond).clip(
                0, max(np.log2(total / bins / _LEAST_IN_A_BIN * 2), 0)
            )
            labels[side] = np.floor(share * bins) + sign * (
                4 * _BINS + np.floor(halvings.clip(max=_HALVINGS))
            )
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
    low, high = _fences(sample, _WILD_REACH)
    if low <= values.min() and values.max() <= high:
        return np.zeros(len(values), dtype=bool)
    plain = Measurement.of(sample.clip(low, high))
    low, high = _fences(plain.scaled(sample, plain.rung), _WILD_REACH)
    own = plain.scaled(values, plain.rung)
    wild, squares = (own < low) | (own > high), (values - np.median(sample)) ** 2
    return wild & (squares[wild].sum() > _WILD_SHARE * squares.sum())


def _fences(values: Floats, reach: float) -> Floats:
    """Beyond each tail's start, by `reach` times its distance from the median."""
    ordered = np.sort(values)
    depth = min(max(int(_TAIL * len(values)), _LEAST_IN_A_TAIL), len(values) // 4)
    tails = ordered[[depth, -1 - depth]]
    distances = tails - np.median(ordered)
    # A variable that is bounded on one side says little there about how far is far.
    return tails + reach * np.array(
        [min(distances[0], -np.ptp(tails) / 4), max(distances[1], np.ptp(tails) / 4)]
    )


def _skew(values: Floats) -> float:
    centred = values - values.mean()
    centred /= np.abs(centred).max()
    return float((centred * centred) @ centred / len(values) / centred.var() ** 1.5)
