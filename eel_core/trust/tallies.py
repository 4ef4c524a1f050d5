"""What the reruns say about one patient, or many."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

STABLE_FREQUENCY = 0.95
"""A stable answer is given by at least this share of the reruns.

The bar is high because a hidden cause that most reruns miss shows in only a few of them.
"""
STABLE_DOUBT = 0.05
"""And its root cause has at most this chance of sharing a hidden cause with another variable."""


def is_doubted(doubt: Any) -> Any:
    """For one doubt or many. It bears on `stable` alone: `model/verdict.py` gives the verdict."""
    return np.greater(doubt, STABLE_DOUBT)


def _no_values() -> pd.Series:
    return pd.Series(dtype=float)


@dataclass(frozen=True, eq=False)
class PatientStability:
    """One patient's answer across the reruns.

    A straight model's top root cause is its leading causal variable. Any other model leaves few
    variables unlinked, so its top root cause is the group or variable of `EEL.root_causes`.
    """

    low: pd.Series
    high: pd.Series
    """`low` to `high` is a 90% interval for each variable's Shapley value."""
    top_frequency: pd.Series
    """The share of reruns with each variable as top root cause, or as its largest member."""
    frequency: float
    """The share of reruns that give the model's own answer: its top root cause, or none."""
    doubt: float = np.nan
    """`Stability.doubt` for that root cause. NaN if there is no root cause, or no estimate."""
    cause_frequency: float = np.nan
    """The share of reruns whose `root_causes` shares a variable with the model's, or is none."""
    cause_shares: pd.Series = field(default_factory=_no_values)
    """The same for everything that `root_causes` could name. The other reruns name none."""
    group_low: pd.Series = field(default_factory=_no_values)
    group_high: pd.Series = field(default_factory=_no_values)
    """A 90% interval for the sum of each of the model's groups."""
    support: float = np.nan
    """The share of reruns in which the model's cause holds, as the verdict asks. NaN for none."""

    @property
    def reruns_agree(self) -> bool:
        return self.frequency >= STABLE_FREQUENCY

    @property
    def stable(self) -> bool:
        return self.reruns_agree and not is_doubted(self.doubt)


@dataclass(frozen=True, eq=False)
class CohortStability:
    """`PatientStability` for many patients, one to a row."""

    low: pd.DataFrame
    high: pd.DataFrame
    top_frequency: pd.DataFrame
    frequency: pd.Series
    doubt: pd.Series
    cause_frequency: pd.Series = field(default_factory=_no_values)
    cause_shares: pd.DataFrame = field(default_factory=pd.DataFrame)
    group_low: pd.DataFrame = field(default_factory=pd.DataFrame)
    group_high: pd.DataFrame = field(default_factory=pd.DataFrame)
    support: pd.Series = field(default_factory=_no_values)

    @property
    def reruns_agree(self) -> pd.Series:
        return (self.frequency >= STABLE_FREQUENCY).rename("reruns_agree")

    @property
    def stable(self) -> pd.Series:
        return (self.reruns_agree & ~is_doubted(self.doubt)).rename("stable")
