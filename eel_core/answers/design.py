"""A study's design in a paper's words: who, from when, until what."""

import re
from collections.abc import Iterator

from eel_core.analysis import Analysis
from eel_core.answers.outcome import outcome_name
from eel_core.answers.paper import label_of
from eel_core.answers.wording import in_sentence, listed, number
from eel_core.basics.phrases import counted
from eel_core.basics.text import isolate
from eel_core.cohort.design import AGE_SCALE

_MOST_NAMED, _MOST_DIFFERENCES, _NOTABLE = 12, 3, 0.1
_VISITS = {
    "first": "Each measurement was the first that was recorded{}.",
    "last": "Each measurement was the last that was recorded{}.",
    "mean": "Each measurement was the mean of those recorded{}.",
    "history": "In this landmark design, each measurement entered once for each exam{}. An earlier "
    "exam came before a later one, and a cause's values were totalled over the exams.",
}


def fitted(analysis: Analysis) -> str:
    """Whom the model was fitted to: '569 patients (212 cases, 357 controls)'."""
    report = analysis.report
    patients = counted(report.rows_used, "patient")
    if report.cases_used is None or report.controls_used is None:
        return patients
    words = analysis.scale.words
    cases = counted(report.cases_used, words.case)
    controls = counted(report.controls_used, words.control)
    return f"{patients} ({cases}, {controls})"


def eligibility(analysis: Analysis) -> Iterator[str]:
    """Who was left out and why, and who was analysed."""
    report, variables = analysis.report, counted(len(analysis.model.variables_), "variable")
    reasons = [re.sub("^No ", "no ", in_sentence(each.reason)) for each in report.flow]
    steps = zip(report.flow, reasons, strict=True)
    if losses := [f"{each.lost:,} ({reason})" for each, reason in steps if each.lost]:
        read = counted(report.flow[0].left, "patient")
        yield f"Of {read}, we excluded {listed(losses, len(losses))}."
    is_short = not report.flow and report.rows_read > report.rows_used  # an older analysis
    among = f", out of {report.rows_read:,} records" * is_short
    yield f"We analysed {variables} in {fitted(analysis)}{among}."
    if analysis.settings.cohort.missing == "impute":
        how = "from the patient's other measurements"
        how = "with the column's mean or commonest value" if analysis.recipe.is_wide else how
        yield f"Any missing values were imputed once, {how}."
    elif any(finding.kind == "incomplete" for finding in report.findings):
        yield "Only complete records were used."


def time_zero(analysis: Analysis) -> Iterator[str]:
    """When the measurements were taken, and who was not seen again."""
    report, roles, zero = analysis.report, analysis.settings.cohort, analysis.report.time_zero
    if zero:
        yield f"Time zero was {isolate(zero)}, and no later value was analysed or filled a gap."
    if chosen := _VISITS.get(analysis.recipe.study.visits or ""):
        span = f" in the {number(roles.lookback)} days" if roles.lookback else ""
        yield chosen.format(f"{span} up to time zero" if zero else "")
    if report.is_incident or roles.incident:
        yield "As far as the records show, every patient was free of the outcome at the start."
    elif analysis.scale.kind.has_classes:
        yield "Cases were not limited to new ones, so a measurement may have followed the outcome."
    if found := report.dropouts:
        apart = [
            f"{_at_any_exam(label_of(analysis, each.name))} ({each.standardised:+.2f})"
            for each in found.differences[:_MOST_DIFFERENCES]
            if abs(each.standardised) >= _NOTABLE
        ]
        how = f"; by standardised difference at the first visit, they differed in {listed(apart)}"
        yield f"{counted(found.left, 'patient')} dropped out{how * bool(apart)}."


def _at_any_exam(label: str) -> str:
    return in_sentence(label.partition(" (exam ")[0])


def follow_up(analysis: Analysis) -> Iterator[str]:
    """The outcome, its time scale, and what else ended follow-up."""
    scale, roles, noun = analysis.scale, analysis.settings.cohort, outcome_name(analysis).noun
    if (found := analysis.model.map_) and found.finding and scale.has_risk:
        noun = in_sentence(found.finding)
    if not scale.kind.is_timed:
        yield f"The outcome was {noun}."
        return
    yield f"The outcome was the time to {noun}, censored at the end of each patient's follow-up."
    if scale.is_late:
        is_age = analysis.report.time_name == AGE_SCALE
        entry = "Age was the time scale, and patients" if is_age else "Patients"
        yield f"{entry} were at risk only from their entry (left truncation)."
    if not scale.has_competing:
        yield f"Risks{scale.by} came from the baseline cumulative hazard, with no competing risks."
        yield "Observed risks were Kaplan-Meier estimates."
        return
    others = listed([f"'{each}'" for each in roles.competing], _MOST_NAMED)
    yield (
        f"Follow-up also ended at a competing event ({others}), so hazards were cause-specific. "
        f"Risks{scale.by} were cumulative incidences, from a Cox model for each kind of event. "
        "Observed risks were Aalen-Johansen estimates."
    )
