"""How an analysis was made, in plain text that quotes no patient: for reports and workbooks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from eel_core import __version__
from eel_core.analysis import Analysis
from eel_core.answers import knowledge
from eel_core.answers.graph import group_list
from eel_core.answers.knowledge import timing_sentences
from eel_core.answers.root_causes import is_continuous
from eel_core.answers.wording import listed
from eel_core.basics.phrases import counted
from eel_core.basics.text import isolate
from eel_core.export.further_checks import for_methods

RESEARCH_ONLY = "Results rest on assumptions. They are for research, not diagnosis."

_MOST_NAMED = 12
_PAPER = "Strobl and Lasko, Sample-Specific Root Causal Inference with Latent Variables"
_AVERAGED = ", averaged over subsets of the measurements under a spike-and-slab prior"
_COX = "Cox's proportional hazards regression with Efron's handling of ties"
_STRAIGHT = "linear, acyclic relations with non-Gaussian errors"
_WITH_REMAINDER = "Shapley values of the inducing terms and a remainder shared by linked terms"


@dataclass(frozen=True)
class _Method:
    """A method in a paper's words."""

    assumes: str
    search: str
    logistic: str
    continuous: str
    division: str
    cox: str = ""


_METHODS = {
    "published": _Method(
        assumes=_STRAIGHT,
        search="Inducing terms were extracted by the published search, with Hoeffding's D as the "
        "test of independence",
        logistic="logistic regression",
        continuous="least squares",
        division=_WITH_REMAINDER,
    ),
    "refined": _Method(
        assumes=_STRAIGHT,
        search="Inducing terms were extracted by the software's refinement of the published "
        "search, which uses a moment test of independence, takes the best-supported step first, "
        "accepts a direction only where the reverse is rejected, and links a cause to its effect "
        "where a hidden common cause fits about as well",
        logistic="logistic regression" + _AVERAGED,
        continuous="linear regression" + _AVERAGED,
        cox=_COX + _AVERAGED,
        division=_WITH_REMAINDER,
    ),
    "flexible": _Method(
        assumes="acyclic relations in which the effects of causes, which may be curved, add up",
        search="The software's flexible extension modelled each measurement or category as a "
        "function of its causes and a disturbance. It asserted a direction only where the known "
        "order or tests of independence supported it, and left other relations as open links",
        logistic="additive logistic regression, with curves where the data supported them",
        continuous="additive regression, with curves where the data supported them",
        cox=_COX + ", additive, with curves where the data supported them",
        division="Shapley values of the disturbances, averaged over sampled explanations of the "
        "open links (either direction, or a hidden common cause)",
    ),
}
_LIMITS = {"limit": "the limit", "half": "half the limit", "missing": "missing"}


def shareable_warnings(analysis: Analysis) -> list[str]:
    """The analysis's warnings without the cells and ids that they quote."""
    return [*analysis.report.without_patient_values().warnings, *analysis.model.warnings_]


def sources(analysis: Analysis) -> list[str]:
    """What the table says of where its data came from."""
    findings = analysis.report.without_patient_values().findings
    return [finding.statement for finding in findings if finding.kind == "source"]


def settings(analysis: Analysis) -> list[tuple[str, str]]:
    """What was analysed and every choice that was made, as headings and values."""
    model, report, roles = analysis.model, analysis.report, analysis.settings.cohort
    scale, timed = analysis.scale, analysis.scale.horizon is not None
    disease = (
        f" ({'event' if timed else 'disease'}: {_names(roles.disease)})" if roles.disease else ""
    )
    outcome = isolate(report.diagnosis_name) + (
        " (continuous)" if is_continuous(analysis) else disease
    )
    reading = analysis.settings.to_dict()["reading"]
    method = model.method_ + " (chosen automatically)" * (model.method != model.method_)
    named = dict(model.map_.groups if model.map_ else ()) | dict(model.groups or {})
    rows = [
        ("Table", report.source_name),
        (scale.words.target.capitalize(), outcome),
        ("Time", isolate(report.time_name)),
        ("Risks", scale.by.strip()),
        ("Method", f"{method}, alpha {model.alpha_:g}, seed {model.random_state}"),
        ("Largest set partialled out", str(model.max_set_size or "")),
        *knowledge.settings_rows(analysis),
        ("Background", _names(model.background_)),
        ("Order", ", then ".join(f"({_names(stage)})" for stage in model.order or ())),
        ("Named groups", "; ".join(f"{isolate(n)}: {_names(v)}" for n, v in named.items())),
        ("Suspected hidden causes", "; ".join(map(_names, model.suspected or ()))),
        ("Treated as latent", _names(model.unmeasured or ())),
        ("Missing values", "imputed" if roles.missing == "impute" else "complete rows only"),
        ("Missing codes", "; ".join(f"{isolate(c)}: {_names(v)}" for c, v in roles.missing_codes)),
        ("Laboratory limits read as", _LIMITS[roles.limits] if roles.limits != "limit" else ""),
        ("Log-transformed", _names(analysis.recipe.log_shifts)),
        ("Repeated rows", "dropped" if roles.duplicates == "drop" else ""),
        ("Read with", ", ".join(f"{k} {v!r}" for k, v in reading.items() if v not in (None, []))),
        ("Checksum", report.checksum),
    ]
    return [(heading, value) for heading, value in rows if value]


def methods_paragraph(analysis: Analysis) -> str:
    """What a paper's methods section needs to say about this analysis."""
    return " ".join(
        [
            *_data(analysis),
            *knowledge.methods_sentences(analysis),
            *timing_sentences(analysis),
            "Patient-specific root causes were estimated by Extract Errors with Latents "
            f"({_PAPER}), as independently implemented in EEL dashboard {__version__}. The method "
            f"assumes {_METHODS[analysis.model.method_].assumes}, and allows unmeasured "
            "confounders.",
            *_search(analysis),
            *_attribution(analysis),
            *_checks(analysis),
            *for_methods(analysis),
        ]
    )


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


def _data(analysis: Analysis) -> Iterable[str]:
    report, variables = analysis.report, counted(len(analysis.model.variables_), "variable")
    among = f", out of {report.rows_read:,} records" if report.rows_read > report.rows_used else ""
    yield f"We analysed {variables} in {fitted(analysis)}{among}."
    if analysis.settings.cohort.missing == "impute":
        yield "Any missing values were imputed once, from the patient's other measurements."
    elif any(finding.kind == "incomplete" for finding in report.findings):
        yield "Records with a missing value were excluded."
    if analysis.recipe.log_shifts:
        yield f"We took the logarithm of {_some(list(analysis.recipe.log_shifts))}."


def _search(analysis: Analysis) -> Iterable[str]:
    model = analysis.model
    limit = f"; sets of at most {model.max_set_size}" if model.max_set_size else ""
    if model.method != model.method_:
        yield model.method_reason_
    search = _METHODS[model.method_].search
    yield f"{search} (alpha = {model.alpha_:g}{limit}; seed {model.random_state})."
    if model.background_:
        yield f"No measurement was allowed to cause {_some(model.background_)}."
    if model.order:
        stages = "; then ".join(map(_some, model.order))
        yield f"No variable could cause one of an earlier stage ({stages}; then any others)."
    if model.logarithmic_:
        yield f"The model chose a shifted log scale for {_some(model.logarithmic_)}."
    if model.computed_:
        formulas = (f"{isolate(name)}, from {_some(of)}" for name, of in model.computed_.items())
        yield f"Columns computed from others were given no value ({'; '.join(formulas)})."
    if model.suspected:
        groups = "; ".join(map(_some, model.suspected))
        yield f"Variables suspected of sharing a hidden cause were kept linked ({groups})."
    if model.unmeasured:
        yield f"We withheld {_some(model.unmeasured)}, as if unmeasured."
    if model.budget_reached_:
        yield (
            f"The search stopped at its work budget, after {model.n_tests_:,} tests, and links "
            "that it had not fully examined were kept."
        )


def _attribution(analysis: Analysis) -> Iterable[str]:
    model, continuous = analysis.model, is_continuous(analysis)
    method = _METHODS[model.method_]
    fit = f"The diagnosis was modelled by {method.logistic}"
    if continuous:
        fit = f"The outcome was modelled by {method.continuous}"
    penalty = ", penalised because the classes were separable" if model.penalised_ else ""
    total = "predicted outcome was" if continuous else "log-odds were"
    if by := analysis.scale.by:
        fit, total = f"Time to the event was modelled by {method.cox}", "log hazard ratio was"
    yield f"{fit}{penalty}, and each patient's {total} divided into {method.division}."
    if by:
        yield f"Risks{by} came from the baseline cumulative hazard, with no competing risks."
    if not knowledge.has_candidates(analysis):
        return
    if model.groups_:
        groups = group_list(model)
        more = f"; and {len(groups) - _MOST_NAMED} more" * (len(groups) > _MOST_NAMED)
        yield f"Values were summed within groups ({'; '.join(groups[:_MOST_NAMED])}{more})."
    yield (
        f"A patient's answer was the group or variable, background aside, with the largest value "
        f"above {model.clear_size_:.3g}. It was called firm if it was large for the cohort's size "
        "and still led across most explanations of the open links and the sampling error of "
        "the effects, and otherwise possible."
    )
    yield from knowledge.basis_sentences(analysis)
    founded = "they had a basis and " * (model.map_ is not None)
    yield (
        f"Other values were read as causal only where {founded}no open link bore on them "
        f"({int(model.causal_.sum())} of {len(model.variables_)} variables had no open link)."
    )
    known = model.map_ is not None and bool(model.map_.finding)
    unless = ", or a possible one if a known cause was abnormal" * known
    yield f"Patients at low risk were given no cause{unless}."
    yield (
        "No answer was firm if an assumption check "
        "failed, or where reruns did not bear it out or showed signs of a hidden cause."
    )


def _checks(analysis: Analysis) -> Iterable[str]:
    if analysis.diagnostics is not None:
        checks = analysis.diagnostics.checks
        concerns = [check.concern for check in checks if check.verdict != "pass"]
        passed = f"{len(checks) - len(concerns)} of {len(checks)} assumption checks passed"
        yield f"{passed}; the concerns were: {'; '.join(concerns)}." if concerns else f"{passed}."
    if (stability := analysis.stability) is not None:
        yield (
            f"Verdicts and 90% intervals drew on {stability.reruns} reruns of the whole "
            f"analysis on subsamples of {stability.subsample_size:,} patients, drawn without "
            "replacement."
        )


def _names(names: Iterable[str]) -> str:
    return ", ".join(map(isolate, names))


def _some(names: Sequence[str]) -> str:
    return listed([isolate(name) for name in names], _MOST_NAMED)
