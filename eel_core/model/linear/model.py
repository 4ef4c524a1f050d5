"""A linear model as plain data: a few matrices, and what follows from them.

Term j is the sum of W[j, i] x[i], so -W[j, i] is the slope of j on i. What a root sends along that
edge is its change in x[i], times that slope, times the whole effect of j on the outcome.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from eel_core.attribution.shapley import Expectations
from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction.problem import Kind, Link
from eel_core.model.encoding import Encoding
from eel_core.model.groups import NEAR_COPY, form_groups, join_pairs, join_strong
from eel_core.model.linear.outcome import predict_unseen
from eel_core.model.plan import Plan
from eel_core.model.protocol import OUTCOME, Expected, Flows, Overview, State, Versions
from eel_core.model.saved_parts import read_array, require
from eel_core.model.verdict import beats_chance

_NEGLIGIBLE = 1e-10  # standard deviations: what is not downstream does not move at all

_EXPLANATIONS, _DRAWS_EACH = 4, 6
_ACTING = 2.0  # standard errors

# Rows that one independence test gets through in a second, roughly, with all else in a fit.
_ROWS_TESTED = {"refined": 70_000_000, "published": 7_000_000}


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


def two_valued(ranges: Floats, means: Floats, scales: Floats) -> Flags:
    """Only a variable that sits at its two ends reaches the Bhatia-Davis bound on the variance."""
    low, high = ranges.T
    return np.isclose((high - means) / scales * (means - low) / scales, 1, rtol=1e-9, atol=0)


@dataclass(frozen=True, eq=False)
class Alternatives:
    leeway: Floats
    error: float
    patients: int
    """All three as in `Overview`."""
    directed: Floats
    """Shape (2, linked, linked): from the linked terms to their values, were each link an effect
    that runs one way, and were it to run the other."""

    @classmethod
    def of(
        cls,
        covariance: Floats,
        coefficients: Floats,
        linked: Integers,
        groups: Mapping[str, tuple[int, ...]],
        totals: Floats,
        y: Floats,
        plan: Plan,
    ) -> Self:
        """`covariance` is that of the terms, and `totals` are the fitted patients' log-odds."""
        count, error = len(coefficients), plan.outcome.effect_error(totals, y)
        homes = np.arange(count)
        for members in groups.values():
            homes[list(members)] = members[0]
        own = (homes[:, None] == homes) * coefficients
        sizes = (
            np.sqrt(((own @ covariance) * own).sum(axis=1).clip(0)) / error
        )  # in standard errors
        # Dealt by size, so that the columns' order does not matter.
        ranks = np.argsort(np.argsort(-sizes, kind="stable"))
        leeway = (1 + _deviates(count, plan.seed)[:, ranks] / sizes.clip(1e-6))[:, homes]
        alone = np.abs(coefficients) * np.sqrt(covariance.diagonal()) / error
        shown = beats_chance(totals, error, count, int((alone > _ACTING).sum()))
        rules = plan.rules.among(linked.tolist())
        among = covariance[np.ix_(linked, linked)]
        orders = (np.argsort(sign * alone[linked], kind="stable").tolist() for sign in (-1, 1))
        directed = [
            _in_order(among, coefficients[linked], np.array(rules.in_order(each), dtype=np.int64))
            for each in orders
        ]
        leeway *= shown and not plan.outcome.scarcity(y)
        return cls(leeway, error, len(y), np.array(directed))

    def to_arrays(self) -> dict[str, np.ndarray]:
        error = np.array([self.error, self.patients])
        return {"leeway": self.leeway, "error": error, "directed": self.directed}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], count: int, linked: int) -> Self:
        error, patients = read_array(arrays, "error", 2).tolist()
        require(error > 0 and patients >= 1, "its standard error is impossible")
        return cls(
            read_array(arrays, "leeway", _EXPLANATIONS * _DRAWS_EACH, count),
            error,
            int(patients),
            read_array(arrays, "directed", 2, linked, linked),
        )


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


def _deviates(count: int, seed: int) -> Floats:
    """Evenly spread normal deviates for each variable, a full range for each explanation."""
    draws = _EXPLANATIONS * _DRAWS_EACH
    slices = ndtri((np.arange(draws) + 0.5) / draws).reshape(_DRAWS_EACH, _EXPLANATIONS).T
    rng = np.random.default_rng([seed, 5])
    return rng.permuted(np.tile(slices, (count, 1, 1)), axis=2).reshape(count, draws).T


def _in_order(covariance: Floats, coefficients: Floats, order: Integers) -> Floats:
    """Each term is credited with all that follows from what the earlier ones do not predict."""
    ordered = covariance[np.ix_(order, order)]
    factor = np.linalg.cholesky(ordered + 1e-9 * np.diag(ordered.diagonal()))
    values = np.empty_like(covariance)
    values[np.ix_(order, order)] = (coefficients[order] @ factor)[:, None] * np.linalg.inv(factor)
    return values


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
    links: tuple[Link, ...]
    correlations: Floats
    """Of the two terms of each link."""
    groups: Mapping[str, tuple[int, ...]]
    partialled: tuple[tuple[int, ...], ...]
    least_slope: float
    """Background is partialled out of everything, but is called a cause only from this slope."""
    importance: Floats
    typical_terms: Floats
    ranges: Floats
    """Shape (columns, 2): the lowest and highest fitted value, in original units."""
    n_tests: int
    budget_reached: bool
    penalised: bool
    steps: Mapping[int, tuple[float, ...]] = field(default_factory=dict)
    """The few values of each flag or score. Older files lack them, but their flags are known."""
    alternatives: Alternatives | None = None
    """Older files lack them. There an answer is firm only if no link leads out of it."""

    @cached_property
    def overview(self) -> Overview:
        encoding, count = self.encoding, len(self.encoding.names)
        first_columns = np.searchsorted(encoding.owners, np.arange(count))
        unlinked = ~np.isin(np.arange(count), self.expectations.linked)
        flags = two_valued(self.ranges, encoding.means, encoding.scales)[first_columns]
        ends = {
            place: tuple(self.ranges[first_columns[place]].tolist())
            for place in np.flatnonzero(flags & self._numeric).tolist()
        }
        return Overview(
            names=encoding.names,
            kinds=tuple(Kind.MEASUREMENT if each else Kind.CATEGORY for each in self._numeric),
            levels=encoding.levels,
            ranges=self.ranges[first_columns],
            baseline=self.baseline,
            links=self.links,
            correlations=self.correlations,
            partialled=self.partialled,
            directions=self._directions(),
            groups=self.groups,
            effect_draws=self.alternatives.leeway
            if self.alternatives
            else self._enclosed()[None].astype(float),
            adjustable=unlinked & self._numeric,
            coefficients=self.coefficients,
            term_units=np.where(self._numeric, encoding.scales[first_columns], 1.0),
            importance=self.importance,
            typical_terms=self.typical_terms,
            n_tests=self.n_tests,
            penalised=self.penalised,
            linear=True,
            error=self.alternatives.error if self.alternatives else 0.0,
            patients=self.alternatives.patients if self.alternatives else 0,
            steps=ends | dict(self.steps),
            budget_reached=self.budget_reached,
        )

    def encode(self, frame: pd.DataFrame) -> Floats:
        return self.encoding.standardise(frame)

    def log_odds(self, columns: Floats) -> Floats:
        return self.baseline + self._column_coefficients @ columns

    def terms(self, columns: Floats) -> Floats:
        return self.unmixing @ columns

    def ordinary_values(self, columns: Floats) -> Floats:
        membership = np.eye(len(self.unmixing))[:, self.encoding.owners]
        return (membership * self._column_coefficients) @ columns

    def values(self, columns: Floats) -> Versions:
        terms = self.terms(columns)
        each = explanations(terms, self.expectations, self.coefficients, self.directed)
        return Versions(each[0], each, np.full(len(each), 1 / len(each)))

    @property
    def directed(self) -> Floats:
        count = len(self.expectations.linked)
        return self.alternatives.directed if self.alternatives else np.empty((0, count, count))

    def shared(self, columns: Floats) -> Floats:
        terms = self.terms(columns)
        return self.coefficients @ (terms - self.expectations.unexpected(terms))

    def flows(self, patient: Floats) -> Flows:
        own = self.expectations.unexpected(self.terms(patient))[:, 0]
        return linear_flows(self.encoding, self.unmixing, self.coefficients, own, patient)

    def expected(self, patient: Floats) -> Expected:
        return linear_expected(self.encoding, self.unmixing, self.expectations, patient)

    def with_term_moved(self, frame: pd.DataFrame, variable: int, change: Floats) -> pd.DataFrame:
        name = self.encoding.names[variable]
        moved = frame[name].to_numpy(dtype=float) + self._total_effects(variable)[variable] * change
        return self.with_values(frame, frame.assign(**{name: moved}), [variable])[0]

    def with_values(
        self, frame: pd.DataFrame, changed: pd.DataFrame, variables: list[int]
    ) -> tuple[pd.DataFrame, Versions]:
        """The other terms stay. If a linked variable is set, there are two more explanations:
        it moves the terms that it is linked to, or no linked variable follows it at all."""
        numeric, every = self._numeric, np.arange(len(self.unmixing))
        names = [self.encoding.names[place] for place in every[numeric]]
        old, new = (each[names].to_numpy(dtype=float).T for each in (frame, changed))
        fixed = np.isin(every, variables)[numeric]
        linked = np.isin(every, self.expectations.linked)[numeric]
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
        return result, Versions(each[0], np.array(each), np.full(len(each), 1 / len(each)))

    def predict_unseen(
        self, seen: pd.DataFrame, outcome: Floats, unseen: pd.DataFrame, plan: Plan
    ) -> Floats:
        return predict_unseen(self.encode(seen).T, outcome, self.encode(unseen).T, plan)

    def with_groups(self, groups: Mapping[str, tuple[int, ...]]) -> "LinearModel":
        return replace(self, groups=groups)

    def affordable_rows(self, seconds: float, method: str) -> int:
        return int(seconds * _ROWS_TESTED[method] / max(self.n_tests, 1))

    def to_state(self) -> State:
        description = {
            "variables": self.encoding.names,
            "levels": dict(self.encoding.levels),
            "baseline": self.baseline,
            "links": [vars(link) for link in self.links],
            "group_names": list(self.groups),
            "partialled": self.partialled,
            "least_slope": self.least_slope,
            "n_tests": self.n_tests,
            "budget_reached": self.budget_reached,
            "penalised": self.penalised,
            "alternatives": self.alternatives is not None,
            "steps": {self.encoding.names[place]: each for place, each in self.steps.items()},
        }
        return description, {
            "means": self.encoding.means,
            "scales": self.encoding.scales,
            "unmixing": self.unmixing,
            "coefficients": self.coefficients,
            "knots": self.expectations.knots,
            "hinge_weights": self.expectations.weights,
            "hinge_offsets": self.expectations.offsets,
            "correlations": self.correlations,
            "importance": self.importance,
            "typical_terms": self.typical_terms,
            "ranges": self.ranges,
            **(self.alternatives.to_arrays() if self.alternatives else {}),
        }

    @property
    def _column_coefficients(self) -> Floats:
        """Log-odds for a unit of each standardised column."""
        return self.coefficients @ self.unmixing

    @property
    def _numeric(self) -> Flags:
        return np.array([name not in self.encoding.levels for name in self.encoding.names])

    def _total_effects(self, variable: int) -> Floats:
        """How far each variable moves, in its own units, when one term moves by one unit."""
        numeric = self._numeric
        columns = numeric[self.encoding.owners]
        effects = np.zeros(len(numeric))
        push = np.eye(len(numeric))[variable, numeric]
        effects[numeric] = np.linalg.solve(self.unmixing[np.ix_(numeric, columns)], push)
        effects[np.abs(effects) < 1e-10] = 0  # what is not downstream does not move at all
        effects[numeric] *= self.encoding.scales[columns]
        return effects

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

    def _enclosed(self) -> Flags:
        """Where no link leads out of a variable's group, so that its value is a total effect."""
        homes = np.arange(len(self.unmixing))
        for members in self.groups.values():
            homes[list(members)] = members[0]
        crossing = [
            (homes[link.first], homes[link.second])
            for link in self.links
            if homes[link.first] != homes[link.second]
        ]
        return ~np.isin(homes, crossing)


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


def linear_flows(
    encoding: Encoding, unmixing: Floats, coefficients: Floats, own: Floats, patient: Floats
) -> Flows:
    """`own` is each term less what its neighbours lead one to expect, as in Theorem 2."""
    count = len(unmixing)
    is_category = np.array([name in encoding.levels for name in encoding.names])
    # A category is taken as one variable that moves by 1, from the cohort's mix to this level.
    sizes = np.where(is_category[encoding.owners], patient[:, 0], 1.0)
    weights = (unmixing * sizes) @ np.eye(count)[encoding.owners]
    weights[is_category, is_category] = 1.0
    moves = np.linalg.solve(weights, np.diag(np.where(is_category, 1.0, own)))
    moves[np.abs(moves) < 1e-10] = 0
    slopes = np.diag(weights.diagonal()) - weights
    targets, sources = np.nonzero(np.abs(slopes) > 1e-10)
    inner = (slopes[targets, sources] * coefficients[targets])[:, None] * moves[sources]
    direct = np.diag(coefficients * own)
    np.add.at(direct, targets, inner)
    np.subtract.at(direct, sources, inner)
    flows = np.concatenate([inner, direct])
    sources, targets = np.append(sources, np.arange(count)), np.append(targets, [OUTCOME] * count)
    edges, roots = np.nonzero(flows)
    return Flows(np.array([roots, sources[edges], targets[edges]]), flows[edges, roots])


def linear_expected(
    encoding: Encoding, unmixing: Floats, expectations: Expectations, patient: Floats
) -> Expected:
    count, terms = len(unmixing), unmixing @ patient
    first = np.searchsorted(encoding.owners, np.arange(count))
    own = expectations.unexpected(terms)[:, 0]
    by_causes = -(unmixing * patient[:, 0]) @ np.eye(count)[encoding.owners]
    by_neighbours = expectations.unexpected(terms * (1 - np.eye(count))) - own[:, None]
    pulls = (by_causes + by_neighbours).T * (1 - np.eye(count))
    standing = patient[first, 0]
    values = encoding.means[first] + encoding.scales[first] * (standing - own)
    return Expected(values, standing, pulls)
