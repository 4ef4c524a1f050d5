"""Changing a setting on the Analysis page: making the change, or refusing it."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any
from zlib import crc32

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from eel_app.data import editing
from eel_app.shell import widgets
from eel_app.shell.widgets import choice
from eel_app.visit.state import Visit
from eel_core.analysis.settings import Settings
from eel_core.answers.wording import listed
from eel_core.basics.errors import InputError
from eel_core.basics.text import isolate, markdown
from eel_core.cohort import Cohort, Recipe
from eel_core.cohort.settings import REPLIES, with_reply
from eel_core.knowledge.declarations import NOTHING

_MOST_IN_VIEW, _HEIGHT, _WIDTH = 8, 300, 680
_TIMES = {
    "before": "was measured before the outcome began",
    "after": "is left out, as measured after the outcome began",
    "unknown": "may have been measured after the outcome began",
}
_MOST_IN_A_STAGE = 12

Pair = tuple[str, str]
variables_box = partial(choice, st.multiselect, select_all=False, wrap=True)


def make(visit: Visit, control: str, change: Callable[..., Settings], *arguments: object) -> None:
    """Take `change(settings, *arguments)`, or keep the settings and leave `control` the reason."""
    with refusing(control):
        editing.declare(visit, change(visit.settings, *arguments))


def show(visit: Visit, cohort: Cohort) -> None:
    def unsay(settings: Settings, words: str) -> Settings:
        return dict(statements(settings, cohort.recipe)).get(words, settings)

    if said := list(statements(visit.settings, cohort.recipe)):
        box = card("What you have said", "It outranks the clinical map.")
        height: Any = _HEIGHT if len(said) > _MOST_IN_VIEW else "content"
        with box.container(height=height, gap=None, width=_WIDTH):
            for words, _ in said:
                with widgets.row():
                    widgets.say(words, width="stretch")
                    remove = partial(make, visit, "said", unsay, words)
                    widgets.minor_button("Remove", f"unsay_{key_of(words)}", on_click=remove)
    show_refusal("said")
    for diagnosis, disease in visit.other_outcomes:
        outcome = cohort.recipe.label(diagnosis) + f" = {' or '.join(disease)}" * bool(disease)
        widgets.note(f"What you said about {outcome} waits until it is the outcome again.")


def key_of(*words: str) -> int:
    """Rows move up when one goes, and a second click must not fall on the next."""
    return crc32(repr(words).encode(errors="replace"))


def knowing(settings: Settings, **changes: Any) -> Settings:
    return replace(settings, knowledge=replace(settings.knowledge, **changes))


def with_role(settings: Settings, name: str, role: str) -> Settings:
    """It overrules what the Data page made background. Background is in no group."""
    cohort, method = settings.cohort, settings.method
    if role == "background":
        grouped = {each for _, members in method.groups for each in members}
        method = replace(method, groups=method.among(grouped - {name}).groups)
    else:
        cohort = replace(cohort, background=_without(cohort.background, [name]))
    roles = dict(settings.knowledge.roles) | {name: role}
    return knowing(replace(settings, cohort=cohort, method=method), roles=roles)


def with_arrows(settings: Settings, pairs: Sequence[Pair]) -> Settings:
    known = settings.knowledge
    arrows, forbidden = (*known.arrows, *pairs), _without(known.forbidden, pairs)
    return knowing(settings, arrows=arrows, forbidden=forbidden)


def without_arrows(settings: Settings, pairs: Sequence[Pair]) -> Settings:
    """An arrow that the user drew is taken back, and any other is forbidden."""
    known, outcome = settings.knowledge, settings.cohort.diagnosis
    return knowing(
        settings,
        arrows=_without(known.arrows, pairs),
        forbidden=(*known.forbidden, *_without(pairs, known.arrows)),
        roles=_without(known.roles, [(a, "cause") for a, b in pairs if b == outcome]),
    )


def statements(settings: Settings, recipe: Recipe) -> Iterator[tuple[str, Settings]]:
    """Each thing that the user has said, in plain text, and the settings without it."""
    known = settings.knowledge

    def label(name: str) -> str:
        return isolate(recipe.label(name))

    def less(setting: str, pair: Pair) -> Settings:
        return knowing(settings, **{setting: _without(getattr(known, setting), [pair])})

    if known.graph:
        yield "Your own graph", knowing(settings, graph="")
    for name, wording in known.matches:
        meaning = "nothing that the map knows" if wording == NOTHING else wording
        yield f"{label(name)} is really: {meaning}", less("matches", (name, wording))
    for name, role in known.roles:
        yield f"{label(name)} has the role: {role}", less("roles", (name, role))
    for setting, words in (("arrows", "Arrow added"), ("forbidden", "Arrow removed")):
        for a, b in getattr(known, setting):
            yield f"{words}: {label(a)} → {label(b)}", less(setting, (a, b))
    if order := settings.method.order:
        stages = [listed(list(map(label, stage)), _MOST_IN_A_STAGE) for stage in order]
        unordered = replace(settings, method=replace(settings.method, order=()))
        yield f"First {'; then '.join(stages)}; then the rest", unordered
    for reply, setting in REPLIES.items():
        for name in getattr(settings.cohort, setting):
            cohort = with_reply(settings.cohort, name, None)
            yield f"{label(name)} {_TIMES[reply]}", replace(settings, cohort=cohort)


def _without(items: Sequence[Any], unwanted: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(each for each in items if each not in unwanted)


def card(question: str, explanation: str) -> DeltaGenerator:
    box = st.container(border=True)
    box.markdown(f"**{question}**  \n:gray[{explanation}]")
    return box


def labels(cohort: Cohort, names: Iterable[str]) -> dict[str, str]:
    """What a list calls each column."""
    given = {name: cohort.recipe.label(name) for name in names}
    uses = Counter(given.values())  # a label may be the name of a column that is not analysed
    return {name: isolate(label if uses[label] == 1 else name) for name, label in given.items()}


def set_method(visit: Visit, **changes: Any) -> None:
    """`InputError` if that would contradict the user's roles or arrows."""
    method = replace(visit.settings.method, **changes)
    editing.declare(visit, replace(visit.settings, method=method))


def refuse(control: str, reason: object) -> None:
    """Keep what a callback has to say until its control is drawn."""
    st.session_state[f"{control}_refusal"] = str(reason)


@contextmanager
def refusing(control: str, lead: str = "Nothing was changed.") -> Iterator[None]:
    """End the block at an `InputError`, and leave `control` its message after `lead`."""
    try:
        yield
    except InputError as error:
        refuse(control, f"{lead} {error}".lstrip())


def show_refusal(control: str, alert: Callable[[str], object] = st.error) -> None:
    if reason := st.session_state.pop(f"{control}_refusal", None):
        alert(markdown(reason))
