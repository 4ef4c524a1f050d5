"""Do the assumptions hold here, and would the answer survive another sample, alpha or method?"""

import streamlit as st

from eel_app import page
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
for tab, show in zip(
    st.tabs(list(views), key="trust_tab", on_change="rerun"), views.values(), strict=True
):
    if tab.open:
        with tab:
            show(visit, analysis)
