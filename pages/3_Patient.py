"""Where did this patient's disease begin?"""

from collections.abc import Callable
from functools import partial

import streamlit as st

import eel_app.preload  # noqa: F401
from eel_app import trust
from eel_app.patient import answer, new_patients, patient_tabs, picker, what_if
from eel_app.shell import downloads, page, widgets
from eel_core.answers.root_causes import offers_root_causes
from eel_core.knowledge.clinical import CREDIT

visit = page.set_up("Patient")
analysis = page.require_analysis(visit)
picker.begin(visit, analysis)
shown = picker.patient(visit, analysis)

if shown is None:
    widgets.lead(
        "Explain a new patient",
        ["This analysis was saved without its patients. Its model can still explain new ones."],
    )
    new_patients.form(visit, analysis)
    st.stop()

with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
    controls = [*picker.show(visit, shown), *answer.show_horizon(visit, analysis)]
    controls += picker.source_switch(visit, shown)
    controls += picker.button(visit, shown)
    st.space("stretch")
    controls += [new_patients.button(visit, analysis), "Download"]
    downloads.patient_downloads(analysis, shown.explanation, shown.patient_id)

if shown.offers_causes is None:
    shown.offers_causes = offers_root_causes(analysis, shown.explanation)
bars = "Causes" if shown.offers_causes else "Signals"
if not shown.answer.beyond:
    bars = "Signs"
views: dict[str, Callable[..., None]] = {
    bars: partial(patient_tabs.causes, visit),
    "Pathway": patient_tabs.show,
    "What if": what_if.show,
    "Record": patient_tabs.whole_record,
    "Compare": patient_tabs.comparison,
}
answer.show(shown, [*controls, *views])
widgets.show_tabs(views, "patient_tab", shown)
if shown.answer.by_map:
    st.caption(CREDIT)

trust.show_stability_progress(visit)
new_patients.notes(visit)
picker.read_ahead(shown)
patient_tabs.draw_ahead(visit, shown)
