"""The Patient page's tabs after the first: Pathway, Record, Compare and What if."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import streamlit as st

from eel_app.shell import charts, page, widgets
from eel_app.shell.widgets import bound, choice
from eel_app.visit.state import Shown, Visit
from eel_core.analysis import Analysis
from eel_core.answers import read_patient
from eel_core.answers.outcome import level_title, outcome_name
from eel_core.answers.pathway import pathway_notes, pathway_sentence, read_pathway
from eel_core.answers.patient import beside, sentences
from eel_core.answers.patient.answer import PatientAnswer
from eel_core.answers.patient.reading import ordinary_values
from eel_core.answers.roster import counterpart
from eel_core.answers.what_if import sentences as words
from eel_core.answers.what_if.scenario import Lever, Scenario, imagine, levers, own_values
from eel_core.basics.text import isolate, markdown
from eel_core.figures.pathway import pathway_figure
from eel_core.figures.patient import beside_ordinary, beside_patient, position

_CHANGE_HELP = "Measurements that follow from these change with them. The rest stay as they are."
_RANGE_HELP = "The figure depends on which measurements act on which, and the data leave some open."
_ROWS_IN_VIEW = 5


def pathway(shown: Shown) -> None:
    found = read_pathway(shown.analysis, shown.explanation, shown.answer)
    sentence = pathway_sentence(found)
    if not found.boxes:
        st.info(markdown(sentence))
        return
    with st.container(gap="xxsmall"):
        widgets.say(" ".join([sentence, *pathway_notes(found)]))
        figure = pathway_figure(found, page.dark(), charts.width("pathway_width", 900))
        charts.show(figure, "pathway", sentence)
    st.caption("A wider arrow matters more. Its number is read as on the Causes tab.")


def whole_record(shown: Shown) -> None:
    values, absent = widgets.side_by_side([1, 1], "_record")
    with values:
        st.markdown(f"**{markdown(sentences.status(shown.answer))}**")
        widgets.note(shown.answer.outcome.definition)
        widgets.table(beside.record(shown.analysis, shown.answer), border="horizontal")
    with absent:
        reasons = beside.left_out(shown.analysis)
        if reasons:
            st.markdown("**Left out of the analysis**")
            widgets.table(reasons.items(), "Column", "Why", border="horizontal")
        else:
            widgets.say(beside.none_left_out(shown.answer))


def comparison(shown: Shown) -> None:
    views = {
        "All patients": _among_others,
        "Another patient": _with_another,
        "An ordinary risk calculator": _with_ordinary,
    }
    look: dict[str, Any] = {"key": "compare", "default": "All patients", "persist_state": "page"}
    chosen = st.segmented_control(
        "Compare with", list(views), required=True, **look, **widgets.UNLABELLED
    )
    views[chosen](shown, charts.width("compare_width", 900))


def _among_others(shown: Shown, width: int) -> None:
    if shown.analysis.explanation is None:
        why = "This analysis was saved without its patients, so there is nobody to compare with."
        page.needs(why, "Data", "Load their table again")
        return
    charts.show(position(shown.analysis, shown.answer, page.dark(), width), "among_others")


def _with_ordinary(shown: Shown, width: int) -> None:
    ordinary = ordinary_values(*shown.patient)
    widgets.say(
        sentences.contrast_sentence(shown.answer, ordinary),
        help="Such a calculator (a regression, split into Shapley values) credits whatever "
        "predicts best, so a sign can outrank the cause that produced it.",
    )
    charts.show(beside_ordinary(shown.answer, ordinary, page.dark(), width), "root_and_ordinary")


def _with_another(shown: Shown, width: int) -> None:
    """A patient of the fitted cohort, or without one, another new patient."""
    analysis = shown.analysis
    pool = analysis.explanation or shown.explanation
    ids = pool.values.index
    if len(ids) < 2:
        st.info("There is nobody to compare with yet. Add another new patient.")
        return
    other = st.session_state.get("compared_with", "")
    if other not in ids or (other == shown.patient_id and pool is shown.explanation):
        other = counterpart(analysis, pool, shown.answer)
    store = partial(st.session_state.__setitem__, "compared_with")
    second = read_patient(analysis, pool, other)
    with widgets.row():
        widgets.patient_box("Other patient", "other", ids, other, store)
        widgets.say(sentences.comparison_sentence(shown.answer, second), width="stretch")
    charts.show(beside_patient(shown.answer, second, page.dark(), width), "two_patients")


@dataclass(eq=False, repr=False)
class _Choices:
    names: list[str]
    changes: dict[str, Any] = field(default_factory=dict)

    def choose(self, names: list[str]) -> None:
        self.names = names
        self.changes = {name: value for name, value in self.changes.items() if name in names}

    def set(self, lever: Lever, own: Any, value: Any) -> None:
        self.changes[lever.name] = value
        if lever.rounded(value) == lever.rounded(own):
            del self.changes[lever.name]


def what_if(visit: Visit, shown: Shown) -> None:
    analysis, patient = shown.analysis, shown.patient
    if not (names := words.offered(*patient)):
        st.info(_why_not(shown.answer))
        return
    if "what_if" not in visit.view.chosen:
        visit.view.chosen["what_if"] = _Choices(words.leading(*patient) or names[:1])
    choices = visit.view.chosen["what_if"]
    scenario = imagine(*patient, choices.changes)
    controls, result = widgets.side_by_side([1, 1])
    with controls:
        _controls(analysis, names, own_values(*patient), choices, scenario)
    with result:
        _result(analysis, scenario)


def _why_not(answer: PatientAnswer) -> str:
    if not answer.beyond:
        return "Nothing here can be changed, because nothing in this table could be a cause."
    if not answer.predictive:
        return "Nothing can be tried, because these measurements do not predict the outcome."
    return "Nothing here can be changed: all is fixed, like age, or worked out from other columns."


def _controls(
    analysis: Analysis, names: list[str], own: dict[str, Any], choices: _Choices, scenario: Scenario
) -> None:
    each = levers(analysis).each
    labels = {name: isolate(each[name].label) for name in names}
    about = f"{_CHANGE_HELP} {markdown(words.left_alone(analysis))}"
    chosen = choices.names, choices.choose
    choice(st.multiselect, "What to change", labels, "what_if_names", *chosen, help=about)

    def make_typical() -> None:
        for name in choices.names:
            choices.set(each[name], own[name], each[name].typical)

    for name in choices.names:
        lever, setting = each[name], choices.changes.get(name, own[name])
        with st.container(gap=None):
            now = "not measured, imputed as" if name in scenario.imputed else "now"
            title = f"{markdown(lever.label)} :gray[({now} {markdown(lever.reading(own[name]))})]"
            _control(lever, title, f"what_if_{list(each).index(name)}", own[name], setting, choices)
            if (reached := scenario.values[name]) != setting:
                verb = "Stops at" if name in choices.changes else "Follows to"
                widgets.note(f"{verb} {lever.reading(reached)}.")
    with st.container(horizontal=True):
        st.button("Make typical", on_click=make_typical, disabled=not choices.names)
        st.button("Reset", on_click=choices.changes.clear, disabled=not choices.changes)


def _control(lever: Lever, title: str, key: str, own: Any, setting: Any, choices: _Choices) -> None:
    store = partial(choices.set, lever, own)
    if not lever.levels:
        low, high = lever.ends(own)
        step, shape = 10.0**-lever.decimals, f"%.{lever.decimals}f"
        look = bound(f"{key}_amount", lever.rounded(setting), store)
        st.slider(title, low, high, step=step, format=shape, **look)
        return
    options, look = list(dict.fromkeys([*lever.levels, own])), bound(f"{key}_level", setting, store)
    if len(options) == 2:
        labels = {option: markdown(lever.reading(option)) for option in options}
        st.radio(title, options, format_func=labels.__getitem__, horizontal=True, **look)
    else:
        st.selectbox(title, options, format_func=lambda at: isolate(lever.reading(at)), **look)


def _result(analysis: Analysis, scenario: Scenario) -> None:
    with st.container(key="what_if_result", gap="xsmall"):
        st.markdown(f"**{markdown(level_title(analysis.scale, outcome_name(analysis)))}**")
        with st.container(horizontal=True, gap="large"):
            st.metric("Now", scenario.levels[0], width="content")
            if scenario.changed:
                st.metric("After", scenario.levels[1], width="content")
            if span := words.span_words(scenario):
                st.metric("Range", span, width="content", help=_RANGE_HELP)
        if scenario.changed:
            widgets.say(words.scenario_sentence(analysis, scenario))
        elif not scenario.stopped_by:
            typical = words.typical_words(analysis)
            st.caption(markdown(f"Change a value, or press Make typical to use what is {typical}."))
        for sentence in words.scenario_cautions(analysis, scenario):
            widgets.caution(sentence)
        if scenario.changed:
            _followers(scenario)
            st.caption("This is an estimate from the table, not a trial's result, and not advice.")


def _followers(scenario: Scenario) -> None:
    if not scenario.followers:
        st.caption("No other measurement would move.")
        return
    rows = [
        (
            move.lever.label + " (imputed)" * (move.lever.name in scenario.imputed),
            *map(move.lever.reading, (move.before, move.after)),
        )
        for move in scenario.followers
    ]
    height = 230 if len(rows) > _ROWS_IN_VIEW else "content"
    widgets.table(rows, "Would also move", "Now", "After", border="horizontal", height=height)
