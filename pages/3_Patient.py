"""Where did this patient's disease begin?"""

import streamlit as st

import eel_app.preload  # noqa: F401
from eel_app import trust
from eel_app.patient import address, horizon, new_patients, patient_tabs, picker, what_if
from eel_app.shell import downloads, page, widgets
from eel_core.answers import cautions, details, headline
from eel_core.answers.root_causes import offers_root_causes
from eel_core.answers.sentences import about_numbers, status

visit = page.set_up("Patient")
analysis = page.require_analysis(visit)
shown = address.patient(visit, analysis)

if shown is None:
    widgets.lead(
        "Explain a new patient",
        ["This analysis was saved without its patients. Its model can still explain new ones."],
    )
    new_patients.form(visit, analysis)
    st.stop()

with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
    picker.show(visit, shown)
    horizon.show(visit, analysis)
    st.space("stretch")
    new_patients.button(visit, analysis)
    downloads.patient_downloads(analysis, shown.explanation, shown.patient_id)
picker.source_switch(visit, shown)

answer = shown.answer
with st.container(gap="xxsmall"):
    widgets.lead(headline(answer), [status(answer), *details(answer)], about_numbers(answer))
    for caution in cautions(answer):
        widgets.caution(caution)
    trust.show_verdict(analysis)

bars = "Root causes" if offers_root_causes(analysis, shown.explanation) else "Signals"
views = {
    bars: patient_tabs.root_causes,
    "Step by step": patient_tabs.steps,
    "Among other patients": patient_tabs.among_others,
    "What if": what_if.show,
    "Compare": patient_tabs.comparison,
}
widgets.show_tabs(views, "patient_tab", shown)

trust.show_stability_progress(visit)
new_patients.notes(visit)
