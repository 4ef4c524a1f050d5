"""What would follow if one root cause had been otherwise, all other root causes staying put."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.patient import PatientAnswer
from eel_core.answers.wording import listed, number
from eel_core.arrays import Floats
from eel_core.explanation import Explanation

_STEPS = 60
_REACH = 4.0  # standard deviations of the term, either side of the controls' typical value
_NEGLIGIBLE = 1e-9
_ROWS_SEEN = 5000


@dataclass(frozen=True, eq=False)
class WhatIf:
    """One patient at a range of settings of one causal variable's own error."""

    variable: str
    terms: Floats
    measurements: pd.DataFrame
    """A row for each setting, in original units: the variable, then all that follow it."""
    out_of_range: pd.DataFrame
    """Where those lie beyond every fitted patient, as a straight line can take them."""
    totals: Floats
    """The log-odds, or the predicted outcome, at each setting."""
    actual: int
    """The setting that is the patient as measured."""
    typical: int
    """The setting at which the error is typical of controls."""

    def measured(self, setting: int, name: str | None = None) -> str:
        """A measurement as text. An imagined one is rounded to a hundredth or so of its span."""
        values = self.measurements[name or self.variable].to_numpy()
        if setting == self.actual:
            return number(values[setting])
        decimals = 2 - math.floor(math.log10(np.ptp(values) or 1.0))
        return number(round(values[setting], max(decimals, 0)))


def adjustable(analysis: Analysis, answer: PatientAnswer) -> list[str]:
    """The causal variables that lie on a scale, those that raise this patient's risk first."""
    if not answer.predictive:
        return []
    categories = _categories(analysis)
    parts = sorted(answer.contributions, key=lambda part: -part.value)
    return [part.name for part in parts if part.causal and part.name not in categories]


def what_if(analysis: Analysis, explanation: Explanation, patient_id: str, variable: str) -> WhatIf:
    """Follow a causal variable's error through the fitted model. Refuses a linked variable."""
    model = analysis.model
    patient = explanation.measurements.loc[[patient_id]]
    actual = float(explanation.terms.loc[patient_id, variable])
    typical = float(model.typical_terms_[variable])

    # The model is linear, so one intervention gives every measurement's slope.
    numeric = list(model.ranges_.index)
    slopes = (model.intervene(patient, variable, actual + 1)[numeric] - patient[numeric]).iloc[0]
    limits = model.ranges_.loc[variable].to_numpy() - patient[variable].iloc[0]
    low, high = np.clip(actual + limits / slopes[variable], typical - _REACH, typical + _REACH)
    terms = np.unique([*np.linspace(low, high, _STEPS), actual, typical])

    settings = patient.iloc[np.zeros(len(terms), dtype=int)].reset_index(drop=True)
    settings[numeric] += np.outer(terms - actual, slopes)
    reach = slopes.abs() / (model.ranges_["high"] - model.ranges_["low"])
    moved = reach[reach > _NEGLIGIBLE].drop(variable).sort_values(ascending=False).index
    names = [variable, *moved]
    seen = model.ranges_.loc[names]
    slack = _NEGLIGIBLE * (seen["high"] - seen["low"])
    return WhatIf(
        variable=variable,
        terms=terms,
        measurements=analysis.recipe.original_units(settings)[names],
        out_of_range=settings[names].lt(seen["low"] - slack)
        | settings[names].gt(seen["high"] + slack),
        totals=np.asarray(model.decision_function(settings), dtype=float),
        actual=int(np.searchsorted(terms, actual)),
        typical=int(np.searchsorted(terms, typical)),
    )


def what_if_sentence(answer: PatientAnswer, change: WhatIf, setting: int) -> str:
    subject = f"predicted {answer.outcome_name}" if answer.continuous else "risk"
    before, after = (answer.level(change.totals[at]) for at in (change.actual, setting))
    if setting == change.actual:
        return f"With {change.variable} as measured, {subject} is {before}."
    outcome = f"still be {after}" if after == before else f"be {after} instead of {before}"
    return (
        f"Had {change.variable} been {change.measured(setting)} instead of "
        f"{change.measured(change.actual)}, {subject} would {outcome}."
    )


def extrapolation(change: WhatIf, setting: int) -> str | None:
    """A caution, if the setting takes a measurement where no fitted patient's lies."""
    outside = change.out_of_range.columns[change.out_of_range.iloc[setting]]
    if outside.empty or setting == change.actual:
        return None
    return (
        f"Beyond any patient that the model was fitted on: {listed(list(outside), 6)}. "
        "This is a straight line carried on, and may not be possible."
    )


def not_offered(analysis: Analysis, answer: PatientAnswer) -> list[str]:
    """Why some variables, or all, have no what-if."""
    if not answer.predictive:
        return ["What-if is not offered, because the model does not predict the outcome."]
    linked = [part.name for part in answer.contributions if not part.causal]
    categories = [name for name in _categories(analysis) if name not in linked]
    reasons = []
    if linked:
        reasons.append(
            f"Not offered for {listed(linked, 6)}: predictive only. A hidden cause may lie behind "
            "a linked variable, so the data cannot say what changing it would do."
        )
    if categories:
        reasons.append(f"Not offered for {listed(categories, 6)}: a category has no scale.")
    return reasons


def _categories(analysis: Analysis) -> list[str]:
    """Categorical background, and measurements that turn out to take two values only."""
    names = list(analysis.model.levels_)
    if analysis.explanation is not None:
        ranges = analysis.model.ranges_
        values = analysis.explanation.measurements.head(_ROWS_SEEN)[ranges.index].to_numpy()
        at_an_end = (values == ranges["low"].to_numpy()) | (values == ranges["high"].to_numpy())
        names += list(ranges.index[at_an_end.all(axis=0)])
    return names
