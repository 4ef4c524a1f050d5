"""What stands beside a patient's causes: criteria, signs and treatments, which are never bars."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.measured import plain_labels, with_unit
from eel_core.answers.patient.readings import Norm, placement_of, read_norm, said, unit_of
from eel_core.estimator.explanation import Explanation

_MOST_NAMED = 3
_WORTH_NAMING = 0.15  # of what the strongest sign adds
_ROLES = ("criterion", "sign", "treatment")


@dataclass(frozen=True)
class Sign:
    """One patient's criterion, sign or treatment."""

    name: str
    label: str
    role: str
    measured: str
    """Empty where it was not."""
    unit: str = ""
    norm: Norm = field(default_factory=Norm)
    finding: str = ""
    """What a sign that stands out is called: "Microcytosis"."""
    fits: tuple[str, ...] = ()
    """The columns of the causes that stand out in this patient, and directly bring it about."""
    points_to: tuple[str, ...] = ()
    """The causes that bring it about and that no column measures."""
    hidden: float = 0.0
    """What it adds to the log-odds that no measured cause accounts for."""

    @property
    def reading(self) -> str:
        return with_unit(self.measured, self.unit) if self.measured else "not measured"


def read_signs(analysis: Analysis, explanation: Explanation, row: int) -> tuple[Sign, ...]:
    """The abnormal first, the furthest out leading, and those that were not measured last."""
    grounds, beside = analysis.model.grounds_, explanation.beside
    if grounds is None or beside.columns.empty:
        return ()
    frame = explanation.measurements.iloc[[row]].join(beside.iloc[[row]])
    imputed = explanation.imputed.iloc[[row]]
    hidden, labels = grounds.hidden(frame, imputed).iloc[0], plain_labels(analysis.recipe)
    arrows = {(each.cause, each.effect) for each in grounds.table_map.connections}
    recorded = analysis.recipe.original_units(frame[beside.columns]).to_dict("records")[0]
    signs = []
    for name, value in recorded.items():
        placement = placement_of(analysis, name)
        titles = name, labels[name], placement.role
        if pd.isna(value):
            signs.append(Sign(*titles, ""))
            continue
        norm = read_norm(placement, value)
        clue = next((each for each in placement.clues if each.side == norm.state_side), None)
        fits = tuple(
            cause
            for cause, side in (clue.fits if clue else ())
            if (cause, name) in arrows and grounds.standing(cause, frame)[0] == side
        )
        signs.append(
            Sign(
                *titles,
                measured=said(analysis, name, value),
                unit="" if isinstance(value, str) else unit_of(analysis, name),
                norm=norm,
                finding=clue.finding if clue else "",
                fits=fits,
                points_to=clue.points_to if clue else (),
                hidden=float(hidden.get(name, 0.0)),
            )
        )
    return tuple(sorted(signs, key=_prominence))


def unexplained(signs: Sequence[Sign]) -> list[Sign]:
    """The few that say most of a cause outside the table."""
    ranked = sorted((each for each in signs if each.hidden > 0), key=lambda each: -each.hidden)
    return [each for each in ranked[:_MOST_NAMED] if each.hidden > _WORTH_NAMING * ranked[0].hidden]


def pointed_to(signs: Sequence[Sign], ruled_out: Collection[str] = ()) -> list[str]:
    """The states that most of these signs share, those of the first sign first."""
    findings = {each.finding: each.points_to for each in signs}
    counts = Counter(state for states in findings.values() for state in states)
    ranked = [(state, count) for state, count in counts.most_common() if state not in ruled_out]
    return [state for state, count in ranked[:_MOST_NAMED] if count == ranked[0][1]]


def _prominence(sign: Sign) -> tuple[bool, bool, int, float]:
    return not sign.measured, not sign.norm.side, _ROLES.index(sign.role), -sign.norm.times
