"""A column's cells as the flexible method takes them: numbers, or categories and their order."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats
from eel_core.knowledge.words import word_list, word_pattern, word_table
from eel_core.tables import hints
from eel_core.tables.sampling import per_column, remembered
from eel_core.tables.table import Column, fold

_MANY_ZEROS = 0.1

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


def plain_categories(column: Column) -> pd.Categorical:
    """The cells as unordered categories. A slip among numbers is a gap."""

    def without_slips() -> pd.Categorical:
        values = column.values.copy()
        values[column.unreadable] = np.nan
        return values.remove_unused_categories()

    return remembered(column, "categories", None, without_slips).copy()


@per_column
def holds_categories(column: Column) -> bool:
    """Words, and codes labelled, named or stored as groups. Other codes are ordered numbers."""
    is_named = column.kind == "number" and column.is_whole and hints.is_nominal(column)
    is_coded = is_named or column.is_factor
    if is_coded and 2 < column.distinct <= min(hints.MOST_LEVELS, column.filled / 2):
        return True
    return hints.is_categorical(column) and (column.kind != "number" or hints.is_labelled(column))


def arranged(column: Column, unordered: bool) -> pd.Categorical:
    """The categories with one spelling for each meaning, in their order if they have one."""
    return remembered(column, "arranged", unordered, lambda: _arranged(column, unordered)).copy()


def _arranged(column: Column, unordered: bool) -> pd.Categorical:
    values = _merge_synonyms(plain_categories(column))
    levels = list(values.categories)
    if unordered or (column.kind == "number" and not hints.is_labelled(column)):
        return values
    order: tuple[str, ...] | None = None
    declared = {fold(level): place for place, level in enumerate(column.order)}
    if all(fold(level) in declared for level in levels):
        order = tuple(sorted(levels, key=lambda level: declared[fold(level)]))
    elif not hints.is_nominal(column):
        order = in_order(levels)
    return values.reorder_categories(order, ordered=len(order) > 2) if order else values


def is_often_zero(values: Floats) -> bool:
    """Whether the numbers are amounts of which many patients have none, as cigarettes are."""
    zeros, positive = np.count_nonzero(values == 0), np.count_nonzero(values > 0)
    is_amount = positive > 0 and not (values < 0).any()
    return bool(is_amount and zeros >= _MANY_ZEROS * (zeros + positive))


def without_unused_levels(recorded: pd.DataFrame) -> pd.DataFrame:
    """The same rows, with each category's levels limited to those that occur in them."""
    trimmed = recorded.copy(deep=False)
    for name, values in recorded.select_dtypes("category").items():
        if not values.value_counts().all():
            trimmed[name] = values.cat.remove_unused_categories()
    return trimmed


def _merge_synonyms(values: pd.Categorical) -> pd.Categorical:
    """Spellings such as "Y" and "yes", or "F" and "female", join under the commoner."""
    sides = meanings(list(values.categories))
    if sides is None or len(set(sides)) == len(sides):
        return values
    by_count = np.argsort(values.value_counts().to_numpy(), kind="stable")
    commonest = {sides[place]: values.categories[place] for place in by_count}
    kept = sorted(commonest)
    codes = np.array([*map(kept.index, sides), -1])[values.codes]
    return pd.Categorical.from_codes(codes, pd.Index([commonest[k] for k in kept], dtype="str"))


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
