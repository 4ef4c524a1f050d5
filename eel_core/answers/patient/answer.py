"""All that the sentences and charts say about one patient, gathered once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import networkx as nx
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.answers import wording
from eel_core.answers.measured import is_category, plain_labels, spoken
from eel_core.answers.outcome import OutcomeName, name_outcome, outcome_name
from eel_core.answers.parts import linked_to
from eel_core.answers.patient.readings import Contribution as Contribution
from eel_core.answers.patient.readings import bases_of, placement_of, read_norm, unit_of
from eel_core.answers.patient.signs import Sign, read_signs
from eel_core.answers.root_causes import (
    assumptions_fail,
    is_continuous,
    is_predictive,
    leaders,
    shown_causes,
)
from eel_core.basics.phrases import joined
from eel_core.estimator import EEL
from eel_core.estimator.explanation import Explanation
from eel_core.model.verdict import (
    NO_OBJECTION,
    REASONS,
    Evidence,
    Reason,
    Verdict,
    is_low_risk,
    is_provisional,
    reruns_uphold,
)
from eel_core.outcome import Scale
from eel_core.trust.stability import PatientStability, is_doubted


@dataclass(frozen=True)
class Lead:
    """A patient's leading cause, with the evidence on it that `Evidence` describes."""

    cause: Contribution | None
    agreement: float = 1.0
    support: float = 1.0
    frequency: float | None = None
    """The share of reruns that give this very answer, once there are reruns."""
    rerun_support: float | None = None
    """The share in which it holds: it still raises the outcome, with no rival far ahead."""
    hidden_chance: float = math.nan
    lowest: float = math.inf
    strength: float = math.inf
    objection: int = NO_OBJECTION
    abnormal: bool = False
    basis: str | None = None


@dataclass(frozen=True)
class PatientAnswer:
    """`baseline`, the contributions and `shared` add up to `total`."""

    patient_id: str
    diagnosis: float | None
    """1 or 0, or the observed outcome. None for new patients and where none is recorded."""
    contributions: tuple[Contribution, ...]
    """Largest first, whatever the sign."""
    baseline: float
    shared: float
    total: float
    outcome_name: str
    continuous: bool
    predictive: bool
    root_cause: Contribution | None
    """The strongest clear value among the unlinked variables. `cause` is what is shown."""
    signal: Contribution | None
    """The strongest clear value among the linked variables."""
    clear_size: float
    """What those two must exceed."""
    assumptions_fail: bool = False
    frequency: float | None = None
    """The share of reruns in which `root_cause` came top, once there are reruns."""
    reruns_agree: bool | None = None
    doubt: float | None = None
    """The chance of a hidden cause behind `root_cause`, if that was estimated."""
    traced_to: str | None = None
    """The variable with which `root_cause` shows a trace of a hidden cause."""
    groups: tuple[Contribution, ...] = ()
    lead: Lead | None = None
    """Without one, `root_cause` is the answer."""
    scale: Scale = field(default_factory=Scale)
    time: float | None = None
    """For a survival outcome, when this patient had the event or was censored."""
    worded_outcome: OutcomeName | None = None
    case_share: float | None = None
    """The share of the fitted patients who are cases, for a yes/no outcome."""
    answer_size: float = math.nan
    """What `cause` must exceed: `clear_size`, or less in a large cohort."""
    signs: tuple[Sign, ...] = ()
    """The criteria, signs and treatments, the abnormal first."""
    by_map: bool = False
    """The clinical map recognised the outcome or a column, so the answer draws on it."""
    unknown_outcome: bool = False
    """The clinical map is on, and does not know the outcome."""

    def __post_init__(self) -> None:
        if math.isnan(self.answer_size):
            object.__setattr__(self, "answer_size", self.clear_size)
        if self.continuous:
            object.__setattr__(self, "scale", Scale("continuous"))

    @property
    def outcome(self) -> OutcomeName:
        return self.worded_outcome or name_outcome(self.outcome_name, (), self.scale.outcome)

    @property
    def background(self) -> list[Contribution]:
        return [part for part in self.contributions if part.background]

    @property
    def start(self) -> float:
        """The total for a typical patient with this background, from which the bars run."""
        return self.baseline + sum(part.value for part in self.background)

    @property
    def beyond(self) -> list[Contribution]:
        """The parts but for background. With `shared`, they lead from `start` to `total`."""
        return [part for part in self.parts if not part.background]

    @cached_property
    def reason(self) -> Reason:
        """Why the verdict is what it is."""
        lead = self._lead
        evidence = Evidence(
            named=lead.cause is not None,
            agreement=lead.agreement,
            support=lead.support,
            lowest=lead.lowest,
            strength=lead.strength,
            predictive=self.predictive,
            checks_fail=self.assumptions_fail,
            low_risk=self._is_low,
            hidden_chance=lead.hidden_chance,
            upheld=lead.rerun_support is None or reruns_uphold(lead.rerun_support),
            objection=lead.objection,
            abnormal=lead.abnormal,
        )
        return REASONS[evidence.reasons().item()]

    @property
    def verdict(self) -> Verdict:
        """How far to believe `cause`."""
        return self.reason.verdict

    @property
    def basis(self) -> str | None:
        """Why `cause` is believed to come before the outcome: yours, map, time or data."""
        return None if self.verdict == "none" else self._lead.basis

    @property
    def provisional(self) -> bool:
        """Whether reruns may yet change the verdict."""
        return bool(is_provisional(self.verdict, self.cause_frequency is not None))

    @cached_property
    def _lead(self) -> Lead:
        return self.lead or Lead(
            self.root_cause, frequency=self.frequency, rerun_support=self.frequency
        )

    @property
    def cause(self) -> Contribution | None:
        """The leading group or variable. It is never background."""
        return self._lead.cause

    @property
    def cause_frequency(self) -> float | None:
        return self._lead.frequency

    @property
    def cause_support(self) -> float | None:
        """The share of reruns in which `cause` holds, which is what the verdict heeds."""
        return self._lead.rerun_support

    @property
    def cause_is_root_cause(self) -> bool:
        return self.cause is not None and self.cause is self.root_cause

    @property
    def parts(self) -> list[Contribution]:
        """The groups and the variables outside them, largest first. They too add up."""
        grouped = {member.name for group in self.groups for member in group.members}
        single = (part for part in self.contributions if part.name not in grouped)
        return sorted((*self.groups, *single), key=lambda part: -abs(part.value))

    @property
    def low_risk(self) -> bool:
        """Low in itself and beside the cohort's typical risk, with no known cause abnormal."""
        return self._is_low and not self._lead.abnormal

    @property
    def _is_low(self) -> bool:
        return self.risk is not None and bool(is_low_risk(self.total, self.baseline, self.risk))

    @property
    def affected(self) -> bool:
        """Whether there is a disease, or an outcome, for a root cause to be the cause of."""
        return self.continuous or (self.diagnosis == 1 and not self.low_risk)

    def is_settled(self, part: Contribution) -> bool:
        """Whether a value may be read as an effect: it is the firm answer, or has a basis and no
        open link. Those among the measures of one state do not count.

        Links further downstream, or the reruns, can still leave its very direction in doubt.
        """
        if part is self.cause and self.verdict == "firm":
            return True
        lowest, highest = part.whisker or (part.value, part.value)
        is_open = lowest <= 0 <= highest and highest - lowest > self.answer_size
        is_unlinked = part.causal or (part.telling is not None and not part.linked_to)
        return is_unlinked and part.grounded and not part.against and not is_open

    @property
    def impossible(self) -> list[Contribution | Sign]:
        """The values that no living adult has."""
        every: list[Contribution | Sign] = [*self.contributions, *self.signs]
        return [each for each in every if each.norm.impossible]

    @property
    def risk(self) -> float | None:
        return None if self.continuous else float(self.scale.risk(self.total))

    @property
    def doubted(self) -> bool:
        return self.doubt is not None and bool(is_doubted(self.doubt))

    @property
    def stable(self) -> bool | None:
        """None until there are reruns."""
        return self.reruns_agree and not self.doubted

    @property
    def variables(self) -> list[str]:
        return [part.name for part in self.contributions]

    def contribution(self, name: str) -> Contribution:
        return next(part for part in (*self.contributions, *self.groups) if part.name == name)

    def signed(self, value: float) -> str:
        """A value as it is shown. What is negligible on the outcome's own scale rounds to zero."""
        if self.continuous and self.answer_size > 0:
            value = round(value, 2 - math.floor(math.log10(self.answer_size)))
        return wording.signed(value, self.continuous)

    def level(self, total: float) -> str:
        """A total as it is shown: a risk, or the outcome in its own units."""
        if self.continuous:
            return wording.number(total)
        return wording.risk(float(self.scale.risk(total)))


def read_patient(analysis: Analysis, explanation: Explanation, patient_id: str) -> PatientAnswer:
    """The answer for one of the patients in `explanation`, fitted or new."""
    row = [explanation.values.index.get_loc(patient_id)]
    rerun = None
    if analysis.stability is not None:
        rerun = analysis.stability.for_patient(explanation.measurements.iloc[row])
    parts = _contributions(analysis, explanation, row, rerun)
    values = explanation.values.iloc[row]
    root_cause = parts.get(leaders(analysis, values, causal=True).iloc[0])
    frequency = doubt = traced_to = None
    if analysis.stability is not None and rerun is not None and root_cause is not None:
        frequency = float(rerun.top_frequency.get(root_cause.name, 0.0))
        doubt = None if math.isnan(rerun.doubt) else rerun.doubt
        traced_to = analysis.stability.traced_to(root_cause.name)
    groups = _groups(analysis, explanation, row[0], parts, rerun)
    cause = (parts | groups).get(shown_causes(analysis, explanation)["cause"].iloc[row[0]])
    cohort = analysis.cohort if explanation is analysis.explanation else None
    found = analysis.model.map_
    clinical = found if found is not None and found.edition else None
    return PatientAnswer(
        patient_id=patient_id,
        diagnosis=_recorded(cohort and cohort.recorded_diagnosis, patient_id),
        contributions=tuple(sorted(parts.values(), key=lambda part: -abs(part.value))),
        baseline=float(analysis.model.baseline_),
        shared=float(explanation.shared.iloc[row[0]]),
        total=float(explanation.log_odds.iloc[row[0]]),
        outcome_name=analysis.report.diagnosis_name,
        continuous=is_continuous(analysis),
        predictive=is_predictive(analysis),
        root_cause=root_cause,
        signal=parts.get(leaders(analysis, values, causal=False).iloc[0]),
        clear_size=analysis.model.fit_.top_size,
        assumptions_fail=assumptions_fail(analysis),
        frequency=frequency,
        reruns_agree=None if rerun is None else bool(rerun.reruns_agree),
        doubt=doubt,
        traced_to=traced_to,
        groups=tuple(groups.values()),
        lead=_lead(analysis, explanation, row[0], cause, rerun),
        scale=analysis.scale,
        time=_recorded(cohort and cohort.time, patient_id),
        worded_outcome=outcome_name(analysis),
        case_share=_case_share(analysis),
        answer_size=analysis.model.clear_size_,
        signs=read_signs(analysis, explanation, row[0]),
        by_map=bool(clinical and (clinical.finding or any(p.match for p in clinical.placements))),
        unknown_outcome=bool(clinical and not clinical.finding),
    )


def ordinary_values(
    analysis: Analysis, explanation: Explanation, patient_id: str
) -> dict[str, float]:
    """The Shapley values that a plain regression on the measurements gives this patient."""
    row = explanation.measurements.loc[[patient_id]]
    return analysis.model.ordinary_shapley_values(row).iloc[0].to_dict()


def _lead(
    analysis: Analysis,
    explanation: Explanation,
    row: int,
    cause: Contribution | None,
    rerun: PatientStability | None,
) -> Lead:
    found, frequency = explanation.attribution, None if rerun is None else rerun.cause_frequency
    objection, basis = int(found.objection.iloc[row]), found.basis.iloc[row]
    if cause is None or objection == REASONS.index(Reason.NOT_IN_TABLE):
        return Lead(None, frequency=frequency, objection=objection)
    signs = {} if analysis.stability is None else analysis.stability.hidden_signs.to_dict()
    return Lead(
        cause,
        agreement=float(found.agreement.iloc[row]),
        support=float(found.support.iloc[row]),
        frequency=frequency,
        rerun_support=None if rerun is None else rerun.support,
        hidden_chance=signs.get(cause.name, math.nan),
        lowest=float(found.causes["low"].iloc[row]),
        strength=float(found.strength.iloc[row]),
        objection=objection,
        abnormal=bool(found.abnormal.iloc[row]),
        basis=None if pd.isna(basis) else basis,
    )


def _contributions(
    analysis: Analysis, explanation: Explanation, row: list[int], rerun: PatientStability | None
) -> dict[str, Contribution]:
    model = analysis.model
    measured = analysis.recipe.original_units(explanation.measurements.iloc[row])
    measured = measured.to_dict("records")[0]
    spread = explanation.attribution.low, explanation.attribution.high
    values, imputed, outside, lowest, highest = (
        frame.iloc[row[0]].to_dict()
        for frame in (explanation.values, explanation.imputed, explanation.out_of_range, *spread)
    )
    ordinary = model.ordinary_shapley_values(explanation.measurements.iloc[row]).iloc[0]
    clear = model.clear_size_ if is_predictive(analysis) else math.inf
    inherited = {name for name, own in values.items() if ordinary[name] > max(clear, 3 * own)}
    labels = plain_labels(analysis.recipe)
    said = {name: spoken(model, name, measured[name]) for name in values}
    parts = (
        Contribution(
            name=name,
            value=float(value),
            causal=bool(model.causal_[name]),
            measured=said[name],
            imputed=bool(imputed.get(name, False)),
            out_of_range=bool(outside.get(name, False)),
            linked_to=linked_to(model, name),
            explained_by=_sources(model, name, values) if name in inherited else (),
            amount=None if is_category(model, name) else float(measured[name]),
            low=None if rerun is None else float(rerun.low[name]),
            high=None if rerun is None else float(rerun.high[name]),
            span=(lowest[name], highest[name]),
            background=name in model.background_,
            label=labels[name],
            coded=model.kinds_[name] == "yes/no" and said[name] in ("0", "1", "2"),
            unit="" if is_category(model, name) else unit_of(analysis, name),
            norm=read_norm(placement_of(analysis, name), measured[name]),
        )
        for name, value in values.items()
    )
    return {part.name: _with_grounds(analysis, part) for part in parts}


def _with_grounds(analysis: Analysis, part: Contribution) -> Contribution:
    """With what the map says of a variable or a group, as the verdict reads it."""
    grounds = analysis.model.grounds_
    if grounds is None or part.background:
        return part
    own = [each for each in part.variables if each.name not in analysis.model.computed_]
    own = own or list(part.variables)
    places = {each.name: placement_of(analysis, each.name) for each in own}
    bases = bases_of(analysis, list(places))
    showing = [each for each in own if each.norm.state_side and places[each.name].harmful]
    toward = [each for each in showing if each.norm.state_side in places[each.name].harmful]
    is_against = bool(showing and not toward and part.value > 0)
    is_against |= not places.keys().isdisjoint(grounds.against)
    states = {each.match and each.match.state for each in places.values()}
    is_one_state = bool(part.members) and len(states) == 1 and None not in states
    return replace(
        part,
        grounded=bool(bases),
        against=is_against and "yours" not in bases,
        placed=" ".join(dict.fromkeys(each.reason for each in places.values())),
        two_way=any(each.entangled for each in places.values()),
        telling=_most_telling(toward or showing or own) if is_one_state else None,
    )


def _most_telling(members: Sequence[Contribution]) -> Contribution:
    """Measured rather than imputed, and then the furthest beyond its range, then the largest."""
    return min(members, key=lambda m: (m.imputed, not m.norm.word, -m.norm.times, -abs(m.value)))


def _groups(
    analysis: Analysis,
    explanation: Explanation,
    row: int,
    parts: dict[str, Contribution],
    rerun: PatientStability | None,
) -> dict[str, Contribution]:
    model, spread = analysis.model, explanation.attribution
    lowest, highest = spread.group_low.iloc[row], spread.group_high.iloc[row]
    groups = {}
    for name, variables in model.groups_.items():
        members = [parts[each] for each in variables]
        members.sort(key=lambda part: (part.name in model.computed_, -part.value))
        titled = name in model.named_groups_
        groups[name] = Contribution(
            name=name,
            value=sum(member.value for member in members),
            causal=all(member.causal for member in members),
            measured=", ".join(parts[each].measured for each in variables),
            imputed=any(member.imputed for member in members),
            out_of_range=any(member.out_of_range for member in members),
            linked_to=linked_to(model, *variables),
            low=None if rerun is None else float(rerun.group_low[name]),
            high=None if rerun is None else float(rerun.group_high[name]),
            span=(float(lowest[name]), float(highest[name])),
            members=tuple(members),
            titled=titled,
            label=name if titled else joined([parts[each].label for each in variables], 4),
        )
    return {name: _with_grounds(analysis, group) for name, group in groups.items()}


def _sources(model: EEL, name: str, values: dict[str, float]) -> tuple[str, ...]:
    """The variables upstream of `name` that raise this patient's risk, the strongest first."""
    upstream = nx.ancestors(model.causes_, name)
    raising = [other for other in sorted(upstream) if values[other] > model.clear_size_]
    return tuple(sorted(raising, key=values.__getitem__, reverse=True))


def _case_share(analysis: Analysis) -> float | None:
    report = analysis.report
    if analysis.scale.outcome != "binary" or report.cases_used is None:
        return None
    return report.cases_used / report.rows_used


def _recorded(column: pd.Series | None, patient_id: str) -> float | None:
    value = math.nan if column is None else float(column.loc[patient_id])
    return None if math.isnan(value) else value
