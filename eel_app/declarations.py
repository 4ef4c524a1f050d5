"""The Analysis page's controls. Each shows `visit.settings` and writes its changes back there."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import streamlit as st

from eel_app.binding import bound
from eel_app.state import Visit
from eel_core.cohort import Cohort, background_candidates, build_cohort
from eel_core.errors import InputError
from eel_core.model.parameters import DEFAULT_ALPHA
from eel_core.settings import METHODS
from eel_core.text import isolate, markdown

_DRAFT_GROUPS = "suspected_groups"
_REFUSAL = "background_refusal"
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
    left, middle, right = st.columns(3)
    left.radio(
        "Method",
        METHODS,
        format_func=str.capitalize,
        horizontal=True,
        help="Refined is more accurate and faster. Published follows the paper step by step.",
        **bound("method", method.method, lambda name: _set_method(visit, method=name)),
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


def _set_method(visit: Visit, **changes: Any) -> None:
    visit.settings = replace(visit.settings, method=replace(visit.settings.method, **changes))


def _set_background(visit: Visit, names: list[str]) -> None:
    """Unlike the Data page, this one needs a cohort to show, so a refused change is not kept."""
    assert visit.table is not None
    roles = visit.settings.cohort
    measure = tuple(name for name in roles.measure if name not in names)
    roles = replace(roles, background=tuple(names), measure=measure)
    try:
        visit.cohort = build_cohort(visit.table, roles)
    except InputError as error:
        st.session_state[_REFUSAL] = str(error)
        return
    method = visit.settings.method.among(visit.cohort.measurements.columns)
    visit.settings = replace(visit.settings, cohort=roles, method=method)


def _complete(groups: Sequence[Sequence[str]]) -> tuple[tuple[str, ...], ...]:
    return tuple(tuple(group) for group in groups if len(group) > 1)
