"""What comes first: the background, then the stages, then the rest."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import streamlit as st

from eel_app.analysis import controls
from eel_app.data import editing
from eel_app.visit.state import Visit
from eel_core.answers.wording import listed
from eel_core.basics.text import markdown
from eel_core.cohort import Cohort, background_candidates
from eel_core.cohort.stages import propose_order, stage_title
from eel_core.cohort.topics import topics_of
from eel_core.errors import InputError

_REST_LISTED = 6


def show(visit: Visit, cohort: Cohort) -> None:
    order, proposal = visit.settings.method.order, propose_order(cohort)
    source = "Proposed from the columns: please check it. " * bool(order and order == proposal)
    assumption = "The analysis assumes that nothing causes a variable of an earlier step."
    with controls.card("What comes first?", source + assumption):
        _background(visit, cohort)
        _stages(visit, cohort)
        with st.container(horizontal=True):
            if order:
                st.button("Drop this order", key="drop_order", on_click=_set, args=(visit, ()))
            if proposal and order != proposal:
                st.button(
                    "Use the proposed order",
                    key="propose_order",
                    on_click=editing.follow_proposal,
                    args=(visit,),
                )


def _background(visit: Visit, cohort: Cohort) -> None:
    def store(names: list[str]) -> None:
        roles = visit.settings.cohort
        measure = tuple(name for name in roles.measure if name not in names)
        roles = replace(roles, background=tuple(names), measure=measure)
        try:
            editing.rebuild(visit, replace(visit.settings, cohort=roles))
        except InputError as error:
            controls.refuse("background", error)

    table = visit.table
    controls.variables_box(
        cohort,
        "1\\. Background, which is never a root cause",
        "background",
        cohort.background,
        [] if table is None else background_candidates(table, visit.settings.cohort),
        store,
        placeholder="Age and sex, for example",
        disabled=table is None,
    )
    controls.show_refusal("background")


def _stages(visit: Visit, cohort: Cohort) -> None:
    """A variable that is chosen for one stage leaves any other. The last box opens a new one."""
    listed_stages = (
        [name for name in stage if name not in cohort.background]
        for stage in visit.settings.method.order
    )
    stages = [*filter(None, listed_stages), []]
    topics = topics_of(cohort.measurements, cohort.recipe)

    def store(position: int, chosen: list[str]) -> None:
        edited = [[name for name in stage if name not in chosen] for stage in stages]
        edited[position] = chosen
        _set(visit, edited)

    rest = listed(
        [cohort.recipe.label(name) for name in controls.unplaced(visit, cohort, stages)],
        _REST_LISTED,
    )
    for position, stage in enumerate(stages):
        title = stage_title(stage, topics) or "Next"
        controls.variables_box(
            cohort,
            f"{position + 2}\\. {title if stage else 'The rest: ' + markdown(rest or 'none')}",
            f"stage_{position}",
            stage,
            controls.unplaced(visit, cohort, []),
            partial(store, position),
            placeholder="Choose any that come before the rest",
        )


def _set(visit: Visit, order: Sequence[Sequence[str]]) -> None:
    visit.proposed_order = None
    controls.set_method(visit, order=order)
