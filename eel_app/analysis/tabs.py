"""The Analysis page's tabs of settings."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd
import streamlit as st

from eel_app.analysis import changes, controls, groups, kept_runs, table_map
from eel_app.data import choices, editing
from eel_app.shell import downloads, widgets
from eel_app.shell.widgets import bound
from eel_app.visit.state import Visit
from eel_core.analysis.settings import METHODS, Settings
from eel_core.answers.wording import listed
from eel_core.basics.phrases import counted, named
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import Cohort
from eel_core.knowledge.declarations import graph_text
from eel_core.knowledge.implications import GraphTest
from eel_core.knowledge.table_map import TableMap
from eel_core.model.plan import DEFAULT_ALPHA

_DRAFT = "suspected_groups"
_LARGEST_SEED = 2**32 - 1


def show(visit: Visit, cohort: Cohort) -> None:
    views = {
        "Assumptions": _assumptions,
        "Groups": groups.show,
        "Runs": lambda visit, _: kept_runs.show(visit),
    }
    widgets.show_tabs(views, "analysis_tab", visit, cohort)


def _assumptions(visit: Visit, cohort: Cohort) -> None:
    found = table_map.current(visit)
    left, right = widgets.side_by_side([2, 1])
    with left:
        table_map.show(visit, cohort)
    with right:
        if found is not None:
            table_map.show_column(visit, cohort, found)
        _hidden_causes(visit, cohort)
        kept_runs.open_link(visit)
    with st.container():
        changes.show(visit, cohort)
        if found is not None and found.graph_test is not None:
            _graph_test(cohort, found.graph_test)
    with st.expander("Use your own graph, or download this one"):
        _own_graph(visit, found)
    with st.expander("Method and other settings"):
        _method(visit, cohort)
    with st.expander("Save or load these settings"), st.container(key="settings_files"):
        choices.settings_file(visit)


def _hidden_causes(visit: Visit, cohort: Cohort) -> None:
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
        with controls.refusing("suspected"):
            controls.set_method(visit, suspected=_complete(edited))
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


def _method(visit: Visit, cohort: Cohort) -> None:
    method = visit.settings.method
    left, right = st.columns([3, 1])
    left.radio(
        "Method",
        METHODS,
        format_func=str.capitalize,
        horizontal=True,
        help="**Auto** takes refined where its assumptions hold, and flexible elsewhere. "
        "**Flexible** allows curves, skew and categories. **Refined** needs linear relations, and "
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
        with controls.refusing("unmeasured"):
            controls.set_method(visit, unmeasured=tuple(names), suspected=groups)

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
    with controls.refusing("method", "The method was not changed."):
        editing.declare(visit, settings, check=False)
    if lost := [column for column in before if column not in visit.cohort.measurements]:
        controls.refuse(
            "method",
            f"The {name} method sets aside {named(lost)}, and any declaration about "
            f"{'it' if len(lost) == 1 else 'them'}. The Data page says why.",
        )


def _own_graph(visit: Visit, found: TableMap | None) -> None:
    graph = visit.settings.knowledge.graph
    text_key = f"graph_text_{changes.key_of(graph)}"

    def use(given: str | bytes) -> None:
        changes.make(visit, "graph", _with_graph, given)

    with st.form("own_graph", border=False):
        st.text_area(
            "Paste dagitty's model code. Name each node as the table does, or mark it as latent.",
            graph,
            key=text_key,
            placeholder="dag { smoker -> crp; crp -> anaemia }",
        )
        st.form_submit_button(
            "Use this graph", key="use_graph", on_click=lambda: use(st.session_state[text_key])
        )
    controls.show_refusal("graph")
    widgets.uploader(
        "Or upload it", "graph_file", lambda file: use(file.getvalue()), max_upload_size=2
    )
    if found is not None:
        downloads.button(visit, "map_dagitty", "Download the map", "map.dagitty", found.to_dagitty)


def _graph_test(cohort: Cohort, test: GraphTest) -> None:
    """The independences that the graph implies and the data deny."""
    tested, label = counted(test.tested, "independence"), cohort.recipe.label
    if not test.tested:
        finding = "It implies no independence that this table can test."
    elif not test.denied:
        finding = f"Of {tested} tested, the data deny none. That does not prove it right."
    else:
        finding = (
            f"Of {tested} tested, the data deny {len(test.denied):,}. These columns go together "
            "where your graph says that they should not: it may lack an arrow or a hidden cause."
        )
    with controls.card("Does your graph fit the data?", finding):
        rows = [
            {
                "Columns": listed([label(each.first), label(each.second)]),
                "Allowing for": ", ".join(isolate(label(name)) for name in each.given) or "nothing",
                "Correlation": f"{each.correlation:+.2f}",
                "Adjusted p": "< 0.001" if each.p_value < 0.001 else f"{each.p_value:.3f}",
            }
            for each in test.denied
        ]
        if rows:
            st.dataframe(pd.DataFrame(rows), hide_index=True, alt="The independences denied")


def _with_graph(settings: Settings, given: str | bytes) -> Settings:
    text = given if isinstance(given, str) else graph_text(given)
    return changes.knowing(settings, graph=text if text.strip() else "")
