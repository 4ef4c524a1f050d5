"""Which root causes are common, and which patients share them."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.knowledge import (
    NO_CANDIDATE,
    beside_sentences,
    has_candidates,
    no_candidate_details,
)
from eel_core.answers.measured import plain_labels
from eel_core.answers.outcome import outcome_name
from eel_core.answers.parts import lacks_basis, members_by_part
from eel_core.answers.root_causes import (
    assumptions_fail,
    is_continuous,
    is_predictive,
    leaders,
    verdicts,
)
from eel_core.answers.wording import listed, percent
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import joined
from eel_core.basics.text import isolate
from eel_core.cohort import Cohort
from eel_core.estimator.explanation import Explanation
from eel_core.model.verdict import Reason

HANDFUL = 10
"""Fewer patients than this are too few to say what is common or typical among them."""
FEW_SHARE = 0.2

_CLOSE_SECOND = 0.9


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


@dataclass(frozen=True, eq=False)
class PatientKind:
    """Affected patients with the same cause, firm or possible. Those with none have no `name`."""

    name: str | None
    label: str
    variables: tuple[str, ...]
    patients: pd.Index
    """Firm answers first, each part from the largest value down."""
    firm: int
    share: float

    @property
    def size(self) -> int:
        return len(self.patients)

    @property
    def possible(self) -> int:
        return self.size - self.firm if self.name else 0


@dataclass(frozen=True)
class CohortSummary:
    """The affected patients, each in exactly one of `subgroups`, of `causes` and of `kinds`."""

    subgroups: tuple[Subgroup, ...]
    """Root causes first, then linked variables, each from the largest subgroup down."""
    size: int
    who: str
    """Who counts as affected, such as 'patients who died'."""
    predictive: bool
    any_causal: bool
    causes: tuple[SharedCause, ...] = ()
    """Firm answers first, then possible ones, each from the largest down, then none."""
    assumptions_fail: bool = False
    kinds: tuple[PatientKind, ...] = ()
    """`causes` with the firm and the possible together: from the largest down, then none."""
    disputed: int | None = None
    """How many answers the reruns took from firm to possible. None until there are reruns."""
    not_in_table: int = 0
    """How many have no answer because their signs point to a cause that was not measured."""
    without_basis: int = 0
    """How many answers are only possible because nothing puts the cause before the outcome."""
    no_candidate: str = ""
    """If no candidate cause was measured, what the columns are instead."""
    has_signs: bool = False
    """Some columns stand beside the fit, and may predict the outcome where the fit does not."""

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
    return outcome_name(analysis).sides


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
    who = f"patients {outcome_name(analysis).having}"
    if is_continuous(analysis):
        who = f"patients in the upper half of {outcome_name(analysis).noun}"
    given = verdicts(analysis, rows_of(analysis)[1]).loc[sides(analysis)[0]]
    given = given.sort_values(["firm", "value"], ascending=False, kind="stable")
    return CohortSummary(
        subgroups=tuple(subgroups),
        size=len(values),
        who=who,
        predictive=is_predictive(analysis),
        any_causal=bool(analysis.model.causal_.any()),
        causes=_shared_causes(analysis, given),
        assumptions_fail=assumptions_fail(analysis),
        kinds=_kinds(analysis, given),
        disputed=_disputed(analysis, given),
        not_in_table=int((given["reason"] == Reason.NOT_IN_TABLE).sum()),
        without_basis=int((given["reason"] == Reason.NO_BASIS).sum()),
        no_candidate=no_candidate_details(analysis),
        has_signs=bool(beside_sentences(analysis)),
    )


def _shared_causes(analysis: Analysis, given: pd.DataFrame) -> tuple[SharedCause, ...]:
    parts, titles = members_by_part(analysis.model), analysis.model.named_groups_
    found = [
        SharedCause(
            name, bool(firm), rows.index, len(rows) / len(given), parts[name], name in titles
        )
        for (name, firm), rows in given.groupby(["cause", "firm"])
    ]
    found.sort(key=lambda group: (not group.causal, -group.size))
    if len(rest := given.index[given["cause"].isna()]):
        found.append(SharedCause(None, False, rest, len(rest) / len(given)))
    return tuple(found)


def _kinds(analysis: Analysis, given: pd.DataFrame) -> tuple[PatientKind, ...]:
    parts = members_by_part(analysis.model)
    kinds = [
        PatientKind(
            name=name or None,
            label=part_label(analysis, name) if name else "No clear cause",
            variables=parts.get(name, ()),
            patients=rows.index,
            firm=int(rows["firm"].sum()),
            share=len(rows) / len(given),
        )
        for name, rows in given.groupby(given["cause"].fillna(""))
    ]
    return tuple(sorted(kinds, key=lambda kind: (kind.name is None, -kind.size)))


def _disputed(analysis: Analysis, given: pd.DataFrame) -> int | None:
    if analysis.stability is None:
        return None
    return int(given["reason"].isin([Reason.HIDDEN_CAUSE, Reason.RERUNS_DISAGREE]).sum())


def part_label(analysis: Analysis, name: str) -> str:
    """What a variable or a group is called. A group without a name goes by its members."""
    model, labels = analysis.model, plain_labels(analysis.recipe)
    if name in model.named_groups_:
        return name
    return listed([labels[each] for each in model.groups_.get(name, (name,))])


def evenly(count: int, most: int) -> np.ndarray:
    """Up to `most` of the positions below `count`, at even steps."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def cohort_headline(summary: CohortSummary) -> str:
    """How many answers are firm, and their share."""
    everyone = f"{summary.size:,} {summary.who}"
    if summary.no_candidate:
        return NO_CANDIDATE
    if not summary.predictive:
        return _not_predictive(summary.has_signs)
    if not summary.firm:
        return f"None of the {everyone} has a firm root cause."
    only, verb = "Only " * _are_few(summary), "has" if summary.firm == 1 else "have"
    share = percent(summary.firm / summary.size)
    return f"{only}{summary.firm:,} of the {everyone} ({share}) {verb} a firm root cause."


def cohort_details(summary: CohortSummary) -> str:
    if summary.no_candidate:
        return summary.no_candidate
    if not (summary.firm or summary.possible or summary.not_in_table):
        return f"No variable stands out for any of the {summary.size:,} {summary.who}."
    sentences = [_commonest(summary)] if summary.firm else []
    if summary.possible:
        sentences.append(f"For {summary.possible:,} a cause is only possible{_why(summary)}.")
    if without := summary.size - summary.firm - summary.possible:
        outside = ""
        if summary.not_in_table:
            which = _of_them(summary.not_in_table, without)
            outside = f", and{which} the main cause is probably not in this table"
        sentences.append(f"For {without:,} there is no clear cause{outside}.")
    if summary.firm and summary.disputed is None:
        sentences.append("Provisional until reruns have checked it.")
    return " ".join(filter(None, sentences))


def _not_predictive(has_signs: bool) -> str:
    fitted = "the candidate causes" if has_signs else "these measurements"
    return f"No root causes can be named: {fitted} do not predict the outcome."


def _why(summary: CohortSummary) -> str:
    """Why answers are only possible, where that is a matter for the cohort as a whole."""
    if summary.assumptions_fail:
        return ": an assumption check failed, so no answer counts as firm"
    reasons = {
        "nothing shows that it comes before the outcome": summary.without_basis,
        "the reruns do not bear it out": summary.disputed,
    }
    said = [f"{_of_them(n, summary.possible)} because {why}" for why, n in reasons.items() if n]
    return f",{', and'.join(said)}" if said else ""


def _of_them(count: int, total: int) -> str:
    return f" for {count:,} of them" * (count < total)


def _are_few(summary: CohortSummary) -> bool:
    return summary.firm < FEW_SHARE * summary.size


def _commonest(summary: CohortSummary) -> str:
    """From firm answers alone, and never on the word of a few patients or of a narrow lead."""
    if not summary.kinds:
        return ""
    first, *others = sorted(summary.kinds, key=lambda kind: -kind.firm)
    if _are_few(summary) or summary.firm < HANDFUL:
        return "That is too few to say which cause is commonest."
    if first.firm < HANDFUL:
        return f"No one cause is firm for more than {first.firm} of them."
    close = [kind for kind in others if kind.firm and _is_close(first.firm, kind.firm)]
    if not close:
        return f"Among them, the most common root cause is {_called(first)}."
    rivals = joined([_called(kind) for kind in (first, *close)], 3)
    return f"Among them, {rivals} are too near a tie to rank."


def _is_close(first: int, second: int) -> bool:
    """Within a tenth, or within two standard errors of an even split."""
    return second >= _CLOSE_SECOND * first or first - second < 2 * math.sqrt(first + second)


def _called(kind: PatientKind) -> str:
    return f"{isolate(kind.label)} ({kind.firm:,})"


def cohort_sentence(summary: CohortSummary) -> str:
    return f"{cohort_headline(summary)} {cohort_details(summary)}"


def importance_headline(analysis: Analysis) -> str:
    """What can be said of a cohort from the model alone."""
    if not has_candidates(analysis):
        return NO_CANDIDATE
    if not is_predictive(analysis):
        return _not_predictive(bool(beside_sentences(analysis)))
    model = analysis.model
    top = model.importance_.drop(model.background_).idxmax()
    kind = "root cause" if model.causal_[top] and top not in lacks_basis(model) else "variable"
    label = isolate(analysis.recipe.label(top))
    return f"The {kind} that weighs most on average is {label}."
