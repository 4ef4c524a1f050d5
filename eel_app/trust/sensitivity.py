"""What changes without the order, and across alpha."""

from typing import Any

import streamlit as st

from eel_app.shell import charts, page, widgets
from eel_app.trust import order, patient
from eel_app.visit import runs
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.answers.analysis.knowledge import has_candidates
from eel_core.answers.root_causes import is_predictive
from eel_core.answers.trust.sentences import (
    NOTHING_TO_COMPARE,
    patient_sweep_sentence,
    sweep_sentence,
)
from eel_core.basics.progress import Progress
from eel_core.basics.text import markdown
from eel_core.cohort import Cohort
from eel_core.figures.trust_reruns import rankings
from eel_core.trust import AlphaSweep, sweep_alpha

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


def show(visit: Visit, analysis: Analysis) -> None:
    if not has_candidates(analysis):
        st.info(NOTHING_TO_COMPARE)
        return
    order.show(visit, analysis)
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
