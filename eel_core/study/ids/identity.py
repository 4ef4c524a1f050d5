"""The column that names the patient, told from its name and from the rows that share a value."""

import re
import weakref
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from eel_core.knowledge.words import word_pattern
from eel_core.study import redcap
from eel_core.study.groups import Groups, comparable, grouped
from eel_core.study.ids.candidates import (
    filled_down,
    has_repeats,
    id_naming,
    is_bare_id,
    is_candidate,
    is_in_runs,
    is_persons_id,
    is_single,
    may_be_filled_down,
)
from eel_core.study.ids.likeness import Likeness, likeness
from eel_core.study.ids.sites import site_of, with_site
from eel_core.study.visits.clocks import is_named_clock
from eel_core.tables import hints
from eel_core.tables.table import Column, Table

_BIRTH = word_pattern("people", "birth")
_MOST_CANDIDATES = 12
_MOST_COMPARED = 60

Verdict = Literal["sure", "maybe", "no"]


@dataclass(frozen=True)
class Identity:
    """The column that names the patient, or failing that, one that may."""

    name: str | None = None
    is_filled_down: bool = False
    """Whether the id stands on the first of each patient's rows only."""
    repeats: bool = False
    suspect: str | None = None
    strangers: tuple[str, ...] = ()
    """Columns, such as sex, that differ between rows with the same id."""
    site: str | None = None
    """The column within whose values the ids start again."""

    def column(self, table: Table) -> Column | None:
        """The ids, one on every row that has a patient's."""
        if self.name is None:
            return None
        column = table.columns[self.name]
        if self.site:
            return with_site(column, table.columns[self.site])
        return filled_down(column) if self.is_filled_down else column


_Known = dict[tuple[object, ...], Identity]
_KNOWN: weakref.WeakKeyDictionary[Column, _Known] = weakref.WeakKeyDictionary()


def find_person(table: Table, given: str | None) -> Column | None:
    """The column that names the patient, with blanks filled down where they mean "the same".

    An id that is given wins, unless it numbers the visits of a person who plainly repeats.
    An empty name says that there is no id.
    """
    return None if given == "" else identify(table, given).column(table)


def identify(table: Table, given: str | None = None, insist: bool = False) -> Identity:
    """Who each row is. With `insist` the rows are known to be visits, so a doubt is enough."""
    columns = list(table.columns.values())
    if not columns or not len(table):
        return Identity()
    known = _KNOWN.setdefault(columns[0], {})
    name = table.find(given) if given else None

    def remembered(named: str | None) -> Identity:
        key = (named, insist, *map(weakref.ref, columns))
        if key not in known:
            known[key] = _given(table, named, insist) if named else _search(table, insist)
        return known[key]

    if name is None:
        return remembered(None)
    own, column = remembered(name), table.columns[name]
    if own.is_filled_down or (own.repeats and column.distinct < 0.9 * column.filled):
        return own
    found = remembered(None)
    if found.repeats and found.name and table.columns[found.name].distinct < column.distinct:
        return found
    return own if found.suspect in (None, name) else replace(own, suspect=found.suspect)


def _given(table: Table, name: str, insist: bool) -> Identity:
    column = table.columns[name]
    if may_be_filled_down(column):
        signs = _likeness(table, filled := filled_down(column), grouped(filled))
        is_sparse = column.filled <= len(table) / 2
        if _continues(signs) or (insist and is_sparse and not signs.strangers):
            return Identity(name, is_filled_down=True, repeats=True)
    if not has_repeats(column):
        return Identity(name)
    groups = grouped(column)
    if at_sites := _at_sites(table, column, groups):
        return at_sites
    if (births := _other_births(table, groups)) and not insist:
        return Identity(name, suspect=name, strangers=births)
    return Identity(name, repeats=True, strangers=_likeness(table, column, groups).strangers)


def _at_sites(table: Table, column: Column, groups: Groups) -> Identity | None:
    if (site := site_of(table, column, groups)) is None:
        return None
    if has_repeats(with_site(column, table.columns[site])):
        return Identity(column.name, repeats=True, site=site)
    return Identity(column.name, suspect=column.name, strangers=(site,))


def _other_births(table: Table, groups: Groups) -> tuple[str, ...]:
    """The dates of birth that show most repeats of an id to be other people's, by a slip."""
    return tuple(
        name
        for name, column in table.columns.items()
        if _BIRTH.fullmatch(column.words)
        and groups.differing(comparable(column)).sum() > (groups.sizes > 1).sum() / 2
    )


def _search(table: Table, insist: bool) -> Identity:
    if (record := redcap.record_id(table)) is not None:
        return _given(table, record.name, insist)
    columns = [each for each in table.columns.values() if each.filled]
    singles = [each for each in columns if id_naming(each) and is_single(each, len(table))]
    singles.sort(key=lambda each: not is_persons_id(each))
    candidates = [each for each in columns if is_candidate(each, len(table))]
    candidates.sort(key=lambda each: (-id_naming(each), not is_in_runs(each)))
    judged = []
    for place, column in enumerate(candidates[:_MOST_CANDIDATES]):
        is_filled_down = may_be_filled_down(column)
        person = filled_down(column) if is_filled_down else column
        groups = grouped(person)
        if groups.count == len(table):
            continue
        if id_naming(column) and not singles and (at_sites := _at_sites(table, column, groups)):
            return at_sites
        signs = _likeness(table, person, groups)
        verdict = _verdict(column, groups, signs, bool(singles))
        if verdict != "no" and (births := _other_births(table, groups)):
            verdict, signs = (
                "maybe" if id_naming(column) else "no",
                replace(signs, strangers=births),
            )
        # Where a person's own id never repeats, what does is mostly something that people share.
        is_shared = any(map(is_persons_id, singles)) and not (signs.clocks and signs.traits)
        if is_shared or (is_filled_down and not _continues(signs)):
            verdict = "no"
        if verdict != "no":
            rank = (verdict != "sure", -id_naming(column), not signs.clocks, -groups.count, place)
            judged.append(
                (rank, Identity(column.name, is_filled_down, True, None, signs.strangers))
            )
    single = singles[0].name if singles else None
    if not judged:
        return Identity(single)
    (is_unsure, *_), best = min(judged, key=lambda each: each[0])
    if is_unsure and not insist:
        return Identity(single, suspect=best.name, strangers=best.strangers)
    return best


def _verdict(column: Column, groups: Groups, signs: Likeness, has_other_id: bool) -> Verdict:
    naming, rows = id_naming(column), len(groups.codes)
    is_the_id = naming == 2 or (naming == 1 and not has_other_id and is_bare_id(column))
    if naming and not has_other_id and groups.count >= 0.9 * rows:
        return "sure"
    if signs.strangers and not (is_the_id and signs.clocks and signs.support >= 3):
        # Ids that start again at each site, or a family's.
        return "maybe" if is_the_id else "no"
    # Controls are matched to their case on a few columns, and one person's rows agree on most.
    is_copied = len(signs.fixed) >= max(5, len(signs.varying))
    is_matched = bool(signs.matched) and not (signs.clocks or is_copied)
    if is_the_id:
        is_word = column.kind == "text" and not re.search(r"\d", column.values.categories[0])
        is_topic = is_word and column.words == "subject" and not signs.clocks + signs.fixed
        return "maybe" if is_topic or (naming == 1 and is_matched and not signs.alike) else "sure"
    if is_matched or not signs.varying + signs.clocks:
        return "no"
    is_balanced = (
        np.mean(groups.sizes == np.median(groups.sizes)) >= 0.9 and rows >= 2 * groups.count
    )
    is_coded = bool(naming or is_balanced) or is_in_runs(column) or may_be_filled_down(column)
    if not is_coded and rows > 50 * groups.count:
        return "no"
    if signs.clocks:
        if (signs.support >= 1 or signs.schedules) if is_coded else signs.support >= 2:
            return "sure"
        return "maybe" if is_coded or signs.fixed + signs.alike else "no"
    is_panel = bool(is_balanced) and rows >= 3 * groups.count
    return _verdict_without_times(signs, is_coded, is_panel) if rows <= 20 * groups.count else "no"


def _verdict_without_times(signs: Likeness, is_coded: bool, is_panel: bool) -> Verdict:
    is_measured_again = len(signs.alike) >= max(2, len(signs.varying) / 2)
    if signs.traits and len(signs.alike) >= 2 and signs.support >= 4:
        return "sure"
    is_scheduled = bool(signs.counters) or (is_panel and bool(signs.fixed))
    if is_coded and is_scheduled and is_measured_again and signs.support >= 3:
        return "sure"
    is_shared = bool(signs.fixed) or is_measured_again
    if len(signs.traits) >= 2 or (
        is_coded and is_shared and signs.support >= 2 - len(signs.counters)
    ):
        return "maybe"
    return "no"


def _continues(signs: Likeness) -> bool:
    """Whether rows without an id go on with the patient above, and are not just unnamed."""
    return not signs.strangers and (bool(signs.clocks + signs.counters) or signs.support >= 2)


def _likeness(table: Table, person: Column, groups: Groups) -> Likeness:
    others = [each for each in table.columns.values() if each.name != person.name and each.filled]
    if len(others) > _MOST_COMPARED:
        others.sort(key=lambda c: not (hints.is_sex(c) or hints.is_age(c) or is_named_clock(c)))
    return likeness(person, groups, others[:_MOST_COMPARED])
