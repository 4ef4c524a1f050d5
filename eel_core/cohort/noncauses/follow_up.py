"""Follow-up time, and other times to events, from values and titles together.

Values alone never set a column aside. A protective measurement, such as a count of CD4 cells,
can have the very shape of a censored time, so it is only asked about.
"""

from collections.abc import Sequence
from dataclasses import replace
from hashlib import sha256

import numpy as np

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.phrases import quoted
from eel_core.cohort.diagnosis import unmistakable_disease
from eel_core.cohort.noncauses.censoring import (
    Shape,
    ends_with,
    falls_within,
    marks_early_end,
    shape_of,
)
from eel_core.cohort.noncauses.time_names import (
    Naming,
    is_age_at_end,
    is_stay,
    leads_to,
    naming,
    shares_subject,
)
from eel_core.cohort.noncauses.verdict import Verdict
from eel_core.knowledge.words import word_pattern
from eel_core.tables import hints
from eel_core.tables.column_cache import remembered
from eel_core.tables.missing.codes import cells_equal_to
from eel_core.tables.sampling import per_column, sampled_numbers
from eel_core.tables.table import Column
from eel_core.tables.titles import mentions

FOLLOW_UP = Verdict("follow-up", "follow-up time", "which comes after the disease")
_OTHER_TIME = Verdict("outcome", "follow-up time for another event", "which is no cause")
_OTHER_EVENT = Verdict("outcome", "another outcome", "with a follow-up time of its own")
_CENSORED = "its values run up from near zero in cases and are larger in controls"
_EARLIER = word_pattern("outcomes", "earlier")
_MOST_ANCHORS = 6
_FEWEST_TIMES = 25
"""Fewer different values may be years of schooling, or a score."""


def is_named_follow_up(column: Column) -> bool:
    """Whether the title can mean only follow-up, and the numbers could be times."""
    is_named = naming(column) == Naming.FOLLOW_UP and column.distinct > 2
    return is_named and bool((sampled_numbers(column) >= 0).mean() > 0.9)


class FollowUp:
    """The search in one table. `events` is the diagnosis in `rows`, or `None` if it is a number."""

    def __init__(
        self, columns: Sequence[Column], diagnosis: Column, events: Floats | None, rows: Integers
    ) -> None:
        self._columns, self._diagnosis, self._events, self._rows = columns, diagnosis, events, rows
        self._places = {column.name: place for place, column in enumerate(columns)}
        self._flags = [each for each in columns if each is not diagnosis and _is_flag(each)]
        self._key = None if events is None else sha256(rows.tobytes() + events.tobytes()).digest()

    def verdicts(self, candidates: Sequence[Column], time: Column | None) -> dict[str, Verdict]:
        """The times among the candidates, and the events that go with them."""
        numeric = [each for each in candidates if each.kind == "number" and each.distinct > 2]
        found = {each.name: verdict for each in numeric if (verdict := self._judge(each, time))}
        sure = [each for each in numeric if each.name in found and found[each.name].is_sure]
        named = [each for each in numeric if naming(each) and each.name in found]
        if not (time or sure):
            # Two doubtful times that often end together are no measurements.
            sure = [e for e in named if any(self._ends_with(e, o) for o in named if o is not e)]
        anchors = [time] if time else sure[:3]
        for anchor in anchors:
            for each in numeric:
                if each not in sure and self._ends_with(each, anchor):
                    sure.append(each)
                    anchors += [each] * (len(anchors) < _MOST_ANCHORS)
        own = time or self._own_time(sure)
        longest = max(sure, key=lambda each: np.nansum(self._cells(each)), default=None)
        for each in sure:
            found[each.name] = FOLLOW_UP if each is own else _OTHER_TIME
            if each is not own:
                others = [o for o in (own, longest) if o and o is not each]
                found |= dict.fromkeys(self._events_of(each, others), _OTHER_EVENT)
        doubted = [each for each in numeric if each.name in found and each not in sure]
        for anchor in [own] if own else doubted[:3]:
            for each in numeric:
                if each.name not in found and self._is_bounded_by(each, anchor):
                    seen = f"it never runs past {quoted(anchor.name)}"
                    found[each.name] = replace(_OTHER_TIME, why=seen, is_sure=False)
        if own:
            # The outcome has its time, so no other column is offered as that.
            return {
                name: v if v.is_sure else replace(v, kind="outcome") for name, v in found.items()
            }
        return found

    def _judge(self, column: Column, time: Column | None) -> Verdict | None:
        if is_named_follow_up(column):
            return FOLLOW_UP
        if is_stay(column):
            seen = "a stay in hospital may end only after the outcome is known"
            return Verdict("outcome", "a result of the disease", seen, False)
        if is_age_at_end(column):
            seen = "an age at the end of observation includes the follow-up"
            return Verdict("outcome", "known only after the outcome", seen, False)
        named, shape = naming(column), self._shape(column)
        if not named and (hints.is_known_quantity(column) or column.unit):
            return None
        is_beside = self._is_beside_diagnosis(column)
        is_fine = column.distinct >= min(_FEWEST_TIMES, column.filled / 2)
        is_likely = shape.is_strong or (shape.is_fair and is_beside)
        if is_fine and (
            (named == Naming.BARE and is_likely)
            or (shape.is_fair and leads_to(column, self._diagnosis))
            or (named and shape.is_strong and shares_subject(column, self._diagnosis))
        ):
            return FOLLOW_UP
        if named and (flag := self._partner(column)):
            is_named = named == Naming.BARE or shares_subject(column, flag)
            if is_fine and is_named and self._against(column, flag).is_fair:
                return _OTHER_TIME
            seen = "it seems to be the time to the event in another column"
            return replace(_OTHER_TIME, why=seen, is_sure=False)
        if time and not named:
            return None
        if is_likely or (
            shape.is_fair and (named == Naming.BARE or (named and shape.longer > 0.7))
        ):
            return replace(FOLLOW_UP, why=_CENSORED, is_sure=False)
        is_vague = named == Naming.BARE and (is_beside or shape.longer > 0.5)
        if shape.is_possible and (is_vague or leads_to(column, self._diagnosis)):
            return replace(FOLLOW_UP, why="it is named as a length of time", is_sure=False)
        return None

    def _ends_with(self, column: Column, anchor: Column) -> bool:
        return ends_with(self._cells(column), self._cells(anchor), bool(naming(column)))

    def _is_bounded_by(self, column: Column, anchor: Column) -> bool:
        is_measured = hints.is_known_quantity(column)
        return not is_measured and falls_within(self._cells(column), self._cells(anchor))

    def _own_time(self, times: Sequence[Column]) -> Column | None:
        """The time that belongs to the diagnosis, unless all belong to other events."""

        def is_anothers(column: Column) -> bool:
            flag, shape = self._partner(column), self._shape(column)
            return bool(flag and (shares_subject(column, flag) or not shape.is_fair))

        def fit(column: Column) -> tuple[bool, bool, float, str]:
            nearness = 0.05 * (self._gap(column, self._diagnosis) == 1)
            is_named_for_it = shares_subject(column, self._diagnosis)
            is_free = self._shape(column).is_strong and self._partner(column) is None
            return is_named_for_it, is_free, self._shape(column).longer + nearness, column.name

        own = [each for each in times if fit(each)[0] or not is_anothers(each)]
        return max(own, key=fit) if own and self._events is not None else None

    def _partner(self, column: Column) -> Column | None:
        """A flag, beside the column or named like it, for which the column is a censored time."""
        for flag in sorted(self._flags, key=lambda each: not shares_subject(column, each)):
            is_named = shares_subject(column, flag)
            if is_named or self._gap(column, flag) == 1:
                shape = self._against(column, flag)
                if shape.is_strong or (is_named and shape.is_possible and leads_to(column, flag)):
                    return flag
        return None

    def _events_of(self, column: Column, longer: Sequence[Column]) -> list[str]:
        names = [flag.name] if (flag := self._partner(column)) else []
        return names + [
            each.name
            for each in self._flags
            for other in longer
            if marks_early_end(_raised(each)[self._rows], self._cells(column), self._cells(other))
        ]

    def _shape(self, column: Column) -> Shape:
        if (events := self._events) is None:
            return Shape()
        return remembered(column, "shape", self._key, lambda: shape_of(self._cells(column), events))

    def _against(self, column: Column, flag: Column) -> Shape:
        return shape_of(self._cells(column), _raised(flag)[self._rows])

    def _cells(self, column: Column) -> Floats:
        return column.numbers[self._rows]

    def _is_beside_diagnosis(self, column: Column) -> bool:
        """Next to it, or past one flag, such as the same event coded as censoring."""
        first, last = sorted(self._places[each.name] for each in (column, self._diagnosis))
        return last - first == 1 or (last - first == 2 and self._columns[first + 1].distinct == 2)

    def _gap(self, first: Column, second: Column) -> int:
        return abs(self._places[first.name] - self._places[second.name])


def _is_flag(column: Column) -> bool:
    if column.distinct != 2 or hints.is_sex(column) or mentions(column, _EARLIER):
        return False
    return column.kind == "number" or bool(unmistakable_disease(column))


@per_column
def _raised(flag: Column) -> Floats:
    """1 for "yes" or the higher code, 0 for the other, and NaN for a gap."""
    if flag.kind == "number":
        raised = flag.numbers == np.nanmax(flag.numbers)
    else:
        raised = cells_equal_to(flag, unmistakable_disease(flag))
    return np.where(flag.values.codes >= 0, raised, np.nan)
