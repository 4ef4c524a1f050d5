"""Whether a table is ready, what is worth checking in it, and what was set aside."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import streamlit as st

from eel_app.data import design, editing
from eel_app.data.choices import change_roles
from eel_app.data.overview import Overview, summary
from eel_app.shell import page
from eel_app.visit.state import Visit
from eel_core.answers.outcome import stated_definition
from eel_core.basics.errors import steps
from eel_core.basics.phrases import counted
from eel_core.basics.text import markdown
from eel_core.cohort import Finding, Table
from eel_core.study.records import Records
from eel_core.tables.units import can_convert, units_of

_IN_VIEW = 4
_MOST_NAMES = 40
_MOST_LINES = 100
_FIRST = {"endpoints", "design", "competing", "follow-up", "maybe follow-up"}
_FIRST |= {"maybe not a cause", "maybe visits", "units", "onset"}
_DESIGN = {
    "where": "Keep {}",
    "competing": "Make {} a competing event",
    "start": "Make {} time zero",
    "entry": "Use {} as the entry",
    "censoring_time": "Take their time from {}",
    "weights": "Weight by {}",
    "strata": "Use {} as strata",
    "cluster": "Use {} as clusters",
}
_ABOUT_CATEGORIES = ("categories", "ordered codes")


def readiness(visit: Visit, table: Table, view: Overview) -> None:
    """One sentence: ready to analyse, or what stands in the way."""
    name = markdown(table.name)
    if visit.cohort is not None:
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            said = f"{summary(table, visit.cohort)} {stated_definition(visit.cohort.report)}"
            st.success(f"**{name} is ready.** {markdown(said.strip())}")
            if st.button("Continue", type="primary", icon=":material/arrow_forward:"):
                page.go("Analysis")
    elif view.is_question:
        size = f"{counted(len(table), 'row')} and {counted(len(table.names), 'column')}"
        st.info(f"**{name} has {size}.** {markdown(view.refusal)}")
    else:
        st.error(f"**{name} cannot be analysed yet.** {markdown(view.refusal)}")
    if view.refusal:
        _offer(_buttons(visit, table, Finding("refusal", "", view.refusal.remedy)), "refusal")


def records_read(records: Records) -> None:
    """What health records hold, before a diagnosis is chosen."""
    size = f"{counted(len(records.events), 'dated event')} of {counted(len(records), 'person')}"
    st.info(f"**{markdown(records.name)} holds {size}.** Choose the diagnosis.")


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
    found = [each for each in _findings(visit, table) if each.kind not in _ABOUT_CATEGORIES]
    if said := [f"- {_line(each)}" for each in found if not each.warning]:
        st.markdown("\n".join(said))


def _findings(visit: Visit, table: Table) -> tuple[Finding, ...]:
    return visit.cohort.report.findings if visit.cohort else table.findings


def _line(finding: Finding) -> str:
    remedy = f" :gray[{markdown(finding.remedy)}]" if finding.remedy else ""
    return markdown(finding.statement) + remedy


def _warning(visit: Visit, table: Table, place: int, finding: Finding) -> None:
    with st.container(border=True, gap="xxsmall"):
        st.markdown(_line(finding))
        _offer(_buttons(visit, table, finding), place)


def _offer(buttons: dict[str, Callable[[], None]], place: int | str) -> None:
    if buttons:
        with st.container(horizontal=True, gap="xsmall"):
            for at, (label, apply) in enumerate(buttons.items()):
                key = f"remedy_{place}_{at}" if at else f"remedy_{place}"
                st.button(label, key=key, on_click=apply)


def _buttons(visit: Visit, table: Table, finding: Finding) -> dict[str, Callable[[], None]]:
    """A button for each step of the remedy that one click can carry out, under its label."""
    settings, names = visit.settings.cohort, finding.columns
    change, layout = partial(editing.change, visit), partial(editing.change_layout, visit)
    as_patients = {"Each row is a patient": partial(layout, rows="patients")}
    if finding.kind == "maybe visits" and names:
        return {"They are visits": partial(layout, names[0], rows="visits"), **as_patients}
    if finding.kind == "maybe columns":
        return {"Each column is a patient": partial(layout, rows="columns"), **as_patients}
    if finding.kind == "units" and names:
        column, chosen = table.columns[names[0]], dict(visit.settings.study.units)
        convert = partial(editing.change_study, visit)
        return {
            f"Convert to {markdown(unit)}": partial(convert, units=chosen | {column.name: unit})
            for unit in units_of(column)
            if can_convert(column, unit)
        }
    buttons: dict[str, Callable[[], None]] = {}
    give = partial(change_roles, visit, table)
    for _, setting, values in steps(finding.remedy):
        match setting if values or setting == "incident" else "":
            case "incident":
                buttons["Leave them out"] = partial(design.change, visit, incident=True)
            case "where" | "competing":
                more = {setting: getattr(settings, setting) + values}
                words = _DESIGN[setting].format(markdown(", ".join(values)))
                buttons[words] = partial(design.change, visit, **more)
            case "time" if settings.time:
                words = f"Use {markdown(values[0])} as the time"
                buttons[words] = partial(design.change, visit, time=values[0])
            case _ if values and setting in _DESIGN:
                words = _DESIGN[setting].format(markdown(values[0]))
                buttons[words] = partial(design.change, visit, **{setting: values[0]})
            case "blank":
                buttons["Count the blanks as no event"] = partial(change, blank=values[0])
            case "log" if not set(values) <= set(settings.log):
                buttons["Take logs"] = partial(change, log=settings.log + values)
            case "duplicates":
                buttons["Drop duplicates"] = partial(change, duplicates="drop")
            case "missing":
                buttons["Estimate (impute) the gaps"] = partial(change, missing="impute")
            case "time" if settings.kind.has_classes:
                buttons["Use it as the time to event"] = partial(give, {values[0]: "time"})
            case "ignore":
                label = "Ignore it" if len(values) == 1 else f"Ignore {len(values)} columns"
                buttons[label] = partial(give, dict.fromkeys(values, "ignored"))
            case "measure":
                measure = settings.measure + values
                buttons["Keep it as a measurement"] = partial(change, measure=measure)
            case "missing_codes":
                codes = dict(settings.missing_codes)
                for name, _, code in (each.rpartition("=") for each in values):
                    codes[name] = (*codes.get(name, ()), code)
                buttons["Read them as missing"] = partial(change, missing_codes=codes)
    return buttons
