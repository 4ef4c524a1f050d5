"""summary.json: an analysis's counts, settings and verdicts, for other programs to read."""

import json
from dataclasses import asdict
from typing import Any

from eel_core import __version__
from eel_core.analysis import Analysis
from eel_core.analysis.validation import checks_summary
from eel_core.answers import summarise_cohort
from eel_core.answers.knowledge import no_candidate_sentence, unanswered
from eel_core.answers.trust import validation_sentences as sentences
from eel_core.export.tables import direction_table
from eel_core.knowledge.clinical import CREDIT
from eel_core.model.grounds import Grounds
from eel_core.trust import AlphaSweep, Diagnostics, Stability
from eel_core.trust.validation import Agreement


def summary_json(analysis: Analysis, sweep: AlphaSweep | None = None) -> bytes:
    """summary.json: an analysis's counts, settings and verdicts.

    Parameters
    ----------
    analysis : Analysis
    sweep : AlphaSweep, optional
        From `sweep_alpha`, to show how the answers depend on alpha.

    Returns
    -------
    bytes
        UTF-8. Its warnings and notes may quote a cell or an id, to help find a fault.
    """
    model, report = analysis.model, analysis.report
    roles, dropped, stability = analysis.settings.cohort, analysis.reliance, analysis.stability
    cohort = None if analysis.explanation is None else summarise_cohort(analysis)
    kinds = [kind for kind in cohort.kinds if kind.name] if cohort else []
    shares = {kind.name: {"firm": kind.firm_share, "all": kind.share} for kind in kinds}
    counts = "rows_read", "rows_used", "cases_read", "controls_read", "cases_used", "controls_used"
    summary = {
        "product_version": __version__,
        "source": report.source_name,
        "checksum": report.checksum,
        "id": report.id_name,
        "diagnosis": report.diagnosis_name,
        "outcome": model.outcome,
        **{name: getattr(report, name) for name in counts},
        "population": report.population and asdict(report.population),
        "variables": model.variables_,
        "causal": [name for name in model.variables_ if model.causal_[name]],
        "predictive_only": [name for name in model.variables_ if not model.causal_[name]],
        "kinds": model.kinds_.to_dict(),
        "background": model.background_,
        "order": [list(stage) for stage in model.order or ()],
        "groups": model.groups_,
        "directions": direction_table(analysis).to_dict("records"),
        "logarithmic": model.logarithmic_,
        "computed": model.computed_,
        "set_aside": report.set_aside,
        "screening": model.screening_ and asdict(model.screening_),
        "warnings": analysis.warnings,
        "notes": [*report.notes, *filter(None, [no_candidate_sentence(analysis)])],
        "method": model.method_,
        "method_asked": model.method,
        "method_reason": model.method_reason_,
        "alpha": model.alpha_,
        "tests_run": model.n_tests_,
        "budget_reached": model.budget_reached_,
        "baseline": float(model.baseline_),
        "importance": model.importance_.to_dict(),
        "top_root_causes": cohort and {g.name: g.size for g in cohort.subgroups if g.causal},
        "causes": cohort and {k.name: {"firm": k.firm, "possible": k.possible} for k in kinds},
        "cause_shares": shares if roles.weights and cohort else None,
        "trust": analysis.diagnostics and _trust(analysis, analysis.diagnostics),
        "stability": stability and _stability(stability),
        "sensitivity": sweep and sweep.table.reset_index().to_dict("records"),
        "settings": analysis.settings.to_dict(),
        "time": report.time_name or None,
        "horizon": model.horizon_,
        "validation": _validation(analysis),
        "order_check": dropped and {name: _agreement(each) for name, each in vars(dropped).items()},
        "timing": {
            "strongest_predictors": analysis.predictors,
            "before": roles.before_outcome,
            "after": roles.after_outcome,
            "unknown": roles.timing_unknown,
            "unanswered": unanswered(analysis),
        },
        "roles": model.roles_.to_dict(),
        "basis": dict.fromkeys(model.variables_) | model.basis_.dropna().to_dict(),
        "not_in_table": cohort and cohort.not_in_table,
        "map": model.grounds_ and _map(model.grounds_),
        "flow": [step._asdict() for step in report.flow],
        "subgroups": _subgroups(analysis) if roles.by else None,
    }
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    return text.encode(errors="backslashreplace")  # a file's name need not be valid Unicode


def _subgroups(analysis: Analysis) -> list[dict[str, Any]]:
    return [
        vars(each) | {"causes": {n: {"firm": a, "possible": b} for n, a, b in each.causes}}
        for each in (analysis.tables.subgroups if analysis.tables else ())
    ]


def _stability(stability: Stability) -> dict[str, Any]:
    return {
        "reruns": stability.reruns,
        "subsample_size": stability.subsample_size,
        "causal_frequency": stability.causal_frequency.to_dict(),
        "doubt": stability.doubt.to_dict(),
        "kept_frequency": stability.kept_frequency.to_dict(),
    }


def _map(grounds: Grounds) -> dict[str, Any]:
    found = grounds.table_map
    return {
        "note": CREDIT if found.edition else None,
        "edition": found.edition or None,
        "finding": found.finding or None,
        "columns": {
            each.name: {
                "recognised_as": each.match and each.match.name,
                "role": each.role,
                "source": each.source or None,
                "reason": each.reason,
            }
            for each in found.placements
        },
        "arrows": [asdict(each) for each in found.connections],
        "suspected": found.suspected,
        "against_map": grounds.against,
        "graph_test": found.graph_test and asdict(found.graph_test),
    }


def _trust(analysis: Analysis, diagnostics: Diagnostics) -> dict[str, Any]:
    checks: dict[str, Any] = {
        check.name: {
            "verdict": check.verdict,
            "finding": check.finding,
            "remedy": None if check.verdict == "pass" else check.remedy,
            "variables": check.variables,
        }
        for check in diagnostics.checks
    }
    # Programs read these three, whichever method auto takes.
    finding = "Not checked: the flexible method does not assume this. See relations."
    unchecked = {"verdict": "skipped", "finding": finding, "remedy": None, "variables": ()}
    checks |= {n: unchecked for n in ("non_gaussian", "linearity", "ties") if n not in checks}
    return {
        "verdict": diagnostics.verdict,
        "summary": checks_summary(analysis),
        "predictive": diagnostics.predictive,
        "checks": checks,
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
            "measure": analysis.scale.words.measure,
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
    return {n: getattr(found, n) for n in ("both_named", "same", "lost", "changed")} | counts
