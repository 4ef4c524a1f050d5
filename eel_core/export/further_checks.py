"""The check on another cohort, and the one without the order, for reports and summary.json."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from eel_core.analysis import Analysis
from eel_core.analysis.validation import declarations
from eel_core.answers import knowledge
from eel_core.answers.trust import reliance
from eel_core.answers.trust import validation_sentences as sentences
from eel_core.trust.validation import Agreement

_MOST_ROWS = 20


def for_report(analysis: Analysis) -> dict[str, Any]:
    """What the cohort report's two sections show."""
    other = None
    if found := analysis.validation:
        other = {
            "question": sentences.QUESTION,
            "headline": sentences.headline(analysis, found),
            "design": sentences.design_sentence(analysis, found),
            "paragraphs": sentences.paragraphs(analysis, found),
            "cautions": sentences.cautions(analysis, found),
            "shifts": sentences.shift_table(analysis, found.shifts),
            "fates": found.agreement and sentences.fate_table(found.agreement),
            "about": sentences.ABOUT_AGREEMENT,
        }
    order = {
        "question": reliance.QUESTION,
        "declared": " and ".join(declarations(analysis)),
        "findings": [
            (said, sentences.fate_table(each) if each.changed > each.gained else None)
            for said, each in reliance.findings(analysis)
        ],
        "about": reliance.ABOUT,
    }
    return {"other": other, "order": order, "most_rows": _MOST_ROWS}


def for_methods(analysis: Analysis) -> Iterator[str]:
    if found := analysis.validation:
        yield sentences.design_sentence(analysis, found)
        if found.design != "table":
            yield "No patient was in both parts, and any imputation was learnt from the first."
        yield (
            f"There we measured the {sentences.MEASURES[analysis.scale.outcome]}, mean calibration "
            "and the calibration slope, with 95% intervals from a grouped jackknife, and each "
            "variable's standardised mean difference."
        )
        if found.agreement:
            yield "We also refitted there, and compared the causes given to the same patients."
    if analysis.reliance and (declared := declarations(analysis)):
        dropped = ", and without the ".join(declared)
        yield f"The analysis was repeated without the declared {dropped}."


def for_summary(analysis: Analysis) -> dict[str, Any]:
    """The keys `validation`, `order_check` and `timing`."""
    roles, found = analysis.settings.cohort, analysis.reliance
    return {
        "validation": _validation(analysis),
        "order_check": found and {name: _agreement(each) for name, each in vars(found).items()},
        "timing": {
            "strongest_predictors": analysis.predictors,
            "before": roles.before_outcome,
            "after": roles.after_outcome,
            "unknown": roles.timing_unknown,
            "unanswered": knowledge.unanswered(analysis),
        },
    }


def _validation(analysis: Analysis) -> dict[str, Any] | None:
    if (found := analysis.validation) is None:
        return None
    each = found.performance
    return {
        "summary": sentences.headline(analysis, found),
        "design": found.design,
        "fitted": asdict(found.fitted),
        "other": asdict(found.other),
        "discrimination": {
            "measure": sentences.MEASURES[analysis.scale.outcome],
            **asdict(each.discrimination),
            "cross_validated": found.at_home,
        },
        "calibration": {
            "predicted": each.predicted,
            "observed": asdict(each.observed),
            "slope": each.slope and asdict(each.slope),
            "horizon": each.horizon,
        },
        "shifts": [asdict(shift) for shift in found.shifts],
        "agreement": _agreement(found.agreement),
        "notes": sentences.cautions(analysis, found),
    }


def _agreement(found: Agreement | None) -> dict[str, Any] | None:
    if found is None:
        return None
    counts = asdict(found)
    counts["causes"] = counts.pop("fates")
    return {
        name: getattr(found, name) for name in ("both_named", "same", "lost", "changed")
    } | counts
