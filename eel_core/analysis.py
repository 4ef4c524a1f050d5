"""One whole analysis, as the dashboard and the command line both run it."""

from dataclasses import dataclass, replace
from typing import Self

from eel_core.cohort import Cohort, IntakeReport, Recipe, Table, prepare_patients
from eel_core.estimator import EEL
from eel_core.explanation import Explanation, explain
from eel_core.progress import Progress, silent, within
from eel_core.settings import Settings
from eel_core.trust import Diagnostics, Stability, diagnose


@dataclass(frozen=True)
class Analysis:
    """`cohort` and `explanation` are None when a file saved without patient rows is reopened."""

    model: EEL
    settings: Settings
    report: IntakeReport
    recipe: Recipe
    cohort: Cohort | None
    explanation: Explanation | None
    diagnostics: Diagnostics | None = None
    stability: Stability | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """What reading the table and fitting the model gave cause to say."""
        return (*self.report.warnings, *self.model.warnings_)

    def with_stability(self, stability: Stability) -> Self:
        return replace(self, stability=stability)


@dataclass(frozen=True)
class Scored:
    """New patients, explained without a refit."""

    explanation: Explanation
    notes: tuple[str, ...]


def analyse(cohort: Cohort, settings: Settings, progress: Progress = silent) -> Analysis:
    """Fit the patients who have a diagnosis, explain everyone, and check the assumptions."""
    chosen = settings.method
    measurements, diagnosis = cohort.measurements[cohort.fitted], cohort.diagnosis[cohort.fitted]
    model = EEL(
        method=chosen.method,
        alpha=chosen.alpha,
        suspected=[list(group) for group in chosen.suspected],
        unmeasured=list(chosen.unmeasured),
        background=list(cohort.background),
        max_set_size=chosen.max_set_size,
        random_state=chosen.seed,
        outcome=cohort.outcome,
    ).fit(measurements, diagnosis, within(progress, 0.0, 0.85))
    progress(0.85, "Explaining each patient")
    explanation = explain(model, cohort.measurements, cohort.imputed)
    progress(0.9, "Checking the assumptions")
    diagnostics = diagnose(model, measurements, diagnosis)
    progress(1.0, "Done")
    return Analysis(model, settings, cohort.report, cohort.recipe, cohort, explanation, diagnostics)


def score(analysis: Analysis, table: Table) -> Scored:
    """Explain the patients of another table with the fitted model."""
    patients = prepare_patients(table, analysis.recipe)
    explanation = explain(analysis.model, patients.measurements, patients.imputed)
    return Scored(explanation, tuple(patients.notes))
