"""The column that names the patient, told from its name and from the rows that share a value."""

import re
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from eel_core.basics.arrays import Floats, Integers
from eel_core.basics.phrases import counted, quoted
from eel_core.knowledge.words import word_list, word_pattern
from eel_core.study import redcap
from eel_core.study.groups import Groups, comparable, grouped, recorded
from eel_core.study.visits.clocks import is_named_clock, times_of
from eel_core.tables import hints
from eel_core.tables.findings import Finding
from eel_core.tables.table import Column, Table

_ROWS_SAMPLED = 4_000
_FEWEST_PAIRS = 6
_NEARLY_ALL = 0.95
_SURPRISE = 7.0
"""Minus the log of the probability below which a pattern is not put down to chance."""

_BIRTH = word_pattern("people", "birth")
_MOST_CANDIDATES = 12
_MOST_COMPARED = 60

Verdict = Literal["sure", "maybe", "no"]

_SITE = word_pattern("sites", "numbering_apart")

_BARE = word_pattern("ids", "bare")
_MAYBE_OF_RECORD = word_list("ids", "maybe_of_record")
_PERSON = word_pattern("ids", "of_person")
_CLUSTER = word_pattern("ids", "of_cluster")
_FEWEST_PEOPLE = 10
_MOST_ROWS_EACH = 300


@dataclass(frozen=True)
class Likeness:
    """The signs for and against, as the names of the columns that give them."""

    fixed: tuple[str, ...]
    """The same within a group, and unrelated from one code to the next."""
    blocked: tuple[str, ...]
    """The same within a group, but also in the next: an arm, or a band of a sorted age."""
    alike: tuple[str, ...]
    """Far closer within a group than in the group with the next code."""
    varying: tuple[str, ...]
    clocks: tuple[str, ...]
    """Dates and named times that tell a group's rows apart."""
    schedules: tuple[str, ...]
    """The clocks whose few times all groups share, as in a trial."""
    counters: tuple[str, ...]
    """Other columns that do so, which may number a family's members as well as visits."""
    traits: tuple[str, ...]
    """Age and sex, where they stay as one person's would."""
    strangers: tuple[str, ...]
    """Age and sex, where they differ as no person's would."""
    matched: tuple[str, ...]
    """Flags that are raised once in every group, as for a case among its controls."""

    @property
    def support(self) -> float:
        """How many columns say that a group's rows belong together."""
        return len(self.fixed) + len(self.alike) + min(len(self.blocked), 2) / 2


def likeness(person: Column, groups: Groups, others: Sequence[Column]) -> Likeness:
    """Compare rows within groups, and across groups whose codes are neighbours.

    Rows of one age are alike too, but no more so than rows of the next age.
    """
    rows, sample = _sample(person, groups)
    signs: dict[str, list[str]] = {name: [] for name in Likeness.__annotations__}
    columns = [column.take(rows) for column in others]
    timed = sample
    for whole, column in zip(others, columns, strict=True):
        if whole.filled and (hints.is_date(whole) or is_named_clock(whole)):
            times = times_of(column, sample)
            if _tells_apart(times, sample):
                signs["clocks"].append(column.name)
                if whole.distinct <= 2 * groups.sizes.max():
                    signs["schedules"].append(column.name)
                timed = Groups(sample.codes, times) if timed is sample else timed
    across = _neighbours(sample)
    for whole, column in zip(others, columns, strict=True):
        if column.name not in signs["clocks"]:
            for sign in _signs(whole, comparable(column), timed, sample, across):
                signs[sign].append(column.name)
    return Likeness(**{sign: tuple(names) for sign, names in signs.items()})


def _sample(person: Column, groups: Groups) -> tuple[Integers, Groups]:
    """The rows of some groups that have several, renumbered in the order of their codes."""
    several = np.flatnonzero(groups.sizes > 1)
    if person.kind == "number":
        several = several[np.argsort(person.numbers[groups.first()[several]], kind="stable")]
    enough = np.searchsorted(np.cumsum(groups.sizes[several]), _ROWS_SAMPLED)
    several = several[: max(int(enough), 30)]
    places = np.full(groups.count, -1)
    places[several] = np.arange(len(several))
    rows = np.flatnonzero(places[groups.codes] >= 0)
    return rows, Groups(places[groups.codes[rows]])


def _neighbours(groups: Groups) -> Integers:
    """For the later row of each pair, the row in the same place of the next group."""
    later = groups.pairs[1]
    following = (groups.codes[later] + 1) % max(groups.count, 1)
    place = np.minimum(groups.visits[later], groups.sizes[following] - 1)
    return groups.order[groups.starts[following] + place]


def _chance_of_a_tie(cells: Floats) -> float:
    counts = np.unique(cells[~np.isnan(cells)], return_counts=True)[1]
    return float((counts * (counts - 1)).sum() / max(counts.sum() * (counts.sum() - 1), 1))


def _tells_apart(times: Floats, groups: Groups) -> bool:
    """Whether times differ within groups, or rise in them and start again, beyond chance."""
    earlier, later = Groups(groups.codes, times).pairs
    steps = times[later] - times[earlier]
    steps = steps[~np.isnan(steps)]
    if len(steps) < max(_FEWEST_PAIRS, len(later) / 2):
        return False
    expected = _chance_of_a_tie(times) * float((groups.sizes * (groups.sizes - 1) / 2).sum())
    ties = int((steps == 0).sum())
    if ties <= (1 - _NEARLY_ALL) * min(len(steps), 2 * expected) and expected >= _SURPRISE:
        return True
    earlier, later = groups.pairs
    rises, falls = (times[later] > times[earlier]).sum(), (times[later] < times[earlier]).sum()
    is_ordered = min(rises, falls) <= (1 - _NEARLY_ALL) * max(rises, falls)
    # In a file that is sorted by time, time rises within any group whatever.
    runs = np.diff(times[~np.isnan(times)])
    restarts = min((runs < 0).sum(), (runs > 0).sum()) >= groups.count / 5
    return bool(is_ordered and restarts and ties <= len(steps) / 4 and len(steps) >= 10)


def _signs(
    column: Column, cells: Floats, timed: Groups, groups: Groups, across: Integers
) -> list[str]:
    earlier, later = groups.pairs
    steps, beside = cells[later] - cells[earlier], cells[across] - cells[earlier]
    steps, beside = steps[~np.isnan(steps)], beside[~np.isnan(beside)]
    chance = _chance_of_a_tie(cells)
    if min(len(steps), len(beside)) < _FEWEST_PAIRS or chance > _NEARLY_ALL:
        return []
    is_quantity = column.kind == "number" and column.distinct > 2
    is_age, is_sex = hints.is_age(column) and is_quantity, hints.is_sex(column)
    if is_quantity:
        known = cells[~np.isnan(cells)]
        spread = np.abs(known - np.random.default_rng(0).permutation(known)).mean()
        within, between = np.abs(steps).mean(), np.abs(beside).mean()
    else:
        spread, within, between = 1 - chance, (steps != 0).mean(), (beside != 0).mean()
    if (steps != 0).mean() <= (1 - _NEARLY_ALL) * (1 - chance):
        is_alias = not is_quantity and column.distinct > 2 and (beside != 0).all()
        if is_alias or len(steps) * -np.log(max(chance, 1e-9)) < _SURPRISE:
            return []
        if between < 0.4 * spread:
            return ["blocked"]
        return ["fixed", "traits"] if is_age or is_sex else ["fixed"]
    signs = ["varying"]
    if len(steps) >= 15 and within < 0.6 * min(between, spread) and between >= 0.4 * spread:
        signs.append("alike")
    if is_sex and within > 0.3 * spread:
        signs.append("strangers")
    if is_age:
        signs += _age_signs(cells, timed, within / max(spread, 1e-9))
    if column.distinct == 2 and _is_matched(cells, groups):
        signs.append("matched")
    elif column.distinct <= 3 * groups.sizes.max() and _tells_apart(cells, groups):
        signs.append("counters")
    return signs


def _age_signs(ages: Floats, groups: Groups, scatter: float) -> list[str]:
    earlier, later = groups.pairs
    steps = ages[later] - ages[earlier]
    if (steps < 0).sum() > 0.15 * np.count_nonzero(~np.isnan(steps)):
        is_ordered = groups.times is not None
        return ["strangers"] if scatter > (0.15 if is_ordered else 0.5) else []
    # Children are seen at set ages. A family that is listed by age has no such schedule.
    if _tells_apart(ages, groups) and (scatter < 0.5 or _chance_of_a_tie(steps) > 0.25):
        is_shared = len(np.unique(ages[~np.isnan(ages)])) <= groups.sizes.max()
        return ["clocks", "schedules"] if is_shared else ["clocks"]
    return ["traits"] if scatter < 0.5 else []


def _is_matched(cells: Floats, groups: Groups) -> bool:
    sides = (np.fmin.reduce(cells), np.fmax.reduce(cells))
    return any(np.mean(groups.tally(cells == side) == 1) >= _NEARLY_ALL for side in sides)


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


def site_of(table: Table, ids: Column, groups: Groups) -> str | None:
    """The site within which one id has one sex or age, where across sites it has several.

    A patient who moves between sites keeps their sex, so is not split.
    """
    columns = [each for each in table.columns.values() if each.kind != "date" and each is not ids]
    traits = [comparable(each) for each in columns if hints.is_sex(each) or hints.is_age(each)]
    for site in columns:
        if traits and _SITE.fullmatch(site.words) and site.filled == len(table):
            within = grouped(with_site(ids, site))
            for cells in traits:
                mixed = int(groups.differing(cells).sum())
                if (
                    mixed >= max(3, groups.count / 10)
                    and within.differing(cells).sum() <= mixed / 10
                ):
                    return site.name
    return None


def with_site(ids: Column, site: Column) -> Column:
    """The ids as "site-id"."""
    pairs = pd.factorize(grouped(site).codes * len(ids.numbers) + grouped(ids).codes)[0]
    rows = Groups(pairs).first()
    words = site.take(rows).written() + "-" + ids.take(rows).written()
    text = pa.array(words.to_numpy(object, na_value=None), pa.string())
    joint = Column(ids.name, "text", np.full(len(rows), np.nan), text, description=ids.description)
    return joint.take(pairs)


def id_naming(column: Column) -> int:
    """2 for a name that says "person", 1 for any other id, and 0 for the rest."""
    if column.kind == "date" or not column.is_whole or _CLUSTER.fullmatch(column.words):
        return 0
    if _PERSON.fullmatch(column.words):
        return 2 if column.distinct > 2 or column.words.endswith("id") else 0
    return int(hints.is_named_id(column) and not is_named_clock(column))


def is_bare_id(column: Column) -> bool:
    """Whether the name says "id", and not whose."""
    return _BARE.fullmatch(column.words) is not None


def is_persons_id(column: Column) -> bool:
    """Whether the name says "person". A record's id or a study number is as often a visit's."""
    return id_naming(column) == 2 and not column.words.startswith(_MAYBE_OF_RECORD)


def is_single(column: Column, rows: int) -> bool:
    """Whether nearly every row has a value, and no two the same."""
    return column.filled >= 0.9 * rows and not has_repeats(column)


def has_repeats(column: Column) -> bool:
    """Whether any two rows share an id."""
    if column.distinct == column.filled and not len(column.unreadable):
        return False
    return grouped(column).count < len(column.numbers)


def is_candidate(column: Column, rows: int) -> bool:
    """Whether the cells are codes that repeat, under no name of something else."""
    if column.kind == "date" or not column.is_whole:
        return False
    is_sparse = may_be_filled_down(column)
    if not is_sparse and (column.filled < rows / 2 or column.distinct == column.filled):
        return False
    if id_naming(column) == 2 or (id_naming(column) and column.distinct >= _FEWEST_PEOPLE):
        return True
    if column.distinct < max(_FEWEST_PEOPLE, rows / _MOST_ROWS_EACH) or column.labels:
        return False
    is_other = _CLUSTER.fullmatch(column.words) or is_named_clock(column) or hints.is_age(column)
    return not (is_other or hints.is_date(column) or hints.is_never_zero(column))


def is_in_runs(column: Column) -> bool:
    """Whether the rows that share a value stand together."""
    cells = comparable(column)
    cells = cells[~np.isnan(cells)]
    return int(np.count_nonzero(cells[1:] == cells[:-1])) >= 0.95 * (len(cells) - column.distinct)


def may_be_filled_down(column: Column) -> bool:
    """Whether there are blanks, under values that each stand once."""
    is_sparse = 0 < column.filled < len(column.numbers) and column.distinct >= 0.98 * column.filled
    return is_sparse and bool(recorded(column)[0])


def filled_down(column: Column) -> Column:
    """The column with each blank taking the cell above it."""
    has_id = recorded(column)
    has_id[column.unreadable] = True
    return column.take(np.maximum.accumulate(np.where(has_id, np.arange(len(has_id)), -1)))


def filling_finding(column: Column) -> Finding:
    """What to say of a column of ids that is filled down."""
    blank = counted(len(column.numbers) - column.filled, "row")
    text = f"Column {quoted(column.name)} is blank in {blank}, each taken as the patient's above it"
    return Finding("ids", text, columns=(column.name,))
