"""All that the sentences and charts say about one patient, gathered once."""

import math
from dataclasses import dataclass

import networkx as nx
from scipy.special import expit

from eel_core.analysis import Analysis
from eel_core.answers import wording
from eel_core.answers.graph import linked_to
from eel_core.answers.root_causes import is_continuous, is_predictive, leaders
from eel_core.estimator import EEL
from eel_core.explanation import Explanation
from eel_core.trust.ranking import clear_size
from eel_core.trust.stability import STABLE_DOUBT, PatientStability


@dataclass(frozen=True)
class Contribution:
    """One variable's part in one patient's log-odds, or in their predicted outcome."""

    name: str
    value: float
    causal: bool
    measured: str
    """The patient's own value, in its original units."""
    imputed: bool = False
    out_of_range: bool = False
    linked_to: tuple[str, ...] = ()
    explained_by: tuple[str, ...] = ()
    """Set where the measurement itself raises risk, but mostly through what lies upstream."""
    amount: float | None = None
    """`measured` as a number. None for a category."""
    low: float | None = None
    high: float | None = None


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
    signal: Contribution | None
    """The strongest clear value among the linked variables."""
    clear_size: float
    assumptions_fail: bool = False
    frequency: float | None = None
    """The share of reruns in which `root_cause` came top, once there are reruns."""
    reruns_agree: bool | None = None
    doubt: float | None = None
    """The chance of a hidden cause behind `root_cause`, if that was estimated."""
    traced_to: str | None = None
    """The variable with which `root_cause` shows a trace of a hidden cause."""

    @property
    def risk(self) -> float | None:
        return None if self.continuous else float(expit(self.total))

    @property
    def doubted(self) -> bool:
        return self.doubt is not None and self.doubt > STABLE_DOUBT

    @property
    def stable(self) -> bool | None:
        """None until there are reruns."""
        return self.reruns_agree and not self.doubted

    @property
    def variables(self) -> list[str]:
        return [part.name for part in self.contributions]

    def contribution(self, name: str) -> Contribution:
        return next(part for part in self.contributions if part.name == name)

    def signed(self, value: float) -> str:
        """A value as it is shown. What is negligible on the outcome's own scale rounds to zero."""
        if self.continuous and self.clear_size > 0:
            value = round(value, 2 - math.floor(math.log10(self.clear_size)))
        return wording.signed(value, self.continuous)

    def level(self, total: float) -> str:
        """A total as it is shown: a risk, or the outcome in its own units."""
        return wording.number(total) if self.continuous else wording.risk(float(expit(total)))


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
    return PatientAnswer(
        patient_id=patient_id,
        diagnosis=_diagnosis(analysis, explanation, patient_id),
        contributions=tuple(sorted(parts.values(), key=lambda part: -abs(part.value))),
        baseline=float(analysis.model.baseline_),
        shared=float(explanation.shared.iloc[row[0]]),
        total=float(explanation.log_odds.iloc[row[0]]),
        outcome_name=analysis.report.diagnosis_name,
        continuous=is_continuous(analysis),
        predictive=is_predictive(analysis),
        root_cause=root_cause,
        signal=parts.get(leaders(analysis, values, causal=False).iloc[0]),
        clear_size=clear_size(analysis.model),
        assumptions_fail=bool(analysis.diagnostics and analysis.diagnostics.verdict == "fail"),
        frequency=frequency,
        reruns_agree=None if rerun is None else bool(rerun.reruns_agree),
        doubt=doubt,
        traced_to=traced_to,
    )


def ordinary_values(
    analysis: Analysis, explanation: Explanation, patient_id: str
) -> dict[str, float]:
    """The Shapley values that a plain regression on the measurements gives this patient."""
    row = explanation.measurements.loc[[patient_id]]
    return analysis.model.ordinary_shapley_values(row).iloc[0].to_dict()


def _contributions(
    analysis: Analysis, explanation: Explanation, row: list[int], rerun: PatientStability | None
) -> dict[str, Contribution]:
    model = analysis.model
    measured = analysis.recipe.original_units(explanation.measurements.iloc[row])
    measured = measured.to_dict("records")[0]
    values, imputed, outside = (
        frame.iloc[row[0]].to_dict()
        for frame in (explanation.values, explanation.imputed, explanation.out_of_range)
    )
    ordinary = model.ordinary_shapley_values(explanation.measurements.iloc[row]).iloc[0]
    clear = clear_size(model) if is_predictive(analysis) else math.inf
    inherited = {name for name, own in values.items() if ordinary[name] > max(clear, 3 * own)}
    return {
        name: Contribution(
            name=name,
            value=float(value),
            causal=bool(model.causal_[name]),
            measured=wording.number(measured[name]),
            imputed=bool(imputed.get(name, False)),
            out_of_range=bool(outside.get(name, False)),
            linked_to=linked_to(model, name),
            explained_by=_sources(model, name, values) if name in inherited else (),
            amount=None if name in model.levels_ else float(measured[name]),
            low=None if rerun is None else float(rerun.low[name]),
            high=None if rerun is None else float(rerun.high[name]),
        )
        for name, value in values.items()
    }


def _sources(model: EEL, name: str, values: dict[str, float]) -> tuple[str, ...]:
    """The variables upstream of `name` that raise this patient's risk, the strongest first."""
    steps = nx.from_dict_of_lists(model.partialled_, create_using=nx.DiGraph)
    raising = [other for other in nx.descendants(steps, name) if values[other] > clear_size(model)]
    return tuple(sorted(raising, key=values.__getitem__, reverse=True))


def _diagnosis(analysis: Analysis, explanation: Explanation, patient_id: str) -> float | None:
    if analysis.cohort is None or explanation is not analysis.explanation:
        return None
    diagnosis = float(analysis.cohort.diagnosis.loc[patient_id])
    return None if math.isnan(diagnosis) else diagnosis
