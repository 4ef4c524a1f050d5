"""The evidence on each relation of one graph, and how far the graph as a whole is believed.

On real patients the best likelihood is often confidently wrong.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.special import chdtrc, expit

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.constants import FITTED
from eel_core.extraction import hidden_cause
from eel_core.extraction.flexible.design import Causes, ranks, standardised
from eel_core.extraction.flexible.scores import Choice, Scores, bits
from eel_core.extraction.flexible.selection import NOTHING_HELD, least_squares
from eel_core.extraction.flexible.variables import Measurement
from eel_core.extraction.hidden_cause import RelationFeatures
from eel_core.extraction.independence import IndependenceTest
from eel_core.extraction.problem import Belief
from eel_core.extraction.score_functions import fit_score

FEWEST_TO_ASSERT = 500
_AMPLE = 800  # patients: with fewer, a table's misfit shows only faintly
_MANY = 8  # variables, from which the share of independent pairs is judged
_JUDGED_ROWS = 1_000  # independent is what this many patients would not tell from it
_LOW_P_VALUE, _USUALLY_LOW = 0.1, 0.15  # and the share below it in a sound table
_STRONGEST = 0.5  # partial correlation, as a feature
_NEGLIGIBLE = 1e-6

_USUAL_NOISE, _MOST_NOISE = 2.0, 3.3  # standard errors of a correlation
_INDEPENDENT_SHARE = 0.4
_STRONG, _CLEAR, _MOST_OF_IT = 0.3, 0.2, 0.5


@dataclass(frozen=True)
class Relation:
    cause: int
    effect: int
    p_value: float
    """For the effect's disturbance being independent of the cause. NaN where the effect has
    levels, as its disturbance is not seen."""
    margin: float
    strength: float
    features: RelationFeatures

    @property
    def hidden_chance(self) -> float:
        return float(expit(hidden_cause.log_odds(self.features)))

    def is_shown(self, alpha: float) -> bool:
        """An effect with levels has no disturbance to test, so it needs twice the margin."""
        limits, untested = FITTED["belief"], np.isnan(self.p_value)
        return bool(
            (untested or self.p_value > alpha)
            and self.margin > limits["margin"] * (1 + untested)
            and self.hidden_chance < limits["hidden_chance"]
        )


class Inspection:
    """Tests of the disturbances that one graph's equations leave."""

    def __init__(
        self, scores: Scores, choices: list[Choice], test: IndependenceTest | None
    ) -> None:
        design = scores.design
        self.scores, self.choices = scores, choices
        normal = design.normal_scores
        self.correlation = normal @ normal.T / design.n
        residuals = {
            place: scores.residual(place, causes, own.scale if scale is None else scale)
            for place, (_, causes, scale) in enumerate(choices)
            if isinstance(own := design.variables[place], Measurement)
        }
        self._standard = standardised(np.reshape([*residuals.values()], (-1, design.n)))
        self._rows = {place: row for row, place in enumerate(residuals)}
        self._shapes, places = _shape_functions(self._standard), _place_functions(normal)
        related = [(cause, at) for at, choice in enumerate(choices) for cause, _ in choice.causes]
        self.p_values = dict.fromkeys(related, np.nan)
        for cause, effect in related:
            if effect in self._rows and test:
                residual = test.prepare(residuals[effect], effect)
                p_value = test.p_value(residual, test.prepare(normal[cause], cause))
                self.p_values[cause, effect] = p_value
            elif effect in self._rows:
                chi_square, freedom = _chi_square(self._shapes[self._rows[effect]], places[cause])
                self.p_values[cause, effect] = float(chdtrc(max(freedom, 1), chi_square))
        self._tested = np.array([each for each in self.p_values.values() if not np.isnan(each)])

    def share_holding(self) -> float | None:
        """Of the relations that could be tested, those that leave an independent disturbance."""
        return float(np.mean(self._tested > self.scores.rules.alpha)) if len(self._tested) else None

    def misfit(self) -> float:
        """Standard errors by which the table departs from additive, independent disturbances.

        It adds two marks of real patients: many relations nearly fail, and whoever is far out in
        one measurement is far out in others.
        """
        excess = (self._tested < _LOW_P_VALUE).sum() - _USUALLY_LOW * len(self._tested)
        misfit = excess / np.sqrt(_USUALLY_LOW * (1 - _USUALLY_LOW) * (len(self._tested) + 2))
        if len(self._standard) > 2:
            sizes = np.abs(self._standard - np.median(self._standard, axis=1, keepdims=True))
            together = np.corrcoef(list(map(ranks, sizes)))[np.triu_indices(len(sizes), 1)]
            typical = (together.mean() + np.median(together)) / 2
            misfit += max(typical * np.sqrt(len(together) * self.scores.design.n), 0)
        return float(misfit)

    def belief(self, n: int) -> Belief:
        """In a table of `n` patients, of whom these may be only some."""
        limits, misfit, dense = FITTED["belief"], self.misfit(), density(self.choices)
        too_dense = dense > limits["too_dense"] and misfit > limits["clear_misfit"] / 2
        if misfit > limits["gross_misfit"] or too_dense:
            return Belief.NONE
        apart = _independent_share(self.correlation, min(n, _JUDGED_ROWS))
        is_wide, slight = len(self.choices) >= _MANY, misfit > limits["slight_misfit"]
        doubts = (
            n < FEWEST_TO_ASSERT,  # too few patients to show that the equations fail
            misfit > limits["clear_misfit"] if n >= _AMPLE else slight,
            n < _AMPLE and is_wide and apart < 1.5 * limits["independent_pairs"],
            slight and dense > limits["dense"],
            slight and is_wide and apart < limits["independent_pairs"],
            len(self._tested) < len(self.p_values) / 3,
        )
        return Belief.LEANING if any(doubts) else Belief.FULL

    def curve_gains(self) -> dict[int, tuple[float, float]]:
        """For each measurement with causes: the score that curves and scales gain for each patient
        over a linear equation, and the lowest p-value of its relations."""
        scores = self.scores
        return {
            effect: (
                (choice.score - scores.linear_score(effect, choice.causes)) / scores.design.n,
                min(self.p_values[cause, effect] for cause, _ in choice.causes),
            )
            for effect, choice in enumerate(self.choices)
            if choice.scale is not None
        }

    def relation(self, cause: int, effect: int, margin: float) -> Relation:
        own, sides = self._strengths[cause, effect], self._strengths[[cause, effect]].min(axis=0)
        closing = sides[sides >= 0].tolist()
        misfit = score_test = 0.0
        if cause in self._rows and effect in self._rows:
            source, target = self._rows[cause], self._rows[effect]
            chi_square, freedom = _chi_square(self._shapes[target], self._places[source])
            misfit = np.log((chi_square + 2) / (freedom + 2))
            score, curve = self._standard[target] + self._curves[target], self._curves[source]
            z = score @ curve / np.sqrt(len(curve) * score.var() * curve.var() + 1e-12)
            score_test = np.log((z * z + 1) / 2)
        features = RelationFeatures(
            bypass=min(max(self._bypass(cause, effect), -10.0), 6.0),
            margin=float(np.log1p(margin)),
            misfit=float(misfit),
            score_test=float(score_test),
            triangle=bool(closing),
            strength=min(own, _STRONGEST) * bool(closing),
            weakest=min(*closing, _STRONGEST) if closing else 0.0,
        )
        return Relation(cause, effect, self.p_values[cause, effect], margin, float(own), features)

    @cached_property
    def _strengths(self) -> Floats:
        """Each relation's partial correlation, beside the effect's other causes; -1 for none."""
        strengths = np.full(self.correlation.shape, -1.0)
        for effect, choice in enumerate(self.choices):
            if causes := [cause for cause, _ in choice.causes]:
                partial = partial_correlations(self.correlation, [effect, *causes], 1e-6)
                strengths[effect, causes] = strengths[causes, effect] = np.abs(partial[0, 1:])
        return strengths

    @cached_property
    def _places(self) -> Floats:
        return _place_functions(self._standard / np.sqrt(1 + self._standard**2 / 4))

    @cached_property
    def _curves(self) -> list[Floats]:
        """The score function of each disturbance, less its linear part."""
        return [fit_score(row).curve.astype(float) for row in self._standard.astype(np.float32)]

    def _bypass(self, cause: int, effect: int) -> float:
        """The Gaussian score gained by putting the cause's disturbance in the cause's place."""
        own, upstream = self.choices[effect].causes, self.choices[cause].causes
        if not upstream:
            return 0.0
        design = self.scores.design
        allowed = bits({other for other, _ in (*own, *upstream)} - {cause})
        held = design.held_disturbances(((cause, upstream),))
        others = self.scores.select(effect, allowed, held=held)
        bypassing = self._gaussian_score(effect, others, held)
        return bypassing - design.penalty(((cause, 0),)) - self._gaussian_score(effect, own)

    def _gaussian_score(self, effect: int, causes: Causes, held: Floats = NOTHING_HELD) -> float:
        design = self.scores.design
        given, target = design.form_columns(causes), design.targets(effect)[0]
        [slopes] = least_squares(design.covariance, given, [target], held)
        row = design.covariance[target] - (held[:, target] @ held if len(held) else 0)
        left = row[target] - slopes @ row[given]
        return float(-design.n / 2 * np.log(max(left, 1e-12)) - design.penalty(causes))


def density(choices: list[Choice]) -> float:
    """The mean number of causes."""
    return sum(len(choice.causes) for choice in choices) / len(choices)


def partial_correlations(correlation: Floats, among: list[int] | Integers, ridge: float) -> Floats:
    """Of each two of `among`, beside the rest of them."""
    precision = np.linalg.inv(correlation[among][:, among] + ridge * np.eye(len(among)))
    sizes = np.sqrt(precision.diagonal())
    return -precision / (sizes * sizes[:, None])


def _shape_functions(u: Floats) -> Floats:
    """Two orthonormal functions of each standardised disturbance, for its spread and its skew.

    Each is less its mean derivative times the disturbance, so that no error in a slope moves it.
    """
    bell = 1 / (1 + u * u / 2)
    squared = bell * bell
    even = bell + (u * squared).mean(axis=1, keepdims=True) * u
    odd = (bell - (2 * squared - bell).mean(axis=1, keepdims=True)) * u
    return _orthonormal(np.stack([even, odd], axis=1))


def _place_functions(scores: Floats) -> Floats:
    """Two orthonormal functions of each cause. One is zero if the cause has two values."""
    return _orthonormal(np.stack([scores, scores * scores], axis=1))


def _orthonormal(pairs: Floats) -> Floats:
    pairs -= pairs.mean(axis=2, keepdims=True)
    covariances = np.vecdot(pairs[:, None], pairs[:, :, None]) / pairs.shape[2]
    sizes, directions = np.linalg.eigh(covariances)
    directions /= np.sqrt(np.where(sizes > _NEGLIGIBLE, sizes, np.inf))[:, None]
    return directions.transpose(0, 2, 1) @ pairs


def _chi_square(shape: Floats, place: Floats) -> tuple[float, int]:
    """Under independence, and its degrees of freedom."""
    products = (shape @ place.T).ravel()
    return float(products @ products / shape.shape[1]), int(np.count_nonzero(products))


def _independent_share(correlation: Floats, n: int) -> float:
    pairs = np.abs(correlation[np.triu_indices(len(correlation), 1)])
    return float(np.mean(pairs < _USUAL_NOISE / np.sqrt(n))) if len(pairs) else 1.0


def directions_from_independence(correlation: Floats, n: int) -> Flags:
    """Entry [a, b] says that b is no cause of a.

    Two independent variables that both bear strongly on a third are not its effects: it would have
    made them alike. Effects that cancel can fake that, so it counts only where most pairs in the
    table are independent, and the independent ones account for most of some variable.
    """
    size = np.abs(correlation) * (1 - np.eye(len(correlation)))
    apart = np.abs(correlation) < _MOST_NOISE / np.sqrt(n)
    sources = np.zeros(len(size), dtype=bool)
    if _independent_share(correlation, n) >= _INDEPENDENT_SHARE:
        for row in size:
            sources[_drivers(row, apart)] = True
    reaches = (size > _CLEAR) & sources[:, None]
    first = reaches & (apart.astype(float) @ reaches > 0)
    return first & ~first.T


def _drivers(sizes: Floats, apart: Flags) -> list[int]:
    """Two or more mutually independent variables that account for most of one, if there are any."""
    strong = [each for each in np.argsort(-sizes, kind="stable").tolist() if sizes[each] > _STRONG]
    best: list[int] = []
    for pair in combinations(strong, 2):
        if apart[pair]:
            members = list(pair)
            for other in strong:
                if apart[other, members].all():
                    members.append(other)
            best = max(best, members, key=lambda each: (sizes[each] ** 2).sum())
    return best if (sizes[best] ** 2).sum() > _MOST_OF_IT else []
