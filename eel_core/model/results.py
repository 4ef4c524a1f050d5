"""A model's answers for a set of patients, under the variables' names."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats
from eel_core.basics.parallel import in_threads
from eel_core.basics.progress import Progress, silent
from eel_core.model.grounds import BASES, Grounds
from eel_core.model.leads import NO_CAUSE, Candidates
from eel_core.model.plan import Plan
from eel_core.model.protocol import Fitted
from eel_core.model.verdict import NO_OBJECTION, REASONS, Evidence

_CELLS_AT_ONCE = 25_000  # of patients by variables: bounds the memory, and the wait for Cancel
_ROWS_WORTH_SHARING = 200
_TINY = 1e-100


@dataclass(frozen=True)
class Attribution:
    """Everything is indexed by patient. `low` to `high` is the range over the explanations."""

    terms: pd.DataFrame
    values: pd.DataFrame
    low: pd.DataFrame
    high: pd.DataFrame
    group_low: pd.DataFrame
    group_high: pd.DataFrame
    """The range of each group's sum, which is narrower than its members' ranges suggest."""
    shared: pd.Series
    log_odds: pd.Series
    causes: pd.DataFrame
    """Each patient's leading `cause`, its `variables`, `value`, `low` and `high`, and whether it
    is `firm` as far as `evidence` goes. `answers` has the verdict."""
    agreement: pd.Series
    support: pd.Series
    strength: pd.Series
    objection: pd.Series
    abnormal: pd.Series
    """These five speak for each patient's cause, as `Evidence` describes."""
    basis: pd.Series

    @property
    def evidence(self) -> Evidence:
        """What the model alone knows of each patient's cause."""
        named = self.causes["cause"].notna()
        parts = self.agreement, self.support, self.causes["low"], self.strength
        return Evidence(named, *parts, objection=self.objection, abnormal=self.abnormal)

    def answers(self, evidence: Evidence) -> pd.DataFrame:
        """Each patient's answer under all the `evidence`, as `EEL.root_causes` describes it."""
        codes = evidence.reasons()
        verdict = pd.array([reason.verdict for reason in REASONS], dtype="str")[codes]
        named, variables = (
            np.asarray(verdict != "none"),
            self.causes["variables"].to_numpy(copy=True),
        )
        variables[~named] = pd.Series([()]).to_numpy()
        return self.causes.assign(
            **{name: self.causes[name].where(named) for name in ("cause", "value", "low", "high")},
            variables=variables,
            firm=np.asarray(verdict == "firm"),
            verdict=verdict,
            reason=pd.array([reason.value for reason in REASONS], dtype="str")[codes],
            basis=self.basis.where(named),
        )


@dataclass(frozen=True)
class Outlook:
    """Patients as they would have been."""

    measurements: pd.DataFrame
    log_odds: pd.Series
    low: pd.Series
    high: pd.Series
    """The range of the log-odds over the explanations."""


def in_batches(
    work: Callable[[slice], None], columns: Floats, threads: int, progress: Progress = silent
) -> None:
    """Do `work` for each run of patients. Progress is reported from the calling thread alone."""
    n = columns.shape[1]
    count = -(-n // max(_CELLS_AT_ONCE // len(columns), 1))
    count += count % 2 * (n > _ROWS_WORTH_SHARING)
    batches = [slice(n * each // count, n * (each + 1) // count) for each in range(count)]
    for rows, _ in zip(batches, in_threads(work, batches, threads), strict=True):
        progress(rows.stop / n, "Explaining each patient")


def attribute(
    fitted: Fitted,
    candidates: Candidates,
    grounds: Grounds | None,
    plan: Plan,
    frame: pd.DataFrame,
    imputed: pd.DataFrame,
    progress: Progress,
) -> Attribution:
    """Without `grounds`, the caller vouches that every variable may cause the outcome."""
    columns, overview, n = fitted.encode(frame), fitted.overview, len(frame)
    groups = list(overview.groups)
    terms, values, low, high = (np.empty((len(overview.names), n)) for _ in range(4))
    group_low, group_high = np.empty((2, len(groups), n))
    shared, log_odds, agreement, support = np.empty((4, n))
    lead, cause = np.empty((3, n)), np.empty(n, np.int64)

    abnormal, usual = np.zeros((2, len(candidates.names), n), dtype=bool)
    if grounds is not None:
        abnormal, usual = grounds.readings(overview, candidates, plan.outcome, frame)
    largest = np.empty(n)

    def explain(rows: slice) -> None:
        part = columns[:, rows]
        versions = fitted.values(part)
        terms[:, rows], values[:, rows] = fitted.terms(part), versions.central
        low[:, rows] = np.minimum(versions.each.min(axis=0), versions.central)
        high[:, rows] = np.maximum(versions.each.max(axis=0), versions.central)
        shared[rows], log_odds[rows] = fitted.shared(part), fitted.log_odds(part)
        leads = candidates.leads(versions, abnormal[:, rows], usual[:, rows])
        largest[rows] = leads.values.max(axis=0)
        group_low[:, rows], group_high[:, rows] = (
            leads.low[: len(groups)],
            leads.high[: len(groups)],
        )
        cause[rows], agreement[rows], support[rows] = leads.cause, leads.agreement, leads.support
        at_cause = leads.cause, np.arange(len(leads.cause))
        lead[:, rows] = leads.values[at_cause], leads.low[at_cause], leads.high[at_cause]

    in_batches(explain, columns, plan.threads, progress)
    lead[:, cause == NO_CAUSE] = np.nan
    strength = lead[0] * np.append(candidates.shown, False)[cause] / max(candidates.error, _TINY)
    basis, objection = (
        np.where(cause == NO_CAUSE, -1, BASES.index("yours")),
        np.full(n, NO_OBJECTION),
    )
    if grounds is not None:
        basis, objection = grounds.judge(
            overview, candidates, plan.outcome, frame, imputed, cause, lead[0], largest, log_odds
        )
    shows = (abnormal & (np.arange(len(abnormal))[:, None] == cause)).any(axis=0)
    parts = cause != NO_CAUSE, agreement, support, lead[1], strength

    def table(cells: Floats, names: list[str]) -> pd.DataFrame:
        return pd.DataFrame(cells.T, index=frame.index, columns=pd.Index(names), copy=False)

    # NO_CAUSE indexes the last entry.
    members = [tuple(overview.names[at] for at in each) for each in candidates.members]
    causes = {
        "cause": pd.array([*candidates.names, None], dtype="str")[cause],
        "variables": pd.Series([*members, ()], dtype=object).to_numpy()[cause],
        **dict(zip(("value", "low", "high"), lead, strict=True)),
        "firm": Evidence(*parts, objection=objection).firm(),
    }
    names = list(overview.names)
    return Attribution(
        terms=table(terms, names),
        values=table(values, names),
        low=table(low, names),
        high=table(high, names),
        group_low=table(group_low, groups),
        group_high=table(group_high, groups),
        shared=pd.Series(shared, frame.index, name="shared"),
        log_odds=pd.Series(log_odds, frame.index, name="log_odds"),
        causes=pd.DataFrame(causes, index=frame.index),
        agreement=pd.Series(agreement, frame.index, name="agreement"),
        support=pd.Series(support, frame.index, name="support"),
        strength=pd.Series(strength, frame.index, name="strength"),
        objection=pd.Series(objection, frame.index, name="objection"),
        abnormal=pd.Series(shows, frame.index, name="abnormal"),
        basis=pd.Series(pd.array([*BASES, None], dtype="str")[basis], frame.index, name="basis"),
    )
