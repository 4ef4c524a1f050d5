"""Which root causes are common, and which patients share them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.root_causes import ALL_LINKED, is_continuous, is_predictive, leaders
from eel_core.answers.wording import number, percent, risk, signed
from eel_core.cohort import Cohort
from eel_core.errors import InputError
from eel_core.explanation import Explanation
from eel_core.text import isolate

_NOT_PREDICTIVE = "No root causes can be named: these measurements do not predict the outcome."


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


@dataclass(frozen=True)
class CohortSummary:
    """The affected patients, each in exactly one subgroup."""

    subgroups: tuple[Subgroup, ...]
    """Root causes first, then linked variables, each from the largest subgroup down."""
    size: int
    who: str
    """Who counts as affected, such as 'patients with the diagnosis'."""
    predictive: bool
    any_causal: bool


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
    if is_continuous(analysis):
        return "Higher outcome", "Lower outcome"
    return "With the diagnosis", "Without the diagnosis"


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
    who = "patients with the diagnosis"
    if is_continuous(analysis):
        who = f"patients in the upper half of {analysis.report.diagnosis_name}"
    any_causal = bool(analysis.model.causal_.any())
    return CohortSummary(tuple(subgroups), len(values), who, is_predictive(analysis), any_causal)


def cohort_headline(summary: CohortSummary) -> str:
    first = summary.subgroups[0]
    if not summary.predictive:
        return _NOT_PREDICTIVE
    if not summary.any_causal:
        return ALL_LINKED
    if not first.causal:
        return "No patient has a clear root cause."
    return f"The most common root cause is {first.name}."


def cohort_details(summary: CohortSummary) -> str:
    first, everyone = summary.subgroups[0], f"{summary.size:,} {summary.who}"
    if first.name is None:
        return f"No variable stands out for any of the {everyone}."
    share = f"{first.size:,} of the {everyone} ({percent(first.share)})"
    if not first.causal:
        return (
            f"The strongest signal is most often {first.name}, in {share}. It is predictive only."
        )
    without = sum(group.size for group in summary.subgroups if not group.causal)
    rest = f" For {without:,} there is no clear root cause." if without else ""
    return f"It comes top for {share}.{rest}"


def cohort_sentence(summary: CohortSummary) -> str:
    return f"{cohort_headline(summary)} {cohort_details(summary)}"


def importance_headline(analysis: Analysis) -> str:
    """What can be said of a cohort from the model alone."""
    if not is_predictive(analysis):
        return _NOT_PREDICTIVE
    importance = analysis.model.importance_[analysis.model.causal_]
    if importance.empty:
        return ALL_LINKED
    return f"The root cause that weighs most on average is {importance.idxmax()}."


def subgroup_table(analysis: Analysis, group: Subgroup, most: int) -> pd.DataFrame:
    """A subgroup's first patients, as text: their total, and their part of the variable."""
    explanation, patients = rows_of(analysis)[1], group.patients[:most]
    table = pd.DataFrame({"Patient": patients.map(isolate)}, index=patients)
    if explanation.risk is None:
        table["Predicted"] = explanation.log_odds.loc[patients].map(number)
    else:
        table["Risk"] = explanation.risk.loc[patients].map(risk)
    if group.name is not None:
        measured = analysis.recipe.original_units(explanation.measurements.loc[patients])
        marks = np.where(explanation.imputed.loc[patients, group.name], " (imputed)", "")
        table["Measured"] = [number(value) for value in measured[group.name]] + marks
        continuous, values = is_continuous(analysis), explanation.values.loc[patients, group.name]
        table["Adds" if continuous else "Adds (log-odds)"] = [signed(v, continuous) for v in values]
    return table


def evenly(count: int, most: int) -> np.ndarray:
    """Up to `most` of the positions below `count`, at even steps."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
