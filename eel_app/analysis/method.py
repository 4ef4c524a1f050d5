"""The rarer controls: the method, the seed, and variables to treat as latent."""

from dataclasses import replace

import streamlit as st

from eel_app.analysis import controls
from eel_app.data import editing
from eel_app.shell.binding import bound
from eel_app.visit.state import Visit
from eel_core.basics.phrases import named
from eel_core.basics.text import markdown
from eel_core.cohort import Cohort
from eel_core.errors import InputError
from eel_core.settings import METHODS

_LARGEST_SEED = 2**32 - 1


def show(visit: Visit, cohort: Cohort) -> None:
    method = visit.settings.method
    left, right = st.columns([3, 1])
    left.radio(
        "Method",
        METHODS,
        format_func=str.capitalize,
        horizontal=True,
        help="**Auto** takes refined where its assumptions hold, and flexible elsewhere. "
        "**Flexible** allows curves, skew and categories. **Refined** needs straight lines, and "
        "takes categories only as background. **Published** follows the paper step by step.",
        **bound("method", method.method, lambda name: _switch(visit, name)),
    )
    right.number_input(
        "Seed",
        min_value=0,
        max_value=max(_LARGEST_SEED, method.seed),
        help="The same table, settings and seed always give the same numbers.",
        **bound("seed", method.seed, lambda seed: controls.set_method(visit, seed=seed)),
    )
    controls.show_refusal("method", st.warning)
    if visit.analysis is not None:
        st.caption(f"**The run on show:** {markdown(visit.analysis.model.method_reason_)}")
    _unmeasured(visit, cohort)


def _unmeasured(visit: Visit, cohort: Cohort) -> None:
    def store(names: list[str]) -> None:
        kept = [name for name in cohort.measurements.columns if name not in names]
        groups = visit.settings.method.among(kept).suspected
        try:
            controls.set_method(visit, unmeasured=tuple(names), suspected=groups)
        except InputError as error:
            controls.refuse("unmeasured", f"Nothing was changed. {error}")

    controls.variables_box(
        cohort,
        "Treat as latent, as if it had not been recorded",
        "unmeasured",
        visit.settings.method.unmeasured,
        cohort.measurements.columns,
        store,
        placeholder="None",
    )
    controls.show_refusal("unmeasured")


def _switch(visit: Visit, name: str) -> None:
    """Methods differ in whether they take categories, so the cohort may have to be built again."""
    assert visit.cohort is not None
    settings = replace(visit.settings, method=replace(visit.settings.method, method=name))
    if settings.cohort == visit.settings.cohort:
        visit.settings = settings
        return
    before = visit.cohort.measurements.columns
    try:
        editing.rebuild(visit, settings)
    except InputError as error:
        controls.refuse("method", f"The method was not changed. {error}")
        return
    if lost := [column for column in before if column not in visit.cohort.measurements]:
        controls.refuse(
            "method",
            f"The {name} method sets aside {named(lost)}, and any declaration about "
            f"{'it' if len(lost) == 1 else 'them'}. The Data page says why.",
        )
