"""How an analysis was made, in plain text that quotes no patient: for reports and workbooks."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from zlib import crc32

from eel_core import __version__
from eel_core.analysis import Analysis
from eel_core.analysis.validation import declarations
from eel_core.answers import design, paper
from eel_core.answers.knowledge import (
    ROLE_WORDS,
    has_candidates,
    no_candidate,
    outcome_sentence,
    screening_sentences,
)
from eel_core.answers.population import survey_methods
from eel_core.answers.root_causes import is_continuous
from eel_core.answers.trust.sentences import checks_details, rerun_sentence
from eel_core.answers.trust.validation_sentences import design_sentence
from eel_core.answers.wording import in_sentence, listed
from eel_core.basics.phrases import counted
from eel_core.basics.text import isolate
from eel_core.extraction.flexible.relations import FEWEST_TO_ASSERT
from eel_core.knowledge.clinical import BESIDE_THE_FIT, CREDIT
from eel_core.knowledge.dagitty import read_dagitty
from eel_core.knowledge.declarations import NOTHING
from eel_core.knowledge.implications import SMALLEST_CORRELATION
from eel_core.knowledge.table_map import TableMap

RESEARCH_ONLY = "Results rest on assumptions. They are for research, not diagnosis."

_MOST_NAMED, _MOST_DECLARED = 12, 60
_PAPER = "Strobl and Lasko, Sample-Specific Root Causal Inference with Latent Variables"
_SEARCHES = {
    "published": "Inducing terms were extracted by the published search, with Hoeffding's D as the "
    "test of independence",
    "refined": "Inducing terms were extracted by the software's refinement of the published "
    "search, which uses a moment test of independence, takes the best-supported step first, "
    "accepts a direction only where the reverse is rejected, and links a cause to its effect "
    "where a hidden common cause fits about as well",
    "flexible": "The software's flexible extension modelled each measurement or category as a "
    "function of its causes and a disturbance. It asserted a direction only where the known "
    "order or tests of independence supported it, and left other relations as open links",
}
_LIMITS = {"half": "half the limit", "missing": "missing"}
_REGRESSIONS = {
    "refined": ", averaged over subsets of the measurements under a spike-and-slab prior",
    "flexible": ", with additive effects that were curved where the data supported it",
}


def shareable_warnings(analysis: Analysis) -> list[str]:
    """The analysis's warnings without the cells and ids that they quote."""
    return [*analysis.report.without_patient_values().warnings, *analysis.model.warnings_]


def sources(analysis: Analysis) -> list[str]:
    """What the table says of where its data came from."""
    findings = analysis.report.without_patient_values().findings
    return [each.statement for each in findings if each.kind in ("source", "definition")]


def settings(analysis: Analysis) -> list[tuple[str, str]]:
    """What was analysed and every choice that was made, as headings and values."""
    model, report, roles = analysis.model, analysis.report, analysis.settings.cohort
    found, own, outcome = model.map_, analysis.settings.knowledge, isolate(report.diagnosis_name)
    if is_continuous(analysis):
        outcome += " (continuous)"
    elif roles.disease:
        outcome += f" = {' or '.join(map(isolate, roles.disease))}"
    edition, reading = found.edition if found else "", analysis.settings.to_dict()["reading"]
    named = dict(found.groups if found else ()) | dict(model.groups or {})
    rows = {
        "Table": report.source_name,
        "Outcome": outcome,
        "Time": isolate(report.time_name),
        "Conditions": _each(map(isolate, roles.where)),
        "New cases only": "yes" * roles.incident,
        "Time zero": isolate(report.time_zero),
        "Visits": analysis.recipe.study.visits or "",
        "Entry": isolate(roles.entry or ""),
        "Competing events": _names(roles.competing),
        "Weights": isolate(roles.weights or ""),
        "Strata": isolate(roles.strata or ""),
        "Clusters": isolate(roles.cluster or ""),
        "Subgroups": isolate(roles.by or ""),
        "Risks": analysis.scale.by.strip(),
        "Method": model.method_ + " (chosen automatically)" * (model.method != model.method_),
        "Alpha": f"{model.alpha_:g}",
        "Seed": str(model.random_state),
        "Largest set partialled out": "" if model.max_set_size is None else str(model.max_set_size),
        "Clinical map": f"edition {edition}" if edition else "off",
        "Outcome taken for": (found.finding or "not recognised") if found and edition else "",
        "Your matches": _each(f"{isolate(name)}: {isolate(said)}" for name, said in own.matches),
        "Your roles": _each(f"{isolate(name)}: {role}" for name, role in own.roles),
        "Arrows added": _each(_arrows(own.arrows)),
        "Arrows forbidden": _each(_arrows(own.forbidden)),
        "Your graph": own.graph and f"checksum {crc32(own.graph.encode(errors='replace')):08x}",
        "Background": _names(model.background_),
        "What comes first": "; then ".join(map(_names, model.order or ())),
        "Groups": _each(f"{isolate(name)} ({_names(each)})" for name, each in named.items()),
        "Suspected hidden causes": _each(map(_names, model.suspected or ())),
        "Treated as latent": _names(model.unmeasured or ()),
        "Missing values": "imputed" if roles.missing == "impute" else "complete rows only",
        "Missing codes": _each(f"{isolate(name)}: {_names(v)}" for name, v in roles.missing_codes),
        "Laboratory limits read as": _LIMITS.get(roles.limits, ""),
        "Log-transformed": _names(analysis.recipe.log_shifts),
        "Repeated rows": "dropped" if roles.duplicates == "drop" else "",
        "Read with": ", ".join(f"{k} {v!r}" for k, v in reading.items() if v not in (None, [])),
        "Checksum": report.checksum,
    }
    return [(heading, value) for heading, value in rows.items() if value]


def methods_sections(analysis: Analysis, with_effects: bool = True) -> dict[str, str]:
    """What a paper's methods need to say about this analysis, under their headings."""
    parts = {
        "Patients": (design.eligibility, design.time_zero, design.follow_up, _weights),
        "Variables": (_preparation, _knowledge, _timing),
        "Root causes": (_search, _attribution),
        "Checks": (_checks,),
        "Effects": (paper.effects_methods,) * (with_effects and has_candidates(analysis)),
    }
    said = {k: " ".join(s for part in each for s in part(analysis)) for k, each in parts.items()}
    return {heading: text for heading, text in said.items() if text}


def methods_paragraph(analysis: Analysis, with_effects: bool = True) -> str:
    return " ".join(methods_sections(analysis, with_effects).values())


def _weights(analysis: Analysis) -> Iterator[str]:
    yield survey_methods(analysis)


def _preparation(analysis: Analysis) -> Iterator[str]:
    if analysis.recipe.log_shifts:
        yield f"We took the logarithm of {_some(analysis, analysis.recipe.log_shifts)}."
    yield from screening_sentences(analysis)


def _knowledge(analysis: Analysis) -> Iterator[str]:
    """The map, the analyst's declarations, and the roles, order and groups that came of them."""
    found = analysis.model.map_
    if found and found.edition:
        yield (
            "Columns were matched, by name and values, to the software's clinical map (edition "
            f"{found.edition}), which gave each a role. {CREDIT}"
        )
        yield outcome_sentence(found)
    else:
        yield "No clinical map was used: by default, variables were assumed to precede the outcome."
    if found is None:
        return
    yield from _declarations(analysis, found)
    for role, words in ROLE_WORDS.items():
        if names := found.having(role):
            yield f"We treated {_some(analysis, names)} as {words[len(names) > 1]}."
    if found.having(*BESIDE_THE_FIT):
        yield "Measures of the outcome, signs and treatments were left out of the fit."
    if not has_candidates(analysis):
        yield no_candidate(analysis)
        yield "Only the background was fitted, and no patient was given a cause."
    yield from _arrangement(analysis, found)


def _basis(analysis: Analysis) -> Iterator[str]:
    """What `Grounds` asks of an answer, and of a firm one, for a paper's methods."""
    model = analysis.model
    if (found := model.map_) is None:
        return
    if found.finding:
        yield (
            "Where the leading candidate's measurements were unremarkable, a known cause with "
            "abnormal ones and over half its value was named instead, as possible."
        )
    bases = ["the analyst's word"]
    bases += [
        "the map, if it had the cause leading to the outcome, directly or through something "
        "measured, and not also following from it, and the patient's value stood out in the "
        "direction that it calls harmful"
    ] * bool(found.finding)
    bases += ["its measurement before the event"] * bool(
        model.grounds_ and model.grounds_.is_incident(analysis.scale.kind)
    )
    hold = model.grounds_ and model.grounds_.relations_hold(model.fitted_.overview)
    met = "met" if hold else "not met"
    bases.append(
        f"or the data, if the cohort had {FEWEST_TO_ASSERT:,} patients or more and bore out the "
        f"method's assumed relations ({met} here)"
    )
    yield (
        "A firm answer also needed a basis for believing that the cause came before the outcome: "
        f"{'; '.join(bases)}."
    )
    large = f"{model.outcome_scale_.kind.large_size(model.clear_size_):.3g}"
    if found.edition:
        yield f"On any basis but the data, its value had to reach {large}."
    faults = ["it rested on an imputed value"] * (analysis.settings.cohort.missing == "impute")
    faults += ["the patient had an impossible value, or two that contradicted each other"]
    if found.finding:
        faults.append("its effect ran against the map and the analyst had not declared it")
    if any(each.entangled and each.source == "yours" for each in found.placements):
        faults.append("the analyst's graph gave it a hidden cause in common with the outcome")
    if faults:
        yield f"No answer was firm if {', or if '.join(faults)}."
    if model.grounds_ and (against := _some(analysis, model.grounds_.against)):
        yield f"The effect ran against the map for {against}."
    if model.grounds_ and model.grounds_.signs:
        yield (
            "Where signs that no measured cause accounted for added more than the leading cause, "
            f"and more than {large}, the main cause was reported as probably not in the table."
        )


def _declarations(analysis: Analysis, found: TableMap) -> Iterator[str]:
    own = analysis.settings.knowledge
    matches = [
        f"{isolate(name)} as {'nothing on the map' if said == NOTHING else isolate(said)}"
        for name, said in own.matches
    ]
    label = partial(_label, analysis)
    roles = [f"{isolate(label(name))} as {ROLE_WORDS[role][0]}" for name, role in own.roles]
    for verb, items in (
        ("identified", matches),
        ("declared", roles),
        ("required", _arrows((label(a), label(b)) for a, b in own.arrows)),
        ("forbade", _arrows((label(a), label(b)) for a, b in own.forbidden)),
    ):
        if items:
            yield f"The analyst {verb} {listed(items, _MOST_DECLARED)}."
    if own.graph:
        graph = read_dagitty(own.graph)
        parts = {
            "arrow": _arrows(graph.arrows),
            "latent variable": [name for name in graph.nodes if name in graph.latent],
            "bidirected edge": _arrows(graph.bidirected, "↔"),
        }
        drawn = [
            f"{counted(len(each), noun)} ({listed(each, _MOST_DECLARED)})"
            for noun, each in parts.items()
            if each
        ]
        yield f"The analyst supplied a causal graph with {listed(drawn) or 'no arrows'}."
    if own.is_own and found.edition:
        yield "The analyst's declarations outranked the map."
    if (test := found.graph_test) is None:
        return
    pairs = [f"{isolate(each.first)} with {isolate(each.second)}" for each in test.denied]
    denied = f"{len(pairs):,} ({listed(pairs, _MOST_NAMED)})" if pairs else "none"
    yield (
        f"We tested {counted(test.tested, 'conditional independence')} that the graph implies, by "
        "partial correlations of normal scores with Holm's adjustment, counting none smaller than "
        f"{SMALLEST_CORRELATION}. The data denied {denied}."
    )


def _arrangement(analysis: Analysis, found: TableMap) -> Iterator[str]:
    label, fitted = partial(_label, analysis), set(analysis.model.variables_)
    arrows = [
        (label(each.cause), label(each.effect))
        for each in found.connections
        if each.source == "map" and {each.cause, each.effect} <= fitted
    ]
    if arrows:
        some = listed(_arrows(arrows), _MOST_NAMED)
        yield f"The map's established arrows put the candidates in order ({some})."
    roles = {(found[first].role, found[second].role) for first, second in found.order}
    if found.edition and ("cause", "unknown") in roles:
        yield "Where no arrow said otherwise, known causes came before variables of unknown role."
    if found.groups:
        states = listed([in_sentence(name) for name, _ in found.groups], _MOST_NAMED)
        yield f"The map grouped the columns that measure one state ({states})."


def _timing(analysis: Analysis) -> Iterator[str]:
    """The analyst's replies on what was measured before the outcome."""
    roles, analysed = analysis.settings.cohort, analysis.model.variables_
    before, unknown = (
        _some(analysis, [name for name in names if name in analysed])
        for names in (roles.before_outcome, roles.timing_unknown)
    )
    if before:
        yield f"The analyst stated that measurement preceded the outcome for {before}."
    if after := _some(analysis, roles.after_outcome):
        yield f"We left out {after}, as not measured before the outcome began."
    if unknown:
        yield f"The analyst did not know whether measurement preceded the outcome for {unknown}."
        yield "A consequence of the outcome may therefore have been taken for a cause."


def _search(analysis: Analysis) -> Iterator[str]:
    model = analysis.model
    limit = f"; sets of at most {model.max_set_size}" if model.max_set_size else ""
    assumes = "acyclic relations in which the effects of causes, which may be curved, add up"
    if model.linear_:
        assumes = "linear, acyclic relations with non-Gaussian errors"
    yield (
        f"Patient-specific root causes were estimated by Extract Errors with Latents ({_PAPER}), "
        f"as independently implemented in EEL dashboard {__version__}. The method assumes "
        f"{assumes}, and allows unmeasured confounders."
    )
    if model.method != model.method_:
        yield re.sub("'(.+?)'(?= )", lambda name: _some(analysis, [name[1]]), model.method_reason_)
    search = _SEARCHES[model.method_]
    yield f"{search} (alpha = {model.alpha_:g}{limit}; seed {model.random_state})."
    if model.background_:
        yield f"No measurement was allowed to cause {_some(analysis, model.background_)}."
    if model.order:
        stages = "; then ".join(_some(analysis, each) for each in model.order)
        yield f"No variable could cause one of an earlier stage ({stages}; then any others)."
    if model.logarithmic_:
        yield f"The model chose a shifted log scale for {_some(analysis, model.logarithmic_)}."
    if model.computed_:
        formulas = (
            f"{_some(analysis, [name])}, from {_some(analysis, of)}"
            for name, of in model.computed_.items()
        )
        yield f"Columns computed from others were given no value ({'; '.join(formulas)})."
    if suspected := [*(model.suspected or ()), *(model.map_.suspected if model.map_ else ())]:
        groups = "; ".join(_some(analysis, each) for each in suspected)
        yield f"Variables suspected of sharing a hidden cause were kept linked ({groups})."
    if model.unmeasured:
        yield f"We withheld {_some(analysis, model.unmeasured)}, as if unmeasured."
    if model.budget_reached_:
        yield f"The search stopped at its work budget, after {model.n_tests_:,} tests."
        yield "Links that it had not fully examined were kept."


def _attribution(analysis: Analysis) -> Iterator[str]:
    model, by = analysis.model, analysis.scale.by
    fit, total = "The diagnosis was modelled by logistic regression", "log-odds were"
    if is_continuous(analysis):
        how = "least squares" if model.method_ == "published" else "regression"
        fit, total = f"The outcome was modelled by {how}", "predicted outcome was"
    elif by:
        fit = "Time to the event was modelled by Cox's proportional hazards regression"
        fit, total = f"{fit} with Efron's handling of ties", "log hazard ratio was"
    fit += _REGRESSIONS.get(model.method_, "")
    fit += ", penalised because the classes were separable" * bool(model.penalised_)
    parts = "the inducing terms and a remainder shared by linked terms"
    if not model.linear_:
        parts = "the disturbances, averaged over sampled explanations of the open links"
        parts += " (either direction, or a hidden common cause)"
    yield f"{fit}, and each patient's {total} divided into Shapley values of {parts}."
    if not has_candidates(analysis):
        return
    if model.groups_:
        groups = [
            f"{isolate(name)}: " * (name in model.named_groups_) + _some(analysis, members)
            for name, members in model.groups_.items()
        ]
        more = f"; and {len(groups) - _MOST_NAMED} more" * (len(groups) > _MOST_NAMED)
        yield f"Values were summed within groups ({'; '.join(groups[:_MOST_NAMED])}{more})."
    yield (
        f"A patient's answer was the group or variable, background aside, with the largest value "
        f"above {model.clear_size_:.3g}. It was called firm if it was large for the cohort's size "
        "and still led across most explanations of the open links and the sampling error of "
        "the effects, and otherwise possible."
    )
    yield from _basis(analysis)
    founded = "they had a basis and " * (model.map_ is not None)
    yield (
        f"Other values were read as causal only where {founded}no open link bore on them "
        f"({int(model.causal_.sum())} of {len(model.variables_)} variables had no open link)."
    )
    known = model.map_ is not None and bool(model.map_.finding)
    unless = ", or a possible one if a known cause was abnormal" * known
    yield f"Patients at low risk were given no cause{unless}."
    yield (
        "No answer was firm if an assumption check failed, or where reruns did not bear it out or "
        "showed signs of a hidden cause."
    )


def _checks(analysis: Analysis) -> Iterator[str]:
    yield from checks_details(analysis)
    if analysis.stability is not None:
        yield rerun_sentence(analysis.stability)
        yield "Verdicts and 90% intervals drew on these repeats, which sampled without replacement."
    if found := analysis.validation:
        yield design_sentence(analysis, found)
        if found.design != "table":
            yield "No patient was in both parts, and any imputation was learnt from the first."
        yield (
            f"There we measured the {analysis.scale.words.measure}, mean calibration "
            "and the calibration slope, with 95% intervals from a grouped jackknife, and each "
            "variable's standardised mean difference."
        )
        if found.agreement:
            yield "We also refitted there, and compared the causes given to the same patients."
    if analysis.reliance and (declared := declarations(analysis)):
        dropped = ", and without the ".join(declared)
        yield f"The analysis was repeated without the declared {dropped}."


def _arrows(pairs: Iterable[tuple[str, str]], mark: str = "→") -> list[str]:
    return [f"{isolate(first)} {mark} {isolate(second)}" for first, second in pairs]


def _names(names: Iterable[str]) -> str:
    return ", ".join(sorted(map(isolate, names)))


def _each(items: Iterable[str]) -> str:
    """Sorted, so that the order in which they were given is no difference between two runs."""
    return "; ".join(sorted(items))


def _label(analysis: Analysis, name: str) -> str:
    """The map's names are plain words, and the table's own stay as they were written."""
    label = paper.label_of(analysis, name)
    return label if label == analysis.recipe.label(name) else in_sentence(label)


def _some(analysis: Analysis, names: Iterable[str]) -> str:
    return listed([_label(analysis, name) for name in names], _MOST_NAMED)
