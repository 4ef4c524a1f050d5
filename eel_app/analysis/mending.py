"""The changes that a user can make to the map. Each is from settings to settings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from eel_core.answers.wording import listed
from eel_core.basics.text import isolate
from eel_core.cohort import Recipe
from eel_core.cohort.options import REPLIES
from eel_core.cohort.replies import with_reply
from eel_core.knowledge.declarations import NOTHING
from eel_core.settings import Settings

Pair = tuple[str, str]

_TIMES = {
    "before": "was measured before the outcome began",
    "after": "is left out, as measured after the outcome began",
    "unknown": "may have been measured after the outcome began",
}
_MOST_IN_A_STAGE = 12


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
