"""The chance of a hidden cause: one logistic score, of the features that each search can see."""

from typing import NamedTuple

import numpy as np

from eel_core.basics.arrays import Floats
from eel_core.basics.constants import FITTED


class DirectCauseFeatures(NamedTuple):
    """What speaks for or against a hidden cause, with one value for each apparent direct cause."""

    proxy: Floats
    """Log Bayes factor, from the score test, for the cause being a blurred copy of a hidden one."""
    score_test: Floats
    """The same test's chi-square (1), for a hidden cause of any other kind."""
    strength: Floats
    """The logarithm of the slope's z. The stronger it is, the more a missing trace says."""
    misfit: Floats
    """The step's own test statistic."""
    bypass: Floats
    """Log Bayes factor for the cause failing to pass on its own causes."""
    non_gaussianity: Floats
    """Of the sharper term. A hidden cause would have blurred both."""
    gaussian_cause: Floats
    """From 0 to 1. A sum of two sources is nearer a Gaussian than either."""
    triangles: Floats
    """Third variables adjoin both, and one hidden cause would explain all three edges."""
    linked_triangle: Floats
    """The cause shares a hidden cause with a variable that adjoins the effect."""
    other_partners: Floats
    """Log-odds that the effect shares a hidden cause with a variable that it does not adjoin."""


class PairFeatures(NamedTuple):
    """What speaks for or against a hidden cause, with one value for each pair of terms."""

    score_test: Floats
    """The score test's chi-square (1)."""
    correlation: Floats
    """The plain correlation's chi-square (1)."""
    power: Floats
    """The logarithm of the larger Fisher information: how much the score test can see."""
    non_gaussianity: Floats
    """Of the sharper term. A hidden cause would have blurred both."""
    linked: Floats
    """One of the two is known to have a hidden cause."""
    linked_triangle: Floats
    """It shares that cause with a variable that adjoins the other."""
    any_link: Floats
    """Whether the graph has a link. Where some hidden causes show, others are likelier."""
    size: Floats
    """The logarithm of the patients in thousands. Few hidden causes stay faint among many."""


class RelationFeatures(NamedTuple):
    """What speaks for or against a hidden common cause in the place of one relation."""

    bypass: float
    """The cause's own disturbance fits as well as the cause. A true one passes its causes on."""
    margin: float
    """The log-likelihood by which the direction beats its reverse, on a logarithmic scale."""
    misfit: float
    """The two disturbances depend on each other."""
    score_test: float
    """Their score functions move together: the first trace that a hidden cause leaves."""
    triangle: float
    """A third variable adjoins both, and one hidden cause would explain all three relations."""
    strength: float
    """In a triangle, the partial correlation: a hidden cause seldom makes a strong one."""
    weakest: float
    """In a triangle, that of the weaker of its other two sides."""


class VariableFeatures(NamedTuple):
    """What speaks for or against a hidden cause, with one value for each variable."""

    score_test: Floats
    """Log-odds that it shares one with some other term. Low where one would have shown."""
    non_gaussianity: Floats
    """From 0 to 1. Anything added to an error blurs it, so a sharp term holds little else."""
    size: Floats
    """The logarithm of the patients examined, in thousands."""
    any_link: Floats
    """Whether the graph has a link. Where some hidden causes show, others are likelier."""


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
