"""The map of the table around its outcome, and what the user should know of it before a run."""

from functools import partial

import streamlit as st

from eel_app.analysis import changes, column, controls
from eel_app.shell import charts, page, widgets
from eel_app.shell.widgets import bound
from eel_app.visit.state import Visit
from eel_core.basics.errors import InputError
from eel_core.basics.text import markdown
from eel_core.cohort import Cohort
from eel_core.figures.table_map import map_figure, selectable
from eel_core.knowledge.clinical import CREDIT
from eel_core.knowledge.table_map import TableMap

# In pixels. A tall map scrolls in a window, so that the controls stay beside it.
_DESK, _TALLEST, _WINDOW = 600, 720, 560


def current(visit: Visit) -> TableMap | None:
    """None while the settings contradict each other, as a change of the columns can make them."""
    try:
        return visit.table_map()
    except InputError:
        return None


def show(visit: Visit, cohort: Cohort) -> None:
    _bar(visit)
    try:
        found = visit.table_map()
    except InputError as error:
        st.error(f"**The map cannot be drawn.** {markdown(error)}")
        return
    _notices(visit, cohort, found)
    width = charts.width("map_width", _DESK)
    figure = map_figure(found, cohort.recipe.labels, column.selected(found), page.dark(), width)
    is_tall = figure.layout.height > (_TALLEST if width >= _DESK else 2 * _TALLEST)
    if is_tall:
        unknown = len(found.having("unknown"))
        last = f" The {unknown:,} of unknown role come last." * (0 < unknown < len(found.roles))
        st.caption(f"Scroll the map to see all {len(found.roles):,} columns.{last}")
    with st.container(height=_WINDOW if is_tall else "content"):
        charts.show(
            figure,
            "map",
            alt="The columns by their roles around the outcome. The box beside it lists them.",
            on_click=partial(_select, found),
        )
    st.caption(
        "Small print is what a column was recognised as. Select a column to see all its arrows. "
        "Your own are blue. Signs, criteria and treatments are shown, but never named as causes."
    )


def _bar(visit: Visit) -> None:
    def switch(on: bool) -> None:
        changes.make(visit, "clinical", partial(changes.knowing, clinical=on))

    is_on = visit.settings.knowledge.clinical
    with st.container(gap=None):
        with widgets.row():
            st.toggle("Use the clinical map", width="stretch", **bound("clinical", is_on, switch))
            changes.undo_button(visit)
        st.caption(CREDIT if is_on else "Without it, you vouch that each column may be a cause.")
    controls.show_refusal("clinical")


def _notices(visit: Visit, cohort: Cohort, found: TableMap) -> None:
    outcome = markdown(cohort.recipe.label(found.outcome))
    if found.edition and not found.finding:
        with st.container(border=True, key="outcome_question"):
            st.markdown(
                f":orange[:material/help:] **The map does not recognise the outcome, {outcome},** "
                "so it cannot tell its causes from its signs."
            )
            column.match_box(visit, found, found.outcome, "What is it?", "outcome_match")
    if not found.having("cause", "unknown"):
        st.warning(
            "**No candidate cause was measured.** Every column is background, or only shows or "
            f"treats {outcome}, so a run can name no cause. Add columns, or correct a role."
        )
    elif found.finding and not found.having("cause"):
        st.warning(
            f"**No known cause of {outcome} was measured.** Only the columns of unknown role "
            "are candidates."
        )


def _select(found: TableMap, place: object) -> None:
    names, place = selectable(found), place[0] if isinstance(place, list) else place
    if isinstance(place, int) and 0 <= place < len(names):
        column.select(names[place])
