"""The chance of a hidden cause: what speaks for one, and how that is weighed.

Each search sees its own features, and every weight is in `constants.toml`. They all rest on a score
test. A cause shared by two terms adds the same noise to both, so that their score functions, -p'/p,
move together. The farther a term is from Gaussian, the less noise it takes to show.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from eel_core.basics.arrays import Flags, Floats, Integers, Singles
from eel_core.basics.constants import FITTED
from eel_core.extraction.score_functions import is_piled, score_curve, tail_credit

_MOST_INFORMATION, _MOST_LOG_BAYES = 20.0, 8.0
# The prior variance of the correlation that a hidden cause leaves. Partialling removes most of it.
_APART, _PARTIALLED = 0.01, 0.001
_PARTIALLED_PRIOR = 0.3
_PROXY_NOISE = 0.4  # the prior's scale, as a share of the most noise that the cause's shape allows
_FEWEST_PATIENTS = 300  # from whom a shape is believed


class DirectCauseFeatures(NamedTuple):
    """In the refined search, with one value for each apparent direct cause."""

    proxy: Floats
    """Log Bayes factor, from the score test, for the cause being a noisy proxy of a hidden one."""
    score_test: Floats
    """The same test's chi-square (1), for a hidden cause of any other kind."""
    strength: Floats
    """The logarithm of the slope's z. The larger it is, the more a test that passes says."""
    misfit: Floats
    """The step's own test statistic."""
    bypass: Floats
    """Log Bayes factor for the cause's term in its place. A true cause passes on its own causes."""
    non_gaussianity: Floats
    """Of the term that has more. A hidden cause would have made both more Gaussian."""
    gaussian_cause: Floats
    """From 0 to 1. A sum of two sources is nearer a Gaussian than either."""
    triangles: Floats
    """Third variables adjoin both, and one hidden cause would explain all three edges."""
    linked_triangle: Floats
    """The cause shares a hidden cause with a variable that adjoins the effect."""
    other_partners: Floats
    """Log-odds that the effect shares a hidden cause with a variable that it does not adjoin."""


class PairFeatures(NamedTuple):
    """In the refined search, with one value for each pair of terms that passed its test."""

    score_test: Floats
    """Its chi-square (1)."""
    correlation: Floats
    """The plain correlation's chi-square (1)."""
    power: Floats
    """The logarithm of the larger Fisher information: how much the score test can see."""
    non_gaussianity: Floats
    """Of the term that has more."""
    linked: Floats
    """One of the two is known to have a hidden cause."""
    linked_triangle: Floats
    """It shares that cause with a variable that adjoins the other."""
    any_link: Floats
    """Whether the graph has a link. Where some hidden causes show, others are likelier."""
    size: Floats
    """The logarithm of the patients in thousands. Few hidden causes stay faint among many."""


class RelationFeatures(NamedTuple):
    """In the flexible search, for a hidden common cause in the place of one relation."""

    bypass: float
    """The cause's own disturbance fits as well as the cause. A true one passes its causes on."""
    margin: float
    """The log-likelihood by which the direction beats its reverse, on a logarithmic scale."""
    misfit: float
    """The two disturbances depend on each other."""
    score_test: float
    """Their score functions move together."""
    triangle: float
    """A third variable adjoins both, and one hidden cause would explain all three relations."""
    strength: float
    """In a triangle, the partial correlation: a hidden cause seldom makes a strong one."""
    weakest: float
    """In a triangle, that of the weaker of its other two sides."""


class VariableFeatures(NamedTuple):
    """After a linear fit, with one value for each variable."""

    score_test: Floats
    """Log-odds that it shares a hidden cause with some term. Low where one would have shown."""
    non_gaussianity: Floats
    """From 0 to 1."""
    size: Floats
    """The logarithm of the patients examined, in thousands."""
    any_link: Floats
    """Whether the graph has a link."""


class GraphFeatures(NamedTuple):
    """In `whole/`, with one value for each graph. Their weighted sum is a cost, like a deviance."""

    # Counts.
    effects: Floats
    hidden_effects: Floats
    hidden_causes: Floats
    any_hidden_cause: Floats
    confounded_variables: Floats
    confounded_effects: Floats
    # Sums over the disturbances that have no hidden cause, and over those that have one.
    non_gaussian_alone: Floats
    information_alone: Floats
    gaussian_alone: Floats
    non_gaussian_confounded: Floats
    information_confounded: Floats
    gaussian_confounded: Floats
    information_despite_mixing: Floats  # times the hidden causes' share of the variance
    mirrors_hidden_cause: Floats  # nearly all of the variance is theirs
    # Sums over the pairs that should be independent: an effect and its cause, and all others.
    effect_power: Floats  # how much the score test could have seen
    effect_misfit: Floats
    effect_score_test: Floats
    other_misfit: Floats
    other_score_test: Floats
    gross_misfit: Floats


Features = DirectCauseFeatures | PairFeatures | RelationFeatures | VariableFeatures
SECTIONS = {
    DirectCauseFeatures: "direct_cause",
    PairFeatures: "pair",
    RelationFeatures: "relation",
    VariableFeatures: "variable",
}


def log_odds(features: Features) -> Floats:
    """Of a hidden cause, in the shape of any one feature."""
    weights = FITTED["hidden_cause"][SECTIONS[type(features)]]
    return weights["intercept"] + np.dot([weights[name] for name in features._fields], features)


def non_gaussianity(information: Floats) -> Floats:
    """From 0 to 1. Noise makes an error more Gaussian, so a term at 1 holds little else."""
    return np.interp(information, [4.0, 9.0], [0, 1])


def near_gaussian(information: Floats) -> Floats:
    return np.interp(information, [0.05, 0.25], [1, 0])


class ScoreTests:
    """The score test of every pair of terms. Each is a standard normal without a hidden cause.

    Made from the standardised terms and their score curves, shape (variables, patients), and the
    `credit` that each shape deserves, from 0 to 1. `partialled[j, k]`: k was taken out of j.
    """

    def __init__(
        self, terms: Floats | Singles, curves: Singles, credit: Floats, partialled: Flags
    ) -> None:
        self._n, self._partialled = (n := terms.shape[1]), partialled
        crossed, curved = (terms @ curves.T).astype(float), (curves @ curves.T).astype(float)
        self.information = own = np.maximum(curved.diagonal() / n, 1e-9)
        """Each term's Fisher information beyond a Gaussian's."""
        self.credited = np.clip(credit * (1 + own) - 1, 0, _MOST_INFORMATION)
        """The same, but capped, and only as far as the term's shape is to be believed."""
        self.beyond_slope = (crossed + curved) / np.sqrt(n * np.outer(1 + own, own))
        """For k partialled out of j. The slope has absorbed the linear part of k's score."""
        whole = terms @ terms.T + crossed + crossed.T + curved
        self._together = whole / np.sqrt(n * np.outer(1 + own, 1 + own))
        others = np.where(partialled.T, self.beyond_slope.T, self._together)
        self.statistics = np.where(partialled, self.beyond_slope, others)
        """The test that suits each pair."""

    def odds(self) -> Floats:
        """That each pair shares a hidden cause: a Bayes factor times a prior, up to a constant."""
        credited, partialled = self.credited, self._partialled
        power = _APART * self._n * np.outer(1 + credited, 1 + credited)
        odds = _bayes_factor(self._together, power) / max(len(credited) - 1, 1)
        power = _PARTIALLED * self._n * np.outer(1 + credited, credited)
        of_causes = _PARTIALLED_PRIOR * _bayes_factor(self.beyond_slope, power) * partialled
        odds = np.where(partialled | partialled.T, np.maximum(of_causes, of_causes.T), odds)
        np.fill_diagonal(odds, 0)
        return odds

    def for_proxy(self, effect: Integers, cause: Integers, slopes: Floats) -> Floats:
        """Log Bayes factors. Partialling out a noisy proxy puts its noise into the effect's term,
        against the slope, so the test is one-sided. That noise is at most 1 / (1 + information)."""
        z = -np.sign(slopes) * self.beyond_slope[effect, cause]
        of_effect, of_cause = self.information[effect], self.information[cause]
        power = (slopes * _PROXY_NOISE / (1 + of_cause)) ** 2 * self._n * (1 + of_effect) * of_cause
        side = np.log(2) + log_ndtr(z * np.sqrt(power / (1 + power)))
        # A weak hidden cause beside a real effect can give z either sign.
        return np.logaddexp(_log_bayes_factor(z, power) + side, _log_bayes_factor(z, 1.0) - 1)


def hidden_cause_odds(terms: Floats, partialled: Flags, credible: Flags) -> tuple[Floats, Floats]:
    """`ScoreTests.odds` for standardised terms, and each one's credited information."""
    curves = np.array([score_curve(term) for term in terms])
    tests = ScoreTests(terms, curves, credible.astype(float), partialled)
    return tests.odds(), tests.credited


def has_credible_shape(term: Floats, measurement: Floats) -> bool:
    """False where a standardised term could look far from Gaussian though its error is not."""
    is_enough = len(term) >= _FEWEST_PATIENTS
    return is_enough and not is_piled(measurement) and tail_credit(np.sort(term)) == 1


def _log_bayes_factor(z: Floats, power: Floats | float) -> Floats:
    """For a statistic whose variance is 1 without a hidden cause, and 1 + `power` with one."""
    return (z * z * power / (1 + power) - np.log1p(power)) / 2


def _bayes_factor(z: Floats, power: Floats) -> Floats:
    return np.exp(np.minimum(_log_bayes_factor(z, power), _MOST_LOG_BAYES))
