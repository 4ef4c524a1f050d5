"""The Cohort page: the kinds of patient, a paper's tables, and what is taken for granted."""

from functools import partial

import streamlit as st

from eel_app.shell import charts, page, widgets
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.answers import CohortSummary, knowledge, methods, paper
from eel_core.answers.cohort import ABOUT_KINDS, PatientKind, Portrait, portrait
from eel_core.answers.patient.beside import left_out_sentence
from eel_core.answers.root_causes import rows_of
from eel_core.answers.roster import filter_for, matching
from eel_core.answers.wording import shortened
from eel_core.basics.phrases import counted
from eel_core.basics.text import isolate, markdown
from eel_core.figures import cohort as figures
from eel_core.figures.flow import flow_figure
from eel_core.figures.forest import forest_plot


def chart(visit: Visit, analysis: Analysis, summary: CohortSummary, width: int) -> None:
    def open_kind(place: int) -> None:
        if place < len(summary.kinds):
            _leave_for(visit, analysis, summary.kinds[place])

    figure = figures.root_cause_counts(summary, page.dark(), width)
    charts.show(figure, "top_root_causes", on_click=open_kind)
    st.caption(ABOUT_KINDS)


def cards(visit: Visit, analysis: Analysis, summary: CohortSummary, width: int) -> None:
    """Those of the chart's bars, and then any one of the rarer kinds."""
    kinds = figures.charted_kinds(summary)
    portraits = visit.remember(
        "kinds", lambda: [portrait(analysis, each) for each in kinds], summary
    )
    across = 3 if width >= 900 else 2 if width >= 600 else 1
    for start in range(0, len(portraits), across):
        for column, each in zip(st.columns(across), portraits[start:], strict=False):
            with column:
                _card(visit, analysis, each, summary.kinds.index(each.kind))
    if rarer := {place: kind for place, kind in enumerate(summary.kinds) if kind not in kinds}:
        labels = {place: f"{isolate(kind.label)}: {kind.size:,}" for place, kind in rarer.items()}
        place = st.selectbox(
            "A rarer cause", labels, None, labels.__getitem__, key="rarer_kind", width=480
        )
        if place is not None:
            _card(visit, analysis, portrait(analysis, summary.kinds[place]), place)


def _card(visit: Visit, analysis: Analysis, shown: Portrait, place: int) -> None:
    kind = shown.kind
    leave = partial(_leave_for, visit, analysis, kind)
    with st.container(border=True, key=f"kind_{place}", height="stretch", gap="xsmall"):
        st.markdown(f"**{markdown(kind.label)}**  \n{markdown(shown.size)}")
        widgets.say(shown.typical)
        widgets.say(shown.outcomes)
        widgets.note(shown.caveat)
        with widgets.row():
            st.button(f"List {counted(kind.size, 'patient')}", key=f"list_{place}", on_click=leave)
            label = markdown(f"Example: {shortened(shown.example, 20)}")
            show, icon = partial(leave, shown.example), ":material/person:"
            widgets.minor_button(label, f"kind_example_{place}", on_click=show, icon=icon)


def _leave_for(
    visit: Visit, analysis: Analysis, kind: PatientKind, patient_id: str | None = None
) -> None:
    """To this patient or the first of the list, with Previous and Next staying among their kind."""
    wanted = filter_for(kind)
    visit.choose(patient_id or matching(analysis, rows_of(analysis)[1], wanted)[0])
    visit.view.wanted, visit.view.leaving = wanted, True


def paper_tabs(analysis: Analysis, width: int) -> None:
    """Only the open tab is worked out."""
    has_tables = analysis.cohort is not None or analysis.saved_tables is not None
    has_effects = has_tables and knowledge.has_candidates(analysis)
    views = {
        "Effects": has_effects and _effects,
        "Subgroups": has_effects and analysis.settings.cohort.by and _subgroups,
        "Table 1": has_tables and _table_one,
        "Flow of patients": bool(analysis.report.flow) and _flow,
        "Methods": _methods,
    }
    st.subheader("For a paper", anchor=False)
    widgets.show_tabs({k: view for k, view in views.items() if view}, "paper_tab", analysis, width)


def _effects(analysis: Analysis, width: int) -> None:
    charts.show(forest_plot(analysis, page.dark(), width), "effects")
    widgets.note(paper.about_effects(analysis))
    widgets.table(paper.shown_effects(analysis))
    widgets.note(paper.about_fractions(analysis))


def _subgroups(analysis: Analysis, width: int) -> None:
    widgets.say(paper.subgroups_headline(analysis))
    widgets.table(paper.shown_subgroups(analysis))
    charts.show(forest_plot(analysis, page.dark(), width, subgroups=True), "subgroup_effects")
    widgets.table(paper.shown_subgroup_effects(analysis))


def _table_one(analysis: Analysis, _: int) -> None:
    widgets.table(paper.shown_table_one(analysis))
    widgets.note(paper.about_table_one(analysis))


def _flow(analysis: Analysis, width: int) -> None:
    charts.show(flow_figure(analysis.report.flow, page.dark(), width), "flow_of_patients")


def _methods(analysis: Analysis, _: int) -> None:
    widgets.facts(methods.methods_sections(analysis).items())


def about(analysis: Analysis) -> None:
    """Where the table came from, and which of its columns could not be named as causes."""
    found, sentences = analysis.model.map_, methods.sources(analysis)
    if found and found.edition:
        sentences.append(knowledge.outcome_sentence(found))
    if knowledge.has_candidates(analysis):
        sentences += knowledge.beside_sentences(analysis)
    if sentences := [each for each in (*sentences, left_out_sentence(analysis)) if each]:
        with st.expander("About this table, and what was left out"):
            widgets.bullets(sentences)
    widgets.note(knowledge.credit(analysis))
