"""Which root causes are common, and which patients share them?"""

import streamlit as st

import eel_app.preload  # noqa: F401
from eel_app import trust
from eel_app.cohort import cohort_tabs
from eel_app.shell import downloads, page, widgets
from eel_core.answers import summarise_cohort
from eel_core.answers.cohort import cohort_details, cohort_headline, importance_headline

visit = page.set_up("Cohort")
analysis = page.require_analysis(visit)
cohort_tabs.follow_click(visit)

if analysis.explanation is None:
    widgets.lead(
        importance_headline(analysis),
        ["This analysis was saved without its patients, so only averages can be shown."],
    )
    trust.show_verdict(analysis)
    cohort_tabs.average_effect(analysis)
    page.link("Patient", "Explain new patients")
else:
    summary = visit.remember("cohort summary", lambda: summarise_cohort(analysis))
    widgets.lead(cohort_headline(summary), [cohort_details(summary)])
    trust.show_verdict(analysis)
    counts = "Top root causes" if summary.firm else "Strongest signals"
    views = {
        counts: lambda: cohort_tabs.counts(visit, summary),
        cohort_tabs.SUBGROUPS: lambda: cohort_tabs.subgroups(visit, analysis, summary),
        "Patient by patient": lambda: cohort_tabs.patient_by_patient(visit, analysis),
        "Patterns": lambda: cohort_tabs.patterns(visit, analysis, summary),
        "Average effect": lambda: cohort_tabs.average_effect(analysis),
    }
    widgets.show_tabs(views, cohort_tabs.KEY)

with st.container(horizontal=True):
    downloads.cohort_downloads(analysis)
    downloads.save_panel(analysis)
