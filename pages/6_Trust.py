"""Do the assumptions hold here, and would the answer survive another sample, alpha or method?"""

from eel_app.shell import page, trust, widgets
from eel_app.trust_tabs import checks, other_cohort, second_opinion, sensitivity
from eel_core.answers.trust.sentences import checks_details, checks_headline

visit = page.set_up("Trust")
analysis = page.require_analysis(visit)
widgets.lead(checks_headline(analysis), checks_details(analysis))
trust.show_stability_progress(visit)

views = {
    "Assumptions": checks.assumptions,
    "Reruns": checks.reruns,
    "Sensitivity": sensitivity.show,
    "Another cohort": other_cohort.show,
    "Second opinion": second_opinion.show,
}
widgets.show_tabs(views, "trust_tab", visit, analysis)
