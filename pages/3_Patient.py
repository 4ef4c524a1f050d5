"""Where did this patient's disease begin?"""

from collections.abc import Callable
from functools import partial

import streamlit as st

from eel_app.patient import answer, new_patients, picker, tabs
from eel_app.shell import downloads, page, trust, widgets
from eel_app.visit.state import Visit
from eel_core.knowledge.clinical import CREDIT


@st.fragment  # so that a click on this page leaves the navigation alone
def show(visit: Visit) -> None:
    if (analysis := visit.analysis) is None or visit.tab.behind:
        st.rerun()
    if (shown := picker.patient(visit, analysis)) is None:
        widgets.lead(
            "Explain a new patient",
            ["This analysis was saved without its patients. Its model can still explain new ones."],
        )
        new_patients.undo_button(visit, analysis)
        new_patients.form(visit, analysis)
        return

    # Each control returns its words, which leave that many fewer for the headline.
    with widgets.row(gap="xsmall"):
        words = [*picker.steps(visit, shown), *answer.horizon_menu(visit, analysis)]
        words += [*picker.source_switch(visit, shown), *picker.another_cause(visit, shown)]
        st.space("stretch")
        words += [*new_patients.buttons(visit, shown), "Download"]
        downloads.patient_menu(visit, shown)
    views: dict[str, Callable[..., None]] = {
        "Causes" if shown.answer.beyond else "Signs": partial(answer.causes, visit),
        "Pathway": tabs.pathway,
        "What if": partial(tabs.what_if, visit),
        "Record": tabs.whole_record,
        "Compare": tabs.comparison,
    }
    answer.lead(shown, [*words, *views])
    new_patients.warnings(visit, shown)
    widgets.show_tabs(views, "patient_tab", shown)
    if shown.answer.by_map:
        st.caption(CREDIT)
    trust.show_stability_progress(visit)
    new_patients.notes(visit)
    answer.read_ahead(visit, shown, picker.next_two(visit, shown))


visit = page.set_up("Patient")
page.require_analysis(visit)
show(visit)
