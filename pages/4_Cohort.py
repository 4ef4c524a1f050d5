"""How many answers are firm, and what kinds of patient are there?"""

import streamlit as st

from eel_app import cohort
from eel_app.shell import charts, downloads, page, trust, widgets
from eel_core.answers import knowledge, summarise_cohort
from eel_core.answers.cohort import cohort_details, cohort_headline, importance_headline
from eel_core.answers.outcome import outcome_name
from eel_core.answers.population import population_sentences
from eel_core.figures.cohort import importance

visit = page.set_up("Cohort")
analysis = page.require_analysis(visit)
if visit.view.leaving:
    visit.view.leaving = False
    page.go("Patient")

if not knowledge.has_candidates(analysis):
    widgets.lead(knowledge.no_candidate(analysis), [knowledge.no_candidate_details(analysis)])
    page.link("Analysis", "See each column's role, or correct one")
    width = charts.width("cohort_width", 900)
elif analysis.explanation is None:
    widgets.lead(
        importance_headline(analysis),
        ["This analysis was saved without its patients, so only averages can be shown."],
    )
    widgets.say(population_sentences(analysis))
    trust.show_verdict(analysis)
    width = charts.width("cohort_width", 900)
    charts.show(importance(analysis, page.dark(), width), "average_effect")
    page.link("Patient", "Explain new patients")
else:
    summary = visit.remember("cohort", lambda: summarise_cohort(analysis), analysis)
    widgets.lead(cohort_headline(summary), [cohort_details(summary)])
    widgets.note(outcome_name(analysis).definition)
    widgets.say(population_sentences(analysis))
    trust.show_verdict(analysis)
    width = charts.width("cohort_width", 900)
    cohort.chart(visit, analysis, summary, width)
    trust.show_stability_progress(visit)
    cohort.cards(visit, analysis, summary, width)

cohort.about(analysis)

with st.container(horizontal=True):
    downloads.cohort_menu(visit, analysis)
    downloads.save_menu(visit, analysis)

cohort.paper_tabs(analysis, width)
