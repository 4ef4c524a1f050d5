"""Which root causes are common, and which patients share them?"""

import streamlit as st

from eel_app import downloads, page, trust
from eel_app.explore import cohort_tabs, widgets
from eel_core.reading import summarise_cohort
from eel_core.reading.cohort import cohort_details, cohort_headline, importance_headline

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
    views = (
        lambda: cohort_tabs.counts(visit, summary),
        lambda: cohort_tabs.subgroups(visit, analysis, summary),
        lambda: cohort_tabs.every_patient(visit, analysis),
        lambda: cohort_tabs.patterns(visit, analysis, summary),
        lambda: cohort_tabs.average_effect(analysis),
    )
    tabs = st.tabs(cohort_tabs.TABS, key="cohort_tab", on_change="rerun")
    for tab, show in zip(tabs, views, strict=True):
        if tab.open:
            with tab:
                show()

with st.container(horizontal=True):
    downloads.cohort_downloads(analysis)
    downloads.save_panel(analysis)
