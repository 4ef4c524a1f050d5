"""The column that names the patient: in one table, and across the tables of a join.

A column is the patient's id if its name says so, or if the rows that share a value are told apart
by a visit or date and agree in another column. Rows that differ in sex, age or date of birth
are different people. Where the evidence falls short, the user is asked.
"""

import weakref
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow as pa

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, listed, named, quoted
from eel_core.knowledge.words import word_list, word_pattern
from eel_core.study import redcap
from eel_core.study.columns import comparable, constancy, keys, paired, recorded
from eel_core.study.events import Groups, find_time, grouped, is_named_time
from eel_core.tables import hints
from eel_core.tables.sampling import remembered
from eel_core.tables.table import Column, Finding, Table, text_column

NAME_THE_ID = Remedy("Name the column of patients' ids.", "id")
BARE_ID = word_pattern("ids", "bare")
_PERSON = word_pattern("ids", "of_person")
_OF_RECORD = word_list("ids", "maybe_of_record")
_CLUSTER = word_pattern("ids", "of_cluster")
_ROW_NUMBER = word_pattern("ids", "of_row")
_BIRTH = word_pattern("people", "birth")
_SITE = word_pattern("sites", "numbering_apart")
_PLACE = word_pattern("sites", "not_to_join_by")

_FEWEST_PEOPLE, _MOST_ROWS_EACH = 10, 300
_MOST_CANDIDATES, _MOST_COMPARED = 12, 60
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Identity:
    """Who each row is."""

    name: str | None = None
    repeats: bool = False
    is_filled_down: bool = False
    """Whether the id stands on the first of each patient's rows only."""
    site: str | None = None
    """The column within whose values the ids start again."""
    doubtful: str | None = None
    """A column that repeats and may name the patient, to ask about."""
    conflicts: tuple[str, ...] = ()
    """Columns, such as sex, that differ between rows with the same id."""

    def column(self, table: Table) -> Column | None:
        """The ids, one on every row that has a patient's."""
        if self.name is None:
            return None
        column = table.columns[self.name]
        if self.site:
            return _with_site(column, table.columns[self.site])
        return _filled_down(column) if self.is_filled_down else column

    def findings(self, table: Table) -> list[Finding]:
        """What was assumed about the ids, or the question about them."""
        if (name := self.doubtful or self.name) is None:
            return []
        column, about, findings = table.columns[name], (name,), []
        if self.doubtful:
            text = (
                f"Does {quoted(name)} name the patient? It has {counted(column.distinct, 'value')} "
                f"in {counted(len(table), 'row')}, and every row was taken as another patient"
            )
            if self.conflicts:
                text += f", because rows that share a value differ in {named(self.conflicts)}"
            remedy = Remedy("If it does, make it the id", "id", name)
            remedy = remedy.then("and say that rows are visits.", "rows", "visits")
            remedy = remedy.then("If not, say that they are patients.", "rows", "patients")
            return [Finding("maybe visits", text, remedy, about, warning=True)]
        if self.is_filled_down:
            blank = counted(len(table) - column.filled, "row")
            text = f"{quoted(name)} is blank in {blank}, each taken as the patient's above it"
            findings.append(Finding("ids", text, columns=about))
        if self.site:
            text = (
                f"The ids in {quoted(name)} start again in each {quoted(self.site)}, so the two "
                "together name a patient"
            )
            findings.append(Finding("ids", text, columns=(name, self.site)))
        if self.conflicts:
            text = (
                f"Rows with the same {quoted(name)} were taken as one patient's, but often differ "
                f"in {named(self.conflicts)}"
            )
            advice = "If they are different people, say that rows are patients."
            remedy = Remedy(advice, "rows", "patients")
            findings.append(Finding("ids", text, remedy, about, warning=True))
        return findings


def identify(table: Table, given: str | None = None, are_visits: bool = False) -> Identity:
    """Who each row is. If the rows are known to be visits, a doubtful id is good enough.

    An id that is given wins, unless it numbers the visits of a person who plainly repeats.
    """
    if not table.columns or not len(table):
        return Identity()

    def work() -> Identity:
        if not given:
            return _search(table, are_visits)
        column = table.columns[given]
        own = _taken_as_id(table, column, are_visits)
        if own.is_filled_down or (own.repeats and column.distinct < _NEARLY_ALL * column.filled):
            return own
        found = identify(table, None, are_visits)
        if found.repeats and found.name and table.columns[found.name].distinct < column.distinct:
            return found
        return own if found.doubtful in (None, given) else replace(own, doubtful=found.doubtful)

    key = (given, are_visits, *map(weakref.ref, table.columns.values()))
    return remembered(table.columns[table.names[0]], "identity", key, work)


def id_naming(column: Column) -> int:
    """2 for a name that says "person", 1 for any other id, and 0 for the rest."""
    if column.kind == "date" or not column.is_whole or _CLUSTER.fullmatch(column.words):
        return 0
    if _PERSON.fullmatch(column.words):
        return 2 if column.distinct > 2 or column.words.endswith("id") else 0
    return int(hints.is_named_id(column) and not is_named_time(column))


def is_sparse(column: Column) -> bool:
    """Whether there are blanks under values that each stand once, as under a patient's id."""
    has_blanks = 0 < column.filled < len(column.numbers)
    return has_blanks and column.distinct >= 0.98 * column.filled and bool(recorded(column)[0])


def counts_rows(column: Column) -> bool:
    """Whether the cells are 1, 2, 3 and so on, or the same from 0, with no row out of place."""
    numbers = column.numbers
    return len(numbers) > 2 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _search(table: Table, are_visits: bool) -> Identity:
    if (record := redcap.record_id(table)) is not None:
        return _taken_as_id(table, record, are_visits)
    columns = sorted(table.columns.values(), key=lambda each: -id_naming(each))
    named_ids = [c for c in columns if id_naming(c) and c.filled >= _NEARLY_ALL * len(table)]
    unique = [each for each in named_ids if not _has_repeats(each)]
    # Where a person's own id never repeats, what does repeat is mostly something that people share.
    are_people = any(id_naming(c) == 2 and not c.words.startswith(_OF_RECORD) for c in unique)
    found = Identity(unique[0].name if unique else None)
    if are_people and not _sex_and_age(table):
        return found
    candidates = list(filter(_may_repeat_patients, columns))
    candidates.sort(key=lambda each: (-id_naming(each), not _is_in_runs(each)))
    for column in candidates[:_MOST_CANDIDATES]:
        is_rarely_repeated = not is_sparse(column) and column.distinct >= _NEARLY_ALL * len(table)
        is_only_id = not unique and (is_rarely_repeated or BARE_ID.fullmatch(column.words))
        if not are_people and id_naming(column) >= (1 if is_only_id else 2):
            identity = _taken_as_id(table, column, are_visits)
            if identity.conflicts and not is_rarely_repeated:
                identity = Identity(doubtful=column.name, conflicts=identity.conflicts)
        else:
            identity = _judged_by_values(table, column)
        if identity.repeats:
            return identity
        if identity.doubtful and not (found.doubtful or are_people):
            found = replace(identity, name=found.name)
    if are_visits and found.doubtful:
        return _taken_as_id(table, table.columns[found.doubtful], are_visits)
    return found


def _may_repeat_patients(column: Column) -> bool:
    """Whether the cells are codes that repeat or are sparse, under no name of something else."""
    rows = len(column.numbers)
    if column.kind == "date" or not column.is_whole:
        return False
    if not is_sparse(column) and (column.filled < rows / 2 or column.distinct == column.filled):
        return False
    if id_naming(column) == 2 or (id_naming(column) and column.distinct >= _FEWEST_PEOPLE):
        return True
    if column.distinct < max(_FEWEST_PEOPLE, rows / _MOST_ROWS_EACH) or column.labels:
        return False
    is_other = _CLUSTER.fullmatch(column.words) or is_named_time(column) or hints.is_age(column)
    return not (is_other or hints.is_date(column) or hints.is_never_zero(column))


def _taken_as_id(table: Table, column: Column, are_visits: bool) -> Identity:
    """The identity under a column that the user or its name calls the id."""
    name, columns = column.name, table.columns.values()
    if is_sparse(column):
        groups = grouped(_filled_down(column))
        time, conflicts = _time_and_conflicts(table, groups)
        is_mostly_blank = column.filled <= len(table) / 2 and not conflicts
        goes_on = (time and _is_schedule(time, groups)) or len(_constant(columns, groups)) > 1
        if (goes_on and not conflicts) or (is_mostly_blank and (time or are_visits)):
            return Identity(name, repeats=True, is_filled_down=True)
        if is_mostly_blank:
            return Identity(name, doubtful=name)
    if not _has_repeats(column):
        return Identity(name)
    groups = grouped(column)
    if site := _site(table, column, groups):
        if _has_repeats(_with_site(column, site)):
            return Identity(name, repeats=True, site=site.name)
        return Identity(name, doubtful=name, conflicts=(site.name,))
    births = [each for each in columns if _BIRTH.fullmatch(each.words)]
    repeated = (groups.sizes > 1).sum()
    others = tuple(each.name for each in births if groups.differing(each).sum() > repeated / 2)
    if others and not are_visits:
        return Identity(name, doubtful=name, conflicts=others)
    return Identity(name, repeats=True, conflicts=_time_and_conflicts(table, groups)[1])


def _judged_by_values(table: Table, column: Column) -> Identity:
    """The identity under a column whose name does not settle it."""
    person = _filled_down(column) if is_sparse(column) else column
    groups = grouped(person)
    usual = np.median(groups.sizes)
    is_balanced = usual > 1 and np.mean(groups.sizes == usual) >= _NEARLY_ALL
    is_laid_out = bool(id_naming(column) or is_balanced) or _is_in_runs(person)
    has_one_sex = bool(_constant(filter(hints.is_sex, table.columns.values()), groups))
    is_possible = is_laid_out or has_one_sex or column.kind == "text"
    if not is_possible or len(table) - groups.count < _FEWEST_PEOPLE:
        return Identity()
    time, conflicts = _time_and_conflicts(table, groups)
    if conflicts:
        return Identity()
    is_person = has_one_sex and len(_sex_and_age(table)) == 2
    constant = _constant((c for c in table.columns.values() if c is not column), groups)
    if time and (is_person or (constant and _is_schedule(time, groups))):
        return Identity(column.name, repeats=True, is_filled_down=person is not column)
    is_likely = is_person or len(constant) > 1 or (is_laid_out and (time or constant))
    return Identity(doubtful=column.name if is_likely else None)


def _time_and_conflicts(table: Table, groups: Groups) -> tuple[Column | None, tuple[str, ...]]:
    """A visit or date that tells each group's rows apart, and any conflict of sex or age.

    In a conflict, rows differ nearly as much as strangers do, and not only by growing older.
    """
    columns = table.columns.values()
    time, timed, _ = find_time((c for c in columns if hints.is_date(c) or is_named_time(c)), groups)
    earlier, later = timed.pairs
    conflicts = []
    for column in _sex_and_age(table):
        cells = comparable(column)
        steps, known = _known(cells[later] - cells[earlier]), _known(cells)
        if len(steps) < 6 or (hints.is_age(column) and np.mean(steps < 0) <= 0.15):
            continue
        by_chance = np.abs(known - np.random.default_rng(0).permutation(known)).mean()
        if np.abs(steps).mean() > 0.4 * by_chance:
            conflicts.append(column.name)
    is_apart = timed.times is not None and timed.share(np.less, timed.times) >= _NEARLY_ALL
    return time if is_apart else None, tuple(conflicts)


def _constant(columns: Iterable[Column], groups: Groups) -> list[Column]:
    """The columns that have one value in each group, where that is too unlikely for chance."""
    found = []
    for column in islice(columns, _MOST_COMPARED):
        codes = keys(column).codes
        if column.distinct > 1 and constancy(groups.codes, codes) >= 0.97:
            commonest = np.bincount(codes + 1)[1:].max() / column.filled
            repeats = column.filled - np.count_nonzero(groups.tally(codes >= 0))
            if commonest < _NEARLY_ALL and commonest**repeats < 1e-3:
                found.append(column)
    return found


def _is_schedule(time: Column, groups: Groups) -> bool:
    """Whether all have the same few times, which could not tell their rows apart by chance."""
    return bool(time.distinct <= 2 * groups.sizes.max())


def _sex_and_age(table: Table) -> list[Column]:
    """The first column of each, since a later one may be a partner's."""
    found = (next(filter(f, table.columns.values()), None) for f in (hints.is_sex, hints.is_age))
    return list(filter(None, found))


def _known(cells: Floats) -> Floats:
    return cells[~np.isnan(cells)]


def _site(table: Table, ids: Column, groups: Groups) -> Column | None:
    """The site within which one id has one sex or age, where across sites it has several."""
    for site in table.columns.values():
        if site is not ids and _SITE.fullmatch(site.words) and site.filled == len(table):
            within = grouped(_with_site(ids, site))
            for trait in _sex_and_age(table):
                least = max(3, groups.count / 10, 10 * within.differing(trait).sum())
                if groups.differing(trait).sum() >= least:
                    return site
    return None


def _with_site(ids: Column, site: Column) -> Column:
    """The ids as "site-id"."""
    pairs = paired(grouped(site).codes, grouped(ids).codes)
    rows = Groups(pairs).first()
    words = site.take(rows).written() + "-" + ids.take(rows).written()
    text = pa.array(words.to_numpy(object, na_value=None), pa.string())
    return text_column(ids.name, text, description=ids.description).take(pairs)


def _filled_down(column: Column) -> Column:
    has_id = recorded(column)
    has_id[column.unreadable] = True
    return column.take(np.maximum.accumulate(np.where(has_id, np.arange(len(has_id)), -1)))


def _has_repeats(column: Column) -> bool:
    if column.distinct == column.filled and not len(column.unreadable):
        return False
    return grouped(column).count < len(column.numbers)


def _is_in_runs(column: Column) -> bool:
    """Whether the rows that share a value stand together."""
    cells = _known(comparable(column))
    return int(np.count_nonzero(cells[1:] == cells[:-1])) >= 0.95 * (len(cells) - column.distinct)


def shared_ids(
    tables: Sequence[Table], given: str | None, long_ids: Sequence[Sequence[str]]
) -> list[Column | None]:
    """The column to join each table by, or `None`. A long table's must be among its `long_ids`."""
    names = named(table.name for table in tables)
    if given and not any(table.match(given) for table in tables):
        raise InputError(f"None of {names} has a column {quoted(given)}.", NAME_THE_ID)
    choices = [possible_ids(table, given, own) for table, own in zip(tables, long_ids, strict=True)]
    joins = [
        _join_on(column, own, choices, bool(given))
        for table, own in zip(tables, choices, strict=True)
        for column in own
        if not given or column.name == table.match(given)
    ]
    merit, best = max(joins, key=lambda each: each[0], default=((0,), []))
    if not merit[0]:
        # With nothing shared, one table of patients may stand among tables that have no id.
        best = [next((column for column in own if own[column]), None) for own in choices]
        if not any(best):
            raise InputError(f"No column of ids was found that {names} share.", NAME_THE_ID)
        unmatched = best if len(list(filter(None, best))) > 1 else []
    elif rivals := [ids for other, ids in joins if other == merit and ids != best]:
        options = named(dict.fromkeys(each.name for each in (*best, *rivals[0]) if each))
        raise InputError(f"The tables could be joined on any of {options}.", NAME_THE_ID)
    else:
        used = {_spelling(column) for column in best if column}
        unmatched = [
            None if column else next((c for c in own if own[c] and _spelling(c) in used), None)
            for own, column in zip(choices, best, strict=True)
        ]
    pairs = zip(tables, unmatched, strict=False)
    if where := listed(f"{quoted(table.name)} ({quoted(ids.name)})" for table, ids in pairs if ids):
        advice = "Check that the files belong to one study and write their ids alike."
        problem = f"No patient matches: the ids of {where} are in no other table. {advice}"
        raise InputError(problem, Remedy("Or name the column of ids.", "id"))
    return best


def possible_ids(table: Table, given: str | None, own: Sequence[str] = ()) -> dict[Column, int]:
    """Columns of codes, the likeliest first: 2 for the patient's, 1 for another id, else 0."""
    name = table.match(given) if given else None
    if own:
        return {table.columns[each]: 1 + (each == own[0]) for each in own}
    person = identify(table, name).column(table)
    if name:
        return {person if person and person.name == name else table.columns[name]: 2}
    found = {person: 2} if person else {}
    for column in table.columns.values():
        if column.kind == "date" or not column.is_whole or hints.is_age(column):
            continue
        # Sites and families are coarser than patients, so a join on them would pool people.
        is_coarse = person and (column.name == person.name or column.distinct < person.distinct / 2)
        is_named = hints.is_named_id(column) or (len(table) < 10 and "id" in column.words.split())
        is_varied = column.distinct >= min(_FEWEST_PEOPLE, _NEARLY_ALL * len(table))
        if (is_named or is_varied) and not (is_coarse or _PLACE.fullmatch(column.words)):
            found[column] = int(is_named)
    ranked = sorted(found, key=lambda each: (-found[each], counts_rows(each), -each.distinct))
    return {each: found[each] for each in ranked[:_MOST_CANDIDATES] if not _is_index(each, table)}


def _is_index(column: Column, table: Table) -> bool:
    is_saved = column.name in table.indexes and counts_rows(column)
    return is_saved or (column.kind == "number" and bool(_ROW_NUMBER.fullmatch(column.words)))


def _join_on(
    column: Column, own: dict[Column, int], choices: list[dict[Column, int]], is_given: bool
) -> tuple[tuple[float, ...], list[Column | None]]:
    """The merit of a join on this column, and the column's best match in each table."""
    total, ids = np.zeros(5), list[Column | None]()
    for theirs in choices:
        if theirs is own:
            ids.append(column)
            continue
        merits = {c: _merit(column, c, (own[column], theirs[c]), is_given) for c in theirs}
        match = max(filter(merits.get, merits), key=merits.__getitem__, default=None)
        ids.append(match)
        total += merits[match] if match else 0
    # How many values are shared picks a table's column, but is too slight to pick the join.
    return tuple(total[:-1]), ids


def _merit(one: Column, two: Column, naming: tuple[int, int], is_given: bool) -> tuple[float, ...]:
    """The evidence that two columns are one id, the weightiest first. Empty if they are not."""
    ours, theirs = keys(one), keys(two)
    share = ours.shared(theirs) / max(min(len(ours), len(theirs)), 1)
    is_namesake, are_named = _spelling(one) == _spelling(two), all(naming)
    are_words = one.kind == two.kind == "text"
    unique = sum(len(each) >= _NEARLY_ALL * each.filled for each in (ours, theirs))
    counters = counts_rows(one) + counts_rows(two)
    # Small numbers meet by chance: any count or measurement lies among the ids 1 to 500.
    if are_named or are_words:
        is_match = (are_named or unique > 0) and (share >= 0.5 or (is_namesake and share > 0))
    elif is_namesake:
        is_match = unique > 0 and share >= 0.5 and (counters < 2 or len(ours) == len(theirs))
    else:
        is_match = ours.is_unique and theirs.is_unique and share >= 0.5 and counters <= is_given
    if not is_match or not (any(naming) or are_words or min(len(ours), len(theirs)) >= 10):
        return ()
    are_real = counters < 2 and (is_namesake or not counters)
    return 1, share >= 0.5, are_real, is_namesake + are_named + naming.count(2) / 2, share


def _spelling(column: Column) -> str:
    return column.words.replace(" ", "")
