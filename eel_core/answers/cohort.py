"""Which root causes are common, which patients share them, and what those patients are like."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers.columns import (
    is_category,
    lacks_basis,
    members_by_part,
    part_label,
    spoken,
    unit_of,
)
from eel_core.answers.knowledge import (
    NO_CANDIDATE,
    NONE_PASSED,
    has_candidates,
    no_candidate,
    no_candidate_details,
)
from eel_core.answers.outcome import outcome_name
from eel_core.answers.root_causes import (
    answers_of,
    is_continuous,
    is_weighted,
    once,
    rows_of,
    sides,
    top_signals,
)
from eel_core.answers.wording import in_sentence, number, percent, roughly, with_unit
from eel_core.basics.phrases import joined
from eel_core.basics.survey import effective_size, quantile
from eel_core.basics.text import isolate
from eel_core.knowledge.words import age_or_sex
from eel_core.model.verdict import Reason
from eel_core.outcome.cox import durations, observed_risk
from eel_core.tables.table import words_of

HANDFUL = 10
"""Fewer patients than this are too few to say what is common or typical among them."""
FEW_SHARE = 0.2
ABOUT_KINDS = (
    "A firm cause clearly raises that patient's risk. That it came first usually rests on the map "
    "of known causes, and no check can prove it. A possible cause is less sure."
)
NO_CAUSE = "No cause named"
_NOT_PREDICTIVE = "No causes can be named: the candidate causes do not predict the outcome."
_CLOSE_SECOND = 0.9
_MEMBERS, _BACKGROUND = 2, 2
_FEWEST_TYPICAL = 5


@dataclass(frozen=True, eq=False)
class Subgroup:
    """Affected patients with the same top root cause.

    Those who have none are grouped by their strongest linked variable, with `causal` false. The
    rest have no `name`.

    Attributes
    ----------
    name : str or None
    causal : bool
    patients : Index
        Their ids, those with the largest value first.
    share : float
        Of all the affected patients. With survey weights, of those in the population.
    size : int
    label : str
        What a page calls them.
    """

    name: str | None
    causal: bool
    patients: pd.Index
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
    """A `Subgroup` of patients who are given the same answer. `causal` says whether it is firm.

    Attributes
    ----------
    variables : tuple of str
        The cause's variables.
    titled : bool
        The cause is a group with a name of its own, and not a list of its members.
    """

    variables: tuple[str, ...] = ()
    titled: bool = False

    @property
    def label(self) -> str:
        if self.name is None:
            return NO_CAUSE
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
    firm_share: float = 0.0
    """Both are of all the affected patients, by their weights."""

    @property
    def size(self) -> int:
        return len(self.patients)

    @property
    def possible(self) -> int:
        return self.size - self.firm if self.name else 0


@dataclass(frozen=True)
class CohortSummary:
    """The affected patients, each in exactly one of `subgroups`, of `causes` and of `kinds`.

    Attributes
    ----------
    subgroups : tuple of Subgroup
        By top root cause, then by linked variable, each from the largest down.
    size, firm, possible : int
        How many are affected, and how many of them have each verdict.
    who : str
        Who counts as affected, such as 'patients who died'.
    predictive, any_causal, assumptions_fail : bool
        Whether the model predicts, has an unlinked variable, and failed a check.
    causes : tuple of SharedCause
        Firm answers first, then possible ones, each from the largest down, then none.
    kinds : tuple of PatientKind
        `causes` with the firm and the possible together.
    disputed : int or None
        How many answers the reruns took from firm to possible. None until there are reruns.
    not_in_table, without_basis : int
        How many have signs of a cause that was not measured; and how many answers are only
        possible because nothing puts the cause before the outcome.
    no_candidate : str
        If no candidate cause was measured, what the columns are instead.
    screened : bool
        Whether the table was wide, and so was screened.
    effective_size : float or None
        With survey weights, how many patients the affected are worth. Shares are then estimates
        for the population, and counts are still of patients.
    """

    subgroups: tuple[Subgroup, ...]
    size: int
    who: str
    predictive: bool
    any_causal: bool
    causes: tuple[SharedCause, ...] = ()
    assumptions_fail: bool = False
    kinds: tuple[PatientKind, ...] = ()
    disputed: int | None = None
    not_in_table: int = 0
    without_basis: int = 0
    no_candidate: str = ""
    screened: bool = False
    effective_size: float | None = None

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


@once
def summarise_cohort(analysis: Analysis) -> CohortSummary:
    """Sort the affected patients by their answers.

    They are the cases, or for a continuous outcome, those above its median.

    Parameters
    ----------
    analysis : Analysis
        With its patients' rows.

    Returns
    -------
    CohortSummary
    """
    explanation, cases, outcome = rows_of(analysis)[1], sides(analysis)[0], outcome_name(analysis)
    given = answers_of(analysis, explanation)[cases]
    ranked = given.sort_values(["firm", "value"], ascending=False, kind="stable")
    weights = rows_of(analysis)[0].weights[cases]
    reasons, who = Counter(given["reason"].value_counts().to_dict()), outcome.having
    if is_continuous(analysis):
        who = f"in the upper half of {outcome.noun}"
    disputed = reasons[Reason.HIDDEN_CAUSE] + reasons[Reason.RERUNS_DISAGREE]
    return CohortSummary(
        subgroups=_subgroups(analysis, explanation.values[cases], given["top_root_cause"], weights),
        size=len(given),
        who=f"patients {who}",
        predictive=analysis.model.predictive_,
        any_causal=bool(analysis.model.causal_.any()),
        causes=_shared_causes(analysis, ranked, weights),
        assumptions_fail=analysis.model.checks_failed_,
        kinds=_kinds(analysis, ranked, weights),
        disputed=None if analysis.stability is None else disputed,
        not_in_table=reasons[Reason.NOT_IN_TABLE],
        without_basis=reasons[Reason.NO_BASIS],
        no_candidate=no_candidate_details(analysis),
        screened=bool(analysis.model.screening_),
        effective_size=effective_size(weights.to_numpy()) if is_weighted(analysis) else None,
    )


def _share(patients: pd.Index, weights: pd.Series) -> float:
    return 1.0 if len(patients) == len(weights) else float(weights[patients].sum() / weights.sum())


def _subgroups(
    analysis: Analysis, values: pd.DataFrame, top: pd.Series, weights: pd.Series
) -> tuple[Subgroup, ...]:
    signal, found = top_signals(analysis, values[top.isna()]), []
    for causal, leader in ((True, top), (False, signal)):
        counts = leader.value_counts()
        for name in counts.index[counts > 0]:
            members = values.loc[leader.index[leader == name], name]
            members = members.sort_values(ascending=False, kind="stable")
            found.append(Subgroup(name, causal, members.index, _share(members.index, weights)))
    if len(rest := signal.index[signal.isna()]):
        found.append(Subgroup(None, False, rest, _share(rest, weights)))
    return tuple(found)


def _shared_causes(
    analysis: Analysis, given: pd.DataFrame, weights: pd.Series
) -> tuple[SharedCause, ...]:
    parts, titles = members_by_part(analysis.model), analysis.model.named_groups_
    found = [
        SharedCause(
            name, bool(firm), rows.index, _share(rows.index, weights), parts[name], name in titles
        )
        for (name, firm), rows in given.groupby(["cause", "firm"])
    ]
    found.sort(key=lambda group: (not group.causal, -group.share))
    if len(rest := given.index[given["cause"].isna()]):
        found.append(SharedCause(None, False, rest, _share(rest, weights)))
    return tuple(found)


def _kinds(analysis: Analysis, given: pd.DataFrame, weights: pd.Series) -> tuple[PatientKind, ...]:
    parts = members_by_part(analysis.model)
    kinds = [
        PatientKind(
            name=name or None,
            label=part_label(analysis, name) if name else NO_CAUSE,
            variables=parts.get(name, ()),
            patients=rows.index,
            firm=int(rows["firm"].sum()),
            share=_share(rows.index, weights),
            firm_share=_share(rows.index[rows["firm"]], weights),
        )
        for name, rows in given.groupby(given["cause"].fillna(""))
    ]
    return tuple(sorted(kinds, key=lambda kind: (kind.name is None, -kind.share)))


def cohort_headline(summary: CohortSummary) -> str:
    """How many answers are firm, and their share."""
    everyone = f"{summary.size:,} {summary.who}"
    if summary.no_candidate:
        return NONE_PASSED if summary.screened else NO_CANDIDATE
    if not summary.predictive:
        return _NOT_PREDICTIVE
    if not summary.firm:
        return f"None of the {everyone} has a firm cause."
    share = summary.firm / summary.size
    if summary.effective_size and share < 1:
        share = sum(kind.firm_share for kind in summary.kinds)
    only, verb = "Only " * (share < FEW_SHARE), "has" if summary.firm == 1 else "have"
    said = percent(share) + ", weighted" * bool(summary.effective_size)
    return f"{only}{summary.firm:,} of the {everyone} ({said}) {verb} a firm cause."


def cohort_details(summary: CohortSummary) -> str:
    if summary.no_candidate:
        return summary.no_candidate
    if not (summary.firm or summary.possible or summary.not_in_table):
        return f"No variable stands out for any of the {summary.size:,} {summary.who}."
    sentences = [_commonest(summary)] if summary.firm and summary.kinds else []
    if summary.possible:
        sentences.append(f"For {summary.possible:,} a cause is only possible.")
        if summary.assumptions_fail:
            sentences.append("A check failed, so no answer counts as firm.")
        elif 2 * (summary.disputed or 0) > summary.possible:
            sentences.append("Most of those did not hold up in repeat analyses.")
        elif 2 * summary.without_basis > summary.possible:
            sentences.append("For most of those, nothing shows that it came before the outcome.")
    if without := summary.size - summary.firm - summary.possible:
        sentences.append(f"For {without:,} no cause is named.")
    if summary.not_in_table:
        outside = f"{summary.not_in_table:,} of them" if summary.not_in_table < without else "them"
        sentences.append(f"For {outside}, the main cause was probably not measured.")
    if summary.firm and summary.disputed is None:
        sentences.append("The firm answers are not yet rechecked.")
    return " ".join(sentences)


def _commonest(summary: CohortSummary) -> str:
    """From firm answers alone, and never on the word of a few patients or of a narrow lead."""
    worth = summary.effective_size
    counts = {kind: worth * kind.firm_share if worth else kind.firm for kind in summary.kinds}
    most, largest = max(counts.values()), max(kind.firm for kind in counts)
    if summary.firm < max(FEW_SHARE * summary.size, HANDFUL):
        return "That is too few to say which cause is commonest."
    if largest < HANDFUL:
        return f"No one cause is firm for more than {largest} of them."
    # A lead is narrow within a tenth, or within two standard errors of an even split.
    close = [
        f"{isolate(kind.label)} ({kind.firm:,})"
        for kind, count in sorted(counts.items(), key=lambda each: -each[1])
        if kind.firm and (count >= _CLOSE_SECOND * most or most - count < 2 * (most + count) ** 0.5)
    ]
    among = "Among them" + ", by weight" * bool(worth)
    if len(close) == 1:
        return f"{among}, the commonest is {close[0]}."
    return f"{among}, {joined(close, 3)} are too near a tie to rank."


def cohort_sentence(summary: CohortSummary) -> str:
    """How many answers are firm, which cause is commonest, and what the other patients were told.

    Parameters
    ----------
    summary : CohortSummary

    Returns
    -------
    str
    """
    return f"{cohort_headline(summary)} {cohort_details(summary)}"


def importance_headline(analysis: Analysis) -> str:
    """What can be said of a cohort from the model alone."""
    if not has_candidates(analysis):
        return no_candidate(analysis)
    if not analysis.model.predictive_:
        return _NOT_PREDICTIVE
    model = analysis.model
    top = model.importance_.drop(model.background_).idxmax()
    kind = "root cause" if model.causal_[top] and top not in lacks_basis(model) else "variable"
    label = isolate(analysis.recipe.label(top))
    return f"The {kind} that weighs most on average is {label}."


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
    """The example is the middle patient by the size of the cause: firm and complete, if any is."""
    share = percent(kind.share) + ", weighted" * is_weighted(analysis)
    size = f"{kind.size:,} ({share}) of those {outcome_name(analysis).having}"
    size += f": {kind.firm:,} firm, {kind.possible:,} possible." if kind.name else "."
    patients = kind.patients[: kind.firm or None]
    complete = ~rows_of(analysis)[1].imputed.loc[patients].any(axis=1).to_numpy()
    patients = patients[complete] if complete.any() else patients
    outcomes, typical, caveat = (say(analysis, kind) for say in (_outcomes, _typical, _caveat))
    return Portrait(kind, size, outcomes, typical, caveat, str(patients[len(patients) // 2]))


def _outcomes(analysis: Analysis, kind: PatientKind) -> str:
    """Among all fitted patients with this answer, whether or not they have the outcome."""
    cohort, explanation = rows_of(analysis)
    alike = answers_of(analysis, explanation)["cause"].fillna("") == (kind.name or "")
    scale, outcome = analysis.scale, outcome_name(analysis)
    y = scale.kind.with_design(cohort.target)
    own, rest = (y[(cohort.fitted & each).to_numpy()] for each in (alike, ~alike))
    who = f"{'It' if kind.name else 'Nothing'} stands out in {len(own):,} of everyone studied."
    groups = [each for each in (own, rest) if len(each)]
    if scale.horizon is not None:
        figures = [_risk_by(each, scale.horizon) for each in groups]
        said = f"the observed risk of {outcome.noun}{scale.by} is {figures[0]}"
    elif scale.has_risk:
        figures = [percent(scale.kind.observed(each, None)) for each in groups]
        count = int(scale.kind.diagnosis(own).sum())
        have = outcome.has if count == 1 else outcome.have
        said = f"{count:,} ({figures[0]}) {have}"
    else:
        unit = isolate(analysis.recipe.units.get(analysis.report.diagnosis_name, ""))
        figures = [with_unit(number(scale.kind.observed(each, None)), unit) for each in groups]
        said = f"mean {outcome.noun} is {figures[0]}"
    against = f", against {figures[1]} in the other {len(rest):,}" if len(rest) else ""
    if kind.name and len(rest) and len(summarise_cohort(analysis).kinds) > 2:
        against += ", some of whom have other causes"
    return f"{who} Among them, {said}{against}."


def _risk_by(y: np.ndarray, horizon: float) -> str:
    risk = float(observed_risk(y, np.array([horizon]))[0])
    if durations(y).max() < horizon and not math.isclose(risk, 1):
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
    members = measured.index.isin(kind.patients)
    readings: list[str] = []
    for name in names:
        known = cohort.fitted.to_numpy() & ~explanation.imputed[name].to_numpy()
        both = own, _ = measured[name][known & members], measured[name][known]
        if len(own) < _FEWEST_TYPICAL:
            continue
        weights = cohort.weights[known & members], cohort.weights[known]
        sets = zip(both, weights, strict=True)
        label = isolate(in_sentence(part_label(analysis, name)))
        if is_category(model, name):
            said = {level: spoken(analysis, name, level) for level in both[1].unique()}
            level = weights[0].groupby(own, observed=True).sum().idxmax()
            level = next((each for each in said if said[each] == "yes"), level)
            here, overall = (percent(np.average(v == level, weights=w)) for v, w in sets)
            here = f"{_level_name(name, label, isolate(said[level]))} in {here}"
        else:
            medians = (float(quantile(v, 0.5, w.to_numpy())) for v, w in sets)
            here, overall = (number(round(m)) if abs(m) >= 100 else roughly(m) for m in medians)
            here = f"{label} {with_unit(here, isolate(unit_of(analysis, name)))}"
        readings.append(f"{here} (overall {overall})")
    return f"Typically {'; '.join(readings)}." if readings else ""


def _level_name(name: str, label: str, level: str) -> str:
    """'smoker', 'female' or 'stage II'."""
    if level == "yes":
        return label
    is_sex = age_or_sex(words_of(name), "mention") == "sex" and len(level) > 2
    return level if is_sex else f"{label} {level}"


def _caveat(analysis: Analysis, kind: PatientKind) -> str:
    found = analysis.model.map_
    if kind.name is not None and lacks_basis(analysis.model).issuperset(kind.variables):
        return "Nothing shows that it comes before the outcome, so it may be a sign."
    if len(kind.variables) > 1 and not (found and (kind.name, kind.variables) in found.groups):
        return "The data cannot tell which of these it is. A hidden cause may lie behind them."
    if kind.name is not None:
        return ""
    return "Their cause may be something that was not measured."
