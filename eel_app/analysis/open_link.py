"""The open link that would most change the answers, and the two ways to settle it."""

from functools import partial
from itertools import product

import streamlit as st

from eel_app.analysis import changes, controls
from eel_app.visit import runs
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.answers.root_causes import is_predictive
from eel_core.answers.runs import link_sentences, side_label
from eel_core.basics.text import markdown
from eel_core.trust.open_links import OpenLink, weigh_open_links

RUN = "open_links"


def show(visit: Visit) -> None:
    """It speaks of the run on show, so it waits while that run is out of date."""
    analysis = visit.analysis
    if analysis is None or visit.out_of_date or runs.active(visit, runs.ANALYSIS):
        return
    with st.container(border=True, key="open_link"):
        st.markdown("**Which open link matters most?**")
        if analysis.cohort is None:
            st.caption("This run was saved without its patients. Run it again to see.")
        elif not is_predictive(analysis):
            st.caption("None: the model does not predict, so it names no causes.")
        elif (links := visit.results.get(RUN)) is None:
            fit = analysis.model, analysis.cohort.measurements, analysis.cohort.target
            runs.offer(visit, RUN, "Weigh the open links", partial(weigh_open_links, *fit))
        else:
            st.markdown(markdown(" ".join(link_sentences(analysis, links))))
            if links.weightiest:
                _offer(visit, analysis, links.weightiest)


def _offer(visit: Visit, analysis: Analysis, link: OpenLink) -> None:
    def store(arrows: list[changes.Pair]) -> None:
        if visit.analysis is not None and not visit.out_of_date:  # another tab may have edited it
            changes.make(visit, "open_link", changes.with_arrows, arrows)
            if visit.out_of_date:
                st.toast("The arrow is on the map. Run again to see the answers.")

    for place, sides in enumerate([(link.one, link.other), (link.other, link.one)]):
        cause, effect = (markdown(side_label(analysis, side)) for side in sides)
        arrows = list(product(*sides))
        st.button(f"Add {cause} → {effect}", key=f"settle_{place}", on_click=store, args=(arrows,))
    controls.show_refusal("open_link")
