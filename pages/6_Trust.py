"""Do the assumptions hold here, and would the answer survive another sample, alpha or method?"""

import eel_app.preload  # noqa: F401
from eel_app.shell import page, widgets
from eel_app.trust import checks, other_cohort, reruns, second_opinion, sensitivity

visit = page.set_up("Trust")
analysis = page.require_analysis(visit)
checks.show_overview(visit, analysis)

views = {
    "Assumptions": checks.show,
    "Reruns": reruns.show,
    "Sensitivity": sensitivity.show,
    "Another cohort": other_cohort.show,
    "Second opinion": second_opinion.show,
}
widgets.show_tabs(views, "trust_tab", visit, analysis)
