"""The Analysis page's controls. Each shows `visit.settings` and writes its changes back there."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import streamlit as st

from eel_app.data.editing import fitted_to
from eel_app.shell.binding import bound
from eel_app.visit.state import Visit
from eel_core.cohort import Cohort, background_candidates, build_cohort
from eel_core.errors import InputError
from eel_core.model.parameters import DEFAULT_ALPHA
from eel_core.settings import METHODS, Settings
from eel_core.tables.findings import named
from eel_core.text import isolate, markdown

_DRAFT_GROUPS = "suspected_groups"
_DRAFT_NAME = "next_group_name"
_REFUSAL = "background_refusal"
_GROUP_REFUSAL = "group_refusal"
_METHOD_NOTE = "method_note"
_LARGEST_SEED = 2**32 - 1


def background(visit: Visit, cohort: Cohort) -> None:
    """Choose the variables that nothing measured can cause."""
    chosen = list(cohort.background)
    candidates = chosen
    if visit.table is not None:
        candidates = background_candidates(visit.table, visit.settings.cohort)
    st.multiselect(
        "Background",
        list(dict.fromkeys([*candidates, *chosen])),
        placeholder="None",
        disabled=visit.table is None,
        format_func=isolate,
        select_all=False,
        wrap=True,
        **bound("background", chosen, lambda names: _set_background(visit, names)),
    )
    if refusal := st.session_state.pop(_REFUSAL, None):
        st.error(markdown(refusal))


def suspected(visit: Visit, cohort: Cohort) -> None:
    """Choose groups that may share a hidden cause. A full group opens a box for the next."""
    method = visit.settings.method
    groups: list[list[str]] = st.session_state.get(_DRAFT_GROUPS, [])
    names = [name for name in cohort.measurements.columns if name not in method.unmeasured]
    stale = any(name not in names for group in groups for name in group)
    if stale or _complete(groups) != method.suspected:
        groups = [list(group) for group in method.suspected]
    if all(len(group) > 1 for group in groups):
        groups = [*groups, []]

    def change(position: int) -> Callable[[list[str]], None]:
        def store(members: list[str]) -> None:
            edited = [
                group for group in (*groups[:position], members, *groups[position + 1 :]) if group
            ]
            st.session_state[_DRAFT_GROUPS] = edited
            _set_method(visit, suspected=_complete(edited))

        return store

    for position, group in enumerate(groups):
        st.multiselect(
            f"Suspected group {position + 1}",
            list(dict.fromkeys([*names, *group])),
            placeholder="Add another group" if position else "Choose two or more variables",
            format_func=isolate,
            select_all=False,
            wrap=True,
            **bound(f"suspected_{position}", group, change(position)),
        )
        if len(group) == 1:
            st.caption("Add a second variable. A group of one is ignored.")


def order(visit: Visit, cohort: Cohort) -> None:
    """Choose the stages of a known order. A filled stage opens a box for the next."""
    stages = [*visit.settings.method.order, ()]
    free = _unplaced(visit, cohort, stages)

    def change(position: int) -> Callable[[list[str]], None]:
        return lambda names: _set_method(
            visit, order=(*stages[:position], names, *stages[position + 1 :])
        )

    for position, stage in enumerate(stages):
        st.multiselect(
            f"Stage {position + 1}",
            [*stage, *free],
            placeholder="Add the next stage" if position else "Choose the earliest variables",
            format_func=isolate,
            select_all=False,
            wrap=True,
            **bound(f"stage_{position}", list(stage), change(position)),
        )


def groups(visit: Visit, cohort: Cohort) -> None:
    """Name groups that may be a patient's answer. A filled group opens a row for the next."""
    declared = visit.settings.method.groups
    taken = dict(declared)
    spare = next(name for n in count(len(taken) + 1) if (name := f"Group {n}") not in taken)
    rows = [*declared, (st.session_state.get(_DRAFT_NAME, ""), ())]
    free = _unplaced(visit, cohort, [members for _, members in declared])

    def store(position: int, label: str, members: Sequence[str]) -> None:
        edited = [
            *declared[:position],
            (label.strip() or spare, members),
            *declared[position + 1 :],
        ]
        try:
            _set_method(visit, groups=[group for group in edited if group[1]])
        except InputError as error:
            st.session_state[_GROUP_REFUSAL] = str(error)
            return
        if position == len(declared):
            st.session_state[_DRAFT_NAME] = "" if members else label

    for position, (label, members) in enumerate(rows):
        left, right = st.columns([1, 2])
        left.text_input(
            f"Name of group {position + 1}",
            placeholder=spare,
            autocomplete="off",
            **bound(f"group_name_{position}", label, partial(store, position, members=members)),
        )
        right.multiselect(
            f"Variables of group {position + 1}",
            [*members, *free],
            placeholder="Add another group" if position else "Choose variables",
            format_func=isolate,
            select_all=False,
            wrap=True,
            **bound(f"group_{position}", list(members), partial(store, position, label)),
        )
    if refusal := st.session_state.pop(_GROUP_REFUSAL, None):
        st.error(markdown(refusal))


def unmeasured(visit: Visit, cohort: Cohort) -> None:
    """Choose the variables to leave out, as if they had never been recorded."""
    chosen = list(visit.settings.method.unmeasured)

    def store(names: list[str]) -> None:
        kept = [name for name in cohort.measurements.columns if name not in names]
        groups = visit.settings.method.among(kept).suspected
        _set_method(visit, unmeasured=tuple(names), suspected=groups)

    st.multiselect(
        "Treat as latent",
        list(dict.fromkeys([*cohort.measurements.columns, *chosen])),
        placeholder="None",
        format_func=isolate,
        select_all=False,
        wrap=True,
        **bound("unmeasured", chosen, store),
    )


def search(visit: Visit) -> None:
    """Choose the method, alpha and seed."""
    method = visit.settings.method
    left, middle, right = st.columns([3, 1, 1])
    left.radio(
        "Method",
        METHODS,
        format_func=str.capitalize,
        horizontal=True,
        help="**Auto** takes refined where its assumptions hold, and flexible elsewhere. "
        "**Flexible** allows curves, skew and categories. **Refined** needs straight lines, and "
        "takes categories only as background. **Published** follows the paper step by step.",
        **bound("method", method.method, lambda name: _switch_method(visit, name)),
    )
    middle.number_input(
        "Alpha",
        min_value=min(1e-9, method.alpha or 1),
        max_value=max(0.5, method.alpha or 0),
        value=None,
        step=0.005,
        format="%g",
        placeholder=f"{DEFAULT_ALPHA[method.method]:g} (default)",
        help="The level of each independence test. A larger alpha leaves more variables linked, "
        "so fewer are called causal.",
        **bound("alpha", method.alpha, lambda alpha: _set_method(visit, alpha=alpha)),
    )
    right.number_input(
        "Seed",
        min_value=0,
        max_value=max(_LARGEST_SEED, method.seed),
        help="The same table, settings and seed always give the same numbers.",
        **bound("seed", method.seed, lambda seed: _set_method(visit, seed=seed)),
    )
    if note := st.session_state.pop(_METHOD_NOTE, None):
        st.warning(markdown(note))


def method_taken(visit: Visit) -> None:
    """Which method the last run took. It speaks of that run, whatever has been changed since."""
    if visit.analysis is not None:
        st.caption(f"**Last run:** {markdown(visit.analysis.model.method_reason_)}")


def _unplaced(visit: Visit, cohort: Cohort, placed: Sequence[Sequence[str]]) -> list[str]:
    taken = {*cohort.background, *visit.settings.method.unmeasured}.union(*placed)
    return [name for name in cohort.measurements.columns if name not in taken]


def _switch_method(visit: Visit, name: str) -> None:
    """Methods differ in whether they take categories, so the cohort may have to be built again."""
    assert visit.cohort is not None
    settings = replace(visit.settings, method=replace(visit.settings.method, method=name))
    if settings.cohort == visit.settings.cohort:
        visit.settings = settings
        return
    before = visit.cohort.measurements.columns
    try:
        _rebuild(visit, settings)
    except InputError as error:
        st.session_state[_METHOD_NOTE] = f"The method was not changed. {error}"
        return
    if lost := [column for column in before if column not in visit.cohort.measurements]:
        st.session_state[_METHOD_NOTE] = (
            f"The {name} method sets aside {named(lost)}, and any declaration about "
            f"{'it' if len(lost) == 1 else 'them'}. The Data page says why."
        )


def _rebuild(visit: Visit, settings: Settings) -> None:
    """Unlike the Data page, this one needs a cohort to show, so a refused change is not kept."""
    if (table := visit.table) is None:
        raise InputError("It needs the table, which can be uploaded on the Data page.")
    roles = settings.cohort
    if not roles.flexible:
        numeric = tuple(name for name in roles.measure if table.columns[name].kind == "number")
        roles = replace(roles, measure=numeric)
    visit.cohort = build_cohort(table, roles)
    visit.settings = fitted_to(visit.cohort, replace(settings, cohort=roles))


def _set_method(visit: Visit, **changes: Any) -> None:
    visit.settings = replace(visit.settings, method=replace(visit.settings.method, **changes))


def _set_background(visit: Visit, names: list[str]) -> None:
    roles = visit.settings.cohort
    measure = tuple(name for name in roles.measure if name not in names)
    roles = replace(roles, background=tuple(names), measure=measure)
    try:
        _rebuild(visit, replace(visit.settings, cohort=roles))
    except InputError as error:
        st.session_state[_REFUSAL] = str(error)


def _complete(groups: Sequence[Sequence[str]]) -> tuple[tuple[str, ...], ...]:
    return tuple(tuple(group) for group in groups if len(group) > 1)
