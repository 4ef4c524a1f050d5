"""How an analysis was made, in plain text that quotes no patient: for reports and workbooks."""

from collections.abc import Iterable, Sequence

from eel_core.analysis import Analysis
from eel_core.answers.root_causes import is_continuous
from eel_core.answers.trust import stable_rule
from eel_core.answers.wording import listed
from eel_core.phrases import counted
from eel_core.text import isolate
from eel_core.version import VERSION

RESEARCH_ONLY = "Results rest on assumptions. They are for research, not diagnosis."

_MOST_NAMED = 12
_PAPER = "Strobl and Lasko, Sample-Specific Root Causal Inference with Latent Variables"
_SEARCHES = {
    "published": "Inducing terms were extracted by the published search, with Hoeffding's D as the "
    "test of independence",
    "refined": "Inducing terms were extracted by the software's refinement of the published "
    "search, which uses a moment test of independence, takes the best-supported step first, "
    "accepts a direction only where the reverse is rejected, and links a cause to its effect where "
    "a hidden common cause fits about as well",
}
_AVERAGED = ", averaged over subsets of the measurements under a spike-and-slab prior"
_OUTCOME_MODELS = {
    ("published", False): "The diagnosis was modelled by logistic regression",
    ("published", True): "The outcome was modelled by least squares",
    ("refined", False): "The diagnosis was modelled by logistic regression" + _AVERAGED,
    ("refined", True): "The outcome was modelled by linear regression" + _AVERAGED,
}
_LIMITS = {"limit": "the limit", "half": "half the limit", "missing": "missing"}


def shareable_warnings(analysis: Analysis) -> list[str]:
    """The analysis's warnings without the cells and ids that they quote."""
    return [*analysis.report.without_patient_values().warnings, *analysis.model.warnings_]


def settings(analysis: Analysis) -> list[tuple[str, str]]:
    """What was analysed and every choice that was made, as headings and values."""
    model, report, roles = analysis.model, analysis.report, analysis.settings.cohort
    disease = f" (disease: {_names(roles.disease)})" if roles.disease else ""
    outcome = isolate(report.diagnosis_name) + (
        " (continuous)" if is_continuous(analysis) else disease
    )
    reading = analysis.settings.to_dict()["reading"]
    rows = [
        ("Table", report.source_name),
        ("Outcome" if is_continuous(analysis) else "Diagnosis", outcome),
        ("Method", f"{model.method}, alpha {model.alpha_:g}, seed {model.random_state}"),
        ("Largest set partialled out", str(model.max_set_size or "")),
        ("Background", _names(model.background or ())),
        ("Suspected hidden causes", "; ".join(map(_names, model.suspected or ()))),
        ("Treated as latent", _names(model.unmeasured or ())),
        ("Missing values", "imputed" if roles.missing == "impute" else "complete rows only"),
        ("Missing codes", "; ".join(f"{isolate(c)}: {_names(v)}" for c, v in roles.missing_codes)),
        ("Laboratory limits read as", _LIMITS[roles.limits] if roles.limits != "limit" else ""),
        ("Log-transformed", _names(analysis.recipe.log_shifts)),
        ("Repeated rows", "dropped" if roles.duplicates == "drop" else ""),
        ("Read with", ", ".join(f"{k} {v!r}" for k, v in reading.items() if v is not None)),
        ("Checksum", report.checksum),
    ]
    return [(heading, value) for heading, value in rows if value]


def methods_paragraph(analysis: Analysis) -> str:
    """What a paper's methods section needs to say about this analysis."""
    return " ".join(
        [
            *_data(analysis),
            "Patient-specific root causes were estimated by Extract Errors with Latents "
            f"({_PAPER}), as independently implemented in EEL dashboard {VERSION}. The method "
            "assumes linear, acyclic relations with non-Gaussian errors, and allows unmeasured "
            "confounders.",
            *_search(analysis),
            *_attribution(analysis),
            *_checks(analysis),
        ]
    )


def fitted(analysis: Analysis) -> str:
    """Whom the model was fitted to: '569 patients (212 cases, 357 controls)'."""
    report = analysis.report
    patients = counted(report.rows_used, "patient")
    if report.cases_used is None or report.controls_used is None:
        return patients
    cases, controls = counted(report.cases_used, "case"), counted(report.controls_used, "control")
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
    yield f"{_SEARCHES[model.method]} (alpha = {model.alpha_:g}{limit}; seed {model.random_state})."
    if model.background:
        yield f"No measurement was allowed to cause {_some(model.background)}."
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
    penalty = ", penalised because the classes were separable" if model.fitted_.penalised else ""
    yield (
        f"{_OUTCOME_MODELS[model.method, continuous]}{penalty}, and each patient's "
        f"{'predicted outcome was' if continuous else 'log-odds were'} divided into Shapley values "
        "of the inducing terms and a remainder shared by linked terms."
    )
    yield (
        f"Values were read as causal for variables linked to no other ({int(model.causal_.sum())} "
        f"of {len(model.variables_)}) and as predictive only for any others."
    )


def _checks(analysis: Analysis) -> Iterable[str]:
    if analysis.diagnostics is not None:
        checks = analysis.diagnostics.checks
        concerns = [check.concern for check in checks if check.verdict != "pass"]
        passed = f"{len(checks) - len(concerns)} of {len(checks)} assumption checks passed"
        yield f"{passed}; the concerns were: {'; '.join(concerns)}." if concerns else f"{passed}."
    if (stability := analysis.stability) is not None:
        yield (
            f"Stability and 90% intervals came from {stability.reruns} reruns of the whole "
            f"analysis on subsamples of {stability.subsample_size:,} patients, drawn without "
            f"replacement. {stable_rule(stability)}"
        )


def _names(names: Iterable[str]) -> str:
    return ", ".join(map(isolate, names))


def _some(names: Sequence[str]) -> str:
    return listed([isolate(name) for name in names], _MOST_NAMED)
