"""The way through an example of real people: the same diagnosis, and one cause after another."""

import streamlit as st

from eel_app.visit.state import Visit
from eel_app.visit.view import Shown, choose
from eel_core.analysis import Analysis
from eel_core.answers.cohort.clear_cases import clear_cases
from eel_core.examples import EXAMPLES

_LABEL = "Another cause"


def begin(visit: Visit, analysis: Analysis) -> None:
    """Open with a clear case of the commonest cause, unless somebody has been chosen."""
    if visit.patient is None:
        visit.patient = next(iter(_cases(visit, analysis).values()), None)


def button(visit: Visit, shown: Shown) -> list[str]:
    """Steps to a clear case of the next cause. Returns the words shown."""
    cases = _cases(visit, shown.analysis)
    if len(cases) < 2 or shown.explanation is not shown.analysis.explanation:
        return []
    causes, own = list(cases), getattr(shown.answer.cause, "name", None)
    following = causes[(causes.index(own) + 1) % len(causes) if own in causes else 0]
    st.button(
        _LABEL, key="another_cause", type="primary", on_click=choose, args=(visit, cases[following])
    )
    return [_LABEL]


def _cases(visit: Visit, analysis: Analysis) -> dict[str, str]:
    if visit.example is None or EXAMPLES[visit.example].simulated:
        return {}
    key = "clear_cases", analysis.stability is None  # reruns can take firmness away
    return visit.remember(key, lambda: clear_cases(analysis))
