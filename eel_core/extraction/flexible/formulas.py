"""Columns that are computed from others: sums, products and ratios, and flags on a threshold.

A computed column has no disturbance of its own, so it takes no part in the equations.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from eel_core.basics.arrays import Floats
from eel_core.extraction.flexible.variables import Levels, Variable
from eel_core.extraction.problem import Kind

_ROWS = 5_000
_EXACT = 1e-9  # of the variance
_NEARLY = 0.01  # beyond this much unexplained, no rounding is the reason
_SLACK = 1.5  # times the spread that rounding would leave
_MOST_PARTS, _MOST_EXACT_PARTS = 4, 20
_STRAYS = 0.002


class Shape(StrEnum):
    SUM = "sum"
    PRODUCT = "product"
    STEPS = "steps"


@dataclass(frozen=True)
class Formula:
    variable: int
    parts: tuple[int, ...]
    """The one that it follows most closely comes first."""
    shape: Shape
    numbers: tuple[float, ...]
    """Each part's slope or power. For steps, the part's cuts and then the value of each step."""

    def carried(self, before: Floats, after: Floats) -> Floats:
        """The column, once its parts have moved. Both are of shape (variables, patients)."""
        own, numbers, parts = before[self.variable], np.array(self.numbers), list(self.parts)
        if self.shape == Shape.SUM:
            return own + numbers @ (after[parts] - before[parts])
        if self.shape == Shape.PRODUCT:
            logs = np.log(np.maximum([after[parts], before[parts]], 1e-300))
            return own * np.exp(np.clip(numbers @ (logs[0] - logs[1]), -50, 50))
        cuts, steps = np.split(numbers, [len(numbers) // 2])
        moved = after[parts[0]] != before[parts[0]]
        return np.where(moved, steps[np.searchsorted(cuts, after[parts[0]])], own)


def find_formulas(
    variables: Sequence[Variable], values: Floats, expendable: Floats
) -> list[Formula]:
    """Of the members of an identity, the most `expendable` is taken to be the computed one."""
    values = values[:, :_ROWS]
    formulas = _steps(variables, values, expendable)
    for shape in (Shape.SUM, Shape.PRODUCT):
        gone = {formula.variable for formula in formulas}
        usable = [
            place
            for place, own in enumerate(variables)
            if place not in gone and own.kind != Kind.CATEGORY and np.ptp(values[place]) > 0
            if shape == Shape.SUM or (values[place].min() > 0 and own.kind != Kind.YES_NO)
        ]
        formulas += _identities(values, usable, expendable, shape)
    return formulas


def _steps(variables: Sequence[Variable], values: Floats, expendable: Floats) -> list[Formula]:
    """Variables with levels that are intervals of another: a flag and its count, a BMI's class."""
    found: list[Formula] = []
    for place in np.argsort(-expendable, kind="stable").tolist():
        own = variables[place]
        if not isinstance(own, Levels) or expendable[place] < 0:
            continue
        steps, counts = np.unique(values[place], return_counts=True)
        # Two rare flags can coincide by chance, and a rare one can sit at some column's end.
        if len(steps) > own.count or counts.sum() - counts.max() < 5:
            continue
        depths = np.rint(np.outer(counts - 1, [_STRAYS, 1 - _STRAYS])).astype(int)
        members = (np.sort(values.compress(values[place] == step, axis=1)) for step in steps)
        ends = [each[:, at] for each, at in zip(members, depths, strict=True)]
        low, high = np.transpose(ends, (2, 0, 1))
        order = np.argsort(low, axis=0)
        low, high = np.take_along_axis(low, order, 0), np.take_along_axis(high, order, 0)
        gone = {place, *(formula.variable for formula in found)}
        parts = set(np.flatnonzero((low[1:] > high[:-1]).all(axis=0)).tolist()) - gone
        if parts:
            part = min(parts, key=lambda each: (len(np.unique(values[each])), each))
            cuts = (low[1:, part] + high[:-1, part]) / 2
            found.append(Formula(place, (part,), Shape.STEPS, (*cuts, *steps[order[:, part]])))
    return found


def _identities(
    values: Floats, usable: list[int], expendable: Floats, shape: Shape
) -> list[Formula]:
    """Linear relations, among the values or their logarithms, that hold to within rounding."""
    n, found = values.shape[1], []
    rows = np.log(values[usable]) if shape == Shape.PRODUCT else values[usable]
    spreads = rows.std(axis=1)
    rows = (rows - rows.mean(axis=1, keepdims=True)) / spreads[:, None]
    correlation = rows @ rows.T / n
    # What all the others together cannot account for, no few of them can.
    unexplained = 1 / np.linalg.inv(correlation + _EXACT * np.eye(len(usable))).diagonal()
    suspects, left = np.flatnonzero(unexplained < 2 * _NEARLY).tolist(), list(range(len(usable)))
    for target in sorted(suspects, key=lambda each: -expendable[usable[each]]):
        others = [each for each in left if each != target]
        parts, slopes, rest = _sparse_fit(correlation, target, others, n)
        if rest > _NEARLY or expendable[usable[target]] < 0:
            continue
        misses = np.abs(rows[target] - slopes @ rows[parts])
        rounding = [_rounding(values[usable[at]], shape) / spreads[at] for at in (target, *parts)]
        if rest > _EXACT and not _is_rounding(misses, np.r_[1, slopes] * rounding):
            continue
        closest = np.argsort(-np.abs(correlation[target, parts]), kind="stable")
        numbers = (slopes * spreads[target] / spreads[parts])[closest]
        members = tuple(usable[parts[at]] for at in closest)
        found.append(Formula(usable[target], members, shape, tuple(numbers.tolist())))
        left.remove(target)
    return found


def _is_rounding(misses: Floats, spreads: Floats) -> bool:
    """Whether rounding errors of these spreads, one for each member, would leave such misses."""
    if len(spreads) == 2:
        # A second reading of the same thing is a measurement, so a copy must keep within bounds.
        return bool(np.quantile(misses, 0.99) <= 1.1 * np.sqrt(3) * np.abs(spreads).sum())
    typical = np.quantile(misses, 0.9) / 1.645
    return len(spreads) <= 1 + _MOST_PARTS and bool(typical <= _SLACK * np.linalg.norm(spreads))


def _sparse_fit(
    correlation: Floats, target: int, others: list[int], n: int
) -> tuple[list[int], Floats, float]:
    """The few columns that the target can least do without, their slopes, and what they leave."""

    def fit(parts: list[int]) -> tuple[Floats, float, Floats]:
        own = correlation[np.ix_(parts, parts)] + 1e-12 * np.eye(len(parts))
        slopes = np.linalg.solve(own, correlation[parts, target]).astype(float)
        rest, inverse = max(float(1 - slopes @ correlation[parts, target]), 0.0), np.linalg.inv(own)
        return slopes, rest, slopes**2 / np.abs(inverse.diagonal())

    parts = sorted(others, key=lambda each: -abs(correlation[target, each]))[: n // 4]
    slopes, rest, losses = fit(parts)
    while parts and rest < _NEARLY and losses.min() < max(rest, _EXACT / 10):
        parts.pop(int(losses.argmin()))
        slopes, rest, losses = fit(parts)
    return parts, slopes, rest if len(parts) <= _MOST_EXACT_PARTS else 1.0


def _rounding(values: Floats, shape: Shape) -> float:
    """The spread of a column's rounding error. One of few values is taken to be exact."""
    distinct = np.unique(values)
    if len(distinct) < 10:
        return 0.0
    step = np.quantile(np.diff(distinct), 0.1, method="lower") / np.sqrt(12)
    return float(step * np.sqrt(np.mean(values**-2.0)) if shape == Shape.PRODUCT else step)
