"""Each candidate cause's total effect and attributable fraction, from a regression of its own.

A regression holds the cause and what comes before it. One model for all would adjust each cause
for what it acts through, and so give direct effects (the "Table 2 fallacy").
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import networkx as nx
import numpy as np

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.survey import Survey
from eel_core.epidemiology.regression import (
    Regression,
    Statistic,
    competing_regression,
    log_mean_risk,
    regress,
    wald_test,
)
from eel_core.epidemiology.variables import BEND, CURVE, LINE, Contrast, Shape, Variable
from eel_core.estimator import EEL
from eel_core.outcome import Scale
from eel_core.outcome.design import design_of, joined, outcome_of
from eel_core.trust.validation import Estimate

CURVE_LEVEL = 0.01
"""An amount is a line, unless a spline fits better at this level."""

_FEWEST, _FEWEST_FOR_CURVE = 5, 50  # cases, or controls if they are fewer
_PER_COLUMN, _PER_ADJUSTER, _PER_CURVED_COLUMN = 3, 5, 10
_MOST_COLUMNS = 40
_WIDEST_ERROR = 2.5  # of a log ratio, or in the outcome's standard deviations

Problem = Literal["", "few", "separated"]


@dataclass(frozen=True)
class Adjustment:
    """What a cause's regression holds beside it, and what it should but cannot.

    Attributes
    ----------
    adjusted_for : tuple of str
        What comes before it.
    curved : bool
        Whether amounts among those are splines, and not lines.
    omitted : tuple of str
        What comes before it too, but the cases were too few for.
    unordered : tuple of str
        What it is linked or grouped with, which may be its cause, its effect, or neither.
    """

    adjusted_for: tuple[str, ...]
    curved: bool = False
    omitted: tuple[str, ...] = ()
    unordered: tuple[str, ...] = ()


@dataclass(frozen=True)
class Result:
    """One contrast in the cohort, or in a subgroup.

    Attributes
    ----------
    patients, cases : int
        In the regression, which has those in whom the cause was measured. `cases` may be None.
    effect, p_value : Estimate, float
        An odds ratio, a hazard ratio or a difference. None where there is a `problem`.
    problem : {"", "few", "separated"}
        Too few cases, or the data do not settle it, as when it parts cases from controls.
    """

    patients: int
    cases: int | None
    effect: Estimate | None = None
    p_value: float | None = None
    problem: Problem = ""


@dataclass(frozen=True)
class Effect:
    """One row of the forest plot.

    Attributes
    ----------
    variable, contrast, adjustment, result
    fraction : Estimate or None
        The share of cases that would not arise, had the exposed been unexposed.
    side : {-1, 1}
        Who is exposed: those below the reference, or above it. Of levels, 1 is the contrast's own,
        and -1 the reference, where the map knows the other to protect.
    against_map : bool
        Its interval lies wholly on the side that the clinical map denies.
    subgroups : tuple of Result
    p_differs, p_differs_adjusted : float or None
        That the subgroups share one effect; and after Holm's adjustment for all the rows.
    """

    variable: str
    contrast: Contrast
    adjustment: Adjustment
    result: Result
    fraction: Estimate | None = None
    side: Literal[-1, 1] = 1
    against_map: bool = False
    subgroups: tuple[Result, ...] = ()
    p_differs: float | None = None
    p_differs_adjusted: float | None = None


def adjustments(
    model: EEL, variables: Mapping[str, Variable], informative: int
) -> dict[str, Adjustment]:
    """For each candidate, the weightiest first, with a group's members together."""
    names, rules = model.variables_, model.fit_.plan.rules
    order = nx.DiGraph(model.causes_)
    order.add_edges_from((names[a], names[b]) for b, a in np.argwhere(rules.earlier(len(names))))
    ranked = model.importance_.drop(model.background_).sort_values(ascending=False, kind="stable")
    together = [*model.groups_.values(), *((n, *parts) for n, parts in model.computed_.items())]
    weights = ranked.to_dict()
    for members in model.groups_.values():
        weights |= dict.fromkeys(members, ranked[list(members)].sum())
    room, found = min(informative // _PER_ADJUSTER, _MOST_COLUMNS), {}
    for name in sorted(ranked.index, key=lambda each: -weights[each]):
        after, causes = nx.descendants(order, name), nx.ancestors(model.causes_, name)
        before = nx.ancestors(order, name).difference(after, model.computed_.get(name, ()))
        kept, omitted = list(model.background_), list[str]()
        # What the fit shows to move the cause has the first claim on the room.
        earlier = [each for each in ranked.index if each in before]
        for other in sorted(earlier, key=lambda each: each not in causes):
            if name not in model.computed_.get(other, ()):
                fits = sum(variables[each].width(LINE) for each in (*kept, other)) <= room
                (kept if fits else omitted).append(other)
        mates = {each for members in together if name in members for each in members}
        mates = mates.difference(kept, omitted, after, [name]).union(model.graph_[name])
        width = sum(variables[each].width(BEND) for each in kept)
        curved = width <= min(informative // _PER_CURVED_COLUMN, _MOST_COLUMNS)
        unordered = tuple(each for each in names if each in mates)
        found[name] = Adjustment(tuple(kept), curved, tuple(omitted), unordered)
    return found


def estimate_effects(
    variables: Mapping[str, Variable],
    adjusted: Mapping[str, Adjustment],
    y: Floats,
    scale: Scale,
    subgroups: Sequence[Flags] = (),
) -> tuple[Effect, ...]:
    """Every contrast of every cause in `adjusted`, whatever its p-value."""
    study = _Study(variables, y, scale, subgroups)
    effects = [each for name, own in adjusted.items() for each in study.effects(name, own)]
    tested = sorted((e.p_differs, at) for at, e in enumerate(effects) if e.p_differs is not None)
    highest = 0.0
    for rank, (p_value, at) in enumerate(tested):
        highest = max(highest, min((len(tested) - rank) * p_value, 1.0))
        effects[at] = replace(effects[at], p_differs_adjusted=highest)
    return tuple(effects)


def informative(y: Floats, scale: Scale) -> int:
    """The count that limits what can be learnt: events, or the fewer of cases and controls."""
    return min(scale.kind.informative_counts(outcome_of(y)).values())


class _Fit(NamedTuple):
    rows: Flags
    shape: Shape
    regression: Regression | None
    """None where the rows are too few."""


class _Study:
    def __init__(
        self, variables: Mapping[str, Variable], y: Floats, scale: Scale, subgroups: Sequence[Flags]
    ) -> None:
        self._variables, self._scale, self._kind = variables, scale, scale.kind
        self._unit = 1.0 if scale.has_risk else float(outcome_of(y).std())
        self._y = y if scale.has_risk else joined(outcome_of(y) / self._unit, design_of(y))
        self._survey = survey = Survey.of(len(y), design_of(y))
        self._subgroups = [
            (rows, survey.take(rows).degrees_of_freedom if rows.any() else 1) for rows in subgroups
        ]

    def effects(self, name: str, adjustment: Adjustment) -> Iterator[Effect]:
        cause, blocks = self._variables[name], [np.empty((len(self._y), 0))]
        for other in map(self._variables.__getitem__, adjustment.adjusted_for):
            blocks.append(other.columns(other.values, BEND if adjustment.curved else LINE))
        others = np.hstack(blocks)
        fit = self._fit(cause, others, cause.measured, LINE)
        fit = self._curve(cause, others, fit) or fit
        parts = [self._fit(cause, others, fit.rows & e, fit.shape, fit) for e, _ in self._subgroups]
        fits = [fit.regression] if fit.regression and self._kind.has_cases else []
        fits += competing_regression(fits[0], self._kind) if fits else []
        risk = log_mean_risk(fits, fits[0].design, self._scale.horizon) if fits else None
        for contrast, value in cause.contrasts(fit.shape):
            result, estimate = self._result(cause, fit, value)
            effect = Effect(name, contrast, adjustment, result)
            if estimate and result.p_value is not None:
                harm = cause.harm(value, cause.reference)
                against = result.p_value < 0.05 and harm * estimate.value < 0
                lean = 1.0 if cause.levels else estimate.value
                is_down = value < cause.reference if fit.shape else (harm or lean) < 0
                effect = replace(effect, against_map=bool(against), side=-1 if is_down else 1)
                if risk and not against:
                    fraction = self._fraction(cause, fit, fits, risk, value, effect.side)
                    effect = replace(effect, fraction=fraction)
            yield self._with_subgroups(effect, cause, parts, value)

    def _fit(
        self, cause: Variable, others: Floats, rows: Flags, shape: Shape, near: _Fit | None = None
    ) -> _Fit:
        """`near` is a like fit, from which to start."""
        y, width = self._y[rows], cause.width(shape) + others.shape[1]
        if informative(y, self._scale) < max(_PER_COLUMN * width, _FEWEST) or not width:
            return _Fit(rows, shape, None)
        design = np.hstack([cause.columns(cause.values[rows], shape), others[rows]])
        start = None
        if near and near.regression:
            bends = np.zeros(cause.width(shape) - cause.width(near.shape))
            start = np.insert(near.regression.coefficients, 1, bends)
        return _Fit(rows, shape, regress(design, y, self._kind, start))

    def _curve(self, cause: Variable, others: Floats, line: _Fit) -> _Fit | None:
        """The fit with a spline, if a line will not do."""
        count = informative(self._y[cause.measured], self._scale)
        if cause.levels or count < _FEWEST_FOR_CURVE or not cause.contrasts(CURVE):
            return None
        fit = self._fit(cause, others, cause.measured, CURVE, line)
        if (regression := fit.regression) is None:
            return None
        bends = [self._in_all(regression.along(e), fit) for e in np.eye(cause.width(CURVE))[1:]]
        p_value = wald_test(bends, self._survey)
        if p_value is None or p_value >= CURVE_LEVEL:
            return None
        # Where cases and controls are parted, robust errors vanish and any bend looks real.
        ends = (self._result(cause, fit, end)[1] for _, end in cause.contrasts(CURVE))
        return fit if any(ends) else None

    def _in_all(self, estimate: Statistic, fit: _Fit) -> Statistic:
        """Those outside a regression have no influence, but still belong to the survey."""
        influence = np.zeros(len(fit.rows))
        influence[fit.rows] = estimate.influence
        return Statistic(estimate.value, influence)

    def _result(
        self, cause: Variable, fit: _Fit, value: float, degrees: int | None = None
    ) -> tuple[Result, Statistic | None]:
        count = self._kind.headcount(self._kind.diagnosis(self._y)[fit.rows])
        result, pair = Result(count.rows, count.cases), np.array([cause.reference, value])
        levels = (self._y[fit.rows & (cause.values == each)] for each in pair if cause.levels)
        if fit.regression is None or any(informative(y, self._scale) < _FEWEST for y in levels):
            return replace(result, problem="few"), None
        [direction] = np.diff(cause.columns(pair, fit.shape), axis=0)
        own = fit.regression.covariance[: len(direction), : len(direction)]
        estimate = self._in_all(fit.regression.along(direction), fit)
        limits = estimate.limits(self._survey, degrees)
        if max(np.sqrt(abs(direction @ own @ direction)), np.ptp(limits) / 30) > _WIDEST_ERROR:
            return replace(result, problem="separated"), None
        limits = np.exp(limits.clip(-300, 300)) if self._kind.has_cases else limits * self._unit
        p_value = wald_test([estimate], self._survey)
        return replace(result, effect=Estimate(*limits.tolist()), p_value=p_value), estimate

    def _fraction(
        self,
        cause: Variable,
        fit: _Fit,
        fits: Sequence[Regression],
        risk: Statistic,
        value: float,
        side: int,
    ) -> Estimate | None:
        """By standardisation (Greenland and Drescher), with limits for the log of 1 less it."""
        values, design = cause.values[fit.rows], fits[0].design.copy()
        exposed, target = np.sign(values - cause.reference) == side, cause.reference
        if cause.levels:
            level, target = (value, cause.reference)[::side]
            exposed = values == level
        if not exposed.any():
            return None
        reference = cause.columns(np.array([target]), fit.shape)
        design[exposed, : reference.size] = reference
        change = log_mean_risk(fits, design, self._scale.horizon).less(risk)
        limits = self._in_all(change, fit).limits(self._survey)[[0, 2, 1]]
        return Estimate(*(-np.expm1(limits)).tolist()) if np.abs(limits).max() < 50 else None

    def _with_subgroups(
        self, effect: Effect, cause: Variable, fits: Sequence[_Fit], value: float
    ) -> Effect:
        pairs = zip(fits, self._subgroups, strict=True)
        found = [self._result(cause, fit, value, degrees) for fit, (_, degrees) in pairs]
        known = [estimate for _, estimate in found if estimate]
        p_value = wald_test([each.less(known[0]) for each in known[1:]], self._survey)
        return replace(effect, subgroups=tuple(result for result, _ in found), p_differs=p_value)
