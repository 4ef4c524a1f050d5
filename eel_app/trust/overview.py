"""The Trust page's answer: what the checks found."""

from eel_app.shell import widgets
from eel_app.trust.background import show_stability_progress
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.answers.trust.sentences import checks_details, checks_headline


def show(visit: Visit, analysis: Analysis) -> None:
    widgets.lead(checks_headline(analysis), checks_details(analysis))
    show_stability_progress(visit)
