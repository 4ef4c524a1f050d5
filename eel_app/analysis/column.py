"""The selected column: what the map says of it and why, and the controls that mend that."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, partial

import streamlit as st

from eel_app.analysis import changes, controls
from eel_app.shell import widgets
from eel_app.shell.widgets import bound, choice
from eel_app.visit.state import Visit
from eel_core.answers.wording import listed
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import Cohort
from eel_core.figures.table_map import selectable
from eel_core.knowledge.clinical import clinical_map
from eel_core.knowledge.declarations import NOTHING
from eel_core.knowledge.table_map import TableMap

_SELECTED = "selected_column"
_ROLES = {
    "cause": "Cause: it can lead to the outcome",
    "sign": "Sign: it follows, and is no cause",
    "criterion": "Criterion: it defines the outcome",
    "treatment": "Treatment: given for the illness",
    "background": "Background: like age or sex",
    "unknown": "Unknown: a possible cause",
}
_MOST_IN_VIEW, _HEIGHT = 4, 280


def selected(found: TableMap) -> str | None:
    name: str | None = st.session_state.get(_SELECTED)
    return name if name in selectable(found) else None


def select(name: str | None) -> None:
    st.session_state[_SELECTED] = name


def show(visit: Visit, cohort: Cohort, found: TableMap) -> None:
    name, labels = selected(found), controls.labels(cohort, selectable(found))
    with st.container(border=True, key="column"):
        question, hint = "**Is something wrong? Choose a column**", "Or click it on the map"
        choice(
            st.selectbox, question, labels, "column_box", name, select, index=None, placeholder=hint
        )
        controls.show_refusal("column")
        if name is None:
            return
        if name != found.outcome:
            _role(visit, found, name)
        if found.edition:
            match_box(visit, found, name, "This is really…", "match")
        _arrows(visit, found, name, labels)
        _new_arrow(visit, found, name, labels)


def match_box(visit: Visit, found: TableMap, name: str, label: str, key: str) -> None:
    """Say which of the map's measurements and findings a column is."""

    def store(wording: str | None) -> None:
        if wording:
            changes.make(visit, key, changes.with_match, name, wording)

    if name == found.outcome:
        meaning = found.finding
    else:
        meaning = match.name if (match := found[name].match) else ""
    said = dict(visit.settings.knowledge.matches).get(name)
    current = said or meaning or None
    st.selectbox(
        label,
        list(dict.fromkeys([NOTHING, *_known_names(), current or NOTHING])),
        index=None if current is None else 0,  # a box that can be emptied is emptied by Escape
        format_func=lambda each: "Nothing on this list" if each == NOTHING else isolate(each),
        placeholder="Type to search",
        filter_mode="contains",
        **bound(key, current, store),
    )
    if said not in (None, NOTHING) and not meaning:
        st.caption("The column's values do not fit that, so it stays unrecognised.")
    controls.show_refusal(key)


@cache
def _known_names() -> list[str]:
    known = clinical_map()
    findings = (names[0] for state in known.states.values() for names in state.findings.values())
    measurements = (each.name for each in known.measurements.values())
    return sorted({*findings, *measurements}, key=str.casefold)


def _role(visit: Visit, found: TableMap, name: str) -> None:
    store = partial(changes.make, visit, "column", changes.with_role, name)
    with st.container(gap="xxsmall"):
        choice(st.selectbox, "Role", _ROLES, "role", found[name].role, store)
        widgets.note(found[name].reason)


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
                key = f"cut_{changes.key_of(*pairs[0])}"
                st.button("Remove", key, on_click=_cut, args=(visit, pairs), type="tertiary")


def _cut(visit: Visit, pairs: list[changes.Pair]) -> None:
    before = visit.settings
    changes.make(visit, "column", changes.without_arrows, pairs)
    if visit.settings is before and before.knowledge.graph:
        controls.refuse("column", "Your own graph draws this arrow. Edit the graph, below the map.")


def _new_arrow(visit: Visit, found: TableMap, name: str, labels: dict[str, str]) -> None:
    drawn = {(each.cause, each.effect) for each in found.connections}
    others = [each for each in labels if each != name]
    pairs = [*((name, each) for each in others), *((each, name) for each in others)]

    def store(pair: changes.Pair | None) -> None:
        if pair:
            changes.make(visit, "new_arrow", changes.with_arrows, [pair])

    st.selectbox(
        "Add an arrow",
        [pair for pair in pairs if pair not in drawn],
        index=None,
        format_func=lambda pair: f"{labels[pair[0]]} → {labels[pair[1]]}",
        placeholder="From a cause to its effect",
        filter_mode="contains",
        **bound("new_arrow", None, store),
    )
    controls.show_refusal("new_arrow")
