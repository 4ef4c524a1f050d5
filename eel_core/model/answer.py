"""A patient's answer: the leading cause, and whether it is firm, possible or none.

`attribute` does the slow part, once for a set of patients: their values, leading causes and the
evidence on each. `patient_answers` adds the checks, the risk and any reruns, and gives the table
that the library, the pages and the files all show.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.progress import Progress
from eel_core.model.fit import Fit
from eel_core.model.grounds import BASES, Reading, is_imputed
from eel_core.model.groups import NO_CAUSE
from eel_core.model.plausibility import impossible
from eel_core.model.protocol import Versions
from eel_core.model.verdict import (
    NO_OBJECTION,
    REASONS,
    Evidence,
    Reason,
    first_reason,
    is_low_risk,
    leads,
)

_NEAR = 0.5  # of the largest value: an abnormal known cause this near is named before a usual one
_NO_BASIS = -1
_TINY = 1e-100
_VERDICT_NAMES = pd.array([reason.verdict for reason in REASONS], dtype="str")
_REASON_NAMES = pd.array([reason.value for reason in REASONS], dtype="str")
_BASIS_NAMES = pd.array([*BASES, None], dtype="str")


@dataclass(frozen=True)
class Attribution:
    """What `EEL.explain` finds. Everything is indexed by patient.

    Attributes
    ----------
    terms, values : DataFrame of shape (patients, variables)
        The inducing terms and the Shapley values.
    low, high, group_low, group_high : DataFrame
        The range over the explanations of the open links, of each value and each group's sum.
    shared, log_odds : Series
        What linked variables share, and the patient's total.
    causes : DataFrame
        The leading `cause`, its `variables`, `value`, `low` and `high`, and whether it is `firm`
        before the checks, the risk and the reruns. `EEL.root_causes` has the verdict.
    agreement, support, strength, objection, abnormal : Series
        The evidence on that cause, as `Evidence` describes it.
    basis : Series
        Why it is believed to come before the outcome.
    risk_inputs : DataFrame
        What a risk needs besides the total, with late entry or a competing event.
    doubts : DataFrame of bool
        A column for each `Doubt` about a value that any of these patients has.
    """

    terms: pd.DataFrame
    values: pd.DataFrame
    low: pd.DataFrame
    high: pd.DataFrame
    group_low: pd.DataFrame
    group_high: pd.DataFrame
    shared: pd.Series
    log_odds: pd.Series
    causes: pd.DataFrame
    agreement: pd.Series
    support: pd.Series
    strength: pd.Series
    objection: pd.Series
    abnormal: pd.Series
    basis: pd.Series
    risk_inputs: pd.DataFrame
    doubts: pd.DataFrame

    @property
    def evidence(self) -> Evidence:
        """What the model alone knows of each patient's cause."""
        return Evidence(
            named=self.causes["cause"].notna().to_numpy(),
            agreement=self.agreement.to_numpy(),
            support=self.support.to_numpy(),
            lowest=self.causes["low"].to_numpy(),
            strength=self.strength.to_numpy(),
            objection=self.objection.to_numpy(),
            abnormal=self.abnormal.to_numpy(),
        )


@dataclass(frozen=True)
class Reruns:
    """What the reruns add to an answer. They can take firmness away, but never give it."""

    hidden_chances: Mapping[str, float]
    """The chance of a hidden cause, for each variable that shows clear evidence of one."""
    uphold: Callable[[Integers], Flags]
    """Whether they bear out the answers of the patients at some positions. It may be slow."""


def patient_answers(
    fit: Fit, found: Attribution, reruns: Reruns | None = None, rows: Sequence[int] | None = None
) -> pd.DataFrame:
    """The answer of each patient in `found`, or of those at the positions `rows`.

    The columns are those of `EEL.root_causes`, and then `provisional` (firm, and not yet rerun),
    `low_risk` (too low for a cause to be named) and `top_root_cause`.
    """
    if rows is not None:
        found = Attribution(**{name: each.iloc[list(rows)] for name, each in vars(found).items()})
    causes, totals, scale = found.causes, found.log_odds.to_numpy(), fit.scale.of(found.risk_inputs)
    is_low = scale.has_risk and is_low_risk(totals, fit.overview.baseline, scale.risk(totals))
    predictive, failed = fit.checked.predictive, fit.checked.failed
    start = fit.overview.baseline + found.values.to_numpy() @ (fit.candidates.cause_of == NO_CAUSE)
    outweighed = scale.risk(totals) <= scale.typical.risk(start)
    outweighed |= found.shared.to_numpy() > causes["value"].to_numpy()
    evidence = replace(found.evidence, predictive=predictive, checks_fail=failed)
    evidence = replace(evidence, low_risk=is_low, outweighed=outweighed)
    if reruns is not None:
        chances = causes["cause"].map(reruns.hidden_chances).to_numpy(dtype=float)
        evidence = replace(evidence, hidden_chance=chances)
        upheld = evidence.firm()
        if len(asked := np.flatnonzero(upheld)):
            upheld[asked] = reruns.uphold(asked if rows is None else np.asarray(rows)[asked])
        evidence = replace(evidence, upheld=upheld)
    codes = evidence.reasons()
    named, firm = codes > REASONS.index(Reason.NO_CLEAR_CAUSE), codes == REASONS.index(Reason.HOLDS)
    kept = np.where(named, np.arange(len(codes)), -1)  # -1 takes a missing value
    top = top_root_cause(found.values.to_numpy(), fit.causal & predictive, fit.top_size)
    table = {
        "cause": causes["cause"].array.take(kept, allow_fill=True),
        "variables": np.where(named, causes["variables"], pd.Series([()])),
        **{name: np.where(named, causes[name], np.nan) for name in ("value", "low", "high")},
        "firm": firm,
        "verdict": _VERDICT_NAMES[codes],
        "reason": _REASON_NAMES[codes],
        "basis": found.basis.array.take(kept, allow_fill=True),
        "provisional": firm & (reruns is None),
        "low_risk": is_low & ~found.abnormal.to_numpy(),
        "top_root_cause": pd.Categorical.from_codes(top, fit.variables),
    }
    return pd.DataFrame(table, causes.index)


def top_root_cause(values: Floats, causal: Flags, clear: float) -> Integers:
    """The position, on the last axis, of the largest `causal` value, if that exceeds `clear`.

    This is the paper's answer. It is narrower than a patient's: it is never a group or a linked
    variable, and it may be background.
    """
    eligible = np.where(causal, values, 0.0)
    return np.where(eligible.max(axis=-1) > clear, eligible.argmax(axis=-1), NO_CAUSE)


def attribute(
    fit: Fit, frame: pd.DataFrame, imputed: pd.DataFrame, progress: Progress, entry: Any = None
) -> Attribution:
    """`imputed` is true for each cell of `frame` that was filled in, and may lack columns."""
    model, patients, columns = fit.model, frame.index, fit.model.encode(frame)
    terms, values, low, high = (np.empty((len(fit.variables), len(frame))) for _ in range(4))
    shared, log_odds = np.empty((2, len(frame)))
    lead = _Leads(fit, frame)

    def explain(rows: slice) -> None:
        part = columns[:, rows]
        versions = model.values(part)
        terms[:, rows], values[:, rows] = model.terms(part), versions.central
        shared[rows], log_odds[rows] = model.shared(part), model.log_odds(part)
        low[:, rows], high[:, rows] = _range(versions.central, versions.each)
        if fit.candidates.names:
            lead.find(rows, versions)

    fit.in_batches(explain, columns, progress)
    doubts = fit.grounds.doubts(frame, imputed) if fit.grounds else pd.DataFrame(index=patients)
    basis, objection = lead.judge(imputed, log_odds, doubts)
    cause, groups = lead.cause, pd.Index(list(fit.overview.groups))
    # NO_CAUSE and _NO_BASIS index the last entry of each list.
    shown = np.append(fit.candidates.shown, False)[cause]
    strength = lead.value * shown / max(fit.candidates.error, _TINY)
    parts = cause != NO_CAUSE, lead.agreement, lead.support, lead.low, strength
    causes = {
        "cause": pd.array([*fit.candidates.names, None], dtype="str")[cause],
        "variables": pd.Series([*lead.members, ()], dtype=object).to_numpy()[cause],
        "value": lead.value,
        "low": lead.low,
        "high": lead.high,
        "firm": Evidence(*parts, objection=objection).firm(),
    }
    abnormal = lead.abnormal & (np.arange(len(lead.members))[:, None] == cause)
    series: dict[str, Any] = {"shared": shared, "log_odds": log_odds, "basis": _BASIS_NAMES[basis]}
    series |= {"agreement": lead.agreement, "support": lead.support, "strength": strength}
    series |= {"objection": objection, "abnormal": abnormal.any(axis=0)}
    return Attribution(
        terms=fit.table(terms, patients),
        values=fit.table(values, patients),
        low=fit.table(low, patients),
        high=fit.table(high, patients),
        group_low=pd.DataFrame(lead.group_low.T, patients, groups, copy=False),
        group_high=pd.DataFrame(lead.group_high.T, patients, groups, copy=False),
        risk_inputs=fit.risk_inputs(frame, entry),
        doubts=doubts,
        causes=pd.DataFrame(causes, patients, copy=False),
        **{name: pd.Series(each, patients, name=name, copy=False) for name, each in series.items()},
    )


class _Leads:
    """Each patient's leading cause and its numbers, which are NaN for a patient without one."""

    def __init__(self, fit: Fit, frame: pd.DataFrame) -> None:
        self._fit, self._frame, n = fit, frame, len(frame)
        self.members = [fit.plan.called(each) for each in fit.candidates.members]
        self.cause = np.full(n, NO_CAUSE)
        self.value, self.low, self.high, self._largest = np.full((4, n), np.nan)
        self.agreement, self.support = np.full((2, n), np.nan)
        self.group_low, self.group_high = np.empty((2, len(fit.overview.groups), n))
        self.abnormal, self._usual = np.zeros((2, len(self.members), n), dtype=bool)
        self._readings: list[Reading] = []
        if fit.grounds is not None:
            for place, names in enumerate(self.members):
                reading = fit.grounds.read(names, fit.overview, fit.plan.outcome, frame)
                self.abnormal[place], self._usual[place] = reading.abnormal, reading.usual
                self._readings.append(reading)

    def find(self, rows: slice, values: Versions) -> None:
        """The largest leads, unless its values are usual and an abnormal known cause is near.

        No doctor blames a creatinine of 0.9 before a BMI of 37.
        """
        candidates, groups = self._fit.candidates, len(self.group_low)
        sums, each = candidates.sums(values.central), candidates.sums(values.each)
        low, high = _range(sums, each)
        self.group_low[:, rows], self.group_high[:, rows] = low[:groups], high[:groups]
        top, largest, known = sums.argmax(axis=0), sums.max(axis=0), sums * self.abnormal[:, rows]
        is_near = known.max(axis=0) > np.maximum(_NEAR * largest, candidates.clear)
        is_usual = self._usual[:, rows][top, np.arange(len(top))]
        named = np.flatnonzero(largest > candidates.clear)
        top = np.where(is_near & is_usual, known.argmax(axis=0), top)[named]
        at = rows.start + named
        self.cause[at], self.value[at], self._largest[at] = top, sums[top, named], largest[named]
        self.low[at], self.high[at] = low[top, named], high[top, named]
        shares = self._shares(each.take(named, 2), values.weights, top)
        self.agreement[at], self.support[at] = shares

    def _shares(self, each: Floats, weights: Floats, top: Integers) -> tuple[Floats, Floats]:
        """Of the explanations, and of the trials, under which each patient's `top` leads."""
        draws, clear = self._fit.candidates.effect_draws, self._fit.candidates.clear
        own, won = each[:, top, np.arange(len(top))], np.zeros(len(top))
        # Each trial is one explanation, with one draw of the effects' sizes.
        trials = max(len(draws), len(each))
        taken = weights.cumsum().searchsorted((np.arange(trials) + 0.5) / trials)
        for at, sizes in zip(taken, np.resize(draws, (trials, draws.shape[1])), strict=True):
            won += leads(own[at] * sizes[top], (each[at] * sizes[:, None]).max(axis=0), clear)
        return weights @ leads(own, each.max(axis=1), clear), won / trials

    def judge(
        self, imputed: pd.DataFrame, total: Floats, doubts: pd.DataFrame
    ) -> tuple[Integers, Integers]:
        """Each basis and the map's first objection, as positions in `BASES` and `REASONS`."""
        fit, frame, cause, value = self._fit, self._frame, self.cause, self.value
        basis, objection = np.full(len(frame), _NO_BASIS), np.full(len(frame), NO_OBJECTION)
        if (grounds := fit.grounds) is None:
            return np.where(cause == NO_CAUSE, basis, BASES.index("yours")), objection
        if not self.members and fit.screening is None:
            return basis, np.full(len(frame), REASONS.index(Reason.NO_CANDIDATE))
        large = fit.plan.outcome.large_size(fit.candidates.clear)
        is_impossible, is_doubtful = impossible(doubts), doubts.to_numpy().any(axis=1)
        for place in np.unique(cause[cause != NO_CAUSE]).tolist():
            rows, reading = np.flatnonzero(cause == place), self._readings[place]
            is_large = (value[rows] >= large) | (not grounds.table_map.edition)
            met = [ok[rows] & (is_large | (name == "data")) for name, ok in reading.bases.items()]
            holds = np.any([np.zeros(len(rows), dtype=bool), *met], axis=0)
            against, codes = reading.against[rows], [BASES.index(name) for name in reading.bases]
            if codes:
                basis[rows] = np.where(against, _NO_BASIS, np.select(met, codes, codes[0]))
            faults = {
                Reason.IMPOSSIBLE_VALUE: is_impossible[rows],
                Reason.IMPROBABLE_VALUE: is_doubtful[rows],
                Reason.IMPUTED: is_imputed(imputed, self.members[place])[rows],
                Reason.AGAINST_MAP: against,
                Reason.NO_BASIS: np.full(len(rows), not codes),
                Reason.OUTWEIGHED: value[rows] < self._largest[rows],
                Reason.SMALL_EFFECT: ~holds & ~is_large,
                Reason.UNREMARKABLE: ~holds,
            }
            objection[rows] = first_reason(faults, NO_OBJECTION)
        hidden = grounds.hidden(frame, imputed).to_numpy().sum(axis=1)
        outweighs = (hidden > np.fmax(value, large)) & (total + hidden > fit.overview.baseline)
        objection[outweighs & ~is_doubtful] = REASONS.index(Reason.NOT_IN_TABLE)
        return basis, objection


def _range(central: Floats, each: Floats) -> tuple[Floats, Floats]:
    return np.minimum(each.min(axis=0), central), np.maximum(each.max(axis=0), central)


# Comparing two fits' answers, from their values alone


def leading_members(values: Floats, cause_of: Integers, clear: float) -> Flags:
    """In the shape of `values`, (..., patients, variables): who makes up the largest cause."""
    sums = values @ (cause_of[..., None] == np.arange(max(cause_of.max(), 0) + 1)).astype(float)
    members = cause_of[..., None, :] == sums.argmax(axis=-1, keepdims=True)
    return members & (sums.max(axis=-1, keepdims=True) > clear)


def cause_members(fit: Fit, values: pd.DataFrame) -> pd.DataFrame:
    """`leading_members` for a fit's Shapley values."""
    cells, candidates = values[fit.variables].to_numpy(), fit.candidates
    members = leading_members(cells, candidates.cause_of, candidates.clear)
    return pd.DataFrame(members, values.index, fit.variables)


def same_cause(first: pd.DataFrame, second: pd.DataFrame) -> pd.Series:
    """For the patients of both `cause_members`: whether they share a variable, or both are none."""
    first, second = first.align(second, join="inner", axis="index")
    common = first.columns.intersection(second.columns)
    overlap = (first[common].to_numpy(bool) & second[common].to_numpy(bool)).any(axis=1)
    return pd.Series(overlap | ~(first.to_numpy().any(1) | second.to_numpy().any(1)), first.index)


def top_names(fit: Fit, values: pd.DataFrame) -> pd.Series:
    """Each patient's top root cause, with "" for none."""
    top = top_root_cause(values[fit.variables].to_numpy(), fit.causal, fit.top_size)
    return pd.Series(np.array([*fit.plan.names, ""], dtype=object)[top], values.index)


def shares_kept(
    old: Fit, new: Fit, old_values: pd.DataFrame, new_values: pd.DataFrame
) -> tuple[float | None, float | None]:
    """Of the patients of both, the shares who keep their top root cause and their leading cause.

    Only linear fits have top root causes to compare. For others the first share is the second.
    """
    kept = same_cause(cause_members(old, old_values), cause_members(new, new_values))
    if not len(kept):
        return None, None
    if not (old.overview.linear and new.overview.linear):
        return float(kept.mean()), float(kept.mean())
    before, after = top_names(old, old_values).align(top_names(new, new_values), join="inner")
    return float((before == after).mean()), float(kept.mean())
