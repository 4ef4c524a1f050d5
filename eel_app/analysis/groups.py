"""Naming and editing groups: the map's, those that the run on show found, and the user's own."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain, count

import streamlit as st

from eel_app.analysis import controls, table_map
from eel_app.shell.widgets import bound
from eel_app.visit.state import Visit
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.cohort import Cohort
from eel_core.cohort.group_names import usual_names
from eel_core.knowledge.clinical import CREDIT

_DRAFT_NAME = "next_group_name"

Group = tuple[str, Sequence[str]]


def show(visit: Visit, cohort: Cohort) -> None:
    own, drawn = visit.settings.method.groups, table_map.current(visit)
    mapped: Sequence[Group] = drawn.groups if drawn else ()
    if mapped:
        explanation = f"Each measures one thing. Edit one to make it yours. {CREDIT}"
        with controls.card("Groups on the map", explanation):
            for place, group in enumerate(mapped):
                _row(visit, cohort, f"map group {place + 1}", f"mapped_{place}", group, len(own))
    found = _found(visit, cohort, [members for _, members in (*own, *mapped)])
    if found:
        explanation = "The data could not tell their members apart. Edit one to make it yours."
        with controls.card("Groups that the run on show found", explanation):
            for place, group in enumerate(found):
                _row(visit, cohort, f"found group {place + 1}", f"found_{place}", group, len(own))
    explanation = "A group, such as two blood pressures, counts as one cause from the next run on."
    with controls.card("Your groups", explanation):
        for place, group in enumerate([*own, (st.session_state.get(_DRAFT_NAME, ""), ())]):
            _row(visit, cohort, f"group {place + 1}", f"group_{place}", group, place)


def _free(visit: Visit, cohort: Cohort, placed: Iterable[Sequence[str]]) -> list[str]:
    """The analysed variables that are neither background nor among `placed`."""
    found = table_map.current(visit)
    background = found.having("background") if found else cohort.background
    taken = {*background, *visit.settings.method.unmeasured}.union(*placed)
    return [name for name in cohort.measurements.columns if name not in taken]


def _found(visit: Visit, cohort: Cohort, placed: Iterable[Sequence[str]]) -> list[Group]:
    """Less the variables that have been put to another use since. A mere list is no name."""
    if visit.analysis is None or visit.analysis.report.checksum != cohort.report.checksum:
        return []
    model, own = visit.analysis.model, dict(visit.settings.method.groups)
    free = _free(visit, cohort, placed)
    titles = set(model.named_groups_) - set(own)
    given = dict(visit.analysis.settings.method.groups) | dict(
        model.map_.groups if model.map_ else ()
    )
    groups = [
        (name if name in titles else "", [member for member in members if member in free])
        for name, members in model.groups_.items()
        if name not in given
    ]
    return [group for group in groups if len(group[1]) > 1]


def _row(visit: Visit, cohort: Cohort, what: str, key: str, group: Group, place: int) -> None:
    """A change is stored as the user's group at `place`."""
    name, members = group
    store = partial(_store, visit, cohort, key, place)
    taken = [each for _, each in visit.settings.method.groups]
    left, right = st.columns([1, 3])
    left.text_input(
        f"Name of {what}",
        placeholder="Name this group" if members else "Name a new group",
        autocomplete="off",
        label_visibility="collapsed",
        **bound(f"{key}_name", name, lambda new: store(new, members)),
    )
    with right:
        controls.variables_box(
            cohort,
            f"Variables of {what}",
            key,
            members,
            _free(visit, cohort, taken),
            partial(store, name),
            placeholder="Choose its variables",
            label_visibility="collapsed",
        )
    controls.show_refusal(key)


def _store(
    visit: Visit, cohort: Cohort, key: str, place: int, name: str, members: Sequence[str]
) -> None:
    own, name = visit.settings.method.groups, " ".join(name.split())
    others = [*own[:place], *own[place + 1 :]]
    is_draft = key == f"group_{len(own)}"
    if not members and key.startswith("found"):
        controls.refuse(
            key, "The data made this group. To part it, add an arrow between its members."
        )
    elif not members and key.startswith("mapped"):
        controls.refuse(key, "The map made this group. To part it, say what a member really is.")
    elif not members:
        controls.set_method(visit, groups=others)
    else:
        name = name or _spare_name(members, cohort, dict(others))
        try:
            if name in cohort.measurements and name not in members:
                raise InputError(f"{quoted(name)} is the name of another column. Choose another.")
            controls.set_method(visit, groups=[*own[:place], (name, members), *own[place + 1 :]])
        except InputError as error:
            controls.refuse(key, error)
            return
    if is_draft:
        st.session_state[_DRAFT_NAME] = "" if members else name


def _spare_name(members: Sequence[str], cohort: Cohort, taken: dict[str, tuple[str, ...]]) -> str:
    usual = usual_names({"": members}, cohort).values()
    numbered = (f"Group {number}" for number in count(len(taken) + 1))
    names = chain(usual, numbered)
    return next(name for name in names if name not in taken and name not in cohort.measurements)
