"""The open link that would most change the answers, and the two ways to settle it."""

from itertools import product

import streamlit as st

from eel_app.analysis import changes, controls
from eel_app.visit import runs
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.answers.root_causes import is_predictive
from eel_core.answers.runs import link_sentences, side_label
from eel_core.basics.progress import Progress
from eel_core.basics.text import markdown
from eel_core.cohort import Cohort
from eel_core.trust.open_links import OpenLink, OpenLinks, weigh_open_links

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
        elif links := _weighed(visit, analysis, analysis.cohort):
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
        st.button(
            f"Add {cause} → {effect}",
            key=f"settle_{place}",
            on_click=store,
            args=(list(product(*sides)),),
        )
    controls.show_refusal("open_link")


def _weighed(visit: Visit, analysis: Analysis, cohort: Cohort) -> OpenLinks | None:
    """The links once they are weighed. The first look at them starts that."""

    def kept() -> list[OpenLinks]:
        return visit.remember(RUN, list)

    def work(progress: Progress) -> OpenLinks:
        return weigh_open_links(analysis.model, cohort.measurements, cohort.target, progress)

    def start() -> None:
        runs.start(visit, RUN, work, lambda links: kept().append(links))

    finished = kept()
    if not finished and RUN not in visit.runs:
        start()
    if not finished:
        runs.show(visit, RUN)
        if not runs.active(visit, RUN):
            st.button("Weigh the open links", on_click=start)
    return finished[0] if finished else None
