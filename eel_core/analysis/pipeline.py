"""One whole analysis, as the dashboard and the command line both run it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from eel_core.analysis.settings import Settings
from eel_core.basics.arrays import Flags, Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, named, quoted
from eel_core.basics.progress import Progress, silent, within
from eel_core.cohort import Cohort, Finding, IntakeReport, Patients, Recipe, Table, prepare_patients
from eel_core.cohort.group_names import usual_names
from eel_core.cohort.predictors import strongest_predictors
from eel_core.cohort.roles import categories_set_aside
from eel_core.epidemiology.tables import PaperTables, make_tables
from eel_core.estimator import EEL
from eel_core.estimator.explanation import (
    Explanation,
    at_horizon,
    beside_the_fit,
    explain,
    needed_columns,
)
from eel_core.knowledge.declarations import Context
from eel_core.knowledge.placing import map_table
from eel_core.knowledge.table_map import TableMap
from eel_core.model.answer import Reruns, patient_answers
from eel_core.model.plausibility import impossible
from eel_core.outcome import Scale
from eel_core.trust import Diagnostics, Stability
from eel_core.trust.stability import upheld_answers
from eel_core.trust.validation import Reliance, Validation

_CORRECT = "Check the value and its unit, or leave it empty."


@dataclass(frozen=True)
class Analysis:
    """A fitted model, with what made it and what was found.

    Attributes
    ----------
    model, settings, report, recipe
        The `EEL`, the choices, the account of the input, and how new patients are prepared.
    cohort, explanation
        The patients and their values. None in a file that was saved without its rows. The cohort
        of a wide table keeps every column, for reruns to screen; `recipe` has only those kept.
    stability, validation, reliance
        The checks by reruns, on another cohort, and without the order or groups, once made.
    upheld : Series or None
        Whose firm answers the reruns bear out.
    predictors : tuple of str
        The few measurements on which the predictions rest most, largest first.
    saved_tables : PaperTables or None
        `tables`, in a file that was saved without its rows.
    """

    model: EEL
    settings: Settings
    report: IntakeReport
    recipe: Recipe
    cohort: Cohort | None
    explanation: Explanation | None
    stability: Stability | None = None
    upheld: pd.Series | None = None
    predictors: tuple[str, ...] = ()
    validation: Validation | None = None
    reliance: Reliance | None = None
    saved_tables: PaperTables | None = None

    @cached_property
    def tables(self) -> PaperTables | None:
        """A paper's tables, made when first asked for. An older file without rows has none."""
        if self.cohort is None or (explanation := self.explanation) is None:
            return self.saved_tables
        cohort = replace(self.cohort, recipe=self.recipe)  # of a wide table, the kept columns
        return make_tables(self.model, cohort, lambda: self.answers(explanation))

    @property
    def diagnostics(self) -> Diagnostics | None:
        """The assumption checks, which the model holds because its verdicts heed them."""
        return self.model.diagnostics_

    @property
    def warnings(self) -> tuple[str, ...]:
        """What reading the table and fitting the model gave cause to say."""
        return (*self.report.warnings, *self.model.warnings_)

    @property
    def scale(self) -> Scale:
        """What the values add up to, how that becomes a risk, and the words for both."""
        return replace(self.model.outcome_scale_, time_name=self.report.time_words)

    def answers(self, explanation: Explanation, rows: Sequence[int] | None = None) -> pd.DataFrame:
        """`patient_answers` after any reruns, for everyone or for those at the positions `rows`."""
        fit, stability = self.model.fit_, self.stability
        if stability is None:
            return patient_answers(fit, explanation.attribution, None, rows)

        def uphold(asked: Integers) -> Flags:
            if explanation is self.explanation and self.upheld is not None:
                return self.upheld.to_numpy()[asked]
            return stability.upholds(explanation.measurements.iloc[asked])

        reruns = Reruns(stability.hidden_signs.to_dict(), uphold)
        return patient_answers(fit, explanation.attribution, reruns, rows)

    def with_horizon(self, horizon: float | None) -> Self:
        """Risks by another time, without a refit. The checks keep the horizon that they name."""
        usual = self.cohort.round_years if self.cohort else None
        model = self.model.with_horizon(usual if horizon is None else horizon)
        method = replace(self.settings.method, horizon=horizon and model.horizon_)
        return replace(
            self,
            model=model,
            settings=replace(self.settings, method=method),
            explanation=self.explanation and at_horizon(model, self.explanation),
        )

    def with_stability(self, stability: Stability, progress: Progress = silent) -> Self:
        """With these reruns, and what they make of each patient's answer."""
        upheld = self.explanation and upheld_answers(stability, self.explanation, progress)
        return replace(self, stability=stability, upheld=upheld)


@dataclass(frozen=True)
class Scored:
    """New patients, explained without a refit.

    Attributes
    ----------
    explanation, are_visits
        Their values, and whether a patient may have several rows.
    notes, findings : tuple
        What was imputed or left out, as sentences and as `Finding`s.
    """

    explanation: Explanation
    notes: tuple[str, ...]
    findings: tuple[Finding, ...] = ()
    are_visits: bool = False


def analyse(cohort: Cohort, settings: Settings, progress: Progress = silent) -> Analysis:
    """Fit the patients who have a diagnosis, explain everyone, and check the assumptions.

    Parameters
    ----------
    cohort, settings
        A `Cohort`, and the `Settings` whose `cohort` built it.
    progress : callable, optional
        Called with the fraction done and the stage's name. It may raise `Cancelled`.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> from eel_core.cohort import CohortSettings, build_cohort, table_from_frame
    >>> frame = pd.DataFrame([(n * 35 % 97, n * n % 89) for n in range(90)], columns=["crp", "ldl"])
    >>> frame["ill"] = frame["crp"] + frame.index % 40 > 70
    >>> settings = Settings(cohort=CohortSettings("ill", measure=("crp", "ldl")))
    >>> analyse(build_cohort(table_from_frame(frame), settings.cohort), settings).predictors[0]
    'crp'
    """
    chosen = settings.method
    _require_declared_columns(cohort, settings)
    report = cohort.report.with_findings(*_idle_setting_findings(cohort, settings))
    if report != cohort.report:
        cohort = replace(cohort, report=report)
    measurements, target = cohort.measurements[cohort.fitted], cohort.target[cohort.fitted]
    if cohort.time is not None:
        target = target.set_axis([cohort.report.time_words, *target.columns[1:]], axis="columns")
    model = EEL(
        method=chosen.method,
        alpha=chosen.alpha,
        suspected=[list(group) for group in chosen.suspected],
        unmeasured=list(chosen.unmeasured),
        background=list(cohort.background),
        max_set_size=chosen.max_set_size,
        random_state=chosen.seed,
        outcome=cohort.outcome,
        horizon=None if cohort.time is None else chosen.horizon or cohort.round_years,
        order=[list(stage) for stage in _stages(cohort, settings)],
        groups={label: list(members) for label, members in chosen.groups},
        knowledge=map_cohort(cohort, settings),
    ).fit(measurements, target, within(progress, 0.0, 0.8))
    given = model.named_groups_
    found = {name: members for name, members in model.groups_.items() if name not in given}
    if names := {old: new for old, new in usual_names(found, cohort).items() if new not in given}:
        model = model.with_group_names(names)
    explanation = explain(
        model, cohort.measurements, cohort.imputed, within(progress, 0.8, 1.0), cohort.entry
    )
    progress(1.0, "Done")
    recipe = cohort.recipe.among(set(needed_columns(model))) if model.screening_ else cohort.recipe
    report = report.without_columns(frozenset(cohort.recipe.columns).difference(recipe.columns))
    strong = strongest_predictors(cohort, cohort.measurements.columns.difference(model.variables_))
    return Analysis(model, settings, report, recipe, cohort, explanation, predictors=strong)


def map_cohort(cohort: Cohort, settings: Settings) -> TableMap:
    """Each column's role and the arrows, before any fit. `InputError` if declarations disagree.

    Parameters
    ----------
    cohort, settings
        As for `analyse`.

    Returns
    -------
    TableMap
    """
    roles, method, report, recipe = settings.cohort, settings.method, cohort.report, cohort.recipe
    context = Context(
        outcome=report.diagnosis_name,
        kind=cohort.outcome,
        disease=roles.disease,
        labels=recipe.labels,
        units=recipe.units,
        log_shifts=recipe.log_shifts,
        background=cohort.background,
        stages=_stages(cohort, settings),
        suspected=method.suspected,
        groups=dict(method.groups),
        before_outcome=roles.before_outcome,
        analysed=roles.measure,
        unobserved=[*report.set_aside, *method.unmeasured, *filter(None, [report.time_name])],
        measures=recipe.study.reading.repeated() if recipe.study.reading else {},
        is_incident=_is_incident(cohort, settings),
    )
    measurements = cohort.measurements.drop(columns=list(method.unmeasured), errors="ignore")
    fitted = cohort.fitted.to_numpy()
    diagnosis = cohort.diagnosis.to_numpy()[fitted]
    return map_table(measurements[fitted], diagnosis, settings.knowledge, context)


def _stages(cohort: Cohort, settings: Settings) -> Sequence[Sequence[str]]:
    """The user's order. In a history it holds within each exam, and earlier exams come first."""
    order, reading = settings.method.order, cohort.recipe.study.reading
    if reading is None or not reading.columns:
        return order
    exams, given = reading.exams(), {name: at for at, each in enumerate(order) for name in each}
    names = [name for name in cohort.measurements if name not in cohort.background]
    places = {name: (exams.get(name, 1), given.get(name, len(order))) for name in names}
    return [[n for n in names if places[n] == each] for each in sorted(set(places.values()))]


def _is_incident(cohort: Cohort, settings: Settings) -> bool:
    """Whether the patients were still free of the outcome when they were measured."""
    doubts = [each for each in cohort.report.findings if each.warning]
    if any(each.kind == "onset" for each in doubts):
        return False
    if cohort.report.is_incident or settings.cohort.incident:
        return True
    if cohort.time is None or any(each.kind == "prevalent" and each.columns for each in doubts):
        return False
    # A few events at time 0 are times rounded down. A heap of them is disease that was there.
    times, counts = np.unique(cohort.time[cohort.diagnosis == 1], return_counts=True)
    return bool(times[0] > 0 or counts[0] <= 2 * counts[1:2].sum())


def score(analysis: Analysis, table: Table | Sequence[Table]) -> Scored:
    """Explain the patients of another table, without a refit.

    One with an impossible value is left out, with a warning. `InputError` if nobody remains.

    Parameters
    ----------
    analysis : Analysis
        Fitted, or loaded from a file.
    table : Table, or several to be joined
        With the analysed columns, in any order.

    Returns
    -------
    Scored
    """
    patients = prepare_patients(table, analysis.recipe, optional=beside_the_fit(analysis.model))
    patients = _without_impossible(analysis, patients)
    explanation = explain(
        analysis.model, patients.measurements, patients.imputed, entry=patients.entry
    )
    findings = (*patients.findings, *_entry_findings(analysis, patients.entry))
    return Scored(explanation, tuple(map(str, findings)), findings, patients.are_visits)


def _without_impossible(analysis: Analysis, patients: Patients) -> Patients:
    """With a warning for each doubt, which quotes the first patient who has it."""
    if (grounds := analysis.model.grounds_) is None:
        return patients
    doubts, findings = grounds.doubts(patients.measurements, patients.imputed), []
    kept = ~impossible(doubts)
    for doubt, has in doubts.items():
        if (ids := has.index[has & (kept | doubt.is_impossible)]).empty:
            continue
        own = analysis.recipe.original_units(patients.measurements.loc[ids[:1]]).iloc[0]
        clause = doubt.clause({name: f"{name} {own[name]:g}" for name in doubt.names}.__getitem__)
        kind = "impossible" if doubt.is_impossible else "improbable"
        text = f"{'Left out for' if doubt.is_impossible else 'Explained despite'} an {kind}"
        text += f" value of {named(doubt.names)}: {counted(len(ids), 'patient')}"
        example = f"{named(ids)}; {'in the first, ' * (len(ids) > 1)}{clause}"
        if not kept.any():
            where = f" (patient {quoted(ids[0])})" * (len(kept) > 1)
            raise InputError(f"Nothing was explained, because {clause}{where}.", _CORRECT)
        findings.append(Finding(kind, text, _CORRECT, doubt.names, example, warning=True))
    return replace(
        patients,
        measurements=patients.measurements[kept],
        imputed=patients.imputed[kept],
        findings=(*patients.findings, *findings),
        rows=patients.rows[kept],
        entry=None if patients.entry is None else patients.entry[kept],
    )


def _entry_findings(analysis: Analysis, entry: pd.Series | None) -> Iterator[Finding]:
    if entry is None or (hazard := analysis.model.fit_.hazard) is None:
        return
    first, last = hazard.times[[0, -1]]
    if gaps := int(entry.isna().sum()):
        text = f"Risks count from the usual entry, {hazard.usual_entry:g}, for"
        yield Finding("entry", f"{text} {counted(gaps, 'patient')} with none", warning=True)
    if beyond := int(((entry < first) | (entry > last)).sum()):
        text = f"The entry of {counted(beyond, 'patient')} lies outside the fitted times"
        advice = "Check its unit: the risk is an extrapolation."
        yield Finding("entry", f"{text}, {first:g} to {last:g}", advice, warning=True)


def _require_declared_columns(cohort: Cohort, settings: Settings) -> None:
    """The estimator would only say that it has no such column, and not why."""
    report = cohort.report
    reasons = {report.id_name: "It is the id.", report.diagnosis_name: "It is the diagnosis."}
    reasons |= {report.time_name: "It is the time to the event."}
    reasons |= {name: f"It was set aside. {why}" for name, why in report.set_aside.items()}
    for name in categories_set_aside(report.set_aside):
        reasons[name] += " The auto and flexible methods analyse it."
    given = [(name, f"given the role {role}") for name, role in settings.knowledge.roles]
    for name, where in (*settings.method.declared(), *given):
        if name in reasons and name not in cohort.measurements:
            problem = f"Column {quoted(name)} is {where}, but is not analysed."
            raise InputError(f"{problem} {reasons[name]}")


def _idle_setting_findings(cohort: Cohort, settings: Settings) -> Iterator[Finding]:
    """Warnings where the settings ask for what this cohort lacks."""
    if settings.cohort.flexible and (lost := categories_set_aside(cohort.report.set_aside)):
        text = f"The cohort was built for a method without categories, so it lacks {named(lost)}"
        advice = "To analyse them, build it again from the table with these settings."
        yield Finding("other method", text, advice, lost, warning=True)
    if settings.method.horizon is not None and cohort.time is None:
        text = "The horizon was not used, because the outcome has no time"
        remedy = Remedy("Choose the column of follow-up times,", "time").then("or give no horizon.")
        yield Finding("horizon", text, remedy, warning=True)
