"""The Cohort page's charts and subgroups. A click on a patient leads to the Patient page."""

from collections.abc import Callable

import streamlit as st

from eel_app.shell import charts, page
from eel_app.shell.binding import bound
from eel_app.visit.state import Visit
from eel_app.visit.view import choose, view
from eel_core.analysis import Analysis
from eel_core.answers import CohortSummary, Subgroup
from eel_core.answers.cohort import rows_of, subgroup_table
from eel_core.answers.roster import Filter, Side
from eel_core.figures import cohort as figures
from eel_core.text import isolate

KEY = "cohort_tab"
SUBGROUPS = "Subgroups"
_LISTED = 1000


def counts(visit: Visit, summary: CohortSummary) -> None:
    def open_subgroup(row: int) -> None:
        groups = figures.charted_subgroups(summary)
        if row < len(groups):
            view(visit).subgroup = summary.answers.index(groups[row])
            st.session_state[KEY] = SUBGROUPS

    st.caption("Click a bar to list its patients.")
    figure = figures.root_cause_counts(summary, page.dark())
    charts.show(figure, "top_root_causes", on_click=open_subgroup)


def subgroups(visit: Visit, analysis: Analysis, summary: CohortSummary) -> None:
    state = view(visit)
    labels = [f"{isolate(group.label)}: {group.size:,}" for group in summary.answers]
    st.selectbox(
        "Patients who share an answer",
        range(len(labels)),
        format_func=labels.__getitem__,
        width=480,
        **bound("subgroup", state.subgroup, lambda at: setattr(state, "subgroup", at)),
    )
    group = summary.answers[state.subgroup]
    table = subgroup_table(analysis, group, _LISTED)

    def open_patient() -> None:
        for row, _ in st.session_state["members"]["selection"]["cells"]:
            _leave_for(visit, group.patients[row], _filter_for(group))

    first = f" These are the first {_LISTED:,} of {group.size:,}." if group.size > _LISTED else ""
    st.caption(f"Click a row to open that patient.{first}")
    st.dataframe(
        table, key="members", hide_index=True, on_select=open_patient, selection_mode="single-cell"
    )


def patient_by_patient(visit: Visit, analysis: Analysis) -> None:
    total = len(rows_of(analysis)[1].values)
    sample = f"{figures.SWARM_PATIENTS} of " if total > figures.SWARM_PATIENTS else ""
    st.caption(f"The dots in a row are {sample}the {total:,} patients. Click one to open it.")
    figure = figures.beeswarm(analysis, page.dark())
    charts.show(figure, "beeswarm", on_click=_opener(visit, analysis))


def patterns(visit: Visit, analysis: Analysis, summary: CohortSummary) -> None:
    st.caption("Each column is a patient, next to those most like them. Click one to open it.")
    figure = figures.heatmap(analysis, summary, page.dark())
    charts.show(figure, "heatmap", on_click=_opener(visit, analysis))


def average_effect(analysis: Analysis) -> None:
    st.caption("How far each variable or group moves a patient's result on average, up or down.")
    charts.show(figures.importance(analysis, page.dark()), "average_effect")


def follow_click(visit: Visit) -> None:
    """Leave for the Patient page, if a click has chosen a patient."""
    if view(visit).leaving:
        view(visit).leaving = False
        page.go("Patient")


def _opener(visit: Visit, analysis: Analysis) -> Callable[[int], None]:
    return lambda row: _leave_for(visit, rows_of(analysis)[1].values.index[row], Filter())


def _filter_for(group: Subgroup) -> Filter:
    """So that Previous and Next stay among like patients."""
    firm = None if group.name is None else group.causal
    return Filter(Side.CASE, root_causes=(group.name or "",), firm=firm)


def _leave_for(visit: Visit, patient_id: str, wanted: Filter) -> None:
    choose(visit, patient_id)
    view(visit).wanted, view(visit).leaving = wanted, True
