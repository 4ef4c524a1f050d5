"""What changes without the order, and across alpha."""

from dataclasses import replace
from typing import Any

import streamlit as st

from eel_app.shell import charts, page, widgets
from eel_app.trust import patient
from eel_app.trust.validation import show_table
from eel_app.visit import runs
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.analysis.validation import check_order, declarations
from eel_core.answers.knowledge import has_candidates
from eel_core.answers.root_causes import is_predictive
from eel_core.answers.trust import reliance
from eel_core.answers.trust.sentences import (
    NOTHING_TO_COMPARE,
    patient_sweep_sentence,
    sweep_sentence,
)
from eel_core.answers.trust.validation_sentences import fate_table
from eel_core.basics.progress import Progress
from eel_core.basics.text import markdown
from eel_core.cohort import Cohort
from eel_core.figures.trust import rankings
from eel_core.trust import AlphaSweep, sweep_alpha
from eel_core.trust.validation import Reliance

_RUN = "alpha_sweep"
_COLUMNS: dict[str, Any] = {
    "alpha": st.column_config.NumberColumn("Alpha", format="%g"),
    "links": "Links",
    "links_gained": "Gained",
    "links_lost": "Lost",
    "causal": "Unlinked",
    "groups": "Groups",
    "same_cause": st.column_config.NumberColumn("Same cause", format="percent", step=0.01),
}

_ORDER_RUN = "reliance"


def show(visit: Visit, analysis: Analysis) -> None:
    if not has_candidates(analysis):
        st.info(NOTHING_TO_COMPARE)
        return
    show_order(visit, analysis)
    _show_alphas(visit, analysis)
    page.link("Analysis", "To see what another setting changes, compare two runs")


def _show_alphas(visit: Visit, analysis: Analysis) -> None:
    st.subheader(
        "Across alpha",
        anchor=False,
        help="Alpha is the level of the independence test. A larger one links more variables.",
    )
    if analysis.cohort is None:
        st.markdown(
            "Trying other values needs the patients, and this analysis was saved without them."
        )
        page.link("Data", "Upload the table")
        return
    sweep = _sweep(visit, analysis, analysis.cohort)
    if sweep is None:
        return
    st.markdown(sweep_sentence(sweep, analysis))
    picture, numbers = widgets.side_by_side([1, 1])
    with picture:
        models = {
            f"<b>{alpha:g}</b><br>chosen" if alpha == sweep.chosen else f"{alpha:g}": model
            for alpha, model in sweep.models.items()
        }
        figure = rankings(models, page.dark())
        charts.show(figure, "ranking_by_alpha", alt="The variables' ranks at each alpha")
    with numbers:
        names_causes = is_predictive(analysis)
        hidden = ["groups" if analysis.model.straight_ else "causal", "same_top"]
        table = sweep.table.reset_index().drop(columns=hidden)
        table = table if names_causes else table.drop(columns="same_cause")
        st.dataframe(table, hide_index=True, column_config=_COLUMNS, alt="The graph at each alpha")
        shown = patient.pick(visit, analysis) if names_causes else None
        if shown is not None:
            patient.say_if_outside(shown)
            tops = sweep.root_causes(shown.explanation.measurements.loc[[shown.patient_id]])
            st.markdown(markdown(patient_sweep_sentence(tops)))


def _sweep(visit: Visit, analysis: Analysis, cohort: Cohort) -> AlphaSweep | None:
    """The sweep once it is done. The first look at it starts it."""

    def finished() -> list[AlphaSweep]:
        return visit.remember(_RUN, list)

    def work(progress: Progress) -> AlphaSweep:
        return sweep_alpha(analysis.model, cohort.measurements, cohort.target, progress=progress)

    def start() -> None:
        runs.start(visit, _RUN, work, lambda sweep: finished().append(sweep))

    if finished():
        return finished()[0]
    if _RUN not in visit.runs:
        start()
    runs.show(visit, _RUN)
    if not runs.active(visit, _RUN):
        st.button("Try other values of alpha", on_click=start)
    return None


def show_order(visit: Visit, analysis: Analysis) -> None:
    """Nothing, unless something was declared. The first look at it starts the refits."""
    if not (declarations(analysis) and is_predictive(analysis)):
        return
    st.subheader(reliance.QUESTION, anchor=False, help=reliance.ABOUT)
    if analysis.reliance is None:
        _start(visit, analysis)
    for sentences, found in reliance.findings(analysis):
        st.markdown(markdown(sentences))
        if found.changed > found.gained:
            with st.expander("Which answers change"):
                show_table(fate_table(found))


def _start(visit: Visit, analysis: Analysis) -> None:
    def keep(found: Reliance) -> None:
        if visit.analysis is not None and visit.analysis.model.fitted_ is analysis.model.fitted_:
            visit.analysis = replace(visit.analysis, reliance=found)

    def start() -> None:
        runs.start(visit, _ORDER_RUN, lambda progress: check_order(analysis, progress), keep)

    if analysis.cohort is None:
        st.markdown("That needs the patients, and this analysis was saved without them.")
        return
    if _ORDER_RUN not in visit.runs:
        start()
    runs.show(visit, _ORDER_RUN)
    if not runs.active(visit, _ORDER_RUN):
        st.button("Refit without them", key="check_order", on_click=start)
