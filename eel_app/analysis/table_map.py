"""The map of the table around its outcome, and the controls that mend the selected column."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, partial

import streamlit as st

from eel_app.analysis import changes
from eel_app.shell import charts, page, widgets
from eel_app.shell.widgets import bound, choice
from eel_app.visit.state import Visit
from eel_core.answers.outcome import stated_definition
from eel_core.answers.wording import listed
from eel_core.basics.errors import InputError
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import Cohort
from eel_core.figures.table_map import map_figure, selectable
from eel_core.knowledge.clinical import CREDIT, clinical_map
from eel_core.knowledge.declarations import NOTHING
from eel_core.knowledge.table_map import TableMap

# In pixels. A tall map scrolls in a window, so that the controls stay beside it.
_DESK, _TALLEST, _WINDOW = 600, 720, 560
_SELECTED = "selected_column"
_ROLES = {
    "cause": "Cause: it can lead to the outcome",
    "sign": "Sign: it follows, and is no cause",
    "criterion": "Criterion: it defines the outcome",
    "treatment": "Treatment: given for the illness",
    "background": "Background: like age or sex",
    "unknown": "Unknown: it may be a cause",
}
_MOST_IN_VIEW, _HEIGHT = 4, 280
_search_box = partial(choice, st.selectbox, filter_mode="contains")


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
    figure = map_figure(found, cohort.recipe.labels, _selected(found), page.dark(), width)
    is_tall = figure.layout.height > (_TALLEST if width >= _DESK else 2 * _TALLEST)
    if is_tall:
        unknown = len(found.having("unknown"))
        last = f" The {unknown:,} of unknown role come last." * (0 < unknown < len(found.roles))
        scroll = f"Scroll the map to see all {len(found.roles):,} columns.{last}"
        st.caption(f"{scroll} {CREDIT}" if found.edition else scroll)  # its own is out of sight
    with st.container(height=_WINDOW if is_tall else "content"):
        alt = "The columns by their roles around the outcome. The box beside it lists them."
        charts.show(figure, "map", alt, partial(_clicked, found))
    st.caption(
        f"{markdown(stated_definition(cohort.report))} "
        "Click a column to see its arrows. A sign follows from the disease or its cause. "
        "Signs, and what defines or treats the disease, are never named as causes. A drug that is "
        "given for something else can be one."
    )


def _bar(visit: Visit) -> None:
    def switch(on: bool) -> None:
        changes.make(visit, "clinical", partial(changes.knowing, clinical=on))

    is_on = visit.settings.knowledge.clinical
    with st.container(gap=None):
        st.toggle("Use the clinical map", **bound("clinical", is_on, switch))
        if not is_on:  # the map itself carries its credit
            st.caption("Without it, you vouch that each column may be a cause.")
    changes.show_refusal("clinical")


def _notices(visit: Visit, cohort: Cohort, found: TableMap) -> None:
    outcome = markdown(cohort.recipe.label(found.outcome))
    if found.edition and not found.finding:
        with st.container(border=True, key="outcome_question"):
            st.markdown(
                f":orange[:material/help:] **The map does not recognise the outcome, {outcome},** "
                "so it cannot tell its causes from its signs."
            )
            _match_box(visit, found, found.outcome, "What is it?", "outcome_match")
    if cohort.recipe.is_wide:
        st.caption("Of so wide a table, only the columns that are recognised or named are drawn.")
    elif not found.having("cause", "unknown"):
        st.warning(
            "**No candidate cause was measured.** Every column is background, or only shows or "
            f"treats {outcome}, so a run can name no cause. Add columns, or correct a role."
        )
    elif found.finding and not found.having("cause"):
        st.warning(
            f"**No known cause of {outcome} was measured.** Only the columns of unknown role "
            "are candidates."
        )


def _clicked(found: TableMap, place: object) -> None:
    names, place = selectable(found), place[0] if isinstance(place, list) else place
    if isinstance(place, int) and 0 <= place < len(names):
        _select(names[place])


def _selected(found: TableMap) -> str | None:
    name: str | None = st.session_state.get(_SELECTED)
    return name if name in selectable(found) else None


def _select(name: str | None) -> None:
    st.session_state[_SELECTED] = name


def show_column(visit: Visit, cohort: Cohort, found: TableMap) -> None:
    name, labels = _selected(found), changes.labels(cohort, selectable(found))
    with st.container(border=True, key="column"):
        question = "**Is something wrong? Choose a column**"
        look = {"index": None, "placeholder": "Or click it on the map"}
        choice(st.selectbox, question, labels, "column_box", name, _select, **look)
        changes.show_refusal("column")
        if name is None:
            return
        if name != found.outcome:
            store = partial(changes.make, visit, "column", changes.with_role, name)
            with st.container(gap="xxsmall"):
                choice(st.selectbox, "Role", _ROLES, "role", found[name].role, store)
                widgets.note(found[name].reason)
        if found.edition:
            _match_box(visit, found, name, "This is really…", "match")
        _arrows(visit, found, name, labels)
        _new_arrow(visit, found, name, labels)


def _match_box(visit: Visit, found: TableMap, name: str, label: str, key: str) -> None:
    """Say which of the map's measurements and findings a column is."""

    def store(wording: str | None) -> None:
        if wording:
            matches = dict(visit.settings.knowledge.matches) | {name: wording}
            changes.make(visit, key, partial(changes.knowing, matches=matches))

    if name == found.outcome:
        meaning = found.finding
    else:
        meaning = match.name if (match := found[name].match) else ""
    said = dict(visit.settings.knowledge.matches).get(name)
    current = said or meaning or None
    options = {each: isolate(each) for each in (NOTHING, *_known_names(), current or NOTHING)}
    options[NOTHING] = "Nothing on this list"
    index = None if current is None else 0  # a box that can be emptied is emptied by Escape
    _search_box(label, options, key, current, store, index=index, placeholder="Type to search")
    if said not in (None, NOTHING) and not meaning:
        st.caption("The column's values do not fit that, so it stays unrecognised.")
    changes.show_refusal(key)


@cache
def _known_names() -> list[str]:
    known = clinical_map()
    findings = (names[0] for state in known.states.values() for names in state.findings.values())
    measurements = (each.name for each in known.measurements.values())
    return sorted({*findings, *measurements}, key=str.casefold)


def _arrows(visit: Visit, found: TableMap, name: str, labels: dict[str, str]) -> None:
    """Those with one direction and one reason, as from three tests of iron, share a row."""
    rows: dict[tuple[bool, str], list[changes.Pair]] = defaultdict(list)
    for each in found.connections:
        if name in (each.cause, each.effect):
            rows[each.cause == name, each.reason].append((each.cause, each.effect))

    def some(names: Sequence[str]) -> str:
        return markdown(listed([labels[each] for each in dict.fromkeys(names)]))

    if not rows:
        return
    with st.container(height=_HEIGHT if len(rows) > _MOST_IN_VIEW else "content", gap="xsmall"):
        for (_, reason), pairs in rows.items():
            arrow = " → ".join(map(some, zip(*pairs, strict=True)))
            with st.container(horizontal=True, wrap=False):
                st.markdown(f"{arrow}  \n:small[:gray[{markdown(reason)}]]", width="stretch")
                cut = partial(_cut, visit, pairs)
                widgets.minor_button("Remove", f"cut_{changes.key_of(*pairs[0])}", on_click=cut)


def _cut(visit: Visit, pairs: list[changes.Pair]) -> None:
    before = visit.settings
    changes.make(visit, "column", changes.without_arrows, pairs)
    if visit.settings is before and before.knowledge.graph:
        changes.refuse("column", "Your own graph draws this arrow. Edit the graph, below the map.")


def _new_arrow(visit: Visit, found: TableMap, name: str, labels: dict[str, str]) -> None:
    drawn = {(each.cause, each.effect) for each in found.connections}
    others = [each for each in labels if each != name]
    pairs = [*((name, each) for each in others), *((each, name) for each in others)]

    def store(pair: changes.Pair | None) -> None:
        if pair:
            changes.make(visit, "new_arrow", changes.with_arrows, [pair])

    options = {(a, b): f"{labels[a]} → {labels[b]}" for a, b in pairs if (a, b) not in drawn}
    hint = "From a cause to its effect"
    _search_box("Add an arrow", options, "new_arrow", None, store, index=None, placeholder=hint)
    changes.show_refusal("new_arrow")
