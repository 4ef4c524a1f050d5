"""Do the assumptions hold here, and would the answer survive another sample, alpha or method?"""

from eel_app import trust_tabs
from eel_app.shell import page, trust, widgets
from eel_core.answers import knowledge
from eel_core.answers.trust.sentences import checks_details, checks_headline

visit = page.set_up("Trust")
analysis = page.require_analysis(visit)
widgets.lead(checks_headline(analysis), checks_details(analysis))
if credit := knowledge.credit(analysis):
    widgets.note(f"The answers also rest on the map of the Analysis page. {credit}")
trust.show_stability_progress(visit)

views = {
    "Assumptions": trust_tabs.assumptions,
    "Repeat analyses": trust_tabs.reruns,
    "Sensitivity": trust_tabs.sensitivity,
    "Another cohort": trust_tabs.other_cohort,
    "Second opinion": trust_tabs.second_opinion,
}
widgets.show_tabs(views, "trust_tab", visit, analysis)
