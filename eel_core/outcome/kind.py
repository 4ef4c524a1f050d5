"""What every kind of outcome offers.

`y` is the outcome as `read` returns it, with a row for each patient. It may carry the study's
design, as `design.py` describes, and every method here heeds that. `diagnosis` is its one column
without the time. A `total` is a model's sum for a patient: log-odds, a log hazard ratio or a
predicted value. A `design` has shape (patients, columns), and its columns are standardised.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted
from eel_core.outcome.design import (
    PARTS,
    joined,
    outcome_of,
    read_design,
    require_same_order,
    weighted,
    weights_of,
    worth,
)

FEW_PATIENTS, _FEW_CASES = 100, 20
_LEAST_PER_GROUP = 10

_CLEAR_TOTAL = 0.25  # raises the odds, or the hazard, by a little over a quarter
_LEAST_TOTAL, _CLEAR_ERRORS = 0.15, 6.0  # by a sixth, in a cohort large enough to show it
_LARGE_TOTAL = 0.6  # nearly doubles them

_PRIOR_SPREAD = 2.0  # of an effect, in log-odds or log hazard ratio for a standard deviation

PosteriorMean = Callable[[Floats, Floats], Floats]
"""From a quadratic log-likelihood's precision and linear part, to its coefficients' mean under a
prior in which each is zero or a unit normal."""


@dataclass(frozen=True)
class Words:
    """How pages, files and messages speak of a kind of outcome."""

    scale: str
    """What the values add up to."""
    column: str
    """Its heading in a written table."""
    target: str
    """What the model predicts."""
    case: str
    control: str
    has: tuple[str, str]
    """What is said of a case and of a control, with {} for the outcome's name."""
    measure: str
    """The name of `OutcomeKind.discrimination`."""
    headcount: str = ""
    """With {cases} and {controls} for counted nouns, or {spared} for the controls' bare count."""
    coding: str = ""
    """Which values mean what, with {} for those of the cases and of the controls."""
    alive: str = ""
    """What is said of a control where the outcome is death."""
    about_risks: str = ""
    effect: str = "ratio"
    """What a paper calls a cause's effect."""


@dataclass(frozen=True)
class Headcount:
    """The rows that have a diagnosis. As text: "40 cases and 60 controls"."""

    rows: int
    cases: int | None
    controls: int | None
    """Both are None for a kind without cases."""
    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class OutcomeFit:
    intercept: float
    coefficients: Floats
    penalised: bool = False
    """Whether ordinary logistic regression diverged and a unit normal prior stood in."""


@dataclass(frozen=True)
class OutcomeKind(ABC):
    """A kind holds no data. Code that must tell kinds apart asks `has_cases` or `is_timed`."""

    name: ClassVar[str]
    words: ClassVar[Words]
    has_cases = True
    """Whether `diagnosis` is 1 for a case and 0 for a control, and a total gives a risk."""
    is_timed = False
    """Whether patients are followed until an event, and risks are by a horizon."""
    is_least_squares = False
    """Whether a total is the expected outcome itself, with normal errors: one step then fits it."""
    useless_score, weak_score = 0.53, 0.6
    """A model is so where its `held_out_score` is lower."""

    @property
    def has_classes(self) -> bool:
        """Whether a patient is simply a case or a control, as for a classifier."""
        return self.has_cases and not self.is_timed

    # Reading and counting

    def read(self, y: Any, patients: pd.Index, design: Mapping[str, Any] | None = None) -> Floats:
        """What the caller gave, checked, for a fit to these patients. `InputError` if unusable."""
        if y is None:
            raise InputError("EEL requires y to be passed, but the target y is None.")
        parts = y if isinstance(y, tuple | list) and len(y) == 2 else [y]
        for name, part in (*(("y", each) for each in parts), *(design or {}).items()):
            require_same_order(name, part, patients)
        y = self.with_design(y, design)
        values, n = outcome_of(y), len(patients)
        if values.shape != ((n, 2) if self.is_timed else (n,)):
            hint = " For a time and an event, pass outcome='survival'." * (values.shape == (n, 2))
            raise InputError(
                f"The outcome has shape {values.shape}, but the table has {n} patients.{hint}"
            )
        if len(missing := np.nonzero(~np.isfinite(values))[0]):
            raise InputError(
                f"The outcome is missing for {len(set(missing))} patients. "
                "Fit without them; they can still be explained."
            )
        self._check(y)
        return y

    def split(self, y: Any) -> tuple[Any, dict[str, Any]]:
        """The caller's outcome, and the design's columns if they follow it in one table."""
        own = 1 + self.is_timed
        if isinstance(y, pd.DataFrame) and y.shape[1] > own and set(y.columns[own:]) <= set(PARTS):
            return y.iloc[:, :own], dict(y.iloc[:, own:].items())
        return y, {}

    def with_design(self, y: Any, design: Mapping[str, Any] | None = None) -> Floats:
        """As `read`, for any rows, such as those of `Cohort.target`. An outcome may be missing."""
        if isinstance(y, np.ndarray) and "outcome" in (y.dtype.names or ()):
            return y
        y, given = self.split(y)
        given |= {name: each for name, each in (design or {}).items() if each is not None}
        values = self.numbers(y)
        if not given or values.ndim != 1 + self.is_timed:  # `read` words a wrong shape
            return values
        return joined(values, read_design(given, values))

    def numbers(self, y: Any) -> Floats:
        """What the caller gave, as a plain array. A missing value stays missing."""
        try:
            values = np.asarray(y, dtype=complex if np.iscomplexobj(np.asarray(y)) else float)
        except (TypeError, ValueError):
            raise InputError(
                "The outcome must be numbers: 1 for disease and 0 for none, as in y == 'disease'."
            ) from None
        if values.dtype.kind == "c":
            raise InputError("Complex data not supported: the outcome must be real numbers.")
        return values.ravel() if values.shape[1:] == (1,) else values

    def _check(self, y: Floats) -> None:
        if not self.can_fit(y):
            raise InputError(
                "The outcome is the same for every patient (one class only). Choose another."
            )

    def diagnosis(self, y: Floats) -> Floats:
        return outcome_of(y)

    def weights(self, y: Floats) -> Floats | None:
        """Each patient's in the likelihood, scaled so that its information can be believed."""
        return weights_of(y)

    def mean(self, values: Floats, y: Floats) -> float:
        """Of a number for each patient, in the population that the weights stand for."""
        return float(np.average(values, weights=weights_of(y)))

    def as_one_number(self, y: Floats) -> Floats:
        """A number for each patient that rises with the outcome, for sorting and correlations."""
        return outcome_of(y)

    def can_fit(self, y: Floats) -> bool:
        """Whether part of a cohort still has an outcome to explain."""
        return bool(np.ptp(outcome_of(y)))

    def controls(self, y: Floats) -> Flags:
        """Those without the diagnosis or the event. Everyone, where there are no such patients."""
        spared = self.diagnosis(y) == 0
        return spared if self.has_cases and spared.any() else np.ones_like(spared)

    def headcount(self, diagnosis: Floats) -> Headcount:
        """A missing diagnosis is not counted."""
        rows = int(np.count_nonzero(~np.isnan(diagnosis)))
        if not self.has_cases:
            return Headcount(rows, None, None, counted(rows, "patient"))
        cases = int(np.nansum(diagnosis))
        text = self.words.headcount.format(
            cases=counted(cases, self.words.case),
            controls=counted(rows - cases, self.words.control),
            spared=rows - cases,
        )
        return Headcount(rows, cases, rows - cases, text)

    def informative_counts(self, y: Floats) -> dict[str, int]:
        """The counts whose smallest limits what a fit can learn, each under its singular noun.

        With a survey's design, they are effective sizes.
        """
        cases = y[self.diagnosis(y) == 1] if self.has_cases else y
        controls = {self.words.control: y[self.diagnosis(y) == 0]} if self.has_classes else {}
        return {noun: worth(each) for noun, each in ({self.words.case: cases} | controls).items()}

    def scarcity(self, y: Floats) -> str | None:
        """Why the cohort is too small for any answer to be firm, if it is."""
        noun, count = min(self.informative_counts(y).items(), key=lambda e: e[1])
        if worth(y) < FEW_PATIENTS:
            noun, count = "patient", worth(y)
        elif count >= _FEW_CASES:
            return None
        few = counted(count, noun) + " in effect" * (worth(y) < len(y))
        return f"With {few}, only the very strongest effects show, and no answer is firm."

    # Fitting

    @abstractmethod
    def fit(self, design: Floats, y: Floats) -> OutcomeFit:
        """The ordinary regression on every column."""

    @abstractmethod
    def fit_sparse(self, design: Floats, y: Floats, posterior_mean: PosteriorMean) -> OutcomeFit:
        """The average over subsets of the columns, each weighted by its posterior probability."""

    def _slopes(self, precision: Floats, linear: Floats, posterior_mean: PosteriorMean) -> Floats:
        """The posterior mean of effects in log-odds or log hazard ratios."""
        return _PRIOR_SPREAD * posterior_mean(_PRIOR_SPREAD**2 * precision, _PRIOR_SPREAD * linear)

    @abstractmethod
    def null_total(self, y: Floats) -> float:
        """Every patient's total under a model with no columns."""

    @abstractmethod
    def loss(self, totals: Floats, y: Floats) -> float:
        """The mean negative log-likelihood, up to a constant. Positive, unless least squares."""

    def derivatives(self, totals: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Each patient's information and gradient, for the flexible method's Newton steps.

        These are of least squares. A timed kind's come from `cox.RiskSets` instead.
        """
        errors, weights = outcome_of(y) - totals, self.weights(y)
        information = np.ones(len(y)) if weights is None else weights
        information = information / max(self.mean(errors**2, y), 1e-6)
        return information, errors * information

    def intercept(self, effects: Floats, y: Floats, mean_total: float) -> float:
        """The best constant to add to `effects`. `mean_total` is a first guess at their sum."""
        return self.mean(outcome_of(y), y) - self.mean(effects, y)

    @abstractmethod
    def effect_error(self, totals: Floats, y: Floats) -> float:
        """The standard error of a standardised effect, from the fitted patients' totals."""

    def clear_size(self, importance: Floats, error: float = 0.0) -> float:
        """The value that a cause must exceed to be named. A small standard `error` lowers it."""
        return float(np.clip(_CLEAR_ERRORS * error or np.inf, _LEAST_TOTAL, _CLEAR_TOTAL))

    def large_size(self, clear: float) -> float:
        """The value that a cause must reach to be firm on knowledge alone, which would otherwise
        make weak causes firm."""
        return _LARGE_TOTAL

    # Predicting and scoring

    @abstractmethod
    def predicted(self, total: Any, hazard: float = 0.0) -> Any:
        """The risk, or the expected outcome. `hazard` is that of `Scale`."""

    def observed(self, y: Floats, horizon: float | None) -> float:
        """What the mean of `predicted` should come to."""
        return self.mean(outcome_of(y), y)

    @abstractmethod
    def score(self, totals: Floats, y: Any, patients: pd.Index) -> float:
        """As scikit-learn's `score`, for `y` as the caller gave it."""

    @abstractmethod
    def discrimination(self, totals: Floats, y: Floats) -> float:
        """How well the totals rank the patients, from 0 to 1."""

    @abstractmethod
    def held_out_score(self, totals: Floats, y: Floats) -> tuple[float, float, str]:
        """A score for unseen patients, its standard errors above chance, and a sentence on it."""

    @abstractmethod
    def calibration(self, predicted: Floats, y: Floats, horizon: float | None) -> tuple:
        """The predicted and the observed in groups of patients, and the chi-square between them."""


def binned_means(
    x: Floats, y: Floats, bins: int, weights: Floats | None = None
) -> tuple[Floats, Floats]:
    """The means of `x` and `y` in equal groups along `x`. Tied values stay in one group."""
    group = equal_groups(x, bins, weights)
    sizes = np.bincount(group, weights)
    x, y = weighted(x, weights), weighted(y, weights)
    return np.bincount(group, x) / sizes, np.bincount(group, y) / sizes


def equal_groups(x: Floats, bins: int, weights: Floats | None = None) -> Integers:
    """Each patient's group along `x`, numbered from 0."""
    bins = max(min(bins, len(x) // _LEAST_PER_GROUP), 1)
    smaller = np.searchsorted(np.sort(x), x)
    if weights is not None:
        smaller = np.r_[0, weights[np.argsort(x)].cumsum() / weights.mean()][smaller].round(6)
    _, group = np.unique(smaller * bins // len(x), return_inverse=True)
    # Ties can leave a sliver of a group behind them, which joins the group before.
    return np.maximum(np.cumsum(np.bincount(group) >= _LEAST_PER_GROUP) - 1, 0)[group]
