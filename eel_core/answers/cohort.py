"""Which root causes are common, and which patients share them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.measured import spoken
from eel_core.answers.parts import members_by_part
from eel_core.answers.root_causes import is_continuous, is_predictive, leaders, shown_causes
from eel_core.answers.wording import listed, number, percent, risk, signed
from eel_core.cohort import Cohort
from eel_core.errors import InputError
from eel_core.explanation import Explanation
from eel_core.text import isolate

_NOT_PREDICTIVE = "No root causes can be named: these measurements do not predict the outcome."
_FEW_CASES = 5
FEW_SHARE = 0.2
_CLOSE_SECOND = 0.9
_MEMBERS_LISTED = 6


@dataclass(frozen=True, eq=False)
class Subgroup:
    """Affected patients with the same top root cause.

    Those who have none are grouped by their strongest linked variable, with `causal` false. The
    rest have no `name`.
    """

    name: str | None
    causal: bool
    patients: pd.Index
    """Those with the largest value first."""
    share: float

    @property
    def size(self) -> int:
        return len(self.patients)

    @property
    def label(self) -> str:
        if self.name is None:
            return "No clear root cause or signal"
        return self.name if self.causal else f"{self.name} (predictive only)"


@dataclass(frozen=True, eq=False)
class SharedCause(Subgroup):
    """Affected patients who are given the same answer. `causal` says whether it is firm."""

    variables: tuple[str, ...] = ()
    titled: bool = False
    """The user named this group. Otherwise a group's name is a list of its members."""

    @property
    def label(self) -> str:
        if self.name is None:
            return "No clear cause"
        return self.name if self.causal else f"{self.name} (possible)"


@dataclass(frozen=True)
class CohortSummary:
    """The affected patients, each in exactly one of `subgroups` and one of `causes`."""

    subgroups: tuple[Subgroup, ...]
    """Root causes first, then linked variables, each from the largest subgroup down."""
    size: int
    who: str
    """Who counts as affected, such as 'patients with the diagnosis'."""
    predictive: bool
    any_causal: bool
    causes: tuple[SharedCause, ...] = ()
    """Firm answers first, then possible ones, each from the largest down, then none."""
    assumptions_fail: bool = False

    @property
    def answers(self) -> tuple[Subgroup, ...]:
        """What is shown: `causes`, or without them, `subgroups`."""
        return self.causes or self.subgroups

    @property
    def firm(self) -> int:
        return sum(group.size for group in self.answers if group.causal)

    @property
    def possible(self) -> int:
        return sum(group.size for group in self.answers if group.name and not group.causal)


def rows_of(analysis: Analysis) -> tuple[Cohort, Explanation]:
    if analysis.cohort is None or analysis.explanation is None:
        raise InputError("This analysis was saved without its patients. Load their table again.")
    return analysis.cohort, analysis.explanation


def sides(analysis: Analysis) -> tuple[pd.Series, pd.Series]:
    """Who is a case and who a control. A continuous outcome is split at its median."""
    diagnosis = rows_of(analysis)[0].diagnosis
    cut = diagnosis.median() if is_continuous(analysis) else 0.5
    if cut == diagnosis.max():
        return diagnosis >= cut, diagnosis < cut
    return diagnosis > cut, diagnosis <= cut


def side_names(analysis: Analysis) -> tuple[str, str]:
    return analysis.scale.words.sides


def summarise_cohort(analysis: Analysis) -> CohortSummary:
    """Sort the affected patients into subgroups. Needs the patient rows."""
    values = rows_of(analysis)[1].values.loc[sides(analysis)[0]]
    left, subgroups = values, []
    for causal in (True, False):
        leader = leaders(analysis, left, causal)
        counts = leader.value_counts()
        for name in counts.index[counts > 0]:
            members = left.loc[leader == name, name].sort_values(ascending=False, kind="stable")
            subgroups.append(Subgroup(name, causal, members.index, len(members) / len(values)))
        left = left.loc[leader.isna()]
    if len(left):
        subgroups.append(Subgroup(None, False, left.index, len(left) / len(values)))
    who = f"patients with the {analysis.scale.words.target}"
    if is_continuous(analysis):
        who = f"patients in the upper half of {analysis.report.diagnosis_name}"
    return CohortSummary(
        subgroups=tuple(subgroups),
        size=len(values),
        who=who,
        predictive=is_predictive(analysis),
        any_causal=bool(analysis.model.causal_.any()),
        causes=_shared_causes(analysis),
        assumptions_fail=bool(analysis.diagnostics and analysis.diagnostics.verdict == "fail"),
    )


def _shared_causes(analysis: Analysis) -> tuple[SharedCause, ...]:
    causes = shown_causes(analysis, rows_of(analysis)[1]).loc[sides(analysis)[0]]
    causes = causes.sort_values("value", ascending=False, kind="stable")
    parts, titles = members_by_part(analysis.model), analysis.model.groups or ()
    found = [
        SharedCause(
            name, bool(firm), rows.index, len(rows) / len(causes), parts[name], name in titles
        )
        for (name, firm), rows in causes.groupby(["cause", "firm"])
    ]
    found.sort(key=lambda group: (not group.causal, -group.size))
    if len(rest := causes.index[causes["cause"].isna()]):
        found.append(SharedCause(None, False, rest, len(rest) / len(causes)))
    return tuple(found)


def cohort_headline(summary: CohortSummary) -> str:
    """Counts firm answers only, and names none as the commonest on the word of a few patients."""
    first, everyone = summary.answers[0], f"{summary.size:,} {summary.who}"
    if not summary.predictive:
        return _NOT_PREDICTIVE
    if not summary.firm:
        return f"None of the {everyone} has a firm root cause."
    if _are_few(summary):
        verb = "has" if summary.firm == 1 else "have"
        return f"Only {summary.firm:,} of the {everyone} {verb} a firm root cause."
    return f"The most common root cause is {_called(first)}."


def cohort_details(summary: CohortSummary) -> str:
    first, everyone = summary.answers[0], f"{summary.size:,} {summary.who}"
    if first.name is None:
        return f"No variable stands out for any of the {everyone}."
    sentences = []
    if summary.firm and _are_few(summary):
        share = percent(summary.firm / summary.size)
        which = f"; for {first.size:,} it is {_called(first)}" * (first.size >= _FEW_CASES)
        sentences.append(f"That is {share}{which}.")
    elif summary.firm:
        sentences.append(
            f"Of the {everyone}, {summary.firm:,} ({percent(summary.firm / summary.size)}) have "
            f"a firm answer, and for {first.size:,} it is this one."
        )
        for second in summary.answers[1:2]:
            if second.causal and second.size >= _CLOSE_SECOND * first.size:
                sentences.append(f"For {second.size:,} it is {_called(second)}.")
    if summary.possible:
        commonest = next(group for group in summary.answers if not group.causal)
        which = f", most often {_called(commonest)}" if _are_few(summary) else ""
        sentences.append(f"For {summary.possible:,} a cause is only possible{which}.")
    if without := summary.size - summary.firm - summary.possible:
        sentences.append(f"For {without:,} nothing stands out.")
    if summary.firm and summary.assumptions_fail:
        sentences.append("An assumption check failed, so read even these as possible.")
    return " ".join(sentences)


def _are_few(summary: CohortSummary) -> bool:
    return summary.answers[0].size < _FEW_CASES or summary.firm < FEW_SHARE * summary.size


def _called(group: Subgroup) -> str:
    if not isinstance(group, SharedCause) or len(group.variables) < 2:
        return isolate(group.name)
    members = listed(group.variables, 4)
    return f"{isolate(group.name)} ({members})" if group.titled else f"the group of {members}"


def cohort_sentence(summary: CohortSummary) -> str:
    return f"{cohort_headline(summary)} {cohort_details(summary)}"


def importance_headline(analysis: Analysis) -> str:
    """What can be said of a cohort from the model alone."""
    if not is_predictive(analysis):
        return _NOT_PREDICTIVE
    model = analysis.model
    importance = model.importance_.drop(model.background_)
    if importance.empty:
        return "No root causes can be named: every variable is background."
    kind = "root cause" if model.causal_[importance.idxmax()] else "variable"
    return f"The {kind} that weighs most on average is {isolate(importance.idxmax())}."


def subgroup_table(analysis: Analysis, group: Subgroup, most: int) -> pd.DataFrame:
    """A subgroup's first patients, as text: their total, and their part of the cause."""
    explanation, patients = rows_of(analysis)[1], group.patients[:most]
    table = pd.DataFrame({"Patient": patients.map(isolate)}, index=patients)
    if explanation.risk is None:
        table["Predicted"] = explanation.log_odds.loc[patients].map(number)
    else:
        table[f"Risk{analysis.scale.by}"] = explanation.risk.loc[patients].map(risk)
    if group.name is not None:
        model, continuous = analysis.model, is_continuous(analysis)
        members = members_by_part(model).get(group.name, (group.name,))
        measured = analysis.recipe.original_units(explanation.measurements.loc[patients])
        for name in members[:_MEMBERS_LISTED]:
            marks = np.where(explanation.imputed.loc[patients, name], " (imputed)", "")
            heading = "Measured" if len(members) == 1 else f"Measured {isolate(name)}"
            table[heading] = [isolate(spoken(model, name, each)) for each in measured[name]] + marks
        values = explanation.values.loc[patients, list(members)].sum(axis=1)
        adds = "Adds" if continuous else f"Adds ({analysis.scale.words.scale})"
        table[adds] = [signed(v, continuous) for v in values]
    return table


def evenly(count: int, most: int) -> np.ndarray:
    """Up to `most` of the positions below `count`, at even steps."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
