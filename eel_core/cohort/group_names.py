"""Names for the usual groups. A group gets one only if every member fits it.

A title fits only if every word is accounted for, so "weight loss" and "tumour size" fit nothing.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import chain

import pandas as pd
from pandas.api.types import is_numeric_dtype

from eel_core.cohort.build import Cohort
from eel_core.knowledge.words import word_pattern, word_patterns, word_table
from eel_core.tables.table import words_of

_NAMES = word_table("topics", "groups")
_PADDING = re.compile(rf"\b{word_pattern('topics', 'padding').pattern}\b")
_PATTERNS = word_patterns("topics", "topics")
_MEDIANS = word_table("topics", "medians")
_WIDEST, _WIDEST_HEIGHT = 0.5, 0.15  # interquartile ranges, as shares of the median


def usual_names(groups: Mapping[str, Sequence[str]], cohort: Cohort) -> dict[str, str]:
    """A name for each of the groups that has a usual one, which no column or group has yet.

    Of two groups that suit one name, the larger gets it.
    """
    measurements, recipe = cohort.measurements, cohort.recipe
    grouped = measurements.loc[:, measurements.columns.isin([*chain(*groups.values())])]
    recorded = recipe.original_units(grouped.iloc[:: len(grouped) // 2_000 + 1])
    topics = {name: _topic(recipe.label(name), values) for name, values in recorded.items()}
    taken = {*groups, *measurements.columns, *recipe.labels.values()}
    names = {}
    for group, members in sorted(groups.items(), key=lambda each: -len(each[1])):
        found = {topics.get(member) for member in members}
        name = next((name for name, own in _NAMES.items() if found <= set(own)), None)
        if name and name not in taken:
            names[group] = name
            taken.add(name)
    return names


def _topic(title: str, values: pd.Series) -> str | None:
    """A label speaks for its column: a "weight" that is labelled "Sampling weight" is none."""
    words = " ".join(_PADDING.sub(" ", words_of(title)).split())
    topic = next((topic for topic, known in _PATTERNS.items() if known.fullmatch(words)), None)
    return topic if topic and _is_plausible(topic, words, values) else None


def _is_plausible(topic: str, words: str, values: pd.Series) -> bool:
    is_measured = is_numeric_dtype(values) and values.nunique() > 7
    if topic == "insulin":
        return is_measured  # as yes or no, it is a treatment
    if words == "exercise":
        return not is_measured  # as a number, it may be the result of an exercise test
    if topic not in _MEDIANS:
        return True
    if not is_measured:
        return topic == "bmi"
    low, median, high = values.quantile([0.25, 0.5, 0.75])
    is_usual = any(least <= median <= most for least, most in _MEDIANS[topic])
    return is_usual and high - low < (_WIDEST_HEIGHT if topic == "height" else _WIDEST) * median
