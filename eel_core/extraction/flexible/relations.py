"""The evidence on each relation of one graph, and on the table as a whole."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, expit
from scipy.stats import rankdata

from eel_core.basics.arrays import Floats
from eel_core.extraction import hidden_cause
from eel_core.extraction.flexible.design import normal_scores
from eel_core.extraction.flexible.equations import Fitter
from eel_core.extraction.flexible.scores import Choice, Scores, bits
from eel_core.extraction.flexible.selection import least_squares
from eel_core.extraction.flexible.variables import Measurement
from eel_core.extraction.hidden_cause import RelationFeatures
from eel_core.extraction.independence import IndependenceTest
from eel_core.extraction.score_functions import fit_score

_STRONG = 0.5
_STRAINED, _USUALLY_STRAINED = 0.1, 0.15  # a p-value, and the share below it in a sound table

_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Relation:
    cause: int
    effect: int
    p_value: float
    """For the effect's disturbance being independent of the cause. NaN where the effect has
    levels, as its disturbance is not seen."""
    margin: float
    strength: float
    signs: RelationFeatures

    @property
    def hidden_chance(self) -> float:
        return float(expit(hidden_cause.log_odds(self.signs)))


class Inspection:
    """Tests of the disturbances that one graph's equations leave."""

    def __init__(
        self, scores: Scores, choices: list[Choice], test: IndependenceTest | None
    ) -> None:
        design = scores.design
        self._scores, self._choices, self._test = scores, choices, test
        self._fitter = Fitter(scores)
        self.normal = normal_scores(design.variables, design.values)
        self.correlation = self.normal @ self.normal.T / design.n
        self._disturbances = {
            place: scores.residual(
                place, choice.causes, own.rung if choice.rung is None else choice.rung
            )
            for place, (own, choice) in enumerate(zip(design.variables, choices, strict=True))
            if isinstance(own, Measurement)
        }
        self._shapes = {place: shape_features(each) for place, each in self._disturbances.items()}
        self._places = [place_features(row) for row in self.normal]
        self._curves: dict[int, tuple[Floats, Floats]] = {}
        self.p_values = {
            (cause, effect): self._p_value(cause, effect)
            for effect, choice in enumerate(choices)
            for cause, _ in choice.causes
        }

    def tested(self) -> Floats:
        p_values = np.array(list(self.p_values.values()))
        return p_values[~np.isnan(p_values)]

    def strain(self) -> float:
        """Standard errors by which the table departs from additive, independent disturbances.

        It adds two signs of real patients: many relations nearly fail, and whoever is far out in
        one measurement is far out in others.
        """
        tested, usual = self.tested(), _USUALLY_STRAINED
        excess = (tested < _STRAINED).sum() - usual * len(tested)
        strain = excess / np.sqrt(usual * (1 - usual) * (len(tested) + 2))
        if len(self._disturbances) > 2:
            sizes = [np.abs(each - np.median(each)) for each in self._disturbances.values()]
            together = np.corrcoef(rankdata(sizes, axis=1))[np.triu_indices(len(sizes), 1)]
            typical = (together.mean() + np.median(together)) / 2
            strain += max(typical * np.sqrt(len(together) * self._scores.design.n), 0)
        return float(strain)

    def bends(self) -> dict[int, tuple[float, float]]:
        """For each measurement with causes: the score that curves and scales gain for each patient
        over straight lines, and the lowest p-value of its relations."""
        scores = self._scores
        return {
            effect: (
                (choice.score - scores.straight_score(effect, choice.causes)) / scores.design.n,
                min(self.p_values[cause, effect] for cause, _ in choice.causes),
            )
            for effect, choice in enumerate(self._choices)
            if choice.rung is not None
        }

    def relation(self, cause: int, effect: int, margin: float) -> Relation:
        own = self._strengths[frozenset((cause, effect))]
        sides = [
            min(self._strengths.get(frozenset((end, third)), -1) for end in (cause, effect))
            for third in range(len(self._choices))
        ]
        closing = [side for side in sides if side >= 0]
        signs = RelationFeatures(
            bypass=float(np.clip(self._bypass(cause, effect), -10, 6)),
            margin=float(np.log1p(margin)),
            misfit=self._misfit(cause, effect),
            score_test=self._blur(cause, effect),
            triangle=bool(closing),
            strength=min(own, _STRONG) * bool(closing),
            weakest=min(*closing, _STRONG) if closing else 0.0,
        )
        return Relation(cause, effect, self.p_values[cause, effect], margin, own, signs)

    @cached_property
    def _strengths(self) -> dict[frozenset[int], float]:
        """Each relation's partial correlation, beside the effect's other causes."""
        return {
            frozenset((cause, effect)): abs(
                partial_correlation(self.correlation, cause, effect, others)
            )
            for cause, effect in self.p_values
            for others in [[each for each, _ in self._choices[effect].causes if each != cause]]
        }

    def _p_value(self, cause: int, effect: int) -> float:
        if effect not in self._disturbances:
            return np.nan
        if test := self._test:
            disturbance = test.prepare(self._disturbances[effect], effect)
            return test.p_value(disturbance, test.prepare(self.normal[cause], cause))
        chi_square, freedom = statistic(self._shapes[effect], self._places[cause])
        return float(chdtrc(max(freedom, 1), chi_square))

    def _misfit(self, cause: int, effect: int) -> float:
        if not {cause, effect} <= self._shapes.keys():
            return 0.0
        own = self._disturbances[cause] / self._disturbances[cause].std()
        chi_square, freedom = statistic(
            self._shapes[effect], place_features(own / np.sqrt(1 + own * own / 4))
        )
        return float(np.log((chi_square + 2) / (freedom + 2)))

    def _blur(self, cause: int, effect: int) -> float:
        if not {cause, effect} <= self._shapes.keys():
            return 0.0
        for variable in {cause, effect} - self._curves.keys():
            own = self._disturbances[variable] / self._disturbances[variable].std()
            curve = fit_score(own.astype(np.float32)).curve.astype(float)
            self._curves[variable] = own + curve, curve
        score, curve = self._curves[effect][0], self._curves[cause][1]
        z = score @ curve / np.sqrt(len(curve) * score.var() * curve.var() + 1e-12)
        return float(np.log((z * z + 1) / 2))

    def _bypass(self, cause: int, effect: int) -> float:
        """The Gaussian score gained by putting the cause's disturbance in the cause's place."""
        own, upstream = self._choices[effect].causes, self._choices[cause].causes
        if not upstream:
            return 0.0
        allowed = bits({other for other, _ in (*own, *upstream)} - {cause})
        plain = self._gaussian_score(effect, own, self._scores.design.covariance)
        causes, table = self._fitter.beside(effect, allowed, ((cause, upstream),))
        menu = self._scores.design.menu
        return (
            self._gaussian_score(effect, causes, table)
            - menu.prices[menu.first_form[cause]]
            - plain
        )

    def _gaussian_score(
        self, effect: int, causes: tuple[tuple[int, int], ...], table: Floats
    ) -> float:
        design = self._scores.design
        given, target = design.form_columns(causes), int(design.targets(effect)[0])
        left = table[target, target] - least_squares(table, given, target) @ table[given, target]
        return float(-design.n / 2 * np.log(max(left, 1e-12)) - design.price(causes))


def partial_correlation(correlation: Floats, first: int, second: int, given: list[int]) -> float:
    members = [first, second, *given]
    precision = np.linalg.inv(correlation[np.ix_(members, members)] + 1e-6 * np.eye(len(members)))
    return float(-precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1]))


def shape_features(residual: Floats) -> Floats:
    """Two orthonormal functions of a disturbance, which move with its spread and its skew.

    Each is less its mean derivative times the disturbance, so that no error in a slope moves it.
    """
    u = (residual - residual.mean()) / max(residual.std(), 1e-300)
    bell = 1 / (1 + u * u / 2)
    squared = bell * bell
    even = bell + (u * squared).mean() * u
    odd = u * bell - (2 * squared - bell).mean() * u
    return _orthonormal(np.array([even, odd]))


def place_features(scores: Floats) -> Floats:
    """Two orthonormal functions of a cause's normal scores; one, if it has two values."""
    return _orthonormal(np.array([scores, scores * scores]))


def statistic(shape: Floats, place: Floats) -> tuple[float, int]:
    """Chi-square under independence, and its degrees of freedom."""
    products = shape @ place.T
    return float((products * products).sum() / shape.shape[1]), products.size


def _orthonormal(rows: Floats) -> Floats:
    rows = rows - rows.mean(axis=1, keepdims=True)
    sizes, directions = np.linalg.eigh(rows @ rows.T / rows.shape[1])
    kept = sizes > _NEGLIGIBLE
    return (directions[:, kept] / np.sqrt(sizes[kept])).T @ rows
