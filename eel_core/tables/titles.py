"""A column's name and its label, as two signs of what it holds."""

import re
from collections.abc import Mapping

from eel_core.tables.table import Column


def titles(column: Column) -> tuple[str, ...]:
    """The name as lower-case words, and the label too if there is one."""
    return (column.words, column.label_words) if column.label_words else (column.words,)


def is_titled(column: Column, pattern: re.Pattern[str]) -> bool:
    """Whether the whole name, or the whole label, fits the pattern."""
    return any(map(pattern.fullmatch, titles(column)))


def mentions(column: Column, pattern: re.Pattern[str]) -> bool:
    """Whether the pattern occurs in the name or the label."""
    return any(map(pattern.search, titles(column)))


def parts(title: str, vocabulary: Mapping[str, re.Pattern[str]]) -> set[str]:
    """The kinds of word that a title is made of, and "other" if any word is none of them.

    A word may be several run together, as "futime" is. Digits count for nothing.
    """
    kinds: set[str] = set()
    for word in re.findall(r"[^\W\d]+", title):
        kinds |= _split(word[:30], vocabulary) or {"other"}
    return kinds


def _split(word: str, vocabulary: Mapping[str, re.Pattern[str]]) -> set[str] | None:
    reached: dict[int, set[str]] = {0: set()}
    for end in range(1, len(word) + 1):
        # A single letter is a word only on its own, or anything could be spelt.
        starts = [start for start in reached if end - start > 1 or len(word) == 1]
        for start in starts:
            found = (kind for kind, known in vocabulary.items() if known.fullmatch(word[start:end]))
            if kind := next(found, None):
                reached[end] = reached[start] | {kind}
                break
    return reached.get(len(word))
