"""The patient's and the cohort's report: one HTML file each, which needs and allows no network."""

import base64
import hashlib
from dataclasses import replace
from datetime import date
from functools import cache
from typing import Any

import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from eel_core import __version__, answers
from eel_core.analysis import Analysis
from eel_core.analysis.validation import checks_summary, declarations
from eel_core.answers import cohort, knowledge, methods, paper, wording
from eel_core.answers.graph import Wanted, graph_view
from eel_core.answers.outcome import outcome_name
from eel_core.answers.pathway import pathway_notes, pathway_sentence, read_pathway
from eel_core.answers.patient import beside, sentences
from eel_core.answers.patient.starting_point import about_totals, totals
from eel_core.answers.patient.surprises import surprises
from eel_core.answers.population import population_sentences
from eel_core.answers.root_causes import is_continuous
from eel_core.answers.trust import validation_sentences
from eel_core.answers.trust.sentences import signs_sentence, sweep_sentence
from eel_core.answers.what_if.sentences import suggestion
from eel_core.basics.errors import InputError
from eel_core.basics.text import isolate
from eel_core.estimator.explanation import Explanation
from eel_core.examples import known_truth
from eel_core.figures.chart import CONFIG
from eel_core.figures.cohort import charted_kinds, importance, root_cause_counts
from eel_core.figures.flow import flow_figure
from eel_core.figures.forest import forest_plot
from eel_core.figures.graph import graph_figure
from eel_core.figures.pathway import pathway_figure
from eel_core.figures.patient import patient_bars
from eel_core.figures.trust import check_picture
from eel_core.knowledge.clinical import CREDIT
from eel_core.trust import AlphaSweep

_MOST_ROWS = 20


def patient_report(analysis: Analysis, explanation: Explanation, patient_id: str) -> str:
    """One patient's one-page report. It says nothing of any other patient.

    Parameters
    ----------
    analysis : Analysis
    explanation : Explanation
        `analysis.explanation`, or that of new patients from `score`.
    patient_id : str

    Returns
    -------
    str
        HTML that needs no other file and no network.
    """
    if patient_id not in explanation.values.index:
        raise InputError(f"No patient has the id {patient_id!r}.")
    answer = answers.read_patient(analysis, explanation, patient_id)
    known = known_truth(analysis) if explanation is analysis.explanation else None
    truth = None if known is None else known.loc[patient_id].to_dict()
    pathway = read_pathway(analysis, explanation, answer)
    route = pathway_figure(pathway, width=760) if pathway.boxes else None
    opened = [answer.named.name] if answer.named else []
    return _render(
        "patient.html",
        analysis,
        **patient_text(answer),
        signs=[(sign, beside.sign_note(sign)) for sign in answer.signs],
        bars=patient_bars(answer, opened=opened, truth=truth) if answer.beyond else None,
        truth=truth and beside.truth_sentence(answer, truth),
        suggestion=suggestion(analysis, explanation, answer),
        surprises=surprises(analysis, explanation, answer),
        route=route,
        pathway=[pathway_sentence(pathway), *pathway_notes(pathway)] if route else [],
        record=beside.record(analysis, replace(answer, signs=())).to_numpy().tolist(),
        left_out=beside.left_out(analysis),
        methods=methods.methods_paragraph(analysis, with_effects=False),
    )


def patient_text(answer: answers.PatientAnswer) -> dict[str, Any]:
    """What the patient's report says of the answer, under the template's names."""
    why, cautions = sentences.reasons(answer), answers.cautions(answer)
    return {
        "patient_id": answer.patient_id,
        "headline": answers.headline(answer),
        "verdict": sentences.verdict(answer),
        "totals": totals(answer),
        "status": f"{sentences.status(answer)} {answer.outcome.definition}",
        "history": sentences.history_sentence(answer),
        "about_signs": beside.outside_sentence(answer) or beside.fit_sentence(answer),
        "none_left_out": beside.none_left_out(answer),
        "signs_heading": beside.signs_heading(answer),
        "credit": CREDIT if answer.by_map and CREDIT not in why else "",
        "reasons": [each for each in why if each not in cautions],
        "cautions": cautions,
        "notes": [sentences.about_bars(answer) * bool(answer.beyond), about_totals(answer)],
    }


def cohort_report(analysis: Analysis, sweep: AlphaSweep | None = None) -> str:
    """The cohort's root causes, graph, checks and methods. It holds no patient's id or values.

    Parameters
    ----------
    analysis : Analysis
    sweep : AlphaSweep, optional
        From `sweep_alpha`, to show how the answers depend on alpha.

    Returns
    -------
    str
        HTML that needs no other file and no network.
    """
    headline = cohort.importance_headline(analysis)
    details = knowledge.no_candidate_details(analysis)
    summary, kinds = None, []
    found, has_candidates = analysis.model.map_, knowledge.has_candidates(analysis)
    if analysis.explanation is not None and has_candidates:
        summary = answers.summarise_cohort(analysis)
        headline, details = cohort.cohort_headline(summary), cohort.cohort_details(summary)
        # What is typical of a handful would give their own values away.
        kinds = [kind for kind in charted_kinds(summary) if kind.size >= cohort.HANDFUL]
    checks = analysis.diagnostics.checks if analysis.diagnostics else ()
    return _render(
        "cohort.html",
        analysis,
        headline=headline,
        details=details,
        population=population_sentences(analysis),
        has_candidates=has_candidates,
        checks_summary=checks_summary(analysis),
        outcome_sentence=knowledge.outcome_sentence(found) if found else "",
        columns=knowledge.column_table(analysis),
        credit=knowledge.credit(analysis),
        graph_test=knowledge.graph_test_sentences(found) if found else [],
        counts=summary and root_cause_counts(summary),
        summary=summary,
        portraits=[cohort.portrait(analysis, kind) for kind in kinds],
        sources=[*dict.fromkeys([outcome_name(analysis).definition, *methods.sources(analysis)])],
        methods=methods.methods_sections(analysis),
        left_out=beside.left_out_sentence(analysis),
        importance=importance(analysis),
        graph=graph_figure(analysis, graph_view(analysis.model, Wanted())),
        graph_sentence=answers.graph_sentence(analysis.model),
        hidden_signs=signs_sentence(analysis),
        checks=[(check, check_picture(check, small=True)) for check in checks],
        sweep=sweep,
        sweep_sentence=sweep_sentence(sweep, analysis) if sweep else "",
        **_paper(analysis),
        **_further_checks(analysis),
    )


def _paper(analysis: Analysis) -> dict[str, Any]:
    """What a paper prints. An older analysis without its rows has none of it."""
    flow, found = analysis.report.flow, analysis.tables
    content: dict[str, Any] = {"table_one": None, "forest": None, "subgroups": None}
    if found:
        content["table_one"] = paper.shown_table_one(analysis)
        content["about_table_one"] = paper.about_table_one(analysis)
    if found and found.effects:
        content |= {"forest": forest_plot(analysis), "effects": paper.shown_effects(analysis)}
        content["about_effects"] = paper.about_effects(analysis)
        content["about_fractions"] = paper.about_fractions(analysis)
    if found and found.effects and found.subgroups:
        content["subgroups"] = {
            "headline": paper.subgroups_headline(analysis),
            "answers": paper.shown_subgroups(analysis),
            "effects": paper.shown_subgroup_effects(analysis),
        }
    return content | {"flow": flow and flow_figure(flow, width=800)}


def _further_checks(analysis: Analysis) -> dict[str, Any]:
    """What the cohort's report shows of the check on another cohort, and that without the order."""
    other = None
    if found := analysis.validation:
        other = {
            "headline": validation_sentences.headline(analysis, found),
            "design": validation_sentences.design_sentence(analysis, found),
            "paragraphs": validation_sentences.paragraphs(analysis, found),
            "cautions": validation_sentences.cautions(analysis, found),
            "shifts": validation_sentences.shift_table(analysis, found.shifts),
            "fates": found.agreement and validation_sentences.fate_table(found.agreement),
            "calibration": check_picture(found.performance.calibration, small=True),
        }
    order = [
        (said, validation_sentences.fate_table(each) if each.changed > each.gained else None)
        for said, each in validation_sentences.order_findings(analysis)
    ]
    declared = " and ".join(declarations(analysis))
    return {"other": other, "order": order, "declared": declared, "most_rows": _MOST_ROWS}


def _render(template: str, analysis: Analysis, **content: Any) -> str:
    page = _environment().get_template(template)
    return page.render(
        report=analysis.report.without_patient_values(),
        model=analysis.model,
        diagnostics=analysis.diagnostics,
        stability=analysis.stability,
        continuous=is_continuous(analysis),
        words=analysis.scale.words,
        warnings=methods.shareable_warnings(analysis),
        settings=methods.settings(analysis),
        today=date.today(),
        **content,
    )


@cache
def _environment() -> Environment:
    loader = PackageLoader("eel_core.export")
    environment = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_as_typed,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    scripts = [get_plotlyjs(), loader.get_source(environment, "draw.js")[0]]
    # The page's content security policy lets these scripts run, and no other.
    digests = (base64.b64encode(hashlib.sha256(each.encode()).digest()) for each in scripts)
    environment.globals |= {
        "scripts": [Markup(script) for script in scripts],
        "script_hashes": " ".join(f"'sha256-{digest.decode()}'" for digest in digests),
        "config": CONFIG,
        "version": __version__,
        "research_only": methods.RESEARCH_ONLY,
    }
    # The templates take their fixed texts, and the formats of numbers, from these modules.
    for module in (cohort, knowledge, sentences, validation_sentences, wording):
        environment.globals[module.__name__.rpartition(".")[2]] = module
    environment.filters["figure_json"] = _figure_json
    return environment


def _as_typed(value: object) -> object:
    return isolate(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _figure_json(figure: go.Figure) -> Markup:
    """Safe inside a script element, which only a '<' could end."""
    return Markup(figure.to_json(validate=False).replace("<", "\\u003c"))
