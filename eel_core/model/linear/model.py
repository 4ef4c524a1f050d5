"""A linear model as plain data: a few matrices, and what follows from them.

Term j is the sum of W[j, i] x[i], so -W[j, i] is the slope of j on i. What a root sends along that
edge is its change in x[i], times that slope, times the whole effect of j on the outcome.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from eel_core.attribution.regression import fit_sparse
from eel_core.attribution.shapley import Expectations
from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction.problem import Kind, Link
from eel_core.model.encoding import Encoding
from eel_core.model.groups import NEAR_COPY, form_groups, join_pairs, join_strong
from eel_core.model.plan import Plan
from eel_core.model.protocol import OUTCOME, Expected, Flows, Overview, State, Versions
from eel_core.outcome.kind import OutcomeFit

_NEGLIGIBLE = 1e-10  # standard deviations: what is not downstream does not move at all

DRAWS = 24  # of the effects' sizes, shared equally among the explanations of the links

# Rows that one independence test gets through in a second, roughly, with all else in a fit.
_ROWS_TESTED = {"refined": 70_000_000, "published": 7_000_000}

_SAVED_VALUES = "baseline", "partialled", "n_tests", "budget_reached", "penalised"
_SAVED_ARRAYS = "coefficients", "correlations", "importance", "typical_terms"


@dataclass(frozen=True)
class Equations:
    """Among the numeric variables. Patients have shape (variables, patients), in original units."""

    unmixing: Floats
    scales: Floats
    ranges: Floats
    steps: Mapping[int, tuple[float, ...]]

    def follow(self, old: Floats, new: Floats, fixed: Flags, pushes: Floats) -> Floats:
        """The `fixed` variables are as in `new`, and each other's term moves by `pushes`."""
        free, scales = np.flatnonzero(~fixed), self.scales[:, None]
        moves = np.where(fixed[:, None], new - old, 0.0) / scales
        rows = self.unmixing[free]
        moves[free] = np.linalg.pinv(rows[:, free]) @ (pushes[free] - rows @ moves)
        result = np.where(fixed[:, None], new, old)
        # A variable that stops at its limit passes on only what it moved. Each sweep settles at
        # least one more generation.
        for _ in free:
            previous = result.copy()
            for place, row in zip(free.tolist(), rows, strict=True):
                if abs(row[place]) > _NEGLIGIBLE:
                    moves[place] += (pushes[place] - row @ moves) / row[place]
                result[place] = self._possible(place, old[place], moves[place])
                moves[place] = (result[place] - old[place]) / scales[place]
            if (np.abs(result - previous) <= _NEGLIGIBLE * scales).all():
                break
        return result

    def _possible(self, place: int, old: Floats, move: Floats) -> Floats:
        """No farther beyond the fitted patients than it was, and on a step if it has steps."""
        low, high = self.ranges[place]
        new = (old + move * self.scales[place]).clip(np.minimum(low, old), np.maximum(high, old))
        if place in self.steps:
            steps = np.array(self.steps[place])
            nearest = steps[np.abs(new[:, None] - steps).argmin(axis=1)]
            new = np.where(np.abs(new - nearest) < np.abs(new - old), nearest, old)
        return np.where(np.abs(move) > _NEGLIGIBLE, new, old)


def explanations(
    terms: Floats, expectations: Expectations, coefficients: Floats, directed: Floats
) -> Floats:
    """Theorem 2's values; each term acting whole, as under a hidden cause; then the `directed`."""
    if not len(linked := expectations.linked):
        return (terms * coefficients[:, None])[None]
    each = np.array([expectations.unexpected(terms), *[terms] * (1 + len(directed))])
    each *= coefficients[:, None]
    each[2:, linked] = directed @ terms[linked]
    return each


@dataclass(frozen=True)
class LinearModel:
    """Implements `Fitted`. Its columns are the standardised measurements."""

    encoding: Encoding
    unmixing: Floats
    """Shape (variables, columns): from standardised columns to inducing terms."""
    baseline: float
    coefficients: Floats
    """Log-odds for a unit of each inducing term: delta in the paper."""
    expectations: Expectations
    directed: Floats
    """Shape (2, linked, linked): from the linked terms to their values, were each link an effect
    that runs one way, and were it to run the other. Older files have neither of the two."""
    links: tuple[Link, ...]
    partialled: tuple[tuple[int, ...], ...]
    least_slope: float
    """Background is partialled out of everything, but is called a cause only from this slope."""
    ranges: Floats
    """Shape (columns, 2): the lowest and highest fitted value, in original units."""
    steps: Mapping[int, tuple[float, ...]]
    """The few values of each flag or score. Older files lack them, but their flags are known."""
    findings: Mapping[str, Any]
    """The fields of `Overview` that only the fitted patients can give."""

    @cached_property
    def overview(self) -> Overview:
        encoding, first_columns = self.encoding, self._first_columns
        # Only a variable that sits at its two ends reaches the Bhatia-Davis bound on the variance.
        low, high = (self.ranges.T - encoding.means) / encoding.scales
        is_flag = np.isclose(-low * high, 1, rtol=1e-9, atol=0)[first_columns] & self._numeric
        ends = self.ranges[first_columns].tolist()
        return Overview(
            names=encoding.names,
            kinds=tuple(Kind.MEASUREMENT if each else Kind.CATEGORY for each in self._numeric),
            levels=encoding.levels,
            ranges=self.ranges[first_columns],
            baseline=self.baseline,
            links=self.links,
            partialled=self.partialled,
            directions=self._directions(),
            adjustable=~self._is_linked & self._numeric,
            coefficients=self.coefficients,
            term_units=np.where(self._numeric, encoding.scales[first_columns], 1.0),
            linear=True,
            steps={k: tuple(ends[k]) for k in np.flatnonzero(is_flag).tolist()} | dict(self.steps),
            **self.findings,
        )

    def encode(self, frame: pd.DataFrame) -> Floats:
        return self.encoding.standardise(frame)

    def log_odds(self, columns: Floats) -> Floats:
        return self.baseline + self._column_coefficients @ columns

    def terms(self, columns: Floats) -> Floats:
        return self.unmixing @ columns

    def ordinary_values(self, columns: Floats) -> Floats:
        return (self._membership.T * self._column_coefficients) @ columns

    def values(self, columns: Floats) -> Versions:
        terms = self.terms(columns)
        return _equally(explanations(terms, self.expectations, self.coefficients, self.directed))

    def shared(self, columns: Floats) -> Floats:
        terms = self.terms(columns)
        return self.coefficients @ (terms - self.expectations.unexpected(terms))

    def flows(self, patient: Floats) -> Flows:
        own = self.expectations.unexpected(self.terms(patient))[:, 0]
        every, is_category = np.arange(len(own)), ~self._numeric
        # A category is taken as one variable that moves by 1, from the cohort's mix to this level.
        sizes = np.where(is_category[self.encoding.owners], patient[:, 0], 1.0)
        weights = (self.unmixing * sizes) @ self._membership
        weights[is_category, is_category] = 1.0
        moves = np.linalg.solve(weights, np.diag(np.where(is_category, 1.0, own)))
        moves[np.abs(moves) < _NEGLIGIBLE] = 0
        slopes = np.diag(weights.diagonal()) - weights
        targets, sources = np.nonzero(np.abs(slopes) > _NEGLIGIBLE)
        inner = (slopes[targets, sources] * self.coefficients[targets])[:, None] * moves[sources]
        direct = np.diag(self.coefficients * own)
        np.add.at(direct, targets, inner)
        np.subtract.at(direct, sources, inner)
        sources, targets = np.append(sources, every), np.append(targets, [OUTCOME] * len(own))
        edges, roots = np.nonzero(flows := np.concatenate([inner, direct]))
        return Flows(np.array([roots, sources[edges], targets[edges]]), flows[edges, roots])

    def expected(self, patient: Floats) -> Expected:
        terms, others = self.terms(patient), 1 - np.eye(len(self.unmixing))
        own, first = self.expectations.unexpected(terms)[:, 0], self._first_columns
        by_causes = -(self.unmixing * patient[:, 0]) @ self._membership
        by_neighbours = self.expectations.unexpected(terms * others) - own[:, None]
        standing = patient[first, 0]
        values = self.encoding.means[first] + self.encoding.scales[first] * (standing - own)
        return Expected(values, standing, (by_causes + by_neighbours).T * others)

    def with_term_moved(self, frame: pd.DataFrame, variable: int, change: Floats) -> pd.DataFrame:
        equations, place = self._equations, int(self._numeric[:variable].sum())
        unit = np.linalg.inv(equations.unmixing)[place, place] * equations.scales[place]
        name = self.encoding.names[variable]
        moved = frame[name].to_numpy(dtype=float) + unit * change
        return self.with_values(frame, frame.assign(**{name: moved}), [variable])[0]

    def with_values(
        self, frame: pd.DataFrame, changed: pd.DataFrame, variables: list[int]
    ) -> tuple[pd.DataFrame, Versions]:
        """The other terms stay. If a linked variable is set, there are two more explanations:
        it moves the terms that it is linked to, or no linked variable follows it at all."""
        numeric, every = self._numeric, np.arange(len(self.unmixing))
        names = [self.encoding.names[place] for place in every[numeric]]
        old, new = (each[names].to_numpy(dtype=float).T for each in (frame, changed))
        fixed, linked = np.isin(every, variables)[numeric], self._is_linked[numeric]
        equations, still = self._equations, np.zeros_like(old)
        result = _written(frame, names, old, equations.follow(old, new, fixed, still))
        each = [self.log_odds(self.encode(result))]
        if (open_ended := (old != new)[fixed & linked].any(axis=0)).any():
            before, after = (self.terms(self.encode(rows)) for rows in (frame, result))
            unexpected = self.expectations.unexpected
            pushes = (after - unexpected(after) - before + unexpected(before))[numeric]
            for held, push in ((fixed, pushes), (fixed | linked, still)):
                other = _written(frame, names, old, equations.follow(old, new, held, push))
                each.append(np.where(open_ended, self.log_odds(self.encode(other)), each[0]))
        return result, _equally(np.array(each))

    def predict_unseen(
        self, seen: pd.DataFrame, outcome: Floats, unseen: pd.DataFrame, plan: Plan
    ) -> Floats:
        design, new = self.encode(seen).T, self.encode(unseen).T
        low, high, mean = design.min(axis=0), design.max(axis=0), design.mean(axis=0)
        spread = np.where(high > low, design.std(axis=0), np.inf)
        # Held to the fitted range, so that one mistyped value cannot decide the score.
        design, new = (design - mean) / spread, (new.clip(low, high) - mean) / spread
        # A fold that holds out a rare level, or too many of a few patients, loses some columns.
        triangle, order = linalg.qr(design.T @ design / len(design), mode="r", pivoting=True)
        kept = np.sort(order[np.abs(np.diag(triangle)) > 1e-10][: len(design) - 2])
        if not (plan.outcome.can_fit(outcome) and len(kept)):
            return np.full(len(unseen), plan.outcome.null_total(outcome))
        fit = fit_outcome(design[:, kept], outcome, plan)
        return fit.intercept + new[:, kept] @ fit.coefficients

    def with_groups(self, groups: Mapping[str, tuple[int, ...]]) -> "LinearModel":
        return replace(self, findings={**self.findings, "groups": groups})

    def affordable_rows(self, seconds: float, method: str) -> int:
        return int(seconds * _ROWS_TESTED[method] / max(self.overview.n_tests, 1))

    def to_state(self) -> State:
        found = self.overview
        description = {
            "variables": found.names,
            "levels": dict(found.levels),
            "links": [vars(link) for link in self.links],
            "group_names": list(found.groups),
            "least_slope": self.least_slope,
            "alternatives": len(self.directed) > 0,
            "steps": {found.names[place]: each for place, each in self.steps.items()},
            **{name: getattr(found, name) for name in _SAVED_VALUES},
        }
        arrays = {
            "means": self.encoding.means,
            "scales": self.encoding.scales,
            "unmixing": self.unmixing,
            "knots": self.expectations.knots,
            "hinge_weights": self.expectations.weights,
            "hinge_offsets": self.expectations.offsets,
            "ranges": self.ranges,
            **{name: getattr(found, name) for name in _SAVED_ARRAYS},
        }
        if len(self.directed):
            error = np.array([found.error, found.patients])
            arrays |= {"leeway": found.effect_draws, "error": error, "directed": self.directed}
        return description, arrays

    @property
    def _column_coefficients(self) -> Floats:
        """Log-odds for a unit of each standardised column."""
        return self.coefficients @ self.unmixing

    @cached_property
    def _numeric(self) -> Flags:
        return np.array([name not in self.encoding.levels for name in self.encoding.names])

    @property
    def _is_linked(self) -> Flags:
        return np.bincount(self.expectations.linked, minlength=len(self.unmixing)) > 0

    @property
    def _first_columns(self) -> Integers:
        return np.searchsorted(self.encoding.owners, np.arange(len(self.unmixing)))

    @property
    def _membership(self) -> Floats:
        """Shape (columns, variables)."""
        return np.eye(len(self.unmixing))[self.encoding.owners]

    @property
    def _equations(self) -> Equations:
        places = np.flatnonzero(self._numeric).tolist()
        columns = self._numeric[self.encoding.owners]
        return Equations(
            self.unmixing[np.ix_(self._numeric, columns)],
            self.encoding.scales[columns],
            self.ranges[columns],
            {places.index(place): each for place, each in self.overview.steps.items()},
        )

    def _directions(self) -> tuple[tuple[int, int], ...]:
        linked = {frozenset((link.first, link.second)) for link in self.links}
        slopes = np.zeros((len(self.unmixing),) * 2)
        np.maximum.at(slopes, self.encoding.owners, np.abs(self.unmixing.T))
        return tuple(
            (cause, effect)
            for effect, causes in enumerate(self.partialled)
            for cause in causes
            if slopes[cause, effect] > self.least_slope
            and frozenset((cause, effect)) not in linked
            and effect not in self.partialled[cause]
        )


def fit_outcome(design: Floats, y: Floats, plan: Plan) -> OutcomeFit:
    """On standardised columns, shape (patients, columns)."""
    if plan.method == "published":
        return plan.outcome.fit(design, y)
    return fit_sparse(design, y, plan.outcome, plan.seed)


def _equally(each: Floats) -> Versions:
    return Versions(each[0], each, np.full(len(each), 1 / len(each)))


def _written(frame: pd.DataFrame, names: list[str], old: Floats, new: Floats) -> pd.DataFrame:
    result = frame.copy()
    for name, before, after in zip(names, old, new, strict=True):
        if (before != after).any():
            result[name] = after
    return result


def linear_groups(
    plan: Plan, links: Sequence[Link], correlations: Floats
) -> dict[str, tuple[int, ...]]:
    strengths = {
        (link.first, link.second): abs(float(correlation))
        for link, correlation in zip(links, correlations, strict=True)
    }
    copies = join_pairs(pair for pair, strength in strengths.items() if strength > NEAR_COPY)
    return form_groups(plan, join_strong(strengths, copies))


def group_labels(groups: Mapping[str, tuple[int, ...]], count: int) -> Integers:
    """For each variable, the first member of its group, or itself."""
    labels = np.arange(count)
    for members in groups.values():
        labels[list(members)] = members[0]
    return labels
