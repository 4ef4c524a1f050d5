"""The suspected hidden causes, and alpha, which decides how readily the data show one."""

from collections.abc import Sequence
from functools import partial

import streamlit as st

from eel_app.analysis import controls
from eel_app.shell.binding import bound
from eel_app.visit.state import Visit
from eel_core.cohort import Cohort
from eel_core.errors import InputError
from eel_core.model.parameters import DEFAULT_ALPHA

_DRAFT = "suspected_groups"


def show(visit: Visit, cohort: Cohort) -> None:
    explanation = "Such variables stay linked: the data cannot tell them apart."
    with controls.card("What may share a hidden cause?", explanation):
        _suspected(visit, cohort)
        controls.show_refusal("suspected")
        _alpha(visit)


def _suspected(visit: Visit, cohort: Cohort) -> None:
    """A full group opens a box for the next."""
    method = visit.settings.method
    groups: list[list[str]] = st.session_state.get(_DRAFT, [])
    names = [name for name in cohort.measurements.columns if name not in method.unmeasured]
    stale = any(name not in names for group in groups for name in group)
    if stale or _complete(groups) != method.suspected:
        groups = [list(group) for group in method.suspected]
    if all(len(group) > 1 for group in groups):
        groups = [*groups, []]

    def store(position: int, members: list[str]) -> None:
        edited = list(filter(None, (*groups[:position], members, *groups[position + 1 :])))
        try:
            controls.set_method(visit, suspected=_complete(edited))
        except InputError as error:
            controls.refuse("suspected", f"Nothing was changed. {error}")
        else:
            st.session_state[_DRAFT] = edited

    for position, group in enumerate(groups):
        controls.variables_box(
            cohort,
            f"Suspected group {position + 1}",
            f"suspected_{position}",
            group,
            names,
            partial(store, position),
            placeholder="Add another group" if position else "Choose two or more variables",
            label_visibility="collapsed",
        )
        if len(group) == 1:
            st.caption("Add a second variable. A group of one is ignored.")


def _alpha(visit: Visit) -> None:
    method = visit.settings.method
    st.number_input(
        "Alpha: a larger one leaves more variables linked",
        min_value=min(1e-9, method.alpha or 1),
        max_value=max(0.5, method.alpha or 0),
        value=None,
        step=0.005,
        format="%g",
        placeholder=f"{DEFAULT_ALPHA[method.method]:g} (default)",
        help="The level of each independence test. Linked variables are not called causal.",
        **bound("alpha", method.alpha, lambda alpha: controls.set_method(visit, alpha=alpha)),
    )


def _complete(groups: Sequence[Sequence[str]]) -> tuple[tuple[str, ...], ...]:
    return tuple(tuple(group) for group in groups if len(group) > 1)
