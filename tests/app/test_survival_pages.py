"""Every page that shows results, with a time to event."""

import re

from eel_core.answers.patient.new_patients import with_typed_patient
from tests.app.pages import opened
from tests.survival import study

TABS = {
    "Patient": ("Causes", "Pathway", "What if", "Record", "Compare"),
    "Cohort": ("",),
    "Graph": ("",),
    "Trust": ("Assumptions", "Repeat analyses", "Second opinion"),
}


def words(app):
    return " ".join(str(getattr(element, "proto", "")) for element in app.main).lower()


def test_no_page_speaks_of_odds(visit):
    said = {
        tab: words(opened(visit, name, study(), **{f"{name.lower()}_tab": tab}))
        for name, tabs in TABS.items()
        for tab in tabs
    }
    assert [tab for tab, text in said.items() if "log-odds" in text] == []
    assert "observed risk" in words(opened(visit, "Cohort"))
    assert re.search(r"risk of [^*]+ within ", said["What if"])
    assert "cannot use a time to event" in said["Second opinion"]


def test_the_horizon_is_picked_on_the_patient_page_without_a_refit(visit):
    visit.new_patients = with_typed_patient(study(), None, "A", {"glucose": 11.0})
    before = visit.new_patients.explanation.risk["A"]
    app = opened(visit, "Patient", study())
    app.number_input("horizon").set_value(600).run()
    assert " within 1.6 years" in words(app)
    assert visit.analysis.model.fitted_ is study().model.fitted_
    assert visit.new_patients.explanation.risk["A"] > before
    assert not visit.out_of_date
    app.number_input("horizon").set_value(1e6).run()
    assert "beyond the follow" in app.toast[0].value
    assert app.number_input("horizon").value == visit.analysis.model.horizon_ == 600
