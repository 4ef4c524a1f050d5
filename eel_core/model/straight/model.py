"""A straight model as plain data: a few matrices, and the graph's evidence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from eel_core.attribution.shapley import Expectations
from eel_core.basics.arrays import Flags, Floats
from eel_core.extraction.problem import Kind, Link
from eel_core.model.encoding import Encoding
from eel_core.model.groups import NEAR_COPY, form_groups, join_pairs, join_strong
from eel_core.model.plan import Plan
from eel_core.model.protocol import Expected, Flows, Overview, State, Versions
from eel_core.model.straight.alternatives import Alternatives, explanations
from eel_core.model.straight.following import Equations, two_valued
from eel_core.model.straight.outcome import predict_unseen
from eel_core.model.straight.pathway import straight_expected, straight_flows

# Rows that one independence test gets through in a second, roughly, with all else in a fit.
_ROWS_TESTED = {"refined": 70_000_000, "published": 7_000_000}


@dataclass(frozen=True)
class StraightModel:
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
            leeway=self.alternatives.leeway
            if self.alternatives
            else self._enclosed()[None].astype(float),
            adjustable=unlinked & self._numeric,
            coefficients=self.coefficients,
            term_units=np.where(self._numeric, encoding.scales[first_columns], 1.0),
            importance=self.importance,
            typical_terms=self.typical_terms,
            n_tests=self.n_tests,
            penalised=self.penalised,
            straight=True,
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
        return straight_flows(self.encoding, self.unmixing, self.coefficients, own, patient)

    def expected(self, patient: Floats) -> Expected:
        return straight_expected(self.encoding, self.unmixing, self.expectations, patient)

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

    def with_groups(self, groups: Mapping[str, tuple[int, ...]]) -> "StraightModel":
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


def straight_groups(
    plan: Plan, links: Sequence[Link], correlations: Floats
) -> dict[str, tuple[int, ...]]:
    strengths = {
        (link.first, link.second): abs(float(correlation))
        for link, correlation in zip(links, correlations, strict=True)
    }
    copies = join_pairs(pair for pair, strength in strengths.items() if strength > NEAR_COPY)
    return form_groups(plan, join_strong(strengths, copies))
