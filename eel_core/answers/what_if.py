"""One variable across its whole range. `scenario` changes several at once."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.cohort import evenly, sides
from eel_core.answers.levers import levers
from eel_core.answers.measured import spoken
from eel_core.answers.parts import linked_to
from eel_core.answers.patient import PatientAnswer
from eel_core.answers.root_causes import is_continuous
from eel_core.answers.scenario_sentences import suggestion as suggestion
from eel_core.answers.wording import listed, number
from eel_core.basics.arrays import Floats
from eel_core.estimator import EEL
from eel_core.explanation import Explanation

_STEPS = 60
_REACH = 4.0  # standard deviations of the term, either side of the controls' typical value
_NEGLIGIBLE = 1e-9
_ROWS_SEEN = 5000


@dataclass(frozen=True, eq=False)
class WhatIf:
    """One patient at a range of settings of one variable."""

    variable: str
    measurements: pd.DataFrame
    """A row for each setting, in original units: the variable, then all that follow it."""
    shown: pd.DataFrame
    """The same, as text."""
    out_of_range: pd.DataFrame
    """Where those lie beyond every fitted patient."""
    totals: Floats
    """The log-odds, or the predicted outcome, at each setting."""
    low: Floats
    high: Floats
    """The range of `totals` over the explanations of the open links."""
    actual: int
    """The setting that is the patient as measured."""
    typical: int
    """The setting that is typical of controls."""
    stepped: bool
    """The variable has a few levels, with nothing between them."""
    linked_to: tuple[str, ...]
    """If there are any, the result is only a prediction."""

    def measured(self, setting: int, name: str | None = None) -> str:
        return str(self.shown[name or self.variable].iloc[setting])


def adjustable(analysis: Analysis, answer: PatientAnswer) -> list[str]:
    """What can be set: this patient's cause first, then by how far each raises their risk."""
    if not answer.predictive:
        return []
    leading = answer.cause.variables if answer.cause else ()
    parts = sorted(answer.contributions, key=lambda part: (part not in leading, -part.value))
    settable = set(analysis.model.adjustable_) & set(levers(analysis).settable)
    return [part.name for part in parts if part.name in settable]


def what_if(analysis: Analysis, explanation: Explanation, patient_id: str, variable: str) -> WhatIf:
    """Follow a variable's settings through the fitted model, if the model can say."""
    model = analysis.model
    patient = explanation.measurements.loc[[patient_id]]
    actual = patient[variable].iloc[0]
    levels = _levels(analysis, variable, actual)
    settings = levels or _span(model, patient, variable)
    typical = _typical(analysis, patient, variable, settings, bool(levels))
    if variable not in model.levels_:
        settings = sorted({*settings, actual, typical})
    changes, given = {variable: np.array(settings)}, levers(analysis).given
    outlook = model.what_if(_copies(patient, len(settings)), changes, hold=given)

    moved = outlook.measurements[[variable, *_followers(model, outlook.measurements, variable)]]
    measurements, as_measured = analysis.recipe.original_units(moved), settings.index(actual)
    stepped = {name for name in moved if _levels(analysis, name, patient[name].iloc[0])}
    ranges = analysis.recipe.original_units(model.ranges_.T)
    spreads = {name: float(np.ptp(ranges[name])) for name in moved if name not in stepped}
    return WhatIf(
        variable=variable,
        measurements=measurements,
        shown=pd.DataFrame(
            {
                name: _as_text(model, name, values, as_measured, spreads.get(name))
                for name, values in measurements.items()
            }
        ),
        out_of_range=_beyond(model, moved),
        totals=outlook.log_odds.to_numpy(),
        low=outlook.low.to_numpy(),
        high=outlook.high.to_numpy(),
        actual=as_measured,
        typical=settings.index(typical),
        stepped=bool(levels),
        linked_to=linked_to(model, variable),
    )


def what_if_sentence(answer: PatientAnswer, change: WhatIf, setting: int) -> str:
    subject = f"predicted {answer.outcome_name}" if answer.continuous else "risk"
    subject += answer.scale.by
    before, after = (answer.level(change.totals[at]) for at in (change.actual, setting))
    if change.measured(setting) == change.measured(change.actual):
        return f"With {change.variable} as measured, {subject} is {before}."
    outcome = f"still be {after}" if after == before else f"be {after} instead of {before}"
    lowest, highest = (answer.level(ends[setting]) for ends in (change.low, change.high))
    span = "" if lowest == highest else f" The open links allow {lowest} to {highest}."
    return (
        f"Had {change.variable} been {change.measured(setting)} instead of "
        f"{change.measured(change.actual)}, {subject} would {outcome}.{span}"
    )


def only_a_prediction(change: WhatIf) -> str | None:
    """A caution, if an open link leaves the variable's own effect unknown."""
    if not change.linked_to:
        return None
    return (
        f"Only a prediction: {listed([change.variable])} is linked to "
        f"{listed(change.linked_to, 2)}, so changing it may not do this."
    )


def extrapolation(change: WhatIf, setting: int) -> str | None:
    """A caution, if the setting takes a measurement where no fitted patient's lies."""
    outside = change.out_of_range.columns[change.out_of_range.iloc[setting]]
    if outside.empty or setting == change.actual:
        return None
    return (
        f"Beyond any patient that the model was fitted on: {listed(list(outside), 6)}. "
        "This is an extrapolation, and may not be possible."
    )


def not_offered(analysis: Analysis, answer: PatientAnswer) -> list[str]:
    """Why some variables, or all, have no what-if."""
    if not answer.predictive:
        return ["What-if is not offered, because the model does not predict the outcome."]
    model = analysis.model
    fixed = [name for name in answer.variables if name not in model.adjustable_]
    known = levers(analysis)
    linked = [name for name in fixed if name in known.settable]
    reasons = (
        (linked, "predictive only. The data cannot say what changing a linked variable would do"),
        (list(known.computed), "computed from other columns"),
        (list(known.given), "background"),
    )
    return [f"Not offered for {listed(names, 6)}: {why}." for names, why in reasons if names]


def _copies(patient: pd.DataFrame, count: int) -> pd.DataFrame:
    return patient.iloc[np.zeros(count, dtype=int)].reset_index(drop=True)


def _levels(analysis: Analysis, name: str, own: Any) -> list[Any]:
    """The few values of a category, a flag or a score. Empty for an amount."""
    model = analysis.model
    if isinstance(own, bool | np.bool_):
        return [False, True]
    if name in model.levels_:
        return list(model.levels_[name])
    if name in analysis.recipe.steps:
        return list(analysis.recipe.steps[name])
    ends = model.ranges_.loc[name].tolist()
    if analysis.explanation is None:
        return ends if model.kinds_[name] == "yes/no" else []
    return ends if analysis.explanation.measurements[name].head(_ROWS_SEEN).isin(ends).all() else []


def _terms(model: EEL, patient: pd.DataFrame, variable: str, settings: list[Any]) -> Floats:
    """How far the variable lies from what its causes lead one to expect, against the controls'."""
    copies = _copies(patient, len(settings))
    copies[variable] = settings
    return (model.transform(copies)[variable] - model.typical_terms_[variable]).to_numpy()


def _span(model: EEL, patient: pd.DataFrame, variable: str) -> list[float]:
    """Settings across the fitted range, leaving out a tail that is implausible for this patient."""
    low, high = model.ranges_.loc[variable]
    spaced = np.geomspace if variable in model.logarithmic_ and low > 0 else np.linspace
    whole = spaced(low, high, 4 * _STEPS)
    near = whole[np.abs(_terms(model, patient, variable, whole.tolist())) <= _REACH]
    if len(near) > 1:
        own = np.clip(patient[variable].iloc[0], low, high)
        low, high = min(near[0], own), max(near[-1], own)
    return spaced(low, high, _STEPS).tolist()


def _typical(
    analysis: Analysis, patient: pd.DataFrame, variable: str, settings: list[Any], stepped: bool
) -> Any:
    """For an unlinked amount, where its own error is the controls'; else the controls' value."""
    model = analysis.model
    has_error = model.causal_[variable] and model.kinds_[variable] == "measurement" and not stepped
    if has_error or analysis.explanation is None:
        terms = _terms(model, patient, variable, settings)
        if stepped or (np.diff(terms) <= 0).any():
            return settings[int(np.abs(terms).argmin())]
        return float(np.interp(0.0, terms, settings))
    values = analysis.explanation.measurements[variable]
    if not is_continuous(analysis) and (controls := sides(analysis)[1]).any():
        values = values[controls]
    values = values.iloc[evenly(len(values), _ROWS_SEEN)]
    return values.mode().iloc[0] if stepped else float(values.median())


def _followers(model: EEL, settings: pd.DataFrame, variable: str) -> list[str]:
    """The variables that move with the settings, those that move furthest first."""
    reach = {}
    for name, values in settings.drop(columns=variable).items():
        if name in model.ranges_.index:
            reach[name] = np.ptp(values.to_numpy(dtype=float)) / np.ptp(model.ranges_.loc[name])
        else:
            reach[name] = float(values.nunique() > 1)
    return sorted((name for name in reach if reach[name] > _NEGLIGIBLE), key=lambda n: -reach[n])


def _beyond(model: EEL, settings: pd.DataFrame) -> pd.DataFrame:
    outside = pd.DataFrame(False, settings.index, settings.columns)
    for name, low, high in model.ranges_[model.ranges_.index.isin(settings.columns)].itertuples():
        slack = _NEGLIGIBLE * (high - low)
        outside[name] = ~settings[name].astype(float).between(low - slack, high + slack)
    return outside


def _as_text(
    model: EEL, name: str, values: pd.Series, actual: int, spread: float | None
) -> list[str]:
    """An imagined amount has three digits, or more if the cohort's `spread` is narrow."""
    if spread is None:
        return [spoken(model, name, value) for value in values]
    own = values.iloc[actual]
    return [number(own if value == own else _rounded(value, spread)) for value in values]


def _rounded(value: float, spread: float) -> float:
    size = max(min(abs(value), spread), _NEGLIGIBLE * spread) or 1.0
    return round(value, 2 - math.floor(math.log10(size)))
