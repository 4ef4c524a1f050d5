"""The named runs: switch between them, rename or remove one, and compare any two."""

from collections.abc import Callable
from functools import partial

import pandas as pd
import streamlit as st

from eel_app.analysis import controls
from eel_app.data import editing
from eel_app.shell import widgets
from eel_app.shell.widgets import bound
from eel_app.trust import start_stability
from eel_app.visit import runs
from eel_app.visit.history import MOST_KEPT, Kept
from eel_app.visit.state import Visit
from eel_core.answers.runs import RunComparison, compare
from eel_core.answers.wording import percent
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted
from eel_core.basics.text import isolate, markdown

_STABILITY = "stability"

_MOST_ROWS = 8


def show(visit: Visit) -> None:
    if not len(visit.history):
        st.info("Each run is kept here under a name, to show again or to compare with another.")
        return
    explanation = (
        f"Up to {MOST_KEPT} are kept. Showing a run of the loaded table also brings back its "
        "settings, in place of any that you have not run."
    )
    with controls.card("Your runs", explanation):
        for place, kept in enumerate(visit.history):
            _row(visit, place, kept)
        controls.show_refusal("runs")
    if len(visit.history) > 1:
        show_comparison(visit)
    else:
        st.caption("Change a setting and run again to compare the two.")


def _row(visit: Visit, place: int, kept: Kept) -> None:
    on_show = kept is visit.history.of(visit.analysis)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.text_input(
            f"Name of run {place + 1}",
            autocomplete="off",
            label_visibility="collapsed",
            **bound(f"kept_name_{place}", kept.name, partial(_rename, visit, kept)),
        )
        st.button(
            "On show" if on_show else "Show",
            key=f"kept_show_{place}",
            width=100,
            disabled=on_show,
            on_click=_switch,
            args=(visit, kept),
        )
        st.button(
            "Remove",
            key=f"kept_remove_{place}",
            type="tertiary",
            disabled=len(visit.history) == 1,
            on_click=_remove,
            args=(visit, kept),
        )


def _rename(visit: Visit, kept: Kept, name: str) -> None:
    try:
        visit.history.rename(kept, name)
    except InputError as error:
        controls.refuse("runs", error)


def _switch(visit: Visit, kept: Kept) -> None:
    visit.switch_to(kept)
    _follow(visit)


def _remove(visit: Visit, kept: Kept) -> None:
    try:
        visit.remove(kept)
    except InputError as error:
        controls.refuse("runs", error)
    _follow(visit)


def _follow(visit: Visit) -> None:
    editing.keep_in_step(visit)
    if not runs.active(visit, _STABILITY):
        start_stability(visit)


def show_comparison(visit: Visit) -> None:
    with st.container(border=True, key="comparison"):
        first, second = _chosen(visit)
        if first is second:
            st.markdown("Choose two different runs.")
            return
        # The models are in the key, so that neither a repeated run nor a new horizon is missed.
        key = "comparison", first.analysis.model, second.analysis.model
        found = visit.remember(key, lambda: compare(first.analysis, second.analysis))
        st.markdown(f"**{markdown(found.headline)}** {markdown(' '.join(found.sentences))}")
        answers, settings = widgets.side_by_side([1, 1], "_comparison")
        with answers:
            _answers(found)
        with settings:
            if found.settings.empty:
                st.markdown("The settings are the same.")
            else:
                _table(found.settings.reset_index(), "Setting", "First run", "Second run")
            st.markdown("\n".join(f"- {markdown(sentence)}" for sentence in found.links))


def _chosen(visit: Visit) -> list[Kept]:
    """At first, the run on show is set against the one before it, of its own table if possible."""
    names = {kept.name: kept for kept in visit.history}
    chosen: dict[int, str] = visit.remember_in_tab("compared_runs", dict)
    now, before = visit.history.recent()[:2]
    usual = visit.history.of(visit.previous_analysis) or before, now
    pair = [names.get(chosen.get(side, ""), kept) for side, kept in enumerate(usual)]
    for side, column in enumerate(st.columns(2)):
        store: Callable[[str], None] = partial(chosen.__setitem__, side)
        column.selectbox(
            ("Compare the first run", "with the second")[side],
            list(names),
            format_func=isolate,
            **bound(f"compared_{side}", pair[side].name, store),
        )
    return pair


def _answers(found: RunComparison) -> None:
    if moves := len(found.moves):
        _table(found.moves.head(_MOST_ROWS), "Answer was", "Answer is now", "Patients")
        if moves > _MOST_ROWS:
            rest = int(found.moves["patients"].iloc[_MOST_ROWS:].sum())
            st.caption(f"Rarer changes: {counted(rest, 'patient')}.")
    elif len(found.shares):
        shares = found.shares.loc[found.shares.max(axis=1).nlargest(_MOST_ROWS).index]
        _table(shares.map(percent).reset_index(), "Answer", "First run", "Second run")


def _table(cells: pd.DataFrame, *headings: str) -> None:
    """A table that wraps its text, and so reads it as Markdown."""
    st.table(cells.map(markdown).set_axis(list(headings), axis=1), hide_index=True)
