"""What `eel run` finds, writes and prints. It is loaded only once there is a cohort."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from eel_core import export
from eel_core.analysis import Analysis, Settings, analyse, validation
from eel_core.analysis.validation import check_on_cohort, check_on_parts, declarations
from eel_core.answers import cohort_sentence, knowledge, paper, summarise_cohort
from eel_core.answers.design import fitted
from eel_core.answers.outcome import outcome_name
from eel_core.answers.population import population_sentences
from eel_core.answers.trust import validation_sentences
from eel_core.answers.trust.sentences import sweep_sentence
from eel_core.answers.wording import in_sentence, listed
from eel_core.basics.progress import Progress
from eel_core.basics.text import isolate, option
from eel_core.cohort import Cohort, Finding
from eel_core.cohort.splitting import Parts
from eel_core.commands.common import finding_lines
from eel_core.knowledge.clinical import CREDIT
from eel_core.knowledge.names import split_words
from eel_core.knowledge.table_map import Placement
from eel_core.trust import AlphaSweep, TooFewToRerun, assess_stability, sweep_alpha

_ROLE_HEADINGS = {
    "cause": "Candidate causes",
    "criterion": "Criteria, never named as causes",
    "sign": "Signs, never named as causes",
    "treatment": "Treatments, never named as causes",
}
_MOST_NAMED = 24
_NOT_RECHECKED = "To recheck the answers on resampled patients, add --reruns 100."


def find(
    cohort: Cohort,
    settings: Settings,
    other: Cohort | Parts | None,
    arguments: argparse.Namespace,
    progress: Progress,
) -> tuple[Analysis, AlphaSweep | None]:
    """Analyse, make the checks asked for, and rerun if a number or a scheduler asks for it."""
    reruns, scheduler = arguments.reruns, arguments.scheduler
    analysis = analyse(cohort, settings, progress)
    is_rerun = reruns != 0 and (reruns is not None or scheduler is not None)
    if isinstance(other, Parts):
        analysis = replace(analysis, validation=check_on_parts(analysis, other, progress))
    elif other is not None:
        analysis = replace(analysis, validation=check_on_cohort(analysis, other, progress))
    if arguments.check_order or (is_rerun and declarations(analysis)):
        analysis = replace(analysis, reliance=validation.check_order(analysis, progress))
    if not is_rerun:
        return analysis, None
    fit = (analysis.model, cohort.measurements, cohort.target)
    try:
        stability = assess_stability(*fit, reruns=reruns, scheduler=scheduler, progress=progress)
        analysis = analysis.with_stability(stability, progress)
    except TooFewToRerun as refusal:
        warning = Finding("stability", str(refusal).rstrip("."), warning=True)
        analysis = replace(analysis, report=analysis.report.with_findings(warning))
    if not knowledge.has_candidates(analysis):
        return analysis, None
    return analysis, sweep_alpha(*fit, scheduler=scheduler, progress=progress)


def contents(analysis: Analysis, sweep: AlphaSweep | None, include_rows: bool) -> Iterator[bytes]:
    """Each file of results, built one at a time."""
    yield export.shapley_csv(analysis)
    yield export.root_causes_csv(analysis)
    yield export.effects_csv(analysis)
    yield export.table_one_csv(analysis)
    yield export.graph_csv(analysis)
    yield export.map_dagitty(analysis)
    yield export.summary_json(analysis, sweep)
    yield export.cohort_report(analysis, sweep).encode()
    yield export.analysis_bytes(analysis, include_rows)


def account(analysis: Analysis, sweep: AlphaSweep | None) -> Iterator[str]:
    """Lines to print. The answer comes last, where it stays on the screen."""
    report = analysis.report
    is_joined = any(e.kind == "join" and report.id_name in e.columns for e in report.findings)
    rows = "" if is_joined else f"{report.rows_read:,} rows of "
    yield f"Read {rows}{report.source_name} and analysed {fitted(analysis)}."
    yield from filter(None, [outcome_name(analysis).definition, population_sentences(analysis)])
    if lost := [step for step in report.flow if step.lost]:
        yield f"Left out, from {report.flow[0].left:,} patients:"
        yield from (f"  {step.reason}: {step.lost:,}, which leaves {step.left:,}" for step in lost)
    by_reason = defaultdict(list)
    told = {name for each in report.findings if each.kind == "set aside" for name in each.columns}
    for name, reason in report.set_aside.items():
        if name not in told:
            by_reason[reason].append(f"'{name}'")
    yield from (f"Set aside {', '.join(names)}: {why}" for why, names in by_reason.items())
    yield from finding_lines(report.findings)
    yield from (f"Warning: {warning}" for warning in analysis.model.warnings_)
    if known := list(_map_lines(analysis)):
        yield from ("", *known)
    yield ""
    answer = cohort_sentence(summarise_cohort(analysis))
    if knowledge.has_candidates(analysis):
        yield from (analysis.model.method_reason_, answer)
        if analysis.settings.cohort.by:
            yield paper.subgroups_headline(analysis)
        yield validation.checks_summary(analysis)
        yield sweep_sentence(sweep, analysis) if sweep else _NOT_RECHECKED
    else:
        yield answer
    yield from order_lines(analysis)
    if analysis.validation is not None:
        yield from ("", *validation_lines(analysis))


def order_lines(analysis: Analysis) -> Iterator[str]:
    declared = " and ".join(declarations(analysis))
    if analysis.reliance is None:
        if declared:
            yield f"To see how much rests on your {declared}, add --check-order."
    elif not declared:
        yield validation_sentences.NOTHING_DECLARED
    yield from (sentences for sentences, _ in validation_sentences.order_findings(analysis))


def validation_lines(analysis: Analysis) -> Iterator[str]:
    found = analysis.validation
    assert found is not None
    yield validation_sentences.headline(analysis, found)
    yield validation_sentences.design_sentence(analysis, found)
    for heading, paragraph in validation_sentences.paragraphs(analysis, found).items():
        yield f"  {heading}: {paragraph}"
    yield from (f"  Note: {each}" for each in validation_sentences.cautions(analysis, found))


def _map_lines(analysis: Analysis) -> Iterator[str]:
    """The map in brief, with the options that correct it."""
    if (found := analysis.model.map_) is None:
        return
    yield knowledge.outcome_sentence(found)
    if found.edition and not found.finding:
        yield f"  To say what it is: {option('--match', f'{found.outcome}=NAME')}"
        yield "  To say that a column was measured before it began: --before COL"
    lists = {
        heading: [found[name] for name in found.having(role)]
        for role, heading in _ROLE_HEADINGS.items()
    }
    unknown = [found[name] for name in found.having("unknown")]
    unmatched = [each for each in unknown if found.edition and not (each.match or each.source)]
    lists["Of unknown role, but candidates"] = [each for each in unknown if each not in unmatched]
    lists["Not recognised, but candidates"] = unmatched
    for heading, placements in lists.items():
        if placements:
            yield f"  {heading}: {listed([*map(_recognised, placements)], _MOST_NAMED)}"
    if found.edition:
        yield f"  {CREDIT}"
        yield "  To correct it: --match COL=NAME, --role COL=ROLE, --arrow or --no-arrow COL,COL"
    for place, sentence in enumerate(knowledge.graph_test_sentences(found)):
        yield "  " * (place > 0) + sentence


def _recognised(placement: Placement) -> str:
    """A column's name, with what it was taken for unless the name says so."""
    name, match = isolate(placement.name), placement.match
    if match is None or set(split_words(match.name)) <= set(split_words(placement.name)):
        return name
    return f"{name} ({in_sentence(match.name)})"
