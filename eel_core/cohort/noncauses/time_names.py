"""What a column's name and label say about time."""

import re
from enum import IntEnum

from eel_core.knowledge.words import word_pattern, word_patterns
from eel_core.tables.sampling import per_column
from eel_core.tables.table import Column
from eel_core.tables.titles import is_titled, mentions, parts, titles

_WORDS = word_patterns("follow_up", "words")
_CERTAIN = word_pattern("follow_up", "certain")
_GLUED = word_pattern("follow_up", "glued")
_LEADING_TO = word_pattern("follow_up", "leading_to")
_NOT_THE_EVENT = word_pattern("follow_up", "not_the_event")
_STAY = word_pattern("follow_up", "stay")
_AT_A_TIME = word_pattern("follow_up", "at_a_time")
_OF_OTHER_USE = word_pattern("follow_up", "of_other_use")
_AGE_AT_END = word_pattern("follow_up", "age_at_end")
_LIFE = word_pattern("follow_up", "of_life")


class Naming(IntEnum):
    """From no word of time to words that can mean only follow-up."""

    NONE = 0
    OF_SOMETHING = 1
    """As "duration of diabetes" and "prothrombin time" are."""
    BARE = 2
    """Only words of time or of observation: "span", "days", "OS"."""
    FOLLOW_UP = 3


@per_column
def naming(column: Column) -> Naming:
    """How plainly a numeric column is called follow-up. A label outweighs a vague name."""
    if column.kind != "number":
        return Naming.NONE
    name, *label = map(_naming, titles(column))
    if name == Naming.FOLLOW_UP and column.words != "time":
        return name
    return label[0] if label and label[0] else name


def is_stay(column: Column) -> bool:
    """Whether the column is named as the length of a stay in hospital."""
    return column.kind == "number" and is_titled(column, _STAY)


def is_age_at_end(column: Column) -> bool:
    """Whether the column is named as the age at the event, or at the end of observation."""
    return mentions(column, _AGE_AT_END)


def shares_subject(times: Column, events: Column) -> bool:
    """Whether both are named for one thing: "rfstime" and "rfsstat", or "t2" and "d2"."""
    first, second = (_subjects(each) for each in (times, events))
    return bool(first & second)


def leads_to(times: Column, events: Column) -> bool:
    """Whether the column is named as the time until the other: "days to stroke" and "stroke"."""
    is_until = any(map(_LEADING_TO.search, titles(times)))
    return is_until and naming(times) > Naming.NONE and shares_subject(times, events)


def _naming(title: str) -> Naming:
    kinds = parts(re.sub(r"\b([io]n) study", r"\1study", title), _WORDS)
    is_plain = "other" not in kinds and not _AT_A_TIME.search(title)
    has_time = bool(kinds & {"time", "letter"})
    if _CERTAIN.fullmatch(title) or (is_plain and has_time and "watch" in kinds):
        return Naming.FOLLOW_UP
    if is_plain and kinds & {"time", "watch"} and not _OF_OTHER_USE.fullmatch(title):
        return Naming.BARE
    is_timed = (has_time or _GLUED.search(title)) and not _LIFE.search(title)
    return Naming.OF_SOMETHING if is_timed else Naming.NONE


def _subjects(column: Column) -> set[str]:
    bare = _NOT_THE_EVENT.sub(" ", column.words)
    words = re.findall(r"[^\W\d]{2,}|\d+", bare)
    return {word for word in words if not _WORDS["plain"].fullmatch(word)}
