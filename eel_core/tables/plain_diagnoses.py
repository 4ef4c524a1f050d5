"""The codings of a diagnosis that can be read in only one way."""

from eel_core.knowledge.words import word_list, word_table
from eel_core.tables.flags import tick
from eel_core.tables.missing.codes import value_key
from eel_core.tables.table import Column

_DISEASE_AND_HEALTH = [
    (set(each["disease"]), set(each["health"])) for each in word_table("outcomes", "codings")
]
_EVENT_AND_NONE = (set(word_list("outcomes", "event")), set(word_list("outcomes", "no_event")))


def unmistakable_disease(column: Column, outcome: str = "binary") -> tuple[str, ...]:
    """The values that mean disease in 0/1, yes/no, true/false, case/control or a tick. Else none.

    In a survival outcome, a death is the event.
    """
    if column.distinct > 4:
        return ()
    keys = {str(value): value_key(value) for value in column.values.categories}
    for disease, health in (*_DISEASE_AND_HEALTH, *[_EVENT_AND_NONE] * (outcome == "survival")):
        if set(keys.values()) <= disease | health:
            return tuple(value for value, key in keys.items() if key in disease)
    return tuple(keys) if tick(column) else ()
