"""What a category's words say: which of them mean the same, and whether they form a scale."""

import re
from collections.abc import Sequence

from eel_core.knowledge.words import word_list, word_pattern, word_table
from eel_core.tables.table import fold

_SYNONYMS = (
    (word_list("yes_no", "no_spellings"), word_list("yes_no", "yes_spellings")),
    (word_list("people", "female"), word_list("people", "male")),
)
_NONE = word_pattern("scales", "none").pattern
_SCALES = word_table("scales", "scales").values()
_FILLER = word_pattern("scales", "filler")
_ROMAN = ("0", "i", "ii", "iii", "iv", "v", "vi")
_STAGE = re.compile(
    rf"{word_pattern('scales', 'stage').pattern}?"
    r"[ _]?(?P<step>\d|iv|vi?|i{1,3})(?P<part>[a-d]?)"
)
_BAND = re.compile(
    rf"(?P<below>{word_pattern('scales', 'below').pattern})? ?"
    rf"(?P<above>{word_pattern('scales', 'above').pattern})? ?"
    r"[\[(]?(?P<start>\d+(\.\d+)?)(\+|( ?[-\u2013,] ?| to )\d+(\.\d+)?[\])]?)?( [^\d]*)?"
)


def meanings(levels: Sequence[str]) -> list[int] | None:
    """0 or 1 for each level, if all are spellings of no and yes, or all of female and male."""
    for pair in _SYNONYMS:
        known = {word: side for side, words in enumerate(pair) for word in words}
        if all(fold(level) in known for level in levels):
            return [known[fold(level)] for level in levels]
    return None


def in_order(levels: Sequence[str]) -> tuple[str, ...] | None:
    """The levels from least to most, if each has a place of its own on one known scale."""
    folded = [fold(level) for level in levels]
    words = [re.sub("[-_]", " ", level) for level in folded]
    words = [_FILLER.sub("", word) or word for word in words]
    rankings: list[Sequence[object]] = [[_place(word, each) for word in words] for each in _SCALES]
    rankings += [[_stage(level) for level in folded], [_band(level) for level in folded]]
    for ranks in rankings:
        if None not in ranks and len(set(ranks)) == len(levels):
            return tuple(level for _, level in sorted(zip(ranks, levels, strict=True)))
    return None


def _place(word: str, scale: Sequence[str]) -> int | None:
    return next((place for place, step in enumerate(scale) if re.fullmatch(step, word)), None)


def _stage(level: str) -> tuple[int, str] | None:
    """As in "Stage IIb", "T3" or "3a"."""
    if not (parts := _STAGE.fullmatch(level)):
        return (-1, "") if re.fullmatch(_NONE, level) else None
    step = parts["step"]
    return int(step) if step.isdigit() else _ROMAN.index(step), parts["part"]


def _band(level: str) -> tuple[float, int] | None:
    """As in "<40", "40-59 years" or "60+", and a dipstick's "negative", "trace", "1+"."""
    if not (parts := _BAND.fullmatch(level)):
        lowest = _place(level, (_NONE, "trace"))
        return None if lowest is None else (-1.0, lowest)
    return float(parts["start"]), bool(parts["above"]) - bool(parts["below"])
