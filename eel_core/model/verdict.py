"""The one rule that calls a patient's answer firm, possible or none, for every method.

An answer is tried under other fits that the cohort allows: the explanations of the open links,
trials that also redraw the effects' sizes, and at last the reruns. The thresholds were set on
simulated cohorts, and on how well separate cycles of a national survey agree.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, comb, expit

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.constants import FITTED

Verdict = Literal["firm", "possible", "none"]

LOW_RISK = expit(-1.0)  # about one in four
NO_OBJECTION = -1

_OF_CLEAR = 0.5
_OF_A_RERUNS_LARGEST = 0.7  # a rerun sees only part of the cohort, so less is asked of it
_HIDDEN_CHANCE = 0.5

_BY_CHANCE = 1e-4
_SMALL = 1_000


class Reason(StrEnum):
    """Why a verdict is what it is. The first that applies is given."""

    NO_CANDIDATE = "no_candidate"
    """Every column is background, or follows from the outcome or its causes."""
    NOT_PREDICTIVE = "not_predictive"
    """The model does not predict held-out patients."""
    NOT_IN_TABLE = "not_in_table"
    """Signs of a cause that was not measured outweigh every one that was."""
    LOW_RISK = "low_risk"
    NO_CLEAR_CAUSE = "no_clear_cause"
    """Nothing but background exceeds the clear size."""
    IMPOSSIBLE_VALUE = "impossible_value"
    IMPROBABLE_VALUE = "improbable_value"
    """One is far beyond the cohort's, or two contradict each other."""
    IMPUTED = "imputed"
    CHECK_FAILED = "check_failed"
    AGAINST_MAP = "against_map"
    """Its effect runs the other way from the map's, which suggests bias."""
    NO_BASIS = "no_basis"
    """Nothing says that it comes before the outcome."""
    OUTWEIGHED = "outweighed"
    """Something else adds more, or the risk is still low, or no higher than a typical one."""
    SMALL_EFFECT = "small_effect"
    """It is a known cause, but adds too little here to be taken for the main one."""
    UNREMARKABLE = "unremarkable"
    """It is a known cause, but the patient's values are usual ones, or disagree."""
    OPEN_LINKS = "open_links"
    """It does not lead under enough ways of settling what the data leave open."""
    SAMPLING_ERROR = "sampling_error"
    """The cohort is too small to be sure that it leads."""
    HIDDEN_CAUSE = "hidden_cause"
    """There are signs that it shares a cause that was not measured."""
    RERUNS_DISAGREE = "reruns_disagree"
    """It does not hold in enough of them, or its interval includes no effect."""
    HOLDS = "holds"

    @property
    def verdict(self) -> Verdict:
        if REASONS.index(self) <= REASONS.index(Reason.NO_CLEAR_CAUSE):
            return "none"
        return "firm" if self is Reason.HOLDS else "possible"


REASONS = tuple(Reason)


@dataclass(frozen=True)
class Evidence:
    """Each is one value, or one for each patient. What is left out counts against nobody."""

    named: ArrayLike
    agreement: ArrayLike = 1.0
    """The share of the explanations of the open links under which the answer `leads`."""
    support: ArrayLike = 1.0
    """The share of trials, each an explanation with a draw of the effects' sizes."""
    lowest: ArrayLike = np.inf
    """Its least value under any explanation."""
    strength: ArrayLike = np.inf
    """Its value, in standard errors of an effect. A small cohort's search errs by several.
    Zero unless the effect itself `is_shown`."""
    predictive: bool = True
    checks_fail: bool = False
    low_risk: ArrayLike = False
    hidden_chance: ArrayLike = np.nan
    upheld: ArrayLike = True
    """As `Stability.upholds` found."""
    objection: ArrayLike = NO_OBJECTION
    """What the map or the user's knowledge has against it, as a position in `REASONS`."""
    abnormal: ArrayLike = False
    """It is a known cause, and the patient's values show it. It is named even at a low risk."""
    outweighed: ArrayLike = False
    """The risk is no higher than a typical patient's, or what linked variables share is larger."""

    def reasons(self) -> Integers:
        """Positions in `REASONS`."""
        faults = {
            Reason.NOT_PREDICTIVE: np.logical_not(self.predictive),
            Reason.LOW_RISK: np.logical_and(self.low_risk, np.logical_not(self.abnormal)),
            Reason.NO_CLEAR_CAUSE: np.logical_not(self.named),
            Reason.CHECK_FAILED: np.asarray(self.checks_fail),
            Reason.OUTWEIGHED: np.logical_or(self.low_risk, self.outweighed),
            Reason.OPEN_LINKS: _short(self.agreement, FITTED["verdict"]["explanations"])
            | np.less_equal(self.lowest, 0),
            Reason.SAMPLING_ERROR: _short(self.support, FITTED["verdict"]["trials"])
            | _short(self.strength, FITTED["verdict"]["value_errors"]),
            Reason.HIDDEN_CAUSE: np.greater(self.hidden_chance, _HIDDEN_CHANCE),
            Reason.RERUNS_DISAGREE: np.logical_not(self.upheld),
        }
        first = first_reason(faults, REASONS.index(Reason.HOLDS))
        is_silent = np.equal(self.objection, NO_OBJECTION)
        return np.where(is_silent, first, np.minimum(first, self.objection))

    def firm(self) -> Flags:
        return self.reasons() == REASONS.index(Reason.HOLDS)


def first_reason(faults: Mapping[Reason, Flags], otherwise: int) -> Integers:
    """For each patient, the position in `REASONS` of the first fault that they have."""
    return np.select(list(faults.values()), [REASONS.index(each) for each in faults], otherwise)


def is_shown(draws: Floats) -> Flags:
    """Which effects are clearly not zero, from `Overview.effect_draws`.

    Of many weak effects, those that look largest in one cohort are mostly the lucky ones.
    """
    return draws.any(axis=0) & (FITTED["verdict"]["effect_errors"] * draws.std(axis=0) <= 1)


def leads(own: Floats, largest: Floats, clear: float) -> Flags:
    """From an answer's value under some fit, and the largest value that any cause has there."""
    return (own >= largest) & (own > _OF_CLEAR * clear)


def holds(own: Floats, largest: Floats, clear: float) -> Flags:
    """In a rerun: the answer still raises the outcome, and no rival is far ahead of it."""
    return leads(own, _OF_A_RERUNS_LARGEST * largest, clear)


def reruns_uphold(share: ArrayLike) -> Flags:
    """From the share of reruns in which an answer `holds`."""
    return ~_short(share, FITTED["verdict"]["reruns"])


def is_low_risk(total: ArrayLike, baseline: float, risk: ArrayLike) -> Flags:
    """Below the cohort's typical risk, and low in itself."""
    return np.less(total, baseline) & np.less(risk, LOW_RISK)


def _short(share: ArrayLike, needed: float) -> Flags:
    return np.less(share, needed - 1e-9)


def with_search_error(error: float, patients: int, power: float) -> float:
    """A standard error, enlarged for a small cohort, where the search makes errors too."""
    return float(error * max(_SMALL / (patients or _SMALL), 1.0) ** power)


def beats_chance(variance: float, error: float, variables: int, acting: int) -> bool:
    """Wald's test of the whole outcome model, from the `variance` of its totals.

    It allows for the model's choice of the `acting` variables.
    """
    statistic = variance / error**2
    chosen = chdtrc(max(acting, 1), statistic) * float(comb(variables, acting))
    return bool(min(chosen, chdtrc(variables, statistic)) < _BY_CHANCE)
