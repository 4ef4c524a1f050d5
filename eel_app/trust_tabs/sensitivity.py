"""What changes without the order, and across alpha."""

from functools import partial
from typing import Any

import streamlit as st

from eel_app.patient import picker
from eel_app.shell import charts, page, widgets
from eel_app.visit import runs
from eel_app.visit.state import Shown, Visit
from eel_core.analysis import Analysis
from eel_core.analysis.validation import check_order, declarations
from eel_core.answers.knowledge import has_candidates
from eel_core.answers.trust import validation_sentences as further
from eel_core.answers.trust.sentences import (
    NOT_IN_TABLE,
    NOTHING_TO_COMPARE,
    patient_sweep_sentence,
    sweep_sentence,
)
from eel_core.figures.trust import rankings
from eel_core.model.verdict import Reason
from eel_core.trust import sweep_alpha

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
    _show_order(visit, analysis)
    _show_alphas(visit, analysis)
    page.link("Analysis", "To see what another setting changes, compare two runs")


def _show_alphas(visit: Visit, analysis: Analysis) -> None:
    st.subheader(
        "Across alpha",
        anchor=False,
        help="Alpha is the level of the independence test. A larger one links more variables.",
    )
    if analysis.cohort is None:
        why = "Trying other values needs the patients, and this analysis was saved without them."
        page.needs(why, "Data", "Upload the table")
        return
    if (sweep := visit.results.get(_RUN)) is None:
        fit = analysis.model, analysis.cohort.measurements, analysis.cohort.target
        label = "Try other values of alpha"
        runs.offer(visit, _RUN, label, lambda progress: sweep_alpha(*fit, progress=progress))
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
        names_causes = analysis.model.predictive_
        hidden = ["groups" if analysis.model.linear_ else "causal", "same_top"]
        table = sweep.table.reset_index().drop(columns=hidden)
        table = table if names_causes else table.drop(columns="same_cause")
        st.dataframe(table, hide_index=True, column_config=_COLUMNS, alt="The graph at each alpha")
        shown = picker.among_all(visit, analysis) if names_causes else None
        if shown is not None:
            say_if_outside(shown)
            widgets.say(patient_sweep_sentence(sweep.root_causes(shown.row)))


def _show_order(visit: Visit, analysis: Analysis) -> None:
    """Nothing, unless something was declared. The first look at it starts the refits."""
    if not (declarations(analysis) and analysis.model.predictive_):
        return
    st.subheader(further.ORDER_QUESTION, anchor=False, help=further.ABOUT_ORDER)
    if analysis.reliance is None and analysis.cohort is None:
        st.markdown("That needs the patients, and this analysis was saved without them.")
    elif analysis.reliance is None:
        work = partial(check_order, analysis)
        runs.offer(
            visit,
            "reliance",
            "Refit without them",
            work,
            lambda found: visit.amend(analysis, reliance=found),
        )
    for sentences, found in further.order_findings(analysis):
        widgets.say(sentences)
        if found.changed > found.gained:
            with st.expander("Which answers change"):
                widgets.first_rows(further.fate_table(found))


def say_if_outside(shown: Shown) -> None:
    """Refits and other methods never see the signs, so would name a cause all the same."""
    if shown.answer.reason is Reason.NOT_IN_TABLE:
        st.markdown(NOT_IN_TABLE)
