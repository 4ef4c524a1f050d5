"""The verdict on a table: whether it is ready, what to check, and what was set aside."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import streamlit as st

from eel_app.data import editing, roles
from eel_app.data.overview import Overview, summary
from eel_app.shell import page
from eel_app.shell.widgets import on_page, remedy_on_page
from eel_app.visit.state import Visit
from eel_core.basics.phrases import counted
from eel_core.basics.text import markdown
from eel_core.cohort import Finding, Table
from eel_core.tables.missing import likely_codes
from eel_core.tables.units import can_convert, units_of

_IN_VIEW = 4
_MOST_NAMES = 40
_MOST_LINES = 100
_FIRST = ("follow-up", "maybe follow-up", "maybe not a cause", "maybe visits", "units", "onset")
_ABOUT_CATEGORIES = ("categories", "ordered codes")

Buttons = dict[str, Callable[[], None]]


def verdict(visit: Visit, table: Table, view: Overview) -> None:
    """One sentence: ready to analyse, or what stands in the way."""
    name = markdown(table.name)
    if visit.cohort is not None:
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.success(f"**{name} is ready.** {markdown(summary(table, visit.cohort))}")
            if st.button("Continue", type="primary", icon=":material/arrow_forward:"):
                page.go("Analysis")
    elif view.is_question:
        size = f"{counted(len(table), 'row')} and {counted(len(table.names), 'column')}"
        st.info(f"**{name} has {size}.** {on_page(view.refusal)}")
    else:
        st.error(f"**{name} cannot be analysed yet.** {on_page(view.refusal)}")


def checks(visit: Visit, table: Table) -> None:
    """Each warning with its remedy, and a button where one click applies it."""
    found = [each for each in _findings(visit, table) if each.warning or each.kind == "follow-up"]
    # How the visits were taken stands above, beside its alternatives.
    found = [each for each in found if each.text not in getattr(table, "account", "")]
    warnings = list(enumerate(sorted(found, key=lambda each: each.kind not in _FIRST)))
    if not warnings and visit.cohort is None:
        return
    st.subheader("Worth checking" if warnings else "Checks", anchor=False)
    if not warnings:
        st.markdown(":green[:material/check_circle:] No check found anything to put right.")
    for place, finding in warnings[:_IN_VIEW]:
        _warning(visit, table, place, finding)
    if more := warnings[_IN_VIEW:_MOST_LINES]:
        with st.expander(f"{len(more)} more"):
            for place, finding in more:
                _warning(visit, table, place, finding)


def categories(visit: Visit, table: Table) -> None:
    """How words and codes are analysed. These are guesses, so they stand in plain view."""
    if said := [each for each in _findings(visit, table) if each.kind in _ABOUT_CATEGORIES]:
        st.subheader("Categories", anchor=False)
        st.markdown("\n\n".join(map(_line, said)))


def set_aside(view: Overview) -> None:
    """The columns that are not analysed, grouped by the reason."""
    if not view.set_aside:
        return
    by_reason = defaultdict(list)
    for name, reason in view.set_aside.items():
        by_reason[reason].append(name)
    st.subheader("Set aside", anchor=False)
    lines = []
    for reason, names in list(by_reason.items())[:_MOST_LINES]:
        shown = ", ".join(f"**{markdown(name)}**" for name in names[:_MOST_NAMES])
        more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
        lines.append(f"{shown}{more}  \n:gray[{markdown(reason)}]")
    st.markdown("\n\n".join(lines))


def notes(visit: Visit, table: Table) -> None:
    """Everything that was skipped, recoded or transformed on the way in."""
    found = _findings(visit, table)
    said = [
        _line(each) for each in found if not each.warning and each.kind not in _ABOUT_CATEGORIES
    ]
    if said:
        st.markdown("\n".join(f"- {note}" for note in said))


def _findings(visit: Visit, table: Table) -> tuple[Finding, ...]:
    return visit.cohort.report.findings if visit.cohort else table.findings


def _line(finding: Finding) -> str:
    remedy = remedy_on_page(finding.remedy)
    return markdown(finding.statement) + (f" :gray[{remedy}]" if remedy else "")


def _warning(visit: Visit, table: Table, place: int, finding: Finding) -> None:
    with st.container(border=True, gap="xxsmall"):
        st.markdown(_line(finding))
        if offered := buttons(visit, table, finding):
            with st.container(horizontal=True, gap="xsmall"):
                for at, (label, apply) in enumerate(offered.items()):
                    key = f"remedy_{place}_{at}" if at else f"remedy_{place}"
                    st.button(label, key=key, on_click=apply)


def buttons(visit: Visit, table: Table, finding: Finding) -> Buttons:
    """Each button's label and what it does."""
    settings, names = visit.settings.cohort, finding.columns
    change = partial(editing.change, visit)

    def give(role: str) -> Callable[[], None]:
        return partial(roles.change, visit, table, dict.fromkeys(names, role))

    can_be_time = len(names) == 1 and settings.outcome == "binary"
    as_time = {"Use it as the time to event": give("time")} if can_be_time else {}
    keep = {"Keep it as a measurement": partial(change, measure=settings.measure + names)}
    match finding.kind:
        case "skew" if not set(names) <= set(settings.log):
            return {"Take logs": partial(change, log=settings.log + names)}
        case "repeated rows":
            return {"Drop duplicates": partial(change, duplicates="drop")}
        case "often empty":
            return {"Impute the gaps": partial(change, missing="impute")}
        case "dependence" | "giveaway":
            what = "this column" if len(names) == 1 else f"{len(names)} columns"
            return {f"Ignore {what}": give("ignored")}
        case "follow-up":
            return as_time
        case "maybe follow-up":
            return as_time | {"Ignore it": give("ignored")} | keep
        case "maybe not a cause":
            return {"Ignore it": give("ignored")} | keep
        case "maybe visits" if names:
            return {
                "They are visits": partial(editing.change_layout, visit, names[0], rows="visits"),
                "Each row is a patient": partial(editing.change_layout, visit, rows="patients"),
            }
        case "likely codes":
            codes = {
                name: (*settings.codes_for(name), *likely_codes(table.columns[name]))
                for name in names
            }
            declared = dict(settings.missing_codes) | codes
            return {"Read them as missing": partial(change, missing_codes=declared)}
        case "units" if names:
            return _conversions(visit, table, names[0])
    return {}


def _conversions(visit: Visit, table: Table, name: str) -> Buttons:
    column, chosen = table.columns[name], dict(visit.settings.study.units)
    return {
        f"Convert to {markdown(unit)}": partial(
            editing.change_study, visit, units=chosen | {name: unit}
        )
        for unit in units_of(column)
        if can_convert(column, unit)
    }
