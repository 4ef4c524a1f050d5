"""Which column of each table holds the ids that the tables share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import listed, named, quoted
from eel_core.knowledge.words import word_pattern
from eel_core.study.groups import keys, steadiness
from eel_core.study.ids.identity import find_person
from eel_core.tables import hints
from eel_core.tables.table import Column, Table, fold

_MOST_CANDIDATES = 8
_NEARLY_ALL = 0.9
_ENOUGH_SHARED = 0.5
_ROW_NUMBER = word_pattern("ids", "of_row")
_PLACE = word_pattern("sites", "not_to_join_by")


@dataclass(frozen=True, eq=False)
class _Candidate:
    column: Column
    is_named: bool
    """Whether the user, its name or the table's shape says that it is an id."""
    counts_rows: bool
    is_person: bool


def link(
    tables: Sequence[Table], given: str | None, owners: Sequence[Sequence[str]]
) -> list[Column | None]:
    """Each table's id, or `None` for a table without one. `owners` are a long table's choices."""
    if given and not any(table.match(given) for table in tables):
        raise InputError(
            f"None of {named(table.name for table in tables)} has a column {quoted(given)}. "
            "Name the column of patients' ids with --id."
        )
    choices = [_candidates(*each, given) for each in zip(tables, owners, strict=True)]
    choices = [
        found if own else [*found, *_repeating(table, found, choices)]
        for table, found, own in zip(tables, choices, owners, strict=True)
    ]
    anchors = [
        (place, each)
        for place, found in enumerate(choices)
        for each in found
        if not given or each.column.name == tables[place].match(given)
    ]
    ranked = [_linked(place, anchor, choices, bool(given)) for place, anchor in anchors]
    ranked.sort(key=lambda each: each[0], reverse=True)
    if not ranked or not ranked[0][0][0]:
        return _unlinked(tables, choices)
    rank, best = ranked[0]
    for other_rank, other in ranked[1:]:
        if other_rank[:4] == rank[:4] and not _agree(best, other):
            options = named(dict.fromkeys(each.name for each in (*best, *other) if each))
            raise InputError(
                f"The tables could be joined on any of {options}, which pair the rows "
                "differently. Name the column of patients' ids with --id."
            )
    for table, found, column in zip(tables, choices, best, strict=True):
        if column is None and (twins := _namesakes(found, best)):
            raise _nobody(f"{quoted(table.name)} ({named(twins)})")
    return best


def counts_rows(column: Column) -> bool:
    """Whether the cells are 1, 2, 3 and so on, or the same from 0, with no row out of place."""
    numbers = column.numbers
    return len(numbers) > 2 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def own_id(table: Table, given: str | None) -> Column | None:
    """The likeliest id of a table that is taken alone."""
    found = _candidates(table, (), given)
    plain = (each for each in found if each.is_named or hints.looks_like_id(each.column))
    return next((each.column for each in plain), None)


def _candidates(table: Table, owners: Sequence[str], given: str | None) -> list[_Candidate]:
    if name := given and table.match(given):
        person = None if owners else find_person(table, name)
        column = person if person and person.name == name else table.columns[name]
        return [_Candidate(column, True, False, True)]
    if owners:
        return [_Candidate(table.columns[each], True, False, each == owners[0]) for each in owners]
    person = find_person(table, None)
    found = [_Candidate(person, True, counts_rows(person), True)] if person else []
    for column in table.columns.values():
        if (person and column.name == person.name) or not _holds_codes(column):
            continue
        # Sites and families are coarser than patients, so a join on them would pool people.
        if _PLACE.fullmatch(column.words) or (person and column.distinct < person.distinct / 2):
            continue
        is_named = hints.is_named_id(column) or (len(table) < 10 and "id" in column.words.split())
        if is_named or column.distinct >= _NEARLY_ALL * column.filled > len(table) / 2:
            found.append(_Candidate(column, is_named, counts_rows(column), False))
        elif column.distinct > max(hints.MOST_LEVELS, len(table) / 100) and column.kind == "text":
            found.append(_Candidate(column, False, False, False))
    found = [each for each in found if not _numbers_rows(each.column, table)]
    found.sort(key=lambda each: (not each.is_named, each.counts_rows, not each.is_person))
    return found[:_MOST_CANDIDATES]


def _repeating(
    table: Table, found: list[_Candidate], choices: list[list[_Candidate]]
) -> list[_Candidate]:
    """For a table with no sign of an id, the columns that are named as another table's is."""
    if any(each.is_named for each in found):
        return []
    names = {_plain(each.column) for theirs in choices for each in theirs if each.is_named}
    names |= {_plain(e.column) for theirs in choices for e in theirs if _is_nearly_unique(e.column)}
    names -= {_plain(each.column) for each in found}
    return [
        _Candidate(column, False, False, False)
        for column in table.columns.values()
        if _plain(column) in names and _holds_codes(column) and not _numbers_rows(column, table)
    ]


def _is_nearly_unique(column: Column) -> bool:
    return len(keys(column)) >= _NEARLY_ALL * keys(column).filled


def _holds_codes(column: Column) -> bool:
    is_code = column.kind == "text" or (column.kind == "number" and column.is_whole)
    return is_code and column.filled > 0 and not hints.is_age(column)


def _numbers_rows(column: Column, table: Table) -> bool:
    is_index = column.name in table.indexes and counts_rows(column)
    return is_index or (column.kind == "number" and bool(_ROW_NUMBER.fullmatch(column.words)))


def _linked(
    place: int, anchor: _Candidate, choices: list[list[_Candidate]], is_given: bool
) -> tuple[tuple[float, ...], list[Column | None]]:
    """The anchor's partner in each table, ranked by their number and then by their worth."""
    columns: list[Column | None] = []
    worths = [(0.0, 0.0, 0.0, 0.0)]
    for at, found in enumerate(choices):
        rated = [] if at == place else [(_worth(anchor, each, is_given), each) for each in found]
        usable = [(worth, each.column) for worth, each in rated if worth]
        worth, column = max(usable, key=lambda each: each[0], default=(None, None))
        columns.append(anchor.column if at == place else column)
        worths += [worth] if worth else []
    return (len(worths) - 1, *np.sum(worths, axis=0).tolist()), columns


def _worth(
    one: _Candidate, other: _Candidate, is_given: bool
) -> tuple[float, float, float, float] | None:
    """Whether two columns are one id: real codes, well shared, so named, and then how shared."""
    ours, theirs = keys(one.column), keys(other.column)
    share = ours.shared(theirs) / max(min(len(ours), len(theirs)), 1)
    same_name = _plain(one.column) == _plain(other.column)
    both_named = one.is_named and other.is_named
    is_text = one.column.kind == other.column.kind == "text"
    if not share or (share < _ENOUGH_SHARED and not (same_name and (both_named or is_text))):
        return None
    is_single = any(_is_nearly_unique(each.column) for each in (one, other))
    if not (both_named or ours.is_unique or theirs.is_unique or (same_name and is_single)):
        return None
    counters = one.counts_rows + other.counts_rows
    if not (both_named or is_text):
        # Small numbers meet by chance: any count or measurement lies among the ids 1 to 500.
        is_twin = same_name and len(ours) == len(theirs)
        if counters and not (is_twin or (counters == 1 and (same_name or is_given))):
            return None
        if not (same_name or (ours.is_unique and theirs.is_unique and share >= _ENOUGH_SHARED)):
            return None
        if min(len(ours), len(theirs)) < 10 and not (one.is_named or other.is_named):
            return None
    is_real = counters < 2 and (same_name or not counters)
    signs = same_name + both_named + (one.is_person + other.is_person) / 2
    return float(share >= _ENOUGH_SHARED), float(is_real), signs, share


def _plain(column: Column) -> str:
    return fold(column.words).replace(" ", "")


def _agree(best: list[Column | None], other: list[Column | None]) -> bool:
    """Whether rows that the other columns pair are also paired by the best."""
    pairs = [(one, two) for one, two in zip(best, other, strict=True) if one and two]
    if not pairs:
        return False
    ours = np.concatenate([keys(one).among(keys(pairs[0][0]).values) for one, _ in pairs])
    theirs = np.concatenate([keys(two).among(keys(pairs[0][1]).values) for _, two in pairs])
    return max(steadiness(theirs, ours), steadiness(ours, theirs)) > _NEARLY_ALL


def _namesakes(found: list[_Candidate], linked: list[Column | None]) -> list[str]:
    names = {_plain(column) for column in linked if column}
    return [each.column.name for each in found if _plain(each.column) in names]


def _unlinked(tables: Sequence[Table], choices: list[list[_Candidate]]) -> list[Column | None]:
    """With nothing shared, one table of patients may stand among tables that have no id."""
    ids = [next((each.column for each in found if each.is_named), None) for found in choices]
    with_id = [(table, each) for table, each in zip(tables, ids, strict=True) if each]
    if len(with_id) > 1:
        raise _nobody(listed(f"{quoted(t.name)} ({quoted(each.name)})" for t, each in with_id))
    if not with_id:
        raise InputError(
            f"No column of ids was found that {named(table.name for table in tables)} share. "
            "Name the column of patients' ids with --id."
        )
    return ids


def _nobody(where: str) -> InputError:
    return InputError(
        f"No patient matches: the ids of {where} are in no other table. Check that the files "
        "belong to one study and write their ids alike, or name the column of ids with --id."
    )
