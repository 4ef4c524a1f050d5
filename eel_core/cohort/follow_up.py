"""Follow-up time, and other times to events, from values and titles together.

Values alone never make it sure. A protective measurement can have the very shape of a censored
time, so such a column is asked about. It stays out until the user replies.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from hashlib import sha256

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.phrases import quoted
from eel_core.cohort.noncauses import NonCause
from eel_core.knowledge.matching import match_column
from eel_core.knowledge.words import word_pattern, word_patterns
from eel_core.tables import hints
from eel_core.tables.hints import is_titled, mentions, parts, titles, unmistakable_disease
from eel_core.tables.missing import cells_equal_to
from eel_core.tables.sampling import per_column, remembered, sampled_numbers
from eel_core.tables.table import Column

_FEWEST_IN_A_GROUP = 5
_FEWEST_VALUES = 10
_FEWEST_TIMES = 25
"""Fewer different values may be years of schooling, or a score."""
_MOST_ANCHORS = 6
_MOST_NAMELESS = 3
"""More columns than this with only the shape of follow-up are a panel of measurements."""
_A_YEAR = {"days": 365.25, "weeks": 365.25 / 7, "months": 12.0, "years": 1.0}
_SURELY_DAYS = 2_000

FOLLOW_UP = NonCause("follow-up", "follow-up time", "which comes after the disease")
_OTHER_TIME = NonCause("outcome", "follow-up time for another event", "which is no cause")
_OTHER_EVENT = NonCause("outcome", "another outcome", "with a follow-up time of its own")
TIMES = (FOLLOW_UP, _OTHER_TIME)
_ENTRY = NonCause("entry", "the time of entry, or of another event", "", False)
_SHAPED = FOLLOW_UP.doubted("its values run up from near zero in cases and are larger in controls")

_EARLIER = word_pattern("outcomes", "earlier")
_WORDS = word_patterns("follow_up", "words")
_CERTAIN = word_pattern("follow_up", "certain")
_GLUED = word_pattern("follow_up", "glued")
_LEADING_TO = word_pattern("follow_up", "leading_to")
_NOT_THE_EVENT = word_pattern("follow_up", "not_the_event")
_STAY = word_pattern("follow_up", "stay")
_AT_A_TIME = word_pattern("follow_up", "at_a_time")
_OF_OTHER_USE = word_pattern("follow_up", "of_other_use")
_AGE_AT_END = word_pattern("follow_up", "age_at_end")
_START = word_pattern("follow_up", "entry")
_UNITS = word_patterns("follow_up", "units")
_LIFE = word_pattern("follow_up", "of_life")


@dataclass(frozen=True)
class _Shape:
    """How far numbers look like the times to an event, or else to the end of observation."""

    longer: float = 0.5
    """The chance that a control's number exceeds a case's."""
    is_possible: bool = False
    """The cases' numbers run up from near zero."""
    is_fair: bool = False
    """The controls' are also larger, beyond chance."""
    is_strong: bool = False
    """They are much larger, and stop at a ceiling, or the cases' span orders of magnitude."""


class TimeSearch:
    """The search in one table. `events` is the diagnosis in `rows`, or `None` if it is a number.

    Each numeric column is first judged alone. The sure times then serve as anchors: a column that
    ends with one is a time too, and one that never runs past it is asked about.
    """

    def __init__(
        self, columns: Sequence[Column], diagnosis: Column, events: Floats | None, rows: Integers
    ) -> None:
        self._columns, self._diagnosis, self._events, self._rows = columns, diagnosis, events, rows
        self._places = {column.name: place for place, column in enumerate(columns)}
        self._flags = [each for each in columns if each is not diagnosis and _is_flag(each)]
        self._key = None if events is None else sha256(rows.tobytes() + events.tobytes()).digest()

    def noncauses(self, candidates: Sequence[Column], time: Column | None) -> dict[str, NonCause]:
        """The times among the candidates, and the events that go with them."""
        numeric = [each for each in candidates if each.kind == "number" and each.distinct > 2]
        found = {each.name: noncause for each in numeric if (noncause := self._judge(each, time))}
        nameless = [e.name for e in numeric if not _naming(e) and found.get(e.name) == _SHAPED]
        if len(nameless) > _MOST_NAMELESS:
            found = {name: each for name, each in found.items() if name not in nameless}
        sure = [each for each in numeric if each.name in found and found[each.name].is_sure]
        named = [each for each in numeric if _naming(each) and each.name in found]
        if not (time or sure):
            # Two doubtful times that often end together are no measurements.
            sure = [e for e in named if any(self._ends_with(e, o) for o in named if o is not e)]
        anchors = ([time] if time else []) + sure[:3]
        for anchor in anchors:
            for each in numeric:
                if each not in sure and self._ends_with(each, anchor):
                    sure.append(each)
                    anchors += [each] * (len(anchors) < _MOST_ANCHORS)
        own = time or self.own_time(sure)
        longest = max(sure, key=lambda each: np.nansum(self._cells(each)), default=None)
        for each in sure:
            found[each.name] = FOLLOW_UP if each is own else _OTHER_TIME
            if each is not own:
                others = [o for o in (own, longest) if o and o is not each]
                found |= dict.fromkeys(self._events_of(each, others), _OTHER_EVENT)
        doubted = [each for each in numeric if each.name in found and each not in sure]
        for anchor in [own] if own else doubted[:3]:
            for each in numeric:
                is_start = each not in sure and self._starts(each, anchor)
                if is_start or (each.name not in found and self._is_bounded_by(each, anchor)):
                    doubt = _ENTRY if time else replace(_ENTRY, kind="outcome")
                    found[each.name] = doubt.doubted(f"it comes before {quoted(anchor.name)}")
        if own:
            # The outcome has its time, so no other column is offered as that.
            doubts = {n: e for n, e in found.items() if e.kind == "follow-up" and not e.is_sure}
            found |= {name: replace(each, kind="outcome") for name, each in doubts.items()}
        return found

    def _judge(self, column: Column, time: Column | None) -> NonCause | None:
        if is_named_follow_up(column):
            return FOLLOW_UP
        if is_titled(column, _STAY):
            seen = "a stay in hospital may end only after the outcome is known"
            return NonCause("outcome", "a result of the disease", seen, False)
        if is_age_at_end(column):
            seen = "an age at the end of observation includes the follow-up"
            return NonCause("outcome", "known only after the outcome", seen, False)
        named, shape = _naming(column), self._shape(column)
        if not named and (hints.is_known_quantity(column) or column.unit):
            return None
        is_beside = self._is_beside_diagnosis(column)
        is_fine = column.distinct >= min(_FEWEST_TIMES, column.filled / 2)
        is_likely = shape.is_strong or (shape.is_fair and is_beside)
        if is_fine and (
            (named == _Naming.BARE and is_likely)
            or (shape.is_fair and _leads_to(column, self._diagnosis))
            or (named and shape.is_strong and _shares_subject(column, self._diagnosis))
        ):
            return FOLLOW_UP
        if named and (flag := self._partner(column)):
            is_named = named == _Naming.BARE or _shares_subject(column, flag)
            if is_fine and is_named and self._against(column, flag).is_fair:
                return _OTHER_TIME
            return _OTHER_TIME.doubted("it seems to be the time to the event in another column")
        if time and not named:
            return None
        is_hinted = named == _Naming.BARE or (named and shape.longer > 0.7)
        if is_likely or (shape.is_fair and is_hinted):
            return None if _is_on_the_map(column) else _SHAPED
        is_vague = named == _Naming.BARE and (is_beside or shape.longer > 0.5)
        if shape.is_possible and (is_vague or _leads_to(column, self._diagnosis)):
            return FOLLOW_UP.doubted("it is named as a length of time")
        return None

    def _ends_with(self, column: Column, anchor: Column) -> bool:
        """Whether it is the same follow-up in other units, or cut short by another event."""
        times, follow_up = self._both(column, anchor)
        if len(times) < 2 * _FEWEST_VALUES or not (np.ptp(times) and np.ptp(follow_up)):
            return False
        equal = times == follow_up
        is_one_sided = min((times > follow_up).mean(), (times < follow_up).mean()) <= 0.03
        is_often = is_one_sided and equal.mean() >= 0.15
        # Among many different values, chance makes hardly any equal.
        is_telling = _naming(column) and equal.mean() >= max(0.05, 10 / len(np.unique(follow_up)))
        if (is_often or is_telling) and len(np.unique(times[equal])) >= _FEWEST_VALUES:
            return True
        return bool(np.corrcoef(times, follow_up)[0, 1] > 0.995)

    def ending_with(self, time: Column) -> list[Column]:
        """The other columns that are the same follow-up, or cut short by another event."""
        numeric = [each for each in self._columns if each.kind == "number" and each.distinct > 2]
        return [each for each in numeric if each is not time and self._ends_with(each, time)]

    def _starts(self, column: Column, stop: Column) -> bool:
        """Whether it is named as a start, and nearly always comes before the stop."""
        if not is_titled(column, _START):
            return False
        starts, stops = self._both(column, stop)
        return bool((starts <= stops).sum() > 0.9 * len(starts))

    def _is_bounded_by(self, column: Column, anchor: Column) -> bool:
        """Whether the numbers never pass the follow-up, as by chance they often would."""
        times, follow_up = self._both(column, anchor)
        if hints.is_known_quantity(column) or len(np.unique(times)) < _FEWEST_VALUES:
            return False
        by_chance = np.searchsorted(np.sort(follow_up), times).sum() / len(times)
        return bool(by_chance >= 10 and (times > follow_up).sum() <= by_chance / 50)

    def _early_ends(self, events: Floats, column: Column, longer: Column) -> float:
        """How often the times stop short of the whole follow-up at an event, if only then."""
        times, follow_up, flags = self._both(column, longer, events)
        raised, lowered = ((times < follow_up)[flags == level] for level in (1, 0))
        is_enough = min(len(raised), len(lowered)) >= 2 * _FEWEST_IN_A_GROUP
        is_marked = is_enough and raised.mean() >= 0.5 and lowered.mean() <= 0.03
        return float(raised.mean()) if is_marked else 0.0

    def _both(self, first: Column, second: Column, *more: Floats) -> list[Floats]:
        """The two columns' numbers, and any more, in the rows that have both."""
        cells = self._cells(first), self._cells(second)
        known = ~np.isnan(cells).any(axis=0)
        return [each[known] for each in (*cells, *more)]

    def own_time(self, times: Sequence[Column], beside: Column | None = None) -> Column | None:
        """Which of the times belongs to the diagnosis, if any. `beside` is one more to compare."""

        def fit(column: Column) -> tuple[bool, bool, float, str]:
            nearness = 0.05 * (self._gap(column, self._diagnosis) == 1)
            is_named_for_it = _shares_subject(column, self._diagnosis)
            is_free = self._shape(column).is_strong and self._partner(column) is None
            return is_named_for_it, is_free, self._shape(column).longer + nearness, column.name

        every = [*times, *filter(None, [beside])] if self._events is not None else []
        own = [each for each in every if self.event_of(each, every) is self._diagnosis]
        best = max(own, key=fit, default=None)
        return None if best is beside else best

    def event_of(self, time: Column, times: Sequence[Column]) -> Column:
        """The flag whose time this is. Unless another's claim is plainly better, the diagnosis."""
        assert self._events is not None
        flags = {self._diagnosis: self._events} | {f: _raised(f)[self._rows] for f in self._flags}
        longest = max([time, *times], key=lambda each: np.nanmean(self._cells(each)))
        if longest is not time:
            early = {
                flag: self._early_ends(events, time, longest) for flag, events in flags.items()
            }
            if early[best := max(early, key=early.__getitem__)]:
                return best
        if _shares_subject(time, self._diagnosis):
            return self._diagnosis
        claims = {self._diagnosis: self._shape(time).longer + 0.05}
        for flag in self._flags:
            is_named = _shares_subject(time, flag)
            # Deaths from one cause share the time of all deaths.
            if (flags[flag][self._events == 1] == 1).all():
                continue
            if is_named or self._gap(time, flag) == 1 or hints.is_later_outcome(flag):
                shape = self._against(time, flag)
                if shape.is_strong or (is_named and shape.is_possible):
                    claims[flag] = shape.longer + is_named
        return max(claims, key=claims.__getitem__)

    def _partner(self, column: Column) -> Column | None:
        """A flag, beside the column or named like it, for which the column is a censored time."""
        for flag in sorted(self._flags, key=lambda each: not _shares_subject(column, each)):
            is_named = _shares_subject(column, flag)
            if is_named or self._gap(column, flag) == 1:
                shape = self._against(column, flag)
                if shape.is_strong or (is_named and shape.is_possible and _leads_to(column, flag)):
                    return flag
        return None

    def _events_of(self, column: Column, longer: Sequence[Column]) -> list[str]:
        flags = [
            f
            for f in self._flags
            for o in longer
            if self._early_ends(_raised(f)[self._rows], column, o)
        ]
        return [flag.name for flag in (self._partner(column), *flags) if flag]

    def _shape(self, column: Column) -> _Shape:
        if (ill := self._events) is None:
            return _Shape()
        return remembered(column, "shape", self._key, lambda: _shape_of(self._cells(column), ill))

    def _against(self, column: Column, flag: Column) -> _Shape:
        return _shape_of(self._cells(column), _raised(flag)[self._rows])

    def _cells(self, column: Column) -> Floats:
        return column.numbers[self._rows]

    def _is_beside_diagnosis(self, column: Column) -> bool:
        """Next to it, or past one flag, such as the same event coded as censoring."""
        first, last = sorted(self._places[each.name] for each in (column, self._diagnosis))
        return last - first == 1 or (last - first == 2 and self._columns[first + 1].distinct == 2)

    def _gap(self, first: Column, second: Column) -> int:
        return abs(self._places[first.name] - self._places[second.name])


def _shape_of(times: Floats, events: Floats) -> _Shape:
    """The shape of a column of numbers, where `events` is 1, 0 or NaN."""
    known = ~np.isnan(times)
    cases, controls = np.sort(times[known & (events == 1)]), np.sort(times[known & (events == 0)])
    if min(len(cases), len(controls)) < _FEWEST_IN_A_GROUP or min(cases[0], controls[0]) < 0:
        return _Shape()
    both = np.concatenate([cases, controls])
    # Many have none of an amount, such as pack-years, but hardly anyone is followed for no time.
    if (both == 0).mean() > 0.1 or len(np.unique(both)) < _FEWEST_VALUES:
        return _Shape()
    ranks = np.searchsorted(cases, controls, "left") + np.searchsorted(cases, controls, "right")
    longer = float(ranks.mean() / 2 / len(cases))
    score = (longer - 0.5) / np.sqrt((len(both) + 1) / 12 / len(cases) / len(controls))
    top = np.quantile(both, 0.95)
    early, late = np.quantile(cases, [0.1, 0.9])
    high, highest = np.quantile(controls, [0.9, 0.99])
    is_possible = early <= 0.22 * top and cases[0] <= 0.12 * top and late >= 3 * early
    is_typical = highest <= 1.35 * high or late >= 8 * early  # a ceiling, or a wide span
    is_fair = is_possible and longer >= 0.58 and score >= 2.5 and (is_typical or longer >= 0.7)
    is_strong = is_fair and longer >= 0.75 and score >= 3 and is_typical
    # Everyone without the event reached the end of the study, and nobody with it went further.
    is_fixed = (controls == controls[-1]).mean() >= 0.8 and (cases < controls[-1]).mean() >= 0.8
    if is_fixed and cases[-1] <= controls[-1] and early <= 0.5 * top:
        return _Shape(longer, True, True, True)
    return _Shape(longer, bool(is_possible), bool(is_fair), bool(is_strong))


def _is_on_the_map(column: Column) -> bool:
    """Whether its title and values are those of a known measurement, such as a count of cells."""
    said = list(filter(None, [column.description, column.name]))
    return match_column(said, pd.Series(sampled_numbers(column)), column.unit) is not None


def _is_flag(column: Column) -> bool:
    if column.distinct != 2 or hints.is_sex(column) or mentions(column, _EARLIER):
        return False
    return column.kind == "number" or bool(unmistakable_disease(column))


@per_column
def _raised(flag: Column) -> Floats:
    """1 for "yes" or the higher code, 0 for the other, and NaN for a gap."""
    yes = unmistakable_disease(flag)
    raised = cells_equal_to(flag, yes) if yes else flag.numbers == np.nanmax(flag.numbers)
    return np.where(flag.values.codes >= 0, raised, np.nan)


class _Naming(IntEnum):
    """From no word of time to words that can mean only follow-up."""

    NONE = 0
    OF_SOMETHING = 1
    """As "duration of diabetes" and "prothrombin time" are."""
    BARE = 2
    """Only words of time or of observation: "span", "days", "OS"."""
    FOLLOW_UP = 3


@per_column
def _naming(column: Column) -> _Naming:
    """How plainly a numeric column is called follow-up. A label outweighs a vague name."""
    if column.kind != "number":
        return _Naming.NONE
    name, *label = map(_title_naming, titles(column))
    if name == _Naming.FOLLOW_UP and column.words != "time":
        return name
    return label[0] if label and label[0] else name


def is_named_follow_up(column: Column) -> bool:
    """Whether the title can mean only follow-up, and the numbers could be times."""
    is_named = _naming(column) == _Naming.FOLLOW_UP and column.distinct > 2
    return is_named and bool((sampled_numbers(column) >= 0).mean() > 0.9)


def is_age_at_end(column: Column) -> bool:
    """Whether the column is named as the age at the event, or at the end of observation."""
    return mentions(column, _AGE_AT_END)


def years_in_a_unit(time: Column) -> tuple[str, float] | None:
    """The unit of a length of follow-up, by its title or else its size, and that unit in years."""
    words = " ".join([*titles(time), time.unit]).split()
    units = [unit for unit, pattern in _UNITS.items() if any(map(pattern.fullmatch, words))]
    if not units and np.nanmax(time.numbers) > _SURELY_DAYS:
        units = ["days"]
    return (units[0], 1 / _A_YEAR[units[0]]) if len(units) == 1 else None


def fills_gaps_in(time: Column, columns: Iterable[Column], gaps: Flags) -> Column | None:
    """A column, named as a time, that has a value in nearly all of these rows."""
    others = [e for e in columns if e is not time and e.distinct > 2 and _naming(e)]
    filling = [each for each in others if np.mean(each.numbers[gaps] >= 0) >= 0.9]
    best = max(filling, key=lambda each: (_naming(each), -each.filled), default=None)
    return best if best and (_naming(best) >= _Naming.BARE or best.filled < len(gaps)) else None


def _shares_subject(times: Column, events: Column) -> bool:
    """Whether both are named for one thing: "rfstime" and "rfsstat", or "t2" and "d2"."""
    return bool(_subjects(times) & _subjects(events))


def _leads_to(times: Column, events: Column) -> bool:
    """Whether the column is named as the time until the other: "days to stroke" and "stroke"."""
    is_until = any(map(_LEADING_TO.search, titles(times)))
    return is_until and _naming(times) > _Naming.NONE and _shares_subject(times, events)


def _title_naming(title: str) -> _Naming:
    kinds = parts(re.sub(r"\b([io]n) study", r"\1study", title), _WORDS)
    is_plain = "other" not in kinds and not _AT_A_TIME.search(title)
    has_time = bool(kinds & {"time", "letter"})
    if _CERTAIN.fullmatch(title) or (is_plain and has_time and "watch" in kinds):
        return _Naming.FOLLOW_UP
    if is_plain and kinds & {"time", "watch"} and not _OF_OTHER_USE.fullmatch(title):
        return _Naming.BARE
    is_timed = (has_time or _GLUED.search(title)) and not _LIFE.search(title)
    return _Naming.OF_SOMETHING if is_timed else _Naming.NONE


def _subjects(column: Column) -> set[str]:
    bare = _NOT_THE_EVENT.sub(" ", column.words)
    words = re.findall(r"[^\W\d]{2,}|\d+", bare)
    return {word for word in words if not _WORDS["plain"].fullmatch(word)}
