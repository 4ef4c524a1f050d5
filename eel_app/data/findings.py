"""The verdict on a table: whether it is ready, what to check, and what was set aside."""

from collections import defaultdict

import streamlit as st

from eel_app.data import remedies
from eel_app.data.overview import Overview, summary
from eel_app.shell import page
from eel_app.shell.messages import on_page, remedy_on_page
from eel_app.visit.state import Visit
from eel_core.basics.phrases import counted
from eel_core.basics.text import markdown
from eel_core.cohort import Finding, Table

_IN_VIEW = 4
_MOST_NAMES = 40
_MOST_LINES = 100
_FIRST = ("follow-up", "maybe follow-up", "maybe not a cause", "maybe visits", "units", "onset")
_ABOUT_CATEGORIES = ("categories", "ordered codes")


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
        if offered := remedies.buttons(visit, table, finding):
            with st.container(horizontal=True, gap="xsmall"):
                for at, (label, apply) in enumerate(offered.items()):
                    key = f"remedy_{place}_{at}" if at else f"remedy_{place}"
                    st.button(label, key=key, on_click=apply)
