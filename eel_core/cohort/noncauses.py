"""Columns that are no cause of disease, such as a survey's weights, strata and sites.

`follow_up.py` finds the other kind: times to events, and the events that go with them.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from eel_core.basics.errors import Remedy
from eel_core.basics.phrases import named, quoted
from eel_core.cohort.settings import CohortSettings
from eel_core.knowledge.words import word_pattern, word_patterns
from eel_core.tables import hints
from eel_core.tables.hints import is_titled, mentions, parts, titles
from eel_core.tables.sampling import per_column, sampled_numbers
from eel_core.tables.table import Column, Finding

CAN_BE_BACKGROUND = "It can be made background"
QUESTIONS = _MAYBE_NO_CAUSE, _MAYBE_FOLLOW_UP = "maybe not a cause", "maybe follow-up"
"""The kinds of finding that ask whether a column is a measurement."""

_WORDS = word_patterns("survey", "words")
_WEIGHT_LIKE = word_pattern("survey", "weight_like")
_NHANES_WEIGHT = word_pattern("survey", "nhanes_weight")
_UNIT = word_pattern("survey", "unit")
_MASS = word_pattern("survey", "body_weight")
_MONEY = word_pattern("survey", "money")
_SITE_NAME = word_pattern("sites", "set_aside")
_PLACE = word_pattern("sites", "place_value")
_VISITED = word_pattern("sites", "visited")
_KIND_OF_PLACE = word_pattern("sites", "kind_of_place")
_ANATOMY = word_pattern("sites", "anatomy")
_ADMINISTRATION = word_pattern("survey", "administration")


@dataclass(frozen=True)
class NonCause:
    """What a column is taken for. If that is in doubt, the user is asked."""

    kind: str
    """One of "follow-up", "entry", "outcome", "sampling", "site", "date" and "administration"."""
    what: str
    """What the column is or may be: "a survey's weight"."""
    why: str
    """If sure, why that is no cause. If not, what was seen."""
    is_sure: bool = True

    @property
    def is_set_aside(self) -> bool:
        """What may come after the disease stays out even while in doubt."""
        return self.is_sure or self.kind in ("follow-up", "entry", "outcome")

    @property
    def reason(self) -> str:
        """Why the column is set aside."""
        if not self.is_sure:
            return f"Perhaps {self.what}: {self.why}. If it is not, make it a measurement."
        overrule = "If it is not, make it a measurement."
        if self.kind == "site":
            overrule = f"{CAN_BE_BACKGROUND}, or a measurement."
        return f"{self.what[0].upper()}{self.what[1:]}, {self.why}. {overrule}"

    def doubted(self, seen: str) -> "NonCause":
        """The same as a question, with what was seen."""
        return replace(self, why=seen, is_sure=False)


_OF_SAMPLING = "which describes the sampling and not the patient"
_WEIGHT = NonCause("sampling", "a survey's weight", _OF_SAMPLING)
_STRATUM = NonCause("sampling", "a survey's stratum or sampling unit", _OF_SAMPLING)
_CLUSTER = NonCause("sampling", "a survey's sampling unit", _OF_SAMPLING)
_OPTIONS = {_WEIGHT.what: "weights", _STRATUM.what: "strata", _CLUSTER.what: "cluster"}
_MOST_OFFERED = 4
_SITE = NonCause("site", "a site or batch", "which says where a patient was seen")


def noncause_findings(
    noncauses: Mapping[str, NonCause], settings: CohortSettings
) -> Iterator[Finding]:
    """The offer of a time for the outcome, the questions, and the offer of a survey's design."""
    for name, noncause in sorted(noncauses.items()):
        if not noncause.is_sure:
            yield _question(name, noncause)
        elif noncause.kind == "follow-up":
            text = f"Column {quoted(name)} is follow-up time, so it was set aside"
            advice = "To analyse the time to the event, make it the outcome's time."
            yield Finding("follow-up", text, Remedy(advice, "time", name), (name,))
    remedy = Remedy("Take")
    unused: list[str] = []
    for what, setting in _OPTIONS.items():
        names = [name for name, each in noncauses.items() if each.is_sure and each.what == what]
        if not getattr(settings, setting):
            for place, name in enumerate(names[:_MOST_OFFERED]):
                link = "or " if place else "and " if unused else ""
                remedy = remedy.then(f"{link}{quoted(name)} as the {setting}", setting, name)
            unused += names
    if unused:
        text = f"The survey's design was set aside: {named(sorted(unused))}"
        if not settings.weights:
            text += (
                ". The analysis is unweighted, so it describes these patients and not the "
                "population that they were drawn from"
            )
        remedy = remedy.then("to allow for the sampling.")
        yield Finding("unweighted", text, remedy, tuple(sorted(unused)))


def _question(name: str, doubt: NonCause) -> Finding:
    fate = "left out, as" if doubt.is_set_aside else "analysed as a cause, but"
    text = f"Is {quoted(name)} {doubt.what}? It is {fate} {doubt.why}"
    kind, remedy = _MAYBE_NO_CAUSE, Remedy("If it is,")
    if doubt.kind == "follow-up":
        kind = _MAYBE_FOLLOW_UP
        remedy = remedy.then("make it the outcome's time", "time", name).then("or")
    elif setting := "entry" if doubt.kind == "entry" else _OPTIONS.get(doubt.what):
        remedy = remedy.then(f"take it as the {setting}", setting, name).then("or")
    remedy = remedy.then("ignore it.", "ignore", name)
    remedy = remedy.then("If not, make it a measurement.", "measure", name)
    return Finding(kind, text, remedy, (name,), warning=True)


@per_column
def by_design(column: Column) -> NonCause | None:
    """What a column's own title and values say of it, whatever the diagnosis."""
    if is_titled(column, _ADMINISTRATION):
        return NonCause("administration", "a record of how the study was run", "not of the patient")
    if found := _as_weight(column) or _as_stratum(column) or _as_site(column):
        return found
    seen = "its numbers lie where those of stored dates do"
    return NonCause("date", "a date", seen, False) if hints.may_be_date(column) else None


def beside_weights(
    columns: Sequence[Column], noncauses: Mapping[str, NonCause]
) -> dict[str, NonCause]:
    """Evenly filled codes that stand next to a weight, as a survey's strata and units do."""
    codes: list[Column] = []
    for place, column in enumerate(columns):
        if column.name in noncauses and noncauses[column.name].what == _WEIGHT.what:
            for side in (columns[place + 1 : place + 3], columns[:place][:-3:-1]):
                if any(_are_even_codes(each) and each.distinct >= 8 for each in side):
                    codes += takewhile(_are_even_codes, side)
    seen = "it holds evenly filled codes, and stands beside the survey's weight"
    return {each.name: _STRATUM.doubted(seen) for each in codes}


def _as_weight(column: Column) -> NonCause | None:
    if column.kind != "number" or column.distinct <= 2 or column.unit or mentions(column, _MASS):
        return None
    numbers = sampled_numbers(column)
    if numbers.min() < 0:
        return None
    kinds = [parts(title, _WORDS) for title in titles(column)]
    if _NHANES_WEIGHT.fullmatch(column.words) or any(
        ({"weight", "design"} <= each and ("other" not in each or np.median(numbers) > 500))
        or "probability" in each
        for each in kinds
    ):
        return _WEIGHT
    is_centred = abs(numbers.mean() - 1) < 0.002
    if not (is_centred or numbers.max() >= 5000 or mentions(column, _WEIGHT_LIKE)):
        return None
    low, middle, high = np.quantile(numbers[numbers > 0], [0.05, 0.5, 0.95])
    # No patient weighs thousands of anything but grams, and those are whole.
    counts_people = middle > 500 and high > 2.5 * low and (high > 8000 or not column.is_whole)
    has_mean_one = is_centred and high > 1.5 * low and column.distinct > 10
    if mentions(column, _WEIGHT_LIKE):
        is_qualified = {"weight", "plain"} in kinds
        is_scaled = is_qualified and 0.8 < numbers.mean() < 1.25
        is_uneven = high > max(500, 10 * low) and not column.is_whole
        is_count = counts_people and (is_qualified or not column.is_whole)
        if has_mean_one or is_scaled or is_uneven or is_count:
            return _WEIGHT
    elif (numbers % 1 == 0).mean() > 0.5 or middle < 5000 or mentions(column, _MONEY):
        counts_people = False
    if counts_people:
        seen = "its numbers are large and uneven, like the people whom each patient stands for"
        return _WEIGHT.doubted(seen)
    seen = "its mean is exactly 1, as that of scaled weights is"
    return _WEIGHT.doubted(seen) if has_mean_one else None


def _as_stratum(column: Column) -> NonCause | None:
    if not column.is_whole:
        return None
    for kinds in (parts(title, _WORDS) for title in titles(column)):
        is_plain = "other" not in kinds
        is_stratum = "stratum" in kinds and (is_plain or "design" in kinds)
        if is_stratum or (is_plain and {"cluster", "design"} <= kinds):
            return _CLUSTER if mentions(column, _UNIT) else _STRATUM
        if is_plain and "cluster" in kinds and not mentions(column, re.compile("unit")):
            return _CLUSTER.doubted("its name suggests one")
    return None


def _as_site(column: Column) -> NonCause | None:
    if not column.is_whole or column.distinct > column.filled / 2:
        return None
    is_worded = (column.kind == "text" or column.labels) and column.distinct <= 1000
    levels = list(column.values.categories) if is_worded else []
    if is_titled(column, _SITE_NAME):
        # The site of a tumour, and the number of stays in hospital, are the patient's own.
        is_count = mentions(column, _VISITED) and (column.numbers == 0).any()
        if any(map(_ANATOMY.search, levels)) or {"yes", "no", "y"} & set(map(str.casefold, levels)):
            return None
        is_vague = len(titles(column)) > 1 and not _SITE_NAME.search(titles(column)[1])
        return _SITE.doubted("its name suggests one") if is_count or is_vague else _SITE
    places = sum(bool(_PLACE.fullmatch(level[:100])) for level in levels)
    if places >= max(2, 0.6 * len(levels)):
        is_vague = mentions(column, _KIND_OF_PLACE)
        return _SITE.doubted("its values name places") if is_vague else _SITE
    if _comes_in_blocks(column):
        return _SITE.doubted("the file holds its codes one block after another")
    return None


def _comes_in_blocks(column: Column) -> bool:
    if column.kind != "number" or not 4 <= column.distinct <= column.filled / 10:
        return False
    codes = sampled_numbers(column)
    fits = np.count_nonzero(np.diff(codes)) < column.distinct and codes.min() in (1, 101, 1001)
    return bool(fits) and not hints.is_known_quantity(column)


def _are_even_codes(column: Column) -> bool:
    if column.kind != "number" or not column.is_whole or hints.is_known_quantity(column):
        return False
    if not 2 <= column.distinct <= column.filled / 4 or hints.is_sex(column):
        return False
    codes, counts = np.unique(sampled_numbers(column), return_counts=True)
    is_even = counts.std() < 0.35 * counts.mean() + np.sqrt(counts.mean())
    return bool(codes[0] > 0 and np.ptp(codes) < 1.2 * len(codes) and is_even)
