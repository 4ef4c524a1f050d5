"""All that the sentences and charts say about one patient. `read_patient` fills it in."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate

from eel_core.answers.columns import Norm
from eel_core.answers.outcome import OutcomeName, level, name_outcome
from eel_core.answers.wording import signed, with_unit
from eel_core.model.verdict import REASONS, Evidence, Reason, Verdict, is_low_risk, reruns_uphold
from eel_core.outcome import CONTINUOUS, Scale
from eel_core.trust.stability import is_doubted

_PLAINLY = 0.25  # of a cause's value


@dataclass(frozen=True)
class Contribution:
    """A variable's or a group's part in one patient's log-odds, or in their predicted outcome.

    Attributes
    ----------
    name, label : str
        The column or group, and what a page calls it.
    value : float
        Its Shapley value.
    causal, background : bool
        Whether it and its members have no open link; whether it is age, sex or the like.
    measured, unit, amount
        The patient's value as text, its unit, and as a number unless it is a category.
    imputed, out_of_range, coded : bool
        `coded` is one of two numbers whose meaning the table does not give.
    linked_to, explained_by : tuple of str
        The ends of its open links; and where it raises risk mostly through what lies upstream,
        those variables.
    low, high : float or None
        After reruns, a 90% interval, for sampling error, the open links and hidden causes.
    span : tuple of float
        The lowest and highest value over the explanations of the open links.
    members : tuple of Contribution
        A group's variables, those that raise the outcome most first, computed ones last.
    titled : bool
        The group has a name of its own, and not a list of its members.
    telling : Contribution or None
        For a group that measures one state, the member that shows the state best.
    norm, placed
        Its usual range, and why the map gives it its role.
    grounded, against, two_way : bool
        Whether it has a basis; whether its effect runs against the map's direction; and whether it
        may as well follow from the outcome, or be tied to it by something hidden.
    measure, exam : str and int
        In a history, what was measured, and at which exam, from 1. Otherwise the exam is 0.
    by_exam : tuple of (int, float)
        For a group that spans several exams, what each adds to what the earlier ones foretold.
    """

    name: str
    value: float
    causal: bool
    measured: str
    imputed: bool = False
    out_of_range: bool = False
    linked_to: tuple[str, ...] = ()
    explained_by: tuple[str, ...] = ()
    amount: float | None = None
    low: float | None = None
    high: float | None = None
    span: tuple[float, float] | None = None
    background: bool = False
    members: tuple["Contribution", ...] = ()
    titled: bool = False
    label: str = ""
    unit: str = ""
    coded: bool = False
    norm: Norm = field(default_factory=Norm)
    grounded: bool = True
    against: bool = False
    placed: str = ""
    two_way: bool = False
    telling: "Contribution | None" = None
    measure: str = ""
    exam: int = 0
    by_exam: tuple[tuple[int, float], ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", self.label or self.name)

    @property
    def whisker(self) -> tuple[float, float] | None:
        """The one range to show: the interval or, until there are reruns, the span."""
        return self.span if self.low is None or self.high is None else (self.low, self.high)

    @property
    def may_be_nothing(self) -> bool:
        """Whether its whisker reaches no effect."""
        lowest, highest = self.whisker or (self.value, self.value)
        return lowest <= 0 <= highest

    @property
    def reading(self) -> str:
        """The patient's value with its unit: '303 mg/dL', 'yes'."""
        return f"code {self.measured}" if self.coded else with_unit(self.measured, self.unit)

    @property
    def variables(self) -> tuple["Contribution", ...]:
        return self.members or (self,)

    @property
    def arose(self) -> int | None:
        """The first exam at which a value that raises the outcome was plainly there."""
        return self.reached(_PLAINLY)

    def reached(self, share: float) -> int | None:
        """The exam by which over this share of a positive value had come about."""
        gains = dict(self.by_exam)
        totals = zip(gains, accumulate(gains.values()), strict=True)
        return next((exam for exam, total in totals if total > share * self.value > 0), None)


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
    """What it adds to the log-odds that no measured cause accounts for. Found only where the
    verdict is that the main cause is not in the table."""

    @property
    def reading(self) -> str:
        return with_unit(self.measured, self.unit) if self.measured else "not measured"


@dataclass(frozen=True)
class Lead:
    """A patient's leading cause, the evidence on it, and the model's verdict.

    Attributes
    ----------
    cause : Contribution or None
    agreement, support : float
        The shares of the explanations of the open links, and of the trials, in which it leads.
    frequency, rerun_support : float or None
        The shares of reruns that give this very answer, and in which no rival is far ahead.
    hidden_chance : float
        The chance that it stands in for a hidden cause, if there is clear evidence of one.
    lowest, strength : float
        Its least value under any explanation, and its value in standard errors.
    reason, basis, low_risk
        As `EEL.root_causes` gives them.
    """

    cause: Contribution | None
    agreement: float = 1.0
    support: float = 1.0
    frequency: float | None = None
    rerun_support: float | None = None
    hidden_chance: float = math.nan
    lowest: float = math.inf
    strength: float = math.inf
    reason: Reason | None = None
    basis: str | None = None
    low_risk: bool = False


@dataclass(frozen=True)
class PatientAnswer:
    """One patient's answer. `baseline`, the contributions and `shared` add up to `total`.

    Attributes
    ----------
    cause, verdict, reason, basis
        The answer: a `Contribution` or None, "firm", "possible" or "none", why, and its basis.
    diagnosis, time : float or None
        1, 0 or the observed outcome, and when the event or censoring came. None if not recorded.
    entry, competed : float or None, bool
        With late entry, when the risk counts from; and whether a competing event came first.
    contributions, groups : tuple of Contribution
        Each variable's, the largest first whatever the sign, and each group's.
    baseline, shared, total : float
        In log-odds, or on the outcome's `scale`.
    predictive, assumptions_fail : bool
        Whether the model predicts the outcome, and whether it failed a check.
    root_cause, signal : Contribution or None
        The largest value above `clear_size` among the unlinked, and the linked, variables.
    answer_size : float
        What `cause` must exceed: `clear_size`, or less in a large cohort.
    frequency, reruns_agree, doubt, traced_to
        After reruns, of `root_cause`: the share in which it came top, whether that is enough, the
        chance of a hidden cause behind it, and the variable that seems to share that cause.
    case_share : float or None
        The share of the fitted patients who are cases, for a yes/no outcome.
    signs : tuple of Sign
        The criteria, signs and treatments, the abnormal first.
    lead : Lead or None
        The evidence on the leading cause.
    patient_id, outcome_name, worded_outcome
        The patient, the outcome's column, and the outcome as a sentence names it.
    scale, continuous, clear_size
        What the values add up to, whether that is a measured value, and the size of a clear value.
    by_map, unknown_outcome : bool
        Whether the answer draws on the clinical map; whether that is on, but lacks the outcome.
    doubts : tuple of str
        A clause on each value that cannot be right, or hardly can, the worst first.
    reruns : int
        How many were made.
    """

    patient_id: str
    diagnosis: float | None
    contributions: tuple[Contribution, ...]
    baseline: float
    shared: float
    total: float
    outcome_name: str
    continuous: bool
    predictive: bool
    root_cause: Contribution | None
    signal: Contribution | None
    clear_size: float
    assumptions_fail: bool = False
    frequency: float | None = None
    reruns_agree: bool | None = None
    doubt: float | None = None
    traced_to: str | None = None
    groups: tuple[Contribution, ...] = ()
    lead: Lead | None = None
    scale: Scale = field(default_factory=Scale)
    time: float | None = None
    worded_outcome: OutcomeName | None = None
    case_share: float | None = None
    answer_size: float = math.nan
    signs: tuple[Sign, ...] = ()
    by_map: bool = False
    unknown_outcome: bool = False
    entry: float | None = None
    competed: bool = False
    doubts: tuple[str, ...] = ()
    reruns: int = 0

    def __post_init__(self) -> None:
        if math.isnan(self.answer_size):
            object.__setattr__(self, "answer_size", self.clear_size)
        if self.continuous and self.scale.has_risk:  # a released caller gives no scale
            object.__setattr__(self, "scale", Scale(CONTINUOUS.name))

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
    def _lead(self) -> Lead:
        """An answer that a program built itself has no reason, so the model's rule gives one."""
        share = self.frequency
        lead = self.lead or Lead(self.root_cause, frequency=share, rerun_support=share)
        if lead.reason is not None:
            return lead
        is_low = self.risk is not None and bool(is_low_risk(self.total, self.baseline, self.risk))
        evidence = Evidence(
            *(lead.cause is not None, lead.agreement, lead.support, lead.lowest, lead.strength),
            predictive=self.predictive,
            checks_fail=self.assumptions_fail,
            low_risk=is_low,
            outweighed=self.total <= self.start,
            hidden_chance=lead.hidden_chance,
            upheld=lead.rerun_support is None or reruns_uphold(lead.rerun_support),
        )
        return replace(lead, reason=REASONS[evidence.reasons().item()], low_risk=is_low)

    @property
    def reason(self) -> Reason:
        assert self._lead.reason is not None
        return self._lead.reason

    @property
    def verdict(self) -> Verdict:
        return self.reason.verdict

    @property
    def basis(self) -> str | None:
        return self._lead.basis

    @property
    def provisional(self) -> bool:
        """Whether reruns may yet change the verdict."""
        return self.verdict == "firm" and self.cause_frequency is None

    @property
    def cause(self) -> Contribution | None:
        """The leading group or variable. It is never background."""
        return self._lead.cause

    @property
    def named(self) -> Contribution | None:
        """`cause`, unless the verdict is none."""
        return None if self.verdict == "none" else self.cause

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

    @cached_property
    def parts(self) -> list[Contribution]:
        """The groups and the variables outside them, largest first. They too add up."""
        grouped = {member.name for group in self.groups for member in group.members}
        single = (part for part in self.contributions if part.name not in grouped)
        return sorted((*self.groups, *single), key=lambda part: -abs(part.value))

    @property
    def low_risk(self) -> bool:
        """Low in itself and beside the cohort's typical risk, with no known cause abnormal."""
        return self._lead.low_risk

    @property
    def affected(self) -> bool:
        """Whether there is a disease, or an outcome, for a root cause to be the cause of."""
        return self.continuous or (self.diagnosis == 1 and not self.low_risk)

    def is_settled(self, part: Contribution) -> bool:
        """Whether the value of `part` may be read as an effect.

        It must be the firm answer, or else have a basis, an interval that excludes no effect, and
        no open link other than to measures of the same state.
        """
        if part is self.cause and self.verdict == "firm":
            return True
        is_unlinked = part.causal or (part.telling is not None and not part.linked_to)
        return is_unlinked and part.grounded and not part.against and not part.may_be_nothing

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
        """That of the variable or group called `name`."""
        return next(part for part in (*self.contributions, *self.groups) if part.name == name)

    def signed(self, value: float) -> str:
        """A value as it is shown. What is negligible on the outcome's own scale rounds to zero."""
        if self.continuous and self.answer_size > 0:
            value = round(value, 2 - math.floor(math.log10(self.answer_size)))
        return signed(value, self.continuous)

    def size(self, value: float) -> str:
        """A value for a clinician: what it multiplies the odds or the rate by, or its own units."""
        if self.continuous:
            return self.signed(value)
        ratio = float(f"{math.exp(min(value, 700)):.2g}")
        return f"\N{MULTIPLICATION SIGN}{ratio:{'.1f' if 1 <= ratio < 10 else ',g'}}"

    def level(self, total: float) -> str:
        """A total as it is shown: a risk, or the outcome in its own units."""
        return level(self.scale, total)

    @property
    def levels(self) -> tuple[str, str]:
        """`total` and `start` as they are shown, with more digits if they would look the same."""
        own, typical = self.level(self.total), level(self.scale.typical, self.start)
        if own != typical or self.verdict != "firm" or self.risk is None:
            return own, typical
        return f"{self.risk:.2%}", f"{float(self.scale.typical.risk(self.start)):.2%}"
