"""Finding patients: filters, search and a first patient to show."""

from dataclasses import dataclass
from enum import Enum

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.cohort import FEW_SHARE, PatientKind
from eel_core.answers.columns import members_by_part
from eel_core.answers.patient.answer import PatientAnswer
from eel_core.answers.root_causes import rows_of, sides, verdicts
from eel_core.estimator.explanation import Explanation

_FEWEST = 10


class Side(Enum):
    ANY = "any"
    CASE = "case"
    CONTROL = "control"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Filter:
    """Which patients to list. What is left empty lets everyone through."""

    side: Side = Side.ANY
    level: tuple[float, float] | None = None
    """Bounds on the risk, or on the predicted outcome."""
    root_causes: tuple[str, ...] = ()
    """Groups and variables. The empty name stands for no clear cause."""
    highest_first: bool = False
    firm: bool | None = None
    """True for firm answers, False for those that are only possible."""


def filter_for(kind: PatientKind) -> Filter:
    """What lists exactly these patients."""
    return Filter(Side.CASE, root_causes=(kind.name or "",))


def levels(explanation: Explanation) -> pd.Series:
    """Each patient's risk, or predicted outcome."""
    return explanation.log_odds if explanation.risk is None else explanation.risk


def matching(analysis: Analysis, explanation: Explanation, wanted: Filter) -> pd.Index:
    """The ids that pass a filter. New patients have no diagnosis, so `side` lets them through."""
    level = levels(explanation)
    keep = np.ones(len(level), dtype=bool)
    if wanted.side is not Side.ANY and explanation is analysis.explanation:
        case, control = (side.to_numpy() for side in sides(analysis))
        by_side = {Side.CASE: case, Side.CONTROL: control, Side.UNKNOWN: ~case & ~control}
        keep &= by_side[wanted.side]
    if wanted.level is not None:
        keep &= level.between(*wanted.level).to_numpy()
    if wanted.root_causes:
        causes = verdicts(analysis, explanation)["cause"]
        keep &= causes.fillna("").isin(wanted.root_causes).to_numpy()
    if wanted.firm is not None:
        given = verdicts(analysis, explanation)["verdict"]
        keep &= (given == ("firm" if wanted.firm else "possible")).to_numpy()
    totals = explanation.log_odds[keep]
    if wanted.highest_first:
        totals = totals.sort_values(ascending=False, kind="stable")
    return totals.index


def search(ids: pd.Index, text: str) -> str | None:
    """The id that is `text`, or else the first that contains it, in any letter case."""
    text = text.strip()
    if text in ids:
        return text
    found = ids[ids.str.contains(text, case=False, regex=False)] if text else []
    return min(found, key=len, default=None)


def representative(analysis: Analysis, explanation: Explanation) -> str:
    """A patient to open with: affected, with the commonest answer, marked but not extreme."""
    totals = explanation.log_odds
    if explanation is not analysis.explanation:
        return str(totals.index[0])
    cases = sides(analysis)[0]
    causes = verdicts(analysis, explanation)[cases].dropna(subset="cause")
    if causes["firm"].sum() >= FEW_SHARE * cases.sum():
        causes = causes[causes["firm"]]
    ranked = totals[cases]
    if len(causes):
        ranked = causes.loc[causes["cause"] == causes["cause"].mode().iloc[0], "value"]
    complete = ~explanation.imputed.loc[ranked.index].any(axis=1)
    ranked = ranked[complete] if complete.any() else ranked
    return str(ranked.sort_values(kind="stable").index[len(ranked) * 3 // 4])


def counterpart(analysis: Analysis, explanation: Explanation, answer: PatientAnswer) -> str:
    """A patient worth comparing with: much the same risk, if possible from another firm cause."""
    others = explanation.log_odds.index != answer.patient_id
    causes = verdicts(analysis, explanation)
    unlike = others & causes["firm"] & (causes["cause"] != getattr(answer.named, "name", ""))
    distance = (explanation.log_odds - answer.total).abs()
    return str(distance.where(unlike if unlike.any() else others).idxmin())


def clear_cases(analysis: Analysis) -> dict[str, str]:
    """The id of a case for each cause that is firm in more than a few, the commonest first.

    In that patient, marked but not the most extreme, the cause stands alone and nothing offsets it.
    """
    explanation, model = rows_of(analysis)[1], analysis.model
    answers = verdicts(analysis, explanation)
    firm = answers.loc[answers["firm"] & sides(analysis)[0], "cause"]
    values = explanation.values.loc[firm.index]
    members = {n: each for n, each in members_by_part(model).items() if n not in model.background_}
    parts = pd.DataFrame({name: values[list(each)].sum(axis=1) for name, each in members.items()})
    chosen = {}
    for cause, count in firm.value_counts().items():
        if count >= _FEWEST:
            own = parts[firm == cause]
            rival = own.drop(columns=cause).max(axis=1).clip(lower=0).fillna(0)
            alone = rival <= max(model.clear_size_, rival.quantile(0.25))
            clearness = (own[cause] - rival).clip(upper=own.sum(axis=1))[alone]
            ranked = clearness.sort_values(kind="stable").index
            chosen[str(cause)] = str(ranked[len(ranked) * 9 // 10])
    return chosen
