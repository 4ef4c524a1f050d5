"""Making a change to what is known, listing what the user has said, and taking it back."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any
from zlib import crc32

import streamlit as st

from eel_app.analysis import controls
from eel_app.data import editing
from eel_app.shell import widgets
from eel_app.visit.state import Visit, as_mapped
from eel_core.analysis.settings import Settings
from eel_core.answers.wording import listed
from eel_core.basics.text import isolate
from eel_core.cohort import Cohort, Recipe
from eel_core.cohort.settings import REPLIES, with_reply
from eel_core.knowledge.declarations import NOTHING

_MOST_UNDONE = 50
_MOST_IN_VIEW, _HEIGHT, _WIDTH = 8, 300, 680

Pair = tuple[str, str]

_TIMES = {
    "before": "was measured before the outcome began",
    "after": "is left out, as measured after the outcome began",
    "unknown": "may have been measured after the outcome began",
}
_MOST_IN_A_STAGE = 12


def make(visit: Visit, control: str, change: Callable[..., Settings], *arguments: object) -> None:
    """Take `change(settings, *arguments)`, or keep the settings and leave `control` the reason."""
    before = visit.settings
    with controls.refusing(control):
        editing.declare(visit, change(before, *arguments))
        if visit.settings != before:
            visit.changes = [*visit.changes[1 - _MOST_UNDONE :], (before, visit.settings)]


def undo_button(visit: Visit) -> None:
    look: dict[str, Any] = {"icon": ":material/undo:", "type": "tertiary"}
    st.button("Undo", "undo", on_click=_undo, args=(visit,), disabled=not _can_undo(visit), **look)


def show(visit: Visit, cohort: Cohort) -> None:
    said = list(statements(visit.settings, cohort.recipe))
    if said:
        box = controls.card("What you have said", "It outranks the clinical map.")
        height: Any = _HEIGHT if len(said) > _MOST_IN_VIEW else "content"
        with box.container(height=height, gap=None, width=_WIDTH):
            for words, _ in said:
                with widgets.row():
                    widgets.say(words, width="stretch")
                    unsay = partial(make, visit, "said", _unsay, cohort, words)
                    st.button("Remove", f"unsay_{key_of(words)}", on_click=unsay, type="tertiary")
    controls.show_refusal("said")
    for diagnosis, disease in visit.other_outcomes:
        outcome = cohort.recipe.label(diagnosis) + f" = {' or '.join(disease)}" * bool(disease)
        widgets.note(f"What you said about {outcome} waits until it is the outcome again.")


def key_of(*words: str) -> int:
    """Rows move up when one goes, and a second click must not fall on the next."""
    return crc32(repr(words).encode(errors="replace"))


def _unsay(settings: Settings, cohort: Cohort, words: str) -> Settings:
    return dict(statements(settings, cohort.recipe)).get(words, settings)


def _can_undo(visit: Visit) -> bool:
    """Not after a change made elsewhere, such as on the Data page, which it would take back too."""
    return bool(visit.changes) and as_mapped(visit.changes[-1][1]) == as_mapped(visit.settings)


def _undo(visit: Visit) -> None:
    if _can_undo(visit):
        before, now = visit.changes.pop()[0], visit.settings
        method = replace(now.method, order=before.method.order, groups=before.method.groups)
        editing.declare(visit, replace(before, method=method), check=False)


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


def with_match(settings: Settings, name: str, wording: str) -> Settings:
    return knowing(settings, matches=dict(settings.knowledge.matches) | {name: wording})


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
