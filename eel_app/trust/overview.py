"""The Trust page's answer: the overall verdict, and how many patients' answers are stable."""

from eel_app.shell import widgets
from eel_app.trust.background import show_stability_progress
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.answers.trust import stable_share_sentence, verdict_details, verdict_headline


def show(visit: Visit, analysis: Analysis) -> None:
    sentences = verdict_details(analysis)
    if analysis.stability is not None:
        sentences += visit.remember("stable_share", lambda: stable_share_sentence(analysis))
    widgets.lead(verdict_headline(analysis), sentences)
    show_stability_progress(visit)
