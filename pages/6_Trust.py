"""Do the assumptions hold here, and would the answer survive another sample, alpha or method?"""

from eel_app import page
from eel_app.explore import widgets
from eel_app.trust import checks, other_methods, overview, sensitivity, stability

visit = page.set_up("Trust")
analysis = page.require_analysis(visit)
overview.show(visit, analysis)

views = {
    "Assumptions": checks.show,
    "Stability": stability.show,
    "Sensitivity": sensitivity.show,
    "Second opinion": other_methods.show,
}
widgets.show_tabs(views, "trust_tab", visit, analysis)
