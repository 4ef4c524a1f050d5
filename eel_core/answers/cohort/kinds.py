"""Kinds of patient, by root cause: how many, how they fared and what they look like."""

import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.cohort.roster import Filter, Side
from eel_core.answers.cohort.summary import PatientKind, part_label, rows_of
from eel_core.answers.measured import is_category, spoken, with_unit
from eel_core.answers.outcome import outcome_name
from eel_core.answers.parts import lacks_basis
from eel_core.answers.root_causes import named_causes, verdicts
from eel_core.answers.wording import in_sentence, listed, number, percent
from eel_core.basics.text import isolate
from eel_core.model.verdict import Reason
from eel_core.outcome.cox import kaplan_meier

ABOUT_KINDS = (
    "A solid bar counts firm answers. A hatched bar counts possible ones, where the variable may "
    "only predict the outcome. Outcomes are as recorded in the patients that the model was fitted "
    "to, so a difference is not the effect of the cause. Typical values are medians, or the "
    "commonest answer, among those measured."
)
_MEMBERS, _BACKGROUND = 3, 2
_FEWEST_TYPICAL = 5


@dataclass(frozen=True)
class Portrait:
    """One kind of patient in plain text. Only `example` names a patient."""

    kind: PatientKind
    size: str
    outcomes: str
    typical: str
    caveat: str
    example: str


def portrait(analysis: Analysis, kind: PatientKind) -> Portrait:
    return Portrait(
        kind=kind,
        size=_size(analysis, kind),
        outcomes=_outcomes(analysis, kind),
        typical=_typical(analysis, kind),
        caveat=_caveat(analysis, kind),
        example=_example(analysis, kind),
    )


def filter_for(kind: PatientKind) -> Filter:
    """What lists exactly these patients."""
    return Filter(Side.CASE, root_causes=(kind.name or "",))


def _size(analysis: Analysis, kind: PatientKind) -> str:
    whole = f"{kind.size:,} ({percent(kind.share)}) of the patients {outcome_name(analysis).having}"
    if kind.name is None:
        return f"{whole}."
    if not kind.possible:
        return f"{whole}: all firm."
    if not kind.firm:
        return f"{whole}: none firm."
    return f"{whole}: {kind.firm:,} firm, {kind.possible:,} possible."


def _outcomes(analysis: Analysis, kind: PatientKind) -> str:
    """Among all fitted patients with this answer, whether or not they have the outcome."""
    cohort, explanation = rows_of(analysis)
    alike = named_causes(analysis, explanation).fillna("") == (kind.name or "")
    own, rest = cohort.target[cohort.fitted & alike], cohort.target[cohort.fitted & ~alike]
    scale, outcome = analysis.scale, outcome_name(analysis)
    who = f"all {len(own):,}" if len(own) > 1 else "the one"
    cause = "this cause" if kind.firm else "this possible cause"
    who += f" with {cause if kind.name else 'no clear cause'}"
    groups, name = [each for each in (own, rest) if len(each)], analysis.report.diagnosis_name
    if scale.horizon is not None:
        figures = [_risk_by(each, scale.horizon) for each in groups]
        said = f"the Kaplan-Meier risk of {outcome.noun}{scale.by} is {figures[0]}"
    elif scale.has_risk:
        figures, count = [percent(each.mean()) for each in groups], int(own.sum())
        have = outcome.has if count == 1 else re.sub("^has ", "have ", outcome.has)
        said = f"{count:,} ({figures[0]}) {have}"
    else:
        figures = [_amount(analysis, name, number(each.mean())) for each in groups]
        said = f"mean {outcome.noun} is {figures[0]}"
    against = f", against {figures[1]} in the other {len(rest):,}" if len(rest) else ""
    return f"Among {who}, {said}{against}."


def _risk_by(target: pd.DataFrame, horizon: float) -> str:
    y = target.to_numpy(dtype=float)
    risk = float(kaplan_meier(y, np.array([horizon]))[0]) if y[:, 1].any() else 0.0
    if y[:, 0].max() < horizon and not math.isclose(risk, 1):
        return "unknown (none was followed that long)"
    return percent(risk)


def _typical(analysis: Analysis, kind: PatientKind) -> str:
    """The cause's weightiest variables, then the background, each beside the whole cohort's."""
    model, (cohort, explanation) = analysis.model, rows_of(analysis)
    names = [
        *model.importance_[list(kind.variables)].nlargest(_MEMBERS).index,
        *model.importance_[model.background_].nlargest(_BACKGROUND).index,
    ]
    measured = analysis.recipe.original_units(explanation.measurements[names])
    readings, members = [], np.zeros(len(measured), dtype=bool)
    members[measured.index.get_indexer(kind.patients)] = True
    for name in names:
        known = cohort.fitted.to_numpy() & ~explanation.imputed[name].to_numpy()
        column = measured[name].reset_index(drop=True)
        if len(own := column[known & members]) >= _FEWEST_TYPICAL:
            readings.append(_reading(analysis, name, own, column[known]))
    return f"Typically {'; '.join(readings)}." if readings else ""


def _reading(analysis: Analysis, name: str, own: pd.Series, everyone: pd.Series) -> str:
    label = isolate(in_sentence(part_label(analysis, name)))
    if is_category(analysis.model, name):
        level = own.mode().iloc[0]
        here, overall = (percent((each == level).mean()) for each in (own, everyone))
        said = isolate(spoken(analysis.model, name, level))
        return f"{label} = {said} in {here} (cohort {overall})"
    here, overall = (_rounded(each.median()) for each in (own, everyone))
    return f"{label} {_amount(analysis, name, here)} (cohort {overall})"


def _rounded(amount: float) -> str:
    return number(round(amount) if abs(amount) >= 100 else float(f"{amount:.3g}"))


def _amount(analysis: Analysis, name: str, amount: str) -> str:
    return with_unit(amount, isolate(analysis.recipe.units.get(name, "")))


def _caveat(analysis: Analysis, kind: PatientKind) -> str:
    found = analysis.model.map_
    if kind.name is not None and lacks_basis(analysis.model).issuperset(kind.variables):
        return "Nothing shows that it comes before the outcome, so it may be a sign."
    if found and (kind.name, kind.variables) in found.groups:
        return "By the map these columns measure one thing, so they count as one cause."
    if len(kind.variables) > 1:
        return "The data cannot tell which member it is, or if a hidden cause lies behind them."
    if kind.name is not None:
        return ""
    background = [in_sentence(part_label(analysis, name)) for name in analysis.model.background_]
    beyond = f" beyond {listed(background)}" if background else ""
    reasons = verdicts(analysis, rows_of(analysis)[1]).loc[kind.patients, "reason"]
    low, outside = (int((reasons == each).sum()) for each in (Reason.LOW_RISK, Reason.NOT_IN_TABLE))
    missed = f", or the model gave them a low risk ({low:,})" * bool(low)
    if not outside:
        return f"Nothing measured stands out{beyond}{missed}. Their cause may not be in this table."
    rest = f" For the rest, no measured cause stands out{beyond}{missed}." * (outside < kind.size)
    return f"For {outside:,}, signs point to a cause that is not in this table.{rest}"


def _example(analysis: Analysis, kind: PatientKind) -> str:
    """The middle patient by the size of the cause: a firm one, fully measured, if there is one."""
    patients = kind.patients[: kind.firm or None]
    complete = ~rows_of(analysis)[1].imputed.loc[patients].any(axis=1).to_numpy()
    patients = patients[complete] if complete.any() else patients
    return str(patients[len(patients) // 2])
