"""A study's design on the Data page: who is studied, from when, and until what."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import streamlit as st

from eel_app.data import editing
from eel_app.data.overview import Overview
from eel_app.shell import charts, page
from eel_app.shell.widgets import bound, choice, note, number_box
from eel_app.visit.state import Visit
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import Table
from eel_core.figures.flow import flow_figure
from eel_core.study import Study
from eel_core.study.study import as_study
from eel_core.tables import hints

# Each setting's label, what stands in its empty box, and its help.
_CONTROLS = {
    "where": (
        "Only patients with",
        "Everyone. Type a condition",
        "Conditions such as `age>=20`, `sex=female` or `stage=2,3`. All must hold.",
    ),
    "incident": (
        "Leave out those ill at the start",
        "",
        "A measurement taken once the disease is there may be its effect, and not its cause.",
    ),
    "weights": ("Survey weights", "None", "How many people each patient stands for."),
    "strata": ("Survey strata", "None", "The parts of the population that were sampled apart."),
    "cluster": ("Survey clusters", "None", "Groups that were sampled together, such as towns."),
    "by": ("Subgroups", "None", "Results for each value of this column, such as each sex."),
    "start": (
        "Time zero",
        "Choose or type",
        "When follow-up starts. Nothing measured later is analysed. Give a column, a date such as "
        "2020-01-31, a day's number, or a visit such as `exam=2`.",
    ),
    "lookback": ("Days to look back", "The whole record", "Older tests and events do not count."),
    "entry": (
        "Late entry",
        "None",
        "When each patient came under observation. Choose their age to make age the time scale.",
    ),
    "time": ("Follow-up time", "None", "The time to the event, or to when they were last seen."),
    "censoring_time": ("Where that is empty", "None", "A second column of follow-up times."),
    "competing": (
        "Competing events",
        "None",
        "What rules the event out, as a death from another cause does: a value of the diagnosis, "
        "or a yes/no column. Without it, risks come out too high.",
    ),
}
_PARTS = {
    "Who": ("where", "incident", "weights", "strata", "cluster", "by"),
    "From when": ("start", "lookback", "entry"),
    "Until what": ("time", "censoring_time", "competing"),
}
_ALWAYS = ("where", "by", "time")
_NEED_A_TIME = ("entry", "censoring_time", "competing")
_MOST_LISTED = 2_000
_REFUSAL = "design_refusal"


def change(visit: Visit, **changes: Any) -> None:
    """Change the design, or else leave it as it is and say why beside its controls."""
    if refusal := editing.try_change(visit, **changes):
        st.session_state[_REFUSAL] = visit.settings, str(refusal)


def section(visit: Visit, table: Table, view: Overview) -> None:
    """The options that the table suggests, and the flow of patients. It opens if there are any."""
    design = _Design(visit, as_study(table), view)
    refused_under, refusal = st.session_state.get(_REFUSAL, (None, ""))
    refusal *= refused_under is visit.settings
    in_play = [each for each in _CONTROLS if design.is_set(each) or design.is_suggested(each)]
    is_open = bool(refusal or in_play)
    with st.expander("Study design: who, from when, until what", expanded=is_open):
        if refusal:
            st.error(f"**The design was not changed.** {markdown(refusal)}")
        shows_all = st.session_state.get("whole_design", False)
        for column, (heading, settings) in zip(st.columns(3), _PARTS.items(), strict=True):
            with column:
                st.markdown(f"**{heading}**")
                if heading == "From when":
                    note(design.time_zero)
                for setting in settings:
                    is_wanted = design.can_have(setting) and (shows_all or setting in _ALWAYS)
                    if is_wanted or setting in in_play:
                        design.control(setting)
        st.toggle("Show every option", key="whole_design")
        if visit.cohort and any(step.lost for step in visit.cohort.report.flow):
            figure = flow_figure(visit.cohort.report.flow, page.dark(), charts.width("flow", 760))
            charts.show(figure, "flow_of_patients", "How many patients were left out, and why")


@dataclass(frozen=True)
class _Design:
    visit: Visit
    study: Study
    view: Overview

    @property
    def time_zero(self) -> str:
        if self.study.time_zero:
            return f"Patients are read as of {self.study.time_zero}. Nothing later is analysed."
        if self.visit.settings.cohort.time:
            return "The measurements are taken to be from the start of follow-up."
        return "Nothing says when the measurements were taken."

    def is_set(self, setting: str) -> bool:
        return getattr(self.visit.settings.cohort, setting) not in (None, False, ())

    def is_suggested(self, setting: str) -> bool:
        """Nearly any table could have subgroups, so they are no reason to open the section."""
        if setting == "start":
            return self.can_have("start")
        if self.view.records is not None and setting in ("lookback", "competing"):
            return self.can_have(setting)
        return setting in self.view.offers and setting != "by"

    def can_have(self, setting: str) -> bool:
        settings, are_records = self.visit.settings.cohort, self.view.records is not None
        match setting:
            case "start":
                return are_records or self.study.has_repeats
            case "lookback":
                return are_records or (self.study.has_repeats and settings.start is not None)
            case "incident":
                return settings.kind.has_cases and not are_records
            case "time":
                return settings.kind.has_cases and not (settings.event and settings.start is None)
        return settings.kind.is_timed or setting not in _NEED_A_TIME

    def control(self, setting: str) -> None:
        label, empty, about = _CONTROLS[setting]
        value, key = getattr(self.visit.settings.cohort, setting), f"design_{setting}"
        store = partial(self._store, setting)
        if setting == "incident":
            st.toggle(label, help=about, **bound(key, value, store))
            return
        look: dict[str, Any] = {"placeholder": empty, "help": about}
        if setting == "lookback":
            days = value and float(value)
            number_box(label, key, days, store, value=None, step=1.0, format="%g", **look)
            return
        look["accept_new_options"] = setting in ("where", "start")
        if isinstance(value, tuple):
            options = self._options(setting, value)
            choice(
                st.multiselect, label, options, key, list(value), store, select_all=False, **look
            )
        else:
            options = self._options(setting, [value] * (value is not None))
            choice(st.selectbox, label, options, key, value, store, index=None, **look)

    def _store(self, setting: str, value: Any) -> None:
        change(self.visit, **{setting: value})

    def _options(self, setting: str, chosen: Sequence[str]) -> dict[str, str]:
        """What the table suggests comes first, and says so."""
        offered = self.view.offers.get(setting, ())
        suggested = {each: f"{isolate(each)} (suggested)" for each in offered if setting != "by"}
        others = (*chosen, *offered, *self._candidates(setting)[:_MOST_LISTED])
        plain = {each: isolate(each) for each in others if each in chosen or each not in suggested}
        return suggested | plain

    def _candidates(self, setting: str) -> list[str]:
        settings, records = self.visit.settings.cohort, self.view.records
        # Follow-up in health records is told by the persons' own columns.
        table = self.study if records is None or setting in _PARTS["Who"] else records
        columns = [each for each in table.columns.values() if each.name != settings.diagnosis]
        match setting:
            case "where" | "by":
                return []
            case "start":
                return [] if records is None else ["0"] * (not records.is_dated) + records.starts
            case "competing":
                values = [e for e in self.view.diagnosis_values if e not in self.view.disease]
                flags = [e.name for e in columns if e.distinct == 2 and not hints.is_sex(e)]
                return (values if records is None else ["death"]) + flags
            case "strata" | "cluster":
                return [each.name for each in columns]
        return [each.name for each in columns if each.kind == "number"]
