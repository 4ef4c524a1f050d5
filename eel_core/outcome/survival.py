"""A time to an event, modelled by Cox regression.

Who is at risk at each event is decided in one place, `cox.RiskSets`, from the columns of `y`.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted
from eel_core.outcome import cox
from eel_core.outcome.design import design_of, outcome_of, weighted
from eel_core.outcome.kind import OutcomeFit, OutcomeKind, PosteriorMean, Words, equal_groups

_FORMS = "Pass a time and an event for each patient: pd.DataFrame({'time': days, 'event': died})."
_PER_GROUP = 40  # patients: Kaplan-Meier's estimate needs more than a mean does


class Survival(OutcomeKind):
    """`y` has two columns: the time, then 1 for an event or 0 for censoring.

    A total is the log hazard ratio against the average patient.
    """

    name = "survival"
    is_timed = True
    words = Words(
        scale="log hazard ratio",
        column="log_hazard_ratio",
        target="event",
        case="event",
        control="censored patient",
        has=("had {}", "was last seen without {}"),
        measure="concordance",
        effect="hazard ratio",
        headcount="{cases} and {spared:,} censored",
        coding="the event is {} and censoring is {}",
        alive="was alive when last seen",
        about_risks="Risks hold for patients like those in this table.",
    )

    def numbers(self, y: Any) -> Floats:
        columns = _two_columns(y)
        if any(column.dtype.kind in "mM" for column in columns):
            raise InputError("y has dates or durations. Give numbers, as in (end - start).dt.days.")
        try:
            numbers = [column.to_numpy(dtype=float, na_value=np.nan) for column in columns]
        except (TypeError, ValueError):
            raise InputError(
                "The time and the event must be numbers, the event 1 or 0, as in status == 'dead'."
            ) from None
        at = _event_column(columns, numbers)
        time, event = numbers[1 - at], numbers[at]
        if len(faults := np.flatnonzero(~_is_flag(event))):
            raise InputError(
                f"The event must be 1, or 0 for a censored patient, but row {faults[0] + 1} has "
                f"{event[faults[0]]:g}. Pass a comparison, as in status == 2."
            )
        if len(faults := np.flatnonzero((time < 0) | np.isinf(time))):
            raise InputError(
                f"A time must be 0 or more, and finite, but row {faults[0] + 1} has "
                f"{time[faults[0]]:g}. Correct it, or fit without that patient."
            )
        return np.column_stack([time, event])

    def _check(self, y: Floats) -> None:
        time, event = outcome_of(y)[:, 0], self.diagnosis(y) == 1
        if not event.any():
            raise InputError("No patient has the event, so there is nothing to explain.")
        if not cox.durations(y).any():
            raise InputError("Every time is 0. Give the time to the event or to censoring.")
        if not np.where(event, time > time[event].min(), time >= time[event].min()).any():
            raise InputError(
                "Nobody was followed beyond the first event, so there is nothing to compare it "
                "with. Check the times."
            )

    def diagnosis(self, y: Floats) -> Floats:
        return outcome_of(y)[:, 1]

    def weights(self, y: Floats) -> Floats | None:
        return cox.cox_weights(y)

    def as_one_number(self, y: Floats) -> Floats:
        """The events beyond those expected of so long a follow-up."""
        return cox.RiskSets.of(y).martingale_residuals(np.zeros(len(y)))

    def can_fit(self, y: Floats) -> bool:
        return bool(self.diagnosis(y).any() and np.ptp(outcome_of(y)))

    def fit(self, design: Floats, y: Floats) -> OutcomeFit:
        """With a faint penalty, so that a column that orders the events exactly has a fit."""
        return OutcomeFit(0.0, cox.fit_cox(design, y, penalty=1e-3, tolerance=1e-5).coefficients)

    def fit_sparse(self, design: Floats, y: Floats, posterior_mean: PosteriorMean) -> OutcomeFit:
        slopes, gradient, information = cox.fit_cox(design, y, penalty=1.0, tolerance=1e-3)
        linear = information @ slopes + gradient
        return OutcomeFit(0.0, self._slopes(information, linear, posterior_mean))

    def null_total(self, y: Floats) -> float:
        return 0.0

    def loss(self, totals: Floats, y: Floats) -> float:
        return -cox.RiskSets.of(y).log_likelihood(totals) / len(y)

    def intercept(self, effects: Floats, y: Floats, mean_total: float) -> float:
        """Cox's partial likelihood has none, so the mean total is set to 0."""
        return -self.mean(effects, y)

    def effect_error(self, totals: Floats, y: Floats) -> float:
        return 1 / math.sqrt(max(weighted(self.diagnosis(y), self.weights(y)).sum(), 1.0))

    def predicted(self, total: Any, hazard: float = 0.0) -> Any:
        return -np.expm1(-hazard * np.exp(np.minimum(total, 500.0)))

    def observed(self, y: Floats, horizon: float | None) -> float:
        return float(cox.observed_risk(y, np.array([horizon]))[0])

    def score(self, totals: Floats, y: Any, patients: pd.Index) -> float:
        return cox.concordance(totals, self.read(y, patients))

    def discrimination(self, totals: Floats, y: Floats) -> float:
        return cox.concordance(totals, y)

    def held_out_score(self, totals: Floats, y: Floats) -> tuple[float, float, str]:
        found = cox.concordance(totals, y)
        sentence = (
            "The model was tested on patients it had not seen. Of two, it picked the one who had "
            f"the event first {found:.0%} of the time. A guess would get 50%. "
            f"Papers call this the concordance ({found:.2f})."
        )
        # The concordance weighs early events most, and the log-rank test weighs all alike.
        evidence = max((found - 0.5) / cox.chance_error(y), _log_rank(totals, y))
        return found, evidence, sentence

    def calibration(self, predicted: Floats, y: Floats, horizon: float | None) -> tuple:
        """Predicted risk against `observed`, in up to ten groups."""
        assert horizon is not None
        group = equal_groups(predicted, min(len(y) // _PER_GROUP, 10), weights := self.weights(y))
        sizes = np.bincount(group, weights)
        expected = np.bincount(group, weighted(predicted, weights)) / sizes
        observed = np.array([self.observed(y[group == at], horizon) for at in range(len(sizes))])
        # Only those whose fate by the horizon is known are counted, which errs towards passing.
        ended = self.diagnosis(y) + design_of(y).get("competing", 0.0)
        is_known = np.maximum(ended, cox.durations(y) >= horizon)
        parts = (group == at for at in range(len(sizes)))
        known = np.array([weighted(is_known[e], self.weights(y[e])).sum() for e in parts]).clip(1)
        variance = expected * (1 - expected) + 0.5 / known
        return expected, observed, np.sum(known * (observed - expected) ** 2 / variance)


def _log_rank(totals: Floats, y: Floats) -> float:
    """The trend in standard errors, on normal scores, so that no one patient decides it."""
    normal = ndtri(pd.Series(totals).rank().to_numpy() / (len(y) + 1))[:, None]
    gradient, information = cox.RiskSets.of(y).derivatives(cox.columns_of(normal), np.zeros(len(y)))
    return float(gradient[0] / np.sqrt(max(information[0, 0], 1e-9)))


def _two_columns(y: Any) -> list[pd.Series]:
    try:
        if isinstance(y, tuple | list) and len(y) == 2 and all(np.ndim(each) == 1 for each in y):
            columns = [pd.Series(each) for each in y]
        else:
            columns = [column for _, column in pd.DataFrame(y).infer_objects().items()]
    except (TypeError, ValueError):
        raise InputError(f"The outcome is not a table. {_FORMS}") from None
    if len(columns) != 2:
        raise InputError(f"The outcome has {counted(len(columns), 'column')}. {_FORMS}")
    if (first := len(columns[0])) != (second := len(columns[1])):
        raise InputError(f"The outcome's two columns have {first} and {second} values. {_FORMS}")
    return columns


def _is_flag(values: Floats) -> Flags:
    return (values == 0) | (values == 1) | np.isnan(values)


def _event_column(columns: list[pd.Series], numbers: list[Floats]) -> int:
    """By the names, or else by which is true or false, or 0 or 1."""
    names = [str(column.name).lower() for column in columns]
    flags = [bool(_is_flag(each).all()) for each in numbers]
    by_name = [names == ["event", "time"], names == ["time", "event"]]
    by_type = [column.dtype.kind == "b" for column in columns]
    for first, second in (by_name, by_type, flags):
        if first != second:
            return int(second)
    if any(flags):
        raise InputError(f"Both of the outcome's columns hold only 0 and 1. {_FORMS}")
    raise InputError(
        "Neither of the outcome's columns is an event: 1, or 0 for a censored patient. "
        "Pass a comparison, as in (time, status == 2)."
    )
