"""The Analysis page's tabs of settings."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, count

import pandas as pd
import streamlit as st

from eel_app.analysis import changes, kept_runs, table_map
from eel_app.data import choices, editing
from eel_app.shell import downloads, widgets
from eel_app.shell.widgets import UNLABELLED, bound, choice
from eel_app.visit.state import Visit
from eel_core.analysis.settings import METHODS, Settings
from eel_core.answers.knowledge import screening_table
from eel_core.answers.wording import listed
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, named, quoted
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import Cohort
from eel_core.cohort.group_names import usual_names
from eel_core.knowledge.clinical import CREDIT
from eel_core.knowledge.declarations import graph_text
from eel_core.knowledge.implications import GraphTest
from eel_core.knowledge.table_map import TableMap
from eel_core.model.plan import DEFAULT_ALPHA

_DRAFT_SUSPECTED = "suspected_groups"

_DRAFT_NAME = "next_group_name"
_HOW_TO_PART = {
    "found": "The data made this group. To part it, add an arrow between its members.",
    "mapped": "The map made this group. To part it, say what a member really is.",
}

Group = tuple[str, Sequence[str]]


def show(visit: Visit, cohort: Cohort) -> None:
    views = {
        "Assumptions": _assumptions,
        "Groups": _groups,
        "Runs": lambda visit, _: kept_runs.show(visit),
    }
    widgets.show_tabs(views, "analysis_tab", visit, cohort)


def _assumptions(visit: Visit, cohort: Cohort) -> None:
    found = table_map.current(visit)
    if cohort.recipe.is_wide:
        _screening(visit, cohort)
    left, right = widgets.side_by_side([2, 1])
    with left:
        table_map.show(visit, cohort)
    with right:
        if found is not None:
            table_map.show_column(visit, cohort, found)
        explanation = "For example, two results that both depend on diet, if diet was not recorded."
        with changes.card("What may share a hidden cause?", explanation):
            _suspected(visit, cohort)
            changes.show_refusal("suspected")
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


def _screening(visit: Visit, cohort: Cohort) -> None:
    """What the run on show kept of a wide table, and a box to keep a column regardless."""

    def keep(name: str | None) -> None:
        if name:
            role = "unknown" if visit.settings.knowledge.clinical else "cause"
            changes.make(visit, "keep", changes.with_role, name, role)

    explanation = (
        "There are too many to analyse. A run keeps those that go with the outcome beyond chance. "
        "It also keeps the background, the map's known causes and any column that you name."
    )
    with changes.card("Which columns are analysed?", explanation):
        last = visit.analysis
        if last and last.model.screening_ and last.report.checksum == cohort.report.checksum:
            said = " ".join(last.model.screening_.sentences)
            st.markdown(f"**The run on show:** {markdown(said)}")
            st.dataframe(screening_table(last), hide_index=True, alt="The columns kept, and why")
        found = table_map.current(visit)
        named = {each.name for each in found.placements if each.source} if found else set()
        options = changes.labels(cohort, (n for n in cohort.recipe.columns if n not in named))
        look = {"index": None, "placeholder": "Type to search", "filter_mode": "contains"}
        choice(st.selectbox, "Always analyse a column", options, "keep", None, keep, **look)
        changes.show_refusal("keep")


def _suspected(visit: Visit, cohort: Cohort) -> None:
    """A full group opens a box for the next."""
    method = visit.settings.method
    groups: list[list[str]] = st.session_state.get(_DRAFT_SUSPECTED, [])
    names = [name for name in cohort.measurements.columns if name not in method.unmeasured]
    stale = any(name not in names for group in groups for name in group)
    if stale or _complete(groups) != method.suspected:
        groups = [list(group) for group in method.suspected]
    if all(len(group) > 1 for group in groups):
        groups = [*groups, []]

    def store(position: int, members: list[str]) -> None:
        edited = list(filter(None, (*groups[:position], members, *groups[position + 1 :])))
        with changes.refusing("suspected"):
            changes.set_method(visit, suspected=_complete(edited))
            st.session_state[_DRAFT_SUSPECTED] = edited

    options = changes.labels(cohort, chain(names, *groups))
    for position, group in enumerate(groups):
        label, key = f"Suspected group {position + 1}", f"suspected_{position}"
        hint = "Add another group" if position else "Choose two or more variables"
        look = {"placeholder": hint, **UNLABELLED}
        changes.variables_box(label, options, key, list(group), partial(store, position), **look)
        if len(group) == 1:
            st.caption("Add a second variable. A group of one is ignored.")


def _alpha(visit: Visit) -> None:
    method = visit.settings.method
    widgets.number_box(
        "Threshold for a link (alpha)",
        "alpha",
        method.alpha,
        lambda alpha: changes.set_method(visit, alpha=alpha),
        value=None,
        step=0.005,
        format="%g",
        placeholder=f"{DEFAULT_ALPHA[method.method]:g} (default)",
        help="Two variables count as linked if their p-value is below this.",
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
        help="**Auto** chooses for you. **Flexible** suits most clinical data. **Refined** needs "
        "numbers that are related by straight lines. **Published** is the original paper's method.",
        **bound("method", method.method, lambda name: _switch(visit, name)),
    )
    with right:
        about = "The same table, settings and seed always give the same numbers."
        setting = method.seed, lambda seed: changes.set_method(visit, seed=seed)
        widgets.number_box("Seed", "seed", *setting, step=1, help=about)
    changes.show_refusal("method", st.warning)
    if visit.analysis is not None:
        st.caption(f"**The run on show:** {markdown(visit.analysis.model.method_reason_)}")
    _alpha(visit)
    _unmeasured(visit, cohort)


def _unmeasured(visit: Visit, cohort: Cohort) -> None:
    def store(names: list[str]) -> None:
        kept = [name for name in cohort.measurements.columns if name not in names]
        groups = visit.settings.method.among(kept).suspected
        with changes.refusing("unmeasured"):
            changes.set_method(visit, unmeasured=tuple(names), suspected=groups)

    label = "Leave out, as if it had not been recorded"
    chosen = list(visit.settings.method.unmeasured)
    options = changes.labels(cohort, [*cohort.measurements, *chosen])
    changes.variables_box(label, options, "unmeasured", chosen, store, placeholder="None")
    changes.show_refusal("unmeasured")


def _switch(visit: Visit, name: str) -> None:
    """Methods differ in whether they take categories, so the cohort may have to be built again."""
    assert visit.cohort is not None
    settings = replace(visit.settings, method=replace(visit.settings.method, method=name))
    if settings.cohort == visit.settings.cohort:
        visit.settings = settings
        return
    before = visit.cohort.measurements.columns
    with changes.refusing("method", "The method was not changed."):
        editing.declare(visit, settings, check=False)
    if lost := [column for column in before if column not in visit.cohort.measurements]:
        changes.refuse(
            "method",
            f"The {name} method sets aside {named(lost)}. The Data page says why.",
        )


def _own_graph(visit: Visit, found: TableMap | None) -> None:
    graph = visit.settings.knowledge.graph
    key = f"graph_text_{changes.key_of(graph)}"
    use = partial(changes.make, visit, "graph", _with_graph)
    with st.form("own_graph", border=False):
        ask = "Paste a diagram's code from dagitty. Mark what was not measured as latent."
        st.text_area(ask, graph, key=key, placeholder="dag { smoker -> crp; crp -> anaemia }")
        st.form_submit_button(
            "Use this graph", key="use_graph", on_click=lambda: use(st.session_state[key])
        )
    changes.show_refusal("graph")
    widgets.uploader(
        "Or upload it", "graph_file", lambda file: use(file.getvalue()), max_upload_size=2
    )
    if found is not None:
        downloads.button(visit, "map_dagitty", "Download the map", "map.dagitty", found.to_dagitty)


def _graph_test(cohort: Cohort, test: GraphTest) -> None:
    """The independences that the graph implies and the data deny."""
    tested, label = counted(test.tested, "claim"), cohort.recipe.label
    if not test.tested:
        finding = "It makes no claim that this table can test."
    elif not test.denied:
        finding = f"Of {tested} tested, the data deny none. That does not prove it right."
    else:
        finding = (
            f"Of {tested} tested, the data deny {len(test.denied):,}. These columns go together, "
            "though your graph says that they should not. It may lack an arrow or a hidden cause."
        )
    with changes.card("Does your graph fit the data?", finding):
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


def _groups(visit: Visit, cohort: Cohort) -> None:
    """The map's groups, those that the run on show found, and the user's own."""

    def rows(what: str, key: str, groups: Sequence[Group]) -> None:
        for at, group in enumerate(groups):
            place = at if key == "group" else len(own)  # editing any other adds it to the user's
            _group_row(visit, cohort, f"{what} {at + 1}", f"{key}_{at}", group, place)

    own, drawn = visit.settings.method.groups, table_map.current(visit)
    if mapped := drawn.groups if drawn else ():
        explanation = f"Each measures one thing. Edit one to make it yours. {CREDIT}"
        with changes.card("Groups on the map", explanation):
            rows("map group", "mapped", mapped)
    if found := _found_groups(visit, cohort, [members for _, members in (*own, *mapped)]):
        explanation = "The data could not tell their members apart. Edit one to make it yours."
        with changes.card("Groups that the run on show found", explanation):
            rows("found group", "found", found)
    explanation = "A group, such as two blood pressures, counts as one cause from the next run on."
    with changes.card("Your groups", explanation):
        rows("group", "group", [*own, (st.session_state.get(_DRAFT_NAME, ""), ())])


def _free_variables(visit: Visit, cohort: Cohort, placed: Iterable[Sequence[str]]) -> list[str]:
    """The analysed variables that are neither background nor among `placed`."""
    found = table_map.current(visit)
    background = found.having("background") if found else cohort.background
    taken = {*background, *visit.settings.method.unmeasured}.union(*placed)
    return [name for name in cohort.measurements.columns if name not in taken]


def _found_groups(visit: Visit, cohort: Cohort, placed: Iterable[Sequence[str]]) -> list[Group]:
    """Less the variables that have been put to another use since. A mere list is no name."""
    if visit.analysis is None or visit.analysis.report.checksum != cohort.report.checksum:
        return []
    model, own = visit.analysis.model, dict(visit.settings.method.groups)
    free = _free_variables(visit, cohort, placed)
    titles = set(model.named_groups_) - set(own)
    given = dict([*visit.analysis.settings.method.groups, *getattr(model.map_, "groups", ())])
    groups = [
        (name if name in titles else "", [member for member in members if member in free])
        for name, members in model.groups_.items()
        if name not in given
    ]
    return [group for group in groups if len(group[1]) > 1]


def _group_row(visit: Visit, cohort: Cohort, what: str, key: str, group: Group, place: int) -> None:
    """A change is stored as the user's group at `place`."""
    name, members = group
    store = partial(_store_group, visit, cohort, key, place)
    taken = [each for _, each in visit.settings.method.groups]
    left, right = st.columns([1, 3])
    hint = "Name this group" if members else "Name a new group"
    look = bound(f"{key}_name", name, lambda new: store(new, members)) | UNLABELLED
    left.text_input(f"Name of {what}", placeholder=hint, autocomplete="off", **look)
    with right:
        options = changes.labels(cohort, [*_free_variables(visit, cohort, taken), *members])
        label, look = f"Variables of {what}", {"placeholder": "Choose its variables", **UNLABELLED}
        changes.variables_box(label, options, key, list(members), partial(store, name), **look)
    changes.show_refusal(key)


def _store_group(
    visit: Visit, cohort: Cohort, key: str, place: int, name: str, members: Sequence[str]
) -> None:
    own, name = visit.settings.method.groups, " ".join(name.split())
    before, after = own[:place], own[place + 1 :]
    with changes.refusing(key, ""):
        if members:
            name = name or _spare_name(members, cohort, dict([*before, *after]))
            if name in cohort.measurements and name not in members:
                raise InputError(f"{quoted(name)} is the name of another column. Choose another.")
        elif why := _HOW_TO_PART.get(key.partition("_")[0]):
            raise InputError(why)
        edited = [(name, members)] if members else []
        changes.set_method(visit, groups=[*before, *edited, *after])
        if key == f"group_{len(own)}":
            st.session_state[_DRAFT_NAME] = "" if members else name


def _spare_name(members: Sequence[str], cohort: Cohort, taken: dict[str, tuple[str, ...]]) -> str:
    usual = usual_names({"": members}, cohort).values()
    numbered = (f"Group {number}" for number in count(len(taken) + 1))
    used = {*taken, *cohort.measurements}
    return next(name for name in chain(usual, numbered) if name not in used)
