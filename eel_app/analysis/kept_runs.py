"""The finished runs on the Analysis page: switch, rename, compare, and settle an open link."""

from collections.abc import Callable
from functools import partial
from itertools import product

import streamlit as st

from eel_app.analysis import changes
from eel_app.data import editing
from eel_app.shell import widgets
from eel_app.shell.trust import start_stability
from eel_app.shell.widgets import bound
from eel_app.visit import runs
from eel_app.visit.history import MOST_KEPT, Kept
from eel_app.visit.state import Visit
from eel_core.analysis import Analysis
from eel_core.answers.runs import RunComparison, compare, link_sentences, side_label
from eel_core.answers.wording import percent
from eel_core.basics.phrases import counted
from eel_core.basics.text import isolate, markdown
from eel_core.trust.sensitivity import OpenLink, weigh_open_links

_MOST_ROWS = 8
OPEN_LINKS = "open_links"


def show(visit: Visit) -> None:
    if not len(visit.history):
        st.info("Each run is kept here under a name, to show again or to compare with another.")
        return
    explanation = (
        f"Up to {MOST_KEPT} are kept. Showing a run of the loaded table also brings back its "
        "settings, in place of any that you have not run."
    )
    with changes.card("Your runs", explanation):
        for place, kept in enumerate(visit.history):
            _row(visit, place, kept)
        changes.show_refusal("runs")
    if len(visit.history) > 1:
        _comparison(visit)
    else:
        st.caption("Change a setting and run again to compare the two.")


def _row(visit: Visit, place: int, kept: Kept) -> None:
    def rename(name: str) -> None:
        with changes.refusing("runs", ""):
            visit.history.rename(kept, name)

    def do(act: Callable[[Kept], None]) -> None:
        with changes.refusing("runs", ""):
            act(kept)
        editing.keep_in_step(visit)
        start_stability(visit)

    on_show, alone = kept is visit.history.of(visit.analysis), len(visit.history) == 1
    switch, remove = partial(do, visit.switch_to), partial(do, visit.remove)
    with widgets.row():
        look = bound(f"kept_name_{place}", kept.name, rename) | widgets.UNLABELLED
        st.text_input(f"Name of run {place + 1}", autocomplete="off", **look)
        label = "On show" if on_show else "Show"
        st.button(label, f"kept_show_{place}", on_click=switch, disabled=on_show, width=100)
        widgets.minor_button("Remove", f"kept_remove_{place}", on_click=remove, disabled=alone)


def _comparison(visit: Visit) -> None:
    with st.container(border=True, key="comparison"):
        first, second = _chosen(visit)
        if first is second:
            st.markdown("Choose two different runs.")
            return
        pair = first.analysis, second.analysis
        found = visit.remember("comparison", lambda: compare(*pair), *pair)
        st.markdown(f"**{markdown(found.headline)}** {markdown(' '.join(found.sentences))}")
        answers, settings = widgets.side_by_side([1, 1], "_comparison")
        with answers:
            _answers(found)
        with settings:
            if found.settings.empty:
                st.markdown("The settings are the same.")
            else:
                widgets.table(found.settings.reset_index(), "Setting", "First run", "Second run")
            widgets.bullets(found.links)


def _chosen(visit: Visit) -> list[Kept]:
    """At first, the run on show is set against the one before it, of its own table if possible."""
    names = {kept.name: kept for kept in visit.history}
    chosen: dict[int, str] = visit.view.chosen.setdefault("compared_runs", {})
    now, before = visit.history.recent()[:2]
    usual = next(iter(visit.history.recent(now.analysis)[1:]), before), now
    pair = [names.get(chosen.get(side, ""), kept) for side, kept in enumerate(usual)]
    for side, column in enumerate(st.columns(2)):
        label = ("Compare the first run", "with the second")[side]
        look = bound(f"compared_{side}", pair[side].name, partial(chosen.__setitem__, side))
        column.selectbox(label, list(names), format_func=isolate, **look)
    return pair


def _answers(found: RunComparison) -> None:
    if moves := len(found.moves):
        widgets.table(found.moves.head(_MOST_ROWS), "Answer was", "Answer is now", "Patients")
        if moves > _MOST_ROWS:
            rest = int(found.moves["patients"].iloc[_MOST_ROWS:].sum())
            st.caption(f"Rarer changes: {counted(rest, 'patient')}.")
    elif len(found.shares):
        shares = found.shares.loc[found.shares.max(axis=1).nlargest(_MOST_ROWS).index]
        widgets.table(shares.map(percent).reset_index(), "Answer", "First run", "Second run")


def open_link(visit: Visit) -> None:
    """The open link that would most change the answers on show, and two ways to settle it."""
    analysis = visit.analysis
    if analysis is None or visit.out_of_date or runs.active(visit, runs.ANALYSIS):
        return
    with st.container(border=True, key="open_link"):
        st.markdown("**Would one more arrow change the answers?**")
        if analysis.cohort is None:
            st.caption("This run was saved without its patients. Run it again to see.")
        elif not analysis.model.predictive_:
            st.caption("No: the analysis names no causes.")
        elif (links := visit.results.get(OPEN_LINKS)) is None:
            fit = analysis.model, analysis.cohort.measurements, analysis.cohort.target
            runs.offer(visit, OPEN_LINKS, "Find out", partial(weigh_open_links, *fit))
        else:
            st.markdown(markdown(" ".join(link_sentences(analysis, links))))
            if links.weightiest:
                _offer_arrows(visit, analysis, links.weightiest)


def _offer_arrows(visit: Visit, analysis: Analysis, link: OpenLink) -> None:
    def store(arrows: list[changes.Pair]) -> None:
        if visit.analysis is not None and not visit.out_of_date:  # another tab may have edited it
            changes.make(visit, "open_link", changes.with_arrows, arrows)
            if visit.out_of_date:
                st.toast("The arrow is on the map. Run again to see the answers.")

    for place, sides in enumerate([(link.one, link.other), (link.other, link.one)]):
        cause, effect = (markdown(side_label(analysis, side)) for side in sides)
        arrows = list(product(*sides))
        st.button(f"Add {cause} → {effect}", key=f"settle_{place}", on_click=store, args=(arrows,))
    changes.show_refusal("open_link")
